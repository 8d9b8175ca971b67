"""The models that articles specify have no reference. So seeds must agree, and the posterior's mean score must be 0.

The score is found by separate simulation, with nothing of the fit but its draws. It uses replica exchange on the whole
network where that is small, and else long plain chains that start from the data, as the exchange algorithm does.
Arguments pick some of the cases.
"""

import sys
import warnings

import numpy as np

import alaam_cli as alaam
from alaam_cli.inference.simulation.coalescence import coalesce, unlike_starts
from alaam_cli.inference.simulation.gibbs import Simulator
from alaam_cli.inference.simulation.ladder import Ladders, space_rungs
from alaam_cli.inference.streams import Stream
from alaam_cli.inputs.config.settings import load_config
from alaam_cli.inputs.loading import load_dataset
from alaam_cli.model.model import Model, build_model
from alaam_cli.workers import Workers
from validation.common import SHARED, Report

SEEDS = range(1, 6)
DRAWS, RECORDS = 256, 256
LARGEST_SCORE = 0.15  # in posterior sds
LARGEST_GAP = 4.5  # between a seed's mean and the others', in their errors
SMALL = 600  # nodes. Ladders take too long on a larger network


def mean_score(model: Model, draws: np.ndarray) -> tuple[float, float]:
    """The largest shift of a mean that the score asks for, in sds, and its standard error. It uses replica exchange."""
    stream, simulator = Stream(1), Simulator(model.polynomial.dense(), Workers())
    thetas = draws[np.linspace(0, len(draws) - 1, DRAWS).astype(int)]
    starts, reference = unlike_starts(model.outcome), np.zeros(len(model.outcome))
    jumps = coalesce(simulator, thetas, model.outcome, stream.child("jumps"), 32).jumps
    heats = space_rungs(simulator, thetas, reference, starts, jumps, stream.child("rungs"))
    ladders = Ladders(simulator, thetas, reference, heats, starts, jumps, stream.child("ladders"))
    ladders.burn_in(30 * len(heats))
    simulated = ladders.record(RECORDS, 2, 1).statistics.mean(axis=0)
    scores = model.observed - simulated + model.prior.gradient(thetas)
    # A score is about -precision (theta - mean), so adding that back removes most of the noise.
    shifts = (scores @ np.cov(draws.T) + thetas - draws.mean(axis=0)) / draws.std(axis=0)
    worst = np.abs(shifts.mean(axis=0)).argmax()
    return abs(shifts[:, worst].mean()), shifts[:, worst].std() / np.sqrt(DRAWS)


def check(report: Report, case: str) -> None:
    path = SHARED / f"cases/article_{case}.yaml"
    runs = [alaam.fit(path, seed=seed) for seed in SEEDS]
    means, errors = (np.array([run.summary()[column] for run in runs]) for column in ("mean", "mcse"))
    gap = (np.abs(means - means.mean(axis=0)) / np.sqrt((errors**2).mean(axis=0) * (1 - 1 / len(runs)))).max()
    passed, score = all(run.trusted for run in runs) and gap < LARGEST_GAP, "-"
    config = load_config(path)
    model = build_model(load_dataset(config), config.settings)
    if len(model.outcome) <= SMALL and not len(model.missing) and not model.hierarchy:
        shift, error = mean_score(model, np.vstack([run.draws()[run.terms].to_numpy() for run in runs]))
        passed, score = passed and max(shift, 2 * error) < LARGEST_SCORE, f"{shift:.3f} ({error:.3f})"
    report.row(passed, case, sum(run.trusted for run in runs), float(gap), score)


if __name__ == "__main__":
    if not SHARED.is_dir():
        print(f"Skipped: the real networks are not at {SHARED}.")
        sys.exit()
    warnings.simplefilter("ignore", UserWarning)
    outcome = Report()
    outcome.table("Five seeds", "Case", "Trusted", "Largest gap, in `mcse`", "Mean score, in sds (its error)")
    for name in sys.argv[1:] or sorted(path.stem.removeprefix("article_") for path in SHARED.glob("cases/article_*")):
        check(outcome, name)
    sys.exit(bool(outcome.failures))
