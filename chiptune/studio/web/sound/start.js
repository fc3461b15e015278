// Joins the editor, the player, the controls and the roll.

import { Roll } from "../../../output/web/roll.js";
import { folded, sounding } from "../../../output/web/timing.js";
import { Instrument } from "./instrument.js";
import { Loader } from "./loader.js";
import { NoteWindow } from "./notes.js";
import { Player } from "./player.js";
import { ask, causeOf, Forgotten, isAbort, Latest } from "./server.js";
import { Transport } from "./transport.js";
import { Voices } from "./voices.js";

// A wait for sound that is shorter than this is not worth a word.
const STARVED_MS = 400;

/** `onTake` is given each version of the piece that has loaded. */
export function startSound({ editor, elements, say, onTake }) {
  const player = new Player();
  const loader = new Loader(editor, player, onLoaded);
  const noteWindow = new NoteWindow();
  const lineSearch = new Latest();
  const instrument = new Instrument(elements.instrument, player, say);
  const roll = new Roll(elements.roll, { onPick });
  const voices = new Voices(elements.voices, (muted) => {
    player.muted = muted;
  });
  const transport = new Transport(elements.transport, {
    toggle: () => (player.isPlaying ? player.pause() : player.play()),
    rewind: () => player.seek(0),
    fromCursor,
    toggleLoop() {
      loader.loops = !loader.loops;
      showSwitches();
      loader.load();
    },
    toggleFollow() {
      follows = !follows;
      editor.followNow();
      showSwitches();
    },
  });
  let follows = true;
  let state = "good";
  let shownTake = null;
  let fedAt = 0;

  function showSwitches() {
    transport.showSwitches({ isPlaying: player.isPlaying, loops: loader.loops, follows });
  }

  function showInstrument() {
    if (state === "good" && editor.cursor?.file) instrument.show(editor.cursor);
  }

  function onLoaded(newState, cause) {
    if (newState === "broken") {
      say(`${player.take ? "Keeping the last good sound" : "Nothing to play yet"}: ${cause}`);
    } else if (state === "broken") {
      say("");
    }
    state = newState;
    showInstrument();
  }

  function onPick({ time, note }) {
    player.seek(Math.max(0, time));
    if (note?.line) editor.goTo({ file: note.file, line: note.line, column: note.column ?? 1 });
  }

  async function fromCursor() {
    const signal = lineSearch.next();
    await loader.settled();
    if (!player.take) return;
    if (!editor.cursor?.file) return player.play();
    try {
      const values = { ...editor.cursor, take: player.take.number };
      const time = await ask("line", values, signal);
      if (time === null) say("No note is played on this line or below it.");
      else player.play(time);
    } catch (error) {
      if (!isAbort(error)) say(`Cannot play from the cursor: ${causeOf(error)}`);
    }
  }

  function stateText(isStarved, now) {
    if (!isStarved) fedAt = now;
    if (state === "broken") return player.take ? "last good version" : "nothing to play";
    if (state === "slow") return "still working on the edit…";
    return now - fedAt > STARVED_MS ? "rendering…" : "";
  }

  function drawFrame(now) {
    requestAnimationFrame(drawFrame);
    const { take, muted, isPlaying, heard } = player;
    const time = take ? folded(take.facts, heard.time) : 0;
    transport.showTime(time, take?.facts.end, stateText(heard.isStarved, now));
    voices.showLevels(heard.levels);
    if (!take) return;
    const { notes } = noteWindow;
    roll.draw({ time, notes, muted });
    noteWindow.cover(take, roll.span);
    // The lines of an older text may since have moved.
    const lit = isPlaying && state === "good" ? sounding(notes, time) : [];
    editor.light(
      lit.filter((note) => note.line && !muted.has(note.voice)),
      follows,
    );
  }

  player.addEventListener("change", () => {
    showSwitches();
    const { take } = player;
    if (take === shownTake) return;
    const chosen = shownTake ? null : take.chosenVoices;
    shownTake = take;
    roll.show(take.facts);
    voices.show(take.facts.voices, chosen);
    onTake(take);
  });
  player.addEventListener("failure", async ({ detail: error }) => {
    if (!(error instanceof Forgotten)) return say(`The sound has stopped: ${causeOf(error)}`);
    await loader.load();
    if (state === "good") player.play();
  });
  editor.addEventListener("edit", () => loader.load());
  editor.addEventListener("cursor", showInstrument);
  showSwitches();
  loader.load();
  requestAnimationFrame(drawFrame);
}
