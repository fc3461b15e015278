"""A take is one version of the piece, loaded and ready to be heard from any frame."""

import math
import threading
from collections import OrderedDict, deque
from collections.abc import Collection, Iterator
from copy import copy
from functools import partial

from chiptune.engines.base import Block, Engine
from chiptune.options import Options
from chiptune.output.page_sound import BROWSER_RATES
from chiptune.playback.choices import Choices
from chiptune.playback.track import KEPT_BYTES, Needs, Normalizer, Track
from chiptune.rendering import Rendering

_BLOCK_FRAMES = 2048
# More than the page asks for ahead, so that a mute finds its stems still here.
_KEPT_S = 2.0
_MOST_RUNS = 3
_MOST_PAGES = 4
_NEEDS = Needs(channels=2, may_hurry=True, keeps_effects=False)


def rendering_for(engine: Engine, options: Options, *, loops: bool) -> Rendering:
    if loops:
        options = options._replace(loops=math.inf, fade=0.0)
    elif options.loops in (None, math.inf):
        options = options._replace(loops=1)
    if (options.sample_rate or engine.sample_rate) not in BROWSER_RATES:
        options = options._replace(sample_rate=Engine.sample_rate)
    # The page mutes, and starts with the command's choice of voices.
    return Rendering(engine, options._replace(voices=None), {})


class _Run:
    """Blocks from one frame on. The latest are kept: some engines must run from the start."""

    def __init__(self, rendering: Rendering, normalizer: Normalizer, frame: int) -> None:
        self.voices = rendering.options.voices
        track = Track.of(rendering, _NEEDS)
        self._open = partial(track.blocks, rendering, normalizer, block_frames=_BLOCK_FRAMES)
        self._blocks: Iterator[Block] | None = None
        self._next_frame, self._lock = frame, threading.Lock()
        block_bytes = 4 * _BLOCK_FRAMES * rendering.channels * (rendering.engine.voices + 1)
        most = min(_KEPT_S * rendering.rate / _BLOCK_FRAMES, KEPT_BYTES / _MOST_RUNS / block_bytes)
        self._kept: deque[Block] = deque(maxlen=max(2, int(most)))

    def reaches(self, frame: int) -> bool:
        return 0 <= self._next_frame - frame <= len(self._kept) * _BLOCK_FRAMES

    def read(self, frame: int, frames: int) -> list[Block]:
        """Up to the end of the block that holds the last of those frames."""
        with self._lock:
            # If this fails or is dropped, the next reader finds no blocks and starts afresh.
            blocks, self._blocks = self._blocks, None
            first = self._next_frame - sum(len(block.mix) for block in self._kept)
            if blocks is None or not first <= frame <= self._next_frame:
                self._kept.clear()
                blocks, first, self._next_frame = self._open(frame), frame, frame
            found = [*self._kept]
            while self._next_frame < frame + frames and (block := next(blocks, None)):
                found.append(block)
                self._kept.append(block)
                self._next_frame += len(block.mix)
            self._blocks = blocks
        wanted = []
        for block in found:
            if frame - len(block.mix) < first < frame + frames:
                wanted.append(block.cut(slice(max(0, frame - first), None)))
            first += len(block.mix)
        return wanted


class Take:
    def __init__(self, rendering: Rendering, previous: "Take | None") -> None:
        self.rendering = rendering
        self._runs: deque[_Run] = deque(maxlen=_MOST_RUNS)
        self._choices, self._choosing = Choices(), threading.Lock()
        self._normalizer: Normalizer
        if previous and rendering.divisor is None:
            # An edit is heard before its peak is sought, at the level of the version before.
            self._normalizer = copy(previous._normalizer)
            self._normalizer.is_final = False
        else:
            self._normalizer = Normalizer(rendering, may_hurry=True)

    def find_level(self) -> bool:
        """Take the level that `ctplay` would play it at. Returns whether that is another."""
        if self._normalizer.is_final:
            return False
        found = Normalizer(self.rendering, may_hurry=True)
        ratio = found.divisor / self._normalizer.divisor
        # The peak of a long tune's opening is only a guess, to be taken if the level is far out.
        if math.isclose(ratio, 1, rel_tol=0.01) or not (found.is_final or ratio < 0.5):
            return False
        self._normalizer, self._runs = found, deque(maxlen=_MOST_RUNS)
        return True

    def read(self, frame: int, frames: int, muted: Collection[int]) -> list[Block]:
        """Each block's mix is of the voices that are not muted."""
        rendering = self.rendering
        heard = [voice for voice in range(rendering.engine.voices) if voice not in muted]
        is_whole = len(heard) == rendering.engine.voices
        voices = None if is_whole or rendering.has_stems else tuple(heard)
        run = next((r for r in [*self._runs] if r.voices == voices and r.reaches(frame)), None)
        if run is None:
            if not rendering.has_stems:
                with self._choosing:
                    mutes = self._choices.choose(frame / rendering.rate, heard)
                if voices is not None or len(mutes) > 1:
                    options = rendering.options._replace(voices=voices)
                    rendering = rendering.with_options(options, mutes)
            self._runs.appendleft(run := _Run(rendering, self._normalizer, frame))
        blocks = run.read(frame, frames)
        with self._choosing:
            self._choices.reach((frame + frames) / rendering.rate)
        if is_whole or not rendering.has_stems:
            return blocks
        return [block._replace(mix=block.stems[heard].sum(axis=0)) for block in blocks]


class Takes:
    """Those of each open page, which numbers its own."""

    def __init__(self) -> None:
        self._pages: OrderedDict[str, dict[int, Take]] = OrderedDict()
        self._lock = threading.Lock()

    def find(self, page: str, number: int | None) -> Take | None:
        with self._lock:
            if page not in self._pages or number is None:
                return None
            self._pages.move_to_end(page)
            return self._pages[page].get(number)

    def add(self, page: str, number: int, take: Take, *, heard: int | None) -> None:
        """Only the newest is kept, beside the one that is being heard."""
        with self._lock:
            takes = self._pages.pop(page, {}) | {number: take}
            self._pages[page] = {n: takes[n] for n in takes if n in (heard, max(takes))}
            if len(self._pages) > _MOST_PAGES:
                self._pages.popitem(last=False)
