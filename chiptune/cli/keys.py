"""Single key presses, read only while we are the terminal's foreground job."""

import os
import re
import sys
import time
from typing import Any

from chiptune.cli.messages import is_our_terminal

_ARROWS = {"A": "up", "B": "down", "C": "right", "D": "left"}
_WINDOWS_ARROWS = {b"H": "up", b"P": "down", b"M": "right", b"K": "left"}
_KEY = re.compile(r"\x1b[\[O][0-9;]*[@-~]|.", re.DOTALL)


class Keyboard:
    def __init__(self) -> None:
        self._saved: Any = None

    def acquire(self) -> None:
        """Have keys arrive at once and unechoed. Ctrl-C and Ctrl-Z keep their meaning."""
        if sys.platform != "win32" and self._saved is None and is_our_terminal(sys.stdin):
            import termios
            import tty

            self._saved = termios.tcgetattr(sys.stdin)
            tty.setcbreak(sys.stdin, termios.TCSANOW)

    def release(self) -> None:
        saved, self._saved = self._saved, None
        if sys.platform != "win32" and saved and is_our_terminal(sys.stdin):
            import termios

            termios.tcsetattr(sys.stdin, termios.TCSANOW, saved)

    def read(self, timeout_s: float) -> list[str]:
        """The keys pressed within that time: characters, or "left", "right", "up" and "down"."""
        if sys.platform == "win32":
            return _read_windows(timeout_s)
        import select

        if self._saved is None or not is_our_terminal(sys.stdin):
            time.sleep(timeout_s)
            return []
        if not select.select([sys.stdin], [], [], timeout_s)[0]:
            return []
        typed = _KEY.findall(os.read(sys.stdin.fileno(), 256).decode(errors="ignore"))
        return [key if len(key) == 1 else _ARROWS.get(key[-1], "") for key in typed]


def _read_windows(timeout_s: float) -> list[str]:
    keys: list[str] = []
    time.sleep(timeout_s)
    if sys.platform == "win32" and is_our_terminal(sys.stdin):
        import msvcrt

        while msvcrt.kbhit():
            # E0 starts a special key, but is also a letter such as à, which nothing follows.
            # kbhit() sees the second half of a key after getch(), and not after getwch().
            key = msvcrt.getch()
            if key in (b"\0", b"\xe0") and msvcrt.kbhit():
                keys.append(_WINDOWS_ARROWS.get(msvcrt.getch(), ""))
            else:
                keys.append(key.decode("ascii", "ignore"))
    return keys
