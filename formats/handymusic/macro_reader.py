"""One instrument or effect of a compiled file."""

from collections.abc import Iterator
from contextlib import suppress

from formats.handymusic import layout
from formats.handymusic.memory import IN_MACRO, ByteFault, Memory, OpenLoops, with_sound_loops
from formats.handymusic.model import Command, Macro


def traced_macro(memory: Memory, offset: int, priority: int | None = None) -> Macro:
    """What the driver can reach of it, wherever its release lies."""
    header = _header(memory, offset)
    body = _run(memory, offset + layout.MACRO_HEADER_BYTES)
    if priority is not None:
        # Nothing keys an effect off, so its release may point anywhere.
        release = 0
        if memory.is_inside(offset, offset + 1):
            memory.pointer(offset, offset + 1, "the release")
    elif not memory.word(offset, offset + 1):
        # Other tools write 0 for "no release". The note then ends at key-off.
        body += [Command("end", (), body[-1].offset)] if body[-1].name != "end" else []
        release = len(body) - 1
    else:
        target = memory.pointer(offset, offset + 1, "the instrument's release")
        if (release := _index(body, target)) == len(body):
            body += _run(memory, target)
    return _macro(offset, header, body, release, priority)


def whole_macro(memory: Memory, offset: int, stop: int, priority: int | None = None) -> Macro:
    """As hmcc lays one out: it fills the bytes up to `stop`, and stays inside them."""
    header = _header(memory, offset)
    body = memory.commands(offset + layout.MACRO_HEADER_BYTES, stop, IN_MACRO)
    release = _index(body, memory.pointer(offset, offset + 1, "the release"))
    loops = OpenLoops()
    stops = [loops.never_passes(command) or command.name == "end" for command in body]
    if not any(stops[release:]):
        raise ByteFault("the macro runs off its end", offset, "runs-off")
    return _macro(offset, header, body, release, priority)


def possible_stops(memory: Memory, offset: int, limit: int) -> Iterator[int]:
    """Where a macro may stop whose length nothing states, up to `limit`."""
    _header(memory, offset)
    release = memory.pointer(offset, offset + 1, "the release")
    at, loops = offset + layout.MACRO_HEADER_BYTES, OpenLoops()
    with suppress(ByteFault):
        while at < limit:
            command, at = memory.command(at, IN_MACRO)
            if (loops.never_passes(command) or command.name == "end") and at > release:
                yield at


def _header(memory: Memory, offset: int) -> tuple[Command, ...]:
    _, *values = memory.values(offset, layout.MACRO_HEADER, "a macro's header")
    pairs = zip(layout.HEADER_SETTINGS, values[::2], values[1::2], strict=True)
    return tuple(Command(name, (first, second), offset) for name, first, second in pairs)


def _run(memory: Memory, at: int) -> list[Command]:
    run, loops = [], OpenLoops()
    while True:
        command, at = memory.command(at, IN_MACRO)
        run.append(command)
        if loops.never_passes(command) or command.name == "end":
            return run


def _index(body: list[Command], offset: int) -> int:
    """Of the command at that offset; the body's length if none starts there."""
    return next((n for n, command in enumerate(body) if command.offset == offset), len(body))


def _macro(
    offset: int,
    header: tuple[Command, ...],
    body: list[Command],
    release: int,
    priority: int | None,
) -> Macro:
    if release:
        body.insert(release, Command("noteoff", (), body[release].offset))
    sound = with_sound_loops(body, lambda command: command.name == "rest" and any(command.values))
    return Macro(offset, header, sound, priority)
