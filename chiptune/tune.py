"""The one interface to a loaded tune, whatever its language."""

import os
import warnings
from collections.abc import Callable, Iterator
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any, Unpack

from chiptune.auditioning import Audition
from chiptune.engines.base import Engine, Note, NoteInFile, Synthesis, listed_notes, passes_asked
from chiptune.engines.form import Marker, markers_of, section_of
from chiptune.errors import OptionError
from chiptune.options import Options, RenderOptions, amount
from chiptune.rendering import Peaks, Rendering, engine_as_heard, public_shape, refuse_inapplicable
from chiptune.scene import GivenScene
from chiptune.synth.arrays import Audio
from formats import limits
from formats.diagnostics import Diagnostic, TuneWarning

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from chiptune.playback.player import Player

_MOST_NOTES_KEPT = 128


class Tune:
    """A tune that `load`, `loads`, `from_document` or `preset` made.

    It never changes, so threads may share it, and it pickles for passing to another process.
    `render` lists the options that it shares with `stream`, `export`, `play` and `plot`.
    """

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._peaks: Peaks = {}
        self._sections: dict[str, Tune] = {}

    @property
    def title(self) -> str:
        """The file's own title, or else its name. Empty for untitled text from a program."""
        return self._engine.title

    @property
    def voice_names(self) -> list[str]:
        """One for each voice: its track's name, or else that of its instrument."""
        return list(self._engine.voice_names)

    @property
    def sample_rate(self) -> int:
        """The native rate, in Hz."""
        return self._engine.sample_rate

    @property
    def channels(self) -> int:
        """Of the output: 1 for mono, 2 for stereo."""
        return self._engine.channels

    @property
    def voices(self) -> int:
        """How many parts can be muted or rendered alone: columns, channels or instruments."""
        return self._engine.voices

    @cached_property
    def duration(self) -> float:
        """Seconds, with `loops=1`."""
        return self._engine.perform(Synthesis(self.sample_rate)).frames(1) / self.sample_rate

    @property
    def loop(self) -> tuple[float, float] | None:
        """Seconds: the start and end of the first pass that all later ones repeat, or None."""
        loop = self._engine.loop
        return loop and (loop.start_s, loop.end_s)

    @property
    def markers(self) -> list[Marker]:
        """Its named places in playing order, for one pass; and last those that it never reaches."""
        return markers_of(self._engine)

    def section(self, name: str) -> "Tune":
        """The tune that starts at that marker, even an unreached one, and goes on as written.

        It is made once, and kept for the next call.
        """
        if not isinstance(name, str) or name not in self._sections:
            self._sections[name] = Tune(section_of(self._engine, name))
        return self._sections[name]

    def instrument(self, name: str, pitch: str = "A4", duration: float = 0.5) -> "Tune":
        """A tune of one note of a .ct, SASS or CoreTone instrument, for `duration` seconds.

        The latest notes are kept, so calling again costs little and gives the same tune.
        """
        # Rounding keeps 1.001 s from being a hair under 1,001 ms.
        length_ms = round(1000 * amount("duration", duration, limits.NOTE_SECONDS), 9)
        return self._auditioned(Audition.checked(name, pitch, length_ms))

    @cached_property
    def _auditioned(self) -> Callable[[Audition], "Tune"]:
        engine = self._engine

        @lru_cache(_MOST_NOTES_KEPT)
        def auditioned(note: Audition) -> Tune:
            return Tune(note.of(engine, asked_by="instrument()"))

        return auditioned

    @property
    def diagnostics(self) -> list[Diagnostic]:
        """The warnings and notes from loading, in file order."""
        return list(self._engine.diagnostics)

    @property
    def document(self) -> Any:
        """The reader's dataclasses: for .ct, a `chiptune.ct.Document`."""
        return self._engine.document

    def notes(
        self,
        loops: float | None = 1,
        *,
        scene: GivenScene | None = None,
        input: "Tune | str | os.PathLike[str] | None" = None,
    ) -> list[Note]:
        """Every note, in playing order. The endless part plays `loops` times in all.

        An orchestra may start notes by its `scene` or its `input`, which are as in `render`.
        """
        options = Options.checked({"loops": loops, "scene": scene, "input": input})
        refuse_inapplicable(self._engine, options)
        engine = engine_as_heard(self._engine, options)
        passes = passes_asked(engine, options.loops)
        if passes is None:
            raise OptionError("this tune never ends: give a number of loops")
        notes = listed_notes(engine, passes)
        return [note.public() if isinstance(note, NoteInFile) else note for note in notes]

    def render(self, **options: Unpack[RenderOptions]) -> Audio:
        """The samples as float32, with full scale at 1: (frames,) if mono, else (frames, channels).

        sample_rate  in Hz; the tune's own by default
        loops        times that the endless part plays in all (1); math.inf is for ever, and
                     needs `end`. So is None, except that a MIDI song then plays once
        fade         seconds to fade out (0), playing on into the loop for them
        start, end   in seconds: exactly that slice of the full render
        voices       only these, counted from 0, at the level that they have in the full mix
        normalize    bring a peak above full scale down to it (True)
        seed         a whole number, for noise (0)
        compat       copy 8Beat's filters for .ct, or wrap the sum for CoreTone (False)
        smooth       band-limit the oscillators and ramp the ends of notes (False)
        dry          leave out a sample bank's reverb and chorus (False)
        tempo        a factor on the speed (1). Pitch stays, and the times above count as heard
        transpose    semitones, whole or not (0). Length stays, and drums keep their sound
        reverb       "room", "hall", "cave", or the path of an impulse response (None)
        scene        for an orchestra: its standard names' values, as in {"params": [0.3, 1]} (None)
        input        for an orchestra's input_bus: a Tune, or the path of a sound or a tune (None)

        Raises a ChiptuneError for an option that is out of range, or has no meaning for the format.

        >>> chiptune.loads("instrument S SINE\\nTAB | A4 500 S |").render(sample_rate=8000).shape
        (4000,)
        """
        return public_shape(self._rendering(options).array())

    def stream(self, **options: Unpack[RenderOptions]) -> Iterator[Audio]:
        """The samples of `render`, with its options, in blocks and in bounded memory."""
        return (public_shape(block) for block in self._rendering(options).blocks())

    def export(
        self,
        path: str | os.PathLike[str],
        *,
        bits: int | None = None,
        seamless: bool = False,
        address: int | str | None = None,
        target: str | None = None,
        **options: Unpack[RenderOptions],
    ) -> None:
        """Write a file whose extension gives its type. A failure leaves an earlier file whole.

        `bits` is 16 (the default), 24, or 32 for float. `seamless` lays an endless tune out so
        that jumping from its loop's end to its start is exactly the tune playing on. What a
        conversion to another language moves or leaves out is told in a TuneWarning. `address`
        is where a HandyMusic .mus (0xB000) or .sfx (0xAE00) will be loaded; a .sfx gets a .equ
        beside it. With `target="handymusic"`, a conversion to .sass is for the Lynx, and has a
        file beside it for each track. The other options are those of `render`.
        """
        from chiptune.output.export import export, is_package

        name = os.fsdecode(path)
        report = export(
            self._rendering(options, is_packed=is_package(name)),
            name,
            bits=bits,
            seamless=seamless,
            address=address,
            target=target,
        )
        if report:
            warnings.warn("; ".join(report), TuneWarning, stacklevel=2)

    def play(
        self,
        *,
        wait: bool = True,
        volume: float = 1.0,
        device: str | int | None = None,
        backend: str | None = None,
        on_end: Callable[[], object] | None = None,
        **options: Unpack[RenderOptions],
    ) -> "Player":
        """Play to the end, or with `wait=False` return at once. An endless tune loops by default.

        `device` is a number or part of a name from `ctplay --list-devices`. `backend` is
        "miniaudio" or "simpleaudio". `on_end` is called, on another thread, if the tune plays to
        its end. Raises PlaybackError if there is no device. `volume` is a linear factor, and the
        other options are those of `render`.
        """
        from chiptune.playback.player import SoloPlayer
        from chiptune.playback.tracks import for_playing

        rendering = self._rendering(for_playing(options))
        player = SoloPlayer(rendering, volume=volume, device=device, backend=backend, on_end=on_end)
        if wait:
            with player:
                player.wait()
        return player

    def plot(self, **options: Unpack[RenderOptions]) -> "Figure":
        """A matplotlib figure: the piano roll above the waveform. See `render` for options."""
        from chiptune.output.plots import figure

        return figure(self._rendering(options))

    def _rendering(self, options: RenderOptions, *, is_packed: bool = False) -> Rendering:
        return Rendering(self._engine, Options.checked(options), self._peaks, is_packed=is_packed)

    def __getstate__(self) -> dict[str, object]:
        # A local function does not pickle. The copy lets other threads go on using the tune.
        return {name: value for name, value in vars(self).copy().items() if name != "_auditioned"}

    def _repr_html_(self) -> str:
        from chiptune.output.notebook import audio_element

        return audio_element(self._rendering({}))

    def __repr__(self) -> str:
        endless = ", endless" if passes_asked(self._engine, None) is None else ""
        name = self._engine.path or "<text>"
        return f"<Tune {name!r}: {self._engine.format}, {self.voices} voices{endless}>"
