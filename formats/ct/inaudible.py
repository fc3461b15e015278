"""Notes on what is played but cannot be heard, worked out from the text with no sound made."""

import math
from bisect import bisect_right
from collections import Counter
from typing import NamedTuple

from formats.ct import model, vocabulary
from formats.ct.excerpts import Excerpt, arpeggio_of, cell_of, code_of
from formats.ct.score import Score
from formats.diagnostics import Diagnostic, Fix, Report, quote

_LOWEST_HEARD_HZ = 20
# Up to this, a length that holds too few cycles for a pitch was likely meant as seconds.
_LONGEST_CLICK_MS = 4
_FEWEST_CYCLES = 2
_DRUMS = ("KICKDRUM", "SNAREDRUM", "HIHAT", "ANVIL")


class _Cause(NamedTuple):
    """The notes of one cause share a finding. `culprit` is the definition that a fix would edit."""

    code: str
    reason: str
    culprit: model.Filter | model.Params | None = None
    verdict: str = "cannot be heard"


_IN_SECONDS = _Cause(
    "inaudible-length", "lengths are in milliseconds, not seconds", None, "can only click"
)
_NOTE_GAIN = _Cause("inaudible-gain", "a note's gain is 0")
_SCORE_GAIN = _Cause("inaudible-gain", "the score's GAIN is 0 here")


def inaudible_notes(score: Score, rate: int) -> tuple[Diagnostic, ...]:
    """One finding for each cause, at the first note that it silences."""
    judge = _Judge(score, rate)
    causes = {index: cause for index, cell in enumerate(score.cells) if (cause := judge.cell(cell))}
    notes: dict[_Cause, list[int]] = {}
    if causes:
        for note, index in enumerate(score.note_cells):
            if index in causes:
                notes.setdefault(causes[index], []).append(note)
    if muted := _notes_at_gain_0(score):
        notes[_SCORE_GAIN] = muted

    report = Report(score.source.path)
    for cause, (first, *others) in notes.items():
        subject = f"this note and {len(others):,} more" if others else "this note"
        message = f"{subject} {cause.verdict}: {cause.reason}"
        fixes = _fixes(cause, notes[cause], score)
        _text_of(first, score).report(report, cause.code, message, *fixes)
    return report.diagnostics


def _notes_at_gain_0(score: Score) -> list[int]:
    """Those that are never played at another."""
    flow, first_notes = score.flow, score.first_notes
    if 0 not in flow.volumes:
        return []
    heard = Counter[tuple[int, int]]()
    for passage, volume in zip(flow.passages, flow.volumes, strict=True):
        heard[passage.first_row, passage.rows] += volume != 0
    return [
        note
        for (first, rows), times in sorted(heard.items())
        if not times
        for note in range(first_notes[first], first_notes[first + rows])
    ]


class _Judge:
    def __init__(self, score: Score, rate: int) -> None:
        self._definitions, self._rate = score.definitions, rate
        self._instruments = score.definitions.instruments
        self._raw_causes: dict[tuple[str, float, bool], _Cause | None] = {}
        # A tune may have thousands of distinct cells, and most pass on these three alone.
        params = self._definitions.params.values()
        slots_s = (found.noise_flt_slot_dur_s or 0 for found in params)
        self._safe_ms = 1000 * max(vocabulary.DEFAULT_NOISE_SLOT_S, *slots_s, 0)
        if any(by == 0 for found in params for _, by in found.arpeggio or ()):
            self._safe_ms = math.inf
        self._high_passes = {
            number: flt
            for number, flt in self._definitions.filters.items()
            if flt.op_type in ("HighPass", "BandPass")
        }
        self._plain_names = {
            name
            for name, instrument in self._instruments.exact.items()
            if instrument.gain and instrument.flt not in self._high_passes
        }

    def cell(self, cell: model.Cell) -> _Cause | None:
        is_long = cell.duration_ms >= self._safe_ms
        if is_long and cell.gain and cell.flt is None and cell.instrument in self._plain_names:
            return None
        # A length of 0 is the format's only way to end a note early, so it is meant.
        if not cell.duration_ms:
            return None
        instrument = self._instruments[cell.instrument]
        if not cell.gain:
            return _NOTE_GAIN
        if not instrument.gain:
            reason = f"the gain of {quote(instrument.name)}, on line {instrument.line}, is 0"
            return _Cause("inaudible-gain", reason)
        if cell.duration_ms < 1:
            return _IN_SECONDS
        for number in (instrument.flt, cell.flt):
            if number in self._high_passes and (cause := self._cutoff(number, cell)):
                return cause
        if not is_long and (cause := self._raw(instrument.name, cell.duration_ms, is_factor=False)):
            return cause
        return _IN_SECONDS if _is_click(cell, instrument) else None

    def _cutoff(self, number: int, cell: model.Cell) -> _Cause | None:
        flt = self._high_passes[number]
        lower_edge = flt.cutoff_frq_mult - max(flt.bandwidth_frq_mult, 0) / 2
        if lower_edge * cell.frequency_hz < self._rate / 2:
            return None
        reason = (
            f"filter {number}, on line {flt.line}, passes nothing below {self._rate / 2:,.0f} Hz; "
            f"its cutoff is {flt.cutoff_frq_mult:g} times the pitch, not hertz"
        )
        return _Cause("inaudible-cutoff", reason, flt)

    def _raw(self, name: str, duration_ms: float, *, is_factor: bool) -> _Cause | None:
        """A steady level is not heard alone, but as a factor it lets the other part through."""
        key = name, duration_ms, is_factor
        if key not in self._raw_causes:
            cause = None
            match source := self._instruments[name].source:
                case model.Oscillator():
                    cause = self._oscillator(name, source, duration_ms, is_factor=is_factor)
                case model.RingMod() | model.Convolution():
                    factors = model.part_names(source)
                    causes = [self._raw(part, duration_ms, is_factor=True) for part in factors]
                    cause = next(filter(None, causes), None)
                case model.WeightedSum(parts=parts):
                    terms = [part for weight, part in parts if weight]
                    causes = [self._raw(part, duration_ms, is_factor=is_factor) for part in terms]
                    # Parts that stop for a while may take turns.
                    if all(causes) and len({c.culprit for c in causes if c and c.culprit}) < 2:
                        cause = max(filter(None, causes), key=lambda c: c.culprit is not None)
            self._raw_causes[key] = cause
        return self._raw_causes[key]

    def _oscillator(
        self, name: str, source: model.Oscillator, duration_ms: float, *, is_factor: bool
    ) -> _Cause | None:
        number = -1 if source.params is None else source.params
        params = self._definitions.params.get(number) or model.Params(0)
        slot_ms = round(1000 * (params.noise_flt_slot_dur_s or vocabulary.DEFAULT_NOISE_SLOT_S), 9)
        has_range = (params.sample_min, params.sample_max) != (None, None)
        if source.waveform == "NOISE" and duration_ms < slot_ms and not (is_factor and has_range):
            reason = (
                f"the noise of {quote(name)} needs a length of more than its slot of {slot_ms:g} "
                "ms; lengthen the note, or lower noise_flt_slot_dur_s in its params"
            )
            return _Cause("inaudible-noise", reason)
        if is_factor or not params.arpeggio or (params.min_freq_limit or 0) >= _LOWEST_HEARD_HZ:
            return None
        unit_ms = 1000 if model.arpeggio_is_in_seconds(params.arpeggio) else 1
        # Of two steps at one time, the later counts.
        steps = {0.0: 1.0} | dict(params.arpeggio)
        reached = [by for time, by in steps.items() if time * unit_ms < duration_ms]
        if all(reached):
            return None
        reason = (
            f"the arpeggio on line {params.line} multiplies the pitch by 0; "
            "its steps are factors, so 1 keeps the pitch"
        )
        verdict = "cannot be heard in part" if any(reached) else "cannot be heard"
        return _Cause("inaudible-arpeggio", reason, params, verdict)


def _is_click(cell: model.Cell, instrument: model.Instrument) -> bool:
    source = instrument.source
    if cell.duration_ms > _LONGEST_CLICK_MS:
        return False
    # A drum or a noise may be meant to click.
    if isinstance(source, model.Library) and source.name in _DRUMS:
        return False
    if isinstance(source, model.Oscillator) and source.waveform == "NOISE":
        return False
    return cell.frequency_hz * cell.duration_ms / 1000 < _FEWEST_CYCLES


def _text_of(note: int, score: Score) -> Excerpt:
    row = score.rows[bisect_right(score.first_notes, note) - 1]
    return cell_of(code_of(row, score.source), score.note_voices[note])


def _fixes(cause: _Cause, notes: list[int], score: Score) -> list[Fix]:
    """Each guesses at what was meant, so none is safe."""
    cells = [score.cells[score.note_cells[note]] for note in notes]
    match cause.culprit:
        case model.Filter() as flt if flt.cutoff_frq_mult >= _LOWEST_HEARD_HZ:
            cutoff, width = code_of(flt, score.source).words()[5:7]
            edits = [
                word.replaced(f"{hertz / cells[0].frequency_hz:.3g}")
                for word, hertz in ((cutoff, flt.cutoff_frq_mult), (width, flt.bandwidth_frq_mult))
                if hertz > 0
            ]
            title = f"Write {edits[0].text}, which is {cutoff.text} Hz at {cells[0].pitch}"
            return [Fix(title, tuple(edits), safe=False)]
        case model.Params(arpeggio=tuple() as steps) as params:
            words = [word for _, word in arpeggio_of(code_of(params, score.source))]
            factors = [*zip(words, (by for _, by in steps), strict=True)]
            ones = tuple(word.replaced("1") for word, by in factors if not by)
            fixes = [Fix("Write 1 for 0", ones, safe=False)]
            if any(by > 2 for _, by in factors) and all(by in range(49) for _, by in factors):
                tuned = tuple(word.replaced(f"{2 ** (by / 12):.5g}") for word, by in factors)
                fixes.insert(0, Fix("Take the steps as semitones", tuned, safe=False))
            return fixes
    if cause is _IN_SECONDS:
        lengths = tuple(
            _text_of(note, score).words()[1].replaced(str(max(round(cell.duration_ms * 1000), 1)))
            for note, cell in zip(notes, cells, strict=True)
        )
        return [Fix("Write the lengths in milliseconds", lengths, safe=False)]
    return []
