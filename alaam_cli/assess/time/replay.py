"""A fitted study, ready to be simulated over a span of times: as it is, and under scenarios."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from alaam_cli import limits
from alaam_cli.arrays import Bools, Floats, Ints, spread_rows
from alaam_cli.assess.fitted import Fitted
from alaam_cli.assess.time.trajectories import Course, Step, Trajectories, advance
from alaam_cli.assess.time.windows import Window
from alaam_cli.data.dataset import Dataset, Derived, take_rows
from alaam_cli.data.scenario import Scenario, Span
from alaam_cli.data.stacking import between, continued, panel_of
from alaam_cli.errors import InputError, counted, quoted
from alaam_cli.inference import control
from alaam_cli.inference.drawing.target import FREE
from alaam_cli.inference.streams import Stream
from alaam_cli.model.assumptions.complete_cases import incomplete_nodes, require_needed_values
from alaam_cli.model.blocks import Parameters
from alaam_cli.model.model import Model
from alaam_cli.model.terms.reader import TermReader
from alaam_cli.workers import Workers


def lags_of_its_column(model: Model) -> list[Derived]:
    """Those that take the outcome's own column where it has other values than 0 and 1. Those are not simulated."""
    sources = (leaf.source for term in model.terms for use in term.uses for leaf in use.leaves())
    lags = {column.name: column for column in sources if isinstance(column, Derived)}
    is_its_column = model.dataset.is_an_outcomes_column
    return [
        lag
        for lag in lags.values()
        if any(not isinstance(origin, Derived) and is_its_column(origin.name) for origin in lag.origins())
    ]


def require_a_feasible_span(model: Model, span: Span) -> None:
    """Refuses times that the model cannot simulate."""
    panel = panel_of(model.dataset)
    first = len(panel.times) if span.first is None else span.first
    count = len(panel.times) + span.steps - first
    for lag in lags_of_its_column(model):
        if count > lag.steps:
            shorter = f"--from {panel.times[-lag.steps]}" if span.is_a_replay else f"--steps {lag.steps}"
            raise InputError(
                f"{quoted(lag.name)} needs the values of {quoted(model.dataset.outcome_name)}, and a simulation has "
                f"only the yes/no outcome. Use {shorter}{' alone' * bool(span.is_a_replay and span.steps)}. To go "
                "further, model the whole scale: give the outcome `levels: ordered` in place of its cut."
            )
    people = int((panel.time == len(panel.times) - 1).sum())
    if people * span.steps > limits.NODES:
        raise InputError(
            f"{people:,} people at {span.steps:,} times are past the limit of {limits.NODES:,}. Use fewer."
        )


def _without_later_adoptions(dataset: Dataset, is_simulated: Bools) -> Dataset:
    """Who adopted at a simulated time in the data may not do so in a simulation."""
    panel = panel_of(dataset)
    if not panel.irreversible:
        return dataset
    recorded = np.where(is_simulated, 0, panel.recorded).astype(np.int8)
    adopted_at = np.full(len(panel.people), len(panel.times))
    np.minimum.at(adopted_at, panel.person[recorded == 1], panel.time[recorded == 1])
    recorded[panel.time >= adopted_at[panel.person]] = 1
    return dataset.with_recorded(recorded)


class Replay:
    """`dataset` has the simulated times, and those that they look back to. Scenarios are of that."""

    def __init__(self, fit: Fitted, span: Span) -> None:
        model = fit.model
        study = panel_of(model.dataset)
        end = len(study.times) - 1
        skipped = 0 if span.is_a_replay else max(end + 1 - study.depth, 0)
        dataset = continued(model.dataset, skipped, span.steps)
        panel = panel_of(dataset)
        self.fit = fit
        self.first = end + 1 - skipped if span.first is None else span.first
        self.span = span

        # Each node's namesake in the study: itself, or its person's last node.
        last_nodes = np.flatnonzero(study.time == end)
        self._sources = np.append(np.flatnonzero(study.time >= skipped), np.tile(last_nodes, span.steps))
        self.member = model.groups.member[self._sources] if model.groups else np.zeros(dataset.size, np.int32)
        self._has_new_groups = bool(model.hierarchy) and model.hierarchy.groups.column == panel.column
        if self._has_new_groups:
            step = panel.time + skipped - end - 1
            self.member = np.where(step < 0, self.member, len(model.hierarchy.groups) + step)
        self.fixed = model.variables.fixed[self._sources] | incomplete_nodes(dataset, model.terms)
        self.is_simulated = (panel.time >= self.first) & panel.has_history & ~self.fixed
        self.dataset = _without_later_adoptions(dataset, self.is_simulated)
        if not span.is_a_replay:
            self._refuse_unknown_starts()

    @property
    def times(self) -> range:
        return range(self.first, len(panel_of(self.dataset).times))

    def _refuse_gaps(self, dataset: Dataset) -> None:
        """Refuses gaps in the columns that are needed. The outcomes, which will be simulated, may be anything."""
        if dataset.complete_in:
            everyone = np.ones(len(dataset.outcome), np.int8)
            reader = TermReader(replace(dataset, outcome=everyone), history=lambda _: everyone)
            require_needed_values(reader, [term.on(reader) for term in self.fit.model.terms], self.is_simulated)

    def _refuse_unknown_starts(self) -> None:
        dataset = self.dataset
        panel = panel_of(dataset)
        is_held = ~self.fit.model.variables.modelled[self._sources] & (panel.time == self.first - 1)
        unknown = is_held & dataset.outcomes.is_missing(panel.recorded)
        if unknown.any():
            raise InputError(
                f"A forecast starts from the last outcomes, and those of {counted(unknown.sum(), 'held node')} are "
                f"missing: {dataset.name_nodes(unknown)}. Fill them in, or leave their rows out, and fit again."
            )

    @property
    def is_known(self) -> Bools:
        """Marks the nodes that will have an outcome. One that is held may lack it."""
        return self.is_simulated | ~self.dataset.outcomes.is_missing(self.dataset.recorded)

    def parameters(self, rows: Ints, stream: Stream) -> Floats:
        """Returns the terms' parameters and the deviations. If the groups are the times, a new time is a new group."""
        model = self.fit.model
        posterior = self.fit.posterior
        parameters = model.wide_blocks.take(posterior.widened(model, rows), Parameters.TERMS, Parameters.DEVIATIONS)
        if not self._has_new_groups:
            return parameters
        hierarchy = model.hierarchy
        spreads = model.spreads(posterior.points[rows])
        generator = stream.generator()
        each = (hierarchy.new_deviations(spreads, generator) for _ in range(self.span.steps))
        return np.hstack([parameters, *(deviations[:, : len(hierarchy.terms)] for deviations in each)])

    def _as_observed(self, rows: Ints) -> Ints:
        """Returns each cell's outcome as observed, with each row's imputations. Later times repeat the last."""
        model = self.fit.model
        in_the_study = np.tile(model.dataset.recorded, (len(rows), 1))
        in_the_study[:, model.variables.cells[model.missing]] = self.fit.posterior.imputed[rows]
        return in_the_study[:, model.outcomes.cells(self._sources)]

    def with_observed_outcomes(self) -> Dataset:
        """Returns its dataset with the outcomes that were observed, or else imputed."""
        return self.dataset.with_recorded(self._as_observed(np.zeros(1, int))[0].clip(0))

    def _starts(self, rows: Ints) -> Ints:
        """Returns each cell's outcome before anything is simulated."""
        is_cleared = self.dataset.outcomes.by_cell(self.is_simulated) & panel_of(self.dataset).irreversible
        return np.where(is_cleared, self.dataset.recorded, self._as_observed(rows))

    def _window(self, dataset: Dataset, time: int, baseline: Course | None) -> Window:
        panel = panel_of(dataset)
        first = max(time - panel.depth, 0)
        nodes = np.flatnonzero((panel.time >= first) & (panel.time <= time))
        if baseline is None:
            return Window(self.fit.model, between(dataset, first, time), self.member[nodes])
        usual = baseline.dataset
        if any(dataset.relation(name) is not usual.relation(name) for name in ("", *usual.relations)):
            return Window(self.fit.model, between(dataset, first, time), self.member[nodes], baseline.windows[time])
        if dataset.columns is usual.columns:
            return baseline.windows[time]
        return baseline.windows[time].with_columns(take_rows(dataset.columns, nodes))

    def baseline(self) -> Course:
        """Returns the course of the study as it is. It is yet to be rehearsed."""
        dataset = self.dataset
        self._refuse_gaps(dataset)
        cells = len(dataset.outcome)
        windows = {time: self._window(dataset, time, None) for time in self.times}
        return Course(dataset, windows, self.fixed, np.full(cells, FREE, np.int8), np.zeros(cells))

    def under(self, scenario: Scenario, baseline: Course) -> Course:
        """Returns a scenario's course. Unless it is rehearsed, its chains are as long as the baseline's."""
        if scenario.dataset is not baseline.dataset:
            self._refuse_gaps(scenario.dataset)
        windows = {time: self._window(scenario.dataset, time, baseline) for time in self.times}
        return replace(baseline, dataset=scenario.dataset, windows=windows, holds=scenario.holds)

    def rehearsed(self, course: Course, stream: Stream, workers: Workers, scales: Floats | float = 1) -> Course:
        """Tests plain chains on a few trajectories, so that lanes can draw the rest."""
        dependence = [term for term in self.fit.model.terms if term.order > 1]
        if not dependence:
            return replace(course, sweeps=dict.fromkeys(self.times, 1))
        course = replace(course, sweeps={})
        if any(term.follows_the_outcome for term in dependence):
            return course
        count = int(np.clip(course.copies_within(control.Forecasts.CELLS_AS_COPIES // 2), *control.Forecasts.REHEARSED))
        rows = spread_rows(len(self.fit.posterior.points), count)
        steps = zip(self.times, self.steps([course], rows, stream, workers, scales), strict=True)
        return replace(course, sweeps={time: step.sweeps for time, (step,) in steps if step.sweeps})

    def trajectories(
        self, courses: Sequence[Course], rows: Ints, stream: Stream, scales: Floats | float = 1
    ) -> list[Trajectories]:
        """Starts one in each course at each of the posterior's rows. `scales` multiply the parameters."""
        parameters = self.parameters(rows, stream.child("groups")) * scales
        starts = self._starts(rows)
        return [Trajectories(course, parameters, starts) for course in courses]

    def steps(
        self, courses: Sequence[Course], rows: Ints, stream: Stream, workers: Workers, scales: Floats | float = 1
    ) -> Iterator[list[Step]]:
        """Yields a step in each course, for each time in turn. All courses share their random numbers."""
        sides = self.trajectories(courses, rows, stream, scales)
        for time in self.times:
            yield advance(sides, time, stream.child(time), workers)
