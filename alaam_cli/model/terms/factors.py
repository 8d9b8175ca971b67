"""Reads one factor of a term: a built-in with its argument, a column, or the values of ties; on any relation."""

import math
import re
from collections.abc import Callable, Sequence

import numpy as np

from alaam_cli import limits
from alaam_cli.arrays import Bools, Floats
from alaam_cli.data.dataset import GROUPS, PREVIOUS, Column, Dataset, Derived, Events
from alaam_cli.data.spelling import match_name, number
from alaam_cli.errors import InputError, counted, did_you_mean, first_few, quoted
from alaam_cli.frozen import frozen
from alaam_cli.model.terms.aliases import find_definition, known_names, with_argument
from alaam_cli.model.terms.catalogue import CATALOGUE, OVER_CONTACTS, RESERVED
from alaam_cli.model.terms.columns import NodeColumns
from alaam_cli.model.terms.definition import Definition, Number
from alaam_cli.model.terms.formulas import refuse_formula
from alaam_cli.model.terms.spelling import is_lag, split_at
from alaam_cli.model.terms.transforms import is_a_transform

_LEVEL = re.compile(r"(lag\s*\(.*\)|.+?)\[(.*)\]")
_ON_TWO_MODES = {
    "contagion": "indirect_contagion",
    "symmetric_contagion": "indirect_contagion",
    "triangles": "four_cycles",
    "closure_contagion": "four_cycle_contagion",
}


@frozen
class Argument:
    """A number, or a column: for a dummy, one `level` of it."""

    given: Column | float
    level: str | None = None

    @property
    def column(self) -> Column | None:
        return self.given if isinstance(self.given, Column) else None

    def of(self, column: Column) -> Floats:
        """Its values, if its column were this one. A dummy is made when it is needed, since there may be hundreds."""
        if self.level is None or column.levels is None:
            return column.values
        dummy = np.equal(column.values, column.levels.index(self.level)).astype(float)
        return dummy if not np.isnan(np.min(column.values)) else np.where(np.isnan(column.values), np.nan, dummy)

    @property
    def value(self) -> Floats | float:
        return self.of(self.given) if isinstance(self.given, Column) else self.given

    @property
    def identity(self) -> object:
        if not isinstance(self.given, Column):
            return self.given
        return self.given.identity if isinstance(self.given, Derived) else self.given.name, self.level


@frozen
class Factor:
    """What a term multiplies. It has an alternative for each dummy of a categorical column, and otherwise just one."""

    definition: Definition
    relation: str  # empty for the network itself
    labels: list[str]
    arguments: list[Argument | None]

    def identity(self, choice: int) -> str:
        argument = self.arguments[choice]
        given = argument and argument.identity
        relation = self.relation if self.definition.reach else ""
        return f"{self.definition.name}({given})@{relation}"


def _on_previous_ties(text: str, dataset: Dataset) -> tuple[str, str]:
    """Splits the text before @previous into its term and the earlier relation."""
    if not dataset.panel:
        raise InputError(
            f"@{PREVIOUS} means the ties of the time before, and the config has no `time`. Add it, as in "
            f"`time: {{by: wave}}`; or list a relation {quoted(PREVIOUS)} under `relations`."
        )
    bare, relation = split_relation(text, dataset)
    return bare, f"{relation}@{PREVIOUS}" if relation else PREVIOUS


def split_relation(text: str, dataset: Dataset) -> tuple[str, str | None]:
    """The text without the relation that follows its @, and that relation if there is one."""
    if not (match := re.fullmatch(r"(.*?)\s*@\s*([^()\[\]@]*)", text)):
        return text, None
    if (name := match_name(match[2], dataset.relations)) is not None:
        return match[1], name
    if match[2].casefold() == PREVIOUS:
        return _on_previous_ties(match[1], dataset)
    hint = did_you_mean(match[2], dataset.relations) or f" The relations are: {first_few(dataset.relations) or 'none'}."
    raise InputError(f"There is no relation {quoted(match[2])}.{hint} List each under `relations`.")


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


def _dummies(column: Column, name: str, level: str | None, nodes: Bools | slice) -> list[Argument]:
    """Returns the dummy of the level that is named; or else one for each level among these nodes but the first."""
    values = column.values[nodes]
    codes = [column.levels[int(code)] for code in np.unique(values[~np.isnan(values)])] if column.levels else []
    if level is not None and level not in codes:
        hint = f"Its levels are {first_few(codes, 12)}" if codes else "List it under `attributes.categorical`"
        raise InputError(f"Column {quoted(name)} has no level {quoted(level)}. {hint}.")
    if level is None and not 2 <= len(codes) <= limits.LEVELS:
        raise InputError(
            f"Column {quoted(name)} holds labels and has {len(codes):,} ({first_few(codes, 3)}); a term needs from "
            f"2 to the limit of {limits.LEVELS} levels. Leave out a constant; for many, merge them or use "
            f"same({name})."
        )
    levels = codes[1:] if level is None else [level]
    return [Argument(column, each_level) for each_level in levels]


class FactorReader:
    def __init__(self, columns: NodeColumns) -> None:
        self.dataset = columns.dataset
        self._columns = columns

    def is_column(self, text: str) -> bool:
        return text not in RESERVED and self._columns.has(text)

    def is_covariate(self, text: str) -> bool:
        """A column, or one of its dummies."""
        return self.is_column(text) or bool((level := _LEVEL.fullmatch(text)) and self.is_column(level[1]))

    def read(self, written: str, relation: str = "") -> Factor:
        """Reads one factor. It is on this relation, unless it names another."""
        text = written.strip()
        if not self.is_covariate(text):
            return self._built_in(written, relation)
        if text in CATALOGUE:
            self.dataset.notes.add(f"The term {text} is the column. For the built-in one, rename the column.")
        return self._with_column(CATALOGUE["attr"], "", text, lambda label: written if label == text else label)

    def _built_in(self, written: str, relation: str) -> Factor:
        text = written.strip()
        bare, named = split_relation(text, self.dataset)
        self._columns.explain_absence("" if self._columns.has(bare) else bare)
        if named is not None:
            if is_lag(bare) or is_a_transform(bare):
                raise InputError(f"In {quoted(text)}, put @{named} inside the brackets, after the term that it is for.")
            if self.is_covariate(bare) and bare not in CATALOGUE:
                raise InputError(f"{quoted(bare)} is a column, which is the same on every relation. Remove @{named}.")
            relation = named
        call = re.fullmatch(r"([^(]+)\((.*)\)", bare)
        name, argument = (call[1].strip(), call[2].strip()) if call else with_argument(bare) or (bare, "")
        if find_definition(name, self.dataset.relation(relation).kind) is None:
            refuse_formula(bare)
        definition = self._definition(name, relation)
        if definition.on_groups:
            self._require_groups(text, named)
            relation = GROUPS
        if text in self.dataset.columns:
            self.dataset.notes.add(f"The term {text} is the built-in one. For the column, write attr({text}).")
        if isinstance(definition.argument, Number):
            return Factor(definition, relation, [written], [_number(definition.argument, argument, name, text)])
        _check_argument(definition, argument, name, text)
        if not argument:
            return Factor(definition, relation, [written], [None])

        def relabel(label: str) -> str:
            return written if label == argument else f"{name if call else definition.name}({label}){text[len(bare) :]}"

        return self._with_column(definition, relation, argument, relabel)

    def _require_groups(self, text: str, relation: str | None) -> None:
        if relation is not None:
            raise InputError(f"{quoted(text)} is over a group, and uses no ties. Remove @{relation}.")
        if not (groups := self.dataset.groups):
            raise InputError(
                f"{quoted(text)} needs to know the groups. Name their column, as in `groups: {{by: class, vary: []}}`; "
                "or leave the term out, if the study has no groups."
            )
        lacks_a_group = np.bincount(groups.ties[:, 0], minlength=self.dataset.size) == 0
        if lacks_a_group.any():
            raise InputError(
                f"{quoted(text)} needs everyone's group, and there is none for {counted(lacks_a_group.sum(), 'node')}: "
                f"{self.dataset.name_nodes(lacks_a_group)}. Fill those cells, or leave the term out."
            )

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

    def _is_a_term(self, text: str) -> bool:
        """Says whether an argument that is no column is a built-in term or a product."""
        if self._columns.has(text):
            return False
        if len(split_at(text, ":")) > 1 or len(split_at(text, "*")) > 1:
            return True
        name = re.split(r"[(@]", text)[0].strip()
        return not self.is_covariate(text) and any(find_definition(name, kind) for kind in ("directed", "undirected"))

    def _refuse_nested_events(self, text: str, events: Events) -> None:
        for word in re.findall(r"[^(),:@\[\]]+", text):
            if match_name(word.strip(), events.columns) and not self._columns.has(word.strip()):
                raise InputError(
                    f"{quoted(word.strip())} is a column of the events, and only those of the nodes can be nested. "
                    f"Put {quoted(text)} into the events' table as a column."
                )

    def _is_of_events(self, definition: Definition, relation: str, text: str) -> bool:
        """Whether a term takes its column from the events of a two-mode network."""
        events = self.dataset.relation(relation).events
        if not events or definition.argument != "alters":
            return False
        name = match_name(text, self.dataset.columns)
        is_derived = isinstance(self.dataset.columns[name], Derived) if name else self._columns.has(text)
        if not match_name(text, events.columns) and (is_a_transform(text) or self._is_a_term(text)):
            self._refuse_nested_events(text, events)
            is_derived = True
        return not (is_derived and definition.name in OVER_CONTACTS)

    def _arguments(
        self, definition: Definition, column: Column, name: str, level: str | None, of_events: bool
    ) -> dict[str, Argument]:
        """Returns the column itself or its dummies, by label."""
        if level is None and (column.levels is None or definition.argument == "labels"):
            return {name: Argument(column)}
        nodes = slice(None) if of_events else self._columns.nodes_with_levels(definition.name == "attr")
        return {f"{name}[{dummy.level}]": dummy for dummy in _dummies(column, name, level, nodes)}

    def _with_column(self, definition: Definition, relation: str, text: str, relabel: Callable[[str], str]) -> Factor:
        events = self.dataset.relation(relation).events
        of_events = self._is_of_events(definition, relation, text)
        is_whole = match_name(text, events.columns) if events and of_events else self._columns.has(text)
        is_a_term = not of_events and self._is_a_term(text)
        dummy = None if is_whole or is_a_term else _LEVEL.fullmatch(text)
        name, level = dummy.groups() if dummy else (text, None)
        if events and of_events:
            columns: Sequence[Column] = [events.covariate(name, self.dataset.notes)]
        else:
            if not (is_a_term or self._columns.has(name)):
                refuse_formula(name)
            columns = self._columns.made_of_terms(text, relabel(text)) if is_a_term else self._columns.find(name)
            definition = OVER_CONTACTS.get(definition.name, definition) if events else definition
        arguments = dict[str, Argument]()
        for column in columns:
            label = column.name if columns[1:] or is_a_term else name
            arguments |= self._arguments(definition, column, label, level, of_events)
        return Factor(definition, relation, list(map(relabel, arguments)), list(arguments.values()))
