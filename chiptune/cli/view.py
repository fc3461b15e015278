"""One frame of the terminal view, as a pure function of what is being heard."""

import math
import textwrap
from bisect import bisect_left, bisect_right
from functools import lru_cache
from typing import NamedTuple

from rich.cells import chop_cells
from rich.text import Text

from chiptune.cli.lyrics import lyric_lines
from chiptune.clock import clock
from chiptune.engines.base import Engine, Note
from chiptune.engines.form import form_of
from chiptune.engines.unrolling import passed_markers
from formats.diagnostics import printable
from formats.pitch import hz_to_name

KEYS = (
    ("Space", "pause or resume"),
    ("Left Right", "back or on 5 seconds"),
    ("Down Up", "back or on 30 seconds"),
    ("1 to 9", "mute or unmute that voice"),
    ("0", "hear every voice"),
    ("l", "loop on or off"),
    ("n p", "next or previous file"),
    ("+ -", "volume"),
    ("?", "show or hide these keys"),
    ("q", "quit"),
)
_HINT = "Space pause  arrows seek  1-9 mute  l loop  +/- volume  q quit  ? help"
_COLOURS = ("cyan", "yellow", "green", "magenta", "bright_blue", "bright_red")
_TIME_WIDTH, _LINE_WIDTH, _LABEL_WIDTH = 10, 6, 12
_NARROWEST_VOICE, _WIDEST_VOICE = 4, 22
_METER_RANGE_DB = 42
_TO_ASCII = str.maketrans("━─╍●│█·▸", "=-~o|#.>")


class Status(NamedTuple):
    title: str
    engine: Engine
    loops: int | None
    position_s: float
    # The same within the first pass of an endless tune, and the length that it is shown against.
    bar_s: float
    length_s: float
    flags: tuple[str, ...]
    levels: tuple[float, ...]
    muted: frozenset[int]
    messages: tuple[str, ...]
    shows_keys: bool
    reads_keys: bool = True
    voice_names: tuple[str, ...] = ()


class _Margin(NamedTuple):
    """The widths of what stands left of the voices. What a tune lacks has none."""

    line: int
    label: int

    @property
    def width(self) -> int:
        return _TIME_WIDTH + self.line + self.label


@lru_cache(maxsize=2)
def _margin(engine: Engine, width: int) -> _Margin:
    """In a narrow window the notes come first."""
    first = next(engine.notes(1, 0, math.inf), None)
    spare = width - _TIME_WIDTH - engine.voices * _NARROWEST_VOICE
    line = _LINE_WIDTH if first and first.line and spare >= _LINE_WIDTH else 0
    label = min(
        _LABEL_WIDTH, max((len(name) + 1 for _, name in form_of(engine).markers), default=0)
    )
    return _Margin(line, label if spare - line >= 2 * label else 0)


def frame(status: Status, width: int, height: int, *, ascii_only: bool = False) -> Text:
    """At most `height` lines, none wider than `width`."""
    margin = _margin(status.engine, width)
    voices = min(status.engine.voices, max(1, (width - margin.width) // _NARROWEST_VOICE))
    column = max(2, min(_WIDEST_VOICE, (width - margin.width) // max(1, voices)))
    top = [_title(status, width), _progress(status, width)]
    top += [_voice_names(status, margin, voices, column), _meters(status, margin, voices, column)]
    # A composer who is editing needs the messages more than the notes.
    message_room = max(1, height // (2 if "watching" in status.flags else 3))
    bottom = [Text(line, "yellow") for line in _message_lines(status, width, message_room)]
    hint = _HINT if width >= len(_HINT) else "q quit  ? help"
    bottom.append(Text(hint if status.reads_keys else "Ctrl-C quits", "dim"))
    lyrics = lyric_lines(status.engine, status.loops, status.position_s, width)
    bottom[:0] = lyrics[: max(0, height - len(top) - len(bottom))]
    room = max(0, height - len(top) - len(bottom))
    if status.shows_keys:
        middle = [Text.assemble((f"  {key:<12}", "bold"), action) for key, action in KEYS][:room]
    else:
        middle = _tracker(status, margin, voices, column, room)
    lines = [*top, *middle, *(Text() for _ in range(room - len(middle))), *bottom][:height]
    for line in lines:
        if ascii_only:
            line.plain = line.plain.translate(_TO_ASCII).encode("ascii", "replace").decode()
        line.truncate(width, overflow="crop")
    return Text("\n", no_wrap=True, end="").join(lines)


def _message_lines(status: Status, width: int, room: int) -> list[str]:
    """The latest messages that fit. They are wrapped, as a cause comes after its long path."""
    lines: list[str] = []
    for message in reversed(status.messages):
        # textwrap counts characters, and some are two cells wide.
        parts = textwrap.wrap(printable(message), width, break_on_hyphens=False)
        wrapped = [line for part in parts for line in chop_cells(part, max(2, width))]
        if len(lines) + len(wrapped) > room:
            return lines if lines[1:] else [*wrapped, *lines][-room:]
        lines = wrapped + lines
    return lines


def _fitted(text: str, width: int, style: str = "") -> Text:
    fitted = Text(printable(text), style)
    fitted.truncate(max(0, width), overflow="crop", pad=True)
    return fitted


def _title(status: Status, width: int) -> Text:
    time = f"{clock(status.bar_s)} / {clock(status.length_s)}"
    right = "  ".join(["", *status.flags, time])
    if len(right) > width - 8:
        right = "  ".join(["", *status.flags[:1], time])
    return Text.assemble(_fitted(status.title, width - len(right), "bold"), right)


def _progress(status: Status, width: int) -> Text:
    def cell(time_s: float) -> int:
        return max(0, min(width - 1, int(width * time_s / max(status.length_s, 1e-9))))

    here = cell(status.bar_s)
    cells = ["━" if index < here else "─" for index in range(width)]
    loop, span = status.engine.loop, range(0)
    if loop:
        fits = loop.end_s <= status.length_s + 1e-3
        start_s, end_s = loop[:2] if fits else (loop.first_start_s, loop.pass_ends_s[0])
        span = range(cell(start_s), cell(end_s) + 1)
        cells[span[0]], cells[span[-1]] = "[", "]"
    cells[here] = "●"
    bar = Text("".join(cells))
    bar.stylize("dim", here + 1)
    bar.stylize("green", span.start, span.stop)
    return bar


def _style(status: Status, voice: int) -> str:
    return "dim" if voice in status.muted else _COLOURS[voice % len(_COLOURS)]


def _columns(margin: _Margin, left: str, cells: list[Text]) -> Text:
    return Text("│").join([_fitted(left, margin.width), *cells])


def _voice_names(status: Status, margin: _Margin, voices: int, column: int) -> Text:
    cells = []
    for voice in range(voices):
        number, name = voice + 1, f"voice {voice + 1}"
        if voice in status.muted:
            name = f"{number} muted" if len(f"{number} muted") < column else f"{number}x"
        elif status.voice_names and status.voice_names[voice] != name:
            name = f"{number} {status.voice_names[voice]}"
        elif len(name) >= column:
            name = str(number)
        cells.append(_fitted(name, column - 1, f"bold {_style(status, voice)}"))
    hidden = status.engine.voices - voices
    return _columns(margin, f"+{hidden} more" if hidden else "", cells)


def _meters(status: Status, margin: _Margin, voices: int, column: int) -> Text:
    cells = []
    for voice in range(voices):
        level = status.levels[voice] if voice < len(status.levels) else 0.0
        fraction = 1 + 20 * math.log10(max(level, 1e-9)) / _METER_RANGE_DB
        lit = 0 if voice in status.muted else math.ceil(min(max(fraction, 0), 1) * (column - 1))
        cells.append(
            Text.assemble(("█" * lit, _style(status, voice)), ("·" * (column - 1 - lit), "dim"))
        )
    return _columns(
        margin, f"{'line':>{_TIME_WIDTH + margin.line - 1}}" if margin.line else "", cells
    )


def _rows_around(status: Status, before: int, after: int) -> dict[float, dict[int, list[Note]]]:
    """The notes by start and voice, from a window that widens until it fills the screen."""
    rows: dict[float, dict[int, list[Note]]] = {}
    for reach_s in (0.25, 2, 8, 60):
        rows = {}
        start_s, end_s = status.position_s - reach_s, status.position_s + reach_s
        for note in status.engine.notes(status.loops, start_s, end_s):
            rows.setdefault(round(note.start, 3), {}).setdefault(note.voice, []).append(note)
        past = bisect_right([*rows], status.position_s)
        if (past > before or start_s <= 0) and len(rows) - past >= after:
            break
    return rows


def _labels(status: Status, times: list[float]) -> dict[int, str]:
    """The markers, each by the first of the rows at those times that comes after it."""
    engine, span_s = status.engine, (times[0] - 0.001, times[-1] + 0.001)
    found = passed_markers(engine, status.loops, *span_s, form_of(engine))
    return {bisect_left(times, time_s - 0.001): name for time_s, name in found}


def _tracker(status: Status, margin: _Margin, voices: int, column: int, room: int) -> list[Text]:
    before = room // 3
    rows = _rows_around(status, before, room - before)
    times = [*rows]
    current = bisect_right(times, status.position_s + 0.0005) - 1
    labels = _labels(status, times) if times and margin.label else {}
    lines = []
    for index in range(current - before, current - before + room):
        notes = rows[times[index]] if 0 <= index < len(times) else {}
        cells = [
            _fitted(
                _cell(notes[voice], column) if voice in notes else "",
                column - 1,
                _style(status, voice),
            )
            for voice in range(voices)
        ]
        time = clock(times[index], decimals=2) if notes else ""
        left = f"{'▸' if index == current else ' '}{time:>8}"
        if notes and margin.line:
            left += f"{next(iter(notes.values()))[0].line or '':>{margin.line}}"
        if notes and margin.label:
            left += f" {labels.get(index, '')}"
        line = _columns(margin, left, cells)
        line.stylize("reverse bold" if index == current else "dim" if index < current else "")
        lines.append(line)
    return lines


def _cell(chord: list[Note], column: int) -> str:
    names = [hz_to_name(note.frequency) if note.frequency else "●" for note in chord]
    pitches = " ".join(names)
    # Cut anywhere, "C2 C#3" could read as "C2 C".
    while len(pitches) >= column and names[1:]:
        names.pop()
        pitches = " ".join(names) + "+"
    return f"{pitches:<3} {chord[0].instrument}" if column > 7 else pitches
