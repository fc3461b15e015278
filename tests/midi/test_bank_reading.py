"""Both kinds of bank are read alike, and a damaged one is refused or plays."""

import os
import pickle
import struct
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from bank_helpers import LOOPED, TIMGM, bank, load, one_zone, sample, sine, zone
from hypothesis import given
from hypothesis import strategies as st
from midi_helpers import control, note, smf
from support import EXAMPLES, ctplay, needs

import chiptune
from formats.soundbank import generators, reader
from formats.soundbank.generators import G
from formats.source import Source


def read(data):
    return reader.read(data, "bank.sf2")


def layered(**options):
    shared = zone(None, {G.PAN: 100, G.FINE_TUNE: 5}, modulators=[(0x4A | 0x80, G.CUTOFF, -900)])
    low, high = zone(0, LOOPED | {G.PAN: -200}, keys=(0, 69)), zone(1, velocities=(64, 127))
    samples = [sample(sine(3), (100, 200)), sample(sine(2), (0, 0), 22050, 60, -7)]
    return bank([[shared, low, high]], {(0, 0): [zone(0)], (128, 0): [zone(0)]}, samples, **options)


@pytest.mark.parametrize("options", [{}, {"draft": True}, {"draft": True, "point_order": "<"}])
def test_reads_zones_and_samples(options):
    found = read(layered(**options))
    assert (found.name, found.is_draft) == ("Test bank", bool(options))
    assert [(preset.bank, preset.program) for preset in found.presets] == [(0, 0), (128, 0)]
    low, high = found.instruments[0].zones
    assert (low.keys, low.velocities, high.velocities) == (range(70), range(128), range(64, 128))
    assert low.generators == LOOPED | {G.PAN: -200, G.FINE_TUNE: 5}
    assert high.generators == {G.PAN: 100, G.FINE_TUNE: 5}
    assert len(high.modulators) == (0 if options else 1)
    second = found.samples[1]
    assert (second.rate, second.root_key, second.correction_cents) == (22050, 60, -7)
    assert np.allclose(found.waveforms([1])[1].points, sine(2), atol=1e-4)


def test_reads_a_real_bank():
    needs(TIMGM)
    presets = read(TIMGM.read_bytes()).presets
    assert sorted(preset.program for preset in presets if preset.bank == 0) == [*range(128)]


def test_a_huge_bank_is_not_copied(tmp_path):
    needs("llvmlite")
    small, extra = bytearray(one_zone()), 150 * 2**20
    sound = small.index(b"smpl")
    tables = sound + 8 + struct.unpack_from("<I", small, sound + 4)[0]
    for at in (4, sound - 8, sound + 4):
        struct.pack_into("<I", small, at, struct.unpack_from("<I", small, at)[0] + extra)
    with (tmp_path / "huge.sf2").open("wb") as file:
        file.write(small[:tables])
        file.seek(extra, 1)
        file.write(small[tables:])
    (tmp_path / "song.mid").write_bytes(smf(note(0, 1000, velocity=127)))
    wanted = load(one_zone()).render()

    tracemalloc.start()
    tune = chiptune.load(tmp_path / "song.mid", tmp_path / "huge.sf2")
    audio = pickle.loads(pickle.dumps(tune)).render()
    _, peak_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak_bytes < 2**23
    assert np.array_equal(audio, wanted)


def open_files():
    """Only Linux lists them. Windows shows one by refusing to rewrite or delete it."""
    own = Path("/proc/self")
    if sys.platform != "linux":
        return ""
    links = [os.path.realpath(link) for link in (own / "fd").iterdir()]
    return " ".join(links) + (own / "maps").read_text(encoding="utf-8")


def silence(path):
    path.write_bytes(one_zone(samples=[sample(0 * sine())]))
    # A coarse clock could give both saves one time.
    os.utime(path, (1e9, 1e9))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (silence, "has changed"),
        (lambda path: path.write_bytes(b""), "has changed"),
        (Path.unlink, "unreadable"),
    ],
)
def test_a_tune_outlives_its_bank_file(change, cause, tmp_path):
    needs("llvmlite")
    song, sounds = tmp_path / "song.mid", tmp_path / "bank.sf2"
    song.write_bytes(smf(note(0, 1000, velocity=127)))
    sounds.write_bytes(one_zone())
    wanted = chiptune.loads(song.read_bytes(), one_zone()).render()
    tune = chiptune.load(song, sounds)
    tune.export(tmp_path / "before.mp4")
    assert str(sounds) not in open_files()

    change(sounds)
    assert wanted.any()
    for same in (tune, pickle.loads(pickle.dumps(tune)), chiptune.load(tmp_path / "before.mp4")):
        assert np.array_equal(same.render(), wanted)
    with pytest.raises(chiptune.ChiptuneError, match=f"'bank.sf2' .*{cause}"):
        tune.export(tmp_path / "after.mp4")


def test_a_bank_that_is_saved_while_it_is_read_is_refused(tmp_path):
    (path := tmp_path / "bank.sf2").write_bytes(one_zone())
    source = Source.read(path)
    path.write_bytes(one_zone()[:100])
    with pytest.raises(chiptune.TuneError, match="has changed"):
        reader.read_source(source)


def test_overlapping_samples_cannot_fill_the_memory():
    count, points = 100, 2**20
    samples = [sample(np.zeros(points)), *[sample(np.zeros(1))] * (count - 1)]
    data = bytearray(bank([[zone(index) for index in range(count)]], samples=samples))
    for index in range(count):
        struct.pack_into("<II", data, data.index(b"shdr") + 28 + 46 * index, index, points)
    found = read(bytes(data))
    assert len(found.waveforms(range(3))) == 3
    with pytest.raises(chiptune.TuneError, match=r"past the limit of [\d,]+ points"):
        found.waveforms(range(count))


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (one_zone()[:-9], "cut short"),
        (one_zone().replace(b"pgen", b"pgex"), "no 'pgen' chunk"),
        (one_zone().replace(b"ifil", b"ifix"), "no 'ifil' chunk"),
        (one_zone(version=1), "SoundFont 1"),
        (one_zone(version=4), "SoundFont 4"),
        (b"// Piano\n<region> sample=c4.wav\n", "SFZ"),
        (bytes(26) + b"sfArk2.10", "sfArk"),
        (b"SFPK\0\1\0\0", "sfPack"),
        (one_zone().replace(b"sfbk", b"sfpk"), "SF2Pack"),
        (b"PK\3\4\x14\0", "ZIP"),
        (b"7z\xbc\xaf\x27\x1c", "7-Zip"),
        (b"GF1PATCH110\0", "Gravis"),
        (b"Notes", "no sample bank"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_unsound_bank_is_refused(data, cause):
    with pytest.raises(chiptune.TuneError, match=cause) as caught:
        load(data)
    assert "bank.sf2" in str(caught.value)
    assert 0 <= caught.value.offset <= len(data)


@pytest.mark.parametrize("others", [[], [EXAMPLES / "starter.ct", "--with"]])
def test_a_bank_needs_a_song(others, tmp_path):
    (tmp_path / "bank.sf2").write_bytes(one_zone())
    result = ctplay("--check", *others, tmp_path / "bank.sf2")
    assert result.returncode
    assert "bank.sf2" in result.stdout + result.stderr


SONG = [*note(0, 60), *note(20, 60, 127, 1), *note(0, 30, 0, channel=9), control(30, 74, 127)]


def assert_plays_or_is_refused(data):
    try:
        audio = load(data, *SONG).render(sample_rate=2000, end=0.2)
    except chiptune.TuneError as error:
        assert "bank.sf2" in str(error) or "song.mid" in str(error)
    else:
        assert np.isfinite(audio).all()


@pytest.mark.parametrize("draft", [False, True])
def test_cut_and_corrupt_banks(draft):
    needs("llvmlite")
    whole, random = layered(draft=draft), np.random.default_rng(9)
    tables = whole.index(b"pdta")
    for length in range(0, len(whole), 23):
        with pytest.raises(chiptune.TuneError):
            load(whole[:length])
    for _ in range(400):
        data = bytearray(whole)
        for at in random.choice([*range(80), *range(tables, len(whole))], random.integers(1, 4)):
            data[at] = random.choice([0, 1, 127, 128, 255, random.integers(256)])
        assert_plays_or_is_refused(bytes(data))


AMOUNTS = st.sampled_from([-32768, -12000, -1, 0, 1, 3, 960, 32767]) | st.integers(-3000, 3000)
SETTINGS = st.sampled_from(sorted({*range(generators.COUNT)} - {G.SAMPLE, G.INSTRUMENT}))
SOURCES = st.sampled_from([shape << 8 | index for shape in range(16) for index in (2, 3, 14, 0xCA)])


@given(
    st.dictionaries(SETTINGS, AMOUNTS, max_size=12),
    st.lists(st.tuples(SOURCES, SETTINGS, AMOUNTS), max_size=4),
)
def test_any_settings_make_finite_sound(settings, modulators):
    needs("llvmlite")
    assert_plays_or_is_refused(one_zone(settings, modulators))
