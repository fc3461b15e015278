"""What hmcc compiles, and HandyMusic's driver then plays wrongly."""

import math
from collections import deque
from collections.abc import Iterator
from itertools import islice

from formats import limits
from formats.diagnostics import quote
from formats.sass import numbers
from formats.sass.checks import DRIVER_STACK
from formats.sass.console.script import Script, Words
from formats.sass.events import Event, Sequence, TrackEvents
from formats.sass.program import Program, Routine, Step, Voice
from formats.sass.vocabulary import LOOP_DEPTH_CHANGE

_OVERFLOW = "overwrites the next channel's stack and kills its note"
# The driver marks a call on its stack with this byte.
_CALL_MARK = 0x80


def check(script: Script, program: Program, sequence: Sequence) -> None:
    for name, sound in program.instruments.items():
        _release(script, name, sound.voices[0])
    _breaks(script, program)
    for main in program.tracks:
        _pan(script, program, main)
    key_offs = _KeyOffs(script, program)
    for track in sequence.tracks:
        key_offs.check(track)
        _priorities(script, program, track)


def _words(script: Script, step: Step) -> Words:
    return script.words(step.file, step.line, "rest" if step.name == "frest" else step.name)


def _events(track: TrackEvents) -> Iterator[Event]:
    """Enough passes to overflow a stack that gains an entry in each."""
    stop = track.repeats_from + (DRIVER_STACK + 2) * track.period if track.period else math.inf
    return islice(track.between(0, stop), limits.SASS_STEPS)


def _depths(voice: Voice, start: int) -> Iterator[tuple[Step, int]]:
    """The steps that are reached from there, each with the loops opened since."""
    depth = 0
    for step in voice.body[start:]:
        depth += LOOP_DEPTH_CHANGE.get(step.name, 0)
        yield step, depth
        if step.name == "end":
            return
        if step.name == "endloop" and voice.body[int(step.first)].first == math.inf:
            return


def _release(script: Script, name: str, voice: Voice) -> None:
    start = voice.release or 0
    if sum(LOOP_DEPTH_CHANGE.get(step.name, 0) for step in voice.body[:start]):
        message = (
            "key-off jumps into this loop, whose 'endloop' then reads a stack slot that was never"
            " set and may jump anywhere; move 'noteoff' out of the loop"
        )
        _words(script, voice.body[start]).report("compat-noteoff", message)
        return
    held = max((depth for step, depth in _depths(voice, 0) if step.name == "rest"), default=0)
    if voice.body[start].name == "noteoff":
        before = voice._replace(body=voice.body[:start])
        held = max((depth for step, depth in _depths(before, 0) if step.name == "rest"), default=0)
    for step, depth in _depths(voice, start):
        # Loops that are too deep by themselves are reported without `compat`.
        if step.name == "loop" and held <= DRIVER_STACK >= depth and held + depth > DRIVER_STACK:
            message = (
                f"key-off leaves up to {held} loops of {quote(name)} on the stack, so this one is"
                f" entry {held + depth} of {DRIVER_STACK}, which {_OVERFLOW}; unroll a loop"
            )
            _words(script, step).report("compat-stack", message)
            return


class _KeyOffs:
    """Finds the notes that are keyed off so often that their loops fill the stack."""

    def __init__(self, script: Script, program: Program) -> None:
        self._script, self._program = script, program
        self._budget = limits.SASS_STEPS
        self._seen: set[tuple[str, tuple[int, ...]]] = set()

    def check(self, track: TrackEvents) -> None:
        key_on, offs = None, list[Event]()
        for event in _events(track):
            if event.instrument:
                self._note(key_on, offs, event.tick)
                key_on, offs = event, []
            elif event.kind == "off" and key_on and event.priority == key_on.priority:
                offs.append(event)
        self._note(key_on, offs, math.inf)

    def _note(self, key_on: Event | None, offs: list[Event], stop_tick: float) -> None:
        if key_on is None or len(offs) < 2:
            return
        name, ticks = key_on.instrument, tuple(off.tick - key_on.tick for off in offs)
        if (name, ticks) in self._seen:
            return
        self._seen.add((name, ticks))
        voice = self._program.instruments[name].voices[0]
        count = self._key_offs_to_overflow(voice, ticks, stop_tick - key_on.tick)
        if count > 1:
            has_release = voice.body[voice.release or 0].name == "noteoff"
            part = "release" if has_release else "body, as it has no 'noteoff',"
            advice = (
                "write 'wait' here" if has_release else "give it a 'noteoff' with no loop below"
            )
            message = (
                f"each key-off sends {quote(name)} back to the start of its {part} and stacks its"
                f" loop again; after {count} on one note, that {_OVERFLOW}; {advice}"
            )
            _words(self._script, offs[count - 1].step).report("compat-stack", message)

    def _key_offs_to_overflow(self, voice: Voice, off_ticks: tuple[int, ...], stop: float) -> int:
        """Runs the macro as the driver does. 0 if its stack holds."""
        pending, at, tick = deque(off_ticks), 0, 1.0
        # The passes left of each loop, and where it starts.
        stack: list[tuple[float, int]] = []
        while self._budget > 0 and len(stack) <= DRIVER_STACK:
            self._budget -= 1
            if pending and pending[0] < tick:
                at, tick = voice.release or 0, pending.popleft() + 1
                continue
            if tick > stop or at == len(voice.body):
                return 0
            step, at = voice.body[at], at + 1
            if step.name == "rest":
                tick += step.second
            elif step.name == "loop":
                stack.append((step.first, at))
            elif step.name == "end" or (step.name == "endloop" and not stack):
                return 0
            elif step.name == "endloop":
                left, start = stack.pop()
                if left == math.inf and not pending:
                    return 0
                if left > 1:
                    stack.append((left - 1, at := start))
        return len(off_ticks) - len(pending) if len(stack) > DRIVER_STACK else 0


def _reached(program: Program) -> list[Routine]:
    reached = [main for main in program.tracks if main.priority]
    names = {routine.name for routine in reached}
    for routine in reached:
        for step in routine.steps:
            if step.name == "call" and step.target not in names:
                names.add(step.target)
                reached.append(program.routines[step.target])
    return reached


def _breaks(script: Script, program: Program) -> None:
    steps = [step for routine in _reached(program) for step in routine.steps]
    if not any(step.name == "break" for step in steps):
        return
    for step in steps:
        if step.name == "loop" and step.first == math.inf:
            words = _words(script, step)
            if words.tokens[1:] and int(numbers.value(words.tokens[1].text)) & 0xFF == _CALL_MARK:
                problem = "a 'break' takes this loop's count, $80, for a call, and the track sticks"
                words.respell(1, "-1", "compat-break", problem)


def _pan(script: Script, program: Program, main: Routine) -> None:
    firsts: dict[str, str] = {}

    def first_of(routine: Routine) -> str:
        """The name of the first step that pans, keys on or leaves for good; empty if it returns."""
        if routine.name not in firsts:
            firsts[routine.name] = ""
            for step in routine.steps:
                name = first_of(program.routines[step.target]) if step.name == "call" else step.name
                if name == "return":
                    break
                if name in ("pan", "note", "sfx", "end") or (name == "break" and routine != main):
                    firsts[routine.name] = name
                    break
        return firsts[routine.name]

    if main.priority and first_of(main) in ("note", "sfx"):
        message = (
            f"{quote(main.name)} plays before any 'pan'; the driver has no default, so a stereo"
            " Lynx is silent; start the track with 'pan $ff'"
        )
        fix = _words(script, main.steps[0]).line_above("pan $ff", safe=True)
        block = next(
            each
            for each in script.document.definitions
            if (each.name, each.file, each.end_line) == (main.name, main.file, main.end_line)
        )
        script.label(block).report("compat-pan", message, fix)


def _priorities(script: Script, program: Program, track: TrackEvents) -> None:
    """A channel keeps the priority of its key-on until its macro ends."""
    if len({event.priority for event in track.events}) < 2:
        return
    lengths = {name: sound.voices[0].ticks_from(0) for name, sound in program.instruments.items()}
    key_on, last_tick = None, 0.0
    for event in _events(track):
        if key_on and event.tick > last_tick:
            key_on = None
        held = key_on.priority if key_on else 0
        change = f"the priority has gone from {held} to {event.priority} since the last note began"
        advice = "change it only once that note has died away"
        if event.instrument and event.priority >= held:
            key_on, last_tick = event, event.tick + lengths[event.instrument]
        elif event.instrument:
            message = f"{change}, so that note keeps the channel and this one is lost; {advice}"
            _words(script, event.step).report("compat-priority", message)
        elif key_on and event.kind == "off" and event.priority == held:
            voice = program.instruments[key_on.instrument].voices[0]
            last_tick = event.tick + voice.ticks_from(voice.release or 0)
        elif key_on and event.kind == "off":
            message = f"{change}, so the driver ignores this key-off and it sounds on; {advice}"
            _words(script, event.step).report("compat-priority", message)
