"""A song as plain notes of General MIDI's sounds, and what those leave out."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from operator import attrgetter
from typing import TypeVar

import numpy as np

from chiptune.engines.base import Loop, Note
from chiptune.engines.midi.chip import release_s
from chiptune.engines.midi.controls import loudness
from chiptune.engines.midi.passes import excerpt_of
from chiptune.engines.transcription import Timbre, Transcription
from formats import limits
from formats.diagnostics import counted, refusal
from formats.midi import controls as cc
from formats.midi import text
from formats.midi.arrangement import Arrangement
from formats.midi.channels import Channel, Excerpt
from formats.midi.keys import KeyPress
from formats.pitch import key_to_hz
from instruments_lib import general_midi

_Value = TypeVar("_Value")
_CONTROL_RATE = 1000
# Nearer to a key than this, in semitones, a pitch is not worth reporting.
_IN_TUNE = 0.03
_BENT = "pitch bend or vibrato is left out of {}"
_SWELLING = "volume changes are left out of {}"
_GLIDING = "portamento is left out of {}"
_DETUNED = "the tuning of {} is rounded to the nearest semitone"


def name_of(press: KeyPress) -> str:
    if press.patch.is_drums:
        return general_midi.drum(press.key).name
    return general_midi.PROGRAMS[press.patch.program][0]


def kind_of(press: KeyPress) -> str:
    if press.patch.is_drums:
        return f"drum key {press.key}"
    _, patch = general_midi.PROGRAMS[press.patch.program]
    return f"program {press.patch.program + 1}, on the {patch} patch"


def transcribe(
    arrangement: Arrangement, loop: Loop | None, loops: int, path: str | None
) -> Transcription:
    """Each note lasts until its release, at the highest level that its channel gives it."""
    parts, period_s = arrangement.parts, loop.period_s if loop else 0.0
    extra_s = (loops - 1) * period_s
    spans = [excerpt_of(loop, number, loops) for number in range(loops)]
    lost = Counter[str]()
    heard = {span: _heard([p.excerpt(span) for p in parts], lost) for span in dict.fromkeys(spans)}
    if sum(len(heard[span]) for span in spans) > limits.NOTES_PLAYED:
        message = f"the loops hold more than the limit of {limits.NOTES_PLAYED:,} notes"
        raise refusal("limit", message, path)
    notes = [
        replace(note, start=note.start + number * period_s) if number else note
        for number, span in enumerate(spans)
        for note in heard[span]
    ]
    losses = [loss.format(counted(count, "note")) for loss, count in sorted(lost.items())]
    if any(part.is_set(cc.PAN) for part in parts):
        losses.append("pan is left out")
    if text.lyrics(arrangement):
        losses.append("the lyrics are left out")
    timbres = {
        name_of(p): Timbre(drum_key=p.key) if p.patch.is_drums else Timbre(p.patch.program)
        for part in parts
        for p in part.presses
    }
    timing = arrangement.timing
    markers = [
        (t, name)
        for t, name in text.markers(arrangement)
        if name.lower() not in ("loopstart", "loopend")
    ]
    signatures = {
        t: (event.number, event.value)
        for t, _, _, event in timing.events
        if event.type == "time_signature"
    }
    # A later pass must undo a signature from within the loop.
    signatures = {0.0: (4, 4)} | signatures if signatures else {}
    return Transcription(
        notes,
        timbres,
        arrangement.end_s + extra_s,
        [*_unrolled(timing.tempos, spans, period_s, are_steps=True)],
        [*_unrolled(timing.meters, spans, period_s, are_steps=True)],
        losses,
        (loop.start_s + extra_s, loop.end_s + extra_s) if loop else None,
        markers=[*_unrolled(markers, spans, period_s, are_steps=False)],
        time_signatures=[*_unrolled([*signatures.items()], spans, period_s, are_steps=True)],
        releases_at_jump=True,
    )


def _unrolled(
    changes: Sequence[tuple[float, _Value]],
    spans: list[Excerpt],
    period_s: float,
    *,
    are_steps: bool,
) -> Iterator[tuple[float, _Value]]:
    """Steps hold until the next, so each pass starts with the one that was in force."""
    times_s = [time_s for time_s, _ in changes]
    for number, (start_s, stop_s, _) in enumerate(spans):
        first = bisect_right(times_s, start_s)
        if first and (are_steps or times_s[first - 1] == start_s):
            yield start_s + number * period_s, changes[first - 1][1]
        yield from ((t + number * period_s, value) for t, value in changes[first:] if t < stop_s)


def _heard(parts: list[Channel], lost: Counter[str]) -> list[Note]:
    notes = []
    for voice, part in enumerate(parts):
        frames, gains, _ = loudness(part, _CONTROL_RATE)
        # Of a doubled note-on, the first is ended at once by the second.
        strokes = Counter((press.start_s, press.key) for press in part.presses)
        for press in part.presses:
            start_s, end_s, key = press.start_s, release_s(press), press.key
            if press.off_s == start_s and strokes[start_s, key] > 1:
                strokes[start_s, key] -= 1
                continue
            span = np.array([start_s, end_s]) * _CONTROL_RATE + [0.5, -0.5]
            first, last = np.searchsorted(frames, span, "right") - 1
            levels = gains[first : max(first, last) + 1]
            lost.update([_SWELLING] if levels.min() < levels.max() else [])
            if not press.patch.is_drums:
                pitch = part.tuned_key(press) + part.bend_at(start_s)
                key = round(pitch)
                lost.update(_pitch_losses(part, press, end_s, pitch - key))
            gain = press.gain * float(levels.max())
            notes.append(
                Note(start_s, voice, key_to_hz(key), end_s - start_s, gain, name_of(press), None)
            )
    return sorted(notes, key=attrgetter("start"))


def _pitch_losses(part: Channel, press: KeyPress, end_s: float, detuning: float) -> Iterator[str]:
    numbers = cc.BEND, cc.MODULATION, *part.tunings(press.key, is_drums=False)
    controls = (part.controls[number] for number in numbers if number in part.controls)
    if part.control(cc.MODULATION).at(press.start_s) or any(
        c.moves(press.start_s, end_s) for c in controls
    ):
        yield _BENT
    if abs(detuning) > _IN_TUNE:
        yield _DETUNED
    if press.glide:
        yield _GLIDING
