// The small aids: help for the word at the cursor, its definition, and tidying.

import { call } from "../api.js";
import { byId, causeOf, element, isCommand, paced, say } from "../page.js";
import { ask } from "./asking.js";

const PAUSE_MS = 250;

export function startAids(editor) {
  const showHelp = paced(async () => {
    const help = await ask(editor, "hover");
    const code = help?.code ? [element("code", "", help.code)] : [];
    byId("help").replaceChildren(...code, help?.text ?? "");
    byId("help").title = help?.text ?? "";
  }, PAUSE_MS);

  function showPlace() {
    byId("place").textContent = `Line ${editor.cursor.line}, column ${editor.cursor.column}`;
    showHelp(editor.extraPauseMs);
  }

  async function goToDefinition() {
    const place = await ask(editor, "definition");
    if (place) editor.goTo(place);
    else say("There is no definition to go to.");
  }

  async function tidy() {
    const texts = editor.texts();
    try {
      const tidied = await call("tidy", { texts });
      if (!editor.isAt(texts)) return say("Not tidied, as the text changed meanwhile.");
      for (const [name, text] of Object.entries(tidied)) editor.replace(name, text);
      say(editor.isAt(texts) ? "The text is tidy already." : "Tidied.");
    } catch (error) {
      say(`Not tidied: ${causeOf(error)}`);
    }
  }

  editor.addEventListener("cursor", showPlace);
  byId("tidy").addEventListener("click", tidy);
  editor.area.addEventListener("keydown", (event) => {
    if (event.code === "KeyF" && event.shiftKey && event.altKey && !event.ctrlKey) tidy();
    else if (isCommand(event, "b")) goToDefinition();
    else return;
    event.preventDefault();
  });
  showPlace();
}
