// The notes around the time that is shown. A long tune's are never all held.

import { ask, Latest } from "./server.js";

const SHORTEST_S = 2;

export class NoteWindow {
  notes = [];
  #asked = null;
  #isBusy = false;
  #latest = new Latest();

  /** Call at each frame. `notes` stay as they are until the new ones have come. */
  cover(take, [start, end]) {
    // A roll with no room shows no time, but the cells are still to be lit.
    end = Math.max(end || 0, start + SHORTEST_S);
    const asked = this.#asked;
    const margin = (end - start) / 2;
    const isNear = asked?.take === take && asked.start <= Math.max(0, start) && start < asked.end;
    if (isNear && (this.#isBusy || end + margin / 2 <= asked.end)) return;
    this.#fetch({ take, start: Math.max(0, start - margin), end: end + 2 * margin });
  }

  async #fetch(asked) {
    const signal = this.#latest.next();
    this.#asked = asked;
    this.#isBusy = true;
    // The player reports a tune or a server that fails.
    const notes = await ask("notes", { ...asked, take: asked.take.number }, signal).catch(() => []);
    if (signal.aborted) return;
    this.notes = notes;
    this.#isBusy = false;
  }
}
