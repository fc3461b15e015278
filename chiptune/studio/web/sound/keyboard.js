// A piano on the screen. While it has the focus, the computer's keys play it.

import { make } from "./elements.js";

// By position, so that they make a piano on any layout. The letters are those of QWERTY.
const LETTERS = "AWSEDFTGYHUJKOL";
const BLACK = new Set([1, 3, 6, 8, 10]);
const OCTAVE_STEPS = { KeyZ: -1, ArrowLeft: -1, KeyX: 1, ArrowRight: 1 };
const LOWEST_OCTAVE = 0;
const HIGHEST_OCTAVE = 7;

export class Keyboard {
  element = make("div", "sound-keyboard");
  #octave = 4;
  #keys;
  #onKey;
  #cameFrom = null;

  /** `onKey` is given a MIDI key number. */
  constructor(onKey) {
    this.#onKey = onKey;
    this.#keys = [...LETTERS].map((letter, step) => {
      const key = make("span", BLACK.has(step % 12) ? "sound-black" : "sound-white", letter);
      key.addEventListener("pointerdown", () => this.#press(step));
      return key;
    });
    const { element } = this;
    element.append(...this.#keys);
    element.tabIndex = 0;
    element.role = "application";
    element.ariaLabel = "Piano: A to L play, Z and X change the octave, Escape leaves";
    element.addEventListener("keydown", (event) => this.#onKeyDown(event));
    element.addEventListener("focus", (event) => {
      this.#cameFrom = event.relatedTarget ?? this.#cameFrom;
    });
    this.#shift(0);
  }

  toggleFocus() {
    if (document.activeElement !== this.element) this.element.focus();
    else if (this.#cameFrom) this.#cameFrom.focus();
    else this.element.blur();
  }

  #onKeyDown(event) {
    if (event.ctrlKey || event.metaKey || event.altKey || event.repeat) return;
    const step = [...LETTERS].findIndex((letter) => event.code === `Key${letter}`);
    if (step >= 0) this.#press(step);
    else if (event.code in OCTAVE_STEPS) this.#shift(OCTAVE_STEPS[event.code]);
    else if (event.key === "Escape") this.toggleFocus();
    else return;
    event.preventDefault();
  }

  #shift(octaves) {
    this.#octave = Math.max(LOWEST_OCTAVE, Math.min(HIGHEST_OCTAVE, this.#octave + octaves));
    this.#keys[0].dataset.pitch = `C${this.#octave}`;
    this.#keys[12].dataset.pitch = `C${this.#octave + 1}`;
  }

  #press(step) {
    this.#keys[step].animate([{ background: "var(--accent)", offset: 0 }], 400);
    this.#onKey(12 * (this.#octave + 1) + step);
  }
}
