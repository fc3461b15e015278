"""What benchmarks/saol.py plays: whole pieces, and twenty voices of each audio-rate opcode."""

import shutil
import wave
from pathlib import Path

import numpy as np

BACH = Path("/usr/share/doc/sfront/examples/bach/bach.saol")
PIECES = {
    path.stem: path for path in [*sorted(Path(__file__).with_name("pieces").glob("*.saol")), BACH]
}
_RATE, _VOICES, _SECONDS = 44100, 20, 40
# What makes a voice's `y`, from its frequency `cps` and a sawtooth `x`. Only `k` is k-rate.
OPCODES = {
    "oscil": "y = oscil(wave, cps);",
    "loscil": "y = loscil(sound, cps, 220, 22050, 44100);",
    "doscil": "y = doscil(sound);",
    "aline": "y = aline(0, 1, 1, 9, 0.5, 20, 0.7, 10, 0);",
    "aexpon": "y = aexpon(0.01, 1, 1, 9, 0.5, 20, 0.7, 10, 0.01);",
    "aphasor": "y = aphasor(cps);",
    "pluck": "y = pluck(cps, 256, wave, 0.999, 400);",
    "buzz": "y = buzz(cps, 12, 0, 0.8);",
    "grain": "y = grain(wave, bell, 40, cps, 0.5, 0.06, 0.001, 0);",
    "arand": "y = arand(1);",
    "alinrand": "y = alinrand(0, 1);",
    "aexprand": "y = aexprand(0.2);",
    "agaussrand": "y = agaussrand(0, 0.1);",
    "apoissonrand": "y = apoissonrand(0.01);",
    "lopass": "y = lopass(x, 4 * cps);",
    "hipass": "y = hipass(x, 4 * cps);",
    "bandpass": "y = bandpass(x, 4 * cps, 200);",
    "bandstop": "y = bandstop(x, 4 * cps, 200);",
    "biquad": "y = biquad(x, 0.02, 0.04, 0.02, -1.56, 0.64);",
    "allpass": "y = allpass(x, 0.013, 0.7);",
    "comb": "y = comb(x, 0.031, 0.7);",
    "fir": "y = fir(x, 0.02, 0.06, 0.12, 0.19, 0.22, 0.19, 0.12, 0.06, 0.02);",
    "iir": "y = iir(x, 0.0048, -2.3695, 0.0193, 2.314, 0.0289, -1.0547, 0.0193, 0.1874, 0.0048);",
    "firt": "y = 0.1 * firt(x, taps);",
    "iirt": "y = iirt(x, poles, zeros);",
    "fft": "k = fft(x, re, im, 512, 256, 512, bell); y = k;",
    "ifft": "y = ifft(wave, bell, 512, 256, 512, bell);",
    "rms": "k = rms(x); y = k;",
    "gain": "y = gain(x, 0.5);",
    "balance": "y = balance(x, x * x);",
    "compressor": "y = compressor(x, x, 20, 30, 60, 75, 3, 0.01, 0.1, 0.005);",
    "decimate": "k = decimate(x); y = k;",
    "downsamp": "k = downsamp(x); y = k;",
    "sblock": "k = sblock(x, re); y = x;",
    "upsamp": "k = kphasor(3); y = upsamp(k, bell);",
    "samphold": "k = kphasor(30) > 0.5; y = samphold(x, k);",
    "delay": "y = delay(x, 0.25);",
    "delay1": "y = delay1(x);",
    "fracdelay": "if (!made) { fracdelay[0](1, 0.02); made = 1; } y = fracdelay[0](2, 1 / cps);"
    " fracdelay[0](3, 0, x + 0.5 * y); fracdelay[0](5);",
    "reverb": "y = reverb(x, 1.5);",
    "chorus": "y = chorus(x, 0.7, 30);",
    "flange": "y = flange(x, 0.3, 80);",
    "tableread": "y = tableread(wave, 500 + 499 * x);",
    "tablewrite": "y = tablewrite(re, 250 + 249 * x, x);",
    "sin": "y = sin(3 * x);",
    "exp": "y = exp(x);",
    "log": "y = log(2 + x);",
    "pow": "y = pow(1.5 + x, 0.7);",
    "cpsmidi": "y = 0.001 * cpsmidi(60 + x);",
}
_DECLARATIONS = {
    "wave": "table wave(harm, 1024, 0.6, 0.3, 0.1);",
    "sound": 'table sound(sample, -1, "bow-220.wav");',
    "bell": "table bell(window, 512, 2);",
    "taps": "table taps(window, 32, 1);",
    "poles": "table poles(data, 5, 1, -2.3695, 2.314, -1.0547, 0.1874);",
    "zeros": "table zeros(data, 5, 0.0048, 0.0193, 0.0289, 0.0193, 0.0048);",
    "re": "table re(empty, 512);",
    "im": "table im(empty, 512);",
    "fracdelay": "oparray fracdelay[1]; asig made;",
}


def write(name: str, folder: Path) -> Path:
    """The orchestra of a piece or an opcode, with its score and the recordings beside it."""
    _record(folder)
    orchestra = folder / f"{name}.saol"
    if name in PIECES:
        for path in PIECES[name].parent.glob(f"{PIECES[name].stem}.*"):
            shutil.copy(path, folder)
        return orchestra
    words = "".join(c if c.isalnum() else " " for c in OPCODES[name]).split()
    orchestra.write_text(f"""global {{ srate {_RATE}; krate 441; }}
instr voice(cps) {{
  {" ".join(text for word, text in _DECLARATIONS.items() if word in words)}
  ksig k;
  asig x, y;
  {"x = x + 2 * cps / s_rate; if (x > 1) { x = x - 2; }" if "x" in words else ""}
  {OPCODES[name]}
  output(0.02 * y);
}}
""")
    notes = "".join(f"0 voice {_SECONDS} {110 + 23 * voice}\n" for voice in range(_VOICES))
    orchestra.with_suffix(".sasl").write_text(f"{notes}{_SECONDS} end\n")
    return orchestra


def _record(folder: Path) -> None:
    """Tones that settle within half a second, and a brush on a drum."""
    seconds = np.arange(_RATE + 8) / _RATE
    onset = np.maximum(0, 1 - 2 * seconds) ** 3
    sounds = {"brush": np.random.default_rng(0).uniform(-1, 1, len(onset)) * onset**3}
    for name, rolloff, strike in (("keys", 0.45, 0.3), ("bow", 0.75, -0.2), ("reed", 0.82, 0)):
        for hz in (110, 220, 440):
            ratio = rolloff + strike * onset
            tone = sum(ratio**n * np.sin(2 * np.pi * hz * (n + 1) * seconds) for n in range(16))
            sounds[f"{name}-{hz}"] = tone / np.abs(tone).max()
    for name, sound in sounds.items():
        with wave.open(str(folder / f"{name}.wav"), "wb") as file:
            file.setparams((1, 2, _RATE, 0, "NONE", ""))
            file.writeframes((32000 * sound).astype("<i2").tobytes())
