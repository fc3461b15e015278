// Fetches the tokens of the lines around the screen.

import { paced } from "../page.js";
import { ask } from "./asking.js";

const SPARE_LINES = 150;
// The sound of an edit is wanted first, and the old colours serve until then.
const PAUSE_MS = 90;

export function startColours(editor) {
  let known = null;

  async function fetchTokens() {
    const { buffer } = editor;
    const [top, bottom] = editor.view.visible;
    if (known && top >= known.first && bottom <= known.last) return;
    const [first, last] = [Math.max(1, top - SPARE_LINES), bottom + SPARE_LINES];
    const tokens = await ask(editor, "tokens", { first, last });
    if (!tokens) return;
    known = { first, last };
    for (let line = first; line <= Math.min(last, buffer.lines.length); line++) {
      buffer.tokens[line - 1] = [];
    }
    for (const [line, column, endColumn, kind] of tokens) {
      buffer.tokens[line - 1].push({ column, endColumn, kind });
    }
    editor.view.refresh();
  }

  const refresh = paced(fetchTokens, PAUSE_MS);
  for (const type of ["edit", "show"]) {
    editor.addEventListener(type, () => {
      known = null;
      refresh(type === "edit" ? editor.extraPauseMs : 0);
    });
  }
  editor.area.addEventListener("scroll", () => refresh());
  new ResizeObserver(() => refresh()).observe(editor.area);
}
