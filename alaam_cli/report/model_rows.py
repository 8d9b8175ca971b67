"""The rows of a table of models, in words. A category's levels stand under a heading that names its reference."""

from collections.abc import Iterable, Iterator

import numpy as np

from alaam_cli.fits.fit import Fit
from alaam_cli.frozen import frozen
from alaam_cli.model.model import Model
from alaam_cli.model.terms.term import Term, Use
from alaam_cli.report.cells import Heading, Indented
from alaam_cli.report.labels import with_spaces
from alaam_cli.report.plain_names import in_words


@frozen
class Row:
    """A parameter's place in the table. Two runs' parameters share a row only if they have the same reference."""

    section: str  # the outcome or level that it is for; or else its kind, where it is no term
    heading: str  # of its category
    label: str


def capitalised(text: str) -> str:
    """A name with a capital inside, such as pH, stays as it is."""
    return text[:1].upper() + text[1:] if text.split(" ")[0].islower() else text


def _reference(use: Use, model: Model) -> str | None:
    """Returns what a dummy is compared with: the levels that have no dummy."""
    column = use.source
    if not (column and column.levels and use.level):
        return None
    others = (other for term in model.terms for other in term.uses if other.source and other.source.name == column.name)
    with_dummies = {other.level for other in others}
    values = column.values[model.variables.modelled] if use.is_a_column else column.values
    present = np.unique(values[~np.isnan(values)]).tolist()
    without = [label for label in map(column.label, present) if label not in with_dummies]
    return " or ".join(without) or None


class ModelRows:
    """One run's rows, and the words for each."""

    def __init__(self, fit: Fit) -> None:
        self._fit = fit
        self.references = dict[str, str]()  # of the categories, by their words, that have no heading to say so
        self.words = dict[Row, str]()
        by_label = {term.label: term for term in fit.model.terms}
        for label in fit.labels:
            row, words = self._of_term(by_label[label]) if label in by_label else self._of_other(label)
            self.words[row] = words

    def _in_words(self, name: str) -> str:
        return with_spaces(in_words(self._fit, [name])[name], self._fit.dataset.columns, self._fit.own_labels)

    def _section(self, term: Term) -> tuple[str, str]:
        """Returns a term's section, and its label without the outcome that it is for."""
        outcomes = self._fit.dataset.outcomes
        if outcomes.is_plain:
            return "", term.label
        outcome, places = next(
            each for each in zip(outcomes, outcomes.places, strict=True) if term.target[0] in each[1]
        )
        subjects = sorted([outcome.name, *outcome.indicator_names], key=len, reverse=True)
        subject = next((name for name in subjects if term.label.startswith(f"{name}~")), outcome.name)
        rest = term.label.removeprefix(f"{subject}~")
        name = self._in_words(outcome.name)
        if subject == outcome.name:
            return f"{name}: all levels" if outcome.levels else name, rest
        level = outcome.levels[-outcome.width :][term.target[0] - places.start]
        below = outcome.levels[outcome.levels.index(level) - 1 if outcome.ordered else outcome.reference]
        if outcome.ordered and term.is_intercept:
            return f"{name}: intercepts", f"{level} against {below}"
        return f"{name}: {level} against {below}", rest

    def _of_term(self, term: Term) -> tuple[Row, str]:
        section, rest = self._section(term)
        if term.label in self._fit.own_labels:
            words = self._fit.own_labels[term.label]
        else:
            words = rest if term.is_intercept and rest != "intercept" else self._in_words(rest)
        for use in term.uses:
            if not (use.source and use.level and (reference := _reference(use, self._fit.model))):
                continue
            column = self._in_words(use.source.name)
            if len(term.uses) == 1 and use.is_a_column:
                heading = f"{capitalised(column)} (reference: {reference})"
                in_full = f"{capitalised(words)} (reference: {reference})"  # a section has no room for a heading
                return Row(section, heading, term.label), in_full if section else words.removeprefix(f"{column}: ")
            self.references[column] = reference
        return Row(section, "", term.label), capitalised(words)

    def _of_other(self, label: str) -> tuple[Row, str]:
        if label in self._fit.model.missingness.labels:
            section = "The outcome being missing"
            words = self._fit.own_labels.get(label) or self._in_words(label.removeprefix("missing[")[:-1])
        elif label in self._fit.model.hierarchy.labels:
            section = "Variation between groups"
            words = self._in_words(label).removesuffix(" between groups").replace("sd of", "SD of", 1)
        else:
            section = ""
            words = self._fit.own_labels.get(label, "network autocorrelation")
        return Row(section, "", label), capitalised(words)


def in_order(rows: Iterable[Row], first: Iterable[str]) -> list[Row]:
    """Keeps each section together, and each category. Rows go by where their labels are in `first`."""
    place = {label: index for index, label in enumerate(first)}
    distinct = sorted(dict.fromkeys(rows), key=lambda row: place[row.label])
    sections = list(dict.fromkeys(["", *(row.section for row in distinct)]))
    blocks = list(dict.fromkeys((row.section, row.heading or row.label) for row in distinct))
    return sorted(
        distinct, key=lambda row: (sections.index(row.section), blocks.index((row.section, row.heading or row.label)))
    )


def with_headings(rows: Iterable[Row], words: dict[Row, str]) -> Iterator[tuple[str, Row | None]]:
    """Yields each line's first cell, and its row unless it is a heading."""
    last = Row("", "", "")
    for row in rows:
        if row.section != last.section:
            yield Heading(capitalised(row.section)), None
        if row.heading and row.heading != last.heading and not row.section:
            yield Heading(row.heading), None
        yield Indented(words[row]) if row.section or row.heading else words[row], row
        last = row
