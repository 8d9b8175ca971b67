"""Standard error: notes, warnings and progress. A terminal gets a bar; a log gets a plain line now and then."""

import os
import sys
import time
from contextlib import suppress
from typing import Any, TextIO

from alaam_cli.cli.interrupts import interrupted
from alaam_cli.errors import WARNING, printable

_LOG_INTERVAL = 15.0  # seconds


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


class Console:
    def __init__(self, quiet: bool) -> None:
        self.quiet = quiet
        self._bar: Any = None
        self._began = self._logged = time.monotonic()

    def say(self, text: str) -> None:
        self.clear()
        write(sys.stderr, printable(text) + "\n")

    def note(self, text: str) -> None:
        if not self.quiet or text.startswith(WARNING):
            self.say(text)

    def progress(self, stage: str, share: float) -> None:
        if interrupted():
            raise KeyboardInterrupt
        if self.quiet:
            return
        if is_terminal(sys.stderr):
            self._draw(stage, share)
        elif (now := time.monotonic()) - self._logged > _LOG_INTERVAL:
            self._logged = now
            self.say(f"{now - self._began:.0f} s: {stage}, {share:.0%}")

    def _draw(self, stage: str, share: float) -> None:
        if self._bar is None:
            from rich.console import Console as Screen
            from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

            columns = (
                TextColumn("{task.description}", markup=False),
                BarColumn(),
                TaskProgressColumn(),
                TimeElapsedColumn(),
            )
            self._bar = Progress(
                *columns, console=Screen(stderr=True), transient=True, redirect_stdout=False, redirect_stderr=False
            )
            self._bar.add_task(stage, total=1)
            self._bar.start()
        self._bar.update(self._bar.task_ids[0], description=stage, completed=min(share, 0.999))

    def clear(self) -> None:
        if self._bar is not None:
            self._bar.stop()
            self._bar = None
