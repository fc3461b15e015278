"""The one progress bar of an export, shown only once it has taken a second."""

import sys
import time
from typing import Any, Self

from chiptune.cli.messages import is_our_terminal
from formats.diagnostics import printable

_DELAY_S = 1.0
_REDRAW_S = 0.1


class ProgressBar:
    def __init__(self, label: str, *, quiet: bool) -> None:
        self._label, self._quiet = printable(label), quiet
        self._due = time.monotonic() + _DELAY_S
        self._bar: Any = None

    def update(self, fraction: float) -> None:
        if self._quiet or time.monotonic() < self._due:
            return
        self._due = time.monotonic() + _REDRAW_S
        if not is_our_terminal(sys.stderr):
            return
        self._bar = self._bar or self._started()
        self._bar.update(self._bar.task_ids[0], completed=fraction, refresh=True)

    def _started(self) -> Any:
        from rich import console, progress

        bar = progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.TimeRemainingColumn(),
            console=console.Console(stderr=True),
            auto_refresh=False,
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
        )
        bar.add_task(self._label, total=1)
        bar.start()
        return bar

    def clear(self) -> None:
        """Make way for a message. The next update draws the bar again."""
        if self._bar:
            self._bar.stop()
            self._bar = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.clear()
