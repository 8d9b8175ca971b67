"""Standard error: notes, warnings and progress. A terminal gets a bar; a log gets a plain line now and then."""

import os
import sys
import threading
import time
from contextlib import suppress
from typing import Any, TextIO

from alaam_cli.cli.interrupts import interrupted
from alaam_cli.errors import WARNING, printable

_LOG_INTERVAL, _BAR_INTERVAL = 10.0, 0.25  # seconds
_BARELY_BEGUN, _NEARLY_DONE = 0.01, 0.99


def is_terminal(stream: TextIO) -> bool:
    return stream.isatty() and os.environ.get("TERM") != "dumb"


def write(stream: TextIO, text: str) -> None:
    """A reader that has gone away, as `head` does, is no error."""
    try:
        stream.write(text)
        stream.flush()
    except OSError as error:
        with suppress(OSError):  # else Python tries again at exit, and complains
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        if stream is sys.stdout and not isinstance(error, BrokenPipeError):
            raise


def _time_left(elapsed: float, share: float) -> str:
    if share < _BARELY_BEGUN:
        return "time left not yet known"
    seconds = elapsed * (1 - share) / share
    if seconds < 100:
        return f"about {max(seconds, 1):.0f} s left"
    return f"about {seconds / 60:.0f} min left" if seconds < 6000 else f"about {seconds / 3600:.1f} h left"


class Console:
    """A thread of its own reports the progress, so that a long step is no silence."""

    def __init__(self, quiet: bool) -> None:
        self.quiet = quiet
        self._bar: Any = None
        self._began, self._stage, self._share = time.monotonic(), "Starting", 0.0
        self._lock, self._closed = threading.RLock(), threading.Event()
        if not quiet:
            threading.Thread(target=self._tick, daemon=True).start()

    def say(self, text: str) -> None:
        with self._lock:
            self._clear()
            write(sys.stderr, printable(text) + "\n")

    def note(self, text: str) -> None:
        if not self.quiet or text.startswith(WARNING):
            self.say(text)

    def progress(self, stage: str, share: float) -> None:
        if interrupted():
            raise KeyboardInterrupt
        self._stage, self._share = stage, min(share, _NEARLY_DONE)

    def _tick(self) -> None:
        terminal = is_terminal(sys.stderr)
        while not self._closed.wait(_BAR_INTERVAL if terminal else _LOG_INTERVAL):
            elapsed, share = time.monotonic() - self._began, self._share
            with self._lock:
                if self._closed.is_set():
                    return
                if terminal:
                    self._draw(share, _time_left(elapsed, share))
                else:
                    self.say(f"{elapsed:.0f} s: {self._stage}, {share:.0%}, {_time_left(elapsed, share)}")

    def _draw(self, share: float, left: str) -> None:
        if self._bar is None:
            from rich.console import Console as Screen
            from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

            columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn()
            self._bar = Progress(
                *columns, TextColumn("{task.fields[left]}"), console=Screen(stderr=True), transient=True,
                auto_refresh=False, redirect_stdout=False, redirect_stderr=False,
            )  # fmt: skip
            self._bar.add_task(self._stage, total=1, completed=share, left=left)
            self._bar.start()
        self._bar.update(self._bar.task_ids[0], description=self._stage, completed=share, left=left, refresh=True)

    def _clear(self) -> None:
        if self._bar is not None:
            self._bar.stop()
            self._bar = None

    def close(self) -> None:
        """Ends the reports of progress."""
        with self._lock:
            self._closed.set()
            self._clear()
