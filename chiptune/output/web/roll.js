// A piano roll that scrolls with the music, and seeks by pointer, touch and keyboard.

import { Layout, clamped } from "./layout.js";
import { Painter, themeOf } from "./painter.js";
import { clockText, sounding } from "./timing.js";

const DRAG_PIXELS = 5;
const ZOOM_STEP = 1.4;
// Going back from just after a bar line means the bar before, or playing would undo each step.
const GRACE_S = 0.3;

export class Roll {
  #canvas = document.createElement("canvas");
  #onPick;
  #facts = null;
  #scene = { time: 0, notes: [], muted: new Set() };
  #painted = "";
  #theme = null;
  #size = { width: 0, height: 0 };
  #zoom = 1;
  #drag = null;

  /** `onPick({time, note})` asks for a seek. `note` is null unless one was chosen. */
  constructor(element, { onPick = () => {} } = {}) {
    const canvas = this.#canvas;
    this.#onPick = onPick;
    canvas.tabIndex = 0;
    canvas.setAttribute("role", "slider");
    canvas.setAttribute("aria-label", "Piano roll. Arrows move by a bar; plus and minus zoom");
    element.classList.add("roll");
    element.append(canvas);
    canvas.addEventListener("keydown", (event) => this.#pressKey(event));
    canvas.addEventListener("pointerdown", (event) => this.#grab(event));
    canvas.addEventListener("pointermove", (event) => this.#move(event));
    canvas.addEventListener("pointerup", (event) => this.#release(event));
    canvas.addEventListener("pointercancel", () => this.#letGo());
    canvas.addEventListener("wheel", (event) => this.#turnWheel(event), { passive: false });
    new ResizeObserver(([{ contentRect }]) => {
      this.#size = { width: contentRect.width, height: contentRect.height };
      this.#paint();
    }).observe(canvas);
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => {
      this.#theme = null;
      this.#paint();
    });
  }

  /** `facts` are those of sight.py. */
  show(facts) {
    this.#facts = facts;
    this.#canvas.setAttribute("aria-valuemin", facts.start.toFixed(1));
    this.#canvas.setAttribute("aria-valuemax", facts.end.toFixed(1));
    this.#paint();
  }

  /** It may be called for every animation frame: a picture that has not changed costs nothing. */
  draw({ time, notes, muted = new Set() }) {
    const state = [time, notes.length, devicePixelRatio, ...muted].join();
    if (state === this.#painted && notes === this.#scene.notes) return;
    this.#painted = state;
    this.#scene = { time, notes, muted };
    this.#paint();
  }

  /** The first and the last time in view. */
  get span() {
    if (!this.#facts) return [0, 0];
    const { start, end } = this.#layout();
    return [start, end];
  }

  #layout() {
    const time = this.#drag?.time ?? this.#scene.time;
    return new Layout(this.#facts, { ...this.#size, time, zoom: this.#zoom });
  }

  #paint() {
    const [canvas, { time, notes, muted }] = [this.#canvas, this.#scene];
    if (!this.#facts || !this.#size.width || !this.#size.height) return;
    for (const side of ["width", "height"]) {
      const pixels = Math.round(this.#size[side] * devicePixelRatio);
      if (canvas[side] !== pixels) canvas[side] = pixels;
    }
    this.#theme ??= themeOf(canvas);
    const context = canvas.getContext("2d");
    new Painter(context, this.#layout(), this.#theme, devicePixelRatio).paint(notes, muted);
    if (canvas.getAttribute("aria-valuetext") !== clockText(time)) {
      canvas.setAttribute("aria-valuenow", time.toFixed(1));
      canvas.setAttribute("aria-valuetext", clockText(time));
    }
  }

  /** The very end of a loop is its start, so a seek stops just short of it. */
  #inside(time) {
    return clamped(time, this.#facts.start, this.#facts.end - 1e-3);
  }

  #pick(time, note = null) {
    this.#onPick({ time: this.#inside(time), note });
  }

  #zoomBy(factor) {
    this.#zoom = clamped(this.#zoom * factor, 1 / 8, 8);
    this.#paint();
  }

  #pressKey(event) {
    if (!this.#facts || event.ctrlKey || event.metaKey || event.altKey) return;
    const { bars, markers, start, end } = this.#facts;
    const { time, notes } = this.#scene;
    const marks = markers.map((marker) => marker.time);
    const back = (times) => () => this.#pick(times.findLast((t) => t < time - GRACE_S) ?? start);
    const on = (times) => () => this.#pick(times.find((t) => t > time + 1e-3) ?? end);
    const action = {
      ArrowLeft: back(bars),
      ArrowDown: back(bars),
      ArrowRight: on(bars),
      ArrowUp: on(bars),
      PageUp: back(marks),
      PageDown: on(marks),
      Home: () => this.#pick(start),
      End: () => this.#pick(end),
      Enter: () => this.#pick(time, sounding(notes, time).at(-1)),
      "+": () => this.#zoomBy(ZOOM_STEP),
      "=": () => this.#zoomBy(ZOOM_STEP),
      "-": () => this.#zoomBy(1 / ZOOM_STEP),
    }[event.key];
    if (!action) return;
    event.preventDefault();
    action();
  }

  #turnWheel(event) {
    if (!event.ctrlKey) return;
    event.preventDefault();
    this.#zoomBy(ZOOM_STEP ** clamped(-event.deltaY / 40, -1, 1));
  }

  #grab(event) {
    if (!this.#facts || event.button !== 0 || !event.isPrimary) return;
    const layout = this.#layout();
    this.#canvas.setPointerCapture(event.pointerId);
    this.#drag = { layout, x: event.offsetX, inOverview: event.offsetY >= layout.bottom };
    this.#move(event);
  }

  /** A drag only shows where it would go, and seeks when it ends. */
  #move({ offsetX, isPrimary }) {
    const drag = this.#drag;
    if (!drag || !isPrimary) return;
    if (drag.inOverview) {
      drag.time = this.#inside(drag.layout.overviewTimeAt(offsetX));
    } else if (drag.time !== undefined || Math.abs(offsetX - drag.x) > DRAG_PIXELS) {
      drag.time = this.#inside(drag.layout.time - (offsetX - drag.x) / drag.layout.pixelsPerSecond);
    }
    this.#paint();
  }

  #release({ offsetX, offsetY, pointerType, isPrimary }) {
    if (!this.#drag || !isPrimary) return;
    const { layout, time } = this.#drag;
    if (time === undefined) {
      const reach = pointerType === "touch" ? 12 : 3;
      const note = layout.noteAt(this.#scene.notes, offsetX, offsetY, reach);
      this.#pick(note ? note.start : layout.timeAt(offsetX), note);
    } else {
      this.#pick(time);
    }
    this.#letGo();
  }

  #letGo() {
    this.#drag = null;
    this.#paint();
  }
}
