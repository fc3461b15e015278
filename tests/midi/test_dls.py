"""DLS banks, as SoundFont's zones, generators and modulators."""

import io
import pickle
import struct
import uuid

import numpy as np
import pytest
from bank_helpers import SINE_HZ, level_db, part, play
from dls_helpers import articulation, chunk, dls, instrument, region, wave, wsmp
from midi_helpers import note
from support import RATE, needs

from formats.soundbank import reader
from formats.soundbank.generators import ATTACK, DECAY, KEY_TO_DECAY, SUSTAIN, G
from formats.soundbank.model import Modulator
from formats.source import Source


def read(data):
    return reader.read(data, "bank.dls")


def zones_of(regions, *parts, waves=None):
    return read(dls([instrument(regions, *parts)], waves)).instruments[0].zones


def test_a_file_is_read_on_demand_even_after_pickling(tmp_path):
    (path := tmp_path / "bank.dls").write_bytes(dls())
    source = Source.read(path)
    found = pickle.loads(pickle.dumps(reader.read_source(source)))
    assert len(source.data) < len(dls()) and found.data == dls()
    assert (found.name, found.presets[0].name, found.attenuation_unit) == ("Test bank", "Sine", 1)
    assert found.samples[found.instruments[0].zones[0].target].name == "Wave"


def test_bank_numbers():
    locales = [2, 0, 8 << 8, 1 << 31, 120 << 8, 121 << 8 | 3]
    found = read(dls([instrument([region()], locale=locale, program=5) for locale in locales]))
    assert {preset.program for preset in found.presets} == {5}
    assert [(p.bank, p.bank_lsb, p.zones[0].target) for p in found.presets] == [
        *((0, 0, 1), (8, 0, 2), (128, 0, 3), (128, 0, 4)),
        *((0, 2, 0), (0, 3, 5)),
    ]


def test_a_region_overrides_its_wave_and_its_instrument():
    own = wsmp(50, -130, -60, (40000, 100), 1), articulation((0, 0, 1, 0, -15))
    regions = [region(velocities=(0, 0)), region(*own, keys=(3, 9), key_group=2, kind=b"rgn2")]
    plain, other = zones_of(regions, articulation((0, 0, 4, 0, 250)))
    assert (plain.velocities, other.keys) == (range(128), range(3, 10))
    wanted = {G.ROOT_KEY: 69, G.PAN: 250, G.SAMPLE_MODES: 1, G.LOOP_START: 1000, G.LOOP_END: 2000}
    assert plain.generators.items() >= wanted.items()
    wanted = {G.ROOT_KEY: 50, G.COARSE_TUNE: -1, G.FINE_TUNE: -30, G.ATTENUATION: 75}
    wanted |= {G.SAMPLE_MODES: 3, G.LOOP_END_COARSE: 1, G.LOOP_END: 7332, G.EXCLUSIVE_CLASS: 2}
    assert other.generators.items() >= wanted.items() and G.PAN not in other.generators


@pytest.mark.parametrize(
    ("connections", "wanted"),
    [
        ([], {G.MOD_LFO_FREQUENCY: -851, G.VIB_LFO_DELAY: -7973}),
        ([(0, 0, 0x20A, 0, 750)], {G.VOL_ENV + SUSTAIN: 250}),
        ([(0, 0, 0x500, 0, 32767)], {G.CUTOFF: 13500}),
        ([(1, 0, 1, 0, 30), (5, 0, 3, 0, -70)], {G.MOD_LFO_TO_VOLUME: 30, G.MOD_ENV_TO_PITCH: -70}),
        ([(9, 0, 3, 0xC000, 20)], {G.VIB_LFO_TO_PITCH: -20}),
        ([(3, 0, 3, 0, 6400)], {G.SCALE_TUNING: 50}),
        (
            [(3, 0, 0x207, 0, -1280), (0, 0, 0x207, 0, 1000)],
            {G.VOL_ENV + DECAY: 400, G.VOL_ENV + KEY_TO_DECAY: 10},
        ),
    ],
)
def test_connections_that_become_generators(connections, wanted):
    (found,) = zones_of([region()], articulation(*connections, level=2))
    assert found.generators.items() >= wanted.items()


@pytest.mark.parametrize(
    ("level", "connection", "wanted"),
    [
        (1, (1, 0x81, 3, 0, 50), [(0x81, G.MOD_LFO_TO_PITCH, 50)]),
        (1, (2, 0, 0x206, 0, -900), [(2, G.VOL_ENV + ATTACK, -900)]),
        (1, (2, 0, 1, 1, -480), [(0x502, G.ATTENUATION, 480)]),
        (1, (0x8A, 0, 4, 0, 254), [(0x28A, G.PAN, 254)]),
        (2, (2, 0, 1, 0x8400, -480), [(0x502, G.ATTENUATION, 480)]),
        (2, (2, 0, 1, 0x8000, -480), [(0x502, G.ATTENUATION, 0), (0x102, G.ATTENUATION, 480)]),
        (2, (6, 0x100, 3, 0x4000, 12800), [(0x20E, G.FINE_TUNE, 12700, 16)]),
        (2, (7, 0x81, 0x500, 0x0210, 99), [(10, G.CUTOFF, 99, 0x581)]),
        (2, (4, 0, 3, 0, 100), []),
        (1, (0, 0, 0x208, 0, 100), []),
    ],
)
def test_connections_that_become_modulators(level, connection, wanted):
    (plain,) = zones_of([region()])
    (found,) = zones_of([region()], articulation(connection, level=level))
    assert {*found.modulators} - {*plain.modulators} == {Modulator(*own) for own in wanted}


def test_conditions_choose_level_2():
    query = b"\x11\0" + uuid.UUID("f14599e5-4689-11d2-afa6-00aa0024d8b6").bytes_le
    new, old = chunk(b"cdl ", query), chunk(b"cdl ", query, b"\x0f\0")
    (found,) = zones_of(
        [region(old, keys=(1, 1)), region(new, keys=(2, 2))],
        articulation((0, 0, 4, 0, 100), level=2, condition=new),
        articulation((0, 0, 0x81, 0, 100), condition=old),
        articulation((0, 0, 4, 0, -100)),
    )
    assert (found.keys, found.generators[G.PAN]) == (range(2, 3), 100)
    assert G.REVERB_SEND not in found.generators


@pytest.mark.parametrize(
    ("subtype", "tag", "bits"),
    [
        *(("PCM_U8", 1, 8), ("PCM_16", 1, 16), ("PCM_24", 1, 24), ("PCM_32", 1, 32)),
        *(("FLOAT", 3, 32), ("DOUBLE", 3, 64), ("ALAW", 6, 8), ("ULAW", 7, 8)),
    ],
)
def test_stereo_waves_agree_with_libsndfile(subtype, tag, bits):
    soundfile = pytest.importorskip("soundfile")
    form = {"format": "RAW", "subtype": subtype, "endian": "LITTLE", "samplerate": RATE}
    soundfile.write(file := io.BytesIO(), np.linspace(-0.99, 0.99, 9000).reshape(-1, 2), **form)
    wanted, _ = soundfile.read(io.BytesIO(file.getvalue()), dtype="float32", channels=2, **form)
    found = read(dls(waves=[wave(file.getvalue(), tag=tag, bits=bits, channels=2)]))
    zones = found.instruments[0].zones
    assert [own.generators[G.PAN] for own in zones] == [-500, 500]
    sides = [sound.points for sound in found.waveforms(own.target for own in zones).values()]
    assert np.array_equal(np.transpose(sides), wanted)


@pytest.mark.parametrize(
    "data",
    [
        dls(cues=[6]),
        dls([instrument([region(b"junkLIST")])]),
        dls(waves=[wave(None, b"crs1\x40\0\0\0" + bytes(28))]),
        b"RIFF" + struct.pack("<I", len(dls())) + dls()[8:],
    ],
    ids=["wrong cue", "junk after a list", "Crystal's chunk", "length with the header"],
)
def test_faults_of_real_banks_cost_nothing(data):
    found = read(data)
    (own,) = found.instruments[0].zones
    assert len(found.waveforms([own.target])[own.target].points) == 4000


def test_pitch_and_gain_are_heard():
    needs("llvmlite")
    events = note(0, 1000, 69, 127)
    plain = play(dls(), *events)
    changed = play(dls([instrument([region(wsmp(62, 500, -120))])]), *events)
    assert level_db(plain, 0.5, 0.2) - level_db(changed, 0.5, 0.2) == pytest.approx(12, abs=0.5)
    spectrum = np.abs(np.fft.rfft(part(changed, 0.4, 0.9)[:, 0], RATE))
    assert spectrum.argmax() == 2 * SINE_HZ
