"""Runs every analysis in the paper on the simulated stand-ins. Usage: python scripts/run_paper.py [FOLDER]"""

import shlex
import subprocess
import sys
from pathlib import Path

import pandas as pd

ROOT = Path(__file__).resolve().parents[1]
STUDIES = {
    "school": (
        ["direct", "indirect", "lnam"],
        ["gof school_direct.h5 school_lnam.h5", "gof school_indirect.h5"],
    ),
    "classes": (
        ["contagion", "interaction"],
        [
            "summary classes_interaction.h5 --contrast 'contagion + contagion:low_ses'",
            "dic classes_contagion.h5 classes_interaction.h5",
            "evidence classes_contagion.h5 classes_interaction.h5 --lambda 1,2,3,4,8,16",
            "sensitivity classes_interaction.h5 --phi=-4,-2,0,2,4",
        ],
    ),
    "snowball": (["unemployment"], ["gof snowball_unemployment.h5"]),
}


def alaam(folder: Path, *arguments: str, show: bool = True) -> None:
    print(f"\n$ alaam {shlex.join(arguments)}", flush=True)
    command = [sys.executable, "-m", "alaam_cli", *arguments, *(["--format", "table"] if show else ["--quiet"])]
    if code := subprocess.run(command, cwd=folder, stdout=None if show else subprocess.DEVNULL).returncode:
        sys.exit(code)


def beside_generating_values(folder: Path, study: str, run: str) -> str:
    table = pd.read_csv(folder / f"{run}.summary.csv", index_col="term")[["mean", "sd", "q2.5", "q97.5"]]
    generating = pd.read_csv(ROOT / f"data/simulated_{study}/generating.csv", index_col="term")["generating"]
    if run.endswith("lnam"):
        return f"Simulated data, from another model than this one:\n{table.round(3)}"
    table.insert(0, "generating", generating.reindex(table.index, fill_value=0))
    left_out = ", ".join(generating.index.difference(table.index))
    return f"Simulated data{f' (this model leaves out {left_out})' if left_out else ''}:\n{table.round(3)}"


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for study, (models, analyses) in STUDIES.items():
        print(f"\n===== The {study} study, on simulated data =====")
        runs = [f"{study}_{model}" for model in models]
        for run in runs:
            alaam(folder, "fit", str(ROOT / f"configs/simulated_{run}.yaml"), "-o", f"{run}.h5", "--force", show=False)
            print(beside_generating_values(folder, study, run))
        for analysis in analyses:
            alaam(folder, *shlex.split(analysis))
        alaam(folder, "report", *(f"{run}.h5" for run in runs), "-o", f"simulated_{study}.html", show=False)
    print(f"\nThe reports are {folder}/simulated_*.html")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "results/paper"))
