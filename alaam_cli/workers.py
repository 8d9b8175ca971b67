"""Threads and processes. Work is cut into tasks that do not depend on their number, so neither do the results."""

import math
import os
import threading
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from functools import cache, partial
from typing import TypeVar

import numpy as np

from alaam_cli.arrays import Floats
from alaam_cli.journal import Journal
from alaam_cli.progress import Listener, Progress
from alaam_cli.system import processes
from alaam_cli.system.resources import allowed_cpus

Item = TypeVar("Item")
Result = TypeVar("Result")
_WORKER = "alaam-worker"
_BATCHES_A_JOB = 8
# Slurm sets its first only for --cpus-per-task. Then come Grid Engine, PBS, Torque and LSF.
SCHEDULER_CPUS = ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE", "NSLOTS", "NCPUS", "PBS_NUM_PPN", "LSB_DJOB_NUMPROC")


def available_cpus() -> int:
    """The CPUs that this process may use: its affinity mask, its control group and its scheduler all have a say."""
    granted = [os.environ.get(name, "") for name in SCHEDULER_CPUS]
    return max(1, min([allowed_cpus(), *(int(text) for text in granted if text.isdecimal())]))


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(threads, _WORKER)  # keyed by process, because a fork inherits no threads


class Workers:
    def __init__(self, jobs: int | None = None, listener: Listener | None = None) -> None:
        self.jobs = jobs or available_cpus()
        self.progress = Progress(listener)
        self.journal = Journal()

    def map(
        self,
        function: Callable[[Item], Result],
        items: Iterable[Item],
        stage: str | None = None,
        side_by_side: bool = True,
    ) -> list[Result]:
        """Results in the order of the items. An interrupt cancels the tasks that have not started.

        A task that maps in its turn does so in its own thread. With a `stage`, the tasks are all the work that is left.
        """
        tasks = list(items)
        results = []
        nested = threading.current_thread().name.startswith(_WORKER)
        parallel = side_by_side and self.jobs > 1 and len(tasks) > 1 and not nested
        pending = _pool(self.jobs, os.getpid()).map(function, tasks) if parallel else (function(task) for task in tasks)
        with closing(pending):  # type: ignore[type-var]
            for left in range(len(tasks), 0, -1):
                with self._reporting(stage, left, len(tasks)):
                    results.append(next(pending))
        return results

    def apart(
        self, function: Callable[[Item, "Workers"], Result], items: Iterable[Item]
    ) -> Generator[Result, None, None]:
        """Yields results in the order of the items, for tasks that spend much of their time in Python.

        Threads would take turns at those. So where the system allows it, each runs in a copy of this process, and
        must return all that it has to say. It gets workers of its own.
        """
        items = list(items)
        if self.jobs == 1 or len(items) < 2 or threading.current_thread().name.startswith(_WORKER):
            yield from (function(item, self) for item in items)
            return
        tasks = [partial(function, item, Workers(max(self.jobs // len(items), 1))) for item in items]
        if processes.CAN_FORK:
            yield from processes.in_copies(tasks, self.jobs, while_waiting=lambda: self.progress.advance(0))
        else:
            yield from _pool(self.jobs, os.getpid()).map(lambda task: task(), tasks)

    def in_batches(
        self, function: Callable[[Item, "Workers"], Result], items: Iterable[Item], stage: str
    ) -> list[Result]:
        """Does what `apart` does, for many tasks that are alike and are all the work that is left.

        A copy of the process takes longer to make than some tasks do, so each gets a batch of them.
        """
        tasks = list(items)
        batches = chunks(len(tasks), math.ceil(len(tasks) / (_BATCHES_A_JOB * self.jobs)))
        results = list[Result]()
        pending = self.apart(lambda batch, workers: [function(task, workers) for task in tasks[batch]], batches)
        with closing(pending):
            for left in range(len(batches), 0, -1):
                with self._reporting(stage, left, len(batches)):
                    results += next(pending)
        return results

    @contextmanager
    def _reporting(self, stage: str | None, left: int, total: int) -> Iterator[None]:
        """The tasks of a stage that has a name are alike, and so are counted."""
        with ExitStack() as reports:
            if stage:
                reports.enter_context(self.progress.counted(1 - left / total))
            if stage is not None:
                reports.enter_context(self.progress.stage(stage, 1 / left))
            yield

    def stack(self, function: Callable[[Item], tuple[Floats, Floats]], items: Iterable[Item]) -> tuple[Floats, Floats]:
        """Does what `map` does, for tasks that each give some rows of two arrays."""
        first, second = zip(*self.map(function, items), strict=True)
        return np.concatenate(first), np.concatenate(second)


def chunks(count: int, size: int) -> list[slice]:
    return [slice(first, min(first + size, count)) for first in range(0, count, size)]
