"""Contagion in a reader's terms: odds ratios, and what one contact's outcome adds to a node's probability."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence

import numpy as np

from alaam_cli.arrays import Bools, Floats, Ints, distinct, key_pairs, pair_keys, positions, ranges, sigmoid, starts
from alaam_cli.assess.effects.subgroups import Key, Subgroups
from alaam_cli.assess.fitted import Fitted
from alaam_cli.assess.meaning.denoising import Sample, denoised
from alaam_cli.data.dataset import Dataset, Relation
from alaam_cli.frozen import frozen
from alaam_cli.inference.streams import Stream
from alaam_cli.model.model import Model
from alaam_cli.model.statistics.network import Network
from alaam_cli.model.statistics.polynomial import Polynomial
from alaam_cli.model.statistics.potentials import Potentials
from alaam_cli.model.terms.term import Term

ODDS_RATIO = "odds_ratio"
CONDITIONAL = "conditional"
A_CONTACT = "one more contact has the outcome"
A_MUTUAL_CONTACT = "one more mutual contact has the outcome"
A_ONE_WAY_CONTACT = "one more one-way contact has the outcome"
_MOST_PAIRS = 50_000  # of a node and a contact, beyond which a sample stands for them
_FOLDS = 16  # of such a sample, whose differences give its error

Samples = dict[tuple[str, ...], Sample]  # by the column, change and effect of a row, and any outcome and level


def _is_plain(term: Term) -> bool:
    (use, *others) = term.uses
    return (
        term.outcomes.is_plain
        and not others
        and not use.values
        and use.factor.definition.name in ("contagion", "symmetric_contagion")
    )


def odds_ratios(fit: Fitted, terms: Sequence[Term]) -> Samples:
    """Given all other outcomes. Where a term varies, this is for the mean of the groups."""
    rows = np.arange(len(fit.posterior.points))
    samples = Samples()
    for index, term in enumerate(terms):
        if term.order > 1:
            ratios = np.exp(np.minimum(fit.posterior.points[:, index], 300))
            mcse = denoised(fit.posterior, rows, ratios).mcse
            samples[term.label, A_CONTACT if _is_plain(term) else "per unit", ODDS_RATIO] = Sample(ratios, mcse)
    return samples


def dependence_by_relation(terms: Sequence[Term]) -> dict[str, list[Term]]:
    """The terms that tie outcomes together, by the relation on which they do."""
    found = dict[str, list[Term]]()
    for term in terms:
        for use in term.uses:
            if use.factor.definition.order > 1:
                found.setdefault(use.factor.relation, []).append(term)
    return found


def either_way(dataset: Dataset, relation: Relation) -> Network:
    """The relation's contacts, whichever way their ties go."""
    if not relation.directed or relation.events:
        return Network.of(dataset.size, relation)
    return Network(dataset.size, key_pairs(distinct(pair_keys(*np.sort(relation.ties, axis=1).T))), False)


@frozen
class Pairs:
    """Pairs of a node and a contact who lacks the outcome. Each node's pairs together weigh as much as any other's."""

    nodes: Ints
    contacts: Ints
    left_out: float  # the share of all such pairs

    @classmethod
    def among(cls, arcs: Ints, reached: tuple[Ints, Ints], size: int, generator: np.random.Generator) -> "Pairs":
        """`arcs` are sorted, and lead from a node to a row of `reached`, which lists contacts in compressed rows."""
        first_contact, contacts = reached
        first_of_arc = starts(np.diff(first_contact)[arcs[:, 1]])
        count = int(first_of_arc[-1])
        chosen = np.arange(min(count, _MOST_PAIRS))
        if count > _MOST_PAIRS:
            first_of_node = first_of_arc[np.searchsorted(arcs[:, 0], np.arange(size + 1))]
            nodes = np.resize(generator.permutation(np.flatnonzero(np.diff(first_of_node))), _MOST_PAIRS)
            chosen = np.sort(generator.integers(first_of_node[nodes], first_of_node[nodes + 1]))
        arc = np.searchsorted(first_of_arc, chosen, "right") - 1
        nodes = arcs[arc, 0]
        reached_nodes = contacts[first_contact[arcs[arc, 1]] + chosen - first_of_arc[arc]]
        return cls(
            nodes[nodes != reached_nodes], reached_nodes[nodes != reached_nodes], 1 - len(chosen) / max(count, 1)
        )

    def shares(self, subgroups: Subgroups) -> Floats:
        """(pair, fold): each column gives the mean over one fold's nodes, and is NaN if its subgroup has none.

        Only a sample has several folds in a subgroup.
        """
        nodes, node, counts = np.unique(self.nodes, return_inverse=True, return_counts=True)
        folds = min(_FOLDS, len(nodes)) if self.left_out else 1
        by_subgroup = []
        for subgroup in range(len(subgroups)):
            members = np.flatnonzero(subgroups.of_node[nodes] == subgroup)
            is_in_fold = np.zeros((len(nodes), folds))
            is_in_fold[members] = np.arange(len(members))[:, None] % folds == np.arange(folds)
            if len(members) < folds:
                is_in_fold[members] = 1
            by_subgroup.append(is_in_fold)
        shares = np.hstack(by_subgroup)[node] / counts[node, None]
        return shares / np.where(shares.any(axis=0), shares.sum(axis=0), np.nan)


def _kinds_of_contact(model: Model, relation: Relation, generator: np.random.Generator) -> Iterator[tuple[str, Pairs]]:
    dataset = model.dataset
    observed = model.variables.modelled & (dataset.outcome >= 0)
    lacking = dataset.outcome == 0
    network = either_way(dataset, relation)
    arcs = network.arcs[observed[network.arcs[:, 0]]]
    reached = network.contacts_through_alters(lacking)
    yield A_CONTACT, Pairs.among(arcs, reached, dataset.size, generator)
    if relation.directed:
        ties = pair_keys(*relation.ties.T)
        mutual: Bools = (positions(ties, pair_keys(*arcs.T)) >= 0) & (positions(ties, pair_keys(*arcs.T[::-1])) >= 0)
        yield A_MUTUAL_CONTACT, Pairs.among(arcs[mutual], reached, dataset.size, generator)
        yield A_ONE_WAY_CONTACT, Pairs.among(arcs[~mutual], reached, dataset.size, generator)


def _touching(whole: Polynomial, nodes: Ints) -> Potentials:
    """The pairs and triples that any of these nodes are in, and the tallies."""
    marked = np.isin(np.arange(whole.size), nodes)
    rows = [np.flatnonzero(marked[block.nodes].any(axis=1)) for block in whole.orders[1:]]
    blocks = [block.take(touched, block.nodes[touched]) for block, touched in zip(whole.orders[1:], rows, strict=True)]
    return Potentials.of([*blocks, whole.tallies])


def _sample_of(fit: Fitted, rows: Ints, values: Floats, pairs: Pairs) -> Sample | None:
    if np.isnan(values).any():
        return None
    sample = denoised(fit.posterior, rows, values.mean(axis=1))
    if values.shape[1] == 1:
        return sample
    return sample.widened(values.mean(axis=0).std(ddof=1) * np.sqrt(pairs.left_out / values.shape[1]))


def samples_of(fit: Fitted, rows: Ints, values: Floats, pairs: Pairs, subgroups: Subgroups) -> dict[Key, Sample]:
    """Makes a sample for each row of the subgroups, from (row of the posterior, fold) means over these pairs."""
    return subgroups.keyed([_sample_of(fit, rows, of_row, pairs) for of_row in subgroups.by_row(values)])


class PairEffect(ABC):
    """A rise in a node's probability, averaged over its contacts and then over the nodes."""

    def __init__(self, model: Model, pairs: Pairs, subgroups: Subgroups) -> None:
        self._model = model
        self._pairs = pairs
        self._subgroups = subgroups
        self._shares = pairs.shares(subgroups)
        self._columns = model.variables.of_node[pairs.nodes]

    @abstractmethod
    def at(self, thetas: Floats, imputed: np.ndarray, log_odds: Floats) -> Floats:
        """(posterior draw, fold). `log_odds` are the modelled nodes' in the data, with these imputations."""

    def samples(self, fit: Fitted, rows: Ints, values: Floats) -> dict[Key, Sample]:
        """Makes samples from what `at` gave for these rows."""
        return samples_of(fit, rows, values, self._pairs, self._subgroups)


class SharedTerms:
    """What one cell's being 1 adds to another's log odds, through all terms that the pair shares."""

    def __init__(self, model: Model, whole: Polynomial, firsts: Ints, seconds: Ints) -> None:
        """`whole` is the model's polynomial before any conditioning."""
        self._model = model
        self._count = len(firsts)
        potentials = _touching(whole, firsts)
        start, incident, strides = potentials.by_node(whole.size)
        counts = np.diff(start)
        # A pair's common potentials are sought among those of whichever end has fewer.
        ends = np.array([firsts, seconds])
        ends = np.where(counts[firsts] <= counts[seconds], ends, ends[::-1])
        of_the_first = ranges(start[ends[0]], counts[ends[0]])
        pair = np.repeat(np.arange(len(firsts)), counts[ends[0]])
        keys = pair_keys(np.repeat(np.arange(whole.size), counts), incident)
        other = positions(keys, pair_keys(ends[1][pair], incident[of_the_first]))
        self._pair = pair[other >= 0]
        of_the_first = of_the_first[other >= 0]
        other = other[other >= 0]
        self._ends = ends[:, self._pair]
        self._strides = np.array([strides[of_the_first], strides[other]])
        used, self._potential = np.unique(incident[of_the_first], return_inverse=True)
        self._potentials = potentials.take(used)

    def _second_differences(self, outcome: np.ndarray) -> Floats:
        """Returns, for each common potential, what the pair's both having the outcome adds beyond what each does."""
        neither = self._potentials.places(outcome)[self._potential] - (self._strides * outcome[self._ends]).sum(axis=0)
        (first, second) = self._strides
        tables = self._potentials.tables
        return tables[neither + first + second] - tables[neither + first] - tables[neither + second] + tables[neither]

    def added(self, thetas: Floats, imputed: np.ndarray) -> Iterator[Floats]:
        """Yields the log odds that are added for each pair, at each row of parameters and of imputations in turn."""
        differences = None
        for theta, imputations in zip(thetas, imputed, strict=True):
            if differences is None or len(imputations):
                (outcome,) = self._model.variables.with_held(self._model.completed(imputations[None]))
                differences = self._second_differences(outcome)
            weights = differences * self._potentials.weights(theta)[self._potential]
            yield np.bincount(self._pair, weights, self._count).astype(float)


class ContactEffect(PairEffect):
    """What a contact's taking up the outcome adds to a node's probability."""

    def __init__(self, model: Model, whole: Polynomial, pairs: Pairs, subgroups: Subgroups) -> None:
        super().__init__(model, pairs, subgroups)
        self._shared = SharedTerms(model, whole, pairs.nodes, pairs.contacts)

    def at(self, thetas: Floats, imputed: np.ndarray, log_odds: Floats) -> Floats:
        each = zip(self._shared.added(thetas, imputed), log_odds[:, self._columns].astype(float), strict=True)
        return (
            np.array([sigmoid(as_observed + added) - sigmoid(as_observed) for added, as_observed in each])
            @ self._shares
        )


def contact_effects(
    model: Model, whole: Polynomial, terms: Sequence[Term], subgroups: Subgroups, stream: Stream
) -> dict[tuple[str, str, str], PairEffect]:
    """Returns an effect for each relation on which outcomes depend, and each kind of contact.

    A relation has the label of its first such term.
    """
    return {
        (terms_on_it[0].label, kind, CONDITIONAL): ContactEffect(model, whole, pairs, subgroups)
        for name, terms_on_it in dependence_by_relation(terms).items()
        for kind, pairs in _kinds_of_contact(model, model.dataset.relation(name), stream.child(name).generator())
        if len(pairs.nodes)
    }
