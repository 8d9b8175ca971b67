"""Suits the starting models' terms to one study, so that they can be written without looking at its data.

`degrees` becomes the degree terms that the network has. A control that has nothing to control for is left out.
"""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from alaam_cli.arrays import Bools, Floats, pair_keys
from alaam_cli.data.dataset import Dataset
from alaam_cli.data.spelling import match_name
from alaam_cli.errors import InputError, quoted
from alaam_cli.model.assumptions.tie_gaps import all_tie_gaps
from alaam_cli.model.building import as_configured
from alaam_cli.model.terms.lags import scale_of
from alaam_cli.model.terms.reader import TermReader
from alaam_cli.notes import Notes
from alaam_cli.spec.config import Config
from alaam_cli.spec.study import Spec

_DEGREES = re.compile(r"degrees(\s*@.*)?")
_NO_CONTACTS = re.compile(r"(lag\s*\(\s*)?no_contacts\s*(@[^(),:*]*)?(,\s*\d+\s*)?\)?")


def _without_spaces(text: str) -> str:
    return "".join(text.split()).casefold()


class _Settler:
    """Each rule takes a term as it is written, and returns those that stand in its place."""

    def __init__(self, dataset: Dataset, spec: Spec) -> None:
        self._dataset = as_configured(dataset, spec)
        self._spec = spec
        self._written = set(map(_without_spaces, spec.terms))
        self.notes = Notes()

    def _is_modelled(self) -> Bools:
        panel = self._dataset.panel
        return panel.modelled if panel else np.ones(self._dataset.size, bool)

    def _values(self, text: str, dataset: Dataset) -> Floats:
        """Returns a one-outcome term's value for each node."""
        term = TermReader(dataset).terms_of(text)[0]
        return np.asarray(term.uses[0].build())

    def _degrees(self, relation: str) -> Iterator[str]:
        """Yields the degree terms that differ between people, and from each other."""
        counted = self._is_modelled()
        for gaps in all_tie_gaps(self._dataset, self._spec):
            counted = counted & ~gaps.silent
        try:
            by_text = {f"degree{relation}": self._values(f"degree{relation}", self._dataset)}
        except InputError:  # the ties have a direction
            texts = (f"out_degree{relation}", f"in_degree{relation}")
            by_text = {text: self._values(text, self._dataset) for text in texts}
        earlier: Floats = np.empty(0)
        for text, values in by_text.items():
            if len(np.unique(values[counted])) < 2:
                self.notes.add(f"{quoted(text)} is the same for everyone, so `degrees` leaves it out.")
            elif not np.array_equal(values, earlier):
                yield text
            earlier = values

    def degrees(self, text: str) -> list[str]:
        written = _DEGREES.fullmatch(text.strip())
        if not written:
            return [text]
        return [term for term in self._degrees(written[1] or "") if _without_spaces(term) not in self._written]

    def _with_a_tie_for_each_gap(self) -> Dataset:
        """Returns the data, in which nobody whose ties are unknown seems to have none."""
        dataset = self._dataset
        for gaps in all_tie_gaps(dataset, self._spec):
            unsure = np.union1d(np.flatnonzero(gaps.silent), gaps.cells[:, 0])
            relation = dataset.relation(gaps.relation)
            ties = np.vstack([relation.ties, np.column_stack([unsure, unsure])]).astype(np.int32)
            dataset = dataset.with_relation(gaps.relation, replace(relation, ties=ties[np.argsort(pair_keys(*ties.T))]))
        return dataset

    def no_contacts(self, text: str) -> list[str]:
        if not _NO_CONTACTS.fullmatch(text.strip()):
            return [text]
        if self._values(text, self._with_a_tie_for_each_gap())[self._is_modelled()].any():
            return [text]
        self.notes.add(f"Nobody who is modelled lacks contacts, so {quoted(text)} is not needed, and is left out.")
        return []

    def time(self, text: str) -> list[str]:
        panel = self._dataset.panel
        if not (panel and match_name(text.strip(), [panel.column])) or len(panel.times) > panel.first_modelled + 1:
            return [text]
        self.notes.add(f"Only one time is modelled, so {quoted(text)} is not needed, and is left out.")
        return []

    def earlier_outcome(self, text: str) -> list[str]:
        """The dummies of a scale say whether the person had the outcome that is cut from it."""
        if _without_spaces(text) != "lag(outcome)" or len(self._dataset.outcomes) > 1:
            return [text]
        scale = scale_of(self._dataset, 0)
        if not (scale and scale.levels and _without_spaces(f"lag({scale.name})") in self._written):
            return [text]
        self.notes.add(
            f"The dummies of {quoted(f'lag({scale.name})')} tell who had the outcome, so {quoted(text)} is not "
            "needed, and is left out."
        )
        return []

    def settled(self, text: str) -> list[str]:
        rules: list[Callable[[str], list[str]]] = [self.time, self.earlier_outcome]
        if not match_name(text.strip(), self._dataset.columns):
            rules += [self.degrees, self.no_contacts]
        for rule in rules:
            if (terms := rule(text)) != [text]:
                return terms
        return [text]


def with_settled_terms(config: Config, dataset: Dataset) -> Config:
    """Returns the config with the terms that suit these data. What changed is added to the dataset's notes."""
    settler = _Settler(dataset, config.spec)
    terms = list[str]()
    places = dict(config.places)
    for index, text in enumerate(config.spec.terms):
        in_its_place = [text]
        with suppress(InputError):  # the model's reader reports it, with its line
            in_its_place = settler.settled(text)
        for term in in_its_place:
            if place := config.places.get(("terms", index)):
                places["terms", len(terms)] = place
            terms.append(term)
    dataset.notes.extend(settler.notes)
    return replace(config, spec=replace(config.spec, terms=tuple(terms)), places=places)
