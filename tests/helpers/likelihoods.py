"""Likelihoods to simulate, and cliques, whose psi has a closed form."""

import networkx as nx
import numpy as np
from scipy.special import gammaln, logsumexp

from alaam_cli.inference.posterior.engines import ENGINES, choose_engine
from alaam_cli.inference.simulation.jumps import Jumps
from alaam_cli.workers import Workers
from validation.common import make_dataset

SOME_SETS = Jumps(np.array([0, 3, 8, 15]), np.array([0, 2, 5, 1, 2, 3, 4, 6, *range(7)], np.int32))


def likelihood_of(model, engine):
    return choose_engine(model, ENGINES[engine]).likelihood(model, Workers(1))


def cliques(*sizes, bridges=()):
    graph = nx.disjoint_union_all([nx.complete_graph(size) for size in sizes])
    return make_dataset(len(graph), [*graph.edges, *bridges], False)


def clique_psi(size, thetas):
    count = np.arange(size + 1)
    ways = gammaln(size + 1) - gammaln(count + 1) - gammaln(size - count + 1)
    return logsumexp(ways + thetas @ [count, count * (count - 1) / 2], axis=1)
