"""What hmcc makes of the faults that ctplay refuses: it compiles them without a word."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from formats.diagnostics import Diagnostic, Fix, replacement
from formats.sass import model
from formats.sass.console.script import Script, Words

_DECIMAL = re.compile(r"(-?[0-9]{1,5})\.([0-9]{3,24})")
_BASES = {"$": 16, "%": 2}


def explained(script: Script, found: Sequence[Diagnostic]) -> Iterator[Diagnostic]:
    """Each finding, with what would happen on the console and a fix, where those are known."""
    paths = [source.path for source in script.sources]
    commands = {(paths[d.file], c.line): (c, words) for d, c, words in script.commands()}
    ends = {(paths[d.file], d.end_line): d for d in script.document.definitions}
    for each in found:
        outcome, fixes, place = "", list[Fix](), (each.path, each.line)
        if each.code == "runs-off" and place in ends:
            outcome = "hmcc compiles it, and the console plays on into whatever is stored next"
            fixes = [_ending(script, ends[place])]
        elif each.code == "empty-loop":
            outcome = (
                "hmcc compiles it, and the console does every pass in one tick, or hangs if they"
                " are endless; put a 'rest' inside it"
            )
        elif place in commands:
            outcome, fixes = _of_command(each, *commands[place])
        message = f"{each.message}; {outcome}" if outcome else each.message
        yield replace(each, message=message, fixes=(*each.fixes, *fixes))


def _ending(script: Script, definition: model.Definition) -> Fix:
    is_called = isinstance(definition, model.Block) and definition.priority is None
    brace = script.words(definition.file, definition.end_line, "}")
    return brace.line_above("    return" if is_called else "    end", safe=False)


def _of_command(found: Diagnostic, command: model.Command, words: Words) -> tuple[str, list[Fix]]:
    if (found.code, command.name) == ("no-instrument", "sfx"):
        return "hmcc takes the last instrument of an earlier file, or else the first; name one", []
    at = next((n for n, token in enumerate(words.tokens) if token.column == found.column), 0)
    if found.code != "bad-value" or not at:
        return "", []
    text = words.tokens[at].text
    whole, point, fraction = text.lstrip("$%").partition(".")
    try:
        count, parts = (int(digits or "0", _BASES.get(text[0], 10)) for digits in (whole, fraction))
    except ValueError:
        return "", []
    if parts > 255:
        fixes = []
        if decimal := _DECIMAL.fullmatch(text):
            meant = f"{decimal[1]}.{min(255, round(256 * float('0.' + decimal[2])))}"
            fixes.append(replacement(words.line, *words.columns(at), meant, safe=False))
        return "hmcc takes them for 255", fixes
    if command.name == "loop" and not point:
        low = max(-0x8000, min(count, 0xFFFF)) & 0xFF
        passes = f"runs {low} times" if 0 < low < 128 else "is endless"
        return f"hmcc keeps the low byte, so the loop {passes}; nest loops of 127 or fewer", []
    return "", []
