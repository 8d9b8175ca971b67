"""False claims of influence, in simulated schools where the model is not what made the data.

Arguments pick some of `starting_model`, `cautions` and `absentees`.
"""

import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from tempfile import TemporaryDirectory

import pandas as pd

import alaam_cli as alaam
from alaam_cli.workers import available_cpus
from validation.common import Report, run_parts
from validation.schools import BARE_TERMS, EXPOSURE, WORLDS, Survey, survey

REPLICATES = 200
MASKED_REPLICATES = 60
ABSENT = 0.2
MOST_FALSE_CLAIMS = 0.06
LEAST_POWER = 0.5
LARGEST_SHIFT = 0.12
MOST_NEEDLESS_WARNINGS = 0.2


def _exposure(study: Survey, seed: int, terms: list[str] | None = None, ess: int = 1000) -> dict[str, float]:
    """Fits a survey, by default with the starting model, and returns what it says of the lagged exposure."""
    warnings.simplefilter("ignore", UserWarning)
    with TemporaryDirectory() as folder:
        run = alaam.fit(study.config(folder, terms) | {"sampler": {"ess": ess}}, seed=seed, jobs=1)
    row = run.summary().set_index("term").loc[EXPOSURE]
    is_warned = any("may be biased" in note for note in run.notes)
    return {"mean": row["mean"], "claims": row["q2.5"] > 0, "warned": is_warned, "trusted": run.trusted}


def _of_world(world: str, terms: list[str] | None, seed: int) -> dict[str, float]:
    return _exposure(survey(world, seed), seed, terms)


def _replicates(pool: ProcessPoolExecutor, world: str, terms: list[str] | None) -> pd.DataFrame:
    return pd.DataFrame(pool.map(partial(_of_world, world, terms), range(REPLICATES), chunksize=10))


def starting_model(report: Report) -> None:
    columns = "World", "Claims influence", "Mean exposure", "Trusted"
    report.table(f"The starting model, in {REPLICATES} schools of each world", *columns)
    with ProcessPoolExecutor(available_cpus()) as pool:
        for name, world in WORLDS.items():
            fits = _replicates(pool, name, None)
            claims = fits["claims"].mean()
            passed = claims >= LEAST_POWER if world.influence else claims <= MOST_FALSE_CLAIMS
            report.row(passed, name, f"{claims:.1%}", fits["mean"].mean(), fits["trusted"].sum())


def cautions(report: Report) -> None:
    columns = "World", "Claims influence", "Warns of a control", "Claims it with no warning"
    report.table(f"With lag(outcome) as the only control, in {REPLICATES} schools of each world", *columns)
    with ProcessPoolExecutor(available_cpus()) as pool:
        for name, world in WORLDS.items():
            fits = _replicates(pool, name, BARE_TERMS)
            silent = (fits["claims"] & ~fits["warned"]).mean()
            passed = fits["warned"].mean() <= MOST_NEEDLESS_WARNINGS if world.influence else silent <= MOST_FALSE_CLAIMS
            shares = fits["claims"].mean(), fits["warned"].mean(), silent
            report.row(passed, name, *(f"{share:.1%}" for share in shares))


def _with_absentees(world: str, lose_nominations: bool, seed: int) -> dict[str, float]:
    whole = survey(world, seed)
    masked = _exposure(whole.with_absentees(ABSENT, seed, lose_nominations), seed, BARE_TERMS, ess=100)
    return masked | {"shift": masked["mean"] - _exposure(whole, seed, BARE_TERMS)["mean"]}


def absentees(report: Report) -> None:
    columns = "World", "Missing", "Shift of the exposure", "Its error", "Claims influence"
    report.table(f"With a fifth absent, in {MASKED_REPLICATES} schools of each world", *columns)
    with ProcessPoolExecutor(available_cpus()) as pool:
        for lose_nominations, world in product((True, False), ("selection", "between_waves", "influence_1")):
            fits = pd.DataFrame(pool.map(partial(_with_absentees, world, lose_nominations), range(MASKED_REPLICATES)))
            missing = "Outcomes and nominations" if lose_nominations else "Outcomes"
            shift, claims = fits["shift"], f"{fits['claims'].mean():.1%}"
            report.row(abs(shift.mean()) <= LARGEST_SHIFT, world, missing, shift.mean(), shift.sem(), claims)


if __name__ == "__main__":
    run_parts({"starting_model": starting_model, "cautions": cautions, "absentees": absentees})
