"""Reads a term as it is written: a built-in, a column, or a product of them."""

import itertools
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from alaam_cli import limits
from alaam_cli.arrays import Floats
from alaam_cli.errors import InputError, did_you_mean, first_few, quoted
from alaam_cli.inputs.dataset import Dataset, Key, match_name
from alaam_cli.inputs.values import number
from alaam_cli.model.catalogue import ALIASES, CATALOGUE, DEFAULT_DECAY, FALSE_FRIENDS, Definition
from alaam_cli.model.forms import Form, linear
from alaam_cli.model.network import Network


@dataclass(frozen=True)
class Term:
    label: str
    form: Form
    reach: int
    identity: tuple[str, ...]  # the same for an alias, or for a product in another order
    covariates: tuple[Floats, ...] = ()  # the columns that multiply it


@dataclass(frozen=True)
class _Factor:
    """One alternative for each dummy of a categorical column; else just one."""

    definition: Definition
    labels: list[str]
    arguments: list[tuple[Floats | float, ...]]


class TermReader:
    def __init__(self, dataset: Dataset) -> None:
        self.dataset = dataset
        self.network = Network(dataset.size, dataset.ties, dataset.directed)

    def read(self, texts: Sequence[str], key: Key) -> list[Term]:
        """The intercept, and then these terms."""
        products = [[self._factor("intercept")]]
        for index, text in enumerate(texts):
            try:
                factors = self._factors(text)
            except InputError as error:
                raise InputError(str(error), (*key, index) if key else ()) from None
            if [factor.definition.name for factor in factors] != ["intercept"]:
                products.append(factors)
            if (count := sum(math.prod(len(f.labels) for f in factors) for factors in products)) > limits.TERMS:
                raise InputError(
                    f"With {quoted(text)} there are {count:,} terms, past the limit of {limits.TERMS}. "
                    "Merge categories, or use fewer products.",
                    key,
                )
        terms = [term for factors in products for term in self._multiply(factors)]
        labels = [term.label for term in terms]
        if repeated := [label for index, label in enumerate(labels) if label in labels[:index]]:
            raise InputError(f"The term {quoted(repeated[0])} is listed twice. Keep one.", key)
        return terms

    def _is_column(self, text: str) -> bool:
        return text not in CATALOGUE and match_name(text, self.dataset.columns) is not None

    def _factors(self, text: str) -> list[_Factor]:
        parts = [text] if self._is_column(text) else re.split(r":(?![^(\[]*[)\]])", text)
        factors = [self._factor(part) for part in parts]
        orders = sorted(factor.definition.outcomes for factor in factors)
        if len(orders) > 1 and (orders[-2] > 1 or orders[-1] > 2):
            raise InputError(
                f"The product {quoted(text)} is not defined. Multiply a one- or two-outcome term by columns, "
                "as in contagion:age."
            )
        return factors

    def _factor(self, written: str) -> _Factor:
        text = written.strip()
        level = re.fullmatch(r"(.+?)\[(.*)\]", text)
        if self._is_column(text) or (level and self._is_column(level[1])):
            return self._with_column(CATALOGUE["attr"], text, lambda label: label if label != text else written)
        call = re.fullmatch(r"([^(]+)\((.*)\)", text)
        name, argument = (call[1].strip(), call[2].strip()) if call else (text, "")
        definition = self._definition(name)
        if text in self.dataset.columns:
            self.dataset.notes.append(f"The term {text} is the built-in one. For the column, write attr({text}).")
        if definition.argument == "decay":
            decay = number(argument) if argument else DEFAULT_DECAY
            if not decay > 0:
                raise InputError(f"The decay in {quoted(text)} must be a positive number, as in {name}(0.5).")
            return _Factor(definition, [written], [(decay,)])
        if bool(argument) != bool(definition.argument):
            example = (
                f"needs a column, as in {name}(age)" if definition.argument else f"takes no argument. Write {name}"
            )
            raise InputError(f"The term {quoted(text)} {example}.")
        if not argument:
            return _Factor(definition, [written], [()])
        return self._with_column(
            definition, argument, lambda label: written if label == argument else f"{name}({label})"
        )

    def _definition(self, name: str) -> Definition:
        if name.casefold() in FALSE_FRIENDS:
            raise InputError(f"The name {quoted(name)} could be mistaken: {FALSE_FRIENDS[name.casefold()]}.")
        definition = ALIASES.get(name.casefold())
        if definition is None:
            hint = (
                " Write a product as a:b." if "*" in name else did_you_mean(name, [*CATALOGUE, *self.dataset.columns])
            )
            raise InputError(
                f"Unknown term {quoted(name)}: it is neither a built-in nor a column of the attribute table.{hint} "
                "`alaam terms` lists the built-ins."
            )
        kind = "directed" if self.dataset.directed else "undirected"
        if definition.networks not in ("both", kind):
            raise InputError(
                f"The term {quoted(name)} is for {definition.networks} networks, and this one is {kind}. "
                f"Use {definition.instead}."
            )
        return definition

    def _with_column(self, definition: Definition, text: str, relabel: Callable[[str], str]) -> _Factor:
        level = None if match_name(text, self.dataset.columns) else re.fullmatch(r"(.+?)\[(.*)\]", text)
        name = level[1] if level else text
        if (
            match_name(name, self.dataset.columns)
            == match_name(self.dataset.outcome_name, self.dataset.columns)
            is not None
        ):
            raise InputError(
                f"{quoted(name)} is the outcome, so it cannot be a covariate. For its spread, use contagion."
            )
        column = self.dataset.covariate(name)
        if not level and (column.levels is None or definition.argument == "labels"):
            return _Factor(definition, [relabel(text)], [(column.values,)])
        codes = {column.levels[int(code)]: code for code in np.unique(column.values)} if column.levels else {}
        if level:
            if level[2] not in codes:
                hint = f"Its levels are {first_few(codes, 12)}" if codes else "List it under `attributes.categorical`"
                raise InputError(f"Column {quoted(name)} has no level {quoted(level[2])}. {hint}.")
            dummies = {text: codes[level[2]]}
        elif not 2 <= len(codes) <= limits.LEVELS:
            raise InputError(
                f"Column {quoted(name)} holds labels and has {len(codes):,} ({first_few(codes, 3)}); a term needs from "
                f"2 to the limit of {limits.LEVELS} levels. Leave out a constant; for many, merge them or use "
                f"same({name})."
            )
        else:
            dummies = {f"{name}[{label}]": code for label, code in list(codes.items())[1:]}
        return _Factor(
            definition, list(map(relabel, dummies)), [(1.0 * (column.values == c),) for c in dummies.values()]
        )

    def _multiply(self, factors: list[_Factor]) -> list[Term]:
        own = max((factor.definition.reach for factor in factors if factor.definition.outcomes == 1), default=0)
        reach = own + sum(factor.definition.reach for factor in factors if factor.definition.outcomes > 1)
        terms = []
        for choice in itertools.product(*(range(len(factor.labels)) for factor in factors)):
            built = [f.definition.build(self.network, *f.arguments[k]) for f, k in zip(factors, choice, strict=True)]
            vectors = [part for part in built if isinstance(part, np.ndarray)]
            form = next((part for part in built if not isinstance(part, np.ndarray)), None)
            label = ":".join(factor.labels[k] for factor, k in zip(factors, choice, strict=True))
            if vectors:
                with np.errstate(over="ignore", invalid="ignore"):
                    values = np.prod(vectors, axis=0)
                if not (np.abs(values) < 1e100).all():
                    raise InputError(
                        f"The values of {quoted(label)} are too large to compute with. Rescale its columns."
                    )
                form = linear(values) if form is None else form.weighted(values)
            assert form is not None
            names = (
                f.labels[k] if f.definition.argument else f.definition.name
                for f, k in zip(factors, choice, strict=True)
            )
            columns = (part for part, f in zip(built, factors, strict=True) if f.definition.name == "attr")
            terms.append(Term(label, form, reach, tuple(sorted(names)), tuple(columns)))
        return terms
