"""Reads one factor of a term: a built-in with its argument, a column, or the values of ties; on any relation."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from alaam_cli import limits
from alaam_cli.arrays import Floats
from alaam_cli.errors import WARNING, InputError, counted, did_you_mean, first_few, quoted
from alaam_cli.inputs.dataset import Column, Dataset, match_name
from alaam_cli.inputs.values import number
from alaam_cli.model.aliases import find_definition, known_names, with_argument
from alaam_cli.model.catalogue import CATALOGUE, RESERVED
from alaam_cli.model.definition import Definition, Number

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
    """One alternative for each dummy of a categorical column; else just one."""

    definition: Definition
    relation: str  # empty for the network itself
    labels: list[str]
    arguments: list[Argument | None]

    def identity(self, choice: int) -> str:
        argument = self.arguments[choice]
        given = argument and (argument.value if argument.column is None else (argument.column, argument.level))
        return f"{self.definition.name}({given})@{self.relation * bool(self.definition.reach)}"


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


class FactorReader:
    def __init__(self, dataset: Dataset) -> None:
        self.dataset = dataset

    def is_column(self, text: str) -> bool:
        return text not in RESERVED and match_name(text, self.dataset.columns) is not None

    def is_covariate(self, text: str) -> bool:
        """A column, or one of its dummies."""
        return self.is_column(text) or bool((level := _LEVEL.fullmatch(text)) and self.is_column(level[1]))

    def read(self, written: str, relation: str = "") -> Factor:
        """`relation` is the one that it is on, unless it names another."""
        text = written.strip()
        if self.is_covariate(text):
            if text in CATALOGUE:
                self.dataset.notes.append(f"The term {text} is the column. For the built-in one, rename the column.")
            return self._with_column(CATALOGUE["attr"], "", text, lambda label: label if label != text else written)
        bare, own = split_relation(text, self.dataset)
        if own is not None and self.is_covariate(bare) and bare not in CATALOGUE:
            raise InputError(f"{quoted(bare)} is a column, which is the same on every relation. Remove @{own}.")
        relation, call = relation if own is None else own, re.fullmatch(r"([^(]+)\((.*)\)", bare)
        name, argument = (call[1].strip(), call[2].strip()) if call else with_argument(bare) or (bare, "")
        definition = self._definition(name, relation)
        if text in self.dataset.columns:
            self.dataset.notes.append(f"The term {text} is the built-in one. For the column, write attr({text}).")
        if isinstance(rule := definition.argument, Number):
            value = number(argument) if argument else rule.default
            if value is None or value != value or not rule.allows(value):
                raise InputError(
                    f"The {rule.noun} in {quoted(text)} must be {rule.rule}, as in {name}({rule.example:g})."
                )
            return Factor(definition, relation, [written], [Argument(value)])
        if bool(argument) != bool(rule):
            example = f"needs a column, as in {name}(age)" if rule else f"takes no argument. Write {name}"
            raise InputError(f"The term {quoted(text)} {example}.")
        if not argument:
            return Factor(definition, relation, [written], [None])

        def relabel(label: str) -> str:
            return written if label == argument else f"{name if call else definition.name}({label}){text[len(bare) :]}"

        return self._with_column(definition, relation, argument, relabel)

    def _definition(self, name: str, relation: str) -> Definition:
        kind, which = (
            self.dataset.relation(relation).kind,
            f"the relation {quoted(relation)}" if relation else "this one",
        )
        if (definition := find_definition(name, kind)) is None:
            hint = did_you_mean(name, [*CATALOGUE, *self.dataset.columns]) or did_you_mean(name, known_names())
            raise InputError(
                f"Unknown term {quoted(name)}: it is neither a built-in nor a column of the attribute table.{hint} "
                "`alaam terms` lists the built-ins."
            )
        if definition.suits(kind):
            return definition
        if kind != "two-mode":
            raise InputError(
                f"The term {quoted(name)} is for {definition.networks} networks, and {which} is {kind}. "
                f"Use {definition.instead}."
            )
        twin = definition.instead if definition.instead in CATALOGUE else definition.name
        options = (
            twin,
            _ON_TWO_MODES.get(twin),
            f"{twin}_indirect_ties",
            twin.replace("contagion", "indirect_contagion"),
        )
        nearest = next((o for o in options if o in CATALOGUE and CATALOGUE[o].two_mode), None)
        raise InputError(
            f"The term {quoted(name)} is for one-mode networks, and {which} is two-mode: its nodes are tied only "
            f"through events. Use {nearest or ('degree' if definition.order == 1 else 'indirect_contagion')}, or "
            "another term that `alaam terms` marks as two-mode; or list a one-mode network under `relations`."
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
        present = np.unique(column.values[~np.isnan(column.values)])
        codes = {column.levels[int(code)]: code for code in present} if column.levels else {}
        if level:
            if level[2] not in codes:
                hint = f"Its levels are {first_few(codes, 12)}" if codes else "List it under `attributes.categorical`"
                raise InputError(f"Column {quoted(name)} has no level {quoted(level[2])}. {hint}.")
            dummies = {text: level[2]}
        elif not 2 <= len(codes) <= limits.LEVELS:
            raise InputError(
                f"Column {quoted(name)} holds labels and has {len(codes):,} ({first_few(codes, 3)}); a term needs from "
                f"2 to the limit of {limits.LEVELS} levels. Leave out a constant; for many, merge them or use "
                f"same({name})."
            )
        else:
            dummies = {f"{name}[{label}]": label for label in list(codes)[1:]}
        arguments: list[Argument | None] = [
            Argument(column.values, column.name, label, codes[label]) for label in dummies.values()
        ]
        return Factor(definition, relation, list(map(relabel, dummies)), arguments)
