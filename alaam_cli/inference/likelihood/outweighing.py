"""Finds the phases that hold chains and yet have no weight, such as one in which no hub has the outcome.

Their chains would be wasted. They would also take the anchors on one side of the posterior from the phases that count.
"""

import numpy as np

from alaam_cli.arrays import Bools, Floats, Ints
from alaam_cli.inference import control
from alaam_cli.inference.likelihood.component import Component
from alaam_cli.inference.likelihood.strata import chains_by_phase
from alaam_cli.inference.simulation.ladder import integrate
from alaam_cli.inference.streams import Stream


def _nearest(component: Component, marginals: Floats, outcomes: np.ndarray) -> Ints:
    """Returns, for each row of outcomes, the row of marginals that it is nearest to. Hubs count for more."""
    weights = component.simulator.shares_of_a_sweep[component.simulator.place]
    return ((marginals**2) @ weights / 2 - (outcomes * weights) @ marginals.T).argmin(axis=1)


def outweighed_chains(
    component: Component, anchors: Floats, labels: Ints, outcomes: np.ndarray, stream: Stream
) -> Bools:
    """Marks the chains whose phase is far outweighed all across the anchors.

    `labels` has each chain's phase, and `outcomes` its state.
    """
    settings = control.Strata
    phases = chains_by_phase(labels)
    if len(phases) == 1:
        return np.zeros(len(labels), bool)
    thetas = component.theta(component.spanning(anchors, settings.WEIGHED_ANCHORS))

    marginals = np.array([outcomes[chains].mean(axis=0) for chains in phases])

    def weighed(phase: int) -> tuple[Floats, Ints]:
        """Returns its psi at each theta, and the phase that the path to that theta ended in."""
        fields = component.polynomial.change_rows(marginals[phase]) @ thetas.mean(axis=0)
        scans = settings.WEIGHING_SCANS
        psi, ends = integrate(component.simulator, thetas, fields, scans, scans, stream.child(phase))
        return psi, _nearest(component, marginals, ends)

    psi, ended_in = map(np.array, zip(*map(weighed, range(len(phases))), strict=True))
    is_light = psi < psi.max(axis=0) - settings.OUTWEIGHED
    # Where a phase gives way to the heaviest, it does not exist, and the psi that was found is not its own.
    heaviest = np.median(psi, axis=1).argmax()
    gave_way = (ended_in == heaviest) & (np.arange(len(phases)) != heaviest)[:, None]
    is_outweighed = (is_light | gave_way).all(axis=1) & (is_light.mean(axis=1) >= 0.5)
    return np.isin(labels, np.flatnonzero(is_outweighed))
