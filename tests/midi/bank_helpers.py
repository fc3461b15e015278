"""Banks and songs written byte by byte, so that no reader of ours has a say."""

import struct
import tempfile
from pathlib import Path

import numpy as np
from midi_helpers import note, smf
from support import RATE, decibels, rms

import chiptune
from formats.soundbank.generators import G

TIMGM = Path("/usr/share/sounds/sf2/TimGM6mb.sf2")
# A whole number of points a cycle, so that it loops without a seam.
SINE_HZ = 441
LOOPED = {G.SAMPLE_MODES: 1}


def sine(cycles=40, points_per_cycle=100):
    return 0.5 * np.sin(2 * np.pi * np.arange(cycles * points_per_cycle) / points_per_cycle)


def sample(sound=None, loop=(1000, 2000), rate=RATE, root=69, correction=0, kind=1):
    return sine() if sound is None else sound, loop, rate, root, correction, kind


def timecents(seconds):
    return round(1200 * np.log2(seconds))


def absolute_cents(hz):
    return round(1200 * np.log2(hz / 8.176))


def zone(target, settings=(), *, keys=None, velocities=None, modulators=()):
    """With a `target` of None, it is a global zone."""
    ranges = {G.KEY_RANGE: keys, G.VELOCITY_RANGE: velocities}
    return target, {k: v for k, v in ranges.items() if v} | dict(settings), modulators


def bank(instruments, presets=None, samples=None, *, draft=False, point_order=None, version=2):
    """`instruments` are lists of zones, and `presets` are such lists by (bank, program)."""
    order = ">" if draft else "<"

    def pack(layout, *values):
        return struct.pack(order + layout, *values)

    def chunk(name, body):
        return name + pack("I", len(body)) + body

    def group(name, *chunks):
        body = b"".join(chunks)
        return chunk(name, body) if draft else chunk(b"LIST", name + body)

    def tables(level, holders, last):
        starts, bags, settings, modulators = [], [], [], []
        for zones in holders:
            starts.append(len(bags))
            for target, values, own in zones:
                bags.append(pack("HH", len(settings), len(modulators)))
                for number, value in (values | ({} if target is None else {last: target})).items():
                    amount = bytes(value) if isinstance(value, tuple) else pack("h", value)
                    settings.append(pack("H", number) + amount)
                modulators += [pack("HHhHH", *(*found, 0, 0)[:5]) for found in own]
        return [*starts, len(bags)], (
            chunk(level + b"bag", b"".join(bags) + pack("HH", len(settings), len(modulators)))
            + chunk(level + b"mod", b"".join(modulators) + bytes(10))
            + chunk(level + b"gen", b"".join(settings) + bytes(4))
        )

    points, headers = b"", b""
    for sound, loop, rate, root, correction, kind in samples or [sample()]:
        at = len(points) // 2
        places = at, at + len(sound), at + loop[0], at + loop[1]
        headers += pack("20sIIIIIBbHH", b"wave", *places, rate, root, correction, 0, kind)
        points += np.round(sound * 32767).astype(f"{point_order or order}i2").tobytes() + bytes(92)

    presets = presets or {(0, 0): [zone(0)]}
    starts, preset_tables = tables(b"p", presets.values(), G.INSTRUMENT)
    names = [(f"Preset {b} {p}".encode(), p, b) for b, p in presets] + [(b"EOP", 0, 0)]
    preset_headers = [pack("20sHHH12x", *n, start) for n, start in zip(names, starts, strict=True)]
    starts, instrument_tables = tables(b"i", instruments, G.SAMPLE)
    body = (
        group(b"INFO", chunk(b"ifil", pack("HH", version, 1)), chunk(b"INAM", b"Test bank\0"))
        + group(b"sdta", chunk(b"smpl", points))
        + group(
            b"pdta",
            chunk(b"phdr", b"".join(preset_headers)) + preset_tables,
            chunk(b"inst", b"".join(pack("20sH", b"part", start) for start in starts)),
            instrument_tables + chunk(b"shdr", headers + bytes(46)),
        )
    )
    return chunk(b"sfbk", body) if draft else chunk(b"RIFF", b"sfbk" + body)


def one_zone(settings=(), modulators=(), **options):
    return bank([[zone(0, LOOPED | dict(settings), modulators=modulators)]], **options)


def load(data, *events):
    """By default, the song is one second of the sample's root key, at full velocity."""
    with tempfile.TemporaryDirectory() as folder:
        song, sounds = Path(folder) / "song.mid", Path(folder) / "bank.sf2"
        song.write_bytes(smf(events or note(0, 1000, velocity=127)))
        sounds.write_bytes(data)
        return chiptune.load(song, sounds)


def play(data, *events):
    return load(data, *events).render(normalize=False)


def part(audio, start_s, end_s):
    return audio[round(start_s * RATE) : round(end_s * RATE)]


def level_db(audio, at_s, span_s=0.02):
    found = part(audio, at_s - span_s / 2, at_s + span_s / 2)
    return decibels(rms(found) + 1e-12) if len(found) else -240
