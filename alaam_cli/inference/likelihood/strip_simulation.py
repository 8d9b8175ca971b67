"""Simulates a component along a strip (see strip.py), fits its series, and checks that they fit."""

import math
from dataclasses import replace

import numpy as np
from numpy.polynomial import chebyshev

from alaam_cli.arrays import Floats, dense
from alaam_cli.decompositions import eigh, svd
from alaam_cli.inference import control, costs
from alaam_cli.inference.likelihood.bending import bending_moments, bending_nodes
from alaam_cli.inference.likelihood.component import Component
from alaam_cli.inference.likelihood.estimate import Request
from alaam_cli.inference.likelihood.jackknife import REPLICATES, memberships
from alaam_cli.inference.likelihood.phase_simulation import NOT_NORMAL, misfit
from alaam_cli.inference.likelihood.strip import Strip, series
from alaam_cli.inference.simulation.coalescence import Coalescence, in_turn
from alaam_cli.inference.simulation.gibbs import lane_seeds
from alaam_cli.inference.simulation.jumps import Chains
from alaam_cli.inference.simulation.layout import LANES, unpack
from alaam_cli.inference.streams import Stream


def is_long(design_points: Floats) -> bool:
    """Whether they stretch over many sds of the statistics."""
    spread = np.linalg.norm(design_points - design_points.mean(axis=0), 2) / np.sqrt(len(design_points))
    return design_points.shape[1] > 1 and bool(spread > control.Strips.SHORTEST)


def _fitted(places: Floats, values: Floats, degree: int) -> Floats:
    """The Chebyshev series nearest to these values, which may have any shape after their first axis."""
    coefficients = np.linalg.lstsq(chebyshev.chebvander(places, degree), values.reshape(len(places), -1))[0]
    return coefficients.reshape(degree + 1, *values.shape[1:])


def _smoothed(places: Floats, values: Floats, degree: int) -> Floats:
    """A Chebyshev series that is everywhere a weighted mean of these values. So a curvature stays positive."""
    powers = np.arange(degree + 1)
    shares = (1 + places[:, None]) / 2
    bernstein = [math.comb(degree, power) for power in powers] * shares**powers * (1 - shares) ** (degree - powers)
    weights = bernstein @ (bernstein / bernstein.sum(axis=0)).T
    return _fitted(places, np.tensordot(weights, values, 1), degree)


def _outline(design_points: Floats, coalescence: Coalescence) -> Strip:
    """A strip that holds these points, with a margin all round. Nothing of psi is filled in."""
    settings = control.Strips
    mean = design_points.mean(axis=0)
    axes = eigh(np.atleast_2d(np.cov(design_points.T)))[1][:, ::-1].copy()
    axes *= np.sign(axes[np.abs(axes).argmax(axis=0), np.arange(len(axes))])
    along = (design_points - mean) @ axes[:, 0]
    centre = mean + axes[:, 0] * (along.max() + along.min()) / 2
    axes[:, 0] /= settings.MARGIN * np.ptp(along) / 2
    turned = (design_points - centre) @ axes
    middle = _fitted(turned[:, 0], turned[:, 1:], settings.MIDDLE_DEGREE)
    nothing = np.empty(0)
    return Strip(
        fault="",
        sweeps=2 * coalescence.sweeps,
        jump_start=coalescence.taken.start,
        jump_places=coalescence.taken.places,
        centre=centre,
        axes=axes,
        middle=middle,
        heights=nothing,
        slopes=nothing,
        curvatures=nothing,
        odds=nothing,
        rows=nothing,
        widths=np.abs(turned[:, 1:] - series(middle, turned[:, 0])).max(axis=0) + settings.SIDE_MARGIN,
        stiffness=0,
        fields=nothing,
    )


def _places(strip: Strip, design_points: Floats) -> Floats:
    """A t for each jackknife replicate: closer together where the design points are, and reaching both ends."""
    ranks = np.linspace(0, 1, REPLICATES)
    by_rank = np.quantile(strip.nearest(design_points)[0], ranks) * control.Strips.MARGIN
    return (by_rank + 2 * (2 * ranks - 1)) / 3


def _arms(strip: Strip, design_points: Floats) -> Floats:
    """The w of the chains at each place. They have the design points' covariance (after Julier & Uhlmann 1997).

    So the mean of their gradients is the mean across the strip, whatever small skew psi has there.
    """
    _, across = strip.nearest(design_points)
    _, sds, axes = svd(across / np.sqrt(len(across)))
    count = int(np.clip((sds > control.Strips.SHORTEST_ARM).sum(), 1, control.Strips.MOST_ARMS))
    arms = np.sqrt(count) * sds[:count, None] * axes[:count]
    return np.vstack([arms, -arms])


def _along_the_middle(strip: Strip, places: Floats, gradients: Floats) -> Floats:
    """The rise of psi with t, at a fixed w."""
    return gradients[:, 0] + (gradients[:, 1:] * series(strip.middle, places, 1)).sum(axis=1)


def _steadied(statistics: Floats, controls: Floats) -> Floats:
    """The (record, arm, place, dimension) statistics, less what these control variates explain. Those have mean 0."""

    def by_place(values: Floats) -> Floats:
        return (values - values.mean(axis=0)).reshape(-1, *values.shape[2:]).swapaxes(0, 1)

    coefficients = np.linalg.pinv(by_place(controls), control.Strips.COLLINEAR) @ by_place(statistics)
    return statistics - np.einsum("rapk,pkd->rapd", controls, coefficients)


def _moments(statistics: Floats, controls: Floats) -> tuple[Floats, Floats, Floats]:
    """Each chain's mean; a number as far from 0 as that is from the truth; and the covariance at each place."""
    steadied = _steadied(statistics, controls)
    means = steadied.mean(axis=0)
    within = statistics - statistics.mean(axis=0)
    drift = within[: len(within) // 2].mean(axis=0)
    covariances = np.einsum("rapi,rapj->pij", within, within) / len(within) + np.einsum("api,apj->pij", drift, drift)
    return means, steadied[: len(steadied) // 2].mean(axis=0) - means, covariances / len(means)


def _series(strip: Strip, places: Floats, arms: Floats, means: Floats, curvatures: Floats) -> list[Floats]:
    """The heights, slopes and curvatures that give these means at each place, which are along the strip's axes."""
    settings = control.Strips
    slopes = _fitted(places, means[:, 1:], settings.SLOPE_DEGREE)
    of_curvatures = np.einsum("ai,pij,aj->p", arms, series(curvatures, places, 1), arms) / len(arms) / 2
    rises = _fitted(places, _along_the_middle(strip, places, means) - of_curvatures, settings.SLOPE_DEGREE)
    return [chebyshev.chebint(rises), slopes, curvatures]


def _replicated(
    strip: Strip, places: Floats, arms: Floats, means: Floats, noise: Floats, covariances: Floats
) -> list[Floats]:
    """The three series, for the whole and each replicate.

    A replicate moves one place's mean by its noise. Leaving it out would overstate the error at the ends, where the
    series would then have nothing to hold them.
    """
    fits = []
    for kept in memberships(len(places)):
        curvatures = _smoothed(places[kept], covariances[kept, 1:, 1:], control.Strips.CURVATURE_DEGREE)
        fits.append(_series(strip, places, arms, means + noise * ~kept[:, None], curvatures))
    return [np.array(by_place) for by_place in zip(*fits, strict=True)]


def _is_misfit(strip: Strip, places: Floats, arms: Floats, means: Floats, noise: Floats) -> bool:
    """Judges each chain's gradient across the strip, and each place's along the length that one coefficient governs."""
    by_chain = np.tile(places, len(arms))
    across = arms.repeat(len(places), axis=0)

    def along_and_across(gradients: Floats) -> Floats:
        along = _along_the_middle(strip, places, gradients.mean(axis=0))
        return np.column_stack([np.tile(along, len(arms)), gradients.reshape(len(across), -1)[:, 1:]])

    residuals = means - strip.on_the_strip(by_chain, across)[1].reshape(means.shape)
    shifts = np.column_stack([by_chain / control.Strips.SLOPE_DEGREE, across])
    return misfit(along_and_across(residuals), along_and_across(noise), shifts) > 1


def _record(
    component: Component, anchors: Floats, request: Request, coalescence: Coalescence, stream: Stream
) -> tuple[Floats, Floats, Floats]:
    """The (record, arm, place, dimension) statistics and control variates, and each node's change statistics."""
    settings = control.Strips
    thetas = component.theta(anchors.reshape(-1, component.dimensions))
    state = in_turn(component.unlike_starts(anchors[0]), len(thetas) // LANES)
    chains = Chains(component.simulator, thetas, state, lane_seeds(stream.generator(), len(state)), coalescence.taken)
    chains.advance(coalescence.sweeps * (1 if request.rough else 2))
    changes = dense(component.polynomial.change_rows(unpack(chains.state[:2]).mean(axis=0)))
    wanted = request.size * (1 if request.rough else settings.DILUTION)
    size = min(wanted, costs.Budget.EXPANSION / chains.cost(coalescence.thin))
    fewest = settings.FEWEST_RECORDS + settings.RECORDS_A_DIMENSION * component.dimensions / len(anchors)
    count = 2 * math.ceil(max(size / len(thetas), fewest) / 2)
    statistics, controls = chains.record_with_controls(count, coalescence.thin, component.whiten(changes))
    shape = count, *anchors.shape
    return component.local_statistics(statistics).reshape(shape), controls.reshape(shape), changes


def simulate_strip(component: Component, request: Request, coalescence: Coalescence, stream: Stream) -> Strip:
    """Estimates psi along a strip, for a component whose chains coalesce. Its level is left at 0."""
    strip = _outline(request.design_points, coalescence)
    places = _places(strip, request.design_points)
    arms = _arms(strip, request.design_points)
    anchors = np.array([strip.points_at(places, arm) for arm in arms])
    statistics, controls, changes = _record(component, anchors, request, coalescence, stream)
    means, noise, covariances = _moments(statistics, controls)

    fields = changes @ component.theta(strip.centre)
    shifts = anchors - strip.centre
    around = shifts[:, len(places) // 2] - shifts[:, len(places) // 2].mean(axis=0)
    odds, rows = bending_nodes(component, changes, fields, around, covariances.mean(axis=0))
    by_place = np.tile(np.eye(len(places)), len(arms)) / len(arms)
    bending_means, bending_covariances = bending_moments(odds, rows, shifts.reshape(-1, len(strip.centre)), by_place)

    turn = np.linalg.inv(strip.axes).T  # from the statistics to the gradient along the axes
    means = (means - bending_means.reshape(means.shape)) @ turn
    noise = noise @ turn
    rest = turn.T @ (covariances - bending_covariances) @ turn
    heights, slopes, curvatures = _replicated(strip, places, arms, means.mean(axis=0), noise.mean(axis=0), rest)
    strip = replace(
        strip,
        heights=heights,
        slopes=slopes,
        curvatures=curvatures,
        odds=odds,
        rows=rows,
        stiffness=float(np.linalg.norm(covariances.mean(axis=0), 2)),
        fields=fields.astype(np.float32),
    )
    return replace(strip, fault=NOT_NORMAL if _is_misfit(strip, places, arms, means, noise) else "")
