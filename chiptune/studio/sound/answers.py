"""The page's calls about sound. web/sound/server.js is their other end."""

import json
import struct
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from starlette.responses import Response
from starlette.routing import Route

from chiptune.editing.places import same_place_s
from chiptune.engines.base import Block
from chiptune.options import Options, amount, whole, within
from chiptune.output import sight
from chiptune.studio.calls import Arguments, route
from chiptune.studio.sound import cursor
from chiptune.studio.sound.jobs import Jobs
from chiptune.studio.sound.takes import Take, Takes, rendering_for
from chiptune.studio.workspace import Workspace
from chiptune.synth.arrays import Audio

_LONGEST_PIECE_S = 0.5
# Its start will be past by the time that it is played.
_PIECE_WITH_LOAD_S = 0.4

_Answer = Callable[[Take, Arguments], object]


def routes(workspace: Workspace) -> list[Route]:
    jobs, takes = Jobs(), Takes()

    def load(given: Arguments) -> bytes:
        """With `muted`, the piece at the page's place comes too, which saves two round trips."""
        page, number = given.take("page", str), given.take("take", int)
        texts, heard = given.take("texts", dict), given.optional("heard", int)
        options = Options.checked(workspace.render_options)
        rendering = rendering_for(workspace.load(texts), options, loops=given.take("loops", bool))
        take = Take(rendering, takes.find(page, heard))
        time_s, muted = place(take, given), given.optional("muted", list)
        frame = max(rendering.start_frame, round(time_s * rendering.rate))
        frames = round(_PIECE_WITH_LOAD_S * rendering.rate)
        blocks = [] if muted is None else take.read(frame, frames, muted)
        facts = {
            "rate": rendering.rate,
            "startFrame": rendering.start_frame,
            "endFrame": rendering.end_frame,
            "chosenVoices": options.voices,
            "opensAsCt": workspace.can_open_as_ct(rendering.engine),
            "facts": sight.facts(rendering),
        }
        takes.add(page, number, take, heard=heard)
        return _packed_blocks(blocks, rendering.rate, take=facts, time=frame / rendering.rate)

    def place(take: Take, given: Arguments) -> float:
        time_s = amount("time", given.optional("time", float) or 0)
        if not (old := takes.find(given.take("page", str), given.optional("heard", int))):
            return time_s
        loop = old.rendering.engine.loop
        if loop and old.rendering.endless and not take.rendering.endless:
            # Looping was switched off, so this pass becomes the last.
            time_s = loop.folded_s(time_s)
        return same_place_s(old.rendering, take.rendering, time_s)

    def about_take(answer: _Answer, given: Arguments) -> object:
        if take := takes.find(given.take("page", str), given.take("take", int)):
            return jobs.start(partial(answer, take, given))
        return Response(status_code=204)

    answers: dict[str, _Answer] = {
        "place": place,
        "piece": _piece,
        "level": lambda take, _: take.find_level(),
        "notes": _notes,
        "line": partial(_time_of_line, workspace),
        "instrument": partial(_instrument, workspace),
        "note": _note,
    }
    return [
        route("sound/load", lambda given: jobs.start(partial(load, given))),
        route("sound/wait", lambda given: jobs.wait(given.take("job", int))),
        route("sound/drop", lambda given: jobs.drop(given.take("job", int))),
        *(route(f"sound/{name}", partial(about_take, each)) for name, each in answers.items()),
    ]


def _piece(take: Take, given: Arguments) -> bytes:
    frame = whole("frame", given.take("frame", int), lowest=0)
    frames = within("frames", given.take("frames", int), 1, _LONGEST_PIECE_S * take.rendering.rate)
    blocks = take.read(frame, int(frames), given.take("muted", list))
    return _packed_blocks(blocks, take.rendering.rate)


def _notes(take: Take, given: Arguments) -> object:
    start_s, end_s = (amount(name, given.take(name, float)) for name in ("start", "end"))
    return sight.notes(take.rendering, start_s, end_s)


def _time_of_line(workspace: Workspace, take: Take, given: Arguments) -> float | None:
    path = workspace.paths.get(given.take("file", str))
    return cursor.time_of_line_s(take.rendering, path, given.take("line", int))


def _instrument(workspace: Workspace, take: Take, given: Arguments) -> object:
    engine, key = take.rendering.as_written, _key(given)
    name = given.optional("shown", str)
    if line := given.optional("line", int):
        path = workspace.paths.get(given.take("file", str))
        name = cursor.instrument_at(engine, path, line, given.take("column", int)) or name
    if name is None or name not in (kinds := engine.instruments()):
        return None
    picture = cursor.picture_of(cursor.note_of(take.rendering, name, key), key)
    return {"name": name, "kind": kinds[name], **picture}


def _note(take: Take, given: Arguments) -> bytes:
    note = cursor.note_of(take.rendering, given.take("name", str), _key(given))
    return _packed(note.array(), note.rate)


def _key(given: Arguments) -> int:
    return int(within("key", given.take("key", int), 12, 119))


def _packed_blocks(blocks: Sequence[Block], rate: int, **facts: object) -> bytes:
    meters = [(len(block.mix), block.levels.astype(float).round(3).tolist()) for block in blocks]
    mixes = [block.mix for block in blocks] or [np.empty((0, 1), np.float32)]
    return _packed(np.concatenate(mixes), rate, meters=meters, **facts)


def _packed(audio: Audio, rate: int, **facts: object) -> bytes:
    """The length of a JSON header, the header, and then float32 samples, channel by channel."""
    shape = {"frames": len(audio), "channels": audio.shape[1], "sampleRate": rate}
    header = json.dumps(shape | facts).encode()
    header += b" " * (-len(header) % 4)
    return struct.pack("<I", len(header)) + header + audio.T.astype("<f4").tobytes()
