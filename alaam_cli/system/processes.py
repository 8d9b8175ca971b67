"""Runs Python code in copies of this process, which share its memory until they change it."""

import os
import pickle
import select
import signal
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NoReturn, TypeVar

Result = TypeVar("Result")

CAN_FORK = sys.platform == "linux"  # Windows cannot, and macOS's own libraries do not survive it
_CHUNK = 1 << 20
_LINUX_ONLY = "A process is copied only where CAN_FORK is true."


@dataclass
class _Copy:
    """A process that is at work on one task."""

    place: int
    process: int
    received: list[bytes] = field(default_factory=list)


def _work_and_exit(task: Callable[[], object], pipe: int) -> NoReturn:
    """Does one task in a copy, and sends its outcome. So a copy ends soon, even if its parent is killed."""
    try:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent hears it too, and stops its copies
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        outcome: tuple[object, Exception | None]
        try:
            outcome = task(), None
        except Exception as error:
            outcome = None, error
        with open(pipe, "wb") as file:
            pickle.dump(outcome, file, pickle.HIGHEST_PROTOCOL)
    finally:
        os._exit(0)


def _begin(task: Callable[[], object], others: Sequence[int]) -> tuple[int, int]:
    """Returns the end of the pipe that its result will come from, and the new process."""
    if sys.platform != "linux":
        raise NotImplementedError(_LINUX_ONLY)
    reading, writing = os.pipe()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # about our idle threads, whose locks no task needs
        process = os.fork()
    if not process:
        for pipe in (reading, *others):
            os.close(pipe)
        _work_and_exit(task, writing)
    os.close(writing)
    return reading, process


def _outcome(copy: _Copy) -> tuple[Any, BaseException | None]:
    try:
        result, error = pickle.loads(b"".join(copy.received))
    except (EOFError, pickle.UnpicklingError):
        return None, MemoryError()  # which is why the system kills a process
    return result, error


def _end(pipe: int, copy: _Copy) -> None:
    if sys.platform != "linux":
        raise NotImplementedError(_LINUX_ONLY)
    os.close(pipe)
    with suppress(ProcessLookupError, ChildProcessError):
        os.kill(copy.process, signal.SIGKILL)
        os.waitpid(copy.process, 0)


def in_copies(tasks: Sequence[Callable[[], Result]], most: int, while_waiting: Callable[[], None]) -> Iterator[Result]:
    """Yields the tasks' results in their order, with at most so many at work. A result must be fit to pickle."""
    at_work = dict[int, _Copy]()
    outcomes = dict[int, tuple[Any, BaseException | None]]()
    begun = 0
    try:
        for place in range(len(tasks)):
            while place not in outcomes:
                while begun < len(tasks) and len(at_work) < most:
                    pipe, process = _begin(tasks[begun], list(at_work))
                    at_work[pipe] = _Copy(begun, process)
                    begun += 1
                for pipe in select.select(list(at_work), [], [], 0.2)[0]:
                    at_work[pipe].received.append(chunk := os.read(pipe, _CHUNK))
                    if not chunk:
                        copy = at_work.pop(pipe)
                        _end(pipe, copy)
                        outcomes[copy.place] = _outcome(copy)
                while_waiting()
            result, error = outcomes.pop(place)
            if error:
                raise error
            yield result
    finally:
        for pipe, copy in at_work.items():
            _end(pipe, copy)
