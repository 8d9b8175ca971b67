"""Writes the example `villages`: a simulated study of how a new seed spreads among farmers.

Run it as `python -m scripts.simulate_villages`.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit

VILLAGES, FARMERS, YEARS = 16, 50, range(2011, 2019)
ADVISERS = 3  # whom each farmer names
INTERCEPT, EXPOSURE, TRAINED, LAND = -3.8, 3.0, 0.9, 0.4  # in log odds


def advisers_of(generator: np.random.Generator) -> np.ndarray:
    """Returns a row of advisers for each farmer. Some farmers are asked far more often than others."""
    rows = []
    for village in range(VILLAGES):
        renown = generator.lognormal(0, 0.9, FARMERS)
        for farmer in range(FARMERS):
            weights = renown * (np.arange(FARMERS) != farmer)
            rows.append(village * FARMERS + generator.choice(FARMERS, ADVISERS, False, weights / weights.sum()))
    return np.array(rows)


def example_files() -> dict[str, str]:
    generator = np.random.default_rng(0)
    advisers = advisers_of(generator)
    size = len(advisers)
    trained = 1 * (generator.random(size) < 0.25)
    land = generator.normal(size=size).round(1) + 0.0
    adopted = np.zeros(size, int)
    for year in YEARS:
        log_odds = INTERCEPT + EXPOSURE * (adopted[advisers] > 0).mean(axis=1) + TRAINED * trained + LAND * land
        adopted[(adopted == 0) & (generator.random(size) < expit(log_odds))] = year

    ids = np.arange(1, size + 1)
    village = 1 + np.arange(size) // FARMERS
    farmers = pd.DataFrame(
        {"id": ids, "village": village, "trained": trained, "land": land, "adopted_simulated": adopted}
    )
    advice = pd.DataFrame({"farmer": ids.repeat(ADVISERS), "adviser": ids[advisers].ravel()})
    volunteers = pd.DataFrame({"id": generator.choice(ids[trained == 0], 2 * VILLAGES, replace=False)}).sort_values(
        "id"
    )
    tables = {
        "farmers.csv": farmers,
        "advice.csv": advice,
        "demonstrators.csv": volunteers.assign(outcome=1),
        "training.csv": volunteers.assign(trained=1),
    }
    source = (
        "SIMULATED DATA: no row is a real person. Written by alaam's scripts/simulate_villages.py.\n\n"
        f"{VILLAGES} villages of {FARMERS} farmers, each of whom names {ADVISERS} advisers. adopted_simulated is the "
        f"year, from {YEARS[0]} to {YEARS[-1]},\nin which a farmer first sowed a new seed, or 0. land is in sds.\n"
        f"Each year's log odds of adopting are {INTERCEPT} + {EXPOSURE} * (the share of advisers who had adopted) + "
        f"{TRAINED} * trained + {LAND} * land.\n"
        f"demonstrators.csv and training.csv are two programmes for the same {len(volunteers)} untrained volunteers.\n"
    )
    return {name: table.to_csv(index=False, lineterminator="\n") for name, table in tables.items()} | {
        "SOURCE.txt": source
    }


if __name__ == "__main__":
    for file, content in example_files().items():
        (Path(__file__).resolve().parents[1] / "alaam_cli/api/example_files/villages" / file).write_text(content)
