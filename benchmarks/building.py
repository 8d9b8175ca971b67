"""The time to build the kernels from nothing, beside the last release's."""

import subprocess
import sys
from pathlib import Path

from benchmarks.release import ROOT, SECOND
from benchmarks.timing import timed
from validation.common import Report


def seconds_to_build(commit: str, folder: Path) -> float:
    source = folder / commit
    source.mkdir()
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True, check=True).stdout
    subprocess.run(["tar", "x"], input=archive, cwd=source, check=True)
    return timed([sys.executable, "setup.py", "build_ext", "--inplace"], source).seconds


def measure(report: Report, folder: Path) -> None:
    report.table("Building the kernels, as last committed", "Seconds", f"Release {SECOND}", "Ratio", "Target")
    ours, theirs = seconds_to_build("HEAD", folder), seconds_to_build(SECOND, folder)
    report.row(ours <= theirs / 2, f"{ours:.1f}", f"{theirs:.1f}", f"{ours / theirs:.2f}", "at most 0.5")
