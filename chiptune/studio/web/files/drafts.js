// Sends unsaved text to the server's store. What has not arrived there waits in the browser's.

import { call, Refusal } from "../api.js";
import { dismiss, notify, sleep } from "../page.js";

const SEND_EVERY_MS = 150;
const RETRY_MS = 1000;

/** Tells this page's drafts from those of any other. */
export const page = crypto.randomUUID();

export async function startDrafts(editor, disk, pieceFiles) {
  /** By file: the draft that the server has, as {text, version}. No draft has a null text. */
  const sent = new Map();
  let isSending = false;

  const draftOf = (file) =>
    file.needsDraft ? { text: file.buffer.text, version: file.saved.version } : { text: null };
  const isBehind = (file) => {
    const [has, wants] = [sent.get(file), draftOf(file)];
    return has.text !== wants.text || has.version !== wants.version;
  };
  const keyOf = (file, owner = page) => `draft\n${file.path}\n${owner}`;

  function stash() {
    for (const file of disk.files) {
      const draft = { ...draftOf(file), time_s: Date.now() / 1000 };
      useStorage((storage) => {
        if (isBehind(file) && file.needsDraft) storage.setItem(keyOf(file), JSON.stringify(draft));
        else storage.removeItem(keyOf(file));
      });
    }
  }

  async function send() {
    if (isSending) return;
    isSending = true;
    // The key is painted and heard first.
    await sleep(SEND_EVERY_MS + editor.extraPauseMs);
    while (disk.files.some(isBehind)) {
      let pauseMs = SEND_EVERY_MS + editor.extraPauseMs;
      try {
        for (const file of disk.files.filter(isBehind)) {
          const draft = draftOf(file);
          await call("draft", { name: file.name, page, ...draft });
          sent.set(file, draft);
          useStorage((storage) => storage.removeItem(keyOf(file)));
        }
        dismiss("drafts");
      } catch (error) {
        stash();
        pauseMs = RETRY_MS;
        if (error instanceof Refusal) warnOnce(error.message);
      }
      await sleep(pauseMs);
    }
    isSending = false;
  }

  let lastWarning = "";
  function warnOnce(cause) {
    if (cause !== lastWarning) notify("drafts", `Only this browser has your unsaved text: ${cause}`);
    lastWarning = cause;
  }

  /** The newest of the server's draft and the browser's is resumed, and the others set aside. */
  async function resume(file, fromServer) {
    const stashed = useStorage((storage) =>
      Object.keys(storage)
        .filter((key) => key.startsWith(keyOf(file, "")))
        .map((key) => ({ ...JSON.parse(storage.getItem(key)), key })),
    );
    const drafts = [fromServer ?? [], stashed ?? []].flat().sort((a, b) => b.time_s - a.time_s);
    sent.set(file, { text: fromServer?.text ?? null, version: fromServer?.version });
    if (drafts.length) disk.resume(file, drafts[0]);
    for (const { text, key } of drafts) {
      const isKept = text === file.buffer.text || (await disk.setAside(file, text, "Unsaved text"));
      if (isKept && key) useStorage((storage) => storage.removeItem(key));
    }
  }

  await Promise.all(disk.files.map((file, index) => resume(file, pieceFiles[index].draft)));
  stash();
  editor.addEventListener("edit", send);
  disk.addEventListener("change", send);
  addEventListener("pagehide", stash);
  document.addEventListener("visibilitychange", () => {
    if (document.hidden) return stash();
    // A page that was opened meanwhile has taken this one's draft over.
    for (const file of disk.files) sent.set(file, {});
    send();
  });
  addEventListener("beforeunload", (event) => {
    stash();
    if (disk.files.some((file) => file.needsDraft && isBehind(file))) event.preventDefault();
  });
  send();
}

/** The browser's storage may be full or forbidden. Leaving the page then still asks first. */
function useStorage(work) {
  try {
    return work(localStorage);
  } catch {
    return null;
  }
}
