"""Lets any one-outcome term, product or transform stand where a column can."""

import weakref
from collections.abc import Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from alaam_cli.arrays import Bools, Floats
from alaam_cli.data.dataset import Column, Dataset, Derived
from alaam_cli.errors import InputError, counted, quoted
from alaam_cli.frozen import frozen
from alaam_cli.model.terms.columns import NodeColumns
from alaam_cli.model.terms.factors import FactorReader
from alaam_cli.model.terms.gaps import Gap
from alaam_cli.model.terms.term import Made, Nested, Setting, Use
from alaam_cli.model.terms.transforms import LOG, Transform, is_a_transform, parts_of_transform


class InnerReader(Setting, Protocol):
    """What the terms inside a column need of a `TermReader`."""

    @property
    def factors(self) -> FactorReader: ...

    def on_dataset(self, dataset: Dataset) -> "InnerReader": ...

    def one_outcome_products(self, text: str, whole: str) -> dict[str, tuple[Use, ...]]: ...


@frozen
class _Outside:
    """A value that a transform is not defined for."""

    column: Nested
    nodes: Bools


def _outside_the_range(column: Column) -> _Outside | None:
    """Finds the first transform, however deeply nested, that is given a value which is not above its floor."""
    for use in column.uses if isinstance(column, Made) else ():
        if use.source and (outside := _outside_the_range(use.source)):
            return outside
    if not (isinstance(column, Nested) and column.transform):
        return None
    nodes = np.prod([np.asarray(use.build()) for use in column.uses], axis=0) <= column.transform.floor
    return _Outside(column, nodes) if nodes.any() else None


class NestingColumns(NodeColumns):
    """The table's columns, and those that are made of them."""

    def __init__(self, dataset: Dataset, reader: InnerReader) -> None:
        super().__init__(dataset)
        # The reader owns this, and a circle of references would keep their arrays alive.
        self._inner_reader: InnerReader = weakref.proxy(reader)

    def has(self, name: str) -> bool:
        return super().has(name) or is_a_transform(name)

    def _nodes_of_a_mean(self) -> Bools | slice:
        return slice(None)

    def _values_of(self, column: Nested, reader: Setting) -> tuple[tuple[Use, ...], Floats]:
        uses = tuple(use.on(reader) for use in column.uses)
        return uses, column.computed([np.asarray(use.build()) for use in uses])

    def _mean_of(self, product: Nested) -> float:
        """It is that of the observed values, so that every imputation has the same."""
        values = product.values
        if observed := self.dataset.before_imputation:
            reader = self._inner_reader.on_dataset(observed)
            values = self._values_of(product, reader)[1]
        values = values[self._nodes_of_a_mean()]
        return float(values[~np.isnan(values)].mean()) if not np.isnan(values).all() else 0

    def _product(self, name: str, uses: tuple[Use, ...]) -> Nested:
        if any(use.other_outcome for use in uses):
            raise InputError(
                f"{quoted(name)} has an outcome inside, at the same time. Such an outcome can stand only by itself, "
                "in a product, or directly inside alter_sum or alter_mean. Over time, use its lag."
            )
        made_of = tuple(use.source for use in uses if use.source and use.column)
        derived = [column for column in made_of if isinstance(column, Derived)]
        product = Nested(
            name,
            np.empty(0),
            identity=":".join(sorted(use.identity for use in uses)),
            steps=max((column.steps for column in derived), default=0),
            follows_the_outcome=any(column.follows_the_outcome for column in derived),
            uses=uses,
            made_of=made_of,
        )
        return replace(product, values=product.computed([np.asarray(use.build()) for use in uses]))

    def _transformed(self, name: str, transform: Transform, uses: tuple[Use, ...]) -> Nested:
        product = self._product(name, uses)
        identity = f"{transform.name}({product.identity}, {transform.k})"
        if transform.k is None:
            transform = replace(transform, k=self._mean_of(product))
            self.dataset.notes.add(f"{name} takes off the mean, which is {transform.k:.6g}.")
        elif scaled := [use.source.name for use in uses if use.is_a_column and use.source and use.source.standard]:
            raise InputError(
                f"{quoted(name)} takes {quoted(scaled[0])}, which `attributes.standardise` has put into sds about its "
                "mean. Take it out of that list, so that it is in its own units here."
            )
        return replace(product, values=transform(product.values), identity=identity, transform=transform)

    def _inside(self, inner: str, whole: str) -> dict[str, tuple[Use, ...]]:
        """Returns the factors of each term that a text gives. As an argument, a column goes before a built-in."""
        is_a_shadowed_column = inner in self.dataset.columns and not self._inner_reader.factors.is_column(inner)
        products = self._inner_reader.one_outcome_products(f"attr({inner})" if is_a_shadowed_column else inner, whole)
        return {
            inner if is_a_shadowed_column and len(products) == 1 else label: uses for label, uses in products.items()
        }

    def find(self, name: str) -> Sequence[Column]:
        if super().has(name) or not is_a_transform(name):
            return super().find(name)
        transform, inner = parts_of_transform(name)
        products = self._inside(inner, name)
        if products.keys() != {inner} and any(
            use.is_a_column for uses in products.values() for use in uses if use.level
        ):
            raise InputError(
                f"{quoted(name)} needs numbers, and {quoted(inner)} holds labels. Name one level, as in "
                f"{next(iter(products))}; or take the column out of `attributes.categorical`."
            )
        return [
            self._transformed(name if label == inner else name.replace(inner, label, 1), transform, uses)
            for label, uses in products.items()
        ]

    def made_of_terms(self, text: str, whole: str) -> Sequence[Column]:
        return [self._product(label, uses) for label, uses in self._inside(text, whole).items()]

    def again(self, column: Column) -> Column:
        if not isinstance(column, Nested):
            return super().again(column)
        uses, values = self._values_of(column, self._inner_reader)
        return replace(
            column, values=values, uses=uses, made_of=tuple(use.source for use in uses if use.source and use.column)
        )

    def _refuse(self, gap: Gap) -> None:
        """A value may be unknown because a transform is not defined for it, and then no imputation would help."""
        outside = _outside_the_range(gap.column)
        if not outside or (gap.causes and not (outside.nodes & gap.nodes).any()):
            super()._refuse(gap)
            return
        transform = outside.column.transform
        assert transform
        way_out = (
            "For a count that can be 0, use log1p."
            if transform.name == LOG.name
            else "Shift the column, or leave it out."
        )
        raise InputError(
            f"{quoted(outside.column.name)} needs values above {transform.floor:g}, and they are not for "
            f"{counted(outside.nodes.sum(), 'node')}: {self.dataset.name_nodes(outside.nodes)}. {way_out}"
        )
