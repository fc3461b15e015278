"""Pieces, and streams spelled out bit by bit without the writer under test."""

import io
import struct
import subprocess
import wave

import mido
import numpy as np
import pytest
from support import needs

import chiptune

ORCHESTRA = """
global { srate 8000; krate 100; ksig level; table wave(harm, 128, 1); }
instr tone(key, velocity) preset 0 {
  imports table wave;
  imports ksig level;
  output((0.2 + level) * MIDIctrl[7] / 127 * oscil(wave, cpsmidi(key) * MIDIbend / 8192));
}
"""
SCORE = "0.015 tone 0.1 60\n0.055 control level 0.1\n0.075 tone 0.1 67\n0.305 end\n"

# Every kind of score line, samples in all three places, and names that a stream must cut.
RICH_ORCHESTRA = """
global {
  srate 8000; krate 100; outchannels 2;
  ksig a_rather_long_name_one, a_rather_long_name_two;
  table drum(sample, -1, "drum.wav");
  table bright(buzz, 64, 3, 0, 0.5);
  table late(empty, 8);
  table part(empty, 1);
}
instr lead(hz) {
  imports table drum, late, bright;
  imports ksig a_rather_long_name_one, a_rather_long_name_two, gain_now;
  output(doscil(drum) * 0.3 + gain_now * oscil(bright, 70000 / 300),
         a_rather_long_name_one * oscil(late, hz) - a_rather_long_name_two);
}
template <left> (hz) map { sound } with { <"drum.wav"> } {
  table own(sample, -1, sound, 10);
  output(oscil(own, hz) * 0.1, -1e-2);
}
"""
RICH_SCORE = """
0 control a_rather_long_name_one 0.25
0 control a_rather_long_name_two 0.125
one: 0.015 lead 0.4 220.5
* 0.025 left 0.1 30
0.055 one control gain_now 0.2
0.065 table part data 2 0.5 -0.5
0.075 table late concat -1 part bright
0.105 tempo 90
0.205 table late sample -1 "drum.wav" 3
0.305 table part destroy
0.505 end
"""


def rich_piece(folder):
    folder.mkdir(exist_ok=True)
    with wave.open(str(folder / "drum.wav"), "wb") as file:
        file.setparams((1, 2, 8000, 0, "NONE", ""))
        file.writeframes((np.sin(np.arange(200) * 0.3) * 20000).astype("<i2").tobytes())
    (folder / "rich.sasl").write_text(RICH_SCORE)
    (folder / "rich.saol").write_text(RICH_ORCHESTRA)
    return folder / "rich.saol"


def song_bytes(key=60, tempo=400_000):
    track = [
        mido.MetaMessage("set_tempo", tempo=tempo),
        mido.Message("program_change", program=0),
        mido.Message("note_on", note=key, velocity=100, time=9),
        mido.Message("control_change", control=7, value=60, time=24),
        mido.Message("pitchwheel", pitch=500, time=12),
        mido.Message("note_off", note=key, time=24),
    ]
    out = io.BytesIO()
    mido.MidiFile(ticks_per_beat=96, tracks=[mido.MidiTrack(track)]).save(file=out)
    return out.getvalue()


def field(value, width):
    return f"{value:0{width}b}"


def raw(data):
    return "".join(field(byte, 8) for byte in data)


def f32(value):
    return raw(struct.pack(">f", value))


def as_bytes(bits):
    bits += "0" * (-len(bits) % 8)
    return int(bits, 2).to_bytes(len(bits) // 8)


def midi_chunk(data):
    return "1010" + field(len(data), 32) + raw(data)


def midi_unit(time_s, data):
    return f32(time_s) + "101" + field(len(data), 24) + raw(data) + "0"


def encoded(folder, *contents):
    chiptune.loads(*contents).export(folder / "encoded.mp4")
    return (folder / "encoded.mp4").read_bytes()


def refusal_of(data, *, render=False):
    with pytest.raises(chiptune.TuneError) as caught:
        tune = chiptune.loads(data, format="bitstream")
        assert render
        tune.render()
    for found in caught.value.diagnostics:
        assert (found.line, found.column) == (None, None)
        assert 0 <= found.offset <= len(data)
    return caught.value


def sfront(folder, *arguments):
    needs("sfront")
    subprocess.run(["sfront", *map(str, arguments)], cwd=folder, check=True, capture_output=True)


def sfront_audio(folder, *arguments):
    needs("gcc")
    sfront(folder, *arguments, "-aout", "heard.raw", "-o", "sa.c")
    subprocess.run(["gcc", "-w", "sa.c", "-lm", "-o", "sa"], cwd=folder, check=True)
    subprocess.run([folder / "sa"], cwd=folder, check=True, capture_output=True, timeout=60)
    return np.fromfile(folder / "heard.raw", "<i2") / 32768
