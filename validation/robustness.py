"""How often `robustness` is fooled, and how often real influence survives it, in simulated studies.

Arguments pick some of `small_schools`, `large_schools`, `adoption`, `snapshots`, `absentees` and `other_worlds`.
"""

import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

import alaam_cli as alaam
from alaam_cli.inference.streams import Stream
from alaam_cli.robustness.question import Question
from alaam_cli.robustness.table import robustness_table, usual_checks
from alaam_cli.robustness.verdicts import ALL, AS_FITTED, MISREPORTING, RIVALS, STABLE_TRAITS
from alaam_cli.workers import Workers, available_cpus
from validation.common import Report, run_parts
from validation.diffusion import NEVER, Villages
from validation.schools import ALL_WORLDS, BARE_TERMS, EXPOSURE, WORLDS, survey

WITHOUT_INFLUENCE = [
    *(name for name, world in WORLDS.items() if not world.influence),
    "misreport",
    "trait_by_outcome",
    "trait_homophily",
]
OTHER_WORLDS = ["trait_and_misreport", "scale_and_misreport", "growing_trait", "drifting_trait", "clique_shocks"]
ROWS = (AS_FITTED, *RIVALS, ALL)


def _rivals(config: dict, seed: int) -> pd.DataFrame:
    """Fits a study, and makes the rows on which the verdict rests. Those are the same without the other rows."""
    warnings.simplefilter("ignore", UserWarning)
    run = alaam.fit(config, seed=seed, jobs=1)._run
    question = Question(run.fit, EXPOSURE)
    stream = Stream(seed).child("robustness", run.fit.draws_digest)
    checks = [check for check in usual_checks(question, stream) if check.name in ROWS]
    return robustness_table(checks, [question], stream, Workers(1)).to_frame()


def _of_school(world: str, classes: int, absent: float, seed: int) -> pd.DataFrame:
    study = survey(world, seed, classes)
    with TemporaryDirectory() as folder:
        if not absent:
            return _rivals(study.config(folder, BARE_TERMS), seed)
        return _rivals(study.with_absentees(absent, seed).config(folder, BARE_TERMS) | {"sampler": {"ess": 100}}, seed)


def _of_villages(trait_sd: float, influence: float, seed: int) -> pd.DataFrame:
    villages = Villages.simulated(20, 2.2, seed)
    with TemporaryDirectory() as folder:
        config = villages.config(folder, villages.years_of_adoption(trait_sd, influence))
        return _rivals(config | {"outcome": {"adopted_at": "answer", "never": NEVER}, "terms": [EXPOSURE]}, seed)


class Replicates:
    """The tables of many simulated studies."""

    def __init__(self, of_seed: Callable[[int], pd.DataFrame], count: int) -> None:
        with ProcessPoolExecutor(available_cpus()) as pool:
            self._rows = pd.concat(pool.map(of_seed, range(count))).groupby("check")

    def holds(self, check: str) -> float:
        return (self._rows.get_group(check)["verdict"] == "holds").mean()

    def claims(self, check: str) -> float:
        """Returns the share whose interval lies above 0. `all` has none, and counts wherever it holds."""
        return self.holds(ALL) if check == ALL else (self._rows.get_group(check)["q2.5"] > 0).mean()

    def mean(self, check: str, column: str = "mean") -> float:
        return self._rows.get_group(check)[column].mean()

    def cells(self) -> list[object]:
        failed = sum(self._rows.get_group(rival)["detail"].str.startswith("Its ").sum() for rival in RIVALS)
        shares = (f"{self.claims(check):.1%}" for check in ROWS)
        return [*shares, self.mean(STABLE_TRAITS), self.mean(MISREPORTING, "wrong_answers"), failed]


def _begin(report: Report, title: str) -> None:
    report.table(title, "World", *ROWS, "Mean under stable traits", "Mean share wrong", "Failed refits")


def small_schools(report: Report) -> None:
    _begin(report, "Claims of influence, in 200 schools of 12 classes")
    passes: dict[str, Callable[[Replicates], bool]] = dict.fromkeys(WITHOUT_INFLUENCE, lambda of: of.holds(ALL) <= 0.07)
    passes |= {
        "misreport": lambda of: of.holds(ALL) <= 0.07 and abs(of.mean(MISREPORTING, "wrong_answers") - 0.05) <= 0.015,
        "influence_2": lambda of: of.holds(ALL) >= 0.65,
        "influence_2_and_trait": lambda of: abs(of.mean(STABLE_TRAITS) - 2) <= 0.25,
    }
    for world, passed in passes.items():
        replicates = Replicates(partial(_of_school, world, 12, 0), 200)
        report.row(passed(replicates), world, *replicates.cells())


def large_schools(report: Report) -> None:
    _begin(report, "Claims of influence, in 50 schools of 48 classes")
    for world in (*WITHOUT_INFLUENCE, "influence_1"):
        replicates = Replicates(partial(_of_school, world, 48, 0), 50)
        passed = replicates.holds(ALL) >= 0.75 if ALL_WORLDS[world].influence else replicates.holds(ALL) <= 0.12
        report.row(passed, world, *replicates.cells())


def adoption(report: Report) -> None:
    _begin(report, "Claims of influence, among 1,000 villagers over eight years")
    hidden = Replicates(partial(_of_villages, 1, 0), 200)
    report.row(hidden.holds(ALL) <= 0.07, "A shared trait, 200 times", *hidden.cells())
    real = Replicates(partial(_of_villages, 0, 1.5), 50)
    report.row(real.holds(ALL) >= 0.65, "Influence of 1.5, 50 times", *real.cells())


def absentees(report: Report) -> None:
    _begin(report, "Claims of influence, in 30 schools of 12 classes with 15% of the answers missing")
    for world in ("misreport", "trait_homophily", "influence_2"):
        replicates = Replicates(partial(_of_school, world, 12, 0.15), 30)
        passed = replicates.holds(ALL) >= 0.3 if ALL_WORLDS[world].influence else replicates.holds(ALL) <= 0.15
        report.row(passed, world, *replicates.cells())


def other_worlds(report: Report) -> None:
    """These have no limit. They show what the checks cannot do."""
    _begin(report, "Claims of influence, in 50 schools of 12 classes")
    for world in (*OTHER_WORLDS, "influence_2_between_waves"):
        report.row(True, world, *Replicates(partial(_of_school, world, 12, 0), 50).cells())


def _needed_and_true(aversion: float, trait_sd: float, measured_sd: float, seed: int) -> tuple[float, float]:
    warnings.simplefilter("ignore", UserWarning)
    villages = Villages.simulated(8, aversion, seed)
    outcome = villages.snapshot(trait_sd, measured_sd)
    model = {"outcome": "answer", "terms": ["contagion", "in_degree", "measured"], "sampler": {"ess": 400}}
    with TemporaryDirectory() as folder:
        run = alaam.fit(villages.config(folder, outcome) | model, seed=seed, jobs=1)
    return run.robustness(hidden_trait=True)["product"][0], villages.product(outcome)


def snapshots(report: Report) -> None:
    columns = "Aversion", "The trait's effect", "A column's effect", "True product", "Needed", "Needed is larger"
    report.table("--hidden-trait, in 60 snapshots of 400 people with no contagion", *columns)
    with ProcessPoolExecutor(available_cpus()) as pool:
        for setting in ((1, 1, 0), (2.2, 1.5, 0), (2.2, 1.5, 2)):
            needed, true = np.transpose(list(pool.map(partial(_needed_and_true, *setting), range(60))))
            larger = (needed > true).mean()
            report.row(larger <= 0.07, *setting, true.mean(), needed.mean(), f"{larger:.1%}")


if __name__ == "__main__":
    parts = small_schools, large_schools, adoption, snapshots, absentees, other_worlds
    run_parts({part.__name__: part for part in parts})
