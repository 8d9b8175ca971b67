"""Refuses, by term name, models that the data cannot estimate."""

from collections.abc import Callable, Sequence

import numpy as np

from alaam_cli.arrays import Floats, Rows, dense, root_of_rows
from alaam_cli.errors import InputError, first_few, quoted
from alaam_cli.inference.gaussian import Gaussian
from alaam_cli.inference.likelihood.pseudo import Logistic, PseudoLikelihood
from alaam_cli.inference.posterior.modes import climb, independent_start, stride_limit
from alaam_cli.inference.simulation.gibbs import Effort, Simulator
from alaam_cli.inference.simulation.layout import LANES, pack
from alaam_cli.inference.streams import Stream
from alaam_cli.model.assumptions.priors import A_PROPER_PRIOR, Prior
from alaam_cli.model.model import Model
from alaam_cli.notes import Note, warning
from alaam_cli.workers import Workers

_WAY_OUT = f"Leave out or merge the terms named, or sample under {A_PROPER_PRIOR}."
_SLACK = 1e-7
_MOST_FILLS = 8  # ways for the missing outcomes to be all alike
_NEARLY_FREE = 6  # an sd of log odds


def _first_dependent(root: Floats) -> tuple[int, list[int]] | None:
    """The first column of a QR factor that those before it span, and the ones that it is made of."""
    norms = np.linalg.norm(root, axis=0)
    scaled = root / np.where(norms > 0, norms, 1)
    for column in np.flatnonzero(np.abs(np.diag(scaled)) < 1e-9)[:1]:
        weights = np.linalg.solve(scaled[:column, :column], scaled[:column, column])
        return int(column), np.flatnonzero(np.abs(weights) > 1e-6).tolist()
    return None


def _is_intercept(label: str) -> bool:
    return label.rpartition("~")[2] == "intercept"


class RedundantTermError(InputError):
    """A term adds nothing to the others."""


def check_terms(model: Model) -> None:
    """Refuses a term that is constant, or collinear with others."""
    if not (dependent := _first_dependent(model.independent_root)):
        return
    label = quoted(model.term_labels[dependent[0]])
    others = [model.term_labels[k] for k in dependent[1]]
    if not others:
        cause = "is constant: its statistic is the same whatever the outcomes"
    elif all(map(_is_intercept, others)):
        cause = "is constant over the modelled nodes, so it is collinear with the intercept"
    else:
        cause = f"is collinear with {first_few(others, 8)}"
    raise RedundantTermError(f"The term {label} {cause}. It cannot be estimated: leave it out.", ("terms",))


def _check_outcomes(model: Model) -> None:
    outcomes = model.outcomes
    for outcome, levels in zip(outcomes, outcomes.levels_of(model.outcome).T, strict=True):
        counts = outcome.counts(levels)
        key = ("outcomes", outcome.name) if outcomes.are_named else ("outcome",)
        if np.count_nonzero(counts) < 2:
            shown = quoted(outcome.levels[counts.argmax()]) if outcome.levels else counts.argmax()
            state = (
                f"is {shown} for all {counts.sum():,} modelled nodes that have one"
                if counts.any()
                else "is all missing"
            )
            raise InputError(
                f"The outcome {quoted(outcome.name)} has no variation: it {state}. "
                "Choose another column, threshold or set of nodes.",
                key,
            )
        if not counts.all():
            raise InputError(
                f"No modelled node is at the level {quoted(outcome.levels[counts.argmin()])} of "
                f"{quoted(outcome.name)}: only nodes that are held are. An empty level cannot be estimated, so "
                "merge it with one like it.",
                key,
            )


def _unbounded_direction(rows: Rows, inward: Floats, refute: Callable[[Floats], Floats]) -> Floats | None:
    """The sparsest v with rows v >= 0 and inward v = 1 that `refute`, which returns further rows, lets stand."""
    from scipy.optimize import linprog

    scale = np.maximum(dense(abs(rows).max(axis=0)).ravel(), np.abs(inward) / rows.shape[0])
    scale[scale == 0] = 1
    cost = np.ones(len(inward))
    cost[0] = 1e-3  # the intercept is not what users can drop
    active = dense(rows[:: rows.shape[0] // 2000 + 1]) / scale
    for _ in range(200):
        result = linprog(
            np.tile(cost, 2), np.hstack([-active, active]), np.zeros(len(active)),
            [np.concatenate([inward / scale, -inward / scale])], [rows.shape[0]],
        )  # fmt: skip
        if not result.success:
            return None
        scaled = np.subtract(*np.split(result.x, 2))
        scaled = np.where(np.abs(scaled) > _SLACK * np.abs(scaled).max(), scaled, 0)
        slack = 100 * _SLACK * np.abs(scaled).max()
        margins = rows @ (scaled / scale)
        cuts = dense(rows[np.argsort(margins)[:200]]) if margins.min() < -slack else refute(scaled / scale)
        cuts = cuts[cuts @ (scaled / scale) < -slack]
        if not len(cuts):
            return scaled
        active = np.vstack([active, cuts / scale])
    return None


def _looks_separated(rows: Rows, start: Gaussian, stride: Floats) -> bool:
    """A finite logistic fit proves that there is no separation, which spares most runs the linear program."""
    fit = climb(Logistic(rows).score, Prior.flat(start.size), start, stride, 1e-9, 60)
    return not fit.converged or bool(np.linalg.norm(np.linalg.solve(start.root, fit.root), 2) > 200)


def _refuse(labels: Sequence[str], direction: Floats, cause: str) -> InputError:
    named = [label for label, weight in zip(labels, direction, strict=True) if weight and not _is_intercept(label)]
    return InputError(
        f"{first_few(named or ['intercept'], 8)} cannot be estimated under a flat prior or by maximum likelihood: "
        f"{cause}, so the likelihood never falls as the parameters grow. {_WAY_OUT}",
        ("terms",),
    )


def _check_covariates(model: Model) -> None:
    """Among the one-outcome terms and the observed nodes, this is separation in a logistic regression."""
    single_terms = np.setdiff1d(np.arange(len(model.terms)), model.polynomial.dependent_terms)
    labels = [model.term_labels[k] for k in single_terms]
    known = model.outcome >= 0
    rows = PseudoLikelihood(model).signed[:, single_terms]
    root = root_of_rows(rows)
    if dependent := _first_dependent(root):
        involved = np.isin(np.arange(len(single_terms)), [dependent[0], *dependent[1]]) * 1.0
        raise _refuse(labels, involved, "among the nodes whose outcome is known, there is a constant or a collinearity")
    start = Gaussian(np.zeros(len(single_terms)), 2 * np.linalg.inv(root))
    if _looks_separated(rows, start, root / (2 * np.sqrt(known.sum()))):
        direction = _unbounded_direction(rows, rows.sum(axis=0), lambda _: dense(rows[:0]))
        if direction is not None:
            raise _refuse(labels, direction, "some or all outcomes are predicted perfectly (separation)")


def _check_boundary(model: Model, outcome: np.ndarray) -> None:
    """The statistics are on the boundary where these outcomes maximise some combination of them."""
    polynomial = model.polynomial
    rows, _ = polynomial.indicators.contrasts(outcome, polynomial.change_rows(outcome))
    if not _looks_separated(rows, independent_start(model), stride_limit(model)):
        return
    observed = polynomial.evaluate(outcome)
    simulator = Simulator(polynomial, Workers(1))

    def better_outcomes(direction: Floats) -> Floats:
        """No single toggle improves on the data, so look further by simulated annealing."""
        alike = polynomial.indicators.uniform_states(polynomial.size)
        state = pack(alike[np.arange(4 * LANES) % len(alike)])
        unit = direction / max(np.abs(rows @ direction).mean(), 1e-3 * abs(rows * direction).max(), 1e-300)
        visited = [simulator.statistics(state)]
        for step, coldness in enumerate(np.geomspace(0.3, 1000, 30)):
            points = np.tile(coldness * unit, (len(state) * LANES, 1))
            visited.append(simulator.run(points, state, Effort(3, flips=True), Stream(step)))
        cuts = np.unique(observed - np.concatenate(visited), axis=0)
        return cuts[np.argsort(cuts @ direction)[:50]]

    inward = observed - polynomial.evaluate(polynomial.independent(polynomial.indicators.even))
    direction = _unbounded_direction(rows, inward, better_outcomes)
    if direction is not None:
        cause = "the observed statistics lie on the boundary of what is possible"
        if np.count_nonzero(direction) == 1 and direction.min() < 0 and not observed[direction.argmin()]:
            cause = "its observed statistic is 0, on the boundary: no such ties join nodes that have the outcome"
        if len(model.missing):
            value = f"{outcome[model.missing[0]]:.0f}" if model.outcomes.is_plain else "alike"
            cause = f"if the {model.missing_answers:,} missing outcomes are all {value}, {cause}"
        raise _refuse(model.term_labels, direction, cause)


def _near_separation(model: Model) -> list[Note]:
    """Warns where the pseudo-likelihood leaves the typical node's log odds all but free in some direction."""
    stride = stride_limit(model)
    fit = climb(PseudoLikelihood(model).score, Prior.flat(len(model.terms)), independent_start(model), stride, 1e-4, 40)
    if fit.converged and 2 * np.linalg.norm(stride @ fit.root, 2) < _NEARLY_FREE:
        return []
    widths = fit.sd * np.linalg.norm(stride, axis=0)
    widths[list(map(_is_intercept, model.term_labels))] = 0  # the intercept is not what users can drop
    named = [model.term_labels[k] for k in np.argsort(-widths, kind="stable") if widths[k] >= widths.max() / 5]
    return [
        warning(
            f"the data nearly separate: {first_few(named, 8)} predict the outcomes almost perfectly. Under a flat "
            f"prior or by maximum likelihood, expect large, skewed and slow estimates. Use {A_PROPER_PRIOR}, or fewer "
            "terms."
        )
    ]


def check_estimable(model: Model, flat: bool) -> list[Note]:
    """Refuses a model with no posterior, under a `flat` prior or another. Returns warnings of what is nearly so."""
    _check_outcomes(model)
    check_terms(model)
    if not flat:
        return []
    _check_covariates(model)
    if len(model.polynomial.dependent_terms):
        # One completion on the boundary is enough to keep the likelihood from falling.
        fills = model.polynomial.indicators.uniform_states(len(model.outcome))
        for fill in fills[: _MOST_FILLS if len(model.missing) else 1]:
            _check_boundary(model, np.where(model.outcome < 0, fill, model.outcome).astype(float))
    return _near_separation(model)


def flat_prior_fails(model: Model) -> InputError:
    return InputError(
        f"A flat prior fails here, because {model.missing_answers:,} outcomes are missing: the "
        f"observed ones do not keep the draws from drifting. The terms need not be at fault. Use {A_PROPER_PRIOR}.",
        ("prior",),
    )


def check_runaway(model: Model, spread: Gaussian) -> None:
    """Stops draws that drift without bound, from a posterior that is improper in a way that the checks above miss."""
    terms = len(model.terms)
    reach = np.linalg.norm(model.independent_root @ spread.root[:terms], 2)
    if not model.term_prior.proper and not reach < 1e3 * np.sqrt(len(model.outcome)):
        if len(model.missing):
            raise flat_prior_fails(model)
        widths = spread.sd[:terms] * np.linalg.norm(model.independent_root, axis=0)
        raise _refuse(model.term_labels, 1.0 * (widths > widths.max() / 5), "the draws drift without bound")
