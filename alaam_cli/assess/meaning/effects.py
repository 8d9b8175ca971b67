"""Effects of changing a column for one node, averaged over the nodes.

The changed model is the fitted one times a weight that is local to the node, so one set of draws serves all nodes.
The node's own outcome is summed out of the weight, and halves of the draws give the noise and a jackknife.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from alaam_cli._core import graphs
from alaam_cli.arrays import Floats, Ints, sigmoid
from alaam_cli.assess.fitted import Fitted
from alaam_cli.assess.importance import effective_count, resample
from alaam_cli.assess.meaning.conditionals import Conditionals, Design, sweeps_to_forget
from alaam_cli.assess.meaning.contrasts import Contrast
from alaam_cli.assess.meaning.denoising import Sample, denoised
from alaam_cli.assess.meaning.fresh import fresh_points
from alaam_cli.assess.predictive import Predictive
from alaam_cli.inference.simulation.gibbs import Effort
from alaam_cli.inference.simulation.layout import LANES, in_every_lane, pack
from alaam_cli.inference.streams import Stream
from alaam_cli.model.shifts import Shift, Shifter
from alaam_cli.model.terms import Term
from alaam_cli.workers import Workers

EFFECTS = ("direct", "spillover", "total")
CAVEAT = "These effects are the model's. They are causal only if there is no selection or confounding."
_LARGE = 2000  # nodes in a component, above which common random numbers are less noisy than a covariance
_NUDGE = 0.3  # of the intercept, times the sweeps that chains take to meet
_ROWS_REBUILT, _FEWEST_NODES, _FOLDS = 5e6, 64, 8
_RESAMPLED, _EACH_FRESH = (4096, 16384), 32  # parameter draws, and outcome vectors at each
_FRESH_OUTCOMES, _FRESH_NANOSECONDS, _SPREADING = 3e7, 5e8, 2  # the last is the extra work of a shift that spreads
_SLIGHT, _LARGEST_SHIFT = 1e-4, 200  # in log odds


@dataclass(frozen=True)
class _Draws:
    state: np.ndarray
    chances: Floats  # parameter draw, half, outcome draw, node: given all other outcomes


def _with_both(halves: Floats) -> Floats:
    return np.concatenate([halves, (halves[:, :1] + halves[:, 1:]) / 2], axis=1)


class _Batch:
    """Outcomes at some parameter draws. Moments are by parameter draw, half and node."""

    def __init__(self, study: "_Study", rows: Ints, stream: Stream) -> None:
        self.study, self.thetas, each = study, study.conditionals.thetas(rows), study.design.each
        self._points, self._shape = self.thetas.repeat(each, axis=0), (len(rows), 2, each // 2, -1)
        outcomes = study.predictive.draw(rows.repeat(each), stream)
        self.draws = self._with_chances(pack(outcomes))
        self._nudged = [self._after_a_nudge(sign, stream.child("nudge")) for sign in (1, -1) if study.sweeps]
        others = self.draws.chances if study.sweeps else study.others(outcomes).reshape(self._shape)
        self._others = others - others.mean(axis=2, keepdims=True)

    def _with_chances(self, state: np.ndarray) -> _Draws:
        return _Draws(
            state, sigmoid(self.study.conditionals.simulator.log_odds(self._points, state)).reshape(self._shape)
        )

    def _after_a_nudge(self, sign: int, stream: Stream) -> _Draws:
        points, state, sweeps = self._points.copy(), self.draws.state.copy(), self.study.sweeps
        points[:, 0] += sign * _NUDGE / sweeps
        self.study.conditionals.simulator.run(points, state, Effort(sweeps), stream)
        return self._with_chances(state)

    def _with_others(self, values: Floats, of: Callable[[_Draws], Floats]) -> Floats:
        """The covariance of these values, which are `of` the draws, with the number of other nodes that are 1."""
        centred = values - values.mean(axis=2, keepdims=True)
        covariance = np.einsum("thdn,thdn->thn", self._others, centred) / (values.shape[2] - 1.0)
        if not self._nudged:
            return covariance
        # A derivative by the intercept is the covariance with the number of all nodes, the node itself included.
        up, down = (of(draws) for draws in self._nudged)
        return (up - down).mean(axis=2) * (self.study.sweeps / _NUDGE / 2) - covariance

    @cached_property
    def _plain(self) -> tuple[Floats, Floats]:
        """Each node's probability, and its covariance with the others' count. They serve every column."""
        chances = self.draws.chances
        covariance = self._with_others(chances, lambda draws: draws.chances)
        return _with_both(chances.mean(axis=2, dtype=float)), _with_both(covariance.astype(float))

    @cached_property
    def _variance(self) -> Floats:
        return self._plain[0] * (1 - self._plain[0])

    def _weights(self, shift: Shift, own: Floats, draws: _Draws) -> tuple[Floats, Floats]:
        """The mean weight given the other outcomes, and the part of it in which the node is 1."""
        model, groups = self.study.conditionals.model, self.study.design.each // LANES
        masks = np.tile(in_every_lane(model.dataset.outcome), (len(draws.state), 1))
        masks[:, model.modelled] = draws.state
        shared = np.array([shift.shared(theta, masks[k * groups :][:groups]) for k, theta in enumerate(self.thetas)])
        without, with_it = (shared[:, side][..., model.modelled].reshape(self._shape) for side in (0, 1))
        chances = draws.chances.astype(float)
        ones = chances * np.exp(np.clip(with_it + own[:, :, None], -_LARGEST_SHIFT, _LARGEST_SHIFT))
        return ones + (1 - chances) * np.exp(np.clip(without, -_LARGEST_SHIFT, _LARGEST_SHIFT)), ones

    def changes(self, shift: Shift, nodes: Ints | None) -> Floats:
        """(direct or spillover, parameter draw, from the first half or the second or both, fold of the nodes)"""
        modelled, (chance, covariance) = self.study.conditionals.model.modelled, self._plain
        own = np.array([shift.own(theta) for theta in self.thetas])[:, None]
        own = own if modelled.all() else own.compress(modelled, axis=2)
        if shift.spreads:
            weights, ones = self._weights(shift, own, self.draws)
            covariance = self._with_others(weights, lambda draws: self._weights(shift, own, draws)[0])
            weight = np.maximum(_with_both(weights.mean(axis=2)), np.exp(-_LARGEST_SHIFT))
            parts = _with_both(ones.mean(axis=2)) / weight - chance, _with_both(covariance) / weight
        elif nodes is None and np.abs(own).max() < _SLIGHT:  # a derivative, which is linear in the moments
            return np.stack([part @ own.swapaxes(1, 2) for part in (self._variance, covariance)]) / own.shape[2]
        else:
            gain = np.expm1(np.clip(own, -_LARGEST_SHIFT, _LARGEST_SHIFT))
            scale = gain / np.maximum(1 + gain * chance, np.exp(-_LARGEST_SHIFT))
            parts = scale * self._variance, scale * covariance
        if nodes is None:
            return np.stack([part.mean(axis=2, keepdims=True) for part in parts])
        return np.stack([part[..., nodes].reshape(*part.shape[:2], -1, _FOLDS).mean(axis=2) for part in parts])


@dataclass(frozen=True)
class _Shifted:
    """`nodes` are the modelled ones to average over, if not all."""

    sides: list[tuple[float, Shift]]
    nodes: Ints | None

    def estimates(self, batch: _Batch) -> Floats:
        """(effect, parameter draw, half or both, fold of the nodes)"""
        direct, spillover = np.sum([weight * batch.changes(shift, self.nodes) for weight, shift in self.sides], axis=0)
        return np.stack([direct, spillover, direct + spillover])


def _resampled(fit: Fitted, shifts: Sequence[Shift], stream: Stream, workers: Workers) -> Fitted | None:
    """On a small network a spillover has long tails, of which a fit's draws hold too few to give its sd."""
    work = len(fit.model.outcome) * (1 + _SPREADING * sum(shift.spreads for shift in shifts))
    count = int(min(_FRESH_OUTCOMES / _EACH_FRESH / work, _RESAMPLED[1]))
    if count < _RESAMPLED[0] or fit.engine == "pseudo":
        return None
    fresh = fresh_points(fit, (2 * count, 4 * count), _FRESH_NANOSECONDS, stream, workers)
    if fresh is None or effective_count(fresh.weights) < count:
        return None
    return fresh.as_fit(resample(fresh.weights, count), stream.child("impute"))


class _Study:
    def __init__(
        self, fit: Fitted, shifts: Sequence[Shift], draws: int | None, stream: Stream, workers: Workers
    ) -> None:
        resampled = None if draws else _resampled(fit, shifts, stream.child("fresh"), workers)
        self.fit = fit = resampled or fit
        self.conditionals, model = Conditionals(fit, workers), fit.model
        with workers.progress.stage("Preparing", 0.1):
            self.predictive = Predictive(fit, 2048, stream, workers)
        if resampled:
            self.design = Design(np.arange(len(fit.posterior.points)), _EACH_FRESH)
        else:
            self.design = Design.of(fit, draws, self.predictive.cost, depth=1 / 8)
        number = np.where(model.modelled, np.cumsum(model.modelled) - 1, -1)
        links = np.concatenate([model.polynomial.links(), *(number[own] for shift in shifts for own in shift.links())])
        labels = graphs.components(len(model.outcome), np.ascontiguousarray(links[links.min(axis=1) >= 0], np.int32))
        _, self._component, sizes = np.unique(labels, return_inverse=True, return_counts=True)
        self._order, self._first = np.argsort(self._component, kind="stable"), np.cumsum(sizes) - sizes
        simulator, thetas = self.conditionals.simulator, self.conditionals.thetas(self.design.rows)
        self.sweeps = (sizes.max() > _LARGE and sweeps_to_forget(simulator, thetas, model.outcome, stream)) or 0

    def others(self, outcomes: np.ndarray) -> Floats:
        """How many others have the outcome, among those that can depend on each node."""
        totals = np.add.reduceat(outcomes[:, self._order], self._first, axis=1, dtype=np.float32)
        return totals[:, self._component] - outcomes


def _shifted(fit: Fitted, shifter: Shifter, contrast: Contrast, stream: Stream) -> _Shifted:
    modelled, nodes = np.flatnonzero(fit.model.modelled), None
    if (most := max(_ROWS_REBUILT / max(shifter.rows_to_rebuild, 1), _FEWEST_NODES)) < len(modelled):
        nodes = stream.generator().choice(len(modelled), int(most) // _FOLDS * _FOLDS, replace=False)
    chosen = modelled if nodes is None else modelled[nodes]
    return _Shifted([(weight, shifter.shift(new, chosen)) for weight, new in contrast.sides(shifter.column)], nodes)


def _sample(fit: Fitted, rows: Ints, estimates: Floats, shifted: _Shifted) -> Sample:
    """`estimates` is (parameter draw, half or both, fold)."""
    first, second, both = estimates.mean(axis=2).T
    correction = both - (first + second) / 2
    sample = denoised(fit.posterior, rows, both + correction, float(np.mean((first - second) ** 2) / 4))
    if len(shifted.sides) > 1 and any(shift.spreads for _, shift in shifted.sides):
        sample = sample.widened(correction.mean() / 2)  # where weights vary widely, the jackknife leaves some bias
    if shifted.nodes is not None:
        left = 1 - len(shifted.nodes) / len(fit.model.outcome)
        sample = sample.widened(estimates[:, 2].mean(axis=0).std(ddof=1) * np.sqrt(left / _FOLDS))
    return sample


def column_effects(
    fit: Fitted,
    terms: Sequence[Term],
    contrasts: Sequence[Contrast],
    draws: int | None,
    stream: Stream,
    workers: Workers,
) -> tuple[list[list[Sample]], list[str], list[str]]:
    """A sample for each contrast and each of EFFECTS; then notes and problems."""
    if not contrasts:
        return [], [], []
    columns = fit.model.dataset.columns
    shifters = {name: Shifter(fit.model, terms, columns[name]) for name in {c.column for c in contrasts}}
    with workers.progress.stage("", 0.05):
        shifted = workers.map(lambda c: _shifted(fit, shifters[c.column], c, stream.child("nodes")), contrasts, "")
    study = _Study(fit, [shift for own in shifted for _, shift in own.sides], draws, stream, workers)

    def task(part: slice) -> list[Floats]:
        batch = _Batch(study, study.design.rows[part], stream.child("draw", part.start))
        return [own.estimates(batch) for own in shifted]

    batches = workers.map(task, study.design.tasks(fit.model.dataset.size), "Simulating")
    samples = [
        [_sample(study.fit, study.design.rows, one, own) for one in np.concatenate(parts, axis=1)]
        for own, parts in zip(shifted, zip(*batches, strict=True), strict=True)
    ]
    notes = [f"From {study.design}, by {study.predictive.method}."]
    if study.fit is not fit:
        notes.append("Those draws are fresh ones, resampled by the exact likelihood.")
    notes += [
        f"The effects of {contrast.column!r} are averaged over {len(own.nodes):,} random nodes; `mcse` allows for that."
        for contrast, own in zip(contrasts, shifted, strict=True)
        if own.nodes is not None
    ]
    return samples, notes, study.predictive.problems
