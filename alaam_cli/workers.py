"""Threads. Work is cut into tasks that do not depend on their number, so neither do the results."""

import math
import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")
Progress = Callable[[str, float], None]  # what is being done, and the share of it that is done


def _quota() -> float:
    """The CPUs that a container's control group allows."""
    root = Path("/sys/fs/cgroup")
    for names in (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]):
        try:
            quota, period = (int(word) for name in names for word in (root / name).read_text().split())
        except (OSError, ValueError):
            continue
        if quota > 0:
            return math.ceil(quota / period)
    return math.inf


def available_cpus() -> int:
    """The CPUs that this process may use: its affinity mask, its control group and its scheduler all have a say."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    granted = [os.environ.get(name, "") for name in ("SLURM_CPUS_PER_TASK", "NSLOTS", "NCPUS", "LSB_DJOB_NUMPROC")]
    return max(1, int(min(allowed, _quota(), *(int(text) for text in granted if text.isdecimal()))))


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
