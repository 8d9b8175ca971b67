"""The part of psi from bending nodes: those whose own log odds move so far that a quadratic would not do.

Each adds log(1 + exp(odds + row . shift)), as it would if the others held still.
"""

import numpy as np

from alaam_cli.arrays import Floats, Rows, dense, sigmoid, triangular_root
from alaam_cli.decompositions import eigh
from alaam_cli.inference import control
from alaam_cli.inference.likelihood.component import Component
from alaam_cli.workers import chunks

_NODES_AT_A_TIME = 2**16


def bending_psi(odds: Floats, rows: Floats, shifts: Floats, with_means: bool) -> tuple[Floats, Floats | float]:
    """Its rise at each shift, and its gradient if that is asked for. The arrays may all have a further first axis."""
    log_odds = odds[..., None, :] + shifts @ rows.swapaxes(-1, -2)
    softplus = np.maximum(log_odds, 0) + np.log(1 + np.exp(-np.abs(log_odds)))
    rises = softplus.sum(axis=-1) - np.logaddexp(0, odds).sum(axis=-1)[..., None]
    return rises, np.exp(log_odds - softplus) @ rows if with_means else 0


def _inverse_root(covariance: Floats) -> Floats:
    values, vectors = eigh(covariance)
    return vectors / np.sqrt(np.maximum(values, 1e-9 * values.max() + 1e-12))


def bending_moments(odds: Floats, rows: Floats, shifts: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The bending nodes' part of the statistics' mean at each anchor, and of their covariance.

    That covariance is averaged over the anchors, by each row of `weights`.
    """
    chances = sigmoid(odds + shifts @ rows.T)
    variances = weights @ (chances * (1 - chances))
    return chances @ rows, np.array([(rows.T * by_node) @ rows for by_node in variances])


def bending_nodes(
    component: Component, changes: Rows, fields: Floats, shifts: Floats, covariance: Floats
) -> tuple[Floats, Floats]:
    """The log odds and change statistics of the nodes whose log odds the anchors move most.

    They are scaled so as to claim no more than the `covariance` that there is.
    """
    spread = component.theta(triangular_root(shifts) / np.sqrt(len(shifts)))
    parts = chunks(len(fields), _NODES_AT_A_TIME)
    sds = np.concatenate([np.linalg.norm(changes[part] @ spread.T, axis=1) for part in parts])
    undecided = np.abs(fields) < 4 * sds + 8
    undecided &= not component.polynomial.indicators.has_levels  # whose indicators do not move one at a time
    importance = np.where((sds > control.Expansion.BENDING_SD) & undecided, sds, 0)
    chosen = np.flatnonzero(importance)
    chosen = chosen[np.argsort(-importance[chosen], kind="stable")[: control.Expansion.MOST_BENDING]]
    odds = fields[chosen]
    rows = component.whiten(dense(changes[chosen]))
    scale = _inverse_root(covariance)
    _, (of_nodes,) = bending_moments(odds, rows, shifts, np.full((1, len(shifts)), 1 / len(shifts)))
    claimed, axes = eigh(scale.T @ of_nodes @ scale)
    return odds, rows @ scale @ (axes / np.sqrt(np.maximum(claimed, 1))) @ axes.T @ np.linalg.inv(scale)
