"""Reads a term as it is written: a built-in, a column, or a product of them."""

import itertools
import math
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import numpy as np

from alaam_cli import limits
from alaam_cli.arrays import Floats
from alaam_cli.errors import InputError, quoted
from alaam_cli.inputs.dataset import Column, Dataset, Key
from alaam_cli.model.factors import Factor, FactorReader, split_relation
from alaam_cli.model.forms import Form, Products, Thin, linear
from alaam_cli.model.network import Network
from alaam_cli.model.tie_values import values_on

_OUTSIDE_BRACKETS = r"(?![^(\[]*[)\]])"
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


@dataclass(frozen=True)
class _Product:
    """`pattern` has a place for each factor's label. `values` are those of one factor's ties, with their name."""

    factors: list[Factor]
    pattern: list[str | int]
    values: dict[int, tuple[str, str]] = field(default_factory=dict)
    implied: bool = False  # by a *, so that it may repeat another

    @property
    def count(self) -> int:
        return math.prod(len(factor.labels) for factor in self.factors)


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


class TermReader:
    def __init__(self, dataset: Dataset, for_a_model: bool = False) -> None:
        """A model's terms are held to its limits as they are read. Statistics that are only counted need not be."""
        self.dataset, self._factors, self._for_a_model = dataset, FactorReader(dataset), for_a_model
        self._columns = dict[str, None]()
        self._networks: dict[tuple[str, tuple[str, str] | None], Network] = {}

    @property
    def columns(self) -> tuple[str, ...]:
        """Of the nodes, that the terms read so far have used."""
        return tuple(self._columns)

    def network(self, relation: str = "", values: tuple[str, str] | None = None) -> Network:
        """`values` names a column of ties, and the relation that has it."""
        if (relation, values) not in self._networks:
            network = Network.of(self.dataset.size, self.dataset.relation(relation))
            self._networks[relation, values] = (
                network.valued(values_on(self.dataset, relation, *values)) if values else network
            )
        return self._networks[relation, values]

    def read(self, texts: Sequence[str], key: Key) -> list[Term]:
        """The intercept, and then these terms."""
        products = [(0, self._product("intercept"))]
        for index, text in enumerate(texts):
            with _located(key, index):
                own = self._crossed(text)
            products += [(index, p) for p in own if [f.definition.name for f in p.factors] != ["intercept"]]
            if (count := sum(product.count for _, product in products)) > limits.TERMS:
                raise InputError(
                    f"With {quoted(text)} there are {count:,} terms, past the limit of {limits.TERMS}. "
                    "Merge categories, or use fewer products.",
                    key,
                )
        listed = []
        for index, product in products:
            with _located(key, index):
                listed += [(term, product.implied) for term in self._multiply(product)]
        terms, seen = list[Term](), {term.identity for term, implied in listed if not implied}
        for term, implied in listed:
            if not (implied and term.identity in seen):
                terms.append(term)
            seen.add(term.identity)
        self._columns |= dict.fromkeys(name for term in terms for name in term.columns)
        labels = [term.label for term in terms]
        if repeated := [label for index, label in enumerate(labels) if label in labels[:index]]:
            raise InputError(f"The term {quoted(repeated[0])} is listed twice. Keep one.", key)
        return terms

    def _split(self, text: str, mark: str) -> list[str]:
        return [text] if self._factors.is_column(text) else re.split(re.escape(mark) + _OUTSIDE_BRACKETS, text)

    def _crossed(self, text: str) -> list[_Product]:
        """a*b is a, b and a:b, as in R."""
        if len(parts := self._split(text, "*")) == 1 or all(map(self._factors.is_covariate, self._split(text, ":"))):
            return [self._product(text)]
        if 2 ** len(parts) > limits.TERMS:
            raise InputError(f"{quoted(text)} crosses {len(parts)} terms, past the limit of {limits.TERMS} in all.")
        chosen = (some for count in range(len(parts)) for some in itertools.combinations(parts, count + 1))
        return [self._product(":".join(map(str.strip, some)), implied=True) for some in chosen]

    def _tie_values(self, part: str) -> tuple[str, str | None, str | None] | None:
        """For tie(v@source)@relation: v, and those two."""
        if not re.fullmatch(r"\s*tie\s*\(.*\)\s*(@.*)?", part) or self._factors.is_covariate(part.strip()):
            return None
        call, relation = split_relation(part.strip(), self.dataset)
        return (*split_relation(call[call.index("(") + 1 : -1].strip(), self.dataset), relation)

    def _product(self, text: str, implied: bool = False) -> _Product:
        parts = self._split(text, ":")
        valued = {k: found for k, part in enumerate(parts) if (found := self._tie_values(part))}
        if len(valued) > 1:
            raise InputError(f"{quoted(text)} has two values for each tie. Make one column of their product.")
        places = [k for k in range(len(parts)) if k not in valued]
        pattern = [places.index(k) if k in places else part for k, part in enumerate(parts)]
        relation = next((found[2] or "" for found in valued.values()), "")
        factors = [self._factors.read(parts[k], relation) for k in places]
        orders = sorted(factor.definition.order for factor in factors)
        if len(orders) > 1 and (orders[-2] > 1 or orders[-1] > 2):
            raise InputError(
                f"The product {quoted(text)} is not defined. Multiply a one- or two-outcome term by columns, "
                "as in contagion:age."
            )
        if not valued:
            return _Product(factors, pattern, {}, implied)
        ((place, (name, source, _)),) = valued.items()
        able = [k for k, f in enumerate(factors) if f.definition.valued and f.definition.order == orders[-1]]
        if not able:
            raise InputError(
                f"In {quoted(text)} no term counts single ties, so there is nothing for tie({name}) to weigh. Write it "
                f"after one that does, as in contagion:tie({name}) or degree:tie({name})."
            )
        weighed = max(able, key=lambda k: (places[k] < place, -abs(places[k] - place)))
        return _Product(factors, pattern, {weighed: (name, source or relation or factors[weighed].relation)}, implied)

    def _multiply(self, product: _Product) -> list[Term]:
        factors, terms = product.factors, list[Term]()
        networks = [self.network(factor.relation, product.values.get(k)) for k, factor in enumerate(factors)]
        # A step through an event is one wave of a snowball, and two ties.
        reaches = [
            min(f.definition.reach, 1) if n.two_mode else f.definition.reach
            for f, n in zip(factors, networks, strict=True)
        ]
        own = [reach for reach, factor in zip(reaches, factors, strict=True) if factor.definition.order == 1]
        order, reach = max(factor.definition.order for factor in factors), sum(reaches) - sum(own) + max(own, default=0)
        common = dict[int, Form | Floats]()  # the factors that all of its dummies share
        for choice in itertools.product(*(range(len(factor.labels)) for factor in factors)):
            uses = tuple(map(Use, factors, choice, networks, map(product.values.get, range(len(factors)))))
            label = ":".join(p if isinstance(p, str) else factors[p].labels[choice[p]] for p in product.pattern)
            names = (f"{use.factor.identity(use.choice)}{product.values.get(k, '')}" for k, use in enumerate(uses))
            try:
                common = common or {k: use.build() for k, use in enumerate(uses) if len(use.factor.labels) == 1}
                built = [common[k] if k in common else use.build() for k, use in enumerate(uses)]
            except InputError as error:
                raise InputError(f"The term {quoted(label)} is too large: {error}") from None
            if self._for_a_model and not terms:
                rows = max((part.linked for part in built if isinstance(part, Form)), default=0)
                rows = max(min(rows, limits.MONOMIALS), self.dataset.size)  # more pairs get a refusal of their own
                limits.check_coefficients(
                    rows * product.count, f"That is {product.count} terms on {rows:,} sets of nodes"
                )
            terms.append(Term(label, multiplied(label, built), order, reach, tuple(sorted(names)), uses))
        return terms


@contextmanager
def _located(key: Key, index: int) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(str(error), (*key, index) if key else ()) from None
