"""What the cursor is on: a time in the music, or an instrument to see and play."""

import math

import numpy as np

from chiptune.auditioning import Audition, Auditionable
from chiptune.convert import HasText
from chiptune.editing.draft import analysis_of
from chiptune.engines.base import Engine, NoteInFile
from chiptune.options import Options
from chiptune.output.plots import SingleNote
from chiptune.rendering import Rendering
from chiptune.synth.arrays import Audio
from formats.pitch import key_to_hz, key_to_name

_NOTE_MS = 400
_LONGEST_NOTE_S = 5.0
_COLUMNS = 240
_CYCLES = 3


def time_of_line_s(rendering: Rendering, path: str | None, line: int) -> float | None:
    """When the first note on that line starts, or else on the nearest line below that has one."""
    nearest: tuple[int, float] | None = None
    engine = rendering.engine
    for note in engine.notes(1, 0, math.inf):
        if engine.sources[note.file if isinstance(note, NoteInFile) else 0].path != path:
            continue
        if note.line == line:
            return note.start
        if note.line and note.line > line and (nearest is None or note.line < nearest[0]):
            nearest = note.line, note.start
    return nearest[1] if nearest else None


def instrument_at(engine: Engine, path: str | None, line: int, column: int) -> str | None:
    source = next((source for source in engine.sources if source.path == path), None)
    if not (source and isinstance(engine, Auditionable) and isinstance(engine, HasText)):
        return None
    analysis = analysis_of(engine.text_suffix.removeprefix("."), source, engine.sources)
    name = analysis.instrument_at(line, column)
    return name if name in engine.instruments() else None


def note_of(tune: Rendering, instrument: str, key: int) -> Rendering:
    engine = Audition.checked(instrument, key_to_name(key), _NOTE_MS).of(
        tune.as_written, asked_by="the keyboard"
    )
    own = tune.options
    options = Options(
        tune.rate, end=_LONGEST_NOTE_S, seed=own.seed, compat=own.compat, smooth=own.smooth
    )
    return Rendering(engine, options, {})


def picture_of(note: Rendering, key: int) -> dict[str, object]:
    """A few cycles from its peak, and its envelope: as written if that is known, else as heard."""
    audio = note.array().mean(axis=1)
    frames = max(16, round(_CYCLES * note.rate / key_to_hz(key)))
    peak_frame = int(np.abs(audio).argmax()) if len(audio) else 0
    first = max(0, min(peak_frame, len(audio) - frames))
    written = note.engine.envelope(note.rate) if isinstance(note.engine, SingleNote) else None
    levels = written.levels[: len(audio)] if written else np.abs(audio)
    # A column shorter than a cycle would show the wave in place of its outline.
    column_frames = max(1 if written else frames // _CYCLES, len(levels) // _COLUMNS)
    edges = np.arange(0, len(levels), column_frames)
    return {
        "duration": len(audio) / note.rate,
        "wave": _scaled(audio[first : first + frames]),
        "envelope": _scaled(np.maximum.reduceat(levels, edges)) if len(levels) else [],
        "stages": [stage for stage in written.stages if stage[2] > stage[1]] if written else [],
    }


def _scaled(values: Audio) -> list[float]:
    highest = float(np.abs(values).max(initial=0)) or 1.0
    return [round(value / highest, 3) for value in values.tolist()]
