"""What ctplay reads, and hmcc refuses or reads as something else."""

import codecs
import math
import re
import textwrap
from contextlib import suppress
from itertools import pairwise

from formats.diagnostics import Edit, Fault, Fix, Report, quote, replacement
from formats.names import Names
from formats.sass import model, numbers, targets
from formats.sass.console.script import Script, Words
from formats.sass.phrases import Phrase
from formats.source import Source, plain, without_stray_bytes

_LONGEST_LINE_BYTES = 255
# At four bytes a character, this many still fit a line.
_WRAPPED_CHARACTERS = {True: 96, False: 60}
_MOST_INSTRUMENTS = 256
_SEPARATORS = " \t,"
_LONG_BINARY = re.compile(r"%(?:[01]{16}|[01]+\.[01]{16})")
# The operands that ctplay rounds down, by command and place, and that hmcc wants whole.
_WHOLE_OPERANDS = {("volume", 1): "level", ("frequency", 1): "offset", ("sfx", 2): "divider"}


def check(script: Script) -> None:
    for source, report, phrases in zip(script.sources, script.reports, script.phrases, strict=True):
        _encoding(source, report)
        for number, line in enumerate(source.lines, 1):
            _line(source, report, number, line)
            _braces(report, line, phrases.get(number, []))
    _files(script)
    names: dict[str, Names[None]] = {"using": Names(), "call": Names()}
    for definition in script.document.definitions:
        _label(script, definition)
        if isinstance(definition, model.Block):
            names["call"].add(definition.name, None)
        elif definition.priority is None:
            names["using"].add(definition.name, None)
    for _, command, words in script.commands():
        _spelling(command, words)
        if command.name in names:
            written = command.operands[0]
            if (name := names[command.name].spelling(written) or written) != written:
                words.respell(1, name, "compat-case", "hmcc finds no name in another case")
            continue
        for word in range(1, len(words.tokens)):
            # What is no number is an error already.
            with suppress(Fault):
                _number(command.name, word, words)


def _encoding(source: Source, report: Report) -> None:
    if source.mark == codecs.BOM_UTF8:
        message = "hmcc takes the byte-order mark for a label, and fails; save the file without one"
        # No edit can reach the mark, so `--fix` removes it by this code.
        report.add("compat-bom", message, 1)
    elif source.encoding.startswith(("utf-16", "utf-32")):
        message = f"hmcc cannot read {source.encoding[:6].upper()}; save the file as UTF-8"
        report.add("compat-encoding", message, 1)
    elif bare := re.search(rb"\r(?=[^\r\n])", source.data):
        message = "hmcc does not end a line at a CR alone; save the file with LF or CRLF"
        report.add("compat-encoding", message, source.data.count(b"\n", 0, bare.start()) + 1)


def _line(source: Source, report: Report, number: int, line: str) -> None:
    code, mark, comment = line.partition(";")
    end = len(code) + 1
    pairs = enumerate(zip(code, plain(code), strict=True))
    if odd := [at for at, (old, new) in pairs if old not in (new, "\t")]:
        first, stop = odd[0], odd[-1] + 1
        fix = replacement(number, first + 1, stop + 1, plain(code[first:stop]), safe=True)
        message = f"hmcc refuses the character U+{ord(code[first]):04X}; write plain ASCII"
        report.add("compat-encoding", message, number, first + 1, end_column=stop + 1, fixes=[fix])
    if mark and code and plain(code)[-1] not in _SEPARATORS:
        message = "hmcc takes this ';' for part of the word, and fails; put a blank before it"
        fix = Fix("Add a blank", (Edit(number, end, number, end, " "),), safe=True)
        report.add("compat-blanks", message, number, end, end_column=end + 1, fixes=[fix])
    if len(line) <= _LONGEST_LINE_BYTES // 4 or source.encoding.startswith(("utf-16", "utf-32")):
        return
    size = len(source.encoded(line.rstrip())) - len(source.mark)
    if size > _LONGEST_LINE_BYTES:
        message = (
            f"this line has {size:,} bytes, and hmcc takes what follows the first"
            f" {_LONGEST_LINE_BYTES} for code; break it up"
        )
        parts = textwrap.wrap(comment.strip(), _WRAPPED_CHARACTERS[comment.isascii()])
        lines = [*(f"; {part}" for part in parts), *filter(None, [code.rstrip()])]
        edit = Edit(number, 1, number, len(line) + 1, "\n".join(lines))
        can_wrap = parts and len(code) < _LONGEST_LINE_BYTES and line == without_stray_bytes(line)
        fixes = [Fix("Wrap the comment", (edit,), safe=True)] if can_wrap else []
        report.add("compat-long-line", message, number, 1, end_column=len(line) + 1, fixes=fixes)


def _braces(report: Report, line: str, phrases: list[Phrase]) -> None:
    if len(phrases) < 2:
        return
    number, indent = phrases[0].line, line[: len(line) - len(line.lstrip())]
    edits = []
    for before, after in pairwise(phrases):
        end = before.words[-1].column + len(before.words[-1].text)
        edits.append(Edit(number, end, number, after.words[0].column, f"\n{indent}"))
    column = next(phrase.words[0].column for phrase in phrases if phrase.first in ("{", "}"))
    message = "hmcc refuses a brace that shares its line; give it a line of its own"
    fix = Fix("Split the line", tuple(edits), safe=True)
    report.add("compat-brace", message, number, column, end_column=column + 1, fixes=[fix])


def _kind(definition: model.Definition) -> str:
    if isinstance(definition, model.Block):
        return "blocks"
    return "instruments" if definition.priority is None else "effects"


def _files(script: Script) -> None:
    """hmcc takes a file of instruments and one for each channel, or else a file of effects."""
    # For each file, the first definition of each kind.
    firsts: dict[int, dict[str, model.Definition]] = {}
    mains: dict[int, model.Definition] = {}
    instruments = 0

    def report(definition: model.Definition, message: str) -> None:
        script.label(definition).report("compat-files", message, word=0)

    for definition in script.document.definitions:
        kind, own = _kind(definition), firsts.setdefault(definition.file, {})
        if kind not in own:
            earlier = sum(kind in kinds for kinds in firsts.values())
            if own:
                problem = f"hmcc refuses {kind} in a file of {next(iter(own))}"
                report(definition, f"{problem}; move them to a file of their own")
            elif kind == "instruments" and earlier:
                report(definition, "hmcc reads only one file of instruments; join them")
            elif kind == "blocks" and earlier == targets.HANDYMUSIC.channels:
                problem = f"hmcc takes only {earlier} files of blocks, one for each channel"
                report(definition, f"{problem}; move these blocks into one of them")
            own[kind] = definition
        if kind == "blocks" and definition.priority is not None:
            if (first := mains.setdefault(definition.file, definition)) is not definition:
                problem = f"hmcc refuses a second main block in the file of {quote(first.name)}"
                report(definition, f"{problem}; give each track a file of its own")
        elif kind == "instruments" and (instruments := instruments + 1) == _MOST_INSTRUMENTS + 1:
            problem = (
                f"a note names its instrument in a byte, so those after the {instruments - 1}th"
            )
            report(definition, f"{problem} play as others; delete some")


def _label(script: Script, definition: model.Definition) -> None:
    words, is_block = script.label(definition), isinstance(definition, model.Block)
    if definition.priority is None:
        *others, last = script.phrases[definition.file][words.line]
        if is_block and last.comment and not others:
            line = script.sources[definition.file].lines[words.line - 1]
            start, column = words.columns()[1], line.index(";") + 1
            above = Edit(words.line, 1, words.line, 1, f"{words.indent}{last.comment}\n")
            edits = above, Edit(words.line, start, words.line, len(line) + 1, "")
            script.reports[definition.file].add(
                "compat-comment",
                "hmcc refuses a comment after a sub block's label; move it to the line above",
                words.line,
                column,
                end_column=len(line.rstrip()) + 1,
                fixes=[Fix("Move the comment up", edits, safe=True)],
            )
    elif re.match(r"[+-]?[$%]", definition.priority) and words.tokens[1:]:
        outcome = "makes this a sub block, which never plays" if is_block else "refuses this one"
        problem = f"hmcc reads a label's priority only in decimal, and {outcome}"
        with suppress(Fault):
            words.respell(
                1, numbers.as_decimal(numbers.value(definition.priority)), "compat-number", problem
            )


def _spelling(command: model.Command, words: Words) -> None:
    written = words.tokens[0].text
    if written.lower() == "smp":
        words.respell(0, command.name, "compat-spelling", "hmcc refuses the short form 'smp'")
    elif "#" in written:
        words.respell(0, command.name, "compat-spelling", "hmcc refuses '#' for a sharp")
    elif written != written.lower():
        words.respell(0, written.lower(), "compat-case", "hmcc refuses commands in upper case")


def _number(name: str, word: int, words: Words) -> None:
    text = words.tokens[word].text
    if numbers.is_float(text):
        return
    value = numbers.value(text, decimal_point=name == "tuning")

    def respell(new: str, problem: str, *, safe: bool = True) -> None:
        words.respell(word, new, "compat-number", problem, safe=safe)

    if name == "tuning":
        if "$" in text or "%" in text:
            respell(f"{value:.13g}", "hmcc refuses a tuning that is not in decimal")
    elif (name, word) == ("volume", 1) and -128 <= value < 0:
        problem = "hmcc refuses a level below 0, but 128 to 255 invert the wave in the same way"
        respell(str(math.floor(value) + 256), problem)
    elif value % 1 and (operand := _WHOLE_OPERANDS.get((name, word))):
        # A `pitch` slide starts from a divider's fraction.
        problem = f"hmcc refuses a fraction in the {operand}"
        respell(str(math.floor(value)), problem, safe=name != "sfx")
    elif re.match(r"[+-][$%]", text):
        respell(numbers.as_decimal(value), "hmcc refuses a sign before '$' or '%'")
    elif _LONG_BINARY.match(text) and value != 0xFFFF:
        whole, fraction = divmod(round(value * 256), 256)
        problem = "hmcc reads any binary number of 16 digits or more as 65535"
        respell(f"${whole:X}" + (f".{fraction:X}" if fraction else ""), problem)
    elif (name, word) == ("sfx", 1) and 255 < value <= 0xFFFF and int(value) & 0x80:
        _long_sfx(int(value), words)


def _long_sfx(ticks: int, words: Words) -> None:
    """hmcc extends the sign of the low byte over the high one."""
    if (waited := 0xFF00 | ticks & 0xFF) == ticks:
        return
    wait, end = f"wait {ticks - 255}", words.columns()[1]
    start, stop = words.columns(1)
    edits = (
        Edit(words.line, start, words.line, stop, "255"),
        Edit(words.line, end, words.line, end, f"\n{words.indent}{wait}"),
    )
    message = (
        f"hmcc miscompiles this length, so the track waits {waited:,} ticks and not {ticks:,};"
        f" write 255, and then '{wait}'"
    )
    words.report("compat-sfx-length", message, Fix(f"Add '{wait}'", edits, safe=True), word=1)
