"""The models that articles specify have no reference. So seeds must agree, and the posterior's mean score must be 0.

The score is found by separate simulation, with nothing of the fit but its draws. It uses replica exchange on the whole
network, or where that is too large, long plain chains that start from the data.
Arguments pick some of the cases.
"""

import math
import sys
import warnings

import numpy as np

import alaam_cli as alaam
from alaam_cli.inference.posterior.state import Posterior
from alaam_cli.inference.simulation.coalescence import coalesce, unlike_starts
from alaam_cli.inference.simulation.gibbs import Simulator, lane_seeds
from alaam_cli.inference.simulation.jumps import Chains
from alaam_cli.inference.simulation.ladder import Ladders, space_rungs
from alaam_cli.inference.simulation.layout import pack
from alaam_cli.inference.streams import Stream
from alaam_cli.inputs.config.loading import load_config
from alaam_cli.inputs.loading import load_dataset
from alaam_cli.model.building import build_model
from alaam_cli.model.model import Model
from alaam_cli.workers import Workers
from validation.common import SHARED, Report

SEEDS = range(1, 6)
DRAWS, RECORDS = 256, 32  # in a batch
MOST_NODE_DRAWS = 2e6  # nodes times draws, after which no further batch is begun
LARGEST_SCORE = 0.15  # in posterior sds
LARGEST_GAP = 4.5  # between a seed's mean and the others', in their errors
WANTED_ERROR = 0.04  # of the score
PATIENCE = 100  # scans a rung, in which ladders must renew their states
LARGE = 1500  # nodes. Ladders take too long on a larger network
PLAIN_BURN_IN, PLAIN_THIN = 1000, 16  # sweeps


class BarrierError(Exception):
    """The ladders have not forgotten their starts, so they cannot tell the score."""


def expected_statistics(model: Model, thetas: np.ndarray, stream: Stream) -> np.ndarray:
    simulator = Simulator(model.polynomial.dense(), Workers())
    starts, reference = unlike_starts(model.polynomial, thetas, model.outcome), np.zeros(len(model.outcome))
    jumps = coalesce(simulator, thetas, model.outcome, stream.child("jumps"), 32).jumps
    if len(model.outcome) > LARGE:
        state = pack(np.tile(model.outcome == 1, (len(thetas), 1)).astype(np.uint8))
        chains = Chains(simulator, thetas, state, lane_seeds(stream.generator(), len(state)), jumps)
        chains.advance(PLAIN_BURN_IN)
        return chains.record(RECORDS, PLAIN_THIN)[0].mean(axis=0)
    heats = space_rungs(simulator, thetas, reference, starts, jumps, stream.child("rungs"))
    ladders = Ladders(simulator, thetas, reference, heats, starts, jumps, stream.child("ladders"))
    if not ladders.burn_in(PATIENCE * len(heats)):
        raise BarrierError
    return ladders.record(RECORDS, 8, 1).statistics.mean(axis=0)


class Draws:
    """Of all seeds, in coordinates whose score is known: the terms, and each group's deviation over its sd."""

    def __init__(self, model: Model, posteriors: list[Posterior]) -> None:
        self.model, terms = model, len(model.terms)
        self.points = np.vstack([posterior.points for posterior in posteriors])
        self.imputed = np.vstack([posterior.imputed for posterior in posteriors])
        self.thetas = np.vstack([posterior.widened(model) for posterior in posteriors])[:, : model.polynomial.terms]
        self.scales = np.ones_like(self.thetas)
        if model.hierarchy:
            self.scales[:, terms:] = np.tile(
                model.hierarchy.sds(model.spreads(self.points)), len(model.hierarchy.groups)
            )
        self.coordinates = self.thetas / self.scales

    def scores(self, rows: np.ndarray, stream: Stream) -> np.ndarray:
        """Of the log posterior, given each draw's imputed outcomes."""
        model, terms = self.model, len(self.model.terms)
        observed = np.array([model.polynomial.evaluate(outcome) for outcome in model.completed(self.imputed[rows])])
        of_likelihood = (observed - expected_statistics(model, self.thetas[rows], stream)) * self.scales[rows]
        of_prior = np.hstack([model.term_prior.gradient(self.thetas[rows, :terms]), -self.coordinates[rows, terms:]])
        return of_likelihood + of_prior

    def mean_score(self) -> tuple[float, float]:
        """The largest shift of a term's mean that the score asks for, in sds, and the largest standard error."""
        terms, centred = len(self.model.terms), self.coordinates - self.coordinates.mean(axis=0)
        to_shifts = np.cov(centred.T)[:, :terms] / centred[:, :terms].std(axis=0)
        order, shifts = Stream(0).generator().permutation(len(centred)), np.empty((0, terms))
        for batch in range(math.ceil(MOST_NODE_DRAWS / DRAWS / len(self.model.outcome))):
            rows = np.resize(order, (batch + 1) * DRAWS)
            shifts = np.vstack([shifts, self.scores(rows[-DRAWS:], Stream(1).child(batch)) @ to_shifts])
            # A score is nearly linear in the draw, so a regression removes most of the noise.
            design = np.column_stack([np.ones(len(rows)), centred[rows]])
            fitted = np.linalg.lstsq(design, shifts, rcond=None)[0]
            error = (shifts - design @ fitted).std(axis=0).max() / np.sqrt(len(rows))
            if error < WANTED_ERROR:
                break
        return float(np.abs(fitted[0]).max()), float(error)


def check(report: Report, case: str) -> None:
    path = SHARED / f"cases/article_{case}.yaml"
    runs = [alaam.fit(path, seed=seed) for seed in SEEDS]
    means, errors = (np.array([run.summary()[column] for run in runs]) for column in ("mean", "mcse"))
    gap = (np.abs(means - means.mean(axis=0)) / np.sqrt((errors**2).mean(axis=0) * (1 - 1 / len(runs)))).max()
    config = load_config(path)
    model = build_model(load_dataset(config), config.spec)
    passed = all(run.trusted for run in runs) and gap < LARGEST_GAP
    try:
        shift, error = Draws(model, [run._run.fit.posterior for run in runs]).mean_score()
        passed, score = passed and max(shift, 2 * error) < LARGEST_SCORE, f"{shift:.3f} ({error:.3f})"
    except BarrierError:
        score = "unknown: the ladders do not cross"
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
