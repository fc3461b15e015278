// What --check finds: marked in the text, and listed below it with the fixes.

import { call, Refusal } from "../api.js";
import { button, byId, element, isCommand, paced, say } from "../page.js";

const PAUSE_MS = 350;

export function startFindings(editor, { compat }) {
  let findings = [];
  let checkedTexts = {};

  async function check() {
    const texts = editor.texts();
    let answer;
    try {
      answer = await call("findings", { texts, compat: byId("compat").checked });
    } catch (error) {
      if (!(error instanceof Refusal)) return;
      answer = { findings: [{ severity: "error", message: error.message, fixes: [] }], count: 1 };
    }
    if (!editor.isAt(texts)) return;
    [findings, checkedTexts] = [answer.findings, texts];
    for (const [name, buffer] of editor.buffers) {
      buffer.findings = findings.filter((found) => found.file === name && found.line);
    }
    editor.view.refresh();
    byId("compat-switch").hidden = !answer.original;
    byId("original").textContent = answer.original;
    byId("summary").textContent = summary(answer);
    byId("summary").className = findings[0]?.severity ?? "clean";
    byId("findings").replaceChildren(...findings.map(item));
  }

  function item(found) {
    const file = editor.buffers.size === 1 ? "Line " : `${found.file}:`;
    const place = found.line ? `${file}${found.line}` : (found.file ?? "");
    const link = button(found.message, () => visit(found));
    link.className = "finding";
    link.title = found.code ?? "";
    link.prepend(element("b", found.severity, `${found.severity} `), element("i", "", `${place} `));
    const fixes = found.fixes.map((fix) => button(fix.title, () => applyFix(found, fix)));
    return element("li", "", link, ...fixes);
  }

  function visit(found) {
    editor.goTo(found);
    editor.area.focus({ preventScroll: true });
  }

  function applyFix(found, fix) {
    if (!editor.isAt(checkedTexts)) return say("The text has changed, and is being checked again.");
    editor.apply(found.file, fix.edits);
    editor.area.focus({ preventScroll: true });
    say(`Fixed: ${found.message}`);
  }

  async function mendHere() {
    const [{ file, line, column }, texts] = [editor.cursor, editor.texts()];
    if (!editor.isAt(checkedTexts)) await check();
    if (!editor.isAt(texts)) return;
    const near = findings.filter((it) => it.file === file && it.line === line && it.fixes.length);
    const found = near.find((it) => it.column <= column && column <= it.endColumn) ?? near[0];
    if (found) applyFix(found, found.fixes[0]);
    else say("This line has nothing to fix.");
  }

  /** `direction` is 1 or -1. It goes through the files in the order of their tabs, and round. */
  function step(direction) {
    const names = [...editor.buffers.keys()];
    const compare = (a, b) =>
      direction *
      (names.indexOf(a.file) - names.indexOf(b.file) || a.line - b.line || a.column - b.column);
    const all = [...editor.buffers.values()].flatMap((buffer) => buffer.findings).sort(compare);
    const found = all.find((each) => compare(each, editor.cursor) > 0) ?? all[0];
    if (found) visit(found);
    say(found ? `${found.severity}: ${found.message}` : "There are no findings.");
  }

  const checkSoon = paced(check, PAUSE_MS);
  editor.addEventListener("edit", () => checkSoon(editor.extraPauseMs));
  byId("compat").checked = compat;
  byId("compat").addEventListener("change", check);
  document.addEventListener("keydown", (event) => {
    if (event.key === "F8") step(event.shiftKey ? -1 : 1);
    else if (isCommand(event, ".")) mendHere();
    else return;
    event.preventDefault();
  });
  check();
}

function summary({ findings, count }) {
  const parts = ["error", "warning", "note"].flatMap((severity) => {
    const many = findings.filter((found) => found.severity === severity).length;
    return many ? `${many} ${severity}${many > 1 ? "s" : ""}` : [];
  });
  if (count > findings.length) parts.push(`and ${count - findings.length} more`);
  return parts.join(", ") || "No findings";
}
