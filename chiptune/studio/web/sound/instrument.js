// The instrument at the cursor: its wave, its envelope, and a piano that plays it.

import { sleep } from "../page.js";
import { make, setText } from "./elements.js";
import { Keyboard } from "./keyboard.js";
import { ask, askForSound, causeOf, isAbort, Latest } from "./server.js";
import { onLetter } from "./shortcuts.js";

const PICTURED_KEY = 69;
const CURSOR_DELAY_MS = 200;
const WIDTH = 100;
const HEIGHT = 40;

function shape(tag, attributes) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  return element;
}

function plot(className) {
  const figure = make("figure", className);
  const drawing = shape("svg", { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, preserveAspectRatio: "none" });
  const caption = make("figcaption", "");
  figure.append(drawing, caption);
  return { figure, drawing, caption };
}

/** `values` run from `lowest` to 1. */
function points(values, lowest) {
  const x = (index) => (WIDTH * index) / Math.max(1, values.length - 1);
  const y = (value) => 2 + ((HEIGHT - 4) * (1 - value)) / (1 - lowest);
  return values.map((value, index) => `${x(index)},${y(value)}`).join(" ");
}

export class Instrument {
  #player;
  #say;
  #name = null;
  #latest = new Latest();
  #notes = new Latest();
  #notesSignal = this.#notes.next();
  #body = make("div", "sound-instrument");
  #title = make("strong", "");
  #kind = make("span", "sound-kind");
  #wave = plot("sound-wave");
  #envelope = plot("sound-envelope");

  constructor(element, player, say) {
    this.#player = player;
    this.#say = say;
    const keyboard = new Keyboard((key) => this.#play(key));
    const shortcut = onLetter("K", () => keyboard.toggleFocus());
    const heading = make("div", "sound-heading");
    heading.append(this.#title, this.#kind, make("span", "sound-hint", `${shortcut} to play it`));
    this.#body.append(heading, this.#wave.figure, this.#envelope.figure, keyboard.element);
    this.#body.hidden = true;
    const hint = "Put the cursor on an instrument of .ct or SASS to see it and play it.";
    element.append(this.#body, make("p", "sound-hint", hint));
  }

  /** With the cursor on no instrument, the one before stays, as it now sounds. */
  async show(cursor) {
    const signal = this.#latest.next();
    await sleep(CURSOR_DELAY_MS);
    const { take } = this.#player;
    if (!take) return;
    const values = { ...cursor, take: take.number, shown: this.#name, key: PICTURED_KEY };
    try {
      this.#draw(await ask("instrument", values, signal));
    } catch (error) {
      if (!isAbort(error)) setText(this.#kind, causeOf(error));
    }
  }

  #draw(found) {
    this.#name = found?.name ?? null;
    this.#body.hidden = !found;
    this.#notesSignal = this.#notes.next();
    if (!found) return;
    const { name, kind, wave, envelope, stages, duration } = found;
    setText(this.#title, name);
    setText(this.#kind, kind);
    this.#wave.drawing.replaceChildren(shape("polyline", { points: points(wave, -1) }));
    setText(this.#wave.caption, "wave at A4");
    const edges = stages.slice(1).map(([, start]) => {
      const x = (WIDTH * start) / duration;
      return shape("line", { x1: x, x2: x, y1: 0, y2: HEIGHT });
    });
    const outline = `0,${HEIGHT - 2} ${points(envelope, 0)} ${WIDTH},${HEIGHT - 2}`;
    this.#envelope.drawing.replaceChildren(...edges, shape("polygon", { points: outline }));
    const lengths = stages.map(([stage, start, end]) => `${stage} ${Math.round(1000 * (end - start))}`);
    const text = lengths.join(", ") || `envelope, ${Math.round(1000 * duration)}`;
    setText(this.#envelope.caption, `${text} ms`);
  }

  async #play(key) {
    try {
      const values = { take: this.#player.take.number, name: this.#name, key };
      const { buffer } = await askForSound("note", values, this.#notesSignal);
      const context = this.#player.context();
      const source = new AudioBufferSourceNode(context, { buffer });
      source.connect(context.destination);
      source.start();
    } catch (error) {
      if (!isAbort(error)) this.#say(`The note cannot be played: ${causeOf(error)}`);
    }
  }
}
