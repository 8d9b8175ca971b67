"""Threads. Work is cut into tasks that do not depend on their number, so neither do the results."""

import math
import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")
Progress = Callable[[str, float], None]  # what is being done, and the share of it that is done
# Slurm sets its first only for --cpus-per-task. Then come Grid Engine, PBS, Torque and LSF.
SCHEDULER_CPUS = ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE", "NSLOTS", "NCPUS", "PBS_NUM_PPN", "LSB_DJOB_NUMPROC")


def cgroup_cpus(root: Path = Path("/sys/fs/cgroup"), membership: Path = Path("/proc/self/cgroup")) -> float:
    """The least that this process's control group and those above it allow, under version 1 or 2."""
    groups, least = {Path()}, math.inf
    with suppress(OSError):
        for line in membership.read_text().splitlines():
            _, controllers, place = line.split(":", 2)
            if {"", "cpu"} & set(controllers.split(",")):
                own = Path(place.lstrip("/"))
                groups |= {own, *own.parents}
    for group in groups:
        first = root / "cpu" / group
        for files in ([first / "cpu.cfs_quota_us", first / "cpu.cfs_period_us"], [root / group / "cpu.max"]):
            with suppress(OSError, ValueError):
                quota, period = (int(word) for file in files for word in file.read_text().split())
                least = min(least, math.ceil(quota / period)) if quota > 0 else least
    return least


def available_cpus() -> int:
    """The CPUs that this process may use: its affinity mask, its control group and its scheduler all have a say."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    granted = [os.environ.get(name, "") for name in SCHEDULER_CPUS]
    return max(1, int(min(allowed, cgroup_cpus(), *(int(text) for text in granted if text.isdecimal()))))


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(threads)  # keyed by process, because a fork inherits no threads


class Workers:
    def __init__(self, jobs: int | None = None, progress: Progress | None = None) -> None:
        self.jobs = jobs or available_cpus()
        self.progress: Progress = progress or (lambda stage, share: None)

    def map(self, function: Callable[[Item], Result], items: Iterable[Item], stage: str = "") -> list[Result]:
        """Results in the order of the items. An interrupt cancels the tasks that have not started."""
        tasks = list(items)
        parallel = self.jobs > 1 and len(tasks) > 1
        results = []
        for result in _pool(self.jobs, os.getpid()).map(function, tasks) if parallel else map(function, tasks):
            results.append(result)
            if stage:
                self.progress(stage, len(results) / len(tasks))
        return results


def chunks(count: int, size: int) -> list[slice]:
    return [slice(first, min(first + size, count)) for first in range(0, count, size)]
