"""The memory and the CPUs that this process may use, and whether another process lives."""

import math
import os
import sys

from alaam_cli.system.control_groups import cgroup_cpus, cgroup_memory


def _address_space() -> float:
    """Returns the bytes that `ulimit -v` allows."""
    if sys.platform == "win32":
        return math.inf
    else:
        import resource

        limit = resource.getrlimit(resource.RLIMIT_AS)[0]
        return math.inf if limit == resource.RLIM_INFINITY else limit


def available_memory() -> float:
    """Returns the bytes that the machine, a control group and this process's own limit leave."""
    import psutil

    used = psutil.Process().memory_info()
    whole = min(psutil.virtual_memory().total, cgroup_memory())
    return min(whole - used.rss, _address_space() - used.vms)


def allowed_cpus() -> int:
    """Returns how many CPUs this process's affinity mask and its control group allow."""
    if sys.platform == "linux":
        return int(min(len(os.sched_getaffinity(0)), cgroup_cpus()))
    else:
        return os.cpu_count() or 1


def has_ended(process: int) -> bool:
    """Says whether this machine has no process of that number. On Windows, `os.kill(process, 0)` would kill it."""
    import psutil

    try:
        return not psutil.pid_exists(process)
    except (OSError, OverflowError):
        return False


def is_arm() -> bool:
    return sys.platform != "win32" and os.uname().machine in ("arm64", "aarch64")
