"""A song with its packs and effects, decoded and run: all that an engine needs."""

from collections.abc import Iterator, Sequence
from itertools import accumulate
from typing import NamedTuple

from formats import limits
from formats.coretone import TICK_RATE, packs
from formats.coretone.files import Files
from formats.coretone.packs import Entry, Sample
from formats.coretone.scripts import Decoder, instrument_name
from formats.diagnostics import Diagnostic, Report, TuneError, counted, quote, refusal
from formats.sass.events import Event, TrackEvents
from formats.sass.events import Sequence as TrackSequence
from formats.sass.program import Program, Routine, Sound, Step, Voice
from formats.sass.sequencer import LONGEST_COMMON_PERIOD_S, TrackFault, sequence
from formats.sass.targets import CORETONE
from formats.sass.vocabulary import LOOP_DEPTH_CHANGE
from formats.source import Source

# The game gives an effect its priority. This is the highest, so that it is heard.
EFFECT_PRIORITY = 127
_INSTRUMENTS = 256
_PUBLISHED_STACK_DEPTH = 4


class Document(NamedTuple):
    """A voice's header is one step, whose `first` is the number of its sample."""

    samples: list[Sample]
    program: Program


class Song:
    """Raises TuneError. With no `source` there are only effects."""

    def __init__(self, files: Files, source: Source | None) -> None:
        self.files, self.path = files, source.path if source else None
        self.samples = packs.samples(files.samples)
        self._reports: dict[Source, Report] = {}
        # A game's songs share their instruments, so a damaged one stops only those that play it.
        self._damaged: dict[str, TuneError] = {}
        instruments = dict(self._instruments(files.instruments)) if files.instruments else {}
        effects = {name: self._effect(name, found) for name, found in files.effects.items()}
        routines, tracks = self._tracks(source) if source else ({}, [])
        self.program = Program(CORETONE, instruments, effects, routines, tracks)
        try:
            whole = sequence(self.program, TICK_RATE)
        except TrackFault as fault:
            raise refusal(fault.code, fault.message, self.path, offset=fault.line) from None
        self.sequence = whole._replace(tracks=[*map(_with_note_lengths, whole.tracks)])
        self._played: dict[str, Event] = {}
        for event in (e for track in whole.tracks for e in track.events if e.instrument):
            self._played.setdefault(event.instrument, event)
        if source and files.instruments:
            self._check_instruments(source, files.instruments)
            self._check_tracks(source, whole)

    @property
    def diagnostics(self) -> tuple[Diagnostic, ...]:
        return tuple(found for report in self._reports.values() for found in report.diagnostics)

    def sample_of(self, voice: Voice) -> Sample:
        """One that the pack lacks is empty."""
        number = int(voice.header[0].first)
        return self.samples[number] if number < len(self.samples) else Sample(0, 0, 0, 0)

    def _report(self, source: Source) -> Report:
        return self._reports.setdefault(source, Report(source.path))

    def _decoder(self, source: Source) -> Decoder:
        return Decoder(source, self._report(source), CORETONE.stack_depth or 0)

    def _instruments(self, pack: Source) -> Iterator[tuple[str, Sound]]:
        decoder = self._decoder(pack)
        for number, entry in enumerate(packs.directory(pack, _INSTRUMENTS)):
            name, (_, script, release) = instrument_name(number), entry.fields
            try:
                packs.check_pointer(pack, entry, script, f"the script of {name}")
                packs.check_pointer(pack, entry, script + release, f"the release of {name}")
                held = decoder.macro(script)
                # Key-off empties the loop stack, so what follows it is a script of its own.
                body = (*held, *decoder.macro(script + release, len(held)))
            except TuneError as error:
                self._damaged[name] = error
            else:
                yield name, Sound(name, None, (Voice(_header(entry), body, len(held)),))

    def _effect(self, name: str, source: Source) -> Sound:
        decoder, voices = self._decoder(source), []
        for entry in packs.directory(source, CORETONE.channels):
            packs.check_pointer(source, entry, entry.fields[1], "a script")
            voices.append(Voice(_header(entry), tuple(decoder.macro(entry.fields[1])), None))
            self._check_sample(source, voices[-1], quote(name))
        if not voices:
            raise packs.damage(source, packs.COUNT_OFFSET, "the effect has no channel")
        self._check_count(source)
        return Sound(name, EFFECT_PRIORITY, tuple(voices))

    def _tracks(self, source: Source) -> tuple[dict[str, Routine], list[Routine]]:
        mains = []
        for number, entry in enumerate(packs.directory(source, CORETONE.channels), 1):
            priority, script = entry.fields
            if priority:
                packs.check_pointer(source, entry, script, f"track {number}")
            mains.append((f"track {number}", priority, script))
        self._check_count(source)
        routines = self._decoder(source).routines(mains)
        return routines, [routines[name] for name, _, _ in mains]

    def _check_count(self, source: Source) -> None:
        if (count := packs.count(source)) > CORETONE.channels:
            message = f"of {count:,} channels, only the first {CORETONE.channels} are played"
            self._report(source).add("engine-fault", message, offset=packs.COUNT_OFFSET)

    def _check_instruments(self, source: Source, pack: Source) -> None:
        for name, first_note in self._played.items():
            if name in self._damaged:
                raise self._damaged[name]
            if name not in self.program.instruments:
                has = f"the pack has {counted(packs.count(pack), 'instrument')}, numbered from 0"
                message = f"this note is for {name}, but {has}"
                raise refusal("unknown-name", message, source.path, offset=first_note.step.line)
            voice = self.program.instruments[name].voices[0]
            self._check_sample(pack, voice, name)
            if (sample := self.sample_of(voice)).length and not sample.own_hz:
                message = f"the sample of {name} has an own frequency of 0, so notes have no pitch"
                self._report(pack).add("engine-fault", message, offset=voice.header[0].line)

    def _check_sample(self, source: Source, voice: Voice, name: str) -> None:
        report, (choice,) = self._report(source), voice.header
        if choice.first >= len(self.samples):
            has = f"the pack has {counted(len(self.samples), 'sample')}, numbered from 0"
            message = f"{name} is silent: it plays sample {choice.first}, but {has}"
            report.add("missing-sample", message, offset=choice.line)
            return
        length = self.sample_of(voice).length
        for step in voice.body:
            if step.name == "sustain" and step.second > length:
                past = f"past the {counted(length, 'byte')} of its sample"
                message = f"{name} loops to byte {step.second}, {past}"
                report.add("engine-fault", message, offset=step.line)

    def _check_tracks(self, source: Source, whole: TrackSequence) -> None:
        report = self._report(source)
        for main, track in zip(self.program.tracks, whole.tracks, strict=True):
            most = limits.CORETONE_TICK_COMMANDS
            for earlier, event in zip(track.events, track.events[most:], strict=False):
                if earlier.tick == event.tick:
                    message = f"{main.name} does more than the limit of {most} things in one tick"
                    raise refusal("limit", message, source.path, offset=event.step.line)
            if lost := next((e for e in track.events if e.instrument and e.priority < 0), None):
                cause = f"{main.name} has a priority of {lost.priority}, so the engine"
                message = f"{cause} would run this note as a command; it is played here"
                report.add("engine-fault", message, offset=lost.step.line)
        if not whole.is_exact:
            within = f"within {LONGEST_COMMON_PERIOD_S // 60} minutes"
            message = f"the tracks' loops do not line up {within}, so the longest is the tune's"
            report.add("no-common-loop", message, offset=0)

    def driver_warnings(self) -> Iterator[Diagnostic]:
        """For a check: instruments that no note plays, and what overflows the published engine."""
        for name, error in self._damaged.items():
            (found,) = error.diagnostics
            message = f"{name} cannot be played: {found.message}"
            yield Diagnostic("warning", "engine-fault", message, found.path, offset=found.offset)
        depth = _PUBLISHED_STACK_DEPTH
        message = f"nest deeper than the published engine's stack of {depth}"
        places = []
        try:
            published = CORETONE._replace(stack_depth=depth)
            sequence(self.program._replace(target=published), TICK_RATE)
        except TrackFault as fault:
            places.append((f"loops and calls {message}", self.path, fault.line))
        for name in self._played:
            voice, pack = self.program.instruments[name].voices[0], self.files.instruments
            if pack and (step := _deeper_than(depth, voice.body[: voice.release])):
                places.append((f"the loops of {name} {message}", pack.path, step.line))
        for text, path, offset in places:
            yield Diagnostic("warning", "driver-stack", text, path, offset=offset)


def _header(entry: Entry) -> tuple[Step]:
    return (Step("waveform", entry.fields[0], line=entry.offset),)


def _deeper_than(most: int, steps: Sequence[Step]) -> Step | None:
    depths = accumulate(LOOP_DEPTH_CHANGE.get(step.name, 0) for step in steps)
    return next((step for step, depth in zip(steps, depths, strict=True) if depth > most), None)


def _with_note_lengths(track: TrackEvents) -> TrackEvents:
    """A note with no delay straight after it is given the ticks until its track lets it go."""
    if all(event.step.second for event in track.events if event.instrument):
        return track
    events, stop = [*track.events], track.repeats_from + track.period
    next_pass = track.between(stop, stop + track.period) if track.period else ()
    end = next((event.tick for event in next_pass if event.ends_note(CORETONE)), stop)
    for index, event in reversed([*enumerate(events)]):
        if event.instrument and not event.step.second:
            events[index] = event._replace(step=event.step._replace(second=end - event.tick))
        if event.ends_note(CORETONE):
            end = event.tick
    return track._replace(events=events)
