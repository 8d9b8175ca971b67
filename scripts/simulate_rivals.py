"""Writes the example `rivals`: a simulated school with influence, and one for each rival to it.

Run it as `python -m scripts.simulate_rivals`.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from validation.schools import PUPILS, WAVES, World, survey_of

CLASSES = 16
SCHOOLS = {
    "A": ("friends sway each other, by 3 in log odds", World(has_selection=True, influence=3)),
    "B": ("classes differ, with an sd of 0.8 in log odds", World(class_sd=0.8)),
    "C": ("friends share a hidden trait, with an sd of 1.5 in log odds", World(trait_sd=1.5, chooses_by_trait=True)),
    "D": (
        "pupils choose friends like themselves, and 8% of answers are wrong",
        World(has_selection=True, misreported=0.08),
    ),
}


def example_files() -> dict[str, str]:
    pupils = []
    ties = []
    for place, (school, (_, world)) in enumerate(SCHOOLS.items()):
        study = survey_of(world, CLASSES, np.random.default_rng(place))
        first = place * CLASSES * PUPILS
        renamed = study.pupils.rename(columns={"answer": "smokes_simulated"})
        pupils.append(renamed.assign(id=renamed["id"] + first, school=school))
        ties.append(study.ties + np.array([first, first, 0]))
    truths = "".join(f"In school {school}, {truth}.\n" for school, (truth, _) in SCHOOLS.items())
    return {
        "pupils.csv": pd.concat(pupils).to_csv(index=False, lineterminator="\n"),
        "friends.csv": pd.concat(ties).to_csv(index=False, lineterminator="\n"),
        "SOURCE.txt": (
            "SIMULATED DATA: no row is a real person. Written by alaam's scripts/simulate_rivals.py.\n\n"
            f"Four schools, each with {CLASSES} classes of {PUPILS} pupils, who name classmates at {WAVES} waves.\n"
            f"{truths}Only in school A does anybody influence anybody.\n"
        ),
    }


if __name__ == "__main__":
    for file, content in example_files().items():
        (Path(__file__).resolve().parents[1] / "alaam_cli/api/example_files/rivals" / file).write_text(content)
