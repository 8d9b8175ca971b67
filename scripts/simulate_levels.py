"""Writes the simulated example `habits`: a school whose pupils give answers with levels. It uses no code of alaam's."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

SEED, PUPILS, CLASS_SIZE, FRIENDS, SWEEPS = 1, 300, 25, 3, 100
DRINKING, CLUBS = ["never", "sometimes", "often"], ["none", "music", "sport"]
TRUTH = {
    "drinking: sometimes": -0.6,
    "drinking: often": -1.2,
    "drinking: symmetric_contagion": 0.4,
    "drinking: older": 0.7,
    "smokes: intercept": -1.6,
    "smokes: symmetric_contagion": 0.5,
    "smokes: drinking": 0.8,
    "club: contagion": 0.4,
    "club: sport, for the older": -0.6,
}

# Given a person, everybody's levels and the outcome: the log weight of each of its levels
LogWeights = Callable[[int, np.ndarray, int], np.ndarray]


def gibbs(size: int, counts: list[int], log_weights: LogWeights, generator: np.random.Generator) -> np.ndarray:
    """(person, outcome) levels, for outcomes with so many."""
    levels = generator.integers(counts, size=(size, len(counts)))
    for _ in range(SWEEPS):
        noise = generator.gumbel(size=(size, len(counts), max(counts)))
        for person, outcome in np.ndindex(levels.shape):
            own = log_weights(person, levels, outcome)
            levels[person, outcome] = np.argmax(own + noise[person, outcome, : len(own)])
    return levels


def friendships(size: int, class_size: int, generator: np.random.Generator) -> tuple[np.ndarray, list[np.ndarray]]:
    """Each names some classmates. Also returns each one's contacts, once for each tie in either direction."""
    ties = [
        (pupil, pupil - pupil % class_size + (pupil + step) % class_size)
        for pupil in range(size)
        for step in generator.choice(range(1, class_size), FRIENDS, replace=False)
    ]
    both_ways = np.vstack([ties, np.fliplr(ties)])
    return np.array(ties), [both_ways[both_ways[:, 0] == pupil, 1] for pupil in range(size)]


def example_files() -> dict[str, str]:
    generator = np.random.default_rng(SEED)
    (ties, contacts), older = friendships(PUPILS, CLASS_SIZE, generator), generator.integers(2, size=PUPILS)

    def log_weights(pupil: int, levels: np.ndarray, outcome: int) -> np.ndarray:
        own, (drinking, smokes, _) = np.arange(2 if outcome == 1 else 3), levels[pupil]
        differences = np.abs(own[:, None] - levels[contacts[pupil], outcome])
        if outcome == 0:
            steps = np.cumsum([0, TRUTH["drinking: sometimes"], TRUTH["drinking: often"]])
            slope = TRUTH["drinking: older"] * older[pupil] + TRUTH["smokes: drinking"] * smokes
            return steps + slope * own - TRUTH["drinking: symmetric_contagion"] * differences.sum(axis=1) / 2
        if outcome == 1:
            slope = TRUTH["smokes: intercept"] + TRUTH["smokes: drinking"] * drinking
            return slope * own - TRUTH["smokes: symmetric_contagion"] * differences.sum(axis=1) / 2
        of_age = TRUTH["club: sport, for the older"] * older[pupil] * (own == CLUBS.index("sport"))
        return of_age + TRUTH["club: contagion"] * (differences == 0).sum(axis=1)

    drinking, smokes, club = gibbs(PUPILS, [3, 2, 3], log_weights, generator).T
    pupils = {"id": np.arange(PUPILS) + 1, "older": older, "drinking_simulated": np.array(DRINKING)[drinking]}
    pupils |= {"smokes_simulated": smokes, "club_simulated": np.array(CLUBS)[club]}
    return {
        "pupils.csv": pd.DataFrame(pupils).to_csv(index=False, lineterminator="\n"),
        "friends.csv": pd.DataFrame(ties + 1, columns=["source", "target"]).to_csv(index=False, lineterminator="\n"),
        "SOURCE.txt": (
            "SIMULATED DATA: no row is a real person. Written by alaam's scripts/simulate_levels.py.\n\n"
            f"{PUPILS} pupils in classes of {CLASS_SIZE}, who each name {FRIENDS} classmates. The true parameters:\n"
            + "".join(f"  {name}: {value}\n" for name, value in TRUTH.items())
        ),
    }


if __name__ == "__main__":
    for file, content in example_files().items():
        (Path(__file__).resolve().parents[1] / "alaam_cli/api/example_files/habits" / file).write_text(content)
