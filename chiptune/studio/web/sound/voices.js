// Each voice's name, meter, mute and solo.

import { button, make, setPressed, setText } from "./elements.js";

const COLOURS = 8;
const METER_RANGE_DB = 48;
const METER_FALL = 0.04;

export class Voices {
  #element;
  #onChange;
  #rows = [];
  #muted = new Set();
  #soloed = new Set();

  /** `onChange` is given the Set of voices that are not to be heard. */
  constructor(element, onChange) {
    this.#element = element;
    this.#onChange = onChange;
    element.classList.add("sound-voices");
  }

  /** Rows are kept from edit to edit, and so is the focus. `chosen` are soloed if given. */
  show(names, chosen) {
    const before = [...this.#silent()].join();
    if (chosen) this.#soloed = new Set(chosen);
    for (const { row } of this.#rows.splice(names.length)) row.remove();
    names.forEach((text, voice) => {
      this.#rows[voice] ??= this.#addRow(voice);
      const { name, mute, solo } = this.#rows[voice];
      setText(name, text);
      name.title = text;
      mute.ariaLabel = `Mute voice ${voice + 1}, ${text}`;
      solo.ariaLabel = `Solo voice ${voice + 1}, ${text}`;
    });
    this.#showSwitches();
    if ([...this.#silent()].join() !== before) this.#onChange(this.#silent());
  }

  showLevels(levels) {
    this.#rows.forEach((row, voice) => {
      const level = 1 + (20 * Math.log10(levels[voice] ?? 0)) / METER_RANGE_DB;
      const shown = Math.min(1, Math.max(0, level, row.shown - METER_FALL));
      if (shown !== row.shown) row.bar.style.transform = `scaleX(${shown})`;
      row.shown = shown;
    });
  }

  #silent() {
    const voices = [...this.#rows.keys()];
    const hasSolo = voices.some((voice) => this.#soloed.has(voice));
    return new Set(voices.filter((v) => (hasSolo ? !this.#soloed.has(v) : this.#muted.has(v))));
  }

  #showSwitches() {
    const silent = this.#silent();
    this.#rows.forEach(({ row, mute, solo }, voice) => {
      row.classList.toggle("silent", silent.has(voice));
      setPressed(mute, this.#muted.has(voice));
      setPressed(solo, this.#soloed.has(voice));
    });
  }

  #toggle(voices, voice) {
    if (!voices.delete(voice)) voices.add(voice);
    this.#showSwitches();
    this.#onChange(this.#silent());
  }

  #addRow(voice) {
    const row = make("div", "sound-voice");
    const name = make("span", "sound-name");
    const meter = make("span", "sound-meter");
    const bar = meter.appendChild(make("span", "sound-level"));
    const mute = button("sound-mute", "M", "Mute", () => this.#toggle(this.#muted, voice));
    const solo = button("sound-solo", "S", "Solo", () => this.#toggle(this.#soloed, voice));
    row.style.setProperty("--voice", `var(--voice-${voice % COLOURS})`);
    row.append(name, meter, mute, solo);
    this.#element.append(row);
    return { row, name, bar, mute, solo, shown: 0 };
  }
}
