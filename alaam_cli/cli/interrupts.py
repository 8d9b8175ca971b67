"""Ctrl-C and SIGTERM both raise KeyboardInterrupt, on which a fit saves its checkpoint."""

import signal
import sys
from types import FrameType

from alaam_cli.system.console import terminate_with_the_window

_received: list[int] = []


def _interrupt(number: int, frame: FrameType | None) -> None:
    _received.append(number)
    if not isinstance(sys.exception(), KeyboardInterrupt):  # else a checkpoint is being saved
        raise KeyboardInterrupt


def catch_signals() -> None:
    """Only once `main` has cleared Python's handler: a program that calls a command itself keeps its own."""
    if signal.getsignal(signal.SIGINT) is not signal.SIG_DFL:
        return
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, _interrupt)
    terminate_with_the_window()
    default_hook = sys.unraisablehook
    sys.unraisablehook = lambda lost: None if lost.exc_type is KeyboardInterrupt else default_hook(lost)


def ignore_signals() -> None:
    """Once the work is done there is nothing to interrupt, and the exit code should stand."""
    for number in (signal.SIGINT, signal.SIGTERM):
        if signal.getsignal(number) is _interrupt:
            signal.signal(number, signal.SIG_IGN)


def interrupted() -> bool:
    """Python drops an exception that is raised inside a finaliser, so long loops ask here too."""
    return bool(_received)


def exit_code() -> int:
    return 128 + (_received[0] if _received else signal.SIGINT)
