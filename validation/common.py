"""Simulated studies, and fits of them that stay in memory."""

import sys
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

from alaam_cli.arrays import distinct, key_pairs, pair_keys
from alaam_cli.assess.fitted import Fitted
from alaam_cli.assess.predictive import Predictive
from alaam_cli.data.dataset import Column, Dataset, Relation
from alaam_cli.data.outcomes import Outcomes
from alaam_cli.inference.posterior.engines import ENGINES, choose_engine
from alaam_cli.inference.posterior.options import Options
from alaam_cli.inference.posterior.sampling import Sampler
from alaam_cli.inference.posterior.state import Posterior, State
from alaam_cli.inference.streams import Stream
from alaam_cli.inputs.config.loading import config_from_mapping
from alaam_cli.model.building import build_model
from alaam_cli.model.model import Model
from alaam_cli.spec.sampler import SamplerSpec
from alaam_cli.workers import Workers

SHARED = Path(__file__).resolve().parents[2] / "shared"


def make_dataset(size: int, ties: object, directed: bool, outcome: object = None, **columns: object) -> Dataset:
    pairs = np.array(ties, np.int32).reshape(-1, 2)
    pairs = pairs[pairs[:, 0] != pairs[:, 1]]
    pairs = key_pairs(distinct(pair_keys(*(pairs if directed else np.sort(pairs, axis=1)).T)))
    outcomes = np.array(np.arange(size) % 2 if outcome is None else outcome, np.int8)
    named = {name: Column(name, np.array(values, float)) for name, values in columns.items()}
    return Dataset(
        [str(node) for node in range(size)], Relation(pairs, directed), named, Outcomes.yes_or_no("y"), outcomes
    )


def make_model(dataset: Dataset, terms: list[str], outcome: np.ndarray | None = None, **keys: object) -> Model:
    network = {"file": "none", "directed": dataset.directed}
    spec = config_from_mapping({"network": network, "outcome": "y", "terms": terms, **keys}).spec
    return build_model(dataset if outcome is None else replace(dataset, outcome=outcome.astype(np.int8)), spec)


def sample(model: Model, engine: str, seed: int, jobs: int = 1, **sampler: int | str) -> State:
    options = Options.of(SamplerSpec(**sampler))
    return Sampler(model, choose_engine(model, ENGINES[engine]), options, Stream(seed), Workers(jobs)).run()


def fitted(model: Model, seed: int, jobs: int = 1, **sampler: int) -> Fitted:
    """By the engine that `auto` takes."""
    own = Sampler(
        model, choose_engine(model, ENGINES["auto"]), Options.of(SamplerSpec(**sampler)), Stream(seed), Workers(jobs)
    )
    state = own.run()
    posterior, tuning = state.posterior(len(model.missing)), state.tuning
    return Fitted("run", model, posterior, own.choice.engine, tuning.effort, tuning.simulated)


def simulated_outcomes(model: Model, theta: object, count: int, seed: int) -> np.ndarray:
    """Rows of modelled outcomes."""
    point = Posterior(np.array(theta, float)[None, None], np.zeros((1, 1, len(model.missing)), np.uint8))
    predictive = Predictive(Fitted.unfitted(model, point), count, Stream(seed), Workers(1))
    return predictive.draw(np.zeros(count, int), Stream(seed).child("outcomes"))


def asked(*engines: str | int) -> tuple[str | int, ...]:
    """All of them, unless the command line says `tempered`."""
    return tuple(engine for engine in engines if engine == "tempered" or "tempered" not in sys.argv[1:])


def errors(draws: np.ndarray, mean: np.ndarray, sd: np.ndarray) -> tuple[float, float]:
    """The worst over the terms: of a mean in posterior sds, and of an sd as a share."""
    return float(np.abs((draws.mean(axis=0) - mean) / sd).max()), float(np.abs(draws.std(axis=0) / sd - 1).max())


class Report:
    """Prints Markdown tables, and remembers whether any row failed."""

    def __init__(self) -> None:
        self.failures = 0

    def table(self, title: str, *columns: str) -> None:
        print(f"\n{title}\n\n| {' | '.join(columns)} |\n|{'---|' * len(columns)}", flush=True)

    def row(self, passed: bool, *cells: object) -> None:
        self.failures += not passed
        shown = (f"{cell:.3f}" if isinstance(cell, float) else str(cell) for cell in cells)
        print(f"| {' | '.join(shown)} |{'' if passed else ' FAILED'}", flush=True)


def run_parts(parts: dict) -> None:
    """Those named on the command line, or all. The part `references` needs the real networks."""
    warnings.simplefilter("ignore", UserWarning)
    outcome = Report()
    for name in sys.argv[1:] or parts:
        if name == "references" and not SHARED.is_dir():
            print(f"Skipped the references: the real networks are not at {SHARED}.")
        else:
            parts[name](outcome)
    sys.exit(bool(outcome.failures))
