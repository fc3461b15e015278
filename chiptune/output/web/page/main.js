// An exported page: joins its sound, its roll and its text.

import { voiceColour } from "../highlight.js";
import { Roll } from "../roll.js";
import { clockText, folded, sounding } from "../timing.js";
import { Listing } from "./listing.js";
import { Playback, decoded } from "./sound.js";

const byId = (id) => document.getElementById(id);
const isPressed = (id) => byId(id).getAttribute("aria-pressed") === "true";
const setPressed = (id, value) => byId(id).setAttribute("aria-pressed", value);

const tune = JSON.parse(byId("tune").textContent);
const { facts } = tune;
const notes = tune.notes.start.map((_, index) =>
  Object.fromEntries(Object.entries(tune.notes).map(([name, values]) => [name, values[index]])),
);
const roll = new Roll(byId("roll"), { onPick: ({ time, note }) => seek(time, note) });
const elements = { tabs: byId("files"), scroller: byId("text") };
const listing = new Listing(elements, tune.texts, notes, seekToNearest);
const legend = new Map(tune.heardVoices.map((voice) => [voice, legendEntry(voice)]));
let playback = null;
let frameRequest = 0;

function legendEntry(voice) {
  const entry = Object.assign(document.createElement("li"), { textContent: facts.voices[voice] });
  entry.style.setProperty("--voice", voiceColour(voice));
  return byId("voices").appendChild(entry);
}

function now() {
  return folded(facts, playback?.time ?? facts.start);
}

function refresh() {
  const [time, isPlaying] = [now(), Boolean(playback?.isPlaying)];
  const heard = sounding(notes, time);
  roll.draw({ time, notes });
  listing.light(heard);
  if (isPressed("follow") && (isPlaying || time > facts.start)) listing.follow(heard, time);
  for (const [voice, entry] of legend) {
    entry.classList.toggle("sounds", heard.some((note) => note.voice === voice));
  }
  byId("clock").textContent = `${clockText(time)} / ${clockText(facts.end)}`;
  byId("play").classList.toggle("playing", isPlaying);
  byId("play").setAttribute("aria-label", isPlaying ? "Pause" : "Play");
  cancelAnimationFrame(frameRequest);
  if (isPlaying) frameRequest = requestAnimationFrame(refresh);
}

function seek(time, note) {
  playback?.seek(Math.max(facts.start, time));
  listing.forgetLead();
  if (note) listing.goTo(note);
  refresh();
}

/** A line may be played many times. */
function seekToNearest(ofLine) {
  const distance = (note) => Math.abs(note.start - now());
  const nearest = ofLine.reduce((a, b) => (distance(b) < distance(a) ? b : a));
  seek(nearest.start, nearest);
}

function playOrPause() {
  if (playback.isPlaying) playback.pause();
  else playback.play(now());
  refresh();
}

function toggleLoop() {
  const time = now();
  playback.loops = !playback.loops;
  setPressed("loop", playback.loops);
  playback.seek(time);
}

function toggleFollow() {
  setPressed("follow", !isPressed("follow"));
  listing.forgetLead();
  refresh();
}

function pressKey(event) {
  const action = { " ": playOrPause, l: toggleLoop, f: toggleFollow }[event.key.toLowerCase()];
  const pressesButton = event.key === " " && event.target.closest("button");
  if (!action || pressesButton || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  if (!event.repeat) action();
}

function showText() {
  const widths = notes.map((note) => note.endColumn ?? 0);
  byId("score").style.setProperty("--columns", widths.reduce((a, b) => Math.max(a, b), 40));
  byId("score").hidden = !tune.texts.length;
  byId("follow").addEventListener("click", toggleFollow);
  // Whoever scrolls the text while it plays wants to read it.
  const stopFollowing = () => playback?.isPlaying && setPressed("follow", false);
  for (const type of ["wheel", "touchmove"]) {
    byId("text").addEventListener(type, stopFollowing, { passive: true });
  }
  byId("files").addEventListener("click", stopFollowing);
}

async function prepareSound() {
  playback = new Playback(await decoded(tune.sound), tune.sound, facts, refresh);
  setPressed("loop", playback.loops);
  byId("play").addEventListener("click", playOrPause);
  byId("loop").addEventListener("click", toggleLoop);
  document.addEventListener("keydown", pressKey);
  byId("play").disabled = false;
}

showText();
roll.show(facts);
refresh();
prepareSound().catch((error) => {
  byId("status").textContent = `This browser cannot play the sound: ${error.message}`;
});
