"""Times whole processes."""

import io
import os
import statistics
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from benchmarks import methods
from validation.common import SHARED

CASES = SHARED / "cases"
_UNTRUSTED = 3  # the exit code
# A child's peak memory starts from its parent's, so a small process stands between.
_LAUNCHER = """
import os, subprocess, sys, time
began = time.perf_counter()
_, status, usage = os.wait4(subprocess.Popen(sys.argv[1:]).pid, 0)
print("", time.perf_counter() - began, usage.ru_maxrss, file=sys.stderr)
sys.exit(os.waitstatus_to_exitcode(status))
"""


@dataclass(frozen=True)
class Timed:
    seconds: float
    gigabytes: float
    output: str
    trusted: bool

    @property
    def table(self) -> pd.DataFrame:
        return pd.read_csv(io.StringIO(self.output))


def timed(command: list[object], folder: Path, may_be_untrusted: bool = False, **environment: str) -> Timed:
    launch = [sys.executable, "-c", _LAUNCHER, *map(str, command)]
    result = subprocess.run(launch, cwd=folder, capture_output=True, text=True, env=os.environ | environment)
    if result.returncode and not (may_be_untrusted and result.returncode == _UNTRUSTED):
        raise RuntimeError(f"{command} failed:\n{result.stderr}")
    seconds, kilobytes = result.stderr.split()[-2:]
    return Timed(float(seconds), int(kilobytes) * 1024 / 1e9, result.stdout, not result.returncode)


def alaam(folder: Path, *arguments: object, may_be_untrusted: bool = False) -> Timed:
    return timed([Path(sys.executable).with_name("alaam"), *arguments], folder, may_be_untrusted)


def fit(folder: Path, case: str, seed: int, *options: object, may_be_untrusted: bool = False) -> Timed:
    line = "fit", CASES / f"{case}.yaml", "--force", "--seed", seed, *options
    timing = alaam(folder, *line, may_be_untrusted=may_be_untrusted)
    if not {"-o", "--shard"} & set(options):
        methods.record(case, folder / "run.h5")
    return timing


def median_seconds(runs: list[Timed]) -> float:
    return statistics.median(run.seconds for run in runs)


def stopwatch(action: object) -> float:
    began = time.perf_counter()
    action()
    return time.perf_counter() - began
