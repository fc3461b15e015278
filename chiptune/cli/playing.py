"""Plays one file in the terminal: follows the keys, and reloads what is saved."""

import argparse
import math
import sys
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from chiptune.cli import inputs, messages
from chiptune.cli.arguments import render_options
from chiptune.cli.screen import Screen
from chiptune.cli.watching import Watcher
from chiptune.clock import clock
from chiptune.editing.places import same_place_s
from chiptune.engines.base import Engine
from chiptune.engines.hosting import input_paths
from chiptune.errors import PlaybackError
from chiptune.playback.devices import backend_named
from chiptune.playback.player import MonitoredPlayer
from chiptune.playback.tracks import for_playing
from chiptune.rendering import Rendering
from formats.diagnostics import TuneError

if TYPE_CHECKING:
    from chiptune.cli.view import Status

_FRAME_S = 0.04
_SEEK_S = {"left": -5, "right": 5, "down": -30, "up": 30}
_VOLUME_STEP = {"+": 0.1, "=": 0.1, "-": -0.1, "_": -0.1}
_METER_FALL = 0.7
_FADE_HEARD_S = 0.15
# How far each way out of a tune moves in the list of files.
NEXT, _PREVIOUS, _QUIT = 1, -1, sys.maxsize


class Session:
    """One tune, from its loading until it ends or a key leaves it."""

    player: MonitoredPlayer

    def __init__(
        self,
        path: str | None,
        place: str,
        args: argparse.Namespace,
        screen: Screen,
        printed: deque[str],
        has_next: bool,
    ) -> None:
        self._path, self._args, self._screen, self._printed = path, args, screen, printed
        self._title = inputs.title_of(path, args) + place
        self._watcher = None
        if args.watch and path:
            self._watcher = Watcher([*filter(None, [path, *args.companions, args.input])])
        self._options = for_playing(render_options(args))
        engine = inputs.engine_of(inputs.read_sources(path, args), args)
        self._names: tuple[Engine, str, tuple[str, ...]] | None = None
        self.rendering = inputs.rendering_of(engine, self._options)
        self._watch_files_of(self.rendering.engine)
        # What played before the last save, in case that turns out to fail as it runs.
        self._previous: Rendering | None = None
        self._messages: deque[str] = deque(maxlen=8)
        self._levels: list[float] = []
        self._shows_keys = False
        self._streams = backend_named(args.backend).streams
        # A tune that ends starts again if this is set. An endless one loops by its rendering.
        self._repeats = False
        # Whether the next file may go on in the same player, and that file once it is loaded.
        self.may_join = has_next and self._streams and not self._watcher
        self._next: Session | None = None
        self.is_joined = False

    def _announce(self) -> None:
        self._show_warnings(self.rendering.as_written)
        for line in inputs.notices(self.rendering, self._args):
            self._tell(f"{self._title}: {line}")

    def _load_next(self, load: "Callable[[], Session | None]") -> None:
        """One of another rate, or with more channels, needs the device opened anew."""
        own, following = self.rendering, load()
        if following and following.rendering.rate == own.rate:
            self._next = following if following.rendering.channels in (1, own.channels) else None

    def _plan_join(self) -> None:
        if self._next and not self._repeats and self.rendering.end_frame is not None:
            self.player.follow_with(self._next.rendering, expects_more=self._next.may_join)
        elif self._streams:
            self.player.follow_with(None)

    def _watch_files_of(self, engine: Engine) -> None:
        """A piece may have found files of its own, beside those that were named."""
        if self._watcher:
            own = [source.path for source in engine.sources if source.path]
            self._watcher.follow([*own, *input_paths(engine)])

    def _start(self, volume: float) -> MonitoredPlayer:
        device, backend = self._args.device, self._args.backend
        return MonitoredPlayer(
            self.rendering,
            volume=volume,
            device=device,
            backend=backend,
            on_print=self._printed.append,
            keeps_levels=self._screen.visible,
            expects_more=self.may_join,
        )

    def _restart(self) -> None:
        muted = self.player.muted
        self.player.stop()
        self.player = self._start(self.player.volume)
        if self._streams:
            self._set_muted(muted)
            self._plan_join()

    def run(self, volume: float, load_next: "Callable[[], Session | None]") -> int:
        self._announce()
        if not self.is_joined:
            self.player = self._start(volume)
        try:
            if not self._args.quiet and not self._screen.visible:
                end = self.rendering.end_frame
                length = "endless" if end is None else clock(end / self.rendering.rate, decimals=1)
                messages.say(f"playing {self._title} ({length})")
            if self.may_join:
                self._load_next(load_next)
                self._plan_join()
            while True:
                try:
                    if step := self._tick():
                        return step
                except TuneError as error:
                    if self._previous is None:
                        raise
                    self._go_back_to(self._previous, error)
        finally:
            if not (self._next and self._next.is_joined):
                self.player.stop()

    def _tick(self) -> int | None:
        """One frame's work. Returns the way out of the tune, once there is one."""
        if self._next and self.player.has_reached(self._next.rendering):
            self._next.player, self._next.is_joined = self.player, True
            return NEXT
        ended = self.player.wait(0)
        self._show_printed()
        if ended and self._repeats:
            self._restart()
        elif ended and not self._watcher:
            return NEXT
        if self._watcher and self._watcher.saved():
            self._reload()
        if self._screen.suspend_asked:
            self._suspend()
        if self._screen.visible:
            self._screen.draw(self._status())
        for key in self._screen.keys(_FRAME_S):
            if step := {"q": _QUIT, "n": NEXT, "p": _PREVIOUS}.get(key.lower()):
                return step
            try:
                self._press(key)
            except PlaybackError as error:
                self._tell(str(error))
        return None

    def _suspend(self) -> None:
        """A process that stopped in the middle of a note would click."""
        pauses = self._streams and self.player.playing
        if pauses:
            self.player.pause()
            time.sleep(_FADE_HEARD_S)
        self._screen.suspend()
        if pauses:
            self.player.resume()

    def _press(self, key: str) -> None:
        player, voices = self.player, self.rendering.engine.voices
        if key == " " and player.wait(0):
            self._restart()
        elif key == " ":
            (player.pause if player.playing else player.resume)()
        elif key in _SEEK_S:
            target_s = player.position + _SEEK_S[key]
            if player.wait(0):
                self._restart()
            self.player.seek(target_s)
        elif key in _VOLUME_STEP:
            loudest = max(2.0, player.volume)
            player.volume = min(max(0.0, round(player.volume + _VOLUME_STEP[key], 2)), loudest)
        elif key == "0":
            self._set_muted(frozenset())
        elif key in tuple("123456789")[:voices]:
            self._set_muted(player.muted ^ {int(key) - 1})
        elif key.lower() == "l":
            self._toggle_loop()
            self._plan_join()
        elif key in ("?", "h"):
            self._shows_keys = not self._shows_keys

    def _set_muted(self, muted: frozenset[int]) -> None:
        for voice in range(self.rendering.engine.voices):
            (self.player.mute if voice in muted else self.player.unmute)(voice)

    def _toggle_loop(self) -> None:
        """With its loop off, an endless tune finishes the pass that it is in."""
        engine, options = self.rendering.as_written, self._options.copy()
        loop, passes = self.rendering.engine.loop, self.rendering.passes
        is_past_loop = loop and passes and self.player.position > loop.end_of_pass_s(passes)
        if (
            not loop
            or self._repeats
            or (loop.is_optional and is_past_loop)
            or self.rendering.options.end is not None
        ):
            self._repeats = not self._repeats
            return
        endless = not self.rendering.endless
        options["loops"] = math.inf if endless else loop.passes_until(self.player.position + 0.2)
        options["fade"] = 0 if endless else self._args.fade or 0
        rendering = inputs.rendering_of(engine, options)
        self.player.switch(rendering, lambda frame: frame)
        self.rendering, self._options = rendering, options

    def _reload(self) -> None:
        old = self.rendering
        self._messages.clear()
        try:
            engine = inputs.engine_of(inputs.read_sources(self._path, self._args), self._args)
            new = inputs.rendering_of(engine, self._options)
        except Exception as error:
            if self._watcher and isinstance(error, TuneError):
                # The fault may lie in a file that this save was the first to include.
                self._watcher.follow_too([found.path for found in error.diagnostics if found.path])
            self._tell_of_bad_save(error)
            return
        self._watch_files_of(new.engine)
        self._previous, self.rendering = old, new
        frame = _same_place(old, new, round(self.player.position * old.rate))
        has_ended = self.player.wait(0) or (new.end_frame is not None and frame >= new.end_frame)
        if (
            has_ended
            or self._args.instrument
            or (new.rate, new.channels) != (old.rate, old.channels)
        ):
            self._restart()
        else:
            self.player.switch(new, lambda frame: _same_place(old, new, frame))
        self._tell(f"reloaded {self._title}")
        self._show_warnings(engine, reloaded=True)

    def _go_back_to(self, previous: Rendering, error: TuneError) -> None:
        position_s = self.player.position
        self._previous, self.rendering = None, previous
        # The view may have met the fault first, and the player then has it too.
        with suppress(TuneError):
            self.player.stop()
        self._restart()
        self.player.seek(position_s)
        self._messages.clear()
        self._tell_of_bad_save(error)

    def _tell_of_bad_save(self, error: Exception) -> None:
        if isinstance(error, TuneError):
            shown, rest = messages.briefly(error.diagnostics, "error")
            lines = [*map(str, shown), rest]
        else:
            lines = [messages.failure_line(error, self._path)]
        for line in filter(None, [*lines, "keeping the last good version"]):
            self._tell(line, always=True)

    def _show_warnings(self, engine: Engine, *, reloaded: bool = False) -> None:
        """They go above the view, where they outlast it, and into it."""
        warnings = inputs.warnings_to_show(engine, self._args)
        if not (reloaded and self._screen.visible):
            messages.show_briefly(warnings, "warning")
        shown, rest = messages.briefly(warnings, "warning")
        self._messages.extend(filter(None, [*map(str, shown), rest]))

    def _tell(self, line: str, *, always: bool = False) -> None:
        if self._screen.visible:
            self._messages.append(line)
        elif always or not self._args.quiet:
            messages.say(line)

    def _show_printed(self) -> None:
        while self._printed:
            line = self._printed.popleft()
            if self._screen.visible and sys.stdout.isatty():
                self._messages.append(line)
            elif not self._args.quiet:
                print(line, flush=True)

    def _status(self) -> "Status":
        from chiptune.cli.view import Status

        player, rendering = self.player, self.rendering
        engine, heard = player.heard()
        # Just after a join, the end of the file before is still being heard.
        is_early = self.is_joined and engine is not rendering.as_written
        loop, position_s = rendering.engine.loop, 0.0 if is_early else player.position
        bar_s, length_s = position_s, (rendering.end_frame or 0) / rendering.rate
        flags = []
        if not player.playing:
            flags.append("ended" if player.wait(0) else "paused")
        if loop and rendering.end_frame is None:
            bar_s, length_s = loop.folded_s(position_s), loop.end_s
            flags.append(f"loop {loop.passes_until(position_s)}")
        if self._repeats:
            flags.append("repeat")
        if self._watcher:
            flags.append("watching")
        if player.volume != 1:
            flags.append(f"volume {player.volume:.0%}")
        fallen = [round(level * _METER_FALL - 0.0005, 3) for level in self._levels]
        self._levels = [
            max([0.0, *heard[voice : voice + 1], *fallen[voice : voice + 1]])
            for voice in range(rendering.engine.voices)
        ]
        title, voice_names = self._title_and_voice_names(rendering.engine)
        return Status(
            title,
            rendering.engine,
            rendering.loops,
            position_s,
            bar_s,
            length_s,
            tuple(flags),
            tuple(self._levels),
            player.muted,
            tuple(self._messages),
            self._shows_keys,
            messages.is_our_terminal(sys.stdin),
            voice_names,
        )

    def _title_and_voice_names(self, engine: Engine) -> tuple[str, tuple[str, ...]]:
        """Kept until a reload, as finding them may take a pass over the notes."""
        if not self._names or self._names[0] is not engine:
            has_own_title = engine.title != Path(engine.path or "").name
            title = f"{engine.title} - {self._title}" if has_own_title else self._title
            self._names = engine, title, tuple(engine.voice_names)
        return self._names[1:]


def _same_place(old: Rendering, new: Rendering, frame: int) -> int:
    return round(same_place_s(old, new, frame / old.rate) * new.rate)
