"""The simple rules for choosing people, which need only the network."""

from collections.abc import Callable
from typing import Any

import numpy as np

from alaam_cli._core import graphs
from alaam_cli.arrays import Floats, Ints
from alaam_cli.assess.experiments import Experiment
from alaam_cli.assess.programmes.candidates import Candidates
from alaam_cli.data.dataset import PREVIOUS
from alaam_cli.model.model import Model
from alaam_cli.model.statistics.network import Network
from alaam_cli.model.terms.exposures import carries_influence, paths_to_the_outcome

Rule = Callable[[Network], Floats]  # gives each node's score

WALK_STEPS = 3  # that diffusion centrality counts
_POWER_STEPS = 30
_DRAWN_FOR_EACH = 16  # random sets, of which one is kept


def relation_of_influence(model: Model) -> str:
    """Returns the name of the relation along which the model's first term of influence acts."""
    terms = filter(carries_influence, model.terms)
    paths = (path for term in terms for use in term.uses for path in ((use,), *paths_to_the_outcome(use)))
    on_ties = (step.factor.relation for path in paths for step in path if step.is_on_ties)
    name = next(on_ties, "")
    return name if name in model.dataset.relations else name.removesuffix(PREVIOUS).removesuffix("@")


def network_at_the_start(experiment: Experiment[Any]) -> Network:
    """Returns the ties that could be known when people are chosen."""
    dataset = experiment.dataset
    relation = dataset.relation(relation_of_influence(experiment.fit.model))
    if panel := dataset.panel:
        relation = relation.only(relation.within(panel.time == panel.time[experiment.treatable.start]))
    return Network.of(dataset.size, relation)


def times_named(network: Network) -> Floats:
    return network.over_senders(np.ones(network.size))


def chance_of_being_the_friend(network: Network) -> Floats:
    """Returns each node's weight, if a random person names one of their contacts at random."""
    return network.over_senders(1 / np.maximum(network.over_contacts(np.ones(network.size)), 1))


def _largest_eigenvalues(network: Network) -> Floats:
    """Returns that of each node's component, with half of each tie in each direction."""
    links = network.ties + np.array([0, network.size * network.two_mode], np.int32)  # events follow the nodes
    component = graphs.components(network.size + network.alters, np.ascontiguousarray(links, np.int32))[: network.size]

    def lengths(vector: Floats) -> Floats:
        return np.sqrt(np.bincount(component, vector**2))[component]

    vector = 1 / lengths(np.ones(network.size))
    for _ in range(_POWER_STEPS):
        moved = vector + (network.over_contacts(vector) + network.over_senders(vector)) / 2  # so that it cannot cycle
        vector = moved / lengths(moved)
    return np.maximum(lengths(moved) - 1, 1)


def diffusion_centrality(network: Network) -> Floats:
    """Counts the walks along which news from a node reaches those who name it, and so on (Banerjee et al. 2013)."""
    discount = 1 / _largest_eigenvalues(network)
    walks: Floats = np.ones(network.size)
    centrality = np.zeros(network.size)
    for _ in range(WALK_STEPS):
        walks = discount * network.over_senders(walks)
        centrality += walks
    return centrality


def highest(candidates: Candidates, scores: Floats, generator: np.random.Generator) -> Ints:
    """Returns the set with the highest scores. Chance decides between those who are level."""
    shuffled = generator.permutation(len(scores))
    ranks = np.empty(len(scores))
    ranks[np.lexsort([shuffled, scores.round(9)])] = np.arange(len(scores))
    return candidates.best(ranks)


def drawn(candidates: Candidates, weights: Floats, generator: np.random.Generator) -> Ints:
    """Draws a set by these weights, one person after another. Those without weight come last."""
    return candidates.best(np.log(weights + 1e-12) + generator.gumbel(size=len(weights)))


def typical_draws(
    candidates: Candidates, weights: Floats, promise: Floats, count: int, generator: np.random.Generator
) -> list[Ints]:
    """Draws sets that are spread evenly from the least `promise` to the most, so that few stand for all."""
    sets = [drawn(candidates, weights, generator) for _ in range(count * _DRAWN_FOR_EACH)]
    strata = np.argsort([promise[chosen].sum() for chosen in sets], kind="stable").reshape(count, -1)
    return [sets[generator.choice(stratum)] for stratum in strata]
