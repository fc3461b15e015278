"""A `model.Compiled` to the documents of its text, and the steps that no text can state."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from formats import limits
from formats.handymusic import tunings
from formats.handymusic.dividers import DEFAULT_TUNING, key_divider
from formats.handymusic.layout import LONGEST_BYTE_DELAY
from formats.handymusic.memory import TOO_MANY_COMMANDS, ByteFault
from formats.handymusic.model import Command, Compiled, Macro
from formats.sass import model
from formats.sass.numbers import signed
from formats.sass.program import Step
from formats.sass.vocabulary import note_key, note_name

_LONGEST_DELAY = 0xFFFF


class Listing(NamedTuple):
    """A document for the macros and one for each channel. Each `line` in them is an offset.

    `exact_steps` has what the driver does where the text differs or may, by block and index.
    `tunings` has the instruments that are played with pitch. `retuned_notes` counts those
    that have another pitch in the text.
    """

    macros: model.Document
    tracks: list[model.Document]
    exact_steps: dict[tuple[str, int], Step]
    tunings: dict[str, float]
    retuned_notes: int = 0


def decompile(compiled: Compiled, effect_names: Mapping[int, str], title: str) -> Listing:
    """Raises `ByteFault`."""
    heading = f"; Decompiled from {title}, whose load address is ${compiled.address:04X}."
    if compiled.is_song:
        listing = _SongWriter(compiled).listing()
    else:
        names = _distinct_names(compiled, effect_names)
        effects = (_macro(names[n], macro, None) for n, macro in compiled.macros.items())
        listing = Listing(model.Document(tuple(effects)), [], {}, {})
    first, *others = listing.macros.definitions or (None,)
    if first is None:
        return listing._replace(macros=model.Document((), (heading,)))
    return listing._replace(macros=model.Document((replace(first, above=(heading, "")), *others)))


def key_on_step(instrument: str, tuning: float | None, divider: int, ticks: float) -> Step:
    """A note if that gives the very divider, between two keys if need be."""
    if tuning and divider:
        for key in tunings.nearest_key(divider, tuning), tunings.fractional_key(divider, tuning):
            if key_divider(key, tuning) == divider:
                return Step("note", key, ticks, instrument)
    return Step("sfx", divider, ticks, instrument)


def _distinct_names(compiled: Compiled, given: Mapping[int, str]) -> dict[int, str]:
    names = {number: given.get(number, f"Effect{number}") for number in compiled.macros}
    is_distinct = len({*names.values()}) == len(names)
    return names if is_distinct else _distinct_names(compiled, {})


def _slide(value: float) -> str:
    """The digits after the point count 256ths."""
    whole, fraction = divmod(round(abs(value) * 256), 256)
    return f"{'-' if value < 0 else ''}{whole}{f'.{fraction}' if fraction else ''}"


def _plain(command: Command) -> model.Command:
    """Any command that is the same in the text. A second operand of 0 is left out."""
    first, second = (*command.values, 0, 0)[:2]
    match command.name:
        case "waveform":
            operands = [f"${int(second):X}", *([f"${int(first):X}"] if first else [])]
        case "volume" | "frequency":
            level = first if command.name == "volume" else signed(first, 16)
            operands = [str(int(level)), *([_slide(second)] if second else [])]
        case "loop":
            operands = [str(int(signed(first, 8)))]
        case "pan":
            operands = [f"${int(first):02X}"]
        case _:
            operands = [*map(_slide, command.values)]
    return model.Command(command.name, tuple(operands), line=command.offset)


def _macro(name: str, macro: Macro, tuning: float | None) -> model.Macro:
    # The waveform stays even if it is 0, as it marks the text as HandyMusic's.
    header = [_plain(c) for c in macro.header if c.name == "waveform" or any(c.values)]
    if tuning:
        text = f"{tuning:.12f}".rstrip("0").rstrip(".")
        header.append(model.Command("tuning", (text,), line=macro.offset))
    channel = model.MacroChannel(tuple(header), tuple(map(_plain, macro.body)))
    priority = None if macro.priority is None else str(macro.priority)
    return model.Macro(name, priority, (channel,), above=("",), line=macro.offset)


def _instrument_name(number: int) -> str:
    return f"Instrument{number}"


@dataclass
class _KeyOn:
    """If it `is_inherited`, only the running driver is sure of its instrument."""

    command: Command
    instrument: int
    is_inherited: bool
    is_keyed_off: bool = False

    @property
    def divider(self) -> int:
        return int(self.command.values[-2])


@dataclass(eq=False)
class _Version:
    """A block with its instruments settled. One that inherits has a version for each it is given.

    `leaves` is the channel's instrument afterwards, if the block chooses one.
    """

    offset: int
    body: "list[Command | _KeyOn | tuple[Command, _Version]]"
    leaves: int | None = None
    name: str = ""


class _SongWriter:
    def __init__(self, song: Compiled) -> None:
        self._song = song
        self._versions: dict[tuple[int, int | None], _Version] = {}
        self._commands = self._retuned = 0
        self._dividers: dict[int, dict[int, bool]] = defaultdict(dict)
        self._tunings: dict[int, float | None] = {}
        self._exact_steps: dict[tuple[str, int], Step] = {}

    def listing(self) -> Listing:
        song = self._song
        mains: dict[_Version, int] = {}
        for index, track in enumerate(song.tracks):
            # The driver starts each channel on instrument 0.
            main = self._version(track.offset, 0)
            mains[replace(main) if main in mains else main] = index
        for offset in sorted(song.blocks.keys() - {offset for offset, _ in self._versions}):
            self._version(offset, 0)
        for number, macro in song.macros.items():
            self._tunings[number] = tunings.tuning_of(macro, self._dividers[number])
        macros = [_macro(_instrument_name(n), song.macros[n], t) for n, t in self._tunings.items()]
        pitched = {_instrument_name(n): t for n, t in self._tunings.items() if t}
        tracks = self._track_files(mains)
        return Listing(
            model.Document(tuple(macros)), tracks, self._exact_steps, pitched, self._retuned
        )

    def _track_files(self, mains: Mapping[_Version, int]) -> list[model.Document]:
        """A sub block goes with the main block before it, which keeps the blocks in their order."""
        versions = sorted({**mains, **dict.fromkeys(self._versions.values())}, key=_offset)
        tracks = {version: self._song.tracks[index] for version, index in mains.items()}
        for number, version in enumerate((v for v in versions if v not in mains), 1):
            version.name = f"Block{number}"
        for version, track in tracks.items():
            version.name = f"Track{track.channel + 1}"
        channels = 1 + max((track.channel for track in tracks.values()), default=0)
        files: list[list[model.Block]] = [[] for _ in range(channels)]
        channel = 0
        for version in versions:
            priority = None
            if version in tracks:
                channel, priority = tracks[version].channel, str(tracks[version].priority)
            above = ("",) if files[channel] else ()
            body = tuple(self._body(version))
            block = model.Block(version.name, priority, body, above=above, line=version.offset)
            files[channel].append(block)
        return [model.Document(tuple(blocks)) for blocks in files]

    def _version(self, offset: int, given: int) -> _Version:
        for key in (offset, None), (offset, given):
            if key in self._versions:
                return self._versions[key]
        version, last_key_on = _Version(offset, []), None
        inherits = is_certain = False
        for command in self._song.blocks[offset].body:
            self._commands += 1
            if self._commands > limits.HANDYMUSIC_COMMANDS:
                raise ByteFault(TOO_MANY_COMMANDS, command.offset, "limit")
            if command.name == "key_on":
                version.leaves, is_certain = int(command.values[0]), True
            elif command.name in ("loop", "call"):
                is_certain = False
            instrument = given if version.leaves is None else version.leaves
            if command.name in ("key_on", "key_on_again"):
                inherits |= version.leaves is None
                last_key_on = self._key_on(command, instrument, is_inherited=not is_certain)
                version.body.append(last_key_on)
            elif command.name == "call":
                callee = self._version(int(command.values[0]), instrument)
                inherits |= version.leaves is None and (callee.offset, None) not in self._versions
                version.leaves = version.leaves if callee.leaves is None else callee.leaves
                version.body.append((command, callee))
            else:
                if command.name == "key_off" and last_key_on:
                    last_key_on.is_keyed_off = True
                    self._dividers[last_key_on.instrument][last_key_on.divider] = True
                version.body.append(command)
        self._versions[offset, given if inherits else None] = version
        return version

    def _key_on(self, command: Command, instrument: int, *, is_inherited: bool) -> _KeyOn:
        if instrument not in self._song.macros:
            message = "no instrument has been chosen for this note, and the song has no number 0"
            raise ByteFault(message, command.offset, "no-instrument")
        key_on = _KeyOn(command, instrument, is_inherited)
        self._dividers[instrument].setdefault(key_on.divider, False)
        return key_on

    def _body(self, version: _Version) -> list[model.Command]:
        body: list[model.Command] = []
        using, has_instrument, after_note = None, False, False
        for item in version.body:
            exact = None
            if isinstance(item, _KeyOn):
                is_restated = has_instrument and item.command.name == "key_on"
                body += self._usings(item, using, is_restated=is_restated)
                text, exact = self._key_on_text(item)
                using, has_instrument, after_note = item.instrument, True, text.name != "sfx"
            elif not isinstance(item, Command):
                text = model.Command("call", (item[1].name,), line=item[0].offset)
                has_instrument = False
            elif item.name == "key_off":
                text = _plain(item._replace(name="rest"))
                if not after_note:
                    text = replace(text, name="wait", comment="; the file keys off here")
                    exact = Step("frest", second=item.values[0])
                after_note = False
            elif item.name == "wait" and body and self._lengthen(version.name, body, item):
                continue
            else:
                text = _plain(item)
                has_instrument &= item.name != "loop"
            if exact:
                self._exact_steps[version.name, len(body)] = exact
            body.append(text)
        return body

    def _usings(
        self, key_on: _KeyOn, using: int | None, *, is_restated: bool
    ) -> Iterator[model.Command]:
        numbers = [key_on.instrument] if key_on.instrument != using else []
        if is_restated and not numbers and self._song.is_whole and len(self._song.macros) > 1:
            # hmcc names the same instrument again only if another was chosen in between.
            numbers = [int(not key_on.instrument), key_on.instrument]
        for number in numbers:
            yield model.Command("using", (_instrument_name(number),), line=key_on.command.offset)

    def _key_on_text(self, key_on: _KeyOn) -> tuple[model.Command, Step | None]:
        """Also the exact step, if the text's may differ from it."""
        divider, ticks, offset = key_on.divider, key_on.command.values[-1], key_on.command.offset
        name, tuning = _instrument_name(key_on.instrument), self._tunings[key_on.instrument]
        exact: Step | None = key_on_step(name, tuning, divider, ticks)
        key = tunings.nearest_key(divider, tuning or DEFAULT_TUNING)
        is_note = tuning is not None and tunings.is_note(divider, tuning)
        if key_on.is_keyed_off or (is_note and divider):
            comment = "" if is_note else f"; the file has divider {divider}"
            text = model.Command(note_name(key), (_slide(ticks),), comment, offset)
            exact = None if is_note else exact
            self._retuned += key_divider(key, tuning or DEFAULT_TUNING) != divider % 1024
        else:
            operands = _slide(ticks), *([str(divider)] if divider else [])
            comment = f"; near {note_name(key)}" if tuning and divider else ""
            text = model.Command("sfx", operands, comment, offset)
            exact = exact if comment else None
        if key_on.is_inherited:
            exact = Step("key_on_again", divider, ticks, name)
        return text, exact

    def _lengthen(self, block: str, body: list[model.Command], wait: Command) -> bool:
        """Join a wait to the full byte of delay before it, if hmcc would part them so again."""
        last, ticks = body[-1], LONGEST_BYTE_DELAY + int(wait.values[0])
        has_delay = last.name in ("rest", "sfx") or note_key(last.name) is not None
        if not has_delay or last.operands[0] != str(LONGEST_BYTE_DELAY):
            return False
        # hmcc gets the sign of these wrong.
        if last.name == "sfx" and ticks & 0x8080:
            return False
        if not LONGEST_BYTE_DELAY < ticks <= _LONGEST_DELAY:
            return False
        body[-1] = replace(last, operands=(str(ticks), *last.operands[1:]))
        if exact := self._exact_steps.get(place := (block, len(body) - 1)):
            self._exact_steps[place] = exact._replace(second=ticks)
        return True


def _offset(version: _Version) -> int:
    return version.offset
