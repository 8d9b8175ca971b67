"""A term of a model: a product of factors, and the statistic that it gives."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from alaam_cli.arrays import Floats
from alaam_cli.data.dataset import Column, Dataset, Derived
from alaam_cli.data.outcomes import Outcomes
from alaam_cli.errors import InputError, quoted
from alaam_cli.frozen import frozen
from alaam_cli.model.statistics.forms import Form, Products, Sum, Thin, linear
from alaam_cli.model.statistics.network import Network
from alaam_cli.model.terms.columns import NodeColumns, OtherOutcome
from alaam_cli.model.terms.factors import Argument, Factor
from alaam_cli.model.terms.placing import OutcomeFactor, Summed, Target, crossed
from alaam_cli.model.terms.transforms import Transform

YES_OR_NO = Outcomes.yes_or_no("")
_THIN = 8  # a column is mostly 0 where no more than one in this many is not


class Setting(Protocol):
    """The data that a term can be put on, as a `TermReader` has them."""

    @property
    def dataset(self) -> Dataset: ...

    @property
    def node_columns(self) -> NodeColumns: ...

    def network_for(self, factor: Factor, values: tuple[str, str] | None) -> Network: ...

    def usable(self, use: "Use", order: int) -> "Use": ...


@frozen
class Made(Derived):
    """A column that is the product of some factors. `made_of` has the columns of the nodes that those take."""

    uses: "tuple[Use, ...]" = ()
    made_of: tuple[Column, ...] = ()

    def origins(self) -> list[Column]:
        return [origin for column in self.made_of for origin in column.origins()]


@frozen
class Nested(Made):
    """The product at the node's own time, perhaps transformed. It is NaN where it needs a value that is missing."""

    transform: Transform | None = None

    def computed(self, factors: list[Floats]) -> Floats:
        """Returns its values, from those of its factors."""
        product = np.prod(factors, axis=0)
        return self.transform(product) if self.transform else product


@frozen
class Use:
    """A factor, as one term has it."""

    factor: Factor
    choice: int
    network: Network
    values: tuple[str, str] | None = None  # the column of ties that weighs it, and the relation that has that

    @property
    def source(self) -> Column | None:
        """The column that it takes, whether of the nodes or of the events."""
        argument = self.factor.arguments[self.choice]
        return argument.column if argument else None

    @property
    def column(self) -> str | None:
        """The column of the nodes that it takes, if any."""
        of_events = self.factor.definition.argument == "alters" and self.network.two_mode
        return self.source.name if self.source and not of_events and not self.other_outcome else None

    @property
    def other_outcome(self) -> OtherOutcome | None:
        """The outcome that it takes in place of a column, if it does."""
        return self.source if isinstance(self.source, OtherOutcome) else None

    def as_outcome_factor(self, label: str) -> OutcomeFactor:
        assert self.other_outcome
        definition = self.factor.definition
        ones = np.ones(self.network.size)
        if self.is_a_column:
            return OutcomeFactor(np.arange(len(ones)).repeat(2).reshape(-1, 2), ones, self.other_outcome.target)
        if definition.argument != "alters" or not definition.by_tie:
            raise InputError(
                f"In {quoted(label)}, {definition.name} takes an outcome. An outcome can stand by itself, or inside "
                "alter_sum, alter_mean, in_alter_sum or in_alter_mean on a one-mode network."
            )
        pairs, rows = definition.by_tie(self.network, ones, ones)
        pairs = pairs[:, ::-1] if definition.is_over_senders else pairs
        return OutcomeFactor(pairs, rows.expand()[1], self.other_outcome.target)

    @property
    def level(self) -> str | None:
        argument = self.factor.arguments[self.choice]
        return argument.level if argument else None

    @property
    def identity(self) -> str:
        return f"{self.factor.identity(self.choice)}{self.values or ''}"

    @property
    def is_a_column(self) -> bool:
        return self.factor.definition.name == "attr"

    @property
    def is_on_ties(self) -> bool:
        return bool(self.factor.definition.reach) and not self.factor.definition.on_groups

    @property
    def takes_labels(self) -> bool:
        return self.factor.definition.argument == "labels"

    def argument(self, column: Column) -> Floats:
        """Returns its argument as it would be with other values in its column, or in one that is nested in that."""
        its_argument = self.factor.arguments[self.choice]
        assert its_argument
        source = self.source
        if isinstance(source, Nested) and column.name != source.name:
            factors = [np.asarray(inner.build_with(column)) for inner in source.uses]
            values = source.computed(factors)
            column = replace(
                source, values=np.where(np.isnan(values), source.values, values)
            )  # a gap keeps its filling
        return its_argument.of(column)

    def build_with(self, column: Column) -> Form | Floats:
        """Builds the factor as it would be with other values in a column, which it need not take."""
        return self.build(self.argument(column)) if self.takes(column.name) else self.build()

    def build(self, argument: Floats | float | None = None) -> Form | Floats:
        """Builds the factor with its own argument, unless another is given."""
        its_argument = self.factor.arguments[self.choice]
        return self.factor.definition.build(
            self.network, *([its_argument.value if argument is None else argument] if its_argument else [])
        )

    def with_inner_uses(self) -> Iterator["Use"]:
        """Yields itself, and then the factors that its column is made of, however deep."""
        yield self
        for inner in self.source.uses if isinstance(self.source, Made) else ():
            yield from inner.with_inner_uses()

    def leaves(self) -> Iterator["Use"]:
        """Yields the factors through which it takes columns at its own time. A lag counts as one such column."""
        if isinstance(self.source, Nested):
            yield from (leaf for inner in self.source.uses for leaf in inner.leaves())
        elif self.column:
            yield self

    def takes(self, name: str) -> bool:
        return any(leaf.column == name for leaf in self.leaves())

    def takes_only_its_own(self, name: str) -> bool:
        """Says whether each node's value in its column depends on no other node's value in the named one."""
        inner_uses = self.source.uses if isinstance(self.source, Nested) else ()
        return all(inner.is_a_column and inner.takes_only_its_own(name) for inner in inner_uses if inner.takes(name))

    @property
    def reach(self) -> int:
        """How many ties away from a node it looks, with all that is nested in it."""
        inner_uses = self.source.uses if isinstance(self.source, Made) else ()
        return self.network.reach(self.factor.definition.reach) + max((inner.reach for inner in inner_uses), default=0)

    def with_source(self, column: Column) -> "Use":
        if column is self.source:
            return self
        label = self.factor.labels[self.choice]
        argument = Argument(column, self.level)
        return replace(self, factor=replace(self.factor, labels=[label], arguments=[argument]), choice=0)

    def on(self, reader: Setting) -> "Use":
        """On other data, where a level may have nobody in it."""
        moved = replace(self, network=reader.network_for(self.factor, self.values))
        if not self.source:
            return moved
        if self.other_outcome:
            return moved.with_source(replace(self.source, values=np.ones(reader.dataset.size)))
        if self.column:
            return moved.with_source(reader.node_columns.again(self.source))
        events = reader.dataset.relation(self.factor.relation).events
        assert events
        return moved.with_source(events.columns[self.source.name])


@frozen
class Term:
    """One statistic of a model, as a product of factors."""

    label: str
    form: Form
    order: int  # how many outcomes it ties together, or 2 for a function of a count
    reach: int
    identity: tuple[str, ...]  # the same for an alias, or for a product in another order
    uses: tuple[Use, ...]
    outcomes: Outcomes = YES_OR_NO
    target: Target = (0,)

    @property
    def is_intercept(self) -> bool:
        return [use.factor.definition.name for use in self.uses] == ["intercept"]

    @property
    def is_crossed(self) -> bool:
        """Whether it has another outcome as a factor."""
        return any(use.other_outcome for use in self.uses)

    def form_of(self, built: Sequence[Form | Floats]) -> Form:
        """Returns its form with these values for its factors."""
        return placed(self.label, self.uses, built, self.outcomes, self.target)

    @property
    def covariates(self) -> list[Floats]:
        """The columns that multiply it."""
        return [np.asarray(use.build()) for use in self.uses if use.is_a_column and use.column]

    @property
    def columns(self) -> list[str]:
        """The columns of the nodes that it takes, however they are nested. A lag is one."""
        return [leaf.column for use in self.uses for leaf in use.leaves() if leaf.column]

    @property
    def table_columns(self) -> list[str]:
        """Those of the attribute table, which include any inside its lags."""
        origins = (origin for use in self.uses if use.source and use.column for origin in use.source.origins())
        return [origin.name for origin in origins if not isinstance(origin, Derived)]

    @property
    def follows_the_outcome(self) -> bool:
        """Whether it changes with earlier outcomes."""
        return any(isinstance(use.source, Derived) and use.source.follows_the_outcome for use in self.uses)

    def on(self, reader: Setting) -> "Term":
        """On other data."""
        uses = tuple(reader.usable(use.on(reader), self.order) for use in self.uses)
        form = placed(self.label, uses, [use.build() for use in uses], self.outcomes, self.target)
        return replace(self, form=form, uses=uses)

    @property
    def relations(self) -> set[str]:
        every_use = (inner for use in self.uses for inner in use.with_inner_uses())
        return {use.factor.relation for use in every_use if use.factor.definition.reach}


def columns_of(terms: Sequence[Term]) -> dict[str, Column]:
    """The columns of the nodes, as these terms have them."""
    uses = [use for term in terms for use in term.uses]
    leaves = [leaf for use in uses for leaf in use.leaves()]
    columns = {leaf.column: leaf.source for leaf in leaves if leaf.column and leaf.source}
    # A nested column keeps its gaps, and one that a term takes itself has them filled.
    return columns | {use.column: use.source for use in uses if use.column in columns and use.column and use.source}


def placed(label: str, uses: Sequence[Use], built: Sequence[Form | Floats], outcomes: Outcomes, target: Target) -> Form:
    """The product of these factors' values, on the cells of these indicators."""
    factors = [use.as_outcome_factor(label) for use in uses if use.other_outcome]
    if not factors:
        return (
            multiplied(label, built)
            if outcomes.width == 1
            else Summed(multiplied(label, built), target, outcomes.width)
        )
    others = [factor for use, factor in zip(uses, built, strict=True) if not use.other_outcome]
    ones = np.ones(uses[0].network.size)
    base = next((factor for factor in others if isinstance(factor, Form)), linear(ones))
    columns = np.prod([ones, *(factor for factor in others if not isinstance(factor, Form))], axis=0)
    return Sum(tuple(crossed(label, base, factors, target, outcomes, len(ones)))).weighted(columns)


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
