"""Owns the terminal while a tune plays, and gives it back on every way out."""

import os
import signal
import sys
import threading
from typing import TYPE_CHECKING, Any, Self

from chiptune.cli.keys import Keyboard
from chiptune.cli.messages import is_our_terminal

if TYPE_CHECKING:
    from chiptune.cli.view import Status


class Screen:
    """Draws on stderr, and reads keys, whenever that is a terminal and we are in its foreground."""

    def __init__(self, *, quiet: bool) -> None:
        self._quiet = quiet
        self._keyboard = Keyboard()
        self._live: Any = None
        self._drawn: object = None
        self._old_handler: Any = None
        self.suspend_asked = False

    @property
    def visible(self) -> bool:
        return not self._quiet and is_our_terminal(sys.stderr)

    def keys(self, timeout_s: float) -> list[str]:
        self._keyboard.acquire()
        return self._keyboard.read(timeout_s)

    def draw(self, status: "Status") -> None:
        # rich is imported only now, after the sound has started.
        from rich.console import Console
        from rich.live import Live

        from chiptune.cli.view import frame

        if self._live is None:
            console = Console(stderr=True, markup=False, emoji=False, highlight=False)
            self._live = Live(
                console=console,
                screen=True,
                auto_refresh=False,
                redirect_stdout=False,
                redirect_stderr=False,
            )
            self._live.start()
        size = self._live.console.size
        if (status, size) != self._drawn:
            self._drawn = status, size
            ascii_only = self._live.console.options.ascii_only
            self._live.update(frame(status, *size, ascii_only=ascii_only), refresh=True)

    def release(self) -> None:
        """Give the terminal back, until the next `draw` or `keys`."""
        live, self._live, self._drawn = self._live, None, None
        try:
            if live and is_our_terminal(sys.stderr):
                live.stop()
        finally:
            self._keyboard.release()

    def __enter__(self) -> Self:
        if sys.platform != "win32" and threading.current_thread() is threading.main_thread():
            # Only noted here: the handler may run in the middle of a redraw.
            self._old_handler = signal.signal(signal.SIGTSTP, self._note_suspend)
        return self

    def _note_suspend(self, *_: object) -> None:
        self.suspend_asked = True

    def suspend(self) -> None:
        """Do what Ctrl-Z asked, with the terminal as the shell expects it."""
        self.suspend_asked = False
        self.release()
        if sys.platform != "win32":
            signal.signal(signal.SIGTSTP, signal.SIG_DFL)
            os.kill(os.getpid(), signal.SIGTSTP)
            signal.signal(signal.SIGTSTP, self._note_suspend)

    def __exit__(self, *_: object) -> None:
        self.release()
        if sys.platform != "win32" and self._old_handler is not None:
            signal.signal(signal.SIGTSTP, self._old_handler)
