"""Terms in words, for figures and prose. Tables keep the names that a config uses, and the user's labels beat both."""

import re
from collections import ChainMap, Counter
from collections.abc import Iterable

from alaam_cli.data.dataset import PREVIOUS
from alaam_cli.fits.fit import Fit
from alaam_cli.model.terms.catalogue import CATALOGUE
from alaam_cli.model.terms.spelling import split_outside_brackets
from alaam_cli.report.labels import NAMING_COLUMNS, label_of

_CALL = re.compile(r"(\w+)\((.*)\)", re.DOTALL)
_AT_A_LEVEL = re.compile(r"([^\[]+)\[(.*)\]", re.DOTALL)

# By the function's name. Each {} is one of its arguments.
_PHRASES = {
    "attr": "{}",
    "alter_mean": "contacts' mean {}",
    "alter_sum": "contacts' total {}",
    "in_alter_mean": "mean {} of those who name one",
    "in_alter_sum": "total {} of those who name one",
    "above": "{} above {}",
    "log": "log of {}",
    "log1p": "log of 1 + {}",
    "centre": "{}, centred",
    "center": "{}, centred",
    "group_mean": "the group's mean {}",
    "same": "contacts with the same {}",
    "different": "contacts with another {}",
    "same_contagion": "contagion within {}",
    "different_contagion": "contagion across {}",
    "tie": "the tie's {}",
    "sd": "sd of {} between groups",
    "cor": "correlation of {} and {}",
    "count": "number at {}",
    "ties": "ties of {} with {}",
}
_OF_A_YES_OR_NO = {
    "alter_mean(outcome)": "share of contacts with the outcome",
    "alter_sum(outcome)": "number of contacts with the outcome",
    "in_alter_mean(outcome)": "share with the outcome among those who name one",
    "in_alter_sum(outcome)": "number with the outcome among those who name one",
    "group_mean(outcome)": "share of the group with the outcome",
}


def _split(text: str, mark: str) -> list[str]:
    return [part.strip() for part in split_outside_brackets(text, mark)]


def _built_in(name: str) -> str:
    name = re.sub(r"(?<![a-z])(in|out|two|three|four)_", r"\1-", name)
    return name.replace("gw_", "geometrically weighted ").replace("_", " ")


class _Wording:
    """Puts one run's terms into words. What it does not know, it leaves as it is."""

    def __init__(self, fit: Fit) -> None:
        self._labels = fit.own_labels
        self._dataset = fit.dataset

    def of(self, name: str) -> str:
        if name in self._labels:
            return self._labels[name]
        if name in _OF_A_YES_OR_NO and self._dataset.outcomes.is_plain:
            return _OF_A_YES_OR_NO[name]
        if name in self._dataset.columns:
            return name
        if name == "no_contacts":
            return "having no contacts"
        if name in CATALOGUE:
            return _built_in(name)
        return self._compound(name) or self._call(name) or self._level(name) or label_of(name, self._labels)

    def _compound(self, name: str) -> str | None:
        match _split(name, "~"):
            case [outcome, term]:
                return f"{self.of(term)} (for {self.of(outcome)})"
        if len(factors := _split(name, ":")) > 1:
            return " \u00d7 ".join(map(self.of, factors))
        term, *relations = _split(name, "@")
        if relations:
            kinds = ("earlier" if relation == PREVIOUS else relation for relation in reversed(relations))
            return f"{self.of(term)} on {' '.join(kinds)} ties"
        return None

    def _call(self, name: str) -> str | None:
        if not (call := _CALL.fullmatch(name)):
            return None
        function = call[1]
        arguments = [self.of(argument) for argument in _split(call[2], ",")]
        if function == "lag":
            term, *steps = arguments
            return f"{term} {steps[0]} times before" if steps else f"{term} at the time before"
        if function in _PHRASES and _PHRASES[function].count("{}") == len(arguments):
            phrase = _PHRASES[function].format(*arguments)
            return f"present {phrase}" if function.startswith("alter") and call[2].startswith("lag(") else phrase
        return f"{_built_in(function)} ({', '.join(arguments)})" if function in CATALOGUE else None

    def _level(self, name: str) -> str | None:
        if not (match := _AT_A_LEVEL.fullmatch(name)):
            return None
        column, level = match.groups()
        if [column] == [outcome.name for outcome in self._dataset.outcomes]:
            return f"'{level}'"
        return f"{self.of(column)}: {level}"


def in_words(fit: Fit, names: Iterable[str]) -> dict[str, str]:
    """Each name's words. Two names that would read alike stay as they are, unless the user labelled them so."""
    wording = _Wording(fit)
    words = {name: wording.of(name) for name in names}
    uses = Counter(words.values())
    return {name: wording if uses[wording] == 1 else label_of(name, fit.own_labels) for name, wording in words.items()}


def plain_labels(*runs: Fit) -> dict[str, str]:
    """Returns words for every term and statistic that these runs name. Where two runs differ, the first decides."""

    def names_in(fit: Fit) -> list[str]:
        tables = [fit.results[kind].table for kind in ("gof", "effects") if kind in fit.results]
        cells = (cell for table in tables for column in NAMING_COLUMNS for cell in table.columns.get(column, ()))
        return [*fit.labels, *(cell for cell in cells if isinstance(cell, str))]

    return dict(ChainMap(*(run.own_labels | in_words(run, names_in(run)) for run in runs)))
