"""The WAV and AIFF readers, judged by libsndfile."""

import io
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import needs

import chiptune
from formats import aiff, wav
from formats.source import Source

RATE = 22050
# An odd length, so that 8-bit and 24-bit mono need padding.
SOUND = np.random.default_rng(1).uniform(-1, 1, (101, 3))
WIDE = ("PCM_16", "PCM_24", "PCM_32")
PLAIN = ("PCM_U8", *WIDE, "FLOAT", "DOUBLE")
KINDS = [
    *((form, subtype, "FILE") for form in ("WAV", "WAVEX", "RF64", "AIFF") for subtype in PLAIN),
    *(("WAV", subtype, "BIG") for subtype in PLAIN),
    *(("AIFF", subtype, endian) for subtype in WIDE for endian in ("LITTLE", "BIG")),
    ("AIFF", "PCM_S8", "FILE"),
]


@pytest.fixture(scope="module")
def soundfile():
    needs("soundfile")
    import soundfile

    return soundfile


def read(data):
    source = Source(data, "sound")
    return aiff.read(source) if aiff.claims(source) else wav.read(source)


def written(soundfile, form, subtype, endian="FILE", channels=1):
    file = io.BytesIO()
    soundfile.write(file, SOUND[:, :channels], RATE, subtype, endian, form)
    return file.getvalue()


def assert_read_alike(soundfile, data):
    wanted, rate = soundfile.read(io.BytesIO(data), dtype="float32", always_2d=True)
    found = read(data)
    assert (found.rate, found.samples.dtype) == (rate, np.float32)
    assert len(wanted) > 50
    assert np.array_equal(found.samples, wanted)


def chunk(name, body, order="<"):
    return name + struct.pack(f"{order}I", len(body)) + body + bytes(len(body) % 2)


def riff(*chunks, order="<"):
    return chunk(b"RIFF" if order == "<" else b"RIFX", b"WAVE" + b"".join(chunks), order)


def layout(bits=16, order="<"):
    width = (bits + 7) // 8
    return chunk(
        b"fmt ", struct.pack(f"{order}HHIIHH", 1, 1, RATE, RATE * width, width, bits), order
    )


def sampler(loops, order="<"):
    fields = 0, 0, 0, 64, 0, 0, 0, loops, 0, 0, 0, 10, 19, 0, 0
    return chunk(b"smpl", struct.pack(f"{order}15I", *fields), order)


DATA = chunk(b"data", bytes(range(240)))
JUNK, LIST, ODD = chunk(b"JUNK", bytes(4)), chunk(b"LIST", b"INFO"), chunk(b"note", b"odd")


@pytest.mark.parametrize("channels", [1, 2, 3])
@pytest.mark.parametrize("kind", KINDS, ids="-".join)
def test_every_plain_subtype(soundfile, kind, channels):
    assert_read_alike(soundfile, written(soundfile, *kind, channels))


@pytest.mark.parametrize("form", ["WAV", "AIFF"])
def test_a_file_that_is_cut_short_gives_its_whole_frames(soundfile, form):
    assert_read_alike(soundfile, written(soundfile, form, "PCM_24", channels=2)[:-20])


@pytest.mark.parametrize("bits", [12, 20])
def test_samples_that_fill_no_whole_bytes(soundfile, bits):
    assert_read_alike(soundfile, riff(layout(bits), DATA))


@pytest.mark.parametrize(
    "chunks",
    [
        (JUNK, JUNK, layout(), DATA),
        (layout(), DATA, LIST, LIST),
        (ODD, layout(), ODD, DATA, ODD),
        (layout(), *[JUNK] * 200, DATA),
    ],
    ids=["two JUNK", "two LIST", "odd", "many"],
)
def test_other_chunks_hide_nothing(soundfile, chunks):
    data = riff(*chunks, sampler(1))
    assert_read_alike(soundfile, data)
    assert read(data)[2:] == (range(10, 20), 64)


def test_other_chunks_hide_nothing_in_aiff(soundfile):
    plain = written(soundfile, "AIFF", "PCM_16")
    body = b"AIFF" + chunk(b"ANNO", b"odd", ">") * 120 + plain[12:]
    assert_read_alike(soundfile, chunk(b"FORM", body, ">"))


@pytest.mark.parametrize("pad", [b"", b"x"])
def test_an_odd_chunk_may_be_padded_wrongly(pad):
    found = read(riff(layout(), ODD[:-1] + pad, DATA))
    assert np.array_equal(found.samples, read(riff(layout(), DATA)).samples)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(("loops", "loop"), [(0, None), (1, range(10, 20))])
def test_only_a_declared_loop_counts(order, loops, loop):
    chunks = layout(order=order), chunk(b"data", bytes(60), order), sampler(loops, order)
    assert read(riff(*chunks, order=order))[2:] == (loop, 64)


@pytest.mark.parametrize("form", ["WAV", "AIFF"])
@pytest.mark.parametrize("subtype", ["ULAW", "ALAW", "IMA_ADPCM", "GSM610"])
def test_compressed_sound_is_refused(soundfile, form, subtype):
    with pytest.raises(chiptune.TuneError, match=f"only .* {form} files can be read"):
        read(written(soundfile, form, subtype))


@given(st.sampled_from(KINDS), st.dictionaries(st.integers(4, 110), st.integers(0, 255)), st.data())
def test_a_damaged_file_is_read_or_refused(soundfile, kind, changes, draws):
    data = bytearray(written(soundfile, *kind))
    for at, value in changes.items():
        data[at] = value
    try:
        found = read(bytes(data[: draws.draw(st.integers(0, 2 * len(data)))]))
    except chiptune.TuneError as error:
        assert error.diagnostics[0].code == "bad-audio"
    else:
        assert np.isfinite(found.samples).all()
