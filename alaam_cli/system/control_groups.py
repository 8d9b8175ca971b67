"""The limits that Linux's control groups, of version 1 or 2, set on this process."""

import math
from contextlib import suppress
from pathlib import Path

_ROOT = Path("/sys/fs/cgroup")
_MEMBERSHIP = Path("/proc/self/cgroup")


def _groups(controller: str, membership: Path) -> set[Path]:
    """This process's group for a controller, and all those above it. Version 2 names no controller."""
    groups = {Path()}
    with suppress(OSError, ValueError):
        for line in membership.read_text(encoding="utf-8").splitlines():
            _, controllers, place = line.split(":", 2)
            if {"", controller} & set(controllers.split(",")):
                group_path = Path(place.lstrip("/"))
                groups |= {group_path, *group_path.parents}
    return groups


def cgroup_cpus(root: Path = _ROOT, membership: Path = _MEMBERSHIP) -> float:
    """The fewest CPUs that any of the groups allows."""
    least = math.inf
    for group in _groups("cpu", membership):
        first = root / "cpu" / group
        for files in ([first / "cpu.cfs_quota_us", first / "cpu.cfs_period_us"], [root / group / "cpu.max"]):
            with suppress(OSError, ValueError):
                quota, period = (int(word) for file in files for word in file.read_text(encoding="utf-8").split())
                least = min(least, math.ceil(quota / period)) if quota > 0 else least
    return least


def cgroup_memory(root: Path = _ROOT, membership: Path = _MEMBERSHIP) -> float:
    """The fewest bytes that any of the groups allows."""
    least = math.inf
    for group in _groups("memory", membership):
        for file in (root / "memory" / group / "memory.limit_in_bytes", root / group / "memory.max"):
            with suppress(OSError, ValueError):
                least = min(least, int(file.read_text(encoding="utf-8")))
    return least
