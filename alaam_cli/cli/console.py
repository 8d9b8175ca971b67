"""Standard error: notes, warnings and progress. A terminal gets a bar; a log gets a plain line now and then."""

import os
import sys
import threading
import time
from collections.abc import Iterable
from contextlib import suppress
from typing import Any, TextIO

from alaam_cli.cli.interrupts import interrupted
from alaam_cli.errors import ITEM, printable
from alaam_cli.notes import Level, Note
from alaam_cli.system.console import is_a_closed_pipe, takes_escape_codes

_LOG_INTERVAL, _BAR_INTERVAL = 10.0, 0.25  # seconds
_PATIENCE = 5.0  # seconds, for which notes are held so that the answer can come first
_NEARLY_DONE = 0.99
_ENOUGH_FOR_A_PACE = 0.02  # of a step


def screen_width(stream: TextIO) -> int | None:
    """None for a file or a pipe."""
    try:
        columns = os.get_terminal_size(stream.fileno()).columns
    except (OSError, ValueError):
        return None
    return stated_width() or columns or 80


def stated_width() -> int | None:
    """Returns the width that the variable COLUMNS gives, if any."""
    given = os.environ.get("COLUMNS", "")
    return int(given) if given.isdecimal() and int(given) else None


def for_screen(text: str, width: int | None) -> str:
    """A log keeps each message on one line, so that it can be searched."""
    first, *items = map(printable, text.split(ITEM))
    if width is None:
        return ITEM.join([first, *items]) + "\n"
    from alaam_cli.wrapping import wrapped

    parts = [first, *(f"- {item}" for item in items)]
    return "".join(line + "\n" for part in parts for line in wrapped(part, width, "  "))


def write(stream: TextIO, text: str) -> None:
    """A reader that has gone away, as `head` does, is no error."""
    try:
        stream.write(text)
        stream.flush()
    except OSError as error:
        with suppress(OSError):  # else Python tries again at exit, and complains
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        if stream is sys.stdout and not is_a_closed_pipe(error):
            raise


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


class _Step:
    """Times a step whose work is counted."""

    def __init__(self, name: str, share: float, now: float) -> None:
        self.name = name
        self._first_share = self.share = share
        self._first_time = self._time = now

    def update(self, share: float, now: float) -> None:
        if share > self.share:
            self.share = share
            self._time = now

    def seconds_left(self, now: float) -> float | None:
        """Returns the time left, at its pace so far.

        None while that is not known, and once the step has outlasted it.
        """
        gained = self.share - self._first_share
        if gained < _ENOUGH_FOR_A_PACE:
            return None
        left = (self._time - self._first_time) / gained * (1 - self.share) - (now - self._time)
        return left if left > 0 else None


class Console:
    """A thread of its own reports the progress, so that a long step is no silence."""

    def __init__(self, quiet: bool, verbose: bool = False) -> None:
        self.quiet = quiet
        self._verbose = verbose
        self._held: list[Note] | None = [] if takes_escape_codes(sys.stderr) and not quiet else None
        self._bar: Any = None
        self._began = time.monotonic()
        self._stage = "Starting"
        self._share = 0.0
        self._step: _Step | None = None
        self._lock = threading.RLock()
        self._closed = threading.Event()
        if not quiet:
            threading.Thread(target=self._tick, daemon=True).start()

    def say(self, text: str) -> None:
        with self._lock:
            self._clear()
            write(sys.stderr, for_screen(text, screen_width(sys.stderr)))

    def note(self, note: Note) -> None:
        is_wanted = {Level.DETAIL: self._verbose, Level.PLAIN: not self.quiet, Level.WARNING: True}[note.level]
        with self._lock:
            if is_wanted and self._held is not None:
                self._held.append(note)
            elif is_wanted:
                self.say(str(note))

    def release(self, later: Iterable[Note] = ()) -> None:
        """Shows the notes that were held, and these. Warnings come first."""
        with self._lock:
            held = self._held or []
            self._held = None
            for note in sorted([*held, *later], key=lambda note: not note.is_warning):
                self.note(note)

    def progress(self, stage: str, share: float, of_step: float | None) -> None:
        if interrupted():
            raise KeyboardInterrupt
        self._stage = stage
        self._share = min(share, _NEARLY_DONE)
        step = self._step
        now = time.monotonic()
        if of_step is None:
            self._step = None
        elif step and step.name == stage and of_step >= step.share:
            step.update(of_step, now)
        else:
            self._step = _Step(stage, of_step, now)

    def _times(self) -> tuple[str, str]:
        """The time so far; and the time left in this step, or nothing if that is not known."""
        now = time.monotonic()
        step = self._step
        left = step.seconds_left(now) if step else None
        return _duration(now - self._began), f", about {_duration(left)} left in this step" if left else ""

    def _tick(self) -> None:
        terminal = takes_escape_codes(sys.stderr)
        while not self._closed.wait(_BAR_INTERVAL if terminal else _LOG_INTERVAL):
            elapsed, left = self._times()
            with self._lock:
                if self._closed.is_set():
                    return
                if time.monotonic() - self._began > _PATIENCE:
                    self.release()
                if terminal:
                    self._draw(self._share, elapsed + left)
                else:
                    self.say(f"{elapsed}: {self._stage}{left}")

    def _draw(self, share: float, left: str) -> None:
        if self._bar is None:
            from rich.console import Console as Screen
            from rich.progress import BarColumn, Progress, TextColumn

            columns = TextColumn("{task.description}", markup=False), BarColumn()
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
