"""Tells the user early that a tempered fit may take long, and why."""

from collections.abc import Sequence

from alaam_cli.inference import costs
from alaam_cli.inference.likelihood.component import Component
from alaam_cli.inference.likelihood.observed import Simulated
from alaam_cli.inference.simulation.gibbs import Effort


def _one_sweep(components: Sequence[Component]) -> float:
    """The nanoseconds of a sweep of them all, from their sizes alone."""
    total = 0.0
    for polynomial in (component.polynomial for component in components):
        nodes, pairs, triples = (len(block.nodes) for block in polynomial.orders)
        total += costs.chain(0, nodes, pairs, triples, len(polynomial.tallies), len(polynomial.tallies.members))
    return total


def slow_sweeps(components: Sequence[Component]) -> str | None:
    """Says why a fit is slow, where the model's size is enough to make it so."""
    if _one_sweep(components) * costs.SWEEPS_IN_A_FIT < costs.LONG_FIT:
        return None
    nodes, pairs, triples = (
        sum(len(component.polynomial.orders[order].nodes) for component in components) for order in range(3)
    )
    if triples > pairs:
        return f"its terms link {triples:,} triples of nodes. It is quicker without the terms on three outcomes"
    return f"it must simulate {nodes:,} nodes many times over"


def slow_phases(components: Sequence[Component], simulated: Simulated) -> str | None:
    """Says why a fit is slow, where a method has failed and the next one takes long to mend that.

    The search's rough ones often fail.
    """
    if not simulated.attempt:
        return None
    pairs = zip(components, simulated.estimates, strict=False)
    hard = [component for component, estimate in pairs if estimate.fault]
    if sum(component.simulator.cost(Effort(0)) for component in hard) * costs.SWEEPS_IN_A_HARD_FIT < costs.LONG_FIT:
        return None
    return (
        "the outcome is so clustered that whole groups switch together. A covariate that explains why groups share "
        "the outcome, or a contagion that saturates, such as `log_contagion`, would make it quicker"
    )
