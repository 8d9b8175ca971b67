"""Earlier releases, built from the project's history. The first sets the unit of speed."""

import subprocess
import sys
from functools import cache
from pathlib import Path

from benchmarks.timing import CASES, Timed, median_seconds, timed

FIRST, SECOND, THIRD = "90eab5f", "68f8a0f", "aa6dd87"
ROOT = Path(__file__).resolve().parents[1]


@cache
def installed(commit: str) -> Path:
    folder = ROOT / "build" / f"release-{commit}"
    if not (folder / "site").is_dir():
        (folder / "source").mkdir(parents=True, exist_ok=True)
        archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True, check=True).stdout
        subprocess.run(["tar", "x"], input=archive, cwd=folder / "source", check=True)
        install = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target", "site", "./source"]
        subprocess.run(install, cwd=folder, check=True, stderr=subprocess.DEVNULL)
    return folder / "site"


def release(folder: Path, *arguments: object, commit: str = FIRST) -> Timed:
    return timed([sys.executable, "-m", "alaam_cli", *arguments], folder, PYTHONPATH=str(installed(commit)))


def release_fit(folder: Path, case: str, seed: int) -> Timed:
    return release(folder, "fit", CASES / f"{case}.yaml", "--force", "--seed", seed, "-o", "release.h5")


@cache
def unit(folder: Path) -> float:
    """D: the seconds that it takes for `deezer`."""
    return median_seconds([release_fit(folder, "deezer", seed) for seed in (1, 2, 3)])
