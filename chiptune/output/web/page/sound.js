// Decodes and plays the sound that page_sound.py lays out.

/** An AudioBuffer at the tune's own rate, and the frame of it at which the full render starts. */
export async function decoded(sound) {
  const text = atob(sound.base64);
  const bytes = new Uint8Array(text.length).map((_, index) => text.charCodeAt(index));
  const buffer = await new OfflineAudioContext(1, 1, sound.rate).decodeAudioData(bytes.buffer);
  const delay = chirpFrame(buffer.getChannelData(0), sound) - sound.chirpFrame;
  const origin = delay + sound.leadFrames - sound.startFrame;
  if (sound.loop) blendSeam(buffer, origin, sound.loop);
  return { buffer, origin };
}

function chirpFrame(samples, { chirp, chirpFrame, leadFrames }) {
  let best = { frame: 0, likeness: 0 };
  for (let frame = 0; frame < leadFrames - chirpFrame - chirp.length; frame++) {
    const likeness = chirp.reduce((sum, value, index) => sum + value * samples[frame + index], 0);
    if (likeness > best.likeness) best = { frame, likeness };
  }
  return best.frame;
}

/** The loop's last frames turn into those before its start, so that the jump is no step. */
function blendSeam(buffer, origin, { start, end, blend }) {
  const frames = Math.min(blend, end - start);
  for (let channel = 0; channel < buffer.numberOfChannels; channel++) {
    const samples = buffer.getChannelData(channel);
    for (let back = 1; back <= frames; back++) {
      const share = (frames + 1 - back) / frames;
      const at = origin + end - back;
      samples[at] += share * (samples[origin + start - back] - samples[at]);
    }
  }
}

// Starting or stopping in the middle of a wave would click.
const RAMP_S = 0.005;

/** Its times are those of the full render. An endless tune's may lie past the first pass. */
export class Playback {
  #context = null;
  #playing = null;
  #time;

  constructor({ buffer, origin }, { rate, loop }, { start, end }, onEnd) {
    Object.assign(this, { buffer, origin, rate, start, end, onEnd });
    this.#time = start;
    this.loops = Boolean(loop);
    this.loop = loop ?? { start: Math.round(start * rate), end: Math.round(end * rate) };
  }

  get isPlaying() {
    return this.#playing !== null;
  }

  /** Of what is being heard. */
  get time() {
    if (!this.#playing) return this.#time;
    const { currentTime, outputLatency = 0 } = this.#context;
    const time = this.#time + Math.max(0, currentTime - outputLatency - this.#playing.since);
    if (!this.#playing.source.loop) return Math.min(time, this.end);
    const [first, last] = [this.loop.start / this.rate, this.loop.end / this.rate];
    return time < last ? time : first + ((time - first) % (last - first));
  }

  play(time) {
    this.pause();
    // Otherwise an iPhone's silent switch mutes it.
    if (navigator.audioSession) navigator.audioSession.type = "playback";
    const context = (this.#context ??= new AudioContext({ sampleRate: this.rate }));
    context.resume();
    const inBuffer = (frame) => (this.origin + frame) / this.rate;
    const source = new AudioBufferSourceNode(context, {
      buffer: this.buffer,
      loop: this.loops,
      loopStart: inBuffer(this.loop.start),
      loopEnd: inBuffer(this.loop.end),
    });
    const level = new GainNode(context);
    const since = context.currentTime;
    if (time > this.start) {
      level.gain.setValueAtTime(0, since).linearRampToValueAtTime(1, since + RAMP_S);
    }
    source.connect(level).connect(context.destination);
    source.onended = () => {
      this.pause();
      this.#time = this.start;
      this.onEnd();
    };
    const length = this.loops ? undefined : Math.max(0, this.end - time);
    source.start(since, inBuffer(Math.round(time * this.rate)), length);
    this.#time = time;
    this.#playing = { source, level, since };
  }

  pause() {
    if (!this.#playing) return;
    const { source, level } = this.#playing;
    const now = this.#context.currentTime;
    this.#time = this.time;
    this.#playing = source.onended = null;
    level.gain.setValueAtTime(1, now).linearRampToValueAtTime(0, now + RAMP_S);
    source.stop(now + RAMP_S);
  }

  seek(time) {
    if (this.isPlaying) this.play(time);
    else this.#time = time;
  }
}
