// One file's text with its undo history. A textarea's own history ends when a script sets its text.

const TYPING_PAUSE_MS = 1000;
const MOST_UNDO_CHARACTERS = 32_000_000;

/** The index in `line` of a column, which counts code points from 1. */
export function indexOf(line, column) {
  return [...line].slice(0, column - 1).join("").length;
}

/** What turns one text into the other: at `start`, `removed` gives way to `inserted`. */
function difference(before, after) {
  /** How far the two agree. Long stretches compare much faster than their characters one by one. */
  function agreeing(most, cut) {
    let count = 0;
    for (const step of [4096, 64, 1]) {
      const part = (text) => cut(text, count, count + step);
      while (count + step <= most && part(before) === part(after)) count += step;
    }
    return count;
  }
  const most = Math.min(before.length, after.length);
  const start = agreeing(most, (text, from, to) => text.slice(from, to));
  const kept = agreeing(most - start, (text, from, to) => text.slice(-to, text.length - from));
  // A slice would keep the whole text of each version in memory.
  const middle = (text) => structuredClone(text.slice(start, text.length - kept));
  return { start, removed: middle(before), inserted: middle(after) };
}

export class Buffer {
  /** For each line, its tokens as {column, endColumn, kind}, where they are known. */
  tokens = [];
  findings = [];
  /** The selection and scroll position, while another file is shown. */
  sight = { selection: [0, 0], top: 0, left: 0 };
  #done = [];
  #undone = [];
  #doneCharacters = 0;
  #typedAtMs = -Infinity;

  constructor(name, text) {
    this.name = name;
    this.text = text;
    this.lines = text.split("\n");
  }

  placeOf(offset) {
    let line = 0;
    let index = offset;
    while (line < this.lines.length - 1 && index > this.lines[line].length) {
      index -= this.lines[line++].length + 1;
    }
    return { line: line + 1, column: [...this.lines[line].slice(0, index)].length + 1, index };
  }

  offsetOf(line, column) {
    if (line > this.lines.length) return this.text.length;
    let offset = 0;
    for (let above = 0; above < line - 1; above++) offset += this.lines[above].length + 1;
    return offset + indexOf(this.lines[line - 1], column);
  }

  /** Keys that follow one another closely, within a line, are undone together. */
  set(text, { isTyped = false } = {}) {
    const change = difference(this.text, text);
    const last = this.#done.at(-1)?.at(-1);
    const goesOn =
      isTyped &&
      performance.now() - this.#typedAtMs < TYPING_PAUSE_MS &&
      !change.inserted.includes("\n") &&
      Boolean(change.inserted) === Boolean(last.inserted) &&
      change.start + change.removed.length === last.start + last.inserted.length;
    if (goesOn) this.#done.at(-1).push(change);
    else this.#done.push([change]);
    this.#typedAtMs = isTyped ? performance.now() : -Infinity;
    this.#undone = [];
    this.#doneCharacters += sizeOf([change]);
    while (this.#doneCharacters > MOST_UNDO_CHARACTERS && this.#done.length > 1) {
      this.#doneCharacters -= sizeOf(this.#done.shift());
    }
    this.#apply(change);
    return change;
  }

  /** Returns where the cursor belongs, or null if there was nothing to undo. So does `redo`. */
  undo() {
    return this.#reverse(this.#done, this.#undone, -1);
  }

  redo() {
    return this.#reverse(this.#undone, this.#done, 1);
  }

  #reverse(from, to, sign) {
    if (!from.length) return null;
    const step = from
      .pop()
      .reverse()
      .map(({ start, removed, inserted }) => ({ start, removed: inserted, inserted: removed }));
    for (const change of step) this.#apply(change);
    to.push(step);
    this.#doneCharacters += sign * sizeOf(step);
    this.#typedAtMs = -Infinity;
    const { start, removed, inserted } = step.at(-1);
    // After a tidy or a reload, the end of the change may be pages away.
    return removed.includes("\n") && inserted.includes("\n") ? start : start + inserted.length;
  }

  /** Colours and findings move with their text, until the server has seen the new one. */
  #apply({ start, removed, inserted }) {
    const { line, column, index } = this.placeOf(start);
    const oldCount = removed.split("\n").length;
    const old = this.lines.slice(line - 1, line - 1 + oldCount).join("\n");
    const lines = (old.slice(0, index) + inserted + old.slice(index + removed.length)).split("\n");
    const growth = [...inserted].length - [...removed].length;
    const shifted = (at) => (at < column ? at : Math.max(column, at + growth));
    const tokens = Array(lines.length);
    tokens[0] = this.tokens[line - 1];
    if (oldCount === 1 && lines.length === 1) {
      tokens[0] = tokens[0]?.map((token) => ({
        column: shifted(token.column),
        endColumn: shifted(token.endColumn),
        kind: token.kind,
      }));
    }
    const spliced = (all, middle) =>
      all.slice(0, line - 1).concat(middle, all.slice(line - 1 + oldCount));
    this.tokens.length = this.lines.length;
    this.tokens = spliced(this.tokens, tokens);
    this.lines = spliced(this.lines, lines);
    this.text = this.text.slice(0, start) + inserted + this.text.slice(start + removed.length);
    this.findings = this.findings
      .filter((found) => found.line < line || found.line >= line + oldCount)
      .map((found) =>
        found.line < line ? found : { ...found, line: found.line + lines.length - oldCount },
      );
  }
}

function sizeOf(step) {
  return step.reduce((sum, change) => sum + change.removed.length + change.inserted.length, 0);
}
