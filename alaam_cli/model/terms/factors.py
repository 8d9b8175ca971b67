"""Reads one factor of a term: a built-in with its argument, a column, or the values of ties; on any relation."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from alaam_cli import limits
from alaam_cli.arrays import Floats
from alaam_cli.errors import WARNING, InputError, counted, did_you_mean, first_few, quoted
from alaam_cli.inputs.dataset import Column, Dataset, match_name
from alaam_cli.inputs.values import number
from alaam_cli.model.terms.aliases import find_definition, known_names, with_argument
from alaam_cli.model.terms.catalogue import CATALOGUE, RESERVED
from alaam_cli.model.terms.definition import Definition, Number

_LEVEL = re.compile(r"(.+?)\[(.*)\]")
_ON_TWO_MODES = {
    "contagion": "indirect_contagion",
    "symmetric_contagion": "indirect_contagion",
    "triangles": "four_cycles",
    "closure_contagion": "four_cycle_contagion",
}


@dataclass(frozen=True)
class Argument:
    """A number, or a column's values: for a dummy, those of one `level`."""

    given: Floats | float
    column: str | None = None
    level: str | None = None
    code: float | None = None  # of that level

    @property
    def value(self) -> Floats | float:
        """A dummy is made when it is needed, since a column may have hundreds."""
        if self.code is None:
            return self.given
        dummy = np.equal(self.given, self.code).astype(float)
        return dummy if not np.isnan(np.min(self.given)) else np.where(np.isnan(self.given), np.nan, dummy)


@dataclass(frozen=True)
class Factor:
    """What a term multiplies. It has an alternative for each dummy of a categorical column, and otherwise just one."""

    definition: Definition
    relation: str  # empty for the network itself
    labels: list[str]
    arguments: list[Argument | None]

    def identity(self, choice: int) -> str:
        argument = self.arguments[choice]
        given = argument and (argument.value if argument.column is None else (argument.column, argument.level))
        relation = self.relation if self.definition.reach else ""
        return f"{self.definition.name}({given})@{relation}"


def split_relation(text: str, dataset: Dataset) -> tuple[str, str | None]:
    if not (match := re.fullmatch(r"(.*?)\s*@\s*([^()\[\]@]*)", text)):
        return text, None
    if (name := match_name(match[2], dataset.relations)) is None:
        hint = (
            did_you_mean(match[2], dataset.relations)
            or f" The relations are: {first_few(dataset.relations) or 'none'}."
        )
        raise InputError(f"There is no relation {quoted(match[2])}.{hint} List each under `relations`.")
    return match[1], name


def _number(rule: Number, argument: str, name: str, text: str) -> Argument:
    """The number that a term takes, or its default."""
    value = number(argument) if argument else rule.default
    if value is None or math.isnan(value) or not rule.allows(value):
        raise InputError(f"The {rule.noun} in {quoted(text)} must be {rule.rule}, as in {name}({rule.example:g}).")
    return Argument(value)


def _check_argument(definition: Definition, argument: str, name: str, text: str) -> None:
    if definition.argument and not argument:
        raise InputError(f"The term {quoted(text)} needs a column, as in {name}(age).")
    if argument and not definition.argument:
        raise InputError(f"The term {quoted(text)} takes no argument. Write {name}.")


def _two_mode_counterpart(definition: Definition) -> str:
    """The name of the term for two-mode networks that is most like this one."""
    name = definition.instead if definition.instead in CATALOGUE else definition.name
    for guess in (
        name,
        _ON_TWO_MODES.get(name),
        f"{name}_indirect_ties",
        name.replace("contagion", "indirect_contagion"),
    ):
        if guess in CATALOGUE and CATALOGUE[guess].two_mode:
            return guess
    return "degree" if definition.order == 1 else "indirect_contagion"


def _dummies(column: Column, name: str, level: str | None) -> list[Argument]:
    """For the level that is named; or else for each that occurs, but the first."""
    present = np.unique(column.values[~np.isnan(column.values)])
    codes = {column.levels[int(code)]: code for code in present} if column.levels else {}
    if level is not None and level not in codes:
        hint = f"Its levels are {first_few(codes, 12)}" if codes else "List it under `attributes.categorical`"
        raise InputError(f"Column {quoted(name)} has no level {quoted(level)}. {hint}.")
    if level is None and not 2 <= len(codes) <= limits.LEVELS:
        raise InputError(
            f"Column {quoted(name)} holds labels and has {len(codes):,} ({first_few(codes, 3)}); a term needs from "
            f"2 to the limit of {limits.LEVELS} levels. Leave out a constant; for many, merge them or use "
            f"same({name})."
        )
    levels = list(codes)[1:] if level is None else [level]
    return [Argument(column.values, column.name, own, codes[own]) for own in levels]


class FactorReader:
    def __init__(self, dataset: Dataset) -> None:
        self.dataset = dataset

    def is_column(self, text: str) -> bool:
        return text not in RESERVED and match_name(text, self.dataset.columns) is not None

    def is_covariate(self, text: str) -> bool:
        """A column, or one of its dummies."""
        return self.is_column(text) or bool((level := _LEVEL.fullmatch(text)) and self.is_column(level[1]))

    def read(self, written: str, relation: str = "") -> Factor:
        """Reads one factor. It is on this relation, unless it names another."""
        text = written.strip()
        if not self.is_covariate(text):
            return self._built_in(written, relation)
        if text in CATALOGUE:
            self.dataset.notes.append(f"The term {text} is the column. For the built-in one, rename the column.")
        return self._with_column(CATALOGUE["attr"], "", text, lambda label: written if label == text else label)

    def _built_in(self, written: str, relation: str) -> Factor:
        text = written.strip()
        bare, named = split_relation(text, self.dataset)
        if named is not None:
            if self.is_covariate(bare) and bare not in CATALOGUE:
                raise InputError(f"{quoted(bare)} is a column, which is the same on every relation. Remove @{named}.")
            relation = named
        call = re.fullmatch(r"([^(]+)\((.*)\)", bare)
        name, argument = (call[1].strip(), call[2].strip()) if call else with_argument(bare) or (bare, "")
        definition = self._definition(name, relation)
        if text in self.dataset.columns:
            self.dataset.notes.append(f"The term {text} is the built-in one. For the column, write attr({text}).")
        if isinstance(definition.argument, Number):
            return Factor(definition, relation, [written], [_number(definition.argument, argument, name, text)])
        _check_argument(definition, argument, name, text)
        if not argument:
            return Factor(definition, relation, [written], [None])

        def relabel(label: str) -> str:
            return written if label == argument else f"{name if call else definition.name}({label}){text[len(bare) :]}"

        return self._with_column(definition, relation, argument, relabel)

    def _definition(self, name: str, relation: str) -> Definition:
        kind = self.dataset.relation(relation).kind
        if (definition := find_definition(name, kind)) is None:
            hint = did_you_mean(name, [*CATALOGUE, *self.dataset.columns]) or did_you_mean(name, known_names())
            raise InputError(
                f"Unknown term {quoted(name)}: it is neither a built-in nor a column of the attribute table.{hint} "
                "`alaam terms` lists the built-ins."
            )
        if definition.suits(kind):
            return definition
        which = f"the relation {quoted(relation)}" if relation else "this one"
        if kind != "two-mode":
            raise InputError(
                f"The term {quoted(name)} is for {definition.networks} networks, and {which} is {kind}. "
                f"Use {definition.instead}."
            )
        raise InputError(
            f"The term {quoted(name)} is for one-mode networks, and {which} is two-mode: its nodes are tied only "
            f"through events. Use {_two_mode_counterpart(definition)}, or another term that `alaam terms` marks as "
            "two-mode; or list a one-mode network under `relations`."
        )

    def _column(self, definition: Definition, relation: str, name: str) -> Column:
        dataset, events = self.dataset, self.dataset.relation(relation).events
        if events and definition.argument == "alters":
            return events.covariate(name, dataset.notes)
        if match_name(name, dataset.columns) == match_name(dataset.outcome_name, dataset.columns) is not None:
            raise InputError(
                f"{quoted(name)} is the outcome, so it cannot be a covariate. For its spread, use contagion."
            )
        if definition.argument != "labels":
            return dataset.covariate(name)
        if (gaps := np.isnan((column := dataset.column(name)).values)).any():
            dataset.notes.append(
                f"{WARNING}column {quoted(column.name)} is missing for {counted(gaps.sum(), 'node')}, who count as "
                f"neither the same nor different: {dataset.name_nodes(gaps)}."
            )
        return column

    def _with_column(self, definition: Definition, relation: str, text: str, relabel: Callable[[str], str]) -> Factor:
        events = self.dataset.relation(relation).events if definition.argument == "alters" else None
        level = None if match_name(text, (events or self.dataset).columns) else _LEVEL.fullmatch(text)
        name = level[1] if level else text
        column = self._column(definition, relation, name)
        if not level and (column.levels is None or definition.argument == "labels"):
            return Factor(definition, relation, [relabel(text)], [Argument(column.values, column.name)])
        dummies = _dummies(column, name, level[2] if level else None)
        labels = [relabel(text if level else f"{name}[{dummy.level}]") for dummy in dummies]
        return Factor(definition, relation, labels, list(dummies))
