// Listens to whatever a page connects to its loudspeaker.

const connect = AudioNode.prototype.connect;
let analyser = null;

AudioNode.prototype.connect = function (target) {
  if (target instanceof AudioDestinationNode) {
    if (analyser?.context !== this.context) {
      analyser = new AnalyserNode(this.context, { fftSize: 32768 });
    }
    connect.call(this, analyser);
  }
  return connect.call(this, target);
};

/** The latest samples. */
window.tapped = () => {
  const samples = new Float32Array(32768);
  analyser?.getFloatTimeDomainData(samples);
  return samples;
};

/** Which of these pitches, in Hz, are in the last tenth of a second. */
window.pitches = (candidates) => {
  const samples = window.tapped().slice(-4096);
  return candidates.filter((hz) => {
    const step = (2 * Math.PI * hz) / (analyser?.context.sampleRate ?? 1);
    const part = (wave) => samples.reduce((sum, sample, n) => sum + sample * wave(step * n), 0);
    return Math.hypot(part(Math.cos), part(Math.sin)) / 2048 > 0.1;
  });
};
