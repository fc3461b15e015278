"""Writes CoreTone's files, from commands as bytes."""

import struct

import numpy as np

END, ONE_SHOT, MACRO_ENDLOOP, MACRO_NO_OP = b"\0", b"\1", b"\6", b"\7"
STOP, OFF, ENDLOOP, RETURN, BREAK, NO_OP = b"\0\0", b"\4", b"\7", b"\x09", b"\x0a", b"\x0b"


def command(code, layout):
    return lambda *values: struct.pack(f"<B{layout}", code, *values)


sustain, volume, frequency = command(2, "HH"), command(3, "bh"), command(4, "ii")
priority, pan, using, note = command(0, "B"), command(1, "bb"), command(2, "B"), command(3, "B")
pitch, loop, call, mood = command(5, "ii"), command(6, "b"), command(8, "i"), command(12, "i")
macro_loop = command(5, "b")


def delay(ticks):
    return bytes(0x80 | ticks >> 7 * n & 0x7F for n in range(max(1, -(-ticks.bit_length() // 7))))


def packed(signature, layout, entries):
    """Each entry is its data, and a function from the data's offset to its fields."""
    at, directory = 8 + len(entries) * struct.calcsize(layout), b""
    for data, fields in entries:
        directory += struct.pack(layout, *fields(at))
        at += len(data)
    return signature + struct.pack("<I", len(entries)) + directory + b"".join(d for d, _ in entries)


def sample_pack(*samples):
    """Each is signed bytes, a rate and its own frequency."""

    def entry(values, rate, own):
        data = np.asarray(values).astype(np.int8).tobytes()
        return data, lambda at: (at, len(data), int(rate * 65536), int(own * 65536))

    return packed(b"CSMP", "<4I", [entry(*sample) for sample in samples])


def instrument_pack(*instruments):
    """Each is a sample's number, a script, and the release that follows it."""

    def entry(sample, held, release):
        return held + release, lambda at: (sample, at, len(held))

    return packed(b"CINS", "<3I", [entry(*instrument) for instrument in instruments])


def song(*tracks, priority=64):
    return packed(b"CMUS", "<bI", [(track, lambda at: (priority, at)) for track in tracks])


def effect(*scripts, sample=0):
    return packed(b"CSFX", "<2I", [(script, lambda at: (sample, at)) for script in scripts])


def calling(before, after, block):
    """A track that calls a block, which stands after it."""
    return before + call(len(after)) + after + block


HOLD = macro_loop(-1) + delay(100) + MACRO_ENDLOOP
SINE = np.rint(120 * np.sin(np.arange(32) * 2 * np.pi / 32)), 14080, 440
NOISE = np.random.default_rng(0).integers(-128, 128, 2000), 24000, 440
ORGAN = 0, sustain(0, 32) + volume(100, 0) + HOLD, volume(80, -2048) + delay(9) + END
DRUM = 1, ONE_SHOT + volume(100, 0) + delay(30), END
SAMPLES, INSTRUMENTS = sample_pack(SINE, NOISE), instrument_pack(ORGAN, DRUM)
ZAP = effect(sustain(0, 32) + volume(90, 0) + frequency(60000, -900) + delay(40) + END)
TITLE = song(note(57) + delay(120) + OFF + delay(20) + STOP)
BOSS = song(
    calling(
        note(45) + delay(60) + loop(-1),
        note(52) + delay(60) + ENDLOOP,
        note(48) + delay(40) + OFF + delay(20) + RETURN,
    ),
    pan(127, 30) + using(1) + loop(-1) + note(57) + delay(30) + ENDLOOP,
)


def description(*names):
    return "\r\n".join(("ProSystem", "SOUPER", "A Game", "game.bin", "", "CORETONE", *names, ""))


def write_game(folder):
    files = {"boss.smp": SAMPLES, "boss.ins": INSTRUMENTS, "boss.mus": BOSS, "title.mus": TITLE}
    for name, data in {**files, "zap.sfx": ZAP}.items():
        (folder / name).write_bytes(data)
    listed = description("boss.smp", "boss.ins", "title.mus", "boss.mus")
    (folder / "game.cdf").write_bytes(listed.encode())
