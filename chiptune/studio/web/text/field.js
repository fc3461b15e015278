// The textarea, with offsets and scrolling that count in the whole text.
//
// A key in a textarea costs time for each line in it: over 40 ms at 5,000. So typing narrows it to
// the lines around the screen, and whatever may reach beyond them puts the whole text back.

import { byId, isCommand } from "../page.js";

const MOST_WHOLE_LINES = 600;
const SPARE_SCREENS = 3;

export class Field {
  area = byId("text");
  lineHeight = Number.parseFloat(getComputedStyle(this.area).lineHeight);
  buffer = null;
  /** Stands over the textarea's scroll bar while that knows only a part of the text. */
  #bar = byId("whole-bar");
  /** What is left out, before and after the textarea's own text. */
  #head = "";
  #tail = "";
  #headLines = 0;

  constructor() {
    const { area } = this;
    area.addEventListener("keydown", (event) => this.#beforeKey(event));
    area.addEventListener("scroll", () => this.#afterScroll());
    area.addEventListener("blur", () => this.#widen());
    area.addEventListener("beforeinput", () => this.#completeSelectAll());
    document.addEventListener("selectionchange", () => this.#completeSelectAll());
    this.#bar.addEventListener("pointerenter", () => this.#widen());
  }

  get text() {
    return this.#head + this.area.value + this.#tail;
  }

  /** As [start, end, direction]. */
  get selection() {
    const { selectionStart: start, selectionEnd: end } = this.area;
    // The direction is slow to ask for.
    const direction = start === end ? "none" : this.area.selectionDirection;
    return [this.#head.length + start, this.#head.length + end, direction];
  }

  get scrollTop() {
    return this.#headLines * this.lineHeight + this.area.scrollTop;
  }

  set scrollTop(pixels) {
    this.#widen();
    this.area.scrollTop = pixels;
  }

  /** The first and last line that are wholly on the screen. */
  get visible() {
    const [top, height] = [this.scrollTop, this.area.clientHeight];
    return [Math.ceil(top / this.lineHeight) + 1, Math.floor((top + height) / this.lineHeight)];
  }

  select(offset) {
    this.#widen();
    this.area.setSelectionRange(offset, offset);
  }

  show(buffer) {
    const { scrollTop: top, selection, area } = this;
    if (this.buffer) this.buffer.sight = { selection, top, left: area.scrollLeft };
    this.buffer = buffer;
    this.#hold(null, buffer.sight);
  }

  /** After the buffer's text has changed by other means than the textarea. */
  refill(cursorOffset) {
    const selection = [cursorOffset, cursorOffset];
    this.#refit(this.#isNarrow ? this.#linesAround(selection) : null, selection);
  }

  get #isNarrow() {
    return Boolean(this.#head || this.#tail);
  }

  #widen() {
    if (this.#isNarrow) this.#refit(null);
  }

  #beforeKey(event) {
    const { key, ctrlKey, metaKey, isComposing } = event;
    if (isComposing) return;
    const goesFar = (ctrlKey || metaKey) && /^(Home|End|ArrowUp|ArrowDown)$/.test(key);
    if (goesFar || isCommand(event, "a") || isCommand(event, "f")) return this.#widen();
    const types = !ctrlKey && !metaKey && /^(.|Enter|Backspace|Delete)$/u.test(key);
    const lines = types && !this.#isNarrow && this.#linesAround(this.selection);
    if (lines) this.#refit(lines);
  }

  #afterScroll() {
    if (!this.#isNarrow) return;
    const { scrollTop, clientHeight, scrollHeight } = this.area;
    const nearsHead = this.#head && scrollTop < clientHeight;
    const nearsTail = this.#tail && scrollHeight - scrollTop < 2 * clientHeight;
    if (nearsHead || nearsTail) this.#refit(this.#linesAround(this.selection));
    else this.#bar.scrollTop = this.scrollTop;
  }

  /** A menu's "Select all" comes with no key. */
  #completeSelectAll() {
    const { area } = this;
    if (!this.#isNarrow || area.selectionStart > 0 || area.selectionEnd < area.textLength) return;
    this.#refit(null, [0, this.buffer.text.length]);
  }

  /** The first and last line to hold, or null for all. */
  #linesAround([start, end]) {
    const { buffer } = this;
    if (buffer.lines.length <= MOST_WHOLE_LINES) return null;
    const [first, last] = this.visible;
    if (buffer.placeOf(start).line < first - 1 || buffer.placeOf(end).line > last + 1) return null;
    const spare = SPARE_SCREENS * (last - first + 3);
    return [Math.max(1, first - spare), last + spare];
  }

  #refit(lines, selection = this.selection) {
    this.#hold(lines, { selection, top: this.scrollTop, left: this.area.scrollLeft });
  }

  #hold(lines, { selection: [start, end, direction], top, left }) {
    const { area, buffer } = this;
    const [first, last] = lines ?? [1, Infinity];
    const from = buffer.offsetOf(first, 1);
    const to = buffer.offsetOf(last, Infinity);
    this.#head = buffer.text.slice(0, from);
    this.#tail = buffer.text.slice(to);
    this.#headLines = first - 1;
    area.value = buffer.text.slice(from, to);
    area.setSelectionRange(start - from, end - from, direction);
    area.scrollTo(left, top - this.#headLines * this.lineHeight);
    this.#bar.hidden = !this.#isNarrow;
    this.#bar.firstChild.style.height = `${buffer.lines.length * this.lineHeight}px`;
    this.#bar.scrollTop = top;
  }
}
