"""One line of code to one statement: the grammar finds the tokens, and this judges them."""

import math
import re
import sys
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from formats import limits
from formats.ct import grammar, model, values, vocabulary
from formats.ct.faults import OLD_SYNTAX, end_of, fault_at, outdated, rewrite, spanning
from formats.diagnostics import Fault, nearest, quote, suggestion
from formats.parsing import Token, parse_line

_Value = TypeVar("_Value")

_PAIRED_SOURCES: dict[str, Callable[..., model.InstrumentSource]] = {
    "ring_mod": model.RingMod,
    "conv": model.Convolution,
}
_NOT_NEGATIVE = ("min_freq_limit", "max_freq_limit")
# Past this a Chebyshev design leaves what a float64 can hold.
_RIPPLE_DB = (1e-6, 300)
# More than this on one line is a pasted paragraph, and a guess for each word would be slow.
_MOST_SKIPPED_WORDS_REPORTED = 20
_OLD_STAGE = r"((?:LIN|EXP|LOG) +[0-9.,]+)"
_OLD_ADSR = re.compile(
    rf" *adsr +\S+ +({_OLD_STAGE} +{_OLD_STAGE} +([0-9.,]+) +{_OLD_STAGE}) *", re.IGNORECASE
)


class LineReader:
    """Reads one line or cell. It raises the `Fault` that stops it and keeps others in `faults`."""

    def __init__(self, code: str) -> None:
        self.code = code
        self.faults: list[Fault] = []

    def statement(self, keyword: str) -> model.Statement:
        if keyword in vocabulary.SIGNS:
            self._operands()
            return vocabulary.SIGNS[keyword]()
        return _READERS[keyword](self)

    def cell(self) -> model.Cell:
        # The pitch is judged first: it explains more than a later word that is missing.
        pitch = values.pitch(Token(self.code.split()[0], 1))
        _, duration, name, options = parse_line(grammar.cell(), self.code)
        duration_ms = values.number(
            duration, "a note's length in ms", 0, limit=limits.NOTE_SECONDS * 1000
        )
        found = self._options(_split(options), vocabulary.NOTE_OPTIONS)
        # A long tune may have a hundred thousand distinct cells, but few distinct words.
        return model.Cell(sys.intern(pitch), duration_ms, sys.intern(name.text), **found)

    def _operands(self, *descriptions: str) -> list[Token]:
        return list(parse_line(grammar.words(*descriptions), self.code))

    def _judged(self, stand_in: _Value, read: Callable[..., _Value], *arguments: object) -> _Value:
        """A bad value is kept as a fault, so that the rest of the line is judged too."""
        try:
            return read(*arguments)
        except Fault as fault:
            self.faults.append(fault)
            return stand_in

    def _options(self, options: Iterable[Sequence[Token]], keys: Sequence[str]) -> dict[str, Any]:
        """The options as keyword arguments for the model."""
        found: dict[str, Any] = {}
        ignored: list[str] = []
        latest: dict[str, Token] = {}
        for key, *value in options:
            name = key.text.lower()
            if not value or name not in map(str.lower, keys):
                ignored.append(":".join([key.text, *(token.text for token in value)]))
                if len(ignored) <= _MOST_SKIPPED_WORDS_REPORTED:
                    self._warn_of_option(key, value, keys)
                continue
            if name in ("vol", "gain"):
                found["gain_word"], name = name, "gain"
            if name in found:
                message = f"{quote(key.text)} is given twice; the last one counts"
                option = spanning(self.code, key, value[0])
                fix = replace(rewrite(latest[name], ""), title="Delete the earlier one")
                self.faults.append(fault_at(option, "duplicate", message, fix))
            latest[name] = spanning(self.code, key, value[0])
            found[name] = self._judged(None, _option_value, name, key, value[0])
        if ignored:
            found["ignored"] = tuple(ignored)
        return found

    def _warn_of_option(self, key: Token, value: Sequence[Token], keys: Sequence[str]) -> None:
        option = spanning(self.code, key, value[0]) if value else key
        word, equals, _ = key.text.partition("=")
        meant = nearest(f"{word}:" if value else word, (f"{name}:" for name in keys))
        fixes = [rewrite(option, "")]
        if meant:
            written = Token(word + equals, key.column)
            fixes.insert(0, rewrite(written, meant.removesuffix(":") if value else meant))
        what = "unknown option" if value else "stray word"
        message = f"{what} {quote(key.text)} is skipped{suggestion(meant)}"
        self.faults.append(fault_at(option, "unknown-option", message, *fixes))

    def _instrument(self) -> model.Statement:
        name, source, rest = parse_line(grammar.instrument(), self.code)
        options = _split(rest)
        source_type, operands, keys = self._source(source, options)
        found = self._options(options, (*keys, *vocabulary.NOTE_OPTIONS))
        own = {key.lower(): found.pop(key.lower()) for key in keys if key.lower() in found}
        if source_type in _PAIRED_SOURCES.values():
            if missing := [key for key in keys if key.lower() not in own]:
                raise Fault("syntax", f"the part {missing[0]}: is missing", len(self.code) + 1)
            operands, own = tuple(own.values()), {}
        return model.Instrument(name.text, source_type(*operands, **own), **found)

    def _source(
        self, source: Sequence[Token], options: Iterable[Sequence[Token]]
    ) -> tuple[Callable[..., model.InstrumentSource], tuple[Any, ...], tuple[str, ...]]:
        """The kind of source, its operands, and the options that belong to it."""
        if not source:
            given = {option[0].text.lower()[:-2] for option in options}
            for word, paired in _PAIRED_SOURCES.items():
                if word in given:
                    return paired, (), (f"{word}_A", f"{word}_B")
            message = "the instrument needs a waveform, a &library instrument or parts to mix"
            raise Fault("syntax", message, len(self.code) + 1)
        first = source[0]
        if self.code[: first.column - 1].rstrip().endswith("("):
            parts: Sequence[tuple[float, str]] = self._judged((), _weighted_parts, source)
            return model.WeightedSum, (parts,), ()
        if first.text.startswith("&"):
            names = vocabulary.LIBRARY_INSTRUMENTS
            name = self._judged("", values.choice, first, "library instrument", names)
            return model.Library, (name,), (*vocabulary.EFFECTS,)
        waveform = self._judged("", _waveform, first)
        return model.Oscillator, (waveform,), ("params", *vocabulary.EFFECTS)

    def _adsr(self) -> model.Statement:
        if old := _OLD_ADSR.fullmatch(self.code):
            stages = Token(old[1], old.start(1) + 1)
            today = " ".join(f"[{stage}]" for stage in old.groups()[1:])
            message = (
                f"an envelope with no brackets is {OLD_SYNTAX}; write {quote(today, longest=80)}"
            )
            raise fault_at(stages, "syntax", message, rewrite(stages, today, safe=True))
        parsed = parse_line(
            grammar.preset_adsr() if "&" in self.code else grammar.adsr(), self.code
        )
        judged = self._judged
        number = judged(0, values.whole, parsed[0], "an envelope's number")
        if len(parsed) == 2:
            preset = values.choice(parsed[1], "envelope preset", vocabulary.ADSR_PRESETS)
            return model.Adsr(number, preset=preset)
        attack, decay, (level, *limit), release = parsed[1:]
        return model.Adsr(
            number,
            self._stage(*attack),
            self._stage(*decay),
            judged(0.0, values.number, level, "the sustain level", 0, 100),
            self._stage(*release),
            judged(0.0, values.number, limit[0], "the sustain's limit in ms", 0) if limit else None,
            bare_sustain="bare_sustain" in parsed,
        )

    def _stage(self, mode: Token, duration: Token, *levels: Token) -> model.Stage:
        judged = self._judged
        return model.Stage(
            judged("", values.choice, mode, "envelope mode", vocabulary.ADSR_MODES),
            judged(0.0, values.number, duration, "a stage's time in ms", 0),
            *(judged(0.0, values.number, level, "an envelope level", 0, 100) for level in levels),
        )

    def _filter(self) -> model.Statement:
        number, kind, op_type, order, cutoff, width, ripple, normalize = self._operands(
            *("the filter's number", "a filter type", "a pass type such as LowPass", "an order"),
            *("a cutoff", "a bandwidth", "a ripple", "true or false for normalize"),
        )
        judged, truths = self._judged, ("false", "true")
        found = model.Filter(
            judged(0, values.whole, number, "a filter's number"),
            judged("", values.choice, kind, "filter type", vocabulary.FILTER_TYPES),
            judged("", values.choice, op_type, "pass type", vocabulary.FILTER_OP_TYPES),
            judged(1, values.whole, order, "a filter order", 1, limits.FILTER_ORDER),
            judged(1.0, values.positive, cutoff, "a filter's cutoff"),
            judged(1.0, values.number, width, "a filter's bandwidth"),
            judged(1.0, values.number, ripple, "a filter's ripple"),
            judged("", values.choice, normalize, "value for normalize", truths) == "true",
        )
        if found.op_type.startswith("Band") and found.bandwidth_frq_mult <= 0:
            judged(0.0, values.positive, width, f"the bandwidth of a {found.op_type} filter")
        lowest_db, highest_db = _RIPPLE_DB
        if found.type.startswith("Chebyshev") and not lowest_db <= found.ripple_db <= highest_db:
            values.number(ripple, "the ripple of a Chebyshev filter, in dB,", *_RIPPLE_DB)
        return found

    def _params(self) -> model.Statement:
        number, options = parse_line(grammar.params(), self.code)
        found = self._options(_split(options), vocabulary.PARAMS_OPTIONS)
        return model.Params(values.whole(number, "the number of a params line"), **found)

    def _num_voices(self) -> model.Statement:
        (count,) = self._operands("the number of voices")
        return model.NumVoices(values.whole(count, "a number of voices", 1, limits.VOICES))

    def _time_step(self) -> model.Statement:
        (step,) = self._operands("a time step in ms")
        return model.TimeStep(values.positive(step, "the time step"))

    def _volume(self) -> model.Statement:
        (gain,) = self._operands("a volume")
        word = self.code.split()[0].upper()
        return model.Volume(values.number(gain, "the volume", 0), gain_word=word)

    def _print(self) -> model.Statement:
        (mode,) = self._operands("ON or OFF")
        return model.Print(values.choice(mode, "PRINT mode", ("ON", "OFF")) == "ON")

    def _label(self) -> model.Statement:
        return model.Label(self._operands("a name for the label")[0].text)

    def _goto(self) -> model.Statement:
        return model.Goto(self._operands("a label")[0].text)

    def _goto_times(self) -> model.Statement:
        label, count = self._operands("a label", "the number of jumps")
        if count.text == "-1":
            today = f"GOTO {label.text}"
            message = f"a repeat count must be 0 or more; to repeat for ever, write {quote(today)}"
            command = Token(self.code.strip(), len(self.code) - len(self.code.lstrip()) + 1)
            raise fault_at(count, "bad-value", message, rewrite(command, today, safe=True))
        return model.GotoTimes(label.text, values.whole(count, "a repeat count", 0, limits.REPEATS))

    def _ending(self) -> model.Statement:
        (jumps,) = self._operands("the ending's number")
        return model.Ending(values.whole(jumps, "an ending's number"))


_READERS: dict[str, Callable[[LineReader], model.Statement]] = {
    "instrument": LineReader._instrument,
    "adsr": LineReader._adsr,
    "filter": LineReader._filter,
    "params": LineReader._params,
    "NUM_VOICES": LineReader._num_voices,
    "TIME_STEP_MS": LineReader._time_step,
    "VOLUME": LineReader._volume,
    "GAIN": LineReader._volume,
    "PRINT": LineReader._print,
    "LABEL": LineReader._label,
    "GOTO": LineReader._goto,
    "GOTO_TIMES": LineReader._goto_times,
    "ENDING": LineReader._ending,
}
# From each keyword in capitals to the document's own spelling of it.
KEYWORDS = {word.upper(): word for word in (*_READERS, *vocabulary.SIGNS, "TAB")}


def _in_its_columns(token: Token) -> str:
    """The padding makes a second parse count the columns of the whole line."""
    return " " * (token.column - 1) + token.text


def _split(options: Token) -> Sequence[Sequence[Token]]:
    return list(parse_line(grammar.options(), _in_its_columns(options))) if options.text else ()


def _option_value(name: str, key: Token, value: Token) -> object:
    what = quote(f"{key.text}:")
    if not value.text:
        raise fault_at(key, "syntax", f"{what} has no value")
    if (name, value.text.upper()) == ("afx", "VIBRATO"):
        raise outdated(value, "unknown-name", "VIBRATO_0")
    if name in vocabulary.EFFECTS:
        return values.choice(value, f"{name} effect", vocabulary.EFFECTS[name])
    if name.startswith(tuple(_PAIRED_SOURCES)):
        return _part_name(value)
    if name in ("adsr", "flt", "params"):
        return values.whole(value, what)
    if name == "noise_flt_order":
        return values.whole(value, "a filter order", 1, limits.FILTER_ORDER)
    if name in ("noise_flt_rel_bw", "noise_flt_slot_dur_s"):
        return values.positive(value, what)
    if name == "duty_cycle":
        return values.number(value, what, 0, 1)
    if name == "arpeggio":
        return _arpeggio(value)
    return values.number(value, what, 0 if name in ("gain", *_NOT_NEGATIVE) else -math.inf)


def _waveform(token: Token) -> str:
    if token.text.upper() in vocabulary.LIBRARY_INSTRUMENTS:
        message = f"unknown waveform {quote(token.text)}; did you mean '&{token.text}'?"
        raise fault_at(token, "unknown-name", message, rewrite(token, f"&{token.text}"))
    if token.text.lower() == "pwm":
        raise outdated(token, "unknown-name", "SQUARE")
    return values.choice(token, "waveform", vocabulary.WAVEFORMS)


def _part_name(token: Token) -> str:
    if not grammar.is_name(token.text):
        message = f"expected an instrument's name, but found {quote(token.text)}"
        raise fault_at(token, "syntax", message)
    return token.text


def _weighted_parts(pairs: Sequence[Token]) -> tuple[tuple[float, str], ...]:
    split = [values.split_pair(pair, ends_in_name=True) for pair in pairs]
    parts = tuple((values.number(weight, "a weight"), _part_name(name)) for weight, name in split)
    weights = [weight for weight, _ in parts]
    # 0.1 + 0.2 - 0.3 is 0 to its author, if not to a float.
    if abs(math.fsum(weights)) <= 1e-9 * max(map(abs, weights)):
        raise Fault("bad-value", "the weights add up to 0", pairs[0].column, end_of(pairs[-1]))
    return parts


def _arpeggio(value: Token) -> tuple[tuple[float, float], ...]:
    pairs = parse_line(grammar.pairs(), _in_its_columns(value))
    steps = [values.split_pair(pair, ends_in_name=False) for pair in pairs]
    return tuple(
        (values.number(time, "an arpeggio time", 0), values.number(by, "an arpeggio multiplier", 0))
        for time, by in steps
    )
