"""Reads a term as it is written: a built-in, a column, or a product of them."""

import itertools
import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import field, replace
from typing import NamedTuple

from alaam_cli import limits
from alaam_cli.arrays import Floats, Ints
from alaam_cli.data.dataset import Dataset, Derived, Key
from alaam_cli.data.outcomes import Outcomes
from alaam_cli.data.panel import ABSENT
from alaam_cli.data.spelling import match_name
from alaam_cli.errors import InputError, quoted
from alaam_cli.frozen import frozen
from alaam_cli.model.statistics.forms import Form
from alaam_cli.model.statistics.network import Network
from alaam_cli.model.terms.columns import OtherOutcome
from alaam_cli.model.terms.factors import Factor, FactorReader, split_relation
from alaam_cli.model.terms.formulas import refuse_formula
from alaam_cli.model.terms.lags import History, PanelColumns
from alaam_cli.model.terms.nesting import NestingColumns
from alaam_cli.model.terms.placing import Target
from alaam_cli.model.terms.spelling import is_lag, split_at
from alaam_cli.model.terms.targets import THE_FIRST, Subject, split_subjects, targets
from alaam_cli.model.terms.term import Term, Use, placed
from alaam_cli.model.terms.tie_values import values_on


@frozen
class _Product:
    """`pattern` has a place for each factor's label. `values` are those of one factor's ties, with their name."""

    factors: list[Factor]
    pattern: list[str | int]
    values: dict[int, tuple[str, str]] = field(default_factory=dict)
    implied: bool = False  # by a *, or by standing for every outcome, so that it may repeat another
    subject: Subject = THE_FIRST

    @property
    def order(self) -> int:
        return max(factor.definition.order for factor in self.factors)

    @property
    def other_outcomes(self) -> list[Subject]:
        """Those that it takes in place of columns."""
        first = (factor.arguments[0] for factor in self.factors)
        return [argument.column.subject for argument in first if argument and isinstance(argument.column, OtherOutcome)]

    @property
    def count(self) -> int:
        """The number of terms that it gives."""
        return math.prod(len(factor.labels) for factor in self.factors)

    @property
    def is_intercept(self) -> bool:
        return [factor.definition.name for factor in self.factors] == ["intercept"]

    def label(self, choices: Sequence[int]) -> str:
        """Returns the label of the term with these of each factor's dummies."""
        parts = (part if isinstance(part, str) else self.factors[part].labels[choices[part]] for part in self.pattern)
        return ":".join(parts)


class _TieValues(NamedTuple):
    """The parts of tie(column@source)@relation."""

    column: str
    source: str | None
    relation: str | None


class TermReader:
    def __init__(
        self, dataset: Dataset, for_a_model: bool = False, history: History | None = None, back: int = 0
    ) -> None:
        """A model's terms are held to its limits as they are read. Statistics that are only counted need not be.

        Over time, `history` has other outcomes for the lags than the data's. Inside a lag, it looks `back` some times.
        """
        self.dataset = dataset
        self._for_a_model = for_a_model
        self._back = back
        self.node_columns = (
            PanelColumns(dataset, self, back, history) if dataset.panel else NestingColumns(dataset, self)
        )
        self.factors = FactorReader(self.node_columns)
        self._columns = dict[str, None]()
        self._networks: dict[tuple[str, tuple[str, str] | None, int], Network] = {}

    def earlier(self, steps: int, history: History) -> "TermReader":
        """Returns the reader for the terms inside a lag."""
        reader = TermReader(self.dataset, history=history, back=self._back + steps)
        reader._networks = self._networks
        reader.node_columns.own = self.node_columns.own
        return reader

    def with_history(self, history: History) -> "TermReader":
        """On the same ties and columns, with other outcomes for the lags."""
        return self.earlier(0, history)

    def on_dataset(self, dataset: Dataset) -> "TermReader":
        """On other data. It keeps what it has made of the ties, if those are the same."""
        reader = TermReader(dataset, back=self._back)
        if dataset.network is self.dataset.network and dataset.relations is self.dataset.relations:
            reader._networks = self._networks
        return reader

    @property
    def columns(self) -> tuple[str, ...]:
        """The columns of the attribute table that the terms read so far have used."""
        return tuple(self._columns)

    def _network(self, name: str, values: tuple[str, str] | None, steps: int) -> Network:
        relation = self.dataset.relation(name)
        ties: Ints | slice = slice(None)
        if steps and self.dataset.panel:
            ties = relation.within(self.dataset.panel.earlier(steps) != ABSENT)
        network = Network.of(self.dataset.size, replace(relation, ties=relation.ties[ties]))
        return network.valued(values_on(self.dataset, name, *values)[ties]) if values else network

    def network_for(self, factor: Factor, values: tuple[str, str] | None) -> Network:
        """`values` names a column of ties, and the relation that has it.

        A factor that takes its contacts' lagged values leaves out those who were not there then.
        """
        column = factor.arguments[0] and factor.arguments[0].column
        key = factor.relation, values, column.steps if isinstance(column, Derived) and factor.definition.reach else 0
        if key not in self._networks:
            self._networks[key] = self._network(*key)
        return self._networks[key]

    def usable(self, use: Use, order: int) -> Use:
        """Deals with the gaps in a factor's column, for a term that ties this many outcomes together."""
        if not (use.source and use.column):
            return use
        own_only = use.is_a_column and order == 1
        return use.with_source(self.node_columns.usable(use.source, use.takes_labels, own_only))

    def one_outcome_products(self, text: str, whole: str) -> dict[str, tuple[Use, ...]]:
        """Returns the factors of each term that a text gives, by label. It stands inside the `whole`, as a column."""
        if len(products := self._crossed(text)) > 1:
            example = "lag(a)*lag(b)" if is_lag(whole) else "alter_mean(a:b)"
            raise InputError(f"{quoted(whole)} has several terms inside. Give each its own, as in {example}.")
        if any(factor.definition.order > 1 for factor in products[0].factors):
            advice = "Put a product outside, as in contagion:alter_mean(age)."
            if self.dataset.panel:
                advice = (
                    "For contacts' earlier outcomes, use lag(alter_sum(outcome)) or lag(alter_mean(outcome)); for the "
                    "earlier ties, contagion@previous."
                )
            raise InputError(f"{quoted(whole)} needs a one-outcome term or a column inside. {advice}")
        return dict(self._uses(products[0]))

    def _products_of(self, text: str, outcomes: Outcomes) -> list[_Product]:
        """Returns a text's products, for each outcome that it is for."""
        is_a_column = match_name(text, self.dataset.columns) is not None
        subjects = [Subject(place, is_written=False) for place in range(len(outcomes))]
        if not (outcomes.is_plain or is_a_column):
            subjects, text = split_subjects(outcomes, text)
        products = []
        for subject in subjects:
            self.node_columns.own = subject.outcome
            for product in self._crossed(text):
                takes_itself = Subject(subject.outcome) in product.other_outcomes
                if takes_itself and (subject.is_written or len(outcomes) == 1):
                    name = quoted(outcomes.each[subject.outcome].name)
                    raise InputError(
                        f"{name} is the outcome, so it cannot be a covariate. For its spread, use contagion."
                    )
                if not takes_itself:
                    implied = product.implied or (bool(product.other_outcomes) and not subject.is_written)
                    products.append(replace(product, subject=subject, implied=implied))
        return products

    def _products(self, texts: Sequence[str], key: Key, outcomes: Outcomes) -> list[tuple[int, _Product]]:
        """The intercepts' and then those of the texts, each with the place of its text."""
        products = [(0, replace(self._product("intercept"), subject=Subject(place))) for place in range(len(outcomes))]
        for index, text in enumerate(texts):
            with _located(key, index):
                products += [
                    (index, product) for product in self._products_of(text, outcomes) if not product.is_intercept
                ]
            count = sum(
                product.count * len(targets(outcomes, product.subject, product.is_intercept, product.order))
                for _, product in products
            )
            if count > limits.TERMS:
                raise InputError(
                    f"With {quoted(text)} there are {count:,} terms, past the limit of {limits.TERMS}. "
                    "Merge categories, or use fewer products.",
                    key,
                )
        return products

    def terms_of(self, text: str) -> list[Term]:
        """Those that one text stands for, without any intercept that it does not name."""
        outcomes = self.dataset.outcomes
        return [term for product in self._products_of(text, outcomes) for term in self._multiply(product, outcomes)]

    def read(self, texts: Sequence[str], key: Key, outcomes: Outcomes | None = None) -> list[Term]:
        """Reads the terms as a config lists them under this key. The intercepts come first.

        They are for the dataset's outcomes, unless others are given.
        """
        listed = []
        outcomes = outcomes or self.dataset.outcomes
        with self.node_columns.gathering_gaps(key):
            for index, product in self._products(texts, key, outcomes):
                with _located(key, index):
                    listed += [(term, product.implied) for term in self._multiply(product, outcomes)]
        terms = _without_implied_repeats(listed)
        self._columns |= dict.fromkeys(name for term in terms for name in term.table_columns)
        for label, count in Counter(term.label for term in terms).items():
            if count > 1:
                raise InputError(f"The term {quoted(label)} is listed twice. Keep one.", key)
        _refuse_mirrors(terms, key)
        return terms

    def _split(self, text: str, mark: str) -> list[str]:
        return [text] if self.factors.is_column(text) else split_at(text, mark)

    def _crossed(self, text: str) -> list[_Product]:
        """a*b is a, b and a:b, as in R."""
        if "**" in text and not self.factors.is_column(text):
            refuse_formula(text)
        if len(parts := self._split(text, "*")) == 1 or all(map(self.factors.is_covariate, self._split(text, ":"))):
            return [self._product(text)]
        if 2 ** len(parts) > limits.TERMS:
            raise InputError(f"{quoted(text)} crosses {len(parts)} terms, past the limit of {limits.TERMS} in all.")
        chosen = (subset for count in range(len(parts)) for subset in itertools.combinations(parts, count + 1))
        return [self._product(":".join(map(str.strip, subset)), implied=True) for subset in chosen]

    def _tie_values(self, part: str) -> _TieValues | None:
        if not re.fullmatch(r"\s*tie\s*\(.*\)\s*(@.*)?", part) or self.factors.is_covariate(part.strip()):
            return None
        call, relation = split_relation(part.strip(), self.dataset)
        return _TieValues(*split_relation(call[call.index("(") + 1 : -1].strip(), self.dataset), relation)

    def _product(self, text: str, implied: bool = False) -> _Product:
        """Reads factors with colons between them, of which one may be tie(v)."""
        parts = self._split(text, ":")
        valued = {place: tie_values for place, part in enumerate(parts) if (tie_values := self._tie_values(part))}
        if len(valued) > 1:
            raise InputError(f"{quoted(text)} has two values for each tie. Make one column of their product.")
        places = [place for place in range(len(parts)) if place not in valued]
        pattern = [part if place in valued else places.index(place) for place, part in enumerate(parts)]
        relation = next((tie_values.relation or "" for tie_values in valued.values()), "")
        factors = [self.factors.read(parts[place], relation) for place in places]
        _check_orders(text, factors)
        values = {}
        for place, tie_values in valued.items():
            weighed = _factor_to_weigh(text, tie_values.column, factors, places, place)
            values[weighed] = tie_values.column, tie_values.source or relation or factors[weighed].relation
        return _Product(factors, pattern, values, implied)

    def _check_size(self, built: Sequence[Form | Floats], count: int) -> None:
        """Refuses a product that is too large, judging by the first of the terms that it gives."""
        rows = max((part.linked for part in built if isinstance(part, Form)), default=0)
        rows = max(min(rows, limits.MONOMIALS), self.dataset.size)  # more pairs get a refusal of their own
        limits.check_coefficients(rows * count, f"That is {count} terms on {rows:,} sets of nodes")

    def _uses(self, product: _Product) -> Iterator[tuple[str, tuple[Use, ...]]]:
        """The label and the factors of a term for each choice of a dummy from each factor."""
        factors = product.factors
        values = [product.values.get(place) for place in range(len(factors))]
        networks = list(map(self.network_for, factors, values))
        for choices in itertools.product(*(range(len(factor.labels)) for factor in factors)):
            yield product.label(choices), tuple(map(Use, factors, choices, networks, values))

    def _multiply(self, product: _Product, outcomes: Outcomes) -> list[Term]:
        order = product.order + len(product.other_outcomes)
        terms = list[Term]()
        by_start = targets(outcomes, product.subject, product.is_intercept, product.order)
        is_shared = [len(factor.labels) == 1 for factor in product.factors]
        shared = dict[int, Form | Floats]()  # the factors that are the same for all of its dummies, built once
        for label, written in self._uses(product):
            uses = tuple(self.usable(use, order) for use in written)
            built = _built(uses, is_shared, shared, label)
            if self._for_a_model and not terms:
                self._check_size(built, product.count)
            for start, target in by_start.items():
                form = placed(start + label, uses, built, outcomes, target)
                identity = _identity(uses, target)
                terms.append(Term(start + label, form, order, _reach(uses), identity, uses, outcomes, target))
        return terms


def _identity(uses: Sequence[Use], target: Target) -> tuple[str, ...]:
    """A person's own outcomes multiply each other in any order, so `a~b` is `b~a`."""
    is_symmetric = all(use.factor.definition.order == 1 for use in uses)
    parts = (
        str(use.other_outcome.target) if is_symmetric and use.other_outcome and use.is_a_column else use.identity
        for use in uses
    )
    return tuple(sorted([str(target), *parts]))


def _refuse_mirrors(terms: Sequence[Term], key: Key) -> None:
    first = dict[tuple[str, ...], str]()
    for term in terms:
        if term.is_crossed and first.setdefault(term.identity, term.label) != term.label:
            raise InputError(
                f"{quoted(first[term.identity])} and {quoted(term.label)} are the same term: the joint model is "
                "symmetric, and says nothing of which causes which. Keep one.",
                key,
            )


def _without_implied_repeats(listed: Sequence[tuple[Term, bool]]) -> list[Term]:
    """Each term comes with whether a * implied it. Such a one is left out if the list has it otherwise, or earlier."""
    terms = []
    seen = {term.identity for term, implied in listed if not implied}
    for term, implied in listed:
        if not (implied and term.identity in seen):
            terms.append(term)
        seen.add(term.identity)
    return terms


def _check_orders(text: str, factors: Sequence[Factor]) -> None:
    orders = sorted(factor.definition.order for factor in factors)
    if len(orders) > 1 and (orders[-2] > 1 or orders[-1] > 2):
        raise InputError(
            f"The product {quoted(text)} is not defined. Multiply a one- or two-outcome term by columns, "
            "as in contagion:age."
        )


def _factor_to_weigh(text: str, column: str, factors: Sequence[Factor], places: Sequence[int], place: int) -> int:
    """The factor whose ties tie(column) weighs: the nearest before its `place` that can be, or else after."""
    highest = max((factor.definition.order for factor in factors), default=0)
    able = [k for k, factor in enumerate(factors) if factor.definition.valued and factor.definition.order == highest]
    if not able:
        raise InputError(
            f"In {quoted(text)} no term counts single ties, so there is nothing for tie({column}) to weigh. Write it "
            f"after one that does, as in contagion:tie({column}) or degree:tie({column})."
        )
    return max(able, key=lambda k: (places[k] < place, -abs(places[k] - place)))


def _reach(uses: Sequence[Use]) -> int:
    """Returns a product's reach: that of its dependence term, and beyond it the farthest of its one-outcome factors."""
    of_dependence = 0
    of_singles = 0
    for use in uses:
        reach = use.reach
        if use.factor.definition.order > 1:
            of_dependence += reach
        else:
            of_singles = max(of_singles, reach)
    return of_dependence + of_singles


def _built(
    uses: Sequence[Use], is_shared: Sequence[bool], shared: dict[int, Form | Floats], label: str
) -> list[Form | Floats]:
    """Each factor's values. Those of a factor without dummies are kept in `shared`."""
    try:
        for place, use in enumerate(uses):
            if is_shared[place] and place not in shared:
                shared[place] = use.build()
        return [shared[place] if place in shared else use.build() for place, use in enumerate(uses)]
    except InputError as error:
        raise InputError(f"The term {quoted(label)} is too large: {error}") from None


@contextmanager
def _located(key: Key, index: int) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(str(error), (*key, index) if key else ()) from None
