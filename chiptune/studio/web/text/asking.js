// Questions about the text, whose answers hold only until it changes.

import { call } from "../api.js";

/**
 * Asks about the file that is shown, at the cursor. Gives undefined if the text has changed
 * meanwhile, or with no answer: the findings and the saving each report their own troubles.
 */
export async function ask(editor, question, values = {}) {
  const { file: name, line, column } = editor.cursor;
  const texts = editor.texts();
  const answer = await call(question, { name, line, column, texts, ...values }).catch(() => {});
  return editor.isAt(texts) && editor.cursor.file === name ? answer : undefined;
}
