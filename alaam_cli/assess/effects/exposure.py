"""What one contact's having had the outcome, at the time before, adds to a node's probability now.

The terms are built again with some earlier outcomes changed. A node that only one of those can reach shows its effect.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from alaam_cli.arrays import Bools, Floats, Ints, Rows, dense, sigmoid
from alaam_cli.assess.effects.contacts import CONDITIONAL, PairEffect, Pairs
from alaam_cli.assess.effects.subgroups import Subgroups
from alaam_cli.assess.fitted import Fitted
from alaam_cli.data.dataset import Derived
from alaam_cli.data.panel import ABSENT, Panel
from alaam_cli.data.stacking import panel_of
from alaam_cli.inference.streams import Stream
from alaam_cli.model.assumptions.selection import relations_in
from alaam_cli.model.statistics.forms import Products
from alaam_cli.model.terms.exposures import Exposure, exposure_in, is_over_groups, paths_to_the_outcome
from alaam_cli.model.terms.lags import Lagged
from alaam_cli.model.terms.reader import TermReader
from alaam_cli.model.terms.term import Term, Use

AN_EARLIER_CONTACT = "one more contact had the outcome"
_NODES_REBUILT, _ROUNDS = 2e6, (32, 256)  # in all rounds together; and the fewest and the most of those
NOTHING = Products(np.empty((0, 1), np.int32))

Contacts = Callable[[np.ndarray], Floats]  # for each node, how many of its contacts were among these earlier nodes


def _follows(use: Use) -> bool:
    """Says whether a factor changes with one contact's earlier outcome. A group's mean is a control, and stays."""
    return isinstance(use.source, Derived) and use.source.follows_the_outcome and not is_over_groups(use)


def contacts_of(exposure: Exposure, panel: Panel) -> Contacts:
    """Returns the function that counts an exposure's contacts: either that time's, or today's."""
    earlier = panel.earlier(exposure.lag.steps)
    use = exposure.over_contacts

    def moved_on(values: Floats) -> Floats:
        return np.where(earlier == ABSENT, 0, values[earlier])

    def count(marked: np.ndarray) -> Floats:
        if exposure.is_on_todays_ties:
            counts = _plain_count(use, moved_on(1.0 * marked))
        else:
            counts = moved_on(_plain_count(use, marked))
        return counts * (panel.time >= exposure.lag.steps)  # in a study from the start, nobody had it before

    return count


def _with_history(term: Term, reader: TermReader) -> Term:
    """Returns the term on other earlier outcomes; or one that counts nothing, if those leave it as it is."""
    if not any(map(_follows, term.uses)):
        return replace(term, form=NOTHING)
    uses = [reader.usable(use.on(reader), term.order) if _follows(use) else use for use in term.uses]
    return replace(term, form=term.form_of([use.build() for use in uses]))


def _plain_count(use: Use, marked: np.ndarray) -> Floats:
    """Whatever the values of the ties."""
    network = use.network
    unvalued = network.valued(np.ones(len(network.ties))) if np.ndim(network.tie_values) else network
    return (unvalued.over_senders if use.factor.definition.is_over_senders else unvalued.over_contacts)(1.0 * marked)


def _ties_crossed(term: Term) -> tuple[int, int]:
    """Returns how far a term carries an earlier outcome: along the earlier ties, and then along today's."""
    before = 0
    now = 0
    for path in (path for use in filter(_follows, term.uses) for path in paths_to_the_outcome(use)):
        reaches = [step.factor.definition.reach for step in path]
        outside = 1 + next(place for place, step in enumerate(path) if isinstance(step.source, Lagged))
        before = max(before, sum(reaches[outside:]))
        now = max(now, sum(reaches[:outside]))
    return before, now + sum(use.factor.definition.reach for use in term.uses if use.factor.definition.order > 1)


class _Reach:
    """Finds the nodes whose terms can depend on just one of some earlier nodes."""

    def __init__(self, fit: Fitted, terms: Sequence[Term]) -> None:
        dataset = fit.model.dataset
        self._previous = panel_of(dataset).previous
        names = relations_in([use for term in terms for use in term.uses])
        links = np.concatenate([dataset.relation(name).links() for name in {"", *names}])
        self._layers = [(max(steps), links) for steps in zip(*map(_ties_crossed, terms), strict=True)]

    @staticmethod
    def _highest_within(values: Ints, steps: int, links: Ints) -> Ints:
        for _ in range(steps):
            values, old = values.copy(), values
            for ends, other in (links.T, links.T[::-1]):
                np.maximum.at(values, ends, old[other])
        return values

    def _highest(self, values: Ints) -> Ints:
        earlier = self._highest_within(values, *self._layers[0])
        return self._highest_within(np.where(self._previous == ABSENT, 0, earlier[self._previous]), *self._layers[1])

    def by_one_alone(self, marked: Bools) -> Bools:
        numbers = 1 + np.arange(len(marked))
        rising, falling = (self._highest(ranks * marked) for ranks in (numbers, numbers[::-1]))
        return rising + falling == len(marked) + 1


def _changes(
    fit: Fitted, terms: Sequence[Term], contacts: Contacts, stream: Stream
) -> Iterator[tuple[Ints, Floats, int]]:
    """Yields each round's nodes that show one contact's effect, the rise in their change statistics, and all pairs."""
    model = fit.model
    panel = panel_of(fit.model.dataset)
    reader = TermReader(model.dataset)
    reach = _Reach(fit, [term for term in terms if any(map(_follows, term.uses))])
    outcome = model.variables.with_held(model.completed(fit.posterior.imputed[:1]))[0].astype(float)
    outcome[model.variables.nodes[model.missing]] = fit.posterior.imputed.mean(axis=0)
    observed = model.variables.modelled & (model.dataset.outcome >= 0)

    def change_statistics(changed: Bools) -> Rows:
        with_changes = reader.with_history(lambda steps: np.where(changed & (steps == 1), 1, panel.recorded))
        rebuilt = [_with_history(term, with_changes) for term in terms]
        return model.polynomial_of(rebuilt).change_rows(outcome)

    as_observed = change_statistics(np.zeros(model.dataset.size, bool))
    rounds = min(int(np.clip(_NODES_REBUILT / model.dataset.size, *_ROUNDS)), len(panel.people))
    round_of = (stream.generator().permutation(len(panel.people)) % rounds)[panel.person]
    for turn in range(math.ceil(fit.share * rounds)):  # each imputation has other people in these
        changed = (round_of == turn) & (panel.recorded == 0)
        counts = contacts(changed) * observed
        nodes = np.flatnonzero((counts > 0) & reach.by_one_alone(changed))
        rises = dense(change_statistics(changed)[nodes]) - dense(as_observed[nodes])
        yield nodes, rises, len(nodes) + int(counts.sum() - counts[nodes].sum())


class ExposureEffect(PairEffect):
    """Through every term that the contact's earlier outcome is in."""

    def __init__(self, fit: Fitted, nodes: Ints, rises: Floats, left_out: float, subgroups: Subgroups) -> None:
        super().__init__(fit.model, Pairs(nodes, nodes, left_out), subgroups)
        self._acting = np.flatnonzero(rises.any(axis=0))
        self._rises = rises[:, self._acting]

    def at(self, thetas: Floats, imputed: np.ndarray, log_odds: Floats) -> Floats:
        of_nodes = log_odds[:, self._columns].astype(float)
        return (sigmoid(of_nodes + thetas[:, self._acting] @ self._rises.T) - sigmoid(of_nodes)) @ self._shares


def exposure_effects(
    fit: Fitted, terms: Sequence[Term], subgroups: Subgroups, stream: Stream
) -> dict[tuple[str, str, str], PairEffect]:
    """Returns an effect for each relation on which earlier outcomes are counted, and for each direction.

    A relation has the label of its first such term.
    """
    if not (panel := fit.model.dataset.panel):
        return {}
    first = dict[tuple[frozenset[str], bool], tuple[str, Contacts]]()
    for term in terms:
        for use in term.uses:
            if (exposure := exposure_in(use)) and exposure.lag.steps == 1:
                direction = exposure.over_contacts.factor.definition.is_over_senders
                first.setdefault(
                    (frozenset(relations_in([use])), direction), (term.label, contacts_of(exposure, panel))
                )
    effects = dict[tuple[str, str, str], PairEffect]()
    for label, contacts in first.values():
        by_round, rises, counts = zip(*_changes(fit, terms, contacts, stream.child(label)), strict=True)
        if len(nodes := np.concatenate(by_round)):
            left_out = 1 - len(nodes) / sum(counts)
            effect = ExposureEffect(fit, nodes, np.vstack(rises), left_out, subgroups)
            effects[label, AN_EARLIER_CONTACT, CONDITIONAL] = effect
    return effects
