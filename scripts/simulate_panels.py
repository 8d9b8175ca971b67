"""Simulates schools over several waves, in which friends sway each other or pupils only choose friends like themselves.

It shares no code with alaam. Run by itself, it writes the example `waves`.
"""

from pathlib import Path

import numpy as np
import pandas as pd

SEED = 2026
PUPILS, WAVES, FRIENDS = 300, 4, 4
KEPT = 0.7  # the chance that a friendship lasts to the next wave
EARLIER_WAVES = 12  # before the first that is recorded
# The log odds of smoking, and how many times as likely a new friend is to be chosen if alike
SWAYING = {"intercept": -3.2, "smoked": 2.6, "share of friends who smoked": 3.7, "preference": 1.0}
CHOOSING = {"intercept": -1.7, "smoked": 3.1, "share of friends who smoked": 0.0, "preference": 4.0}


def _renewed(names: np.ndarray, smokes: np.ndarray, preference: float, generator: np.random.Generator) -> np.ndarray:
    """Some friendships end, and each pupil names others in their place. They sit near each other, in a ring."""
    size = len(smokes)
    apart = np.abs(np.arange(size)[:, None] - np.arange(size))
    appeal = np.exp(-np.minimum(apart, size - apart) / 2) * np.where(smokes[:, None] == smokes, preference, 1)
    scores = np.log(appeal) + generator.gumbel(size=appeal.shape)
    scores[names & (generator.random(names.shape) < KEPT)] = np.inf
    np.fill_diagonal(scores, -np.inf)
    return scores >= np.sort(scores, axis=1)[:, -FRIENDS, None]


def school(
    truth: dict[str, float], generator: np.random.Generator, size: int = PUPILS, waves: int = WAVES
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row for each pupil and wave, and one for each tie and wave."""
    smokes, names = generator.random(size) < 0.35, np.zeros((size, size), bool)
    pupils, ties = [], []
    for wave in range(1 - EARLIER_WAVES, waves + 1):
        names = _renewed(names, smokes, truth["preference"], generator)
        if wave > 0:
            pupils.append(pd.DataFrame({"id": np.arange(size) + 1, "wave": wave, "smokes_simulated": 1 * smokes}))
            ties.append(pd.DataFrame(np.argwhere(names) + 1, columns=["source", "target"]).assign(wave=wave))
        share = names @ (1.0 * smokes) / FRIENDS
        log_odds = truth["intercept"] + truth["smoked"] * smokes + truth["share of friends who smoked"] * share
        smokes = generator.logistic(size=size) < log_odds
    return pd.concat(pupils), pd.concat(ties)


def example_files() -> dict[str, str]:
    first_pupils, first_ties = school(SWAYING, np.random.default_rng([SEED, 0]))
    second_pupils, second_ties = school(CHOOSING, np.random.default_rng([SEED, 1]))
    second_pupils["id"] += PUPILS
    second_ties[["source", "target"]] += PUPILS
    pupils = pd.concat([first_pupils.assign(school="A"), second_pupils.assign(school="B")])
    smokers = first_pupils.query(f"wave == {WAVES} and smokes_simulated == 1")["id"]
    named = first_ties.query(f"wave == {WAVES}")["target"].value_counts().reindex(smokers).fillna(0)
    quitters = pd.DataFrame({"id": sorted(named.nlargest(20).index), "outcome": 0})
    generated = (", ".join(f"{name} {value}" for name, value in truth.items()) for truth in (SWAYING, CHOOSING))
    return {
        "pupils.csv": pupils.to_csv(index=False, lineterminator="\n"),
        "friends.csv": pd.concat([first_ties, second_ties]).to_csv(index=False, lineterminator="\n"),
        "quitters.csv": quitters.to_csv(index=False, lineterminator="\n"),
        "SOURCE.txt": (
            "SIMULATED DATA: no row is a real person. Written by alaam's scripts/simulate_panels.py.\n\n"
            f"Two schools of {PUPILS} pupils, who each name {FRIENDS} friends at {WAVES} waves.\n"
            "In school A friends sway each other: {}.\nIn school B pupils choose friends like themselves: {}.\n"
            "The preference is how many times as likely a new friend is to be chosen if alike. The rest are log odds.\n"
            "quitters.csv is a scenario, in which school A's 20 most often named smokers stop.\n"
        ).format(*generated),
    }


if __name__ == "__main__":
    for file, content in example_files().items():
        (Path(__file__).resolve().parents[1] / "alaam_cli/api/example_files/waves" / file).write_text(content)
