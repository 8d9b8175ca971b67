"""The same seed gives the same results on another system, and a run that one system began continues on another.

Usage: python -m validation.same_results begin FOLDER, on one system. Then `finish FOLDER`, on the other.
"""

import io
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from validation.common import Report
from validation.faults import COMMAND

ROOT = Path(__file__).resolve().parents[1]
TOLERANCE = 1e-4  # posterior sds. Other draws would differ by some 0.03
QUICK = "--seed 1 --set sampler.ess=400"
STUDIES = {
    "exact": "karate/config.yaml",
    "exchange": "school/config.yaml --set sampler.engine=exchange",
    "tempered": "school/config.yaml --set sampler.engine=tempered",
    "waves": "waves/config.yaml",
    "ordered": "habits/config.yaml",
    "unordered": "habits/club.yaml",
    "groups": "groups/config.yaml",
    "gaps": "gaps/config.yaml --set attributes.impute=model",
}
GROUPS = """
network: {file: edges.csv, directed: true}
attributes: {file: nodes.csv, id: id, keep: {class: [1, 2, 3, 4, 5, 6, 7, 8]}}
outcome: smokes_simulated
terms: [contagion, out_degree]
groups: {by: class, vary: [intercept, contagion]}
prior: {type: weak}
"""


def alaam(folder: Path, line: str) -> pd.DataFrame | None:
    result = subprocess.run([*COMMAND, *line.split()], cwd=folder, capture_output=True)
    if result.returncode not in (0, 3):
        sys.exit(result.stderr.decode())
    return pd.read_csv(io.BytesIO(result.stdout)) if result.stdout else None


def write_studies(folder: Path) -> None:
    for example in ("karate", "school", "waves", "habits"):
        alaam(folder, f"init {example} --example {example}")
    shutil.copytree(ROOT / "data/simulated_groups", folder / "groups")
    (folder / "groups/config.yaml").write_text(GROUPS)
    alaam(folder, "init gaps --example school")
    nodes = pd.read_csv(folder / "gaps/nodes.csv")
    nodes.assign(sport=nodes["sport"].mask(nodes.index % 15 == 0)).to_csv(folder / "gaps/nodes.csv", index=False)


def begin(folder: Path) -> None:
    folder.mkdir(parents=True)
    write_studies(folder)
    for name, study in STUDIES.items():
        alaam(folder, f"fit {study} {QUICK} -o {name}.h5")
        alaam(folder, f"fit {study} {QUICK} -o {name}-begun.h5 --set sampler.max_time=0.0001")


def finish(folder: Path) -> None:
    report = Report()
    report.table("The largest gap from the other system's means, in sds", "Study", "Fitted anew", "Continued")
    for name, study in STUDIES.items():
        theirs = alaam(folder, f"summary {name}.h5")
        ours = [alaam(folder, f"fit {study} {QUICK} -o {name}-{kind}.h5") for kind in ("anew", "begun")]
        gaps = [np.max(abs(table["mean"] - theirs["mean"]) / theirs["sd"]) for table in ours]
        report.row(max(gaps) < TOLERANCE, name, *(f"{gap:.0e}" for gap in gaps))
    sys.exit(bool(report.failures))


if __name__ == "__main__":
    {"begin": begin, "finish": finish}[sys.argv[1]](Path(sys.argv[2]))
