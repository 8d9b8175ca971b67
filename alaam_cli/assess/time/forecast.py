"""Forecasts: each person's probability at times past the last, as things stand and under a scenario."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from alaam_cli import limits
from alaam_cli.arrays import Floats, Ints, spread_rows
from alaam_cli.assess.fitted import Fitted
from alaam_cli.assess.meaning.conditionals import some_rows
from alaam_cli.assess.meaning.predictions import ALIKE, FEW_DRAWS, Prediction, Total, by_node, totals_of
from alaam_cli.assess.time.trajectories import Course, Trajectories, advance, lags_of_its_column
from alaam_cli.data.dataset import Dataset
from alaam_cli.data.readings import Readings
from alaam_cli.data.scenario import Scenario
from alaam_cli.data.stacking import continued, panel_of
from alaam_cli.errors import InputError, counted, quoted
from alaam_cli.frozen import frozen
from alaam_cli.inference import control
from alaam_cli.inference.drawing.sources import UNSOUND
from alaam_cli.inference.streams import Stream
from alaam_cli.model.assumptions.complete_cases import incomplete_nodes, require_needed_values
from alaam_cli.model.blocks import Parameters
from alaam_cli.model.model import Model
from alaam_cli.model.terms.reader import TermReader
from alaam_cli.model.terms.term import Term
from alaam_cli.notes import Notes, detail
from alaam_cli.workers import Workers, chunks


def future_of(model: Model, terms: Sequence[Term], steps: int) -> Dataset:
    """The study's last times, and this many more."""
    if not (panel := model.dataset.panel):
        raise InputError("--steps needs a study over time, and this run has one time. Fit it with `time`.")
    if steps < 1:
        raise InputError("--steps must be at least 1.")
    for lag in lags_of_its_column(model, terms):
        if steps > lag.steps:
            raise InputError(
                f"{quoted(lag.name)} needs the values of {quoted(model.dataset.outcome_name)}, and a forecast has only "
                f"the yes/no outcome. Use --steps {lag.steps}. To go further, model the whole scale: give the outcome "
                "`levels: ordered` in place of its cut."
            )
    people = int((panel.time == len(panel.times) - 1).sum())
    if people * steps > limits.NODES:
        raise InputError(f"{people:,} people at {steps:,} times are past the limit of {limits.NODES:,}. Use fewer.")
    return continued(model.dataset, steps)


@frozen
class _Design:
    """`each` trajectories at each of the posterior's `rows`. Each run of `alike` rows shares its random numbers."""

    rows: Ints
    each: int
    alike: int

    @classmethod
    def of(cls, fit: Fitted, count: int) -> "_Design":
        each = 2 * math.ceil(math.sqrt(count) / 4)
        alike = ALIKE if each < FEW_DRAWS else 1
        wanted = max(len(some_rows(fit, count / each)), count // each if len(fit.posterior.points) < alike else alike)
        return cls(spread_rows(len(fit.posterior.points), wanted // alike * alike), each, alike)

    def tasks(self, copies: int) -> list[Ints]:
        """Places among the rows. Those at the same position in each run of `alike` tasks are one run of rows."""
        runs = np.arange(len(self.rows)).reshape(-1, self.alike)
        return [places for part in chunks(len(runs), max(1, copies // self.each)) for places in runs[part].T]


class _Forecaster:
    def __init__(
        self, fit: Fitted, terms: Sequence[Term], future: Dataset, scenario: Scenario | None, steps: int
    ) -> None:
        self._fit = fit
        self._terms = terms
        model = fit.model
        panel = panel_of(future)
        study = Course.of_the_study(model)
        first = len(panel.times) - steps
        self._past = np.flatnonzero(panel.time < first)
        # Each node's namesake in the study: itself if it is past, and else its person's last
        recent = model.dataset.size - len(self._past) + self._past
        self._sources = np.append(recent, np.tile(recent[panel.time[self._past] == first - 1], steps))
        member = study.member[self._sources]
        self._has_new_groups = bool(model.hierarchy) and model.hierarchy.groups.column == panel.column
        if self._has_new_groups:
            member = np.maximum(panel.time - first, 0)
        fixed = study.fixed[self._sources] | incomplete_nodes(future, terms)
        self.courses = [Course(future, first, fixed, member, np.full(len(future.outcome), -1))]
        if scenario:
            self.courses.append(replace(self.courses[0], dataset=scenario.dataset, holds=scenario.holds))
        self._refuse_unknown_starts()
        for course in self.courses if future.complete_in else ():
            self._refuse_gaps(course)

    def _refuse_gaps(self, course: Course) -> None:
        """Refuses gaps in the columns that a forecast needs. The outcomes, which will be simulated, may be anything."""
        dataset = course.dataset
        panel = panel_of(course.dataset)
        everyone = np.ones(len(dataset.outcome), np.int8)
        reader = TermReader(replace(dataset, outcome=everyone), history=lambda _: everyone)
        terms = [term.on(reader) for term in self._terms]
        require_needed_values(reader, terms, (panel.time >= course.first) & panel.has_history & ~course.fixed)

    def _refuse_unknown_starts(self) -> None:
        variables = self._fit.model.variables
        course = self.courses[0]
        panel = panel_of(course.dataset)
        is_held = ~variables.modelled[self._sources] & (panel.time == course.first - 1)
        unknown = is_held & course.dataset.outcomes.is_missing(panel.recorded)
        if unknown.any():
            raise InputError(
                f"A forecast starts from the last outcomes, and those of {counted(unknown.sum(), 'held node')} are "
                f"missing: {course.dataset.name_nodes(unknown)}. Fill them in, or leave their rows out, and fit again."
            )

    def _parameters(self, rows: Ints, stream: Stream) -> Floats:
        """Returns wide points for these rows. Where the groups are the times, each new time is a new group."""
        fit = self._fit
        parameters = self._fit.posterior.widened(self._fit.model, rows)
        if not self._has_new_groups:
            return parameters
        hierarchy = fit.model.hierarchy
        steps = len(self.courses[0].times)
        generator = stream.generator()
        each = (
            hierarchy.new_deviations(fit.model.spreads(fit.posterior.points[rows]), generator) for _ in range(steps)
        )
        of_one_group = (deviations[:, : len(hierarchy.terms)] for deviations in each)
        return np.hstack([fit.model.wide_blocks.take(parameters, Parameters.TERMS), *of_one_group])

    def _starts(self, rows: Ints) -> Ints:
        """Every node's outcome as last recorded, with each row's imputations."""
        model = self._fit.model
        recorded = np.tile(panel_of(model.dataset).recorded, (len(rows), 1))
        recorded[:, model.variables.cells[model.missing]] = self._fit.posterior.imputed[rows]
        return recorded[:, model.dataset.outcomes.cells(self._sources)]

    def run(self, rows: Ints, each: int, stream: Stream, workers: Workers) -> tuple[Floats, Ints, bool]:
        """(course, row, half, cell) chances, (course, trajectory, time, reading) counts, and if they are sound."""
        readings = Readings(self._fit.model.dataset.outcomes)
        repeated = rows.repeat(each)
        parameters = self._parameters(repeated, stream.child("groups"))
        starts = self._starts(repeated)
        sides = [Trajectories(self._fit.model, self._terms, course, parameters, starts) for course in self.courses]
        chances = []
        counts = []
        is_sound = True
        for time in self.courses[0].times:
            steps = advance(sides, time, stream.child(time), workers)
            chances.append([step.chances.reshape(len(rows), 2, each // 2, -1).mean(axis=2) for step in steps])
            counts.append([readings.of_chances(step.outcomes).sum(axis=1) for step in steps])
            is_sound &= all(step.is_sound for step in steps)
        return np.concatenate(chances, axis=3, dtype=np.float32), np.stack(counts, axis=2), is_sound


def _notes(model: Model, terms: Sequence[Term], course: Course) -> Notes:
    future = course.dataset
    panel = panel_of(future)
    last = panel_of(model.dataset).times[-1]
    notes = Notes(
        [f"The forecast is for those who were there at {panel.column} {last}, with that time's ties and columns."]
    )
    if held := int(course.fixed[panel.time == len(panel.times) - 1].sum()):
        notes.add(f"The model holds {held:,} of them, who keep their last outcomes and are counted in the totals.")
    if panel.irreversible:
        notes.add("A probability is that of having adopted by then.")
    if any(panel.column in term.table_columns for term in terms):
        if future.columns[panel.column].levels:
            notes.add(f"The model has no parameter for a later {quoted(panel.column)}, so the last one's is used.")
        else:
            notes.add(f"{quoted(panel.column)} goes on to {panel.times[-1]}, so its trend is taken to continue.")
    if model.hierarchy and model.hierarchy.groups.column == panel.column:
        notes.add("Each later time has new parameters, drawn as for a new group.")
    return notes


def _totals(fit: Fitted, design: _Design, course: Course, halves: Floats, counts: Ints) -> list[Total]:
    """`halves` is by (course, row, half, node, reading), and `counts` is as `_Forecaster.run` gives it.

    The course is the last of those.
    """
    readings = Readings(course.dataset.outcomes)
    free = readings.of_answers(course.holds[course.cells(course.first, course.first).start :] < 0)
    old = halves[0]
    new = halves[-1]
    kinds = [old, new, new - old, (new - old) * free][: 1 if len(halves) == 1 else 3 + (course.holds >= 0).any()]
    totals = []
    for step, nodes in enumerate(np.split(np.arange(len(free)), len(course.times))):
        sums = np.array([values[:, :, nodes].sum(axis=2, dtype=float) for values in kinds])
        size = np.array(1.0 * len(nodes))
        by_draw = readings.with_means(counts[:, :, step], size)
        totals += totals_of(
            fit.posterior, design.rows, design.alike, readings.with_means(sums, size), course.first + step, by_draw
        )
    return totals


def forecast(
    fit: Fitted,
    terms: Sequence[Term],
    future: Dataset,
    steps: int,
    scenario: Scenario | None,
    draws: int | None,
    stream: Stream,
    workers: Workers,
) -> Prediction:
    """`future` is what `future_of` gave, and the scenario is of that."""
    forecaster = _Forecaster(fit, terms, future, scenario, steps)
    course = forecaster.courses[-1]
    nodes = np.flatnonzero(panel_of(future).time >= course.first)
    usual = fit.share * np.clip(
        control.Forecasts.OUTCOMES // (len(nodes) * future.outcomes.width), *control.Forecasts.TRAJECTORIES
    )
    design = _Design.of(fit, draws or int(usual))
    limits.check_coefficients(4 * len(design.rows) * len(nodes), f"That is {draws} draws of {len(nodes):,} nodes")
    tasks = design.tasks(course.copies_at_a_time)

    def task(index: int) -> tuple[Floats, Ints, bool]:
        return forecaster.run(design.rows[tasks[index]], design.each, stream.child(index // design.alike), workers)

    chances, counts, sound = zip(*workers.map(task, range(len(tasks)), "Simulating"), strict=True)
    halves = Readings(future.outcomes).of_chances(np.concatenate(chances, axis=1)[:, np.argsort(np.concatenate(tasks))])
    flat = halves.reshape(*halves.shape[:3], -1)
    figures = np.vstack([by_node(flat[-1], design.alike), flat[0].mean(axis=(0, 1), dtype=float)])
    totals = _totals(fit, design, course, halves, np.concatenate(counts, axis=1))
    method = detail(f"From {design.each:,} simulated futures at each of {len(design.rows):,} posterior draws.")
    notes = Notes([*_notes(fit.model, terms, course), method])
    return Prediction(future, nodes, figures, totals, notes, [] if all(sound) else [UNSOUND])
