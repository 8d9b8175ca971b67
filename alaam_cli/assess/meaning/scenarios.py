"""Each node's probability in the model's own distribution: for the data, and for other data or with outcomes set."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from alaam_cli import limits
from alaam_cli.arrays import Floats, Ints
from alaam_cli.assess.fitted import Fitted
from alaam_cli.assess.meaning.conditionals import Design, usual_draws
from alaam_cli.assess.meaning.interventions import sampler_under
from alaam_cli.assess.meaning.predictions import ALIKE, FEW_DRAWS, Prediction, by_node, totals_of
from alaam_cli.assess.predictive import Predictive
from alaam_cli.data.dataset import Dataset
from alaam_cli.data.readings import Readings
from alaam_cli.data.scenario import Scenario
from alaam_cli.inference.drawing.sampler import OutcomeSampler, side_by_side
from alaam_cli.inference.streams import Stream
from alaam_cli.notes import Notes, detail
from alaam_cli.workers import Workers, chunks


class _Periods:
    """The times for which there are predictions. A study at one time has that one, which is None."""

    def __init__(self, dataset: Dataset) -> None:
        panel = dataset.panel
        self.times: Sequence[int | None] = range(panel.first_modelled, len(panel.times)) if panel else [None]
        self._first_nodes = np.searchsorted(panel.time, np.array(self.times)) if panel else np.zeros(1, int)
        self.nodes = np.arange(self._first_nodes[0], dataset.size)

    def sums(self, nodes: Ints, values: np.ndarray) -> Floats:
        """(..., time, reading), from (..., node, reading) values of these sorted nodes."""
        parts = np.split(values, np.searchsorted(nodes, self._first_nodes), axis=-2)[1:]
        return np.stack([part.sum(axis=-2, dtype=float) for part in parts], axis=-2)


class _Predictor:
    """Simulates the baseline and any scenario at rows of the posterior, and sums them by node and by time."""

    def __init__(self, baseline: Predictive, samplers: Sequence[OutcomeSampler], holds: Ints, each: int) -> None:
        model = baseline.model
        self._baseline = baseline
        self._samplers = samplers
        self._each = each
        self.readings = Readings(model.dataset.outcomes)
        self.periods = _Periods(model.dataset)
        self.free = self.readings.of_answers(model.variables.take(holds) < 0)
        self.modelled = np.flatnonzero(model.variables.modelled)

    def _by_half(self, sampler: OutcomeSampler, thetas: Floats, state: np.ndarray) -> Floats:
        chances = sampler.chances(thetas, state)
        return self.readings.of_chances(chances.reshape(-1, 2, self._each // 2, chances.shape[1]).mean(axis=2))

    def run(self, rows: Ints, stream: Stream) -> tuple[Floats, Floats, Floats]:
        """Returns the scenario's (row, half, node) chances, the baseline's sum over the rows, and each of TOTALS."""
        thetas = self._baseline.points(rows.repeat(self._each))
        states = side_by_side(self._samplers, thetas, stream)
        halves = [self._by_half(sampler, thetas, state) for sampler, state in zip(self._samplers, states, strict=True)]
        old = halves[0]
        new = halves[-1]
        sums = [self.periods.sums(self.modelled, values) for values in (old, new, new - old, (new - old) * self.free)]
        return new.reshape(len(new), 2, -1), old.sum(axis=(0, 1), dtype=float) / 2, np.stack(sums)


def predict(fit: Fitted, scenario: Scenario | None, draws: int | None, stream: Stream, workers: Workers) -> Prediction:
    model = fit.model
    with workers.progress.stage("Preparing", 0.1):
        baseline = Predictive(fit, 2048, stream, workers)
    design = Design.of(fit, draws or usual_draws(fit, baseline.cost), depth=1 / 2)
    alike = ALIKE if design.each < FEW_DRAWS else 1
    rows = design.rows[: len(design.rows) // alike * alike]
    limits.check_coefficients(
        4 * len(rows) * len(model.outcome), f"That is {draws} draws of {len(model.outcome):,} nodes"
    )
    samplers = [baseline.sampler]
    baseline.sampler.simulator  # noqa: B018  laid out before the threads need it
    if scenario:
        with workers.progress.stage("Preparing the scenario", 0.2):
            samplers.append(sampler_under(scenario, fit, baseline, stream.child("scenario")))
    holds = scenario.holds if scenario else np.full(len(model.dataset.outcome), -1)
    predictor = _Predictor(baseline, samplers, holds, design.each)
    readings = predictor.readings
    periods = predictor.periods
    modelled = predictor.modelled

    def task(part: slice) -> tuple[Floats, Floats, Floats]:
        return predictor.run(rows[part], stream.child("draw", part.start // alike))

    parts = chunks(len(rows), 1) if alike > 1 else design.tasks(len(model.dataset.outcome))
    halves, baselines, sums = zip(*workers.map(task, parts, "Simulating"), strict=True)

    joined = np.concatenate(halves)
    before = readings.observed(model.dataset.recorded)
    after = readings.observed(np.where(holds >= 0, holds, model.dataset.recorded))
    figures = np.array([after, after, after, np.zeros_like(after), before], float)
    free = predictor.free
    pieces = workers.map(lambda part: by_node(joined[..., part], alike), chunks(free.size, 2**14))
    figures[:4, modelled] = np.where(free, np.hstack(pieces).reshape(4, *free.shape), figures[:4, modelled])
    figures[4, modelled] = np.sum(baselines, axis=0) / len(rows) if scenario else figures[0, modelled]

    held = np.flatnonzero(~model.variables.modelled)
    old, new = (periods.sums(held, np.nan_to_num(answers[held])) for answers in (before, after))
    with_held = np.concatenate(sums, axis=1) + np.array([old, new, new - old, 0 * old])[:, None, None]
    counted = periods.sums(np.arange(model.dataset.size), 1.0 * np.isfinite(figures[0]))
    kinds_of_total = 3 + (holds >= 0).any() if scenario else 1
    by_time = np.moveaxis(readings.with_means(with_held, counted)[:kinds_of_total], 3, 0)
    totals = [
        total
        for time, at_time in zip(periods.times, by_time, strict=True)
        for total in totals_of(fit.posterior, rows, alike, at_time, time)
    ]
    note = detail(f"From {replace(design, rows=rows)}, by {baseline.method}.")
    problems = [problem for sampler in samplers for problem in sampler.source.problems]
    return Prediction(
        model.dataset, periods.nodes, figures[:, periods.nodes].reshape(5, -1), totals, Notes([note]), problems
    )
