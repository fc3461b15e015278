"""One web page that holds a tune's sound, piano roll and text, and loads nothing."""

import base64
import hashlib
import html
import json
import math
import re
from pathlib import Path
from string import Template
from typing import Any

from chiptune.editing.draft import analysis_of
from chiptune.engines.base import Engine
from chiptune.errors import OptionError
from chiptune.output import sight
from chiptune.output.page_sound import PageSound
from chiptune.rendering import Progress, Rendering
from formats import handymusic
from formats.diagnostics import TuneError
from formats.source import Source

MOST_NOTES = 200_000
MOST_LINES = 20_000
MOST_CHARACTERS = 1_000_000
# The language of each format that is text.
_LANGUAGES = {"ct": "ct", "sass": "sass", "handymusic": "sass", "saol": "saol"}
_WEB = Path(__file__).resolve().with_name("web")
_IMPORT = re.compile(r'^import \{[^}]*\} from "([^"]+)";\n', re.MULTILINE)


def page(rendering: Rendering, progress: Progress) -> tuple[bytes, list[str]]:
    """The file, and a line for each thing that the user should know about it."""
    rendering = _as_played(rendering)
    sound, facts = PageSound(rendering), sight.facts(rendering)
    notes = sight.notes(rendering, facts["start"], facts["end"], MOST_NOTES + 1)
    if len(notes) > MOST_NOTES:
        raise OptionError(f"a page holds at most {MOST_NOTES:,} notes; give an end time")
    texts, report = _texts(rendering.engine)
    tune = {
        "facts": facts,
        "heardVoices": sorted({note["voice"] for note in notes}),
        "notes": _in_columns(notes),
        "texts": texts,
        "sound": sound.encoded(progress),
    }
    script = _joined_modules(_WEB / "page/main.js", set())
    style = "".join((_WEB / name).read_text("utf-8") for name in ("theme.css", "page/page.css"))
    text = Template((_WEB / "page/page.html").read_text("utf-8")).substitute(
        title=html.escape(facts["title"] or "Untitled"),
        # With no "<", nothing in it can end its element or open a comment.
        tune=json.dumps(tune, separators=(",", ":"), allow_nan=False).replace("<", r"\u003c"),
        script=script,
        script_hash=_hash(script),
        style=style,
        style_hash=_hash(style),
    )
    return text.encode(), [*sound.report, *report]


def _as_played(rendering: Rendering) -> Rendering:
    """An export holds one pass by default, but a page goes on as a player does."""
    options, loop = rendering.options, rendering.loop
    is_whole = options.loops == 1 and not options.fade and options.end is None
    if is_whole and not options.start and loop and not loop.is_optional:
        return rendering.with_options(options._replace(loops=math.inf))
    if rendering.end_frame is None and options.start:
        raise OptionError("a page that loops for ever takes no start; give an end time too")
    return rendering


def _in_columns(notes: list[dict[str, Any]]) -> dict[str, list[Any]]:
    """Without a name for each value, they take half the room."""
    return {name: [note[name] for note in notes] for name in (notes[0] if notes else ["start"])}


def _texts(engine: Engine) -> tuple[list[dict[str, Any]], list[str]]:
    texts, report, names = [], [], sight.file_names(engine)
    lines_left, characters_left = MOST_LINES, MOST_CHARACTERS
    language = _LANGUAGES.get(engine.format, "")
    sources = [source for source in engine.sources if language and _is_text(source)]
    for source in sources:
        lines, characters = source.lines, sum(map(len, source.lines))
        if len(lines) > lines_left or characters > characters_left:
            limit = f"{MOST_LINES:,} lines and {MOST_CHARACTERS:,} characters"
            report.append(f"the text of {names[source]} is left out: a page holds at most {limit}")
            continue
        lines_left, characters_left = lines_left - len(lines), characters_left - characters
        tokens = analysis_of(language, source, sources).tokens()
        texts.append({"name": names[source], "lines": lines, "tokens": tokens})
    return texts, report


def _is_text(source: Source) -> bool:
    try:
        return not handymusic.claims(source) and bool(source.lines)
    except TuneError:
        return False


def _joined_modules(path: Path, seen: set[Path]) -> str:
    """A module after those that it imports. They come to share a scope, so no name may repeat."""
    if path in seen:
        return ""
    seen.add(path)
    text = path.read_text("utf-8")
    imported = ((path.parent / name).resolve() for name in _IMPORT.findall(text))
    return "".join(_joined_modules(other, seen) for other in imported) + _IMPORT.sub("", text)


def _hash(text: str) -> str:
    return "sha256-" + base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()
