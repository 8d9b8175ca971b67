"""The Linux wheel beside this system's own build. Its compiler is zig, as on Windows, and it has the stable ABI."""

import compileall
import json
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np

from benchmarks.kernel import at_its_answer, lanes_loop
from benchmarks.release import ROOT
from benchmarks.timing import CASES, stopwatch, timed
from validation.common import Report

MOST_SLOWER = 1.15
TAG = "manylinux_2_28_x86_64"
ROUNDS = 7
SWEPT = ("highschool_male", "deezer")
FITTED = ("s50", "polblogs", "polbooks")


def sweep_seconds() -> dict[str, float]:
    """Times the sweeps of whichever build Python finds first."""
    return {case: min(map(stopwatch, [lanes_loop(*at_its_answer(case))] * 3)) for case in SWEPT}


def unpacked_wheel(folder: Path) -> Path:
    subprocess.run([sys.executable, ROOT / "scripts/build_wheels.py", folder, TAG], check=True, capture_output=True)
    with zipfile.ZipFile(next(folder.glob(f"*{TAG}.whl"))) as wheel:
        wheel.extractall(folder / "wheel")
    return folder / "wheel"


def one_round(build: Path, folder: Path) -> dict[str, float]:
    path = os.pathsep.join(map(str, (build, ROOT)))
    swept = json.loads(timed([sys.executable, "-m", "benchmarks.compilers"], folder, PYTHONPATH=path).output)
    seconds = {f"A sweep of {case}": taken for case, taken in swept.items()}
    for case in FITTED:
        fit = [sys.executable, "-m", "alaam_cli", "fit", CASES / f"{case}.yaml", "--force", "--seed", 1]
        seconds[f"A fit of {case}"] = timed(fit, folder, PYTHONPATH=path).seconds
    return seconds


def measure(report: Report, folder: Path) -> None:
    builds = unpacked_wheel(folder), ROOT
    for build in builds:
        compileall.compile_dir(build / "alaam_cli", quiet=1)  # as an install does
    rounds = [[one_round(build, folder) for build in builds] for _ in range(ROUNDS)]
    report.table(f"The wheel's time over this build's: medians of {ROUNDS} pairs", "Work", "Ratio", "Target")
    for work in rounds[0][0]:
        ratio = np.median([by_zig[work] / native[work] for by_zig, native in rounds])
        report.row(ratio <= MOST_SLOWER, work, f"{ratio:.2f}", f"at most {MOST_SLOWER}")


if __name__ == "__main__":
    print(json.dumps(sweep_seconds()))
