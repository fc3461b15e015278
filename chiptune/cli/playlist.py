"""`ctplay FILE...`: plays each in turn."""

import argparse
from collections import deque
from functools import partial

from chiptune.cli import inputs, messages
from chiptune.cli.playing import NEXT, Session
from chiptune.cli.screen import Screen
from chiptune.errors import PlaybackError


def play(args: argparse.Namespace) -> int:
    with Screen(quiet=args.quiet) as screen:
        return _Playlist(args, screen).play()


class _Playlist:
    """Each file is loaded while the one before it plays, so that they can join with no gap."""

    def __init__(self, args: argparse.Namespace, screen: Screen) -> None:
        self._args, self._screen, self._paths = args, screen, inputs.paths(args)
        self._ahead: dict[int, Session | Exception] = {}
        self._printed: deque[str] = deque()

    def play(self) -> int:
        failed: set[int] = set()
        index, step, count = 0, NEXT, len(self._paths)
        volume = 1.0 if self._args.volume is None else self._args.volume
        while index < count:
            try:
                if index not in failed:
                    session = self._ahead.pop(index, None) or self._load(index)
                    self._ahead.clear()
                    if isinstance(session, Exception):
                        raise session
                    step = session.run(volume, partial(self._load_ahead, index + 1))
                    volume = session.player.volume
            except (PlaybackError, BrokenPipeError):
                raise
            except Exception as error:
                self._screen.release()
                messages.show_failure(error, self._paths[index])
                failed.add(index)
            self._screen.release()
            index, step = (0, NEXT) if index + step < 0 else (index + step, step)
        return int(bool(failed))

    def _load(self, index: int) -> Session:
        count = len(self._paths)
        place = f" ({index + 1}/{count})" if count > 1 else ""
        return Session(
            self._paths[index], place, self._args, self._screen, self._printed, index + 1 < count
        )

    def _load_ahead(self, index: int) -> Session | None:
        """A fault is kept for the file's own turn."""
        try:
            session = self._ahead[index] = self._load(index)
        except Exception as error:
            self._ahead[index] = error
            return None
        return session
