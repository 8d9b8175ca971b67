"""Translates the part of a term that ties two outcomes together."""

from dataclasses import replace

import numpy as np

from alaam_cli._core.live import Feeding, Operation
from alaam_cli.data.panel import ABSENT
from alaam_cli.frozen import frozen
from alaam_cli.imputation.joint.factors import Factors, number_of, too_wide
from alaam_cli.imputation.joint.features import Feature, Graph
from alaam_cli.model.terms.term import Use

_COMPARISONS = {"same_contagion": Operation.SAME, "different_contagion": Operation.DIFFERENT}


@frozen
class Coupling:
    """A statistic on arcs. At each node it is weight * ((both * y + other_alone) * F(n) + own_alone * y * d).

    There y is the node's outcome, d counts its arcs, and n counts their receivers who have the outcome.
    """

    graph: Graph
    weight: Feature
    labels: Feature  # in which an arc's ends are compared, if they are
    both: float = 1
    own_alone: float = 0
    other_alone: float = 0
    comparison: Operation = Operation.OVER_ARCS  # which keeps every arc
    table: int = ABSENT  # of F, unless F(n) is n


def _plain(factors: Factors, graph: Graph) -> Coupling:
    return Coupling(graph, weight=factors.features.ones, labels=factors.features.ones)


def _as_a_mean(coupling: Coupling, factors: Factors) -> Coupling:
    features = factors.features
    return replace(coupling, weight=features.ratio(features.ones, features.degree(coupling.graph)))


def _of_a_count(use: Use, factors: Factors) -> list[Coupling]:
    definition = use.factor.definition
    assert definition.of_count
    counts = np.arange(factors.features.size + 1.0)
    table = factors.features.table(definition.of_count(counts, *number_of(use)))
    feedings = [Feeding.FORWARDS, Feeding.BACKWARDS] if definition.name.startswith("two_way") else [Feeding.FORWARDS]
    couplings = [replace(_plain(factors, factors.views.of(use, feeding)), table=table) for feeding in feedings]
    if definition.name.endswith("exposure"):
        return [replace(coupling, both=-1, other_alone=1) for coupling in couplings]
    return couplings


def of_contagion(use: Use, factors: Factors) -> list[Coupling]:
    """Translates a dependence term."""
    name = use.factor.definition.name
    if use.factor.definition.of_count:
        return _of_a_count(use, factors)
    if name == "reciprocal_contagion":
        return [replace(_plain(factors, factors.views.of(use, Feeding.BOTH_WAYS)), both=0.5)]
    share = 1 if use.network.directed else 0.5  # an undirected tie is two arcs
    contagion = replace(_plain(factors, factors.views.of(use)), both=share)
    if name in _COMPARISONS:
        return [replace(contagion, comparison=_COMPARISONS[name], labels=factors.argument(use))]
    match name:
        case "contagion":
            return [contagion]
        case "symmetric_contagion":
            return [replace(contagion, own_alone=-share / 2, other_alone=-share / 2)]
        case "mean_contagion":
            return [_as_a_mean(contagion, factors)]
        case "mean_exposure":
            return [_as_a_mean(replace(contagion, both=-1, other_alone=1), factors)]
    raise too_wide(use)


def of_another_outcome(use: Use, factors: Factors, oneself: Graph) -> Coupling:
    """Translates a factor that takes another outcome. `oneself` has an arc from each node to itself."""
    if use.is_a_column:
        return _plain(factors, oneself)
    definition = use.factor.definition
    coupling = _plain(
        factors, factors.views.of(use, Feeding.BACKWARDS if definition.is_over_senders else Feeding.FORWARDS)
    )
    return _as_a_mean(coupling, factors) if definition.name.endswith("alter_mean") else coupling
