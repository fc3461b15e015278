"""Gathers the files of a piece: those given, the packs beside them, and what a .cdf lists."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import count
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

from formats import limits
from formats.coretone import EFFECT, INSTRUMENTS, SAMPLES, SIGNATURES, SONG, is_description
from formats.coretone.packs import damage
from formats.diagnostics import quote, refusal
from formats.source import Source

_KINDS = {SAMPLES: "sample pack", INSTRUMENTS: "instrument pack", SONG: "song", EFFECT: "effect"}
_SUFFIXES = {SAMPLES: ".smp", INSTRUMENTS: ".ins", SONG: ".mus"}
# Above it stand the console, the cartridge's type, its title and its program.
_HEADING, _TITLE_LINE = "CORETONE", 2


class Files(NamedTuple):
    """`sources` starts with those given. Songs and effects go by the names of their files."""

    sources: tuple[Source, ...]
    samples: Source
    instruments: Source | None
    songs: dict[str, Source]
    effects: dict[str, Source]
    # Whether the songs are a list to choose from, and the game's title if it has one.
    is_album: bool
    title: str


def gathered(given: Sequence[Source]) -> Files:
    sources, title, is_album = [*given], "", False
    by_kind: dict[bytes, list[Source]] = {signature: [] for signature in SIGNATURES}
    for source in given:
        if source.data[:4] in by_kind:
            listed = [source]
        elif is_description(source):
            title, listed = _listed(source)
            sources, is_album = sources + listed, True
        else:
            known = ", ".join(signature.decode() for signature in SIGNATURES)
            raise damage(source, 0, f"this is no CoreTone file: those start with one of {known}")
        for each in listed:
            by_kind[each.data[:4]].append(each)
    if not by_kind[SONG] and not by_kind[EFFECT]:
        sources.append(_beside(given[0], SONG))
        by_kind[SONG].append(sources[-1])
    main = (by_kind[SONG] or by_kind[EFFECT])[0]
    for signature in (SAMPLES, INSTRUMENTS):
        if by_kind[signature][1:]:
            message = f"a piece has one {_KINDS[signature]}, and this is a second"
            raise damage(by_kind[signature][1], 0, message)
        if not by_kind[signature] and (signature == SAMPLES or by_kind[SONG]):
            sources.append(_beside(main, signature))
            by_kind[signature].append(sources[-1])
    return Files(
        tuple(sources),
        by_kind[SAMPLES][0],
        next(iter(by_kind[INSTRUMENTS]), None),
        _named(by_kind[SONG], "song"),
        _named(by_kind[EFFECT], "effect"),
        is_album or len(by_kind[SONG]) > 1,
        title,
    )


def _named(sources: Sequence[Source], kind: str) -> dict[str, Source]:
    named: dict[str, Source] = {}
    for source in sources:
        stem = name = source.file.stem if source.file else kind
        numbers = count(2)
        while name in named:
            name = f"{stem}-{next(numbers)}"
        named[name] = source
    return named


def _beside(main: Source, signature: bytes) -> Source:
    kind, advice = _KINDS[signature], "give it as a companion"
    if main.file:
        wanted = main.file.with_suffix(_SUFFIXES[signature])
        if (path := _in_any_case(wanted.parent, wanted.name)).is_file():
            return _checked(Source.read(path), signature)
        advice += f" (--with), or put it beside this file as {quote(wanted.name)}"
    message = f"this {_KINDS[main.data[:4]]} needs its {kind}; {advice}"
    raise refusal("missing-file", message, main.path, offset=0)


def _checked(source: Source, signature: bytes) -> Source:
    if not source.data.startswith(signature):
        message = f"this is no CoreTone {_KINDS[signature]}: those start with {signature.decode()}"
        raise damage(source, 0, message)
    return source


def _in_any_case(folder: Path, name: str) -> Path:
    """These files come from Windows, where case does not matter."""
    with suppress(OSError, ValueError):
        if not (folder / name).exists():
            alike = (path for path in folder.iterdir() if path.name.lower() == name.lower())
            return min(alike, default=folder / name)
    return folder / name


def _listed(description: Source) -> tuple[str, list[Source]]:
    """The game's title; and its sample pack, its instrument pack and its songs."""
    lines = [(n, line.strip()) for n, line in enumerate(description.lines, 1) if line.strip()]
    headings = [index for index, (_, line) in enumerate(lines) if line == _HEADING]
    if not headings:
        message = f"this cartridge description has no {_HEADING} line, so it lists no music"
        raise refusal("not-a-tune", message, description.path, 1, 1)
    names = lines[headings[-1] + 1 :]
    signatures = [SAMPLES, INSTRUMENTS, *[SONG] * limits.CORETONE_SONGS]
    if len(names) > len(signatures):
        message = f"the list has more than the limit of {limits.CORETONE_SONGS} songs"
        raise refusal("limit", message, description.path, names[len(signatures)][0], 1)
    if len(names) <= signatures.index(SONG):
        message = f"a sample pack, an instrument pack and a song must follow {_HEADING}"
        raise refusal("missing-file", message, description.path, lines[-1][0], 1)
    listed: list[Source] = []
    for (number, name), signature in zip(names, signatures, strict=False):
        if not (source := _below(description, name)):
            message = f"there is no file {quote(name)} in or below this file's folder"
            raise refusal("missing-file", message, description.path, number, 1)
        listed.append(_checked(source, signature))
        if sum(len(each.data) for each in listed) > limits.FILE_BYTES:
            message = f"the files hold more than the limit of {limits.FILE_BYTES // 2**20} MB"
            raise refusal("limit", message, description.path, number, 1)
    return lines[_TITLE_LINE][1] if headings[-1] > _TITLE_LINE else "", listed


def _below(description: Source, name: str) -> Source | None:
    """None for what lies outside the folder, whether or not it exists."""
    named = PureWindowsPath(name)
    if not description.file or named.anchor or ":" in name:
        return None
    path = description.file.parent
    with suppress(OSError, RuntimeError, ValueError):
        folder = path.resolve()
        for part in named.parts:
            path = _in_any_case(path, part)
            # Links are followed at each step, so that no other folder is even listed.
            if not path.resolve().is_relative_to(folder):
                return None
        if path.is_file():
            return Source.read(path)
    return None
