// Paints one picture of the piano roll on a canvas.

import { VOICE_COLOURS } from "./highlight.js";
import { clamped } from "./layout.js";
import { sounding } from "./timing.js";

const KEY_NAMES = ["C", "C#", "D", "D#", "E", "F", "F#", "G", "G#", "A", "A#", "B"];
const FLASH_S = 0.25;
const overviews = new WeakMap();

function pitchClass(key) {
  return KEY_NAMES[((Math.round(key) % 12) + 12) % 12];
}

function keyName(key) {
  return pitchClass(key) + (Math.floor(Math.round(key) / 12) - 1);
}

/** A canvas cannot read the variables of theme.css by itself. */
export function themeOf(element) {
  const style = getComputedStyle(element);
  const read = (name) => style.getPropertyValue(`--${name}`).trim();
  const names = ["bg", "panel", "ink", "dim", "line", "accent", "sans"];
  return {
    ...Object.fromEntries(names.map((name) => [name, read(name)])),
    voices: Array.from({ length: VOICE_COLOURS }, (_, voice) => read(`voice-${voice}`)),
  };
}

export class Painter {
  /** `scale` is the number of the screen's pixels in a CSS pixel. */
  constructor(context, layout, theme, scale) {
    Object.assign(this, { context, layout, theme, scale, facts: layout.facts });
  }

  paint(notes, muted) {
    const { context, layout, theme } = this;
    context.setTransform(this.scale, 0, 0, this.scale, 0, 0);
    context.font = `600 11px ${theme.sans}`;
    context.textBaseline = "middle";
    const shown = notes.filter((n) => n.start < layout.end && n.start + n.duration > layout.start);
    const lit = sounding(shown, layout.time).filter((note) => !muted.has(note.voice));
    this.#fill(theme.bg, 0, 0, layout.width, layout.height);
    if (this.facts.hasPitches) this.#keyRows();
    this.#lanes();
    this.#bars();
    this.#loop();
    for (const note of shown) this.#note(note, muted.has(note.voice) ? 0.14 : 0.8);
    for (const note of lit) this.#litNote(note);
    this.#markers();
    this.#playhead();
    if (this.facts.hasPitches) this.#keyboard(lit);
    this.#overview(muted);
  }

  #colour(voice) {
    return this.theme.voices[voice % VOICE_COLOURS];
  }

  /** Edges fall between the screen's pixels, so that lines stay sharp. */
  #fill(colour, x, y, width, height, alpha = 1) {
    const snapped = (value) => Math.round(value * this.scale) / this.scale;
    const size = (from, length) => Math.max(1 / this.scale, snapped(from + length) - snapped(from));
    this.context.globalAlpha = alpha;
    this.context.fillStyle = colour;
    this.context.fillRect(snapped(x), snapped(y), size(x, width), size(y, height));
  }

  #pill(colour, { x, y, width, height }, alpha = 1) {
    const { context } = this;
    context.globalAlpha = alpha;
    context.fillStyle = colour;
    context.beginPath();
    context.roundRect(x, y, width, height, Math.min(3, height / 3));
    context.fill();
  }

  #text(colour, text, x, y) {
    this.context.globalAlpha = 1;
    this.context.fillStyle = colour;
    this.context.fillText(text, x, y);
  }

  #keyRows() {
    const { layout, theme } = this;
    // Thin stripes would hide the notes.
    const shade = clamped(layout.keyHeight / 14, 0.3, 0.8);
    for (let key = layout.lowest; key <= layout.highest; key++) {
      const [y, name] = [layout.y(key), pitchClass(key)];
      if (!name.endsWith("#")) this.#fill(theme.panel, 0, y, layout.width, layout.keyHeight, shade);
      if (name === "C") this.#fill(theme.line, 0, y + layout.keyHeight - 1, layout.width, 1);
    }
  }

  #lanes() {
    const { layout, theme } = this;
    for (const [index, [voice, { top, height }]] of [...layout.lanes].entries()) {
      if (index % 2 === 0) this.#fill(theme.panel, 0, top, layout.width, height, 0.75);
      this.#fill(theme.line, 0, top, layout.width, 1);
      if (layout.laneRow < 9) continue;
      const y = top + layout.laneRow / 2 + 1;
      this.#text(theme.dim, this.facts.voices[voice] ?? "", layout.left + 8, y);
    }
  }

  #bars() {
    const { layout, theme } = this;
    this.#fill(theme.panel, 0, 0, layout.width, layout.top);
    this.#fill(theme.line, 0, layout.top - 1, layout.width, 1);
    let freeX = -Infinity;
    for (const [index, time] of this.facts.bars.entries()) {
      if (time < layout.start || time >= layout.end) continue;
      const x = layout.x(time);
      this.#fill(theme.line, x, 0, 1, layout.bottom);
      if (x < freeX) continue;
      this.#text(theme.dim, String(index + 1), x + 6, layout.top / 2);
      freeX = x + 36;
    }
  }

  /** A bracket along the ruler, with a repeat sign at each end. */
  #loop() {
    const { layout, theme, facts } = this;
    if (!facts.loop) return;
    const [first, last] = [layout.x(facts.loop.start), layout.x(facts.loop.end)];
    const middle = (layout.top + layout.bottom) / 2;
    this.#fill(theme.accent, first, layout.top - 3, last - first, 3);
    for (const [edge, inward] of [[first + 1, 1], [last - 1, -1]]) {
      this.#fill(theme.accent, edge - 1, layout.top, 2, layout.bottom - layout.top, 0.8);
      for (const y of [middle - 9, middle + 4]) {
        this.#pill(theme.accent, { x: edge + 7 * inward - 2.5, y, width: 5, height: 5 });
      }
    }
  }

  #markers() {
    const { layout, theme, context } = this;
    let freeX = -Infinity;
    for (const { time, name } of this.facts.markers) {
      if (time < layout.start || time > layout.end) continue;
      const x = layout.x(time);
      this.#fill(theme.accent, x, 0, 1, layout.bottom, 0.55);
      if (x < freeX) continue;
      const text = [...name].slice(0, 24).join("");
      const width = context.measureText(text).width + 12;
      this.#pill(theme.accent, { x, y: 2, width: Math.max(width, 30), height: layout.top - 7 });
      this.#text(theme.bg, text, x + 6, layout.top / 2 - 1);
      freeX = x + width;
    }
  }

  #note(note, alpha) {
    const box = this.layout.box(note);
    const colour = this.#colour(note.voice);
    this.#pill(colour, box, alpha);
    // A firmer head shows where a repeated note starts again.
    this.#pill(colour, { ...box, width: Math.min(3, box.width) }, alpha);
  }

  #litNote(note) {
    const { context, layout, theme } = this;
    const { x, y, width, height } = layout.box(note);
    const colour = this.#colour(note.voice);
    const flash = clamped(1 - (layout.time - note.start) / FLASH_S, 0, 1);
    const grown = (by) => ({ x: x - by, y: y - by, width: width + 2 * by, height: height + 2 * by });
    context.shadowColor = colour;
    context.shadowBlur = (10 + 12 * flash) * this.scale;
    this.#pill(theme.ink, grown(2.5 + flash));
    context.shadowBlur = 0;
    this.#pill(colour, grown(1 + flash));
    this.#pill("white", grown(1 + flash), 0.5 * flash);
  }

  #playhead() {
    const { context, layout, theme } = this;
    const x = Math.min(layout.x(layout.time), layout.width - 1);
    this.#fill(theme.ink, x - 0.75, layout.top, 1.5, layout.bottom - layout.top, 0.9);
    context.beginPath();
    for (const [dx, dy] of [[-5, -6], [5, -6], [0, 1]]) context.lineTo(x + dx, layout.top + dy);
    context.fill();
  }

  #keyboard(lit) {
    const { layout, theme } = this;
    const { left, keyHeight } = layout;
    this.#fill(theme.panel, 0, 0, left, layout.bottom);
    for (let key = layout.lowest; key <= layout.highest; key++) {
      const [y, name] = [layout.y(key), pitchClass(key)];
      if (name.endsWith("#")) this.#fill(theme.dim, left - 12, y, 11, keyHeight, 0.4);
      if (name === "C") this.#fill(theme.line, 0, y + keyHeight - 1, left, 1);
    }
    for (const { key, voice } of lit.filter((note) => note.key !== null)) {
      this.#fill(this.#colour(voice), 0, layout.y(key), left, Math.max(2, keyHeight), 0.9);
    }
    // A name is 12 pixels high, so a low roll skips octaves.
    const step = 12 * Math.ceil(1 / Math.max(keyHeight, 0.1));
    for (let key = Math.ceil(layout.lowest / 12) * 12; key <= layout.highest; key += step) {
      this.#text(theme.ink, keyName(key), 4, layout.y(key) + keyHeight - Math.max(7, keyHeight / 2));
    }
    this.#fill(theme.line, left - 1, 0, 1, layout.bottom);
  }

  /** Up to 2,000 marks that do not move, so they are painted once. */
  #overviewPicture(muted) {
    const { layout, theme, facts, scale } = this;
    const [width, height] = [layout.width, layout.height - layout.bottom];
    const look = [width, height, scale, theme.panel, ...muted].join();
    if (overviews.get(facts)?.look === look) return overviews.get(facts).canvas;
    const canvas = document.createElement("canvas");
    [canvas.width, canvas.height] = [Math.ceil(width * scale), Math.ceil(height * scale)];
    const own = new Painter(canvas.getContext("2d"), layout, theme, scale);
    own.context.scale(scale, scale);
    own.#fill(theme.panel, 0, 0, width + 1, height + 1);
    for (const [start, duration, voice, key] of facts.overview) {
      const depth = key === null
        ? (facts.hasPitches ? 1 : (voice + 0.5) / facts.voices.length)
        : (facts.highest - key) / Math.max(1, facts.highest - facts.lowest);
      const [x, end] = [layout.overviewX(start), layout.overviewX(start + duration)];
      const y = 7 + depth * (height - 13);
      own.#fill(this.#colour(voice), x, y, Math.max(1, end - x), 2, muted.has(voice) ? 0.12 : 0.8);
    }
    overviews.set(facts, { look, canvas });
    return canvas;
  }

  #overview(muted) {
    const { context, layout, theme, facts, scale } = this;
    const { bottom: top, width } = layout;
    const height = layout.height - top;
    const across = (from, to) => [layout.overviewX(from), layout.overviewX(to)];
    const picture = this.#overviewPicture(muted);
    const y = Math.round(top * scale) / scale;
    context.globalAlpha = 1;
    context.drawImage(picture, 0, y, picture.width / scale, picture.height / scale);
    this.#fill(theme.line, 0, top, width, 1);
    if (facts.loop) {
      const [x, end] = across(facts.loop.start, facts.loop.end);
      this.#fill(theme.accent, x, top, end - x, 2);
    }
    for (const { time } of facts.markers) {
      this.#fill(theme.accent, layout.overviewX(time), top, 1, height, 0.6);
    }
    const [first, last] = across(layout.start, layout.end);
    this.#fill(theme.ink, first, top, last - first, height, 0.1);
    this.#fill(theme.ink, clamped(layout.overviewX(layout.time) - 1, 0, width - 2), top, 2, height);
  }
}
