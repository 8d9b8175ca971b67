"""Simulates a study forwards: each time's outcomes given the simulated ones before it.

There are two ways to draw a time. *As copies*, all trajectories are one polynomial, which any sampler can draw from.
*In lanes*, they share the dependence terms and differ in their offsets. That is many times quicker. It serves where
earlier outcomes change no dependence term, and a rehearsal as copies has shown that plain chains mix.
"""

from collections.abc import Mapping, Sequence
from dataclasses import field
from functools import cached_property

import numpy as np

from alaam_cli.arrays import Bools, Floats, Ints
from alaam_cli.assess.time.windows import Window
from alaam_cli.data.dataset import Dataset
from alaam_cli.data.stacking import panel_of
from alaam_cli.frozen import frozen
from alaam_cli.inference import control
from alaam_cli.inference.drawing.sampler import OutcomeSampler, side_by_side
from alaam_cli.inference.drawing.sources import PlainChains
from alaam_cli.inference.drawing.target import FREE, PULL, Target
from alaam_cli.inference.simulation.gibbs import Effort, whole_groups
from alaam_cli.inference.simulation.layout import LANES, pack, unpack
from alaam_cli.inference.streams import Stream
from alaam_cli.model.terms.reader import TermReader
from alaam_cli.workers import Workers, chunks

_ONE_GROUP = np.ones((LANES, 1))  # of draws, from a polynomial that has its parameters in it


@frozen(eq=False)
class Course:
    """The times to go through. Each array has an entry for each of the dataset's nodes, or cells."""

    dataset: Dataset
    windows: Mapping[int, Window]  # for each of those times
    fixed: Bools  # whether its outcome stays as it is recorded
    holds: Ints  # by cell: the outcome that a scenario sets, or FREE
    offsets: Floats  # by cell: what is added to its log odds
    sweeps: Mapping[int, int] = field(default_factory=dict)  # by time: that plain chains need, where lanes serve

    @property
    def times(self) -> list[int]:
        return list(self.windows)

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

    def copies_within(self, cells: int) -> int:
        """Returns how many copies of its largest time have no more than so many cells, or else 1."""
        return max(1, cells // (int(np.diff(self._first_nodes).max()) * self.dataset.outcomes.width))


@frozen
class Step:
    """One time of some trajectories, a row each. The outcome is having it then, also where it is irreversible."""

    outcomes: np.ndarray
    chances: Floats
    is_sound: bool = True
    sweeps: int | None = None  # where plain chains were tested, and mixed


def _joined(steps: Sequence[Step]) -> Step:
    outcomes = np.concatenate([step.outcomes for step in steps])
    chances = np.concatenate([step.chances for step in steps])
    sweeps = [step.sweeps for step in steps if step.sweeps]
    is_sound = all(step.is_sound for step in steps)
    return Step(outcomes, chances, is_sound, max(sweeps) if len(sweeps) == len(steps) else None)


class Trajectories:
    """Trajectories through one course. `recorded` has a row of all its cells' outcomes for each, and is filled in."""

    def __init__(self, course: Course, parameters: Floats, recorded: Ints) -> None:
        """`parameters` has a row for each: the terms', and then the groups' deviations."""
        self.course = course
        self._parameters = parameters
        self.recorded = np.where(course.holds >= 0, course.holds, recorded).astype(np.int8)
        self._panel = panel_of(course.dataset)
        self._have_adopted = np.zeros((len(recorded), len(self._panel.people)), bool)
        for time in range(course.times[0]):
            self._keep_adoptions(slice(None), time)

    def _keep_adoptions(self, rows: slice, time: int) -> None:
        """Who has an irreversible outcome has it whenever they are next there."""
        if self._panel.irreversible:
            nodes = self.course.nodes(time, time)
            people = self._panel.person[nodes]
            self.recorded[rows, nodes][self._have_adopted[rows, people]] = 1
            self._have_adopted[rows, people] = self.recorded[rows, nodes] == 1

    def _before(self, rows: slice, time: int) -> tuple[TermReader, Ints, Bools]:
        """Returns the reader of these trajectories so far, their (row, cell) outcomes now, and which are free."""
        course = self.course
        window = course.windows[time]
        reader = window.reader_for(self.recorded[rows, course.cells(time - self._panel.depth, time)])
        by_cell = course.dataset.outcomes.by_cell
        may_change = by_cell(~course.fixed[course.nodes(time, time)]) & (course.holds[course.cells(time, time)] < 0)
        is_free = window.now(by_cell(panel_of(reader.dataset).modelled)) & may_change
        return reader, window.now(reader.dataset.outcome).clip(0), is_free

    def _record(
        self, rows: slice, time: int, is_free: Bools, drawn: np.ndarray, chances: Floats
    ) -> tuple[Ints, Floats]:
        cells = self.course.cells(time, time)
        self.recorded[rows, cells] = np.where(is_free, drawn, self.recorded[rows, cells])
        self._keep_adoptions(rows, time)
        outcomes = self.recorded[rows, cells].clip(0)
        return outcomes, np.where(is_free, chances, outcomes)

    def target_at(self, rows: slice, time: int) -> Target:
        """Returns the distribution of these trajectories' outcomes at this time, as copies."""
        course = self.course
        reader, start, is_free = self._before(rows, time)
        energy = course.windows[time].energy(reader, self._parameters[rows], course.offsets[course.cells(time, time)])
        return Target.of_energy(energy, start.ravel(), np.where(is_free, FREE, start).ravel())

    def record_copies(self, rows: slice, time: int, sampler: OutcomeSampler, state: np.ndarray) -> Step:
        """Takes a state's first draw for this time's outcomes. All of its draws go into the chances."""
        count = rows.stop - rows.start
        is_free = ~sampler.target.held.reshape(count, -1)
        drawn = unpack(state)[0].reshape(count, -1)
        chances = sampler.chances(_ONE_GROUP, state).mean(axis=0).reshape(count, -1)
        source = sampler.source
        sweeps = source.sweeps if isinstance(source, PlainChains) and not source.problems else None
        return Step(*self._record(rows, time, is_free, drawn, chances), not source.problems, sweeps)

    def step_in_lanes(self, rows: slice, time: int, sweeps: int, stream: Stream, workers: Workers) -> Step:
        course = self.course
        window = course.windows[time]
        parameters = self._parameters[rows]
        reader, start, is_free = self._before(rows, time)
        fields = window.fields(reader, parameters) + course.offsets[course.cells(time, time)]
        points = np.hstack([parameters, np.where(is_free, fields, PULL * (2 * start - 1))])

        count = len(points)
        padded = np.minimum(np.arange(whole_groups(count)), count - 1)
        points = points[padded]
        state = pack(start[padded])
        simulator = window.simulator(parameters.shape[1], workers)
        simulator.run(points, state, Effort(sweeps), stream)
        drawn = unpack(state)[:count]
        return Step(*self._record(rows, time, is_free, drawn, simulator.chances(points, state)[:count]))


def _as_copies(sides: Sequence[Trajectories], rows: slice, time: int, stream: Stream, workers: Workers) -> list[Step]:
    samplers = list[OutcomeSampler]()
    for side in sides:
        scan = samplers[0].simulator.scan if samplers else None
        samplers.append(OutcomeSampler(side.target_at(rows, time), LANES, stream.child("trial"), workers, scan=scan))
    states = side_by_side(samplers, _ONE_GROUP, stream)
    each = zip(sides, samplers, states, strict=True)
    return [side.record_copies(rows, time, sampler, state) for side, sampler, state in each]


def advance(sides: Sequence[Trajectories], time: int, stream: Stream, workers: Workers) -> list[Step]:
    """Simulates one time of the baseline, which is first, and of each scenario on the same random numbers."""
    course = sides[0].course
    count = len(sides[0].recorded)
    needs = [side.course.sweeps.get(time, 0) for side in sides]

    def in_lanes(rows: slice, its_stream: Stream) -> list[Step]:
        return [side.step_in_lanes(rows, time, max(needs), its_stream, workers) for side in sides]

    if all(needs):
        parts = chunks(count, whole_groups(course.copies_within(control.Forecasts.CELLS_IN_LANES)))
        by_part = [in_lanes(rows, stream.child(rows.start)) for rows in parts]
    else:
        parts = chunks(count, course.copies_within(control.Forecasts.CELLS_AS_COPIES))
        by_part = [_as_copies(sides, rows, time, stream.child(rows.start), workers) for rows in parts]
    return [_joined(of_side) for of_side in zip(*by_part, strict=True)]
