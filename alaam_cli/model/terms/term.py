"""A term of a model: a product of factors, and the statistic that it gives."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from alaam_cli.arrays import Floats
from alaam_cli.errors import InputError, quoted
from alaam_cli.inputs.dataset import Column
from alaam_cli.model.statistics.forms import Form, Products, Thin, linear
from alaam_cli.model.statistics.network import Network
from alaam_cli.model.terms.factors import Factor

if TYPE_CHECKING:
    from alaam_cli.model.terms.reader import TermReader

_THIN = 8  # a column is mostly 0 where no more than one in this many is not


@dataclass(frozen=True)
class Use:
    """A factor, as one term has it."""

    factor: Factor
    choice: int
    network: Network
    values: tuple[str, str] | None = None  # the column of ties that weighs it, and the relation that has that

    @property
    def column(self) -> str | None:
        """Of the nodes, if it takes one."""
        own, of_events = self.factor.arguments[self.choice], self.factor.definition.argument == "alters"
        return own.column if own and not (of_events and self.network.two_mode) else None

    @property
    def level(self) -> str | None:
        own = self.factor.arguments[self.choice]
        return own.level if own else None

    def argument(self, column: Column) -> Floats:
        """As it would be with other values in its column."""
        if self.level is None or column.levels is None:
            return column.values
        return np.where(np.isnan(column.values), np.nan, column.values == column.levels.index(self.level))

    def build(self, argument: Floats | float | None = None) -> Form | Floats:
        """With its own argument, unless another is given."""
        own = self.factor.arguments[self.choice]
        return self.factor.definition.build(
            self.network, *([own.value if argument is None else argument] if own else [])
        )


@dataclass(frozen=True)
class Term:
    """One statistic of a model, as a product of factors."""

    label: str
    form: Form
    order: int  # how many outcomes it ties together, or 2 for a function of a count
    reach: int
    identity: tuple[str, ...]  # the same for an alias, or for a product in another order
    uses: tuple[Use, ...]

    @property
    def covariates(self) -> list[Floats]:
        """The columns that multiply it."""
        return [np.asarray(use.build()) for use in self.uses if use.factor.definition.name == "attr"]

    @property
    def columns(self) -> list[str]:
        """Of the nodes."""
        return [use.column for use in self.uses if use.column is not None]

    def on(self, reader: "TermReader") -> "Term":
        """On other data for the same nodes, where a level may have nobody in it."""
        built = []
        for use in self.uses:
            own, dataset = use.factor.arguments[use.choice], reader.dataset
            events = None if use.column else dataset.relation(use.factor.relation).events
            column = (events or dataset).columns[own.column] if own and own.column else None
            moved = replace(use, network=reader.network(use.factor.relation, use.values))
            built.append(moved.build(None if column is None else use.argument(column)))
        return replace(self, form=multiplied(self.label, built))

    @property
    def relations(self) -> set[str]:
        return {use.factor.relation for use in self.uses if use.factor.definition.reach}


def multiplied(label: str, built: Sequence[Form | Floats]) -> Form:
    vectors = [part for part in built if not isinstance(part, Form)]
    form = next((part for part in built if isinstance(part, Form)), None)
    if not vectors:
        assert form is not None
        return form
    with np.errstate(over="ignore", invalid="ignore"):
        values = vectors[0] if len(vectors) == 1 else np.prod(vectors, axis=0)
    if not max(values.max(initial=0), -values.min(initial=0)) < 1e100:
        raise InputError(f"The values of {quoted(label)} are too large to compute with. Rescale its columns.")
    if _THIN * np.count_nonzero(used := values != 0) >= len(values):
        return linear(values) if form is None else form.weighted(values)
    nodes = np.flatnonzero(used).astype(np.int32)
    return (
        Products(nodes[:, None], values[nodes], True) if form is None else Thin(form, len(values), nodes, values[nodes])
    )
