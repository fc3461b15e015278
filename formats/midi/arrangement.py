"""The one reading of a song's messages: for the chip sounds, the sampler and conversions."""

import math
from collections import Counter, defaultdict
from copy import copy

from formats import limits
from formats.diagnostics import Report, counted, refusal
from formats.midi import controls as cc
from formats.midi import exclusive
from formats.midi.channels import Channel, Master
from formats.midi.keys import unanswered
from formats.midi.loops import loop_of
from formats.midi.model import CHANNEL_TYPES, Event, Song
from formats.midi.timing import LONGEST_REST_S, timed

_CHANNEL_TYPES = frozenset(CHANNEL_TYPES.values())
_PORTS = limits.VOICES // 16
# Past this much work, a new tuning waits for each key's next note.
_MOST_RETUNED_KEYS = 1_000_000
# A pedal that rises later than this after the last key is only a sequencer tidying up.
_LONGEST_LAST_PEDAL_S = 30


class Arrangement:
    """`parts` are the channels that have notes, in order. Findings stand at `last_offset`."""

    def __init__(self, song: Song, report: Report, last_offset: int) -> None:
        self.timing = timed(song)
        self._report, self._last_offset = report, last_offset
        self._master, self._retunings_left = Master(), _MOST_RETUNED_KEYS
        # For each channel, how many of its notes each track has.
        self.notes_by_track: dict[int, Counter[int]] = defaultdict(Counter)
        routed = self._routed()
        self._channels = self._channels_of(routed)
        self._play(routed)
        self.parts = [c for _, c in sorted(self._channels.items()) if c.presses]
        self.end_s = self._ended()
        self.loop_s = loop_of(self.timing, self.end_s)
        if not self.parts:
            self._add("no-notes", "the song has no note to play")
        self._check_limits("")

    def varied(self, tempo: float, transpose: float) -> "Arrangement":
        """At `tempo` times the speed, with all but the drums `transpose` semitones higher."""
        other = copy(self)
        other.timing, other.end_s = self.timing.at_tempo(tempo), self.end_s / tempo
        other.parts = [part.varied(tempo, transpose) for part in self.parts]
        other.loop_s = self.loop_s and (self.loop_s[0] / tempo, self.loop_s[1] / tempo)
        other._check_limits("at this tempo, ")
        return other

    def _routed(self) -> list[tuple[float, int | None, Event]]:
        """Each event with the number of its port's first channel; None if it is for all ports."""
        ports = sorted({port for _, _, port, _ in self.timing.events if port is not None})
        # A track that names no port is on the lowest.
        firsts = {None: 0} | {port: 16 * (rank % _PORTS) for rank, port in enumerate(ports)}
        routed: list[tuple[float, int | None, Event]] = []
        for time_s, track, port, event in self.timing.events:
            if event.type in _CHANNEL_TYPES:
                routed.append((time_s, firsts[port], event))
                if event.type == "note_on":
                    self.notes_by_track[firsts[port] + event.channel][track] += 1
            elif event.type == "sysex":
                routed.append((time_s, None if port is None else firsts[port], event))
        return routed

    def _channels_of(self, routed: list[tuple[float, int | None, Event]]) -> dict[int, Channel]:
        """Only those that have notes. Which notes go unanswered has to be known ahead."""
        events: dict[int, list[tuple[float, Event]]] = {n: [] for n in self.notes_by_track}
        touched: set[int] = set()
        for time_s, first, event in routed:
            if event.type != "sysex":
                if (number := (first or 0) + event.channel) in events:
                    events[number].append((time_s, event))
                    touched.add(number)
            elif exclusive.reset_of(event.data):
                for number in _on_port(touched, first):
                    events[number].append((time_s, event))
                    touched.remove(number)
        return {n: Channel(n, self._master, unanswered(own)) for n, own in events.items()}

    def _play(self, routed: list[tuple[float, int | None, Event]]) -> None:
        channels, master = self._channels, self._master
        # A channel that has had no message since its last reset needs no more than its system.
        systems: dict[int, exclusive.System] = {}
        touched: set[int] = set()

        def reach(number: int) -> Channel | None:
            if number not in touched and number in channels:
                touched.add(number)
                channels[number].system = systems.get(number // 16, "GM")
            return channels.get(number)

        for time_s, first, event in routed:
            if event.type != "sysex":
                if channel := reach((first or 0) + event.channel):
                    channel.take(time_s, event)
            elif system := exclusive.reset_of(event.data):
                systems |= dict.fromkeys(range(_PORTS) if first is None else [first // 16], system)
                for number in _on_port(touched, first):
                    channels[number].reset(time_s)
                    touched.remove(number)
                master.reset(time_s)
            else:
                for setting in exclusive.settings(event.data):
                    self._apply(time_s, setting, reach((first or 0) + setting.part % 16))

    def _apply(self, time_s: float, setting: exclusive.Setting, part: Channel | None) -> None:
        master, (name, value, tuning, key) = self._master, setting
        if name in ("volume", "tuning"):
            number = cc.MASTER_VOLUME if name == "volume" else cc.MASTER_TUNING
            master.controls[number].set(time_s, value)
        elif name == "shift":
            master.shift = int(value)
        elif name == "key_tuning":
            master.key_tunings[tuning, key] = value
            self._retune(time_s, [*self._channels.values()], range(key, key + 1))
        elif part and name == "drums":
            part.set_drums(bool(value))
        elif part and name == "part_shift":
            part.shift = int(value)
        elif part:
            part.scale[key] = value
            self._retune(time_s, [part], range(key, 128, 12))

    def _retune(self, time_s: float, channels: list[Channel], keys: range) -> None:
        """Notes that are sounding follow at once."""
        self._retunings_left -= len(channels) * len(keys)
        for channel in channels if self._retunings_left > 0 else ():
            for key in filter(channel.keys.is_held, keys):
                channel.retune(time_s, key)

    def _ended(self) -> float:
        """Lets go of what is still held. Returns the song's end."""
        presses = [press for part in self.parts for press in part.presses]
        last_s = max((p.start_s if p.off_s == math.inf else p.off_s for p in presses), default=0.0)
        releases_s = [min(press.release_s, press.cut_s) for press in presses]
        pedal_s = last_s + _LONGEST_LAST_PEDAL_S
        last_s = max([last_s, *(time_s for time_s in releases_s if time_s <= pedal_s)])
        latest_s, track_ends_s = last_s + LONGEST_REST_S, self.timing.track_ends_s
        if max(releases_s, default=0) > last_s:
            end_s = min(max(track_ends_s), latest_s)
        else:
            end_s = max((end for end in track_ends_s if end <= latest_s), default=0.0)
        end_s = max(end_s, last_s)
        if max(track_ends_s) > latest_s:
            cause = f"a track ends more than {LONGEST_REST_S} s after the last sound"
            self._add("far-end", f"{cause}, so the song ends at {end_s:.1f} s")
        if unended := sum(part.keys.lift_all(end_s) for part in self.parts):
            self._add(
                "midi-mended",
                f"{counted(unended, 'note')} never ended, and will stop with the song",
            )
        for press in presses:
            press.release_s = min(press.release_s, press.cut_s, end_s)
        return end_s

    def _check_limits(self, context: str) -> None:
        notes_s = sum(p.damped_s - p.start_s for part in self.parts for p in part.presses)
        if self.end_s > limits.TUNE_SECONDS:
            message = (
                f"the song plays for more than the limit of {limits.TUNE_SECONDS // 3600} hours"
            )
        elif notes_s > limits.TUNE_PART_SECONDS:
            message = f"the notes add up to more than the limit of {limits.TUNE_PART_SECONDS:,} s"
        else:
            return
        raise refusal("limit", context + message, self._report.path, offset=self._last_offset)

    def _add(self, code: str, message: str) -> None:
        self._report.add(code, message, offset=self._last_offset)


def _on_port(channels: set[int], first: int | None) -> list[int]:
    return [number for number in channels if first is None or first <= number < first + 16]
