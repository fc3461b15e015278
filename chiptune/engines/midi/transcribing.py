"""A song as plain notes of General MIDI's sounds, and what those leave out."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from operator import attrgetter

import numpy as np

from chiptune.engines.base import Note
from chiptune.engines.midi.chip import release_s
from chiptune.engines.midi.controls import loudness
from chiptune.engines.midi.course import Course
from chiptune.engines.transcription import Timbre, Transcription
from formats import limits
from formats.diagnostics import counted, refusal
from formats.midi import controls as cc
from formats.midi import text
from formats.midi.arrangement import Arrangement
from formats.midi.channels import Channel
from formats.midi.keys import KeyPress
from formats.pitch import key_to_hz
from instruments_lib import general_midi

_CONTROL_RATE = 1000
# Nearer to a key than this, in semitones, a pitch is not worth reporting.
_IN_TUNE = 0.03
_BENT = "pitch bend or vibrato is left out of {}"
_SWELLING = "volume changes are left out of {}"
_GLIDING = "portamento is left out of {}"
_DETUNED = "the tuning of {} is rounded to the nearest semitone"
_NO_WHOLE_PASS = "the loop is left out, as the section starts inside it; 2 loops would keep it"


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
    arrangement: Arrangement, course: Course, loops: int, path: str | None
) -> Transcription:
    """Each note lasts until its release, at the highest level that its channel gives it."""
    parts, loop_s = arrangement.parts, course.loop_s
    last_shift_s = course.shift_s(loops - 1)
    spans = [course.excerpt(number, loops) for number in course.pass_numbers(loops)]
    lost = Counter[str]()
    heard = {span: _heard([p.excerpt(span) for p in parts], lost) for span in dict.fromkeys(spans)}
    if sum(len(heard[span]) for span in spans) > limits.NOTES_PLAYED:
        message = f"the loops hold more than the limit of {limits.NOTES_PLAYED:,} notes"
        raise refusal("limit", message, path)
    notes = [
        replace(note, start=note.start + shift_s) if (shift_s := course.shift_s(number)) else note
        for number, span in enumerate(spans)
        for note in heard[span]
    ]
    losses = [loss.format(counted(count, "note")) for loss, count in sorted(lost.items())]
    if any(part.is_set(cc.PAN) for part in parts):
        losses.append("pan is left out")
    if text.lyrics(arrangement):
        losses.append("the lyrics are left out")
    if course.starts_inside_loop and loops == 1:
        losses.append(_NO_WHOLE_PASS)
        loop_s = None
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
        arrangement.end_s + last_shift_s,
        course.unrolled(timing.tempos, loops, are_steps=True),
        course.unrolled(timing.meters, loops, are_steps=True),
        losses,
        loop_s and (loop_s[0] + last_shift_s, loop_s[1] + last_shift_s),
        markers=course.unrolled(markers, loops, are_steps=False),
        time_signatures=course.unrolled([*signatures.items()], loops, are_steps=True),
        releases_at_jump=True,
    )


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
                # Rounded apart, so that half a semitone moves every key the same way.
                key = round(pitch - press.transpose) + math.floor(press.transpose + 0.5)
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
