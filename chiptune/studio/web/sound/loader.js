// Brings each edit to the player, and drops those that a later one has overtaken.

import { sleep } from "../page.js";
import { ask, causeOf, isAbort, Latest } from "./server.js";

// A load that takes longer is given up for a newer edit.
const PATIENCE_MS = 250;
const QUICK_MS = 250;
const SLOW_MS = 1000;
const LEVEL_DELAY_MS = 700;

/** `onState(state, cause)` is told "good", "slow" or "broken". */
export class Loader {
  loops = true;
  #editor;
  #player;
  #onState;
  #latest = new Latest();
  #edits = 0;
  #running = Promise.resolve();
  #lastLoadMs = 0;
  #goodTexts = null;

  constructor(editor, player, onState) {
    this.#editor = editor;
    this.#player = player;
    this.#onState = onState;
  }

  /** Resolves once this edit is heard, has failed or has been overtaken. */
  async load() {
    const number = ++this.#edits;
    // A long text is loaded in a pause of the typing, and not at every key.
    if (this.#lastLoadMs > QUICK_MS) await sleep(PATIENCE_MS);
    await this.settled();
    if (number !== this.#edits) return;
    this.#running = this.#run(number, this.#latest.next());
    await this.#running;
  }

  /** Waits for the load in hand, but not for long. */
  settled() {
    return Promise.race([this.#running, sleep(PATIENCE_MS)]);
  }

  async #run(number, signal) {
    const slow = setTimeout(() => signal.aborted || this.#onState("slow"), SLOW_MS);
    try {
      await this.#bring(number, this.#editor.texts(), signal);
      this.#onState("good");
    } catch (error) {
      if (isAbort(error) || signal.aborted) return;
      this.#onState("broken", causeOf(error));
      // The loop's switch works on the last good text too.
      if (this.#goodTexts && this.#player.take.loops !== this.loops) {
        await this.#bring(number, this.#goodTexts, signal).catch(() => {});
      }
    } finally {
      clearTimeout(slow);
    }
  }

  async #bring(number, texts, signal) {
    const isFirst = !this.#player.take;
    const started = performance.now();
    await this.#player.load({ number, texts, loops: this.loops }, signal);
    this.#lastLoadMs = isFirst ? 0 : performance.now() - started;
    this.#goodTexts = texts;
    this.#settleLevel(this.#player.take, signal);
  }

  async #settleLevel(take, signal) {
    await sleep(LEVEL_DELAY_MS);
    // A tune that cannot be rendered says so when it is played.
    const hasChanged = await ask("level", { take: take.number }, signal).catch(() => false);
    if (hasChanged) this.#player.refresh();
  }
}
