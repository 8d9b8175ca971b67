"""Each node's probability in the model's own distribution: for the data, and for other data or with outcomes set."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from alaam_cli import limits
from alaam_cli._core import graphs
from alaam_cli.arrays import Bools, Floats, Ints, key_pairs, pair_keys
from alaam_cli.assess.fitted import Fitted
from alaam_cli.assess.meaning.conditionals import Conditionals, Design, sweeps_to_forget, usual_draws
from alaam_cli.assess.meaning.predictions import ALIKE, FEW_DRAWS, Prediction, by_node, totals_of
from alaam_cli.assess.predictive import Predictive
from alaam_cli.data.dataset import GROUPS, Dataset
from alaam_cli.data.readings import Readings
from alaam_cli.data.scenario import Scenario
from alaam_cli.inference import control
from alaam_cli.inference.posterior.state import Posterior
from alaam_cli.inference.simulation.gibbs import Effort, Simulator
from alaam_cli.inference.simulation.layout import in_every_lane, pack, unpack
from alaam_cli.inference.streams import Stream
from alaam_cli.model.assumptions.complete_cases import require_needed_values
from alaam_cli.model.assumptions.conditioning import check_held_outcomes
from alaam_cli.model.assumptions.missingness import fixed_mechanism
from alaam_cli.model.blocks import Parameters
from alaam_cli.model.statistics.polynomial import Polynomial
from alaam_cli.model.terms.reader import TermReader
from alaam_cli.model.terms.term import Term
from alaam_cli.model.variables import Variables
from alaam_cli.notes import Notes, detail
from alaam_cli.workers import Workers, chunks

_HOLDING = 1e6  # log odds


def _affected(fit: Fitted, terms: Sequence[Term], scenario: Scenario) -> Bools:
    """The nodes that some path joins to anything that differs."""
    old = fit.model.dataset
    new = scenario.dataset
    if old.panel:  # where lags carry a change on
        return np.ones(old.size, bool)
    differs = old.outcomes.anywhere(scenario.holds >= 0)
    for name, column in old.columns.items():
        if (values := new.columns[name].values) is not column.values:
            differs |= (values != column.values) & ~(np.isnan(values) & np.isnan(column.values))
    links = [old.groups.links()] if old.groups and any(GROUPS in term.relations for term in terms) else []
    for name in ("", *old.relations):
        before = old.relation(name)
        after = new.relation(name)
        if after is not before and (before.events or before.values):
            return np.ones(old.size, bool)
        links += [before.links()] if after is before else [before.links(), after.links()]
        if after is not before:
            differs[key_pairs(np.setxor1d(pair_keys(*before.ties.T), pair_keys(*after.ties.T), True))] = True
    labels = graphs.components(old.size, np.ascontiguousarray(np.concatenate(links), np.int32))
    return np.isin(labels, labels[differs])


class _Alternative:
    """The scenario's outcomes, coupled to the baseline's so that their difference has little noise."""

    def __init__(
        self, fit: Fitted, terms: Sequence[Term], scenario: Scenario, base: Conditionals, rows: Ints, stream: Stream
    ) -> None:
        model = fit.model
        self._base = base
        outcome = np.where(scenario.holds >= 0, scenario.holds, np.maximum(model.dataset.outcome, 0)).astype(np.int8)
        reader = TermReader(dataset := replace(scenario.dataset, outcome=outcome))
        terms = [term.on(reader) for term in terms]
        require_needed_values(reader, terms, model.variables.modelled)
        whole = Polynomial.from_terms(dataset.size, terms)
        widened = model.hierarchy.widened(whole, terms)
        known = np.where(scenario.holds >= 0, scenario.holds, model.dataset.outcome)
        free = model.variables.free & (scenario.holds < 0)
        held = ~dataset.outcomes.anywhere(free)
        check_held_outcomes(replace(dataset, outcome=known), whole, held, Notes())
        holds = model.variables.take(scenario.holds)
        self._affected = _affected(fit, terms, scenario)[model.variables.nodes]
        pulled = widened.condition(model.variables.free, outcome).with_terms(
            np.where(holds < 0, 0, 2.0 * holds - 1)[:, None]
        )
        self._simulator = Simulator(pulled, base.workers, scan=base.simulator.scan)
        self._free = holds < 0
        self._holds = holds
        sweeps = sweeps_to_forget(self._simulator, self._points(base.thetas(rows)), model.outcome, stream)
        self._sweeps = sweeps or control.Coalescence.QUICK_SWEEPS
        self.predictive = None
        if not sweeps and self._free.any() and self._affected.any():  # it may favour a phase that chains cannot reach
            draws = fit.posterior.draws
            changed_model = replace(
                model,
                dataset=dataset,
                terms=tuple(terms),
                variables=Variables(dataset, ~held, held),
                polynomial=widened.condition(free, outcome),
                outcome=outcome[free],
                missingness=fixed_mechanism(0, 0),
                pooled_polynomial=whole.condition(free, outcome),
            )
            complete = np.empty((*draws.shape[:2], 0), np.uint8)
            posterior = Posterior(
                model.blocks.take(draws, Parameters.TERMS), complete, deviations=fit.posterior.deviations
            )
            self.predictive = Predictive(Fitted.unfitted(changed_model, posterior), 2048, stream, base.workers)

    @staticmethod
    def _points(thetas: Floats) -> Floats:
        return np.column_stack([thetas, np.full(len(thetas), _HOLDING)])

    def chances(self, rows: Ints, thetas: Floats, state: np.ndarray, stream: Stream) -> Floats:
        """`state` is the baseline's, which is advanced too."""
        changed_state = state.copy()
        points = self._points(thetas)
        if self.predictive:
            outcomes = unpack(state)
            redrawn = self._affected[self._free]
            outcomes[:, self._free & self._affected] = self.predictive.draw(rows, stream)[:, redrawn]
            changed_state = pack(outcomes)
        changed_state[:, ~self._free] = in_every_lane(self._holds[~self._free])
        self._simulator.run(points, changed_state, Effort(self._sweeps), stream.child("together"))
        self._base.simulator.run(thetas, state, Effort(self._sweeps), stream.child("together"))
        return self._simulator.chances(points, changed_state)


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


def predict(
    fit: Fitted, terms: Sequence[Term], scenario: Scenario | None, draws: int | None, stream: Stream, workers: Workers
) -> Prediction:
    model = fit.model
    base = Conditionals(fit, workers)
    with workers.progress.stage("Preparing", 0.1):
        sources = [Predictive(fit, 2048, stream, workers)]
    design = Design.of(fit, draws or usual_draws(fit, sources[0].cost), depth=1 / 2)
    alike = ALIKE if design.each < FEW_DRAWS else 1
    rows = design.rows[: len(design.rows) // alike * alike]
    each = design.each
    limits.check_coefficients(
        4 * len(rows) * len(model.outcome), f"That is {draws} draws of {len(model.outcome):,} nodes"
    )
    base.simulator  # noqa: B018  laid out before the threads need it
    with workers.progress.stage("Preparing the scenario", 0.2 if scenario else 0):
        other = scenario and _Alternative(fit, terms, scenario, base, rows, stream.child("scenario"))
    readings = Readings(model.dataset.outcomes)
    periods = _Periods(model.dataset)
    holds = scenario.holds if scenario else np.full(len(model.dataset.outcome), -1)
    free = readings.of_answers(model.variables.take(holds) < 0)
    modelled = np.flatnonzero(model.variables.modelled)

    def by_half(chances: Floats) -> Floats:
        return readings.of_chances(chances.reshape(-1, 2, each // 2, len(model.outcome)).mean(axis=2))

    def task(part: slice) -> tuple[Floats, Floats, Floats]:
        repeated_rows = rows[part].repeat(each)
        source = stream.child("draw", part.start // alike)
        thetas = base.thetas(repeated_rows)
        state = pack(sources[0].draw(repeated_rows, source))
        halves = [by_half(other.chances(repeated_rows, thetas, state, source))] if other else []
        halves.append(by_half(base.simulator.chances(thetas, state)))
        new = halves[0]
        old = halves[-1]
        sums = [periods.sums(modelled, values) for values in (old, new, new - old, (new - old) * free)]
        return new.reshape(len(new), 2, -1), old.sum(axis=(0, 1), dtype=float) / 2 / len(rows), np.stack(sums)

    parts = chunks(len(rows), 1) if alike > 1 else design.tasks(len(model.dataset.outcome))
    halves, baselines, sums = zip(*workers.map(task, parts, "Simulating"), strict=True)
    joined = np.concatenate(halves)
    before, after = (
        readings.observed(answers)
        for answers in (model.dataset.recorded, np.where(holds >= 0, holds, model.dataset.recorded))
    )
    figures = np.array([after, after, after, np.zeros_like(after), before], float)
    pieces = workers.map(lambda part: by_node(joined[..., part], alike), chunks(free.size, 2**14))
    figures[:4, modelled] = np.where(free, np.hstack(pieces).reshape(4, *free.shape), figures[:4, modelled])
    figures[4, modelled] = np.sum(baselines, axis=0) if other else figures[0, modelled]

    held = np.flatnonzero(~model.variables.modelled)
    old, new = (periods.sums(held, np.nan_to_num(answers[held])) for answers in (before, after))
    with_held = np.concatenate(sums, axis=1) + np.array([old, new, new - old, 0 * old])[:, None, None]
    counted = periods.sums(np.arange(model.dataset.size), 1.0 * np.isfinite(figures[0]))
    by_time = np.moveaxis(
        readings.with_means(with_held, counted)[: 1 if scenario is None else 3 + (holds >= 0).any()], 3, 0
    )
    totals = [
        total
        for time, at_time in zip(periods.times, by_time, strict=True)
        for total in totals_of(fit.posterior, rows, alike, at_time, time)
    ]
    sources += [other.predictive] if other and other.predictive else []
    note = detail(f"From {replace(design, rows=rows)}, by {sources[0].method}.")
    problems = [problem for predictive in sources for problem in predictive.problems]
    return Prediction(
        model.dataset, periods.nodes, figures[:, periods.nodes].reshape(5, -1), totals, Notes([note]), problems
    )
