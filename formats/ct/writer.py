"""A `Document` as text, one line for each statement.

Values are written as they are, for the reader to judge. The writer refuses only what would
not stay in its place, such as a name with a space in it.
"""

import numbers
import re

from formats.ct import grammar, model, vocabulary
from formats.ct.layout import aligned_rows, left_open, voice_count, with_comment
from formats.diagnostics import Fault, Report, quote


def dumps(document: model.Document) -> str:
    report = Report(None)
    lines: list[str] = []
    rows: dict[int, list[str]] = {}
    cell_texts: dict[int, str] = {id(None): "-"}
    for index, statement in enumerate(document.statements):
        lines.append("")
        try:
            if isinstance(statement, model.Row):
                for cell in statement.cells:
                    if id(cell) not in cell_texts:
                        cell_texts[id(cell)] = _cell(cell)
                rows[index] = [cell_texts[id(cell)] for cell in statement.cells]
            elif isinstance(statement, model.Comment | model.Prose):
                lines[index] = _one_line(statement.text)
            else:
                lines[index] = _kept_from_comment(_line(statement))
            _one_line(statement.comment)
        except Fault as fault:
            report.add(fault.code, fault.message, index + 1)
    report.raise_errors()
    voices = voice_count(document)
    for index, row, line in zip(rows, document.rows, aligned_rows([*rows.values()]), strict=True):
        lines[index] = _kept_from_comment(left_open(line, row, voices))
    return "".join(
        with_comment(line, statement.comment) + "\n"
        for line, statement in zip(lines, document.statements, strict=True)
    )


def _kept_from_comment(code: str) -> str:
    """A ♯ is read as #, but starts no comment. Typos such as "F ♯4" leave one after a blank."""
    return code.replace(" #", " ♯")


def _line(statement: object) -> str:
    match statement:
        case model.Instrument():
            return _words(
                "instrument", _name(statement.name), _source(statement.source), _options(statement)
            )
        case model.Adsr():
            return f"adsr {_number(statement.number)} {_stages(statement)}"
        case model.Filter():
            return _filter(statement)
        case model.Params():
            return _params(statement)
        case model.NumVoices():
            return f"NUM_VOICES {_number(statement.count)}"
        case model.TimeStep():
            return f"TIME_STEP_MS {_number(statement.duration_ms)}"
        case model.Volume():
            word = "VOLUME" if str(statement.gain_word).upper().startswith("VOL") else "GAIN"
            return f"{word} {_number(statement.gain)}"
        case model.Print():
            return "PRINT ON" if _truth(statement.on) else "PRINT OFF"
        case model.Label():
            return f"LABEL {_word(statement.name)}"
        case model.Goto():
            return f"GOTO {_word(statement.label)}"
        case model.GotoTimes():
            return f"GOTO_TIMES {_word(statement.label)} {_number(statement.count)}"
        case model.Ending():
            return f"ENDING {_number(statement.jumps)}"
        case model.Statement() if type(statement) in vocabulary.SIGN_WORDS:
            return vocabulary.SIGN_WORDS[type(statement)]
    raise _misplaced(statement, "a statement")


def _source(source: object) -> str:
    match source:
        case model.Oscillator():
            return _words(
                _name(source.waveform), _option("params", source.params), _effects(source)
            )
        case model.Library():
            return _words(f"&{_name(source.name)}", _effects(source))
        case model.RingMod():
            return f"ring_mod_A:{_name(source.a)} ring_mod_B:{_name(source.b)}"
        case model.Convolution():
            return f"conv_A:{_name(source.a)} conv_B:{_name(source.b)}"
        case model.WeightedSum():
            return _pairs([(_number(weight), _name(name)) for weight, name in _twos(source.parts)])
    raise _misplaced(source, "an instrument's source")


def _effects(source: model.Oscillator | model.Library) -> str:
    effects = {key: getattr(source, key) for key in vocabulary.EFFECTS}
    return _words(*(f"{key}:{_name(name)}" for key, name in effects.items() if name is not None))


def _options(user: model.Instrument | model.Cell) -> str:
    gain = user.gain if user.gain_word or user.gain != 1 else None
    return _words(
        *_ignored(user, leading=True),
        _option("adsr", user.adsr),
        _option("flt", user.flt),
        _option("vol" if user.gain_word == "vol" else "gain", gain),
        *_ignored(user, leading=False),
    )


def _ignored(user: model.Instrument | model.Cell | model.Params, *, leading: bool) -> list[str]:
    """A stray word goes first, where "VOICE 4" has it; an unknown option with no value, last."""
    pattern = r"[^;|\r\n]+" if isinstance(user, model.Cell) else r"[^;\r\n]+"
    words = [_matching(word, pattern, "an option") for word in user.ignored]
    strays = next((index for index, word in enumerate(words) if ":" in word), len(words))
    return words[:strays] if leading else words[strays:]


def _cell(cell: object) -> str:
    if isinstance(cell, str):
        return _matching(cell, r"[^;|\r\n]*", "a cell")
    if not isinstance(cell, model.Cell):
        raise _misplaced(cell, "a cell")
    pitch, duration = _name(cell.pitch), _number(cell.duration_ms)
    return _words(pitch, duration, _name(cell.instrument), _options(cell))


def _stages(adsr: model.Adsr) -> str:
    if adsr.preset is not None:
        own = adsr.attack, adsr.decay, adsr.sustain_level, adsr.sustain_max_ms, adsr.release
        if any(part is not None for part in own):
            raise Fault("bad-value", "an envelope has either a preset or its own stages")
        return f"&{_name(adsr.preset)}"
    limit = "" if adsr.sustain_max_ms is None else _number(adsr.sustain_max_ms)
    sustain = _words(_number(adsr.sustain_level), limit)
    # The format has no way to give an end level alone, so the default is spelled out before it.
    peak = getattr(adsr.attack, "level_end", None)
    return _words(
        _stage(adsr.attack, 0),
        _stage(adsr.decay, 100 if peak is None else peak),
        sustain if adsr.bare_sustain else f"[{sustain}]",
        _stage(adsr.release, adsr.sustain_level),
    )


def _stage(stage: object, default_begin: float | None) -> str:
    if not isinstance(stage, model.Stage):
        raise _misplaced(stage, "a stage of an envelope")
    levels = [stage.level_begin, stage.level_end]
    if stage.level_end is not None and stage.level_begin is None:
        levels[0] = default_begin
    written = (_number(level) for level in levels if level is not None)
    return f"[{_words(_name(stage.mode), _number(stage.duration_ms), *written)}]"


def _filter(flt: model.Filter) -> str:
    amounts = flt.order, flt.cutoff_frq_mult, flt.bandwidth_frq_mult, flt.ripple_db
    kind = _name(flt.type), _name(flt.op_type)
    normalize = "true" if _truth(flt.normalize) else "false"
    return _words("filter", _number(flt.number), *kind, *map(_number, amounts), normalize)


def _params(params: model.Params) -> str:
    keys = (key for key in vocabulary.PARAMS_OPTIONS if key != "arpeggio")
    options = [_option(key, getattr(params, key)) for key in keys]
    if params.arpeggio:
        steps = [(_number(time), _number(by)) for time, by in _twos(params.arpeggio)]
        options.append(f"arpeggio:{_pairs(steps)}")
    before, after = _ignored(params, leading=True), _ignored(params, leading=False)
    return _words("params", _number(params.number), *before, *options, *after)


def _twos(pairs: tuple[tuple[object, object], ...]) -> tuple[tuple[object, object], ...]:
    for pair in pairs:
        if len(pair) != 2:
            raise _misplaced(pair, "a pair of values")
    return pairs


def _pairs(pairs: list[tuple[str, str]]) -> str:
    return "(" + ", ".join(f"({first}, {second})" for first, second in pairs) + ")"


def _option(key: str, value: object) -> str:
    return "" if value is None else f"{key}:{_number(value)}"


def _words(*words: str) -> str:
    return " ".join(filter(None, words))


def _number(value: object) -> str:
    if not isinstance(value, numbers.Real):
        raise _misplaced(value, "a number")
    try:
        return repr(float(value)).removesuffix(".0")
    except OverflowError:
        return "1e999"


def _truth(value: object) -> bool:
    """To Python, the format's own "OFF" and "false" are true."""
    if value not in (True, False):
        raise _misplaced(value, "True or False")
    return bool(value)


def _name(name: object) -> str:
    return _matching(name, grammar.NAME, "a name")


def _word(word: object) -> str:
    return _matching(word, r"[^\s;]+", "a label")


def _one_line(text: object) -> str:
    return _matching(text, r"[^\r\n]*", "one line of text")


def _matching(text: object, pattern: str, what: str) -> str:
    if not isinstance(text, str) or not re.fullmatch(pattern, text):
        raise _misplaced(text, what)
    return text


def _misplaced(value: object, what: str) -> Fault:
    shown = value if isinstance(value, str) else repr(value)
    return Fault("bad-value", f"{quote(shown)} cannot be written as {what}")
