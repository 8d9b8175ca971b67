"""The people whom an effect is averaged over: everyone together, or each subgroup by itself."""

from itertools import combinations

import numpy as np

from alaam_cli.arrays import Floats, Ints
from alaam_cli.assess.meaning.denoising import Sample
from alaam_cli.data.dataset import Column
from alaam_cli.data.spelling import match_name
from alaam_cli.errors import InputError, quoted
from alaam_cli.frozen import frozen
from alaam_cli.model.model import Model
from alaam_cli.model.terms.reader import TermReader

NONE = -1  # the subgroup of a node whose value is missing
KEY_COLUMNS = ("subgroup", "minus")
_MOST = 12
_MOST_FOR_ALL_PAIRS = 4  # beyond which each is compared with the first

Key = tuple[str, ...]  # a cell for each of KEY_COLUMNS; or none, for everyone together


@frozen
class Subgroups:
    """A division of the nodes. An effect has a *row* for each subgroup, and then one for each difference."""

    of_node: Ints
    labels: tuple[str, ...] = ()  # none, where everyone is together

    @classmethod
    def everyone(cls, model: Model) -> "Subgroups":
        return cls(np.zeros(model.dataset.size, int))

    def __len__(self) -> int:
        return len(self.labels) or 1

    @property
    def _differences(self) -> list[tuple[int, int]]:
        pairs = combinations(range(len(self)), 2)
        return [(later, first) for first, later in pairs if not first or len(self) <= _MOST_FOR_ALL_PAIRS]

    @property
    def keys(self) -> list[Key]:
        if not self.labels:
            return [()]
        differences = [(self.labels[later], self.labels[first]) for later, first in self._differences]
        return [*((label, "") for label in self.labels), *differences]

    def by_row(self, values: Floats) -> list[Floats]:
        """Returns each row's values. Their last axis has the folds of the first subgroup, then of the second, etc."""
        each = np.split(values, len(self), axis=-1)
        return [*each, *(each[later] - each[first] for later, first in self._differences)]

    def keyed(self, samples: list[Sample | None], are_noisy: bool = False) -> dict[Key, Sample]:
        """Returns the rows that have a sample.

        A difference can be small beside the simulation's error, so its interval takes that error in. So does
        every row's, if they all `are_noisy`.
        """
        return {
            key: sample.with_its_error() if are_noisy or row >= len(self) else sample
            for row, (key, sample) in enumerate(zip(self.keys, samples, strict=True))
            if sample
        }


def _column(model: Model, name: str) -> Column:
    dataset = model.dataset
    if name == "outcome" or dataset.is_an_outcomes_column(name):
        raise InputError(
            "--by cannot divide people by the outcome that the effects are on. Over time, use --by 'lag(outcome)'."
        )
    reader = TermReader(dataset)  # which its columns need for as long as they are used
    columns = reader.node_columns
    is_a_column = match_name(name, dataset.columns) or columns.has(name)
    column, *others = columns.find(name) if is_a_column else columns.made_of_terms(name, name)
    if others or np.ndim(column.values) != 1:
        raise InputError(f"--by takes one column, and {quoted(name)} stands for several. Name one of the table's.")
    return column


def subgroups_by(model: Model, name: str) -> Subgroups:
    """Divides the nodes by their values in a column, which may be a term such as above(age, 14)."""
    column = _column(model, name)
    of_the_modelled = column.values[model.variables.modelled]
    values = np.unique(of_the_modelled[~np.isnan(of_the_modelled)])
    if len(values) < 2:
        raise InputError(f"{quoted(name)} does not differ among the modelled people, so it makes no subgroups.")
    if len(values) > _MOST:
        cut = f"Cut it, as in --by 'above({name}, {np.median(values):g})'."
        way_out = "Merge some in a column of your own." if column.levels else cut
        raise InputError(f"{quoted(name)} has {len(values)} values, and --by takes at most {_MOST}. {way_out}")
    of_node = np.where(np.isin(column.values, values), np.searchsorted(values, column.values), NONE)
    return Subgroups(of_node, tuple(column.codes.get(value) or column.label(value) for value in values.tolist()))
