"""One time of a simulated study, with the times that it looks back to.

Each trajectory has lags of its own. To compute those, many trajectories are laid side by side as copies of the window.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from alaam_cli.arrays import Bools, Floats, Ints
from alaam_cli.data.dataset import Column, Dataset, take_rows
from alaam_cli.data.stacking import copies, panel_of
from alaam_cli.inference.simulation.gibbs import Simulator
from alaam_cli.model.model import Model
from alaam_cli.model.statistics.forms import Form, Part, linear
from alaam_cli.model.statistics.indicators import Indicators
from alaam_cli.model.statistics.monomials import Monomials
from alaam_cli.model.statistics.polynomial import Polynomial
from alaam_cli.model.terms.reader import TermReader
from alaam_cli.notes import Notes
from alaam_cli.workers import Workers


def _last_time(dataset: Dataset) -> Bools:
    panel = panel_of(dataset)
    return panel.time == len(panel.times) - 1


def _by_cell(form: Form, size: int) -> Floats:
    """Returns what a one-outcome term adds to its statistic for each cell."""
    values = np.zeros(size)
    for part in form.parts(0):
        assert isinstance(part, Monomials)
        values += np.bincount(part.nodes[:, 0], part.coefficients[:, 0], size)
    return values


class Window:
    """`member` has the group of each of its nodes. Parameters are the terms', and then the groups' deviations."""

    def __init__(self, model: Model, dataset: Dataset, member: Ints, baseline: "Window | None" = None) -> None:
        """A scenario's window has the `baseline`'s, so that both use their random numbers alike."""
        self._model = model
        self._dataset = replace(dataset, notes=Notes())
        self._member = member
        self._baseline = baseline
        self._now = _last_time(dataset)
        self._cells = int(self._now.sum()) * dataset.outcomes.width
        self._stacks = dict[int, TermReader]()
        self._simulator: Simulator | None = None
        self._shares_a_simulator = False  # with the baseline
        self._columns: Mapping[str, Column] | None = None  # that replace those of the stacks

    def with_columns(self, columns: Mapping[str, Column]) -> "Window":
        """Returns it with other columns. It keeps what it has made of the ties."""
        window = Window(self._model, replace(self._dataset, columns=columns), self._member, self)
        window._stacks = self._stacks
        window._columns = columns
        in_dependence = (name for term in self._model.terms if term.order > 1 for name in term.table_columns)
        window._shares_a_simulator = all(
            np.array_equal(columns[name].values, self._dataset.columns[name].values, True) for name in in_dependence
        )
        return window

    @property
    def size(self) -> int:
        return self._dataset.size

    def _stack(self, count: int) -> TermReader:
        if count not in self._stacks:
            stack = copies(self._dataset, count)
            panel_of(stack).has_history  # noqa: B018  found once, and kept whatever the outcomes
            self._stacks[count] = TermReader(stack)
        return self._stacks[count]

    def reader_for(self, recorded: Ints) -> TermReader:
        """Returns the reader of copies, which have these (copy, cell) outcomes."""
        reader = self._stack(len(recorded))
        stack = reader.dataset.with_recorded(recorded.ravel())
        if self._columns is not None:
            stack = replace(stack, columns=take_rows(self._columns, np.tile(np.arange(self.size), len(recorded))))
        return reader.on_dataset(stack)

    def now(self, by_cell: np.ndarray) -> np.ndarray:
        """Returns the (copy, cell) values of its own time, from the values of all the copies' cells."""
        return by_cell.reshape(-1, self.size * self._dataset.outcomes.width)[:, -self._cells :]

    def energy(self, reader: TermReader, parameters: Floats, offsets: Floats) -> Polynomial:
        """Returns theta . z of all copies at its own time, as one term. `offsets` are added to each one's log odds."""
        stack = reader.dataset
        now = _last_time(stack)
        by_cell = np.zeros(len(stack.outcome))
        self.now(by_cell)[:] = offsets
        parts = linear(by_cell).parts(0)
        for index, term in enumerate(self._model.terms):
            weights = self._model.by_node(parameters, index, self._member).ravel() * now
            parts += term.on(reader).form.weighted(weights).parts(0)
        return self._polynomial(stack, parts, 1)

    @staticmethod
    def _polynomial(dataset: Dataset, parts: list[Part], terms: int) -> Polynomial:
        now = dataset.outcomes.by_cell(_last_time(dataset))
        return Polynomial.among(now, np.zeros(terms), parts, Indicators.of(dataset.outcomes, dataset.size))

    # Where earlier outcomes change only the one-outcome terms, all trajectories share one polynomial.

    def _columns_of(self, reader: TermReader, follow_the_outcome: bool) -> dict[int, Floats]:
        """Returns the (copy, cell) values of some one-outcome terms, by their places."""
        return {
            index: self.now(_by_cell(term.on(reader).form, len(reader.dataset.outcome)))
            for index, term in enumerate(self._model.terms)
            if term.order == 1 and term.follows_the_outcome == follow_the_outcome
        }

    @cached_property
    def _reader(self) -> TermReader:
        return self.reader_for(self._dataset.recorded[None])

    @cached_property
    def _fixed_columns(self) -> dict[int, Floats]:
        return self._columns_of(self._reader, follow_the_outcome=False)

    def fields(self, reader: TermReader, parameters: Floats) -> Floats:
        """Returns the (copy, cell) log odds that the one-outcome terms give."""
        model = self._model
        member = self._member[self._now]
        fields = np.zeros((len(parameters), self._cells))
        for index, values in (self._fixed_columns | self._columns_of(reader, follow_the_outcome=True)).items():
            by_cell = parameters[:, index, None]
            if model.hierarchy.places_of(index):
                by_cell = model.outcomes.by_cell(model.by_node(parameters, index, member))
            fields += by_cell * values
        return fields

    def _parts_of_dependence(self) -> Iterable[Part]:
        model = self._model
        for index, term in enumerate(model.terms):
            if term.order > 1:
                form = term.on(self._reader).form
                yield from form.parts(index)
                for varying_term in model.hierarchy.places_of(index):
                    yield from form.parts(model.deviation_places(self._member, varying_term))

    def simulator(self, parameters: int, workers: Workers) -> Simulator:
        """Returns the simulator of the dependence terms, for so many parameters. The fields are its offsets."""
        if self._baseline and self._shares_a_simulator:
            return self._baseline.simulator(parameters, workers)
        if self._simulator is None:
            scan = self._baseline.simulator(parameters, workers).scan if self._baseline else None
            polynomial = self._polynomial(self._dataset, list(self._parts_of_dependence()), parameters)
            self._simulator = Simulator(polynomial, workers, scan=scan)
        return self._simulator
