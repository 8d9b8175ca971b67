import argparse
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks import (
    articles,
    building,
    commands,
    compilers,
    conclusions,
    further,
    gaps,
    groups,
    kernel,
    levels,
    methods,
    networks,
    peers,
    programmes,
    reading,
    robustness,
    scale,
    seconds,
    waves,
)
from benchmarks.timing import CASES
from validation.common import Report

parser = argparse.ArgumentParser("python -m benchmarks")
parser.add_argument(
    "parts",
    nargs="*",
    help="by default all",
)
parser.add_argument("--balaam", type=Path, help="a checkout of github.com/johankoskinen/ALAAM")
parser.add_argument("--alaamee", type=Path, help="a checkout of github.com/stivalaa/ALAAMEE")
arguments = parser.parse_args()
parts = {
    "seconds": seconds.measure,
    "building": building.measure,
    "kernel": kernel.measure,
    "compilers": compilers.measure,
    "clustered": networks.clustered,
    "articles": articles.measure,
    "engines": articles.engines,
    "cores": articles.cores,
    "further": further.measure,
    "waves": waves.measure,
    "gaps": gaps.measure,
    "levels": levels.measure,
    "released": networks.released,
    "plain": networks.plain_fits,
    "groups": groups.measure,
    "terms": networks.terms,
    "commands": commands.measure,
    "reading": reading.measure,
    "wide": reading.wide,
    "meaning": networks.meaning,
    "conclusions": conclusions.measure,
    "programmes": programmes.measure,
    "robustness": robustness.measure,
    "scale": scale.measure,
    "peers": lambda report, folder: peers.measure(report, folder, arguments.balaam, arguments.alaamee),
}
if unknown := set(arguments.parts) - set(parts):
    parser.error(f"there is no benchmark {min(unknown)!r}, only {', '.join(parts)}")
report = Report()
with TemporaryDirectory() as scratch:  # one for all parts, which then share their units
    for name in arguments.parts or parts:
        if name in ("building", "reading", "wide", "scale") or CASES.is_dir():
            parts[name](report, Path(scratch))
        else:
            print(f"\nSkipped {name}: the reference cases are not at {CASES}.")
methods.measure(report)
sys.exit(bool(report.failures))
