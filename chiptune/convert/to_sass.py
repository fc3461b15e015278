"""Any tune's notes as a SASS script for the standard target."""

import math
from collections.abc import Sequence
from dataclasses import replace
from statistics import median

from chiptune.convert import Converted, Settings, sass_tracks
from chiptune.convert.columns import spread
from chiptune.convert.ct_instruments import identifier, patch_of
from chiptune.convert.repeats import fold
from chiptune.convert.sass_tracks import Beat, Commands, command, drum_ticks, timed, to_ticks
from chiptune.engines.base import Note
from chiptune.engines.transcription import Timbre, Transcription, one_line
from formats.sass import model, writer

_CHANNELS = 16
# Each dynamic, by the least gain that it has against the loudest note.
_DYNAMICS = {"f": 0.6, "mf": 0.3, "p": 0.0}
_NOISY_DRUMS = ("snare", "hat", "metal", "cymbal", "burst")
STARTERS = "the instruments are starters, to be shaped by hand"


def convert(transcription: Transcription, settings: Settings) -> Converted:
    transcription = transcription.without_outro()
    report = [*transcription.losses, STARTERS]
    placed = sass_tracks.placed_notes(transcription, report)
    columns = spread(placed, min(settings.max_voices or _CHANNELS, _CHANNELS), 1, report)
    starters = _Starters([each.note for each in placed], transcription.timbres, len(columns))
    edges = sass_tracks.edges_of(placed, transcription, report)
    runs = sass_tracks.runs_of(columns, edges, transcription, starters.name_for)
    names = [column.name(transcription) for column in columns]
    blocks = sass_tracks.blocks(
        *fold(runs), names, _commands, is_endless=bool(transcription.loop_s)
    )
    document = titled([*starters.macros.values(), *blocks], transcription.title)
    return Converted(writer.dumps(document).encode(), report)


def titled(definitions: Sequence[model.Macro | model.Block], title: str) -> model.Document:
    if definitions and (title := one_line(title)):
        definitions = [replace(definitions[0], above=(f"; {title}", "")), *definitions[1:]]
    return model.Document(tuple(definitions))


def dynamic_of(gain: float, loudest: float) -> str:
    return next(name for name, least in _DYNAMICS.items() if gain >= least * loudest)


def _commands(beat: Beat) -> Commands:
    yield from (*timed(beat.pitch, beat.ticks), *timed("rest", beat.rest_ticks))


class _Starters:
    """A plain macro for each sound, at each of the dynamics that it is played at."""

    def __init__(self, notes: Sequence[Note], timbres: dict[str, Timbre], tracks: int) -> None:
        self._loudest = max((note.gain for note in notes), default=0) or 1.0
        self._names: dict[tuple[str, str], str] = {}
        self.macros: dict[str, model.Macro] = {}
        gains: dict[tuple[str, str], list[float]] = {}
        for note in notes:
            gains.setdefault((note.instrument, dynamic_of(note.gain, self._loudest)), []).append(
                note.gain
            )
        for (instrument, dynamic), played in gains.items():
            name = f"{identifier(instrument)}_{dynamic}"
            if name in self.macros:
                name += str(len(self.macros))
            self._names[instrument, dynamic] = name
            level = 255 * median(played) / self._loudest / math.sqrt(max(1, tracks))
            channel = _macro(timbres[instrument], level)
            above = ("",) if self.macros else ()
            self.macros[name] = model.Macro(name, None, (channel,), above=above)

    def name_for(self, note: Note) -> str:
        return self._names[note.instrument, dynamic_of(note.gain, self._loudest)]


def _macro(timbre: Timbre, level: float) -> model.MacroChannel:
    patch_name, patch = patch_of(timbre)
    layer = max(patch.layers, key=lambda layer: layer.weight)
    volume = max(1, min(255, round(level * min(1.0, 1.5 * patch.gain))))

    def slide(start: int, end: int, ticks: int) -> tuple[model.Command, model.Command]:
        return command("volume", start, f"f{(end - start) / ticks:.2f}"), command("rest", ticks)

    if timbre.drum_key is not None:
        wave = "noise" if patch_name in _NOISY_DRUMS else "triangle"
        drop = [command("frequency", 0, -8)] if patch_name in ("kick", "tom") else []
        body = (*slide(volume, 0, drum_ticks(timbre.drum_key)), command("end"))
        return model.MacroChannel((command("waveform", wave), *drop), body)
    adsr = patch.envelope
    assert adsr and adsr.decay
    duty = [round(100 * layer.duty)] if layer.duty else []
    held = round(volume * max(adsr.sustain_level or 0, 35) / 100)
    return model.MacroChannel(
        (command("waveform", layer.waveform.lower(), *duty),),
        (
            *slide(volume, held, max(1, min(24, to_ticks(adsr.decay.duration_ms / 1000)))),
            command("volume", held),
            *(command("loop", -1), command("rest", 60), command("endloop")),
            command("noteoff"),
            *slide(held, 0, 4),
            command("end"),
        ),
    )
