"""Simulates a study forwards: each time's outcomes given the simulated ones before it.

Each trajectory has lags of its own, and so a model of its own. Many are laid side by side, as copies of the network.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from alaam_cli.arrays import Bools, Floats, Ints, spread_rows
from alaam_cli.assess.fitted import Fitted
from alaam_cli.data.dataset import Dataset, Derived, overlaid
from alaam_cli.data.panel import made_irreversible
from alaam_cli.data.spelling import match_name
from alaam_cli.data.stacking import between, copies, panel_of
from alaam_cli.errors import first_few
from alaam_cli.frozen import frozen
from alaam_cli.inference import control
from alaam_cli.inference.drawing.sampler import OutcomeSampler, side_by_side
from alaam_cli.inference.drawing.sources import UNSOUND
from alaam_cli.inference.drawing.target import FREE, Target
from alaam_cli.inference.simulation.layout import LANES, unpack
from alaam_cli.inference.streams import Stream
from alaam_cli.model.model import Model
from alaam_cli.model.statistics.indicators import Indicators
from alaam_cli.model.statistics.polynomial import Polynomial
from alaam_cli.model.terms.lags import scores_in
from alaam_cli.model.terms.reader import TermReader
from alaam_cli.model.terms.term import Term
from alaam_cli.notes import Notes, warning
from alaam_cli.workers import Workers, chunks

_ONE_GROUP = np.ones((LANES, 1))  # of draws, from a polynomial that has its parameters in it


@frozen
class Course:
    """The times to go through, from `first` on. Each array has an entry for each of the dataset's nodes, or cells."""

    dataset: Dataset
    first: int
    fixed: Bools  # whether its outcome stays as it is recorded
    member: Ints  # its group
    holds: Ints  # by cell: the outcome that a scenario sets, or -1

    @classmethod
    def of_the_study(cls, model: Model) -> "Course":
        dataset = model.dataset
        member = model.groups.member if model.groups else np.zeros(dataset.size, np.int32)
        return cls(
            dataset, panel_of(dataset).first_modelled, model.variables.fixed, member, np.full(len(dataset.outcome), -1)
        )

    @property
    def times(self) -> range:
        return range(self.first, len(panel_of(self.dataset).times))

    @cached_property
    def _first_nodes(self) -> Ints:
        panel = panel_of(self.dataset)
        return np.searchsorted(panel.time, np.arange(len(panel.times) + 1))

    def nodes(self, first: int, last: int) -> slice:
        return slice(self._first_nodes[max(first, 0)], self._first_nodes[last + 1])

    def cells(self, first: int, last: int) -> slice:
        nodes = self.nodes(first, last)
        width = self.dataset.outcomes.width
        return slice(nodes.start * width, nodes.stop * width)

    @cached_property
    def windows(self) -> dict[int, Dataset]:
        """The study at each time, together with the times that it looks back to."""
        depth = panel_of(self.dataset).depth
        return {time: between(self.dataset, max(time - depth, 0), time) for time in self.times}

    @property
    def copies_at_a_time(self) -> int:
        cells = int(np.diff(self._first_nodes).max()) * self.dataset.outcomes.width
        return max(1, control.Forecasts.NODES_AT_A_TIME // cells)


@frozen
class Step:
    """One time of some trajectories, a row each. The outcome is having it then, also where it is irreversible."""

    outcomes: np.ndarray
    chances: Floats
    is_sound: bool


class Trajectories:
    """Trajectories through one course. `recorded` has a row of all its nodes' outcomes for each, and is filled in."""

    def __init__(self, model: Model, terms: Sequence[Term], course: Course, parameters: Floats, recorded: Ints) -> None:
        """`parameters` has a row for each: the terms', and then the groups' deviations."""
        self._model = model
        self._terms = terms
        self._course = course
        self._parameters = parameters
        self.recorded = np.where(course.holds >= 0, course.holds, recorded).astype(np.int8)
        self._panel = panel_of(course.dataset)
        self._have_adopted = np.zeros((len(recorded), len(self._panel.people)), bool)
        for time in range(course.first):
            self._keep_adoptions(course.nodes(time, time))

    def _keep_adoptions(self, nodes: slice) -> None:
        """Who has an irreversible outcome has it whenever they are next there."""
        if self._panel.irreversible:
            people = self._panel.person[nodes]
            self.recorded[:, nodes][self._have_adopted[:, people]] = 1
            self._have_adopted[:, people] = self.recorded[:, nodes] == 1

    def _energy(self, stack: Dataset, window: slice, now: Bools) -> Polynomial:
        """theta . z of the nodes that are `now`, with each copy's own theta."""
        reader = TermReader(stack)
        member = self._course.member[window]
        parts = []
        for index, term in enumerate(self._terms):
            weights = self._model.by_node(self._parameters, index, member).ravel() * now
            parts += term.on(reader).form.weighted(weights).parts(0)
        return Polynomial.among(
            stack.outcomes.by_cell(now), np.zeros(1), parts, Indicators.of(stack.outcomes, stack.size)
        )

    def target_at(self, time: int) -> Target:
        """Returns the distribution of all trajectories' outcomes at this time, given those before it."""
        course = self._course
        count = len(self.recorded)
        window = course.nodes(time - self._panel.depth, time)
        nodes = course.nodes(time, time)
        stack = replace(copies(course.windows[time], count), notes=Notes())
        cells = course.cells(time, time)
        recorded = self.recorded[:, course.cells(time - self._panel.depth, time)]
        panel = replace(panel_of(stack), recorded=recorded.ravel())
        by_cell = stack.outcomes.by_cell
        now = panel.time == len(panel.times) - 1
        is_free = by_cell(panel.modelled[now] & np.tile(~course.fixed[nodes], count))
        is_free = is_free & np.tile(course.holds[cells] < 0, count)
        start = panel.outcome[by_cell(now)].clip(0)
        energy = self._energy(stack.with_panel(panel), window, now)
        return Target.of_energy(energy, start, np.where(is_free, FREE, start))

    def record(self, time: int, sampler: OutcomeSampler, state: np.ndarray) -> Step:
        """Takes a state's first draw for this time's outcomes. All of its draws go into the chances."""
        count = len(self.recorded)
        cells = self._course.cells(time, time)
        is_free = ~sampler.target.held.reshape(count, -1)
        drawn = unpack(state)[0].reshape(count, -1)
        chances = sampler.chances(_ONE_GROUP, state).mean(axis=0).reshape(count, -1)
        self.recorded[:, cells] = np.where(is_free, drawn, self.recorded[:, cells])
        self._keep_adoptions(self._course.nodes(time, time))
        outcomes = self.recorded[:, cells]
        return Step(outcomes, np.where(is_free, chances, outcomes), not sampler.source.problems)


def advance(sides: Sequence[Trajectories], time: int, stream: Stream, workers: Workers) -> list[Step]:
    """Simulates one time of the baseline, which is first, and of each scenario on the same random numbers."""
    samplers = list[OutcomeSampler]()
    for side in sides:
        scan = samplers[0].simulator.scan if samplers else None
        samplers.append(OutcomeSampler(side.target_at(time), LANES, stream.child("trial"), workers, scan=scan))
    states = side_by_side(samplers, _ONE_GROUP, stream)
    return [side.record(time, sampler, state) for side, sampler, state in zip(sides, samplers, states, strict=True)]


def lags_of_its_column(model: Model, terms: Sequence[Term]) -> list[Derived]:
    """Those that take the outcome's own column where it has other values than 0 and 1. Those are not simulated."""
    lags = {use.source.name: use.source for term in terms for use in term.uses if isinstance(use.source, Derived)}
    is_its_column = model.dataset.is_an_outcomes_column
    return [
        lag
        for lag in lags.values()
        if any(not isinstance(origin, Derived) and is_its_column(origin.name) for origin in lag.origins())
    ]


def with_answers(study: Dataset, recorded: Ints) -> Dataset:
    """Returns the study, if these had been its outcomes."""
    dataset = study.with_recorded(recorded.astype(np.int8))
    if dataset.panel and dataset.panel.irreversible:
        dataset = dataset.with_panel(made_irreversible(dataset.panel))
    changed = {}
    levels = dataset.outcomes.levels_of(recorded)
    for place, outcome in enumerate(dataset.outcomes):
        name = match_name(outcome.column, dataset.columns)
        if name and (scores := scores_in(dataset.columns[name], study, place)):
            changed[name] = replace(dataset.columns[name], values=np.array([*scores, np.nan])[levels[:, place]])
    return replace(dataset, columns=overlaid(dataset.columns, changed))


class SimulatedPanels:
    """The whole study again, from its first time. Joiners and held nodes keep their observed outcomes."""

    method = "simulating each time from the one before"

    def __init__(self, fit: Fitted, terms: Sequence[Term], count: int, stream: Stream, workers: Workers) -> None:
        model = fit.model
        course = Course.of_the_study(fit.model)
        panel = panel_of(model.dataset)
        rows = spread_rows(len(fit.posterior.points), count)

        def task(part: slice) -> tuple[Ints, bool]:
            recorded = np.tile(panel.recorded, (len(rows[part]), 1))
            if panel.irreversible:  # who adopted in the data may not have in a simulation
                recorded[:, panel.has_history & ~course.fixed] = 0
            trajectories = Trajectories(model, terms, course, fit.posterior.widened(model, rows[part]), recorded)
            steps = [advance([trajectories], time, stream.child(part.start, time), workers)[0] for time in course.times]
            return trajectories.recorded, all(step.is_sound for step in steps)

        by_task, sound = zip(*workers.map(task, chunks(count, course.copies_at_a_time), "Simulating"), strict=True)
        self._dataset = model.dataset
        self.recorded = np.concatenate(by_task)
        self.problems = [] if all(sound) else [UNSOUND]
        self.notes = Notes(
            warning(f"{first_few([lag.name])} keeps its observed values, since only the outcome is simulated.")
            for lag in lags_of_its_column(model, terms)
        )

    def statistics(self, terms: Sequence[Term]) -> Iterator[Floats]:
        """Yields each study's statistics, with its own lags."""
        for recorded in self.recorded:
            dataset = with_answers(self._dataset, recorded)
            reader = TermReader(dataset)
            masks = (dataset.outcome[None] == 1).astype(np.uint16)
            moved = (term.on(reader) if term.follows_the_outcome else term for term in terms)
            yield np.array([term.form.values(masks)[0] for term in moved])
