"""A data set whose gaps are filled, with theta . z as a function of the outcomes."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from alaam_cli.arrays import Floats, Ints
from alaam_cli.data.dataset import Dataset
from alaam_cli.frozen import frozen
from alaam_cli.inference.simulation.layout import LANES
from alaam_cli.model.model import Model
from alaam_cli.model.statistics.forms import Form, Part
from alaam_cli.model.statistics.indicators import Indicators
from alaam_cli.model.statistics.monomials import Monomials
from alaam_cli.model.statistics.polynomial import Polynomial
from alaam_cli.model.terms.reader import TermReader
from alaam_cli.model.terms.term import Term

_ROUNDING = 1e-12


def _acting(part: Part) -> Part:
    """Returns a part without the rows whose coefficient is 0."""
    if not isinstance(part, Monomials):
        return part
    counts, terms, values = part.sparse()
    kept = np.abs(values) > _ROUNDING
    return part.with_new_entries(np.repeat(np.arange(len(counts)), counts)[kept], terms[kept], values[kept])


def shares(parts: Sequence[Part], masks: np.ndarray, count: int) -> Floats:
    """(lane, owner): the sum of these parts, which `Completion.parts` gave. Rows that cancel take no time."""
    merged = Polynomial.from_pieces(masks.shape[1], np.zeros(count), parts)
    blocks = (block for block in map(_acting, merged.blocks) if block.entries)
    return sum((block.values(masks, count) for block in blocks), np.zeros((LANES * len(masks), count)))


@frozen
class Completion:
    """A data set whose gaps are filled, at one point of the parameters."""

    reader: TermReader
    terms: Sequence[Term]
    parameters: Sequence[Floats]
    forms: Sequence[Form]  # each term's, times its parameter
    sampled: Ints  # by cell, the outcomes that a fit samples itself. The others are -1

    @classmethod
    def of(cls, model: Model, terms: Sequence[Term], point: Floats, imputed: np.ndarray) -> "Completion":
        """The terms may be on another completion of the model's data. `imputed` are its missing outcomes."""
        sampled = np.full(len(model.dataset.outcome), -1)
        sampled[model.variables.cells[model.missing]] = imputed
        reader = TermReader(model.dataset)
        member = model.groups.member if model.groups else np.zeros(model.dataset.size, int)
        parameters = [model.by_node(point[None], term, member)[0] for term in range(len(terms))]
        forms = [term.on(reader).form.weighted(by_node) for term, by_node in zip(terms, parameters, strict=True)]
        return cls(reader, terms, parameters, forms, sampled)

    @property
    def dataset(self) -> Dataset:
        return self.reader.dataset

    @cached_property
    def outcome(self) -> Ints:
        return np.maximum(np.maximum(self.dataset.outcome, self.sampled), 0)

    def changed(self, dataset: Dataset, places: Sequence[int]) -> "Completion":
        """Returns the completion with other values, which change the terms at these places."""
        reader = self.reader.on_dataset(dataset)
        forms = list(self.forms)
        for place in places:
            forms[place] = self.terms[place].on(reader).form.weighted(self.parameters[place])
        return replace(self, reader=reader, forms=forms)

    def energy(self) -> Polynomial:
        """theta . z of all nodes' outcomes, as one term."""
        parts = [part for form in self.forms for part in form.parts(0)]
        indicators = Indicators.of(self.dataset.outcomes, self.dataset.size)
        return Polynomial.from_pieces(len(self.outcome), np.zeros(1), parts, indicators)

    def parts(self, places: Sequence[int], owners: Ints, sign: float = 1.0) -> list[Part]:
        """Returns the parts of these terms' theta . z, with each node's owner as its term.

        A node whose owner is -1 is left out.
        """
        weights = sign * (owners >= 0)
        labels = owners.clip(0).astype(np.int32)
        return [_acting(part) for place in places for part in self.forms[place].weighted(weights).parts(labels)]
