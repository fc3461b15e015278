"""Sections, tempo and ringing out, in both kinds of stream."""

import numpy as np
import pytest
from pytest import approx
from stream_helpers import ORCHESTRA, SCORE, as_bytes, encoded, midi_chunk, midi_unit, song_bytes

import chiptune
from chiptune.engines.base import Synthesis
from chiptune.errors import OptionError
from formats.bitstream.reader import read
from formats.bitstream.writer import write as write_stream
from formats.midi.model import Event, Track
from formats.midi.writer import write

NOTE = midi_unit(1.0, b"\x90\x40\x64") + midi_unit(1.5, b"\x80\x40\0")


def test_a_song_in_a_stream_has_its_sections(tmp_path):
    events = Event(600, "note_on", 0, 60, 100), Event(900, "note_off", 0, 60)
    song = write([Track("", events, 900)], 500, [(500, "boss")])
    stream = chiptune.loads(encoded(tmp_path, song))
    assert stream.markers == [("boss", 0.5)]
    options = {"tempo": 1.5, "transpose": 2}
    wanted = chiptune.loads(song).section("boss").render(**options)
    assert np.array_equal(stream.section("boss").render(**options), wanted)
    with pytest.raises(OptionError, match="not a section"):
        stream.section("boss").export(tmp_path / "boss.mp4")


@pytest.mark.parametrize("has_orchestra", [False, True])
def test_streamed_events_follow_the_tempo(tmp_path, has_orchestra):
    stream = read(as_bytes(midi_chunk(song_bytes()) + "0" + NOTE))
    if has_orchestra:
        chunks = read(encoded(tmp_path, ORCHESTRA, song_bytes())).chunks
        stream = type(stream)(chunks, stream.units)
    *_, last = chiptune.loads(write_stream(stream))._engine.varied(2, 12).notes(1, 0, 9)
    assert (last.start, last.duration, last.frequency) == approx((0.5, 0.25, 659.26), abs=0.011)


def test_an_orchestra_in_a_stream_rings_out_as_its_text_does(tmp_path):
    def tail(tune):
        performance = tune._engine.perform(Synthesis(tune.sample_rate)).ring_out(1, 400)
        cuts = iter([range(400, performance.frames(1))])
        return next(performance.blocks(1, cuts, range(tune.voices), by_voice=False)).mix

    wanted = tail(chiptune.loads(ORCHESTRA, SCORE))
    assert wanted.any()
    assert np.array_equal(tail(chiptune.loads(encoded(tmp_path, ORCHESTRA, SCORE))), wanted)
