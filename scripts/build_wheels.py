"""Builds wheels for Windows, macOS and Linux, on any one of them. Each serves every Python from 3.11.

Usage: python scripts/build_wheels.py FOLDER [TAG]...

It needs micromamba, which fetches each system's Python headers from conda-forge.
"""

import os
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path
from tempfile import TemporaryDirectory

ROOT = Path(__file__).resolve().parents[1]
CONDA_PLATFORMS = {  # by the tag of the wheel
    "win_amd64": "win-64",
    "macosx_11_0_arm64": "osx-arm64",
    "macosx_11_0_x86_64": "osx-64",
    "manylinux_2_28_x86_64": "linux-64",
    "manylinux_2_28_aarch64": "linux-aarch64",
}
# Without these, micromamba judges the packages by the system that it runs on.
OTHER_SYSTEMS = {"CONDA_OVERRIDE_WIN": "10", "CONDA_OVERRIDE_OSX": "11.0", "CONDA_OVERRIDE_GLIBC": "2.28"}


def run_quietly(*command: str | Path, **variables: str) -> None:
    result = subprocess.run(command, env=os.environ | variables, capture_output=True, text=True)
    if result.returncode:
        sys.exit(result.stdout + result.stderr)


def fetch_python(tag: str, folder: Path) -> Path:
    choice = "--channel", "conda-forge", "--platform", CONDA_PLATFORMS[tag], "--no-deps", "python=3.11"
    run_quietly("micromamba", "create", "--yes", "--prefix", folder, *choice, **OTHER_SYSTEMS)
    return folder


def unpacked_source(scratch: Path) -> Path:
    """Returns the folder of a source distribution, which has nothing that an earlier build left."""
    run_quietly(sys.executable, "-m", "build", "--sdist", "--no-isolation", "--outdir", scratch, ROOT)
    (archive,) = scratch.glob("*.tar.gz")
    with tarfile.open(archive) as file:
        file.extractall(scratch, filter="data")
    return scratch / archive.name.removesuffix(".tar.gz")


def main(folder: Path, tags: list[str]) -> None:
    if not shutil.which("micromamba"):
        sys.exit("This needs micromamba, to fetch each system's Python headers. See https://mamba.readthedocs.io.")
    if unknown := set(tags) - set(CONDA_PLATFORMS):
        sys.exit(f"There is no wheel for {', '.join(unknown)}. Choose among {', '.join(CONDA_PLATFORMS)}.")
    with TemporaryDirectory() as scratch:
        source = unpacked_source(Path(scratch))
        for tag in tags or CONDA_PLATFORMS:
            python = fetch_python(tag, Path(scratch, tag))
            shutil.rmtree(source / "build", ignore_errors=True)  # the C that Cython wrote is kept
            build = sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", folder, source
            run_quietly(*build, ALAAM_WHEEL=tag, ALAAM_WHEEL_PYTHON=str(python))
            print("Built", *folder.glob(f"*{tag}.whl"), flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:])
