// What is playing, and where. An edit, a mute and a seek each fade one stream into another.

import { ask, askForSound, isAbort, Latest } from "./server.js";
import { Stream } from "./stream.js";

/** Events: "change" when it starts, stops, seeks or has another take; "failure" with the error. */
export class Player extends EventTarget {
  /** The last good version: what the server's "load" gave, with its `number` and `loops`. */
  take = null;
  isPlaying = false;
  #muted = new Set();
  #context = null;
  #stream = null;
  #opening = new Latest();
  #restingS = 0;
  #wishes = 0;

  get muted() {
    return this.#muted;
  }

  set muted(voices) {
    this.#muted = voices;
    this.refresh();
  }

  /** At the take's rate, so that no piece is resampled on its own and the joins are exact. */
  context() {
    const { rate } = this.take;
    if (this.#context?.sampleRate !== rate) {
      this.#context?.close();
      this.#context = new AudioContext({ sampleRate: rate });
    }
    this.#context.resume();
    return this.#context;
  }

  /** The time in the tune and the levels, as they leave the loudspeaker. */
  get heard() {
    if (!this.#stream) return { time: this.#restingS, levels: [], isStarved: this.isPlaying };
    const { currentTime, outputLatency, sampleRate } = this.#context;
    const { frame, ...rest } = this.#stream.at((currentTime - (outputLatency ?? 0)) * sampleRate);
    return { time: frame / sampleRate, ...rest };
  }

  play(time = this.heard.time) {
    this.isPlaying = true;
    this.seek(time);
  }

  pause() {
    this.isPlaying = false;
    this.seek(this.heard.time);
  }

  seek(time) {
    this.#wishes++;
    this.#opening.abort();
    this.#stream?.close();
    this.#stream = null;
    this.#restingS = time;
    this.#tell();
    if (this.isPlaying) this.#reopen();
  }

  /** Fetch the sound again, as it has changed. */
  refresh() {
    this.#wishes++;
    if (this.isPlaying) this.#reopen();
  }

  /** Go on at the same place in a new take. If this rejects, the old one is still playing. */
  async load({ number, texts, loops }, signal) {
    const numbers = { take: number, heard: this.take?.number };
    let wishes = this.#wishes;
    let place = this.#place();
    const muted = this.isPlaying ? [...this.#muted] : null;
    const values = { ...numbers, texts, loops, muted, time: place.time };
    const first = await askForSound("load", values, signal);
    const take = { ...first.take, number, loops };
    const open = () => {
      const canFade = this.isPlaying && wishes === this.#wishes && take.rate === this.take?.rate;
      return canFade ? this.#open(take, place, signal) : null;
    };
    place = { clock: place.clock, time: first.time, first };
    let opened = await open();
    // If the user has paused, sought or muted meanwhile, the place is found again.
    while (wishes !== this.#wishes) {
      opened?.stream.close();
      wishes = this.#wishes;
      place = this.#place();
      place.time = await ask("place", { ...numbers, time: place.time }, signal);
      opened = await open();
    }
    this.#opening.abort();
    this.take = take;
    // A context has one rate, so a change of rate stops the sound for a moment.
    if (!opened) return this.seek(place.time);
    this.#adopt(opened);
    this.#tell();
  }

  #place() {
    if (!this.#stream) return { time: this.#restingS, clock: null };
    const clock = this.#stream.soonest;
    const { frame, isStarved } = this.#stream.at(clock);
    return { time: frame / this.take.rate, clock: isStarved ? null : clock };
  }

  async #open(take, place, signal) {
    const frame = Math.round(place.time * take.rate);
    const stream = new Stream(this.context(), take, this.#muted, frame);
    return { stream, startTime: await stream.open(place, signal) };
  }

  async #reopen() {
    if (!this.take) return;
    try {
      this.#adopt(await this.#open(this.take, this.#place(), this.#opening.next()));
    } catch (error) {
      this.#fail(error);
    }
  }

  async #adopt({ stream, startTime }) {
    this.#stream?.close(startTime);
    this.#stream = stream;
    try {
      await stream.run();
      this.isPlaying = false;
      this.seek(0);
    } catch (error) {
      if (stream === this.#stream) this.#fail(error);
    }
  }

  #fail(error) {
    if (isAbort(error)) return;
    this.pause();
    this.dispatchEvent(new CustomEvent("failure", { detail: error }));
  }

  #tell() {
    this.dispatchEvent(new Event("change"));
  }
}
