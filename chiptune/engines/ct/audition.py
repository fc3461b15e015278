"""A score of one note, to hear or see what an instrument does."""

import math

import numpy as np

from chiptune.engines.ct.sounds import Sound
from chiptune.errors import OptionError
from chiptune.synth import envelope
from chiptune.synth.envelope import NoteEnvelope
from formats import limits
from formats.ct import model, values, vocabulary, writer
from formats.ct.score import Score
from formats.diagnostics import Fault, did_you_mean, quote, refusal
from formats.parsing import Token
from formats.source import Source, plain
from instruments_lib.envelopes import spelled_out
from instruments_lib.instruments import RECIPES

_DEFINITIONS = model.Instrument | model.Adsr | model.Filter | model.Params


def checked_note(pitch: str, length_ms: float) -> str:
    """The pitch in the format's spelling, if it and the length make a note."""
    if not 0 < length_ms <= limits.NOTE_SECONDS * 1000:
        limit = f"the limit of {limits.NOTE_SECONDS * 1000:,}"
        raise OptionError(f"a note's length in ms must be above 0 and within {limit}")
    try:
        return values.pitch(Token(plain(pitch), 1))
    except Fault as fault:
        raise OptionError(fault.message) from None


def score_of_note(score: Score | None, name: str, pitch: str, length_ms: float) -> Score:
    """One note of the score's instrument `name`; failing that, of the library's."""
    path = score.source.path if score else None
    statements: list[model.Statement] = []
    library_name = name.removeprefix("&").upper()
    if score and (spelling := score.definitions.instruments.spelling(name)):
        name = spelling
        statements += (s for s in score.document.statements if isinstance(s, _DEFINITIONS))
    elif library_name in RECIPES:
        name = library_name
        statements.append(model.Instrument(name, model.Library(name)))
    else:
        names = [*(score.definitions.names if score else ()), *vocabulary.LIBRARY_INSTRUMENTS]
        hint = did_you_mean(name, names) or "; --list-instruments shows them"
        message = f"no instrument is named {quote(name)}{hint}"
        raise refusal("unknown-name", message, path if score else "--instrument")
    # Seconds times 1000 may miss a whole number by a hair, and 8Beat drops a note for that.
    if math.isclose(length_ms, round(length_ms), rel_tol=1e-14):
        length_ms = round(length_ms)
    row = model.Row((model.Cell(pitch, length_ms, name),))
    statements += model.NumVoices(1), model.TimeStep(length_ms), row
    text = writer.dumps(model.Document(tuple(statements)))
    return Score(Source.of_text(text, path or name))


def envelope_of_note(score: Score, sound: Sound, kind: str, frames: int, rate: int) -> NoteEnvelope:
    """The levels are those of all its envelopes together; the stages, of the outermost."""
    definitions, (cell,) = score.definitions, score.cells
    instrument = definitions.instruments[cell.instrument]
    scaled_adsrs = []
    if isinstance(instrument.source, model.Library):
        recipe = RECIPES[instrument.source.name]
        scaled_adsrs.append((recipe.envelope, recipe.tail_scale(sound.duration_ms)))
    if instrument.adsr in definitions.adsrs:
        scaled_adsrs.append((spelled_out(definitions.adsrs[instrument.adsr]), 1.0))
    levels = np.ones(frames, np.float32)
    stages: tuple[tuple[str, float, float], ...] = ()
    for adsr, tail_scale in scaled_adsrs:
        times = envelope.boundaries_of(adsr, frames / rate, tail_scale=tail_scale)
        levels *= envelope.levels(times, envelope.ramps_of(adsr), frames=frames, rate=rate)
        stages = tuple(zip(envelope.Ramps._fields, times, times[1:], strict=False))
    title = f"{instrument.name} ({kind}): {cell.pitch} for {sound.duration_ms:g} ms"
    return NoteEnvelope(title, sound.pitch_hz, levels, stages)
