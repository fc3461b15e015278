"""Sorts the files of a piece by what they are, and finds those that it names or implies."""

import os
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

from chiptune.engines.saol import banks
from chiptune.engines.saol.generators import Wavetable
from formats import aiff, midi, saol, wav
from formats.diagnostics import Fault, counted, quote, refusal
from formats.pitch import key_to_hz
from formats.saol.preprocessor.includes import Includes, below
from formats.source import Source

_CHANNEL = re.compile(r"@([0-9]{1,3})\Z")


def is_sound(source: Source) -> bool:
    return wav.claims(source) or aiff.claims(source)


def read_sound(source: Source) -> wav.Recording:
    return aiff.read(source) if aiff.claims(source) else wav.read(source)


def wavetable(sound: wav.Recording) -> Wavetable:
    """Several channels are mixed to one."""
    loop = (sound.loop.start, sound.loop.stop - 1) if sound.loop else (0, 0)
    base_hz = 0 if sound.key is None else key_to_hz(sound.key)
    return Wavetable(sound.samples.mean(axis=1), sound.rate, *loop, base_hz)


class Files:
    def __init__(self, sources: Sequence[Source]) -> None:
        self.sounds = [source for source in sources if is_sound(source)]
        self.songs = [source for source in sources if midi.claims(source)]
        self.banks = [source for source in sources[1:] if banks.claims(source)]
        texts = [s for s in sources if s not in (*self.sounds, *self.songs, *self.banks)]
        is_first_a_score = sources[0].suffix == ".sasl"
        self.scores = [
            s for s in texts if (s is not sources[0] or is_first_a_score) and saol.is_score(s)
        ]
        orchestras = [source for source in texts if source not in self.scores]
        if is_first_a_score and not orchestras:
            orchestras = _beside(sources[0], ".saol")
        if orchestras:
            self.includes = Includes(orchestras[0], texts)
            # A file that another includes is no orchestra or score of its own.
            given = [*orchestras[1:], *self.scores]
            included = self.includes.named_by([orchestras[0], *given]) if given else []
            orchestras[1:] = (source for source in orchestras[1:] if source not in included)
            self.scores = [source for source in self.scores if source not in included]
        if len(orchestras) != 1:
            problem = (
                "a piece has one orchestra, and this is a second"
                if orchestras
                else "this needs an orchestra; give its .saol file with --with"
            )
            raise refusal(
                "not-a-tune", problem, (orchestras[1] if orchestras else sources[0]).path, 1, 1
            )
        self.orchestra = orchestras[0]
        if not self.scores and not self.songs:
            self.scores, self.songs = (
                _beside(self.orchestra, ".sasl"),
                _beside(self.orchestra, ".mid"),
            )
        self.all = [*dict.fromkeys([*sources, self.orchestra, *self.scores, *self.songs])]
        # The sounds that no table names feed input_bus.
        self.inputs = [*self.sounds]

    def find_banks(self) -> None:
        """Those beside the orchestra, if none was given."""
        if self.banks or not (path := self.orchestra.file):
            return
        while found := bank_beside(path, len(self.banks)):
            self.banks.append(Source.read(found))
        self.all += self.banks

    def with_included(self) -> list[Source]:
        return [*dict.fromkeys([*self.all, *self.includes.used])]

    def sample(self, name: str, all_names: Iterable[str]) -> Wavetable:
        """As in sfront, "a.wav@0" is the first channel of a.wav, unless a file has that name."""
        names = [_CHANNEL.sub("", other) for other in all_names]
        if not (mark := _CHANNEL.search(name)):
            return wavetable(self._sound(name, names))
        with suppress(Fault):
            return wavetable(self._sound(name, names))
        sound, channel = self._sound(name[: mark.start()], names), int(mark[1])
        if channel >= (channels := sound.samples.shape[1]):
            has = f"{counted(channels, 'channel')}, counted from 0"
            raise Fault("bad-sample", f"there is no {quote(name)}: the file has {has}")
        return wavetable(sound._replace(samples=sound.samples[:, channel : channel + 1]))

    def _sound(self, name: str, all_names: Iterable[str]) -> wav.Recording:
        """From the companion most like that name, or else a file below the orchestra."""
        name = name.replace("\\", "/")
        alike = [s for s in self.sounds if _normal(s.path or "").name == _normal(name).name]
        source = max(alike, key=lambda source: self._likeness(source, name), default=None)
        if source is None:
            source = self._below_orchestra(name)
        elif any(
            self._likeness(source, other.replace("\\", "/")) > self._likeness(source, name)
            for other in all_names
        ):
            # Another table's low/hit.wav stands in for high/hit.wav only if there is no such file.
            with suppress(Fault):
                source = self._below_orchestra(name)
        if source not in self.all:
            self.all.append(source)
        if source in self.inputs:
            self.inputs.remove(source)
        return read_sound(source)

    def _likeness(self, source: Source, name: str) -> tuple[bool, int, int]:
        """Whether it is at that very path, how much of their ends agree, and how shallow it is."""
        folder, named = Path(self.orchestra.path or "").parent.absolute(), _normal(name)
        path = _normal(Path(source.path or "").absolute())
        shared = [n for n in range(len(named.parts)) if path.parts[~n:] == named.parts[~n:]]
        return path == _normal(folder / name), len(shared), -len(path.parts)

    def _below_orchestra(self, name: str) -> Source:
        advice = "put it beside the orchestra, or give it as a companion"
        missing = Fault(
            "bad-sample",
            f"there is no sound file {quote(name)} in the orchestra's folder; {advice}",
        )
        if not self.orchestra.file or "\0" in name:
            raise missing
        folder = self.orchestra.file.parent
        if not (path := below(folder, folder / name)):
            raise missing
        try:
            source = Source.read(path)
        except (OSError, RuntimeError, ValueError):
            raise missing from None
        if not is_sound(source):
            raise Fault("bad-sample", f"{quote(name)} is neither a WAV nor an AIFF file")
        return source


def bank_beside(orchestra: Path, number: int) -> Path | None:
    stem = banks.stem_of(orchestra.stem, number)
    suffixes = (spelled for suffix in banks.SUFFIXES for spelled in (suffix, suffix.upper()))
    paths = (orchestra.with_name(stem + suffix) for suffix in suffixes)
    # Unlike Path.is_file, it takes a name that is too long as that of no file.
    return next((path for path in paths if os.path.isfile(path)), None)  # noqa: PTH113


def _normal(path: str | Path) -> Path:
    """Without `..`, and on Windows without case."""
    return Path(os.path.normcase(os.path.normpath(path)))


def _beside(source: Source, suffix: str) -> list[Source]:
    if not source.file:
        return []
    paths = (source.file.with_suffix(spelled) for spelled in (suffix, suffix.upper()))
    return [Source.read(path) for path in paths if path.is_file() and str(path) != source.path][:1]
