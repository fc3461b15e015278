"""CoreTone as its description has it: one byte, one tick and one sample at a time."""

import math
import struct
from types import SimpleNamespace

import numpy as np


def signed(value, bits):
    return (value + (1 << bits - 1)) % (1 << bits) - (1 << bits - 1)


def entries(data, layout):
    size, count = struct.calcsize(layout), struct.unpack_from("<I", data, 4)[0]
    return [struct.unpack_from(layout, data, 8 + n * size) for n in range(count)]


class Script:
    def __init__(self, data, at):
        self.data, self.at, self.stack, self.delay = data, at, [], 0

    def take(self, layout):
        values = struct.unpack_from("<" + layout, self.data, self.at)
        self.at += struct.calcsize("<" + layout)
        return values if len(values) > 1 else values[0]

    def code(self):
        """The next command, or None after a delay."""
        if self.data[self.at] < 128:
            return self.take("B")
        for shift in (0, 7, 14, 21):
            if self.data[self.at] >= 128:
                self.delay |= self.take("B") - 128 << shift
        return None

    def loop(self):
        count = self.take("b")
        self.stack.append([count, self.at])

    def end_loop(self):
        if self.stack and self.stack[-1][0] in (0, 1):
            self.stack.pop()
        elif self.stack:
            self.at = self.stack[-1][1]
            self.stack[-1][0] -= self.stack[-1][0] > 0


class Model:
    def __init__(self, song, samples, instruments):
        self.pack, self.instruments = samples, instruments
        self.channels = [
            SimpleNamespace(
                macro=None, is_note=False, priority=0, mode=None, pitch=0, pitch_slide=0,
                track=None, track_priority=0, pan=(127, 127), instrument=0,
            )
            for _ in range(16)
        ]  # fmt: skip
        for channel, (priority, at) in zip(self.channels, entries(song, "<bI"), strict=False):
            channel.track, channel.track_priority = Script(song, at), priority

    def key_on(self, c, sample, script, priority):
        c.first, c.length, c.rate, c.own = entries(self.pack, "<4I")[sample]
        c.macro, c.priority, c.mode = script, priority, None
        c.position = c.volume = c.volume_slide = c.offset = c.offset_slide = 0

    def free(self, c):
        c.macro, c.mode, c.priority, c.is_note = None, None, 0, False

    def serve(self, c):
        track = c.track
        while c.track_priority and not track.delay:
            code = track.code()
            if code == 0:
                c.track_priority = track.take("B")
                if not c.track_priority and c.is_note:
                    self.free(c)
            elif code == 1:
                c.pan = track.take("bb")
            elif code == 2:
                c.instrument = track.take("B")
            elif code == 3:
                hz = 440 * 2 ** ((track.take("B") - 69) / 12)
                if c.is_note or c.track_priority > c.priority:
                    sample, at, release = entries(self.instruments, "<3I")[c.instrument]
                    self.key_on(c, sample, Script(self.instruments, at), c.track_priority)
                    ratio = math.floor(2 * c.rate / (48000 * c.own) * 2**32)
                    c.note, c.is_note = math.floor(hz * 2**16) * ratio >> 32, True
                    c.release = at + release
            elif code == 4 and c.is_note:
                c.macro = Script(self.instruments, c.release)
            elif code == 5:
                c.pitch, c.pitch_slide = track.take("ii")
            elif code == 6:
                track.loop()
            elif code == 7:
                track.end_loop()
            elif code == 8:
                distance = track.take("i")
                track.stack.append(["call", track.at])
                track.at += distance
            elif code == 9 and track.stack and track.stack[-1][0] == "call":
                track.at = track.stack.pop()[1]
            elif code == 10:
                for other in (each.track for each in self.channels if each.track):
                    if "call" in (kinds := [kind for kind, _ in other.stack]):
                        depth = kinds.index("call")
                        other.at, other.delay = other.stack[depth][1], 0
                        del other.stack[depth:]
            elif code == 12:
                track.take("i")
        if c.track_priority:
            track.delay -= 1

    def fire(self, effect):
        channels = self.channels[::-1]
        for sample, at in entries(effect, "<2I"):
            found = [c for c in channels if not c.track_priority and not c.macro]
            found += [c for c in channels if not c.track_priority and c.priority < 127]
            found += [c for c in channels if c.priority < 127]
            for c in found[:1]:
                self.key_on(c, sample, Script(effect, at), 127)
                c.is_note = False

    def run_macro(self, c):
        macro = c.macro
        while c.macro and not macro.delay:
            code = macro.code()
            if code == 0:
                self.free(c)
            elif code in (1, 2):
                c.mode = "once" if code == 1 else macro.take("HH")
            elif code == 3:
                c.volume, c.volume_slide = macro.take("b") * 256, macro.take("h")
            elif code == 4:
                c.offset, c.offset_slide = macro.take("ii")
            elif code == 5:
                macro.loop()
            elif code == 6:
                macro.end_loop()
        macro.delay -= 1
        c.volume = signed(c.volume + c.volume_slide, 16)
        c.offset, c.pitch = c.offset + c.offset_slide, c.pitch + c.pitch_slide

    def sound(self, c):
        step, values = signed(c.offset + (c.note + c.pitch if c.is_note else 0), 32), []
        while c.mode and len(values) < 200:
            at = c.first + (c.position >> 16)
            values.append(signed(self.pack[at], 8) if at < len(self.pack) else 0)
            c.position += step
            if c.mode == "once":
                c.mode = c.mode if 0 <= c.position >> 16 < c.length else None
                c.position %= 2**32
                continue
            start, end = (byte << 16 for byte in c.mode)
            if c.position < start if step < 0 else c.position >= end:
                c.position = start + (c.position - start) % (end - start)
        gains = [127 * side >> 7 for side in c.pan] if c.is_note else (127, 127)
        return np.outer(values, [(c.volume >> 8) * gain >> 8 for gain in gains]).astype(int)

    def render(self, ticks, effects=()):
        """The sum before it wraps. Each effect is a tick and a file."""
        out = np.zeros((ticks, 200, 2), int)
        for tick in range(ticks):
            for c in self.channels:
                self.serve(c)
            for effect in (effect for when, effect in effects if when == tick):
                self.fire(effect)
            for c in self.channels:
                if c.macro:
                    self.run_macro(c)
                if c.mode:
                    sound = self.sound(c)
                    out[tick, : len(sound)] += sound
        return out.reshape(-1, 2)
