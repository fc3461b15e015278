// Calls about sound, which may take any time and can be given up. See sound/answers.py.

import { Refusal, request } from "../api.js";

const page = crypto.randomUUID();
const NOT_YET = 202;
const NO_SUCH_TAKE = 204;

/** The server keeps the takes of a few pages only, and has let this one's go. */
export class Forgotten extends Refusal {}

async function answer(name, values, signal) {
  signal?.throwIfAborted();
  // No fetch is aborted: each ends soon, and tells which job to drop.
  let response = await request(`sound/${name}`, { page, ...values });
  while (response.status === NOT_YET) {
    const job = await response.json();
    if (signal?.aborted) {
      await request("sound/drop", job);
      break;
    }
    response = await request("sound/wait", job);
  }
  signal?.throwIfAborted();
  if (response.status === NO_SUCH_TAKE) throw new Forgotten("the tune must be loaded again");
  return response;
}

export async function ask(name, values, signal) {
  const result = await (await answer(name, values, signal)).json();
  signal?.throwIfAborted();
  return result;
}

/** The header's facts, and `buffer`: an AudioBuffer, or null if there are no frames. */
export async function askForSound(name, values, signal) {
  const bytes = await (await answer(name, values, signal)).arrayBuffer();
  signal?.throwIfAborted();
  const headerBytes = new DataView(bytes).getUint32(0, true);
  const header = JSON.parse(new TextDecoder().decode(new Uint8Array(bytes, 4, headerBytes)));
  const { frames, channels, sampleRate } = header;
  if (!frames) return { ...header, buffer: null };
  const buffer = new AudioBuffer({ length: frames, numberOfChannels: channels, sampleRate });
  for (let channel = 0; channel < channels; channel++) {
    const offset = 4 + headerBytes + 4 * frames * channel;
    buffer.copyToChannel(new Float32Array(bytes, offset, frames), channel);
  }
  return { ...header, buffer };
}

/** Runs one task at a time: starting another aborts the signal of the one before. */
export class Latest {
  #controller = new AbortController();

  abort() {
    this.#controller.abort();
  }

  next() {
    this.abort();
    this.#controller = new AbortController();
    return this.#controller.signal;
  }
}

export const isAbort = (error) => error.name === "AbortError";

/** The first line of the cause. */
export function causeOf(error) {
  return error instanceof Refusal ? error.message.split("\n")[0] : "the studio cannot be reached";
}
