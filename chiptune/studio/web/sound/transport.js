// The buttons that play, and the clock.

import { clockText } from "../../../output/web/timing.js";
import { button, make, setPressed, setText } from "./elements.js";
import { onEnter, onLetter } from "./shortcuts.js";

export class Transport {
  #play;
  #loop;
  #follow;
  #clock = make("span", "sound-clock");
  #state = make("span", "sound-state");

  constructor(element, { toggle, rewind, fromCursor, toggleLoop, toggleFollow }) {
    const control = (name, text, help, action, shortcut) =>
      button(`sound-${name}`, text, `${help} (${shortcut})`, action);
    const lettered = (name, text, help, action, letter) =>
      control(name, text, help, action, onLetter(letter, action));
    const entered = (name, text, help, action, shift) =>
      control(name, text, help, action, onEnter({ shift }, action));
    this.#play = entered("play", "Play", "Play or pause", toggle, false);
    this.#loop = lettered("loop", "Loop", "Play for ever", toggleLoop, "L");
    this.#follow = lettered("follow", "Follow", "Scroll the text as it plays", toggleFollow, "W");
    element.classList.add("sound-transport");
    element.append(
      this.#play,
      lettered("rewind", "Rewind", "Go to the start", rewind, "R"),
      entered("from-cursor", "From cursor", "Play from the cursor's line", fromCursor, true),
      this.#loop,
      this.#follow,
      this.#clock,
      this.#state,
    );
  }

  showSwitches({ isPlaying, loops, follows }) {
    setText(this.#play, isPlaying ? "Pause" : "Play");
    this.#play.classList.toggle("playing", isPlaying);
    setPressed(this.#loop, loops);
    setPressed(this.#follow, follows);
  }

  showTime(time, length, state) {
    setText(this.#clock, clockText(time) + (length ? ` / ${clockText(length)}` : ""));
    setText(this.#state, state);
  }
}
