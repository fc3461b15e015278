// The list of completions, which opens while a word is typed, or on Ctrl-Space.

import { byId, element, paced, say } from "../page.js";
import { ask } from "./asking.js";
import { indexOf } from "./buffer.js";

const PAUSE_MS = 120;

export function startCompletion(editor) {
  const [list, area] = [byId("completions"), editor.area];
  /** The server's last answer, and the part of it that suits what has been typed since. */
  let offered = [];
  let shown = [];
  let chosen = 0;
  /** Where the cursor was when the list was last wanted, or null. */
  let wantedAt = null;
  let wasAsked = false;

  const here = () => JSON.stringify(editor.cursor);

  function typedFrom(column) {
    const text = editor.buffer.lines[editor.cursor.line - 1];
    return text.slice(indexOf(text, column), indexOf(text, editor.cursor.column));
  }

  function close() {
    [offered, wantedAt, wasAsked] = [[], null, false];
    draw();
  }

  function draw() {
    const typed = (item) => typedFrom(item.column).toLowerCase();
    shown = offered.filter((item) => item.text.toLowerCase().startsWith(typed(item)));
    // After a whole word, or before any, Enter must start a line.
    const needsNone = (item) => !typed(item) || item.text.toLowerCase() === typed(item);
    if (!wasAsked && shown.some(needsNone)) shown = [];
    list.hidden = !shown.length;
    list.replaceChildren(...shown.map(option));
    if (list.hidden) return area.removeAttribute("aria-activedescendant");
    const { x, y } = editor.view.pointOf(editor.cursor.line, shown[0].column);
    const { clientWidth, clientHeight } = byId("editor");
    const below = y + editor.view.lineHeight;
    const goesAbove = below + list.offsetHeight > clientHeight && y > list.offsetHeight;
    list.style.left = `${Math.max(0, Math.min(x - 9, clientWidth - list.offsetWidth))}px`;
    list.style.top = `${goesAbove ? y - list.offsetHeight : below}px`;
    choose(0);
  }

  function option(item, index) {
    const row = element("div", "", element("b", item.kind, item.text), element("i", "", item.help));
    row.id = `completion-${index}`;
    row.setAttribute("role", "option");
    row.addEventListener("click", () => accept(item));
    return row;
  }

  function choose(index) {
    list.children[chosen]?.removeAttribute("aria-selected");
    chosen = (index + shown.length) % shown.length;
    list.children[chosen].setAttribute("aria-selected", "true");
    list.children[chosen].scrollIntoView({ block: "nearest" });
    area.setAttribute("aria-activedescendant", list.children[chosen].id);
  }

  function accept({ text, column }) {
    const { file, line, column: end } = editor.cursor;
    close();
    editor.apply(file, [{ line, column, end_line: line, end_column: end, text }]);
  }

  async function fetchList() {
    const askedAt = wantedAt;
    const answer = askedAt && (await ask(editor, "completions"));
    if (!answer || wantedAt !== askedAt) return;
    offered = answer;
    draw();
    if (wasAsked && list.hidden) {
      say("There is nothing to complete here.");
      close();
    }
  }

  const fetchSoon = paced(fetchList, PAUSE_MS);
  editor.addEventListener("typed", () => {
    if (!/([A-Za-z_&][\w#.]*|&)$/.test(typedFrom(1))) return close();
    wantedAt = here();
    draw();
    if (!offered.length) fetchSoon();
  });
  // "typed" comes right after these, and may want the list at the new place.
  for (const type of ["cursor", "edit"]) {
    editor.addEventListener(type, () => queueMicrotask(() => wantedAt !== here() && close()));
  }
  area.addEventListener("blur", close);
  area.addEventListener("wheel", close, { passive: true });
  list.addEventListener("mousedown", (event) => event.preventDefault());
  area.addEventListener("keydown", (event) => {
    const isPlain = !(event.ctrlKey || event.metaKey || event.altKey || event.shiftKey);
    if (event.isComposing) return;
    if (event.ctrlKey && event.key === " ") {
      [wantedAt, wasAsked] = [here(), true];
      fetchList();
    } else if (event.key === "Escape" && list.hidden) return close();
    else if (list.hidden || !isPlain) return;
    else if (event.key === "ArrowDown") choose(chosen + 1);
    else if (event.key === "ArrowUp") choose(chosen - 1);
    else if (event.key === "Enter" || event.key === "Tab") accept(shown[chosen]);
    else if (event.key === "Escape") close();
    else return;
    event.preventDefault();
    event.stopPropagation();
  });
}
