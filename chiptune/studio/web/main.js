// Opens the piece, and starts each part of the page.

import { call } from "./api.js";
import { Disk } from "./files/disk.js";
import { startDownloads } from "./files/downloads.js";
import { page, startDrafts } from "./files/drafts.js";
import { startTabs, startVersions } from "./files/tabs.js";
import { byId, causeOf, dismiss, isCommand, notify, say } from "./page.js";
import { startSound } from "./sound/start.js";
import { startAids } from "./text/aids.js";
import { startColours } from "./text/colours.js";
import { startCompletion } from "./text/completion.js";
import { Editor } from "./text/editor.js";
import { startFindings } from "./text/findings.js";

async function startWriting(editor, disk, piece) {
  byId("save").hidden = false;
  byId("save").addEventListener("click", () => disk.saveAll());
  document.addEventListener("keydown", (event) => {
    if (!isCommand(event, "s")) return;
    event.preventDefault();
    disk.saveAll();
  });
  startColours(editor);
  startCompletion(editor);
  startAids(editor);
  startTabs(editor, disk);
  startVersions(editor, disk);
  await startDrafts(editor, disk, piece.files);
  editor.area.focus();
}

/** The page starts afresh on the new file, so the conversion's report is handed on. */
function startConversion() {
  byId("open-as-ct").addEventListener("click", async () => {
    say("Converting…");
    try {
      history.replaceState({ report: await call("open-as-ct") }, "");
      location.reload();
    } catch (error) {
      say(`Not converted: ${causeOf(error)}`);
    }
  });
}

function showConversion(name) {
  const report = history.state?.report;
  if (!report) return;
  history.replaceState(null, "");
  const text = [`This is the song as ${name}, which is written when you save`, ...report];
  notify("converted", `${text.join("; ")}.`, { Close: () => dismiss("converted") });
}

async function start(piece) {
  const hasText = piece.files.length > 0;
  document.title = `${piece.names[0]} - ctplay studio`;
  byId("writing").hidden = !hasText;
  const editor = new Editor(piece.files.map(({ name, saved }) => ({ name, text: saved.text })));
  const disk = new Disk(editor, piece.files);
  if (hasText) {
    await startWriting(editor, disk, piece);
  } else {
    byId("piece-name").textContent = piece.names.join(" + ");
    startConversion();
  }
  showConversion(piece.names[0]);
  startFindings(editor, piece);
  startDownloads(editor, piece.types);
  disk.watch();
  const ids = ["transport", "voices", "instrument", "roll"];
  startSound({
    editor,
    elements: Object.fromEntries(ids.map((id) => [id, byId(id)])),
    say,
    onTake(take) {
      byId("open-as-ct").hidden = !take.opensAsCt;
    },
  });
  document.body.dataset.ready = "";
}

call("piece", { page }).then(start, (error) =>
  notify("piece", `The piece cannot be opened: ${causeOf(error)}`),
);
