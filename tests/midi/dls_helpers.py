"""RIFF files written byte by byte: DLS banks, RMID files and changed SoundFonts."""

import io
import struct
from itertools import accumulate

import numpy as np
from bank_helpers import bank, sample, sine, zone
from support import RATE


def chunk(name, *parts):
    body = b"".join(parts)
    return name + struct.pack("<I", len(body)) + body + bytes(len(body) % 2)


def group(kind, *parts):
    return chunk(b"LIST", kind, *parts)


def named(name):
    return group(b"INFO", chunk(b"INAM", name + b"\0"))


def wsmp(root=69, cents=0, gain_cb=0, loop=(1000, 1000), loop_kind=0):
    head = struct.pack("<IHhiII", 20, root, cents, gain_cb << 16, 0, bool(loop))
    return chunk(b"wsmp", head, struct.pack("<IIII", 16, loop_kind, *loop) if loop else b"")


def wave(data=None, *parts, tag=1, bits=16, channels=1):
    data = np.round(sine() * 32767).astype("<i2").tobytes() if data is None else data
    frame = channels * bits // 8
    form = struct.pack("<HHIIHHH", tag, channels, RATE, RATE * frame, frame, bits, 0)
    return group(b"wave", chunk(b"fmt ", form), *parts, chunk(b"data", data), named(b"Wave"))


def articulation(*connections, level=1, condition=b""):
    """A connection is its source, control, destination, transform and whole scale."""
    blocks = [struct.pack("<HHHHi", *found[:4], found[4] << 16) for found in connections]
    body = chunk(b"art%d" % level, struct.pack("<II", 8, len(blocks)), *blocks)
    return group(b"lart" if level == 1 else b"lar2", condition, body)


def region(*parts, cue=0, keys=(0, 127), velocities=(0, 127), key_group=0, kind=b"rgn "):
    header = chunk(b"rgnh", struct.pack("<6H", *keys, *velocities, 0, key_group))
    return group(kind, header, chunk(b"wlnk", struct.pack("<HHII", 0, 0, 1, cue)), *parts)


def instrument(regions, *parts, locale=0, program=0):
    header = chunk(b"insh", struct.pack("<III", len(regions), locale, program))
    return group(b"ins ", header, group(b"lrgn", *regions), *parts, named(b"Sine"))


def dls(instruments=None, waves=None, cues=None):
    instruments, waves = instruments or [instrument([region()])], waves or [wave(None, wsmp())]
    cues = cues or [0, *accumulate(map(len, waves))][:-1]
    return chunk(
        b"RIFF",
        b"DLS ",
        chunk(b"colh", struct.pack("<I", len(instruments))),
        group(b"lins", *instruments),
        chunk(b"ptbl", struct.pack(f"<II{len(cues)}I", 8, len(cues), *cues)),
        group(b"wvpl", *waves),
        named(b"Test bank"),
    )


def rmid(song, sounds, offset=None):
    stated = b"" if offset is None else chunk(b"DBNK", struct.pack("<H", offset))
    info = group(b"INFO", chunk(b"INAM", b"Odd"), stated)
    return chunk(b"RIFF", b"RMID", chunk(b"data", song), info, sounds)


def with_sound(soundfont, sound):
    """`sound` takes the place of all that the SoundFont's 'sdta' list holds, with no pad byte."""
    start, stop = soundfont.index(b"sdta") - 8, soundfont.index(b"pdta") - 8
    middle = b"LIST" + struct.pack("<I", 4 + len(sound)) + b"sdta" + sound
    body = soundfont[8:start] + middle + soundfont[stop:]
    return b"RIFF" + struct.pack("<I", len(body)) + body


def compressed(sound, container="OGG"):
    import soundfile

    soundfile.write(file := io.BytesIO(), sound, RATE, format=container)
    return file.getvalue()


def sf3(streams, pad=b""):
    """A looped zone for each stream. The sound has an odd length, and `pad` follows it."""
    zones = [zone(index, {54: 1}) for index in range(len(streams))]
    data = bytearray(bank([zones], samples=[sample(kind=0x11)] * len(streams), version=3))
    ends = [0, *accumulate(map(len, streams))]
    for index in range(len(streams)):
        at = data.index(b"shdr") + 28 + 46 * index
        struct.pack_into("<IIII", data, at, *ends[index : index + 2], 1000, 2000)
    sound = b"".join(streams) + bytes(1 - ends[-1] % 2)
    return with_sound(bytes(data), b"smpl" + struct.pack("<I", len(sound)) + sound + pad)
