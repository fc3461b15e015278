// The text files of the piece in one textarea. Lines and columns count from 1, in code points.
//
// Events: "edit" at each change, "cursor" when that moves, "show" when another file is shown, and
// "typed" after the "edit" of a key.

import { isCommand } from "../page.js";
import { Buffer } from "./buffer.js";
import { Field } from "./field.js";
import { View } from "./view.js";

// The text does not follow the music while its author is busy with it.
const BUSY_MS = 5000;
const NEAR_LINES = 8;
const CHARACTERS_PER_MS = 1000;
const LONGEST_EXTRA_PAUSE_MS = 400;

export class Editor extends EventTarget {
  #field = new Field();
  area = this.#field.area;
  view = new View(this.#field);
  #litLines = new Set();
  #busyAtMs = -Infinity;
  /** Once the user has turned to a file, showing another would send their keys to the wrong one. */
  #mayTurn = true;
  #toldCursor = "";

  constructor(files) {
    super();
    this.buffers = new Map(files.map(({ name, text }) => [name, new Buffer(name, text)]));
    if (!files.length) return;
    this.show(files[0].name);
    this.area.addEventListener("input", (event) => this.#onInput(event));
    this.area.addEventListener("keydown", (event) => this.#onKey(event));
    this.area.addEventListener("beforeinput", (event) => {
      if (event.inputType === "historyUndo") this.#travel(event, "undo");
      if (event.inputType === "historyRedo") this.#travel(event, "redo");
    });
    document.addEventListener("selectionchange", () => this.#tellCursor());
    for (const type of ["input", "wheel", "pointerdown", "touchmove"]) {
      this.area.addEventListener(type, () => this.#markBusy(), { passive: true });
    }
    this.area.addEventListener("pointermove", ({ buttons }) => buttons && this.#markBusy());
  }

  /** The file that is shown. A binary piece has none. */
  get buffer() {
    return this.#field.buffer;
  }

  texts() {
    return Object.fromEntries([...this.buffers].map(([name, buffer]) => [name, buffer.text]));
  }

  /** A long text costs a frame to send and far more to read, so that waits for a longer pause. */
  get extraPauseMs() {
    const characters = [...this.buffers.values()].reduce((sum, { text }) => sum + text.length, 0);
    return Math.min(characters / CHARACTERS_PER_MS, LONGEST_EXTRA_PAUSE_MS);
  }

  /** Whether `texts`, from an earlier `texts()`, are still the present ones. */
  isAt(texts) {
    return [...this.buffers].every(([name, buffer]) => buffer.text === texts[name]);
  }

  get cursor() {
    if (!this.buffer) return { file: null, line: 1, column: 1 };
    const [start, end, direction] = this.#field.selection;
    const { line, column } = this.buffer.placeOf(direction === "backward" ? start : end);
    return { file: this.buffer.name, line, column };
  }

  /** The focus stays where it is. */
  goTo({ file, line, column }) {
    if (!this.buffers.has(file) || !line) return;
    this.show(file);
    this.#field.select(this.buffer.offsetOf(line, column ?? 1));
    this.#markBusy();
    this.#revealCursor();
  }

  /** The user has asked to see the music, whatever they were doing. */
  followNow() {
    this.#busyAtMs = -Infinity;
    this.#mayTurn = true;
    this.#litLines.clear();
  }

  /** With `follows`, scrolls to the cells that have just lit up. */
  light(spans, follows) {
    if (!this.buffer) return;
    if (follows) this.#turnToNotes(spans);
    const own = spans.filter((span) => span.file === this.buffer.name);
    const lines = own.map((span) => span.line);
    const fresh = lines.filter((line) => !this.#litLines.has(line));
    this.#litLines = new Set(lines);
    this.view.light(own);
    if (!follows || !fresh.length || performance.now() - this.#busyAtMs < BUSY_MS) return;
    const [first, last] = this.view.visible;
    // Tracks that lie far apart would pull the text to and fro, so one in sight is kept to.
    const isAnySeen = lines.some((line) => line >= first && line <= last);
    const next = isAnySeen ? fresh.find((line) => line > last && line <= last + NEAR_LINES) : fresh[0];
    if (next) this.view.reveal(next, 0.15);
  }

  show(name) {
    const buffer = this.buffers.get(name);
    if (buffer === this.buffer) return;
    if (this.buffer) this.#mayTurn = false;
    this.#field.show(buffer);
    this.area.setAttribute("aria-label", `Text of ${name}`);
    this.view.refresh();
    this.dispatchEvent(new Event("show"));
    this.#tellCursor();
  }

  /** One step to undo. The cursor keeps its place in the text, or goes to the offset `cursor`. */
  replace(name, text, cursor = null) {
    const buffer = this.buffers.get(name);
    if (text === buffer.text) return;
    const [before, offset] = [this.cursor, this.#field.selection[1]];
    const { start, removed, inserted } = buffer.set(text);
    if (buffer === this.buffer) {
      const isPast = offset > start && offset >= start + removed.length;
      const kept = isPast
        ? offset + inserted.length - removed.length
        : buffer.offsetOf(before.line, before.column);
      this.#field.refill(cursor ?? kept);
    }
    this.#tellEdit();
  }

  /** `edits` are those of a fix. Each counts its places in the text as it is now. */
  apply(name, edits) {
    const buffer = this.buffers.get(name);
    const ranges = edits.map((edit) => ({
      start: buffer.offsetOf(edit.line, edit.column),
      end: buffer.offsetOf(edit.end_line, edit.end_column),
      // The last line may have no end yet.
      text: edit.line > buffer.lines.length ? `\n${edit.text}` : edit.text,
    }));
    let text = buffer.text;
    for (const range of ranges.sort((first, second) => second.start - first.start)) {
      text = text.slice(0, range.start) + range.text + text.slice(range.end);
    }
    this.show(name);
    this.replace(name, text, ranges.at(-1).start + ranges.at(-1).text.length);
    this.#revealCursor();
  }

  #onInput({ inputType }) {
    const { text } = this.#field;
    if (text === this.buffer.text) return;
    const isTyped = /^(insert(Text|CompositionText|LineBreak)|deleteContent)/.test(inputType);
    this.buffer.set(text, { isTyped });
    this.#tellEdit();
    if (isTyped) this.dispatchEvent(new Event("typed"));
  }

  #onKey(event) {
    if (/^(Arrow|Page|Home|End)/.test(event.key)) this.#markBusy();
    if (isCommand(event, "z")) this.#travel(event, event.shiftKey ? "redo" : "undo");
    if (isCommand(event, "y")) this.#travel(event, "redo");
  }

  #travel(event, direction) {
    event.preventDefault();
    const offset = this.buffer[direction]();
    if (offset === null) return;
    this.#field.refill(offset);
    this.#markBusy();
    this.#revealCursor();
    this.#tellEdit();
  }

  /** The first file may hold only instruments. */
  #turnToNotes(spans) {
    if (!this.#mayTurn || !spans.length) return;
    const names = spans.map((span) => span.file).filter((name) => this.buffers.has(name));
    this.#mayTurn = false;
    if (names.length && !names.includes(this.buffer.name)) this.show(names[0]);
  }

  #markBusy() {
    this.#busyAtMs = performance.now();
    this.#mayTurn = false;
  }

  #revealCursor() {
    const { line, column } = this.cursor;
    this.view.revealPlace(line, column);
    this.#tellCursor();
  }

  #tellEdit() {
    this.view.refresh();
    this.dispatchEvent(new Event("edit"));
    this.#tellCursor();
  }

  #tellCursor() {
    const cursor = this.cursor;
    if (JSON.stringify(cursor) === this.#toldCursor) return;
    this.#toldCursor = JSON.stringify(cursor);
    this.view.refresh(cursor.line);
    this.dispatchEvent(new Event("cursor"));
  }
}
