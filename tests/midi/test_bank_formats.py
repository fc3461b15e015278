"""SF3, 24-bit samples, links, faults in one sample, and banks inside RMID files."""

import pickle
import re
import struct
import sys
from pathlib import Path

import numpy as np
import pytest
from bank_helpers import bank, one_zone, sample, sine, zone
from dls_helpers import (
    articulation,
    chunk,
    compressed,
    dls,
    group,
    instrument,
    region,
    rmid,
    sf3,
    wave,
    with_sound,
    wsmp,
)
from midi_helpers import note, smf
from support import needs

import chiptune
from formats import limits
from formats.diagnostics import Report, TuneError
from formats.midi.reader import read_file
from formats.soundbank import reader
from formats.soundbank.generators import G
from formats.soundbank.links import LINK
from formats.soundbank.model import Modulator
from formats.soundbank.rmid import embedded_bank
from formats.source import Source

MUSESCORE = Path("/usr/share/sounds/sf3/MuseScore_General_Lite.sf3")
SONG = smf(note(0, 100))


def read(data):
    return reader.read(data, "bank")


def sounds_of(found):
    """The waveform or the fault of every zone of every preset."""
    instruments = [found.instruments[z.target] for preset in found.presets for z in preset.zones]
    targets = [z.target for own in instruments for z in own.zones]
    waveforms = found.waveforms(targets)
    return [waveforms[target] for target in targets]


@pytest.mark.parametrize("pad", [b"", b"\0", b"\xff"])
@pytest.mark.parametrize("container", ["OGG", "FLAC"])
def test_compressed_samples(container, pad):
    needs("soundfile")
    wanted = [sine(), sine(80, 50), sine(30)]
    found = read(sf3([compressed(sound, container) for sound in wanted], pad))
    for sound, (points, *loop) in zip(wanted, sounds_of(found), strict=True):
        assert loop == [1000, 2000] and points.dtype == np.float32
        assert np.abs(points - sound).mean() < 0.01


def test_a_real_compressed_bank():
    needs("soundfile")
    needs(MUSESCORE)
    found = pickle.loads(pickle.dumps(reader.read_source(Source.read(MUSESCORE))))
    for points, loop_start, loop_end in found.waveforms(range(0, 1000, 100)).values():
        assert points.any() and 0 <= loop_start <= loop_end <= len(points)


def test_only_a_compressed_sample_that_is_asked_for_needs_soundfile(monkeypatch):
    monkeypatch.setitem(sys.modules, "soundfile", None)
    found = read(bank([[zone(0)]], samples=[sample(), sample(kind=0x11)], version=3))
    assert len(found.waveforms([0])[0].points) == 4000
    with pytest.raises(ImportError):
        found.waveforms([1])


def test_compressed_silence_cannot_fill_the_memory(monkeypatch):
    needs("soundfile")
    monkeypatch.setattr(limits, "BANK_POINTS", 2**18)
    found = read(sf3([compressed(np.zeros(2**18))] * 4))
    assert len(found.waveforms([0])[0].points) == 2**18
    with pytest.raises(TuneError, match="past the limit"):
        found.waveforms(range(4))


@pytest.mark.parametrize(
    ("minor", "spare", "is_used"), [(4, 0, True), (1, 0, False), (4, 2, False)]
)
def test_24_bit_samples(minor, spare, is_used):
    values = np.array([0x123456, -0x123456, 1, -1])
    high, low = (values >> 8).astype("<i2").tobytes(), values.astype("u1").tobytes()
    data = one_zone(samples=[sample(np.zeros(4))]).replace(b"\2\0\1\0INAM", b"\2\0%c\0INAM" % minor)
    data = with_sound(data, chunk(b"smpl", high) + chunk(b"sm24", low + bytes(spare)))
    (found,) = sounds_of(read(data))
    assert np.array_equal(found.points * 2**23, values if is_used else values >> 8 << 8)


def with_second(second):
    return bank([[zone(0), zone(1)]], samples=[sample(), second])


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (bank([[zone(0), zone(7)]]), "names a sample"),
        (bank([[zone(0)]], {(0, 0): [zone(0), zone(-1)]}), "names an instrument"),
        (with_second(sample(kind=0x8001)), "ROM"),
        (with_second(sample(kind=0x11)), "cannot be decoded"),
        (with_second(sample()).replace(struct.pack("<I", 8046), b"\0\0\1\0"), "outside"),
        (dls([instrument([region(), region(cue=1)])]), "names a wave"),
        (dls([instrument([region(), region(chunk(b"wsmp"))])]), "region .* cannot be read"),
        (dls([instrument([region(), region(cue=1)])], [wave(), wave(tag=85)]), "format 85"),
        (dls([instrument([region(), region(cue=1)])], [wave(), group(b"wave")]), "'fmt '"),
        (dls([instrument([region(), region(cue=1)])], cues=[0, 10**6]), "outside"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_fault_costs_one_sample(data, cause):
    needs("soundfile")
    sound, fault = sounds_of(read(data))
    assert np.allclose(sound.points, sine(), atol=1e-4)
    assert re.search(cause, fault)


def test_unknown_chunks_are_passed_over():
    data = one_zone()
    extra = chunk(b"JUNK", b"odd") + group(b"xdta", b"no chunks in here")
    (found,) = sounds_of(read(chunk(b"RIFF", b"sfbk", extra, data[12:], extra, b"\0\0")))
    assert np.allclose(found.points, sine(), atol=1e-4)


def test_a_bank_of_endless_chunks_is_refused():
    with pytest.raises(TuneError, match="limit of 500,000 chunks"):
        read(chunk(b"RIFF", b"sfbk", chunk(b"JUNK") * (limits.BANK_CHUNKS + 1)))


def modulators_of(*listed):
    return read(one_zone(modulators=listed)).instruments[0].zones[0].modulators


def test_linked_modulators_become_a_tree():
    inner, outer = (LINK, 0x8002, 5), (LINK, G.CUTOFF, 100)
    first, second = (0x81, 0x8001, 7), (2, 0x8002, 9)
    cycle, dangling = [(LINK, 0x8005, 1), (LINK, 0x8004, 1)], [(2, 0x8063, 1), (LINK, G.PAN, 1)]
    inputs = Modulator(*inner, inputs=(Modulator(*first),)), Modulator(*second)
    found = modulators_of(first, inner, outer, second, *cycle, *dangling)
    assert {*found} == {Modulator(*outer, inputs=inputs)}


@pytest.mark.parametrize(("length", "kept"), [(8, 1), (9, 0), (5000, 0)])
def test_a_chain_of_links_is_bounded(length, kept):
    middle = [(LINK, 0x8000 + index, 1) for index in range(length - 2)]
    assert len(modulators_of((LINK, G.PAN, 1), *middle, (2, 0x8000 + length - 2, 1))) == kept


@pytest.mark.parametrize(
    ("offset", "numbers"), [(0, [0, 126, 128]), (5, [5, 127, 128]), (None, [1, 127, 128, 0])]
)
def test_an_rmid_file_moves_its_melodic_banks(offset, numbers):
    sounds = bank([[zone(0)]], {(number, 0): [zone(0)] for number in (0, 126, 128)})
    found = embedded_bank(rmid(SONG, sounds, offset), "song.rmi")
    assert [preset.bank for preset in found.presets] == numbers
    assert np.allclose(sounds_of(found)[0].points, sine(), atol=1e-4)


def test_dls_in_an_rmid_file_keeps_its_numbers():
    assert [preset.bank for preset in embedded_bank(rmid(SONG, dls()), None).presets] == [0]


@pytest.mark.parametrize("data", [b"", SONG, rmid(SONG, b""), rmid(SONG, b"RIFF\4\0\0\0WAVE")])
def test_other_files_hold_no_bank(data):
    assert embedded_bank(data, None) is None


def test_a_bad_bank_is_placed_in_its_rmid_file():
    data = rmid(SONG, one_zone())[:-10]
    with pytest.raises(TuneError, match=r"song\.rmi.*cut short") as caught:
        embedded_bank(data, "song.rmi")
    assert caught.value.offset == len(data)


def test_a_bank_does_not_count_towards_the_size_of_its_song(monkeypatch):
    monkeypatch.setattr(limits, "MIDI_BYTES", len(SONG))
    assert len(read_file(rmid(SONG, one_zone()), Report(None)).song.tracks) == 1
    with pytest.raises(TuneError, match="larger than the limit"):
        read_file(rmid(SONG + b"\0", one_zone()), Report(None))


def rich_dls():
    own = articulation((3, 0, 0x207, 0, -900), (1, 0x81, 3, 0, 50), (2, 0, 1, 1, -480))
    condition = chunk(b"cdl ", struct.pack("<HI", 0x10, 1))
    shared = articulation((0, 0, 0x209, 0, -2000), (5, 0, 0x500, 0, 900), level=2)
    regions = [region(wsmp(loop=(10, 20)), own), region(condition, cue=1)]
    waves = [wave(bytes(range(80))), wave(bytes(range(80)), wsmp(), tag=3, bits=32, channels=2)]
    return dls([instrument(regions, shared)], waves)


def short_soundfont():
    links = [(LINK, G.CUTOFF, 100), (2, 0x8000, 9)]
    return one_zone(modulators=links, samples=[sample(sine(2), (0, 100))])


WHOLE_FILES = {
    "dls": rich_dls,
    "sf3": lambda: sf3([compressed(sine()), compressed(sine(3), "FLAC")]),
    "rmid": lambda: rmid(SONG, short_soundfont(), 1),
}


def mutations(kind, count):
    whole, random = WHOLE_FILES[kind](), np.random.default_rng(13)
    for _ in range(count):
        data = bytearray(whole)
        for at in random.integers(len(whole), size=random.integers(1, 5)):
            data[at] = random.choice([0, 1, 127, 128, 255, random.integers(256)])
        yield bytes(data)


@pytest.mark.parametrize("kind", WHOLE_FILES)
def test_corrupt_banks_give_finite_points_or_are_refused(kind):
    needs("soundfile")
    heard = 0
    for data in mutations(kind, 1000):
        try:
            found = embedded_bank(data, "bank") if kind == "rmid" else read(data)
            sounds = sounds_of(found) if found else []
        except TuneError as error:
            assert "bank" in str(error) and 0 <= error.offset <= len(data)
            continue
        for points, _, _ in (sound for sound in sounds if not isinstance(sound, str)):
            assert np.isfinite(points).all() and points.flags.c_contiguous
            heard += 1
    assert heard > 300


@pytest.mark.parametrize("kind", WHOLE_FILES)
def test_corrupt_banks_give_finite_audio_or_are_refused(kind):
    needs("soundfile")
    needs("llvmlite")
    heard = 0
    for data in mutations(kind, 250):
        try:
            tune = chiptune.loads(data) if kind == "rmid" else chiptune.loads(SONG, data)
        except TuneError:
            continue
        audio = tune.render(sample_rate=2000, end=0.2)
        assert np.isfinite(audio).all()
        heard += audio.any()
    assert heard > 50


@pytest.mark.parametrize("kind", ["dls", "sf3"])
def test_a_stream_holds_the_bank(kind, tmp_path):
    needs("soundfile")
    needs("llvmlite")
    tune = chiptune.loads(SONG, WHOLE_FILES[kind]())
    tune.export(tmp_path / "song.mp4")
    audio = chiptune.load(tmp_path / "song.mp4").render()
    assert audio.any() and np.array_equal(audio, tune.render())


def test_a_stream_cannot_hold_a_bank_offset(tmp_path):
    needs("llvmlite")
    with pytest.warns(chiptune.TuneWarning, match="left out.*DBNK"):
        chiptune.loads(rmid(SONG, one_zone(), 2)).export(tmp_path / "song.mp4")
