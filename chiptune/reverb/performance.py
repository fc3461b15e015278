"""A performance heard through an impulse response."""

from collections.abc import Iterator, Sequence
from itertools import chain, count, repeat, takewhile, tee

import numpy as np

from chiptune.engines.base import Block, Performance
from chiptune.engines.sequential import recut
from chiptune.reverb.convolution import Convolver
from chiptune.reverb.responses import Response
from chiptune.scene import Steering


class Reverberated(Performance):
    """It works in pieces on a grid from frame 0, so that no sample depends on the cuts."""

    def __init__(self, dry: Performance, response: Response, channels: int) -> None:
        self._dry, self.response, self._channels = dry, response, channels
        self.has_stems = dry.has_stems

    def frames(self, loops: int) -> int:
        frames = self._dry.frames(loops)
        return frames + self.response.tail_frames if frames else 0

    def ring_out(self, loops: int | None, frame: int) -> Performance | None:
        if (ringing := self._dry.ring_out(loops, frame)) is None:
            return None
        whole = _WithRingOut(self._dry, loops, frame, ringing)
        return Reverberated(whole, self.response, self._channels)

    def printed_lines(self, frames: range) -> list[tuple[int, str]]:
        return self._dry.printed_lines(frames)

    def steered(self, steering: Steering) -> Performance:
        return Reverberated(self._dry.steered(steering), self.response, self._channels)

    def blocks(
        self, loops: int | None, cuts: Iterator[range], voices: Sequence[int], *, by_voice: bool
    ) -> Iterator[Block]:
        if (cut := next(cuts, None)) is None:
            return
        pieces = self._pieces(loops, cut.start, voices, by_voice)
        start, piece = next(pieces)
        yield from recut(chain([(start, piece)], pieces), chain([cut], cuts), piece.cut(slice(0)))

    def _pieces(
        self, loops: int | None, start_frame: int, voices: Sequence[int], by_voice: bool
    ) -> Iterator[tuple[int, Block]]:
        """From the one that holds `start_frame` on, without end, each with its first frame."""
        partitions, lead = self.response.partitions, self.response.lead_frames
        size = partitions.piece_frames
        wanted = (start_frame + lead) // size * size
        earliest = max(0, wanted - len(partitions.spectra) * size)
        convolvers: list[Convolver] = []
        dry_pieces = self._dry_pieces(loops, earliest, voices, by_voice)
        for start, dry in zip(count(earliest, size), dry_pieces):
            # The mix is convolved by itself, so that it is the same with and without stems.
            sounds = [dry.mix, *dry.stems]
            convolvers = convolvers or [Convolver(partitions, self._channels) for _ in sounds]
            for convolver, sound in zip(convolvers, sounds, strict=True):
                convolver.push(sound)
            if start >= wanted:
                wet = np.array([convolver.sound() for convolver in convolvers])
                # Where there are stems, `recut` measures their levels.
                yield start - lead, Block(wet[0], wet[1:], dry.levels)

    def _dry_pieces(
        self, loops: int | None, start_frame: int, voices: Sequence[int], by_voice: bool
    ) -> Iterator[Block]:
        """Whole pieces. The dry performance is asked for nothing past its end."""
        size = self.response.partitions.piece_frames
        end = None if loops is None else self._dry.frames(loops)
        cuts = (
            range(start, start + size if end is None else min(start + size, end))
            for start in count(start_frame, size)
        )
        meters = len(voices) if by_voice else 0
        for mix, stems, levels in self._dry.blocks(
            loops, takewhile(len, cuts), voices, by_voice=by_voice
        ):
            if missing := size - len(mix):
                padding = (0, missing), (0, 0)
                mix, stems = np.pad(mix, padding), np.pad(stems, ((0, 0), *padding))
            meters = len(levels)
            yield Block(mix, stems, levels)
        mix = np.zeros((size, self._channels), np.float32)
        stems = np.zeros((meters if self.has_stems else 0, *mix.shape), np.float32)
        yield from repeat(Block(mix, stems, np.zeros(meters, np.float32)))


class _WithRingOut(Performance):
    """A performance up to `frame`, and then its ring-out, which alone is wrong before that."""

    def __init__(
        self, plain: Performance, loops: int | None, frame: int, ringing: Performance
    ) -> None:
        self._plain, self._loops, self._frame, self._ringing = plain, loops, frame, ringing
        self.has_stems = plain.has_stems

    def frames(self, loops: int) -> int:
        frames = max(self._frame, self._ringing.frames(1))
        return frames if self._loops is None else min(frames, self._plain.frames(self._loops))

    def blocks(
        self, loops: int | None, cuts: Iterator[range], voices: Sequence[int], *, by_voice: bool
    ) -> Iterator[Block]:
        frame = self._frame
        cuts, early, late = tee(cuts, 3)
        early = takewhile(len, (range(cut.start, min(cut.stop, frame)) for cut in early))
        late = filter(len, (range(max(cut.start, frame), cut.stop) for cut in late))
        before = self._plain.blocks(self._loops, early, voices, by_voice=by_voice)
        after = self._ringing.blocks(1, late, voices, by_voice=by_voice)
        for cut in cuts:
            if cut.stop <= frame:
                yield next(before)
            elif cut.start >= frame:
                yield next(after)
            else:
                old, new = next(before), next(after)
                mix, stems = np.vstack([old.mix, new.mix]), np.hstack([old.stems, new.stems])
                yield Block(mix, stems, np.maximum(old.levels, new.levels))
