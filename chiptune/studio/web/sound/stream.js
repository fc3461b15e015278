// One take with one choice of voices, fetched in pieces that are laid end to end.
// A "clock" is a count of the AudioContext's frames, and a "frame" is a place in the tune.

import { sleep } from "../page.js";
import { askForSound } from "./server.js";

const PIECE_S = 0.25;
const LONG_PIECE_S = 0.45;
// A stream starts with at least this much in hand, to last until its next piece.
const IN_HAND_S = 0.12;
const AHEAD_S = 1;
// The audio thread may have rendered this far past `currentTime` before it sees a new piece.
const MARGIN_S = 0.02;
const FADE_S = 0.015;
const HISTORY_S = 1;
const MOST_LOST_RACES = 3;

export class Stream {
  #context;
  #output;
  #muted;
  #pieces = [];
  #frame;
  #clock = 0;
  #isWhole = false;
  #closing = new AbortController();

  constructor(context, take, muted, frame) {
    this.take = take;
    this.#context = context;
    this.#muted = [...muted];
    this.#output = new GainNode(context, { gain: 0 });
    const isPastEnd = take.endFrame !== null && frame >= take.endFrame;
    this.#frame = isPastEnd && take.loops ? take.startFrame : Math.max(frame, take.startFrame);
  }

  /** The first clock at which a sound can still be started. */
  get soonest() {
    const { currentTime, baseLatency } = this.#context;
    return Math.ceil((currentTime + Math.max(MARGIN_S, 2 * baseLatency)) * this.take.rate);
  }

  /**
   * Starts to sound, and gives the time at which it does. With a `clock`, its first frame belongs
   * there, and whatever is already past by the time that it comes is skipped. `first` is its first
   * piece, if that is at hand.
   */
  async open({ clock, first }, signal) {
    let piece = first?.frames ? this.#accept(first) : await this.#fetch(PIECE_S, signal);
    let lag = Infinity;
    let lostRaces = 0;
    const needed = IN_HAND_S * this.take.rate;
    while (clock !== null && piece && clock + piece.frames < this.soonest + needed) {
      // A tune that renders more slowly than it plays would never catch up.
      if (this.soonest - clock >= lag) lostRaces++;
      lag = this.soonest - clock;
      if (lostRaces === MOST_LOST_RACES) {
        clock = null;
      } else {
        clock += piece.frames;
        piece = await this.#fetch(LONG_PIECE_S, signal);
      }
    }
    this.#clock = clock ?? this.soonest;
    const start = Math.max(this.#clock, this.soonest);
    this.#output.connect(this.#context.destination);
    // The tune's first attack is not softened.
    const isFromTop = clock === null && piece?.frame === this.take.startFrame;
    if (isFromTop) this.#output.gain.value = 1;
    else this.#fade(0, 1, start / this.take.rate);
    if (piece) this.#schedule(piece, start - this.#clock);
    return start / this.take.rate;
  }

  /** Keeps it supplied. Resolves when its end has been heard; rejects if it fails or is closed. */
  async run() {
    const { signal } = this.#closing;
    const { rate } = this.take;
    while (!this.#isWhole || this.#clock > this.#context.currentTime * rate) {
      signal.throwIfAborted();
      const aheadS = this.#clock / rate - this.#context.currentTime;
      if (this.#isWhole || aheadS > AHEAD_S) {
        await sleep(50);
        continue;
      }
      const piece = await this.#fetch(aheadS < PIECE_S ? PIECE_S : LONG_PIECE_S, signal);
      if (!piece) continue;
      if (this.#clock < (this.#context.currentTime + this.#context.baseLatency) * rate) {
        // It came too late. The music waits, so that none of it is lost.
        this.#clock = this.soonest + Math.round(PIECE_S * rate);
        this.#fade(0, 1, this.#clock / rate);
      }
      this.#schedule(piece, 0);
    }
    signal.throwIfAborted();
  }

  /** Fades out from `time` on. */
  close(time = this.soonest / this.take.rate) {
    this.#closing.abort();
    this.#output.gain.cancelScheduledValues(time);
    this.#fade(1, 0, time);
    for (const { source } of this.#pieces) source.stop(time + FADE_S);
    const leftS = time + FADE_S - this.#context.currentTime;
    setTimeout(() => this.#output.disconnect(), 1000 * (leftS + HISTORY_S));
  }

  /** The tune's frame at that clock, each voice's level, and whether it has run dry. */
  at(clock) {
    const piece = this.#pieces.findLast((each) => each.clock <= clock) ?? this.#pieces[0];
    if (!piece) return { frame: this.#frame, levels: [], isStarved: false };
    let into = clock - piece.clock;
    const frame = piece.frame + Math.max(0, Math.min(into, piece.frames));
    const isStarved = into > piece.frames && !this.#isWhole;
    for (const [frames, levels] of piece.meters) {
      if (into < frames) return { frame, levels, isStarved };
      into -= frames;
    }
    return { frame, levels: [], isStarved };
  }

  /** The next piece, or null after the last. */
  async #fetch(seconds, signal) {
    if (this.#isWhole) return null;
    const frames = Math.round(seconds * this.take.rate);
    const values = { take: this.take.number, frame: this.#frame, frames, muted: this.#muted };
    return this.#accept(await askForSound("piece", values, signal));
  }

  #accept(piece) {
    const { startFrame, endFrame, loops } = this.take;
    const frame = this.#frame;
    this.#frame += piece.frames;
    if (!piece.frames || this.#frame === endFrame) {
      if (loops && piece.frames) this.#frame = startFrame;
      else this.#isWhole = true;
    }
    return piece.frames ? { ...piece, frame } : null;
  }

  #schedule({ buffer, frame, frames, meters }, skippedFrames) {
    const { rate } = this.take;
    const source = new AudioBufferSourceNode(this.#context, { buffer });
    source.connect(this.#output);
    source.start((this.#clock + skippedFrames) / rate, skippedFrames / rate);
    const oldest = (this.#context.currentTime - HISTORY_S) * rate;
    this.#pieces = this.#pieces.filter((piece) => piece.clock + piece.frames > oldest);
    this.#pieces.push({ source, clock: this.#clock, frame, frames, meters });
    this.#clock += frames;
  }

  #fade(from, to, time) {
    this.#output.gain.setValueAtTime(from, time).linearRampToValueAtTime(to, time + FADE_S);
  }
}
