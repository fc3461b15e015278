// Downloads the piece as it stands in the editor, in any export type.

import { request } from "../api.js";
import { byId, causeOf, say } from "../page.js";

const KEEP_ADDRESS_MS = 60_000;

/** Hands text or a Blob to the browser, to save under that name. */
export function offer(name, content) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([content], { type: "application/octet-stream" }));
  link.download = name;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), KEEP_ADDRESS_MS);
}

export function startDownloads(editor, types) {
  const [button, choice] = [byId("download"), byId("download-type")];
  choice.append(...types.map((type) => new Option(type)));
  button.addEventListener("click", async () => {
    // A disabled button would lose the focus.
    if (button.ariaBusy) return;
    button.ariaBusy = "true";
    say(`Making the ${choice.value} file…`);
    try {
      const response = await request("download", { type: choice.value, texts: editor.texts() });
      const { name, report } = JSON.parse(response.headers.get("x-ctplay-download"));
      offer(name, await response.blob());
      say([`Downloaded ${name}`, ...report].join("; "));
    } catch (error) {
      say(`No download: ${causeOf(error)}`);
    }
    button.ariaBusy = null;
  });
}
