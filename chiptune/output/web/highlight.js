// Colours a line of a tune, and lights its sounding cells. Columns count code points, from 1.

export const VOICE_COLOURS = 8;

/** A CSS value. */
export function voiceColour(voice) {
  return `var(--voice-${voice % VOICE_COLOURS})`;
}

/**
 * Fills `element` with one line. `tokens` are [{column, endColumn, kind}], in order, and `lit` are
 * [{column, endColumn, voice}]. A lit span with no columns is the whole line.
 */
export function paintLine(element, text, tokens = [], lit = []) {
  const characters = [...text];
  const lineEnd = characters.length + 1;
  const nodes = [];
  let column = 1;
  for (const span of lit.toSorted((a, b) => a.column - b.column)) {
    const first = Math.max(column, span.column ?? 1);
    const end = Math.min(lineEnd, span.endColumn ?? lineEnd);
    if (first >= end) continue;
    const mark = document.createElement("mark");
    mark.className = "lit";
    mark.style.setProperty("--voice", voiceColour(span.voice));
    mark.append(...coloured(characters, tokens, first, end));
    nodes.push(...coloured(characters, tokens, column, first), mark);
    column = end;
  }
  element.replaceChildren(...nodes, ...coloured(characters, tokens, column, lineEnd));
}

function coloured(characters, tokens, column, endColumn) {
  const cut = (first, end) => characters.slice(first - 1, end - 1).join("");
  const nodes = [];
  for (const token of tokens) {
    const first = Math.max(column, token.column);
    const end = Math.min(endColumn, token.endColumn);
    if (first >= end) continue;
    const span = document.createElement("span");
    span.className = token.kind;
    span.textContent = cut(first, end);
    nodes.push(cut(column, first), span);
    column = end;
  }
  return [...nodes, cut(column, endColumn)].filter(Boolean);
}

/** Remembers what is lit in one file, so that only the lines that change are painted again. */
export class Lights {
  #byLine = new Map();

  /** The lit spans of a line, for `paintLine`. */
  on(line) {
    return this.#byLine.get(line) ?? [];
  }

  /** Takes [{line, column, endColumn, voice}], and returns the numbers of the changed lines. */
  set(spans) {
    const before = this.#byLine;
    this.#byLine = new Map();
    for (const { line, column, endColumn, voice } of spans) {
      this.#byLine.set(line, [...this.on(line), { column, endColumn, voice }]);
    }
    const lines = new Set([...before.keys(), ...this.#byLine.keys()]);
    const differs = (line) =>
      JSON.stringify(before.get(line)) !== JSON.stringify(this.#byLine.get(line));
    return [...lines].filter(differs);
  }
}
