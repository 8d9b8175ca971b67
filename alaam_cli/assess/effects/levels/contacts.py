"""What one contact's answer adds to a person's probabilities of the same outcome, given all other answers."""

from collections.abc import Iterator, Sequence

import numpy as np

from alaam_cli.arrays import Bools, Floats, Ints, spread_rows
from alaam_cli.assess.effects.contacts import (
    A_CONTACT,
    Pairs,
    SharedTerms,
    dependence_by_relation,
    either_way,
    samples_of,
)
from alaam_cli.assess.effects.subgroups import Key, Subgroups
from alaam_cli.assess.fitted import Fitted
from alaam_cli.assess.meaning.conditionals import Conditionals
from alaam_cli.assess.meaning.denoising import Sample
from alaam_cli.data.readings import Readings, level_values
from alaam_cli.frozen import frozen
from alaam_cli.inference.streams import Stream
from alaam_cli.model.model import Model
from alaam_cli.model.statistics.indicators import normalised
from alaam_cli.model.statistics.polynomial import Polynomial
from alaam_cli.model.terms.term import Term
from alaam_cli.workers import Workers

A_LEVEL_HIGHER = "one contact is one level higher"
TO_THIS_LEVEL = "one more contact is at this level"
_VALUES, _ROWS = 4e6, (48, 1024)  # pairs of indicators times posterior draws; and the draws' bounds


@frozen
class _Move:
    """A contact's move to another level."""

    outcome: int
    change: str
    to: Ints  # by node: the level that it would move to, or -1 if it cannot
    levels: Sequence[int]  # whose probabilities are reported. The one after the last is the mean level


def _moves(model: Model, outcome: int) -> Iterator[_Move]:
    modelled = model.dataset.outcomes.each[outcome]
    now = model.dataset.outcomes.levels_of(model.dataset.outcome)[:, outcome]
    if modelled.ordered:
        higher = np.where((now >= 0) & (now < modelled.count - 1), now + 1, -1)
        yield _Move(
            outcome,
            A_LEVEL_HIGHER if modelled.levels else A_CONTACT,
            higher,
            range(modelled.count + 1) if modelled.levels else [1],
        )
    for level in () if modelled.ordered else range(modelled.count):
        yield _Move(outcome, TO_THIS_LEVEL, np.where((now >= 0) & (now != level), level, -1), [level])


class _Effect:
    def __init__(self, model: Model, whole: Polynomial, pairs: Pairs, move: _Move, subgroups: Subgroups) -> None:
        outcomes = model.dataset.outcomes
        self._outcome = outcomes.each[move.outcome]
        self._move = move
        self._shares = pairs.shares(subgroups)
        places = np.array(outcomes.places[move.outcome])
        theirs = pairs.contacts[:, None] * outcomes.width + places
        steps = self._outcome.table[move.to[pairs.contacts]] - model.dataset.outcome[theirs]
        pair, changed = np.nonzero(steps)
        # A row for each of the contact's indicators that changes, with each of the node's own.
        own_cells = pairs.nodes[pair, None] * outcomes.width + places
        self._shared = SharedTerms(model, whole, own_cells.ravel(), theirs[pair, changed].repeat(len(places)))
        self._signs = steps[pair, changed].repeat(len(places))
        self._cells = (pair[:, None] * len(places) + np.arange(len(places))).ravel()
        self._variables = model.variables.of_node[pairs.nodes, None] * outcomes.width + places

    def at(self, thetas: Floats, imputed: np.ndarray, fields: Floats) -> Floats:
        """(posterior draw, fold, reported level)"""
        found = []
        table = self._outcome.table
        for added, of_people in zip(
            self._shared.added(thetas, imputed), fields[:, self._variables].astype(float), strict=True
        ):
            moved = of_people + np.bincount(self._cells, self._signs * added, of_people.size).reshape(of_people.shape)
            found.append(self._shares.T @ (normalised(moved @ table.T) - normalised(of_people @ table.T)))
        rises = np.array(found)
        mean = rises @ level_values(self._outcome) if self._outcome.levels else rises[..., 0]
        return np.dstack([rises, mean])[..., self._move.levels]


def _pairs(model: Model, relation: str, move: _Move, stream: Stream) -> Pairs:
    dataset = model.dataset
    observed: Bools = model.variables.modelled & (dataset.outcomes.levels_of(dataset.outcome)[:, move.outcome] >= 0)
    network = either_way(dataset, dataset.relation(relation))
    reached = network.contacts_through_alters(move.to >= 0)
    return Pairs.among(network.arcs[observed[network.arcs[:, 0]]], reached, dataset.size, stream.generator())


def contact_effects(
    fit: Fitted, terms: Sequence[Term], subgroups: Subgroups, stream: Stream, workers: Workers
) -> Iterator[tuple[str, str, int, dict[Key, Sample]]]:
    """The label of the first term on each relation and outcome, the change, the reading, and the effect."""
    model = fit.model
    conditionals = Conditionals(fit, workers)
    readings = Readings(fit.model.dataset.outcomes)
    whole = model.polynomial if model.variables.holds_none else model.polynomial_of(terms)
    for outcome, places in enumerate(model.dataset.outcomes.places):
        own_terms = [term for term in terms if term.target[0] in places]
        mean = [len(readings) + readings.ordered.index(outcome)] if outcome in readings.ordered else []
        reported = [*readings.places(outcome), *mean]
        for relation, (first, *_) in dependence_by_relation(own_terms).items():
            for move in _moves(model, outcome):
                pairs = _pairs(model, relation, move, stream.child(relation))
                if not len(pairs.nodes):
                    continue
                effect = _Effect(model, whole, pairs, move, subgroups)
                count = int(np.clip(fit.share * _VALUES / len(pairs.nodes) / len(places) ** 2, *_ROWS))
                rows = spread_rows(len(fit.posterior.points), min(count, len(fit.posterior.points)))
                values = effect.at(
                    conditionals.thetas(rows), fit.posterior.imputed[rows], conditionals.at_the_data(rows)
                )
                for level, at_level in zip(move.levels, np.moveaxis(values, 2, 0), strict=True):
                    yield (
                        first.label,
                        move.change,
                        reported[min(level, len(reported) - 1)],
                        samples_of(fit, rows, at_level, pairs, subgroups),
                    )
