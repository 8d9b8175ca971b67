"""The true parameters of a simulated study. Those that the user does not name keep the study like the data."""

from collections.abc import Mapping, Sequence
from dataclasses import field, replace
from itertools import compress

import numpy as np

from alaam_cli.arrays import Bools, Floats
from alaam_cli.assess.fitted import Fitted
from alaam_cli.assess.predictive import Predictive
from alaam_cli.assess.simulate import point_mass
from alaam_cli.errors import InputError, first_few
from alaam_cli.frozen import frozen
from alaam_cli.inference.posterior.engines import AUTO, choose_engine
from alaam_cli.inference.posterior.estimability import check_estimable
from alaam_cli.inference.posterior.mle import maximise
from alaam_cli.inference.posterior.modes import stride_limit
from alaam_cli.inference.posterior.options import Options
from alaam_cli.inference.posterior.sampling import Sampler
from alaam_cli.inference.posterior.state import Posterior
from alaam_cli.inference.streams import Stream
from alaam_cli.model.assumptions.missingness import fixed_mechanism
from alaam_cli.model.assumptions.priors import Prior, by_term, weak_prior
from alaam_cli.model.blocks import Parameters
from alaam_cli.model.model import Model
from alaam_cli.notes import Notes
from alaam_cli.spec.sampler import SamplerSpec
from alaam_cli.workers import Workers

_HOLD = 1e3  # how many times as precise as the data a prior is, that holds a parameter
_LARGEST_LOG_ODDS = 30  # that a named parameter may add to a typical node
_PAIRS, _NEWTON_STEPS = 512, 8  # of simulated studies with the same groups' parameters; and steps towards the data
_MATCHED = 0.1  # in sds of a statistic


@frozen
class Truth:
    point: Floats  # a value for each of the model's labels
    notes: Notes = field(default_factory=Notes)
    problems: Sequence[str] = ()


def _holding(model: Model, values: Floats, named: Bools) -> Prior:
    """Holds the named terms at their values, and is flat in the others."""
    precisions = _HOLD * np.linalg.norm(model.independent_root, axis=0)
    return Prior(np.where(named, values, 0), np.diag(precisions)[named])


def _cannot_match(labels: Sequence[str]) -> InputError:
    return InputError(
        f"No values of {first_few(labels)} were found that keep their statistics at the observed values. The data may "
        "not determine them, or the parameters that you gave may be too strong. Name them with --theta too."
    )


def _matching_terms(model: Model, values: Floats, stream: Stream, workers: Workers) -> Truth:
    """Sets the other terms so that their statistics keep their observed means, with groups pooled.

    A statistic has its observed mean where the likelihood is highest along its parameter.
    """
    named = ~np.isnan(values)
    pooled = model.pooled
    if model.missingness.labels:
        pooled = replace(pooled, missingness=fixed_mechanism(len(model.missing), 0))
    check_estimable(pooled, flat=False)
    maximum = maximise(pooled, choose_engine(pooled, AUTO), _holding(model, values, named), "gibbs", stream, workers)
    if unsettled := list(compress(model.term_labels, maximum.unsettled & ~named)):
        raise _cannot_match(unsettled)
    return Truth(np.where(named, values, maximum.mode.centre), problems=maximum.problems)


def _posterior(model: Model, stream: Stream, workers: Workers) -> Posterior:
    """Samples the posterior of the data, under a weak prior."""
    model = replace(model, term_prior=weak_prior(model.pooled_polynomial))
    sampler = Sampler(model, choose_engine(model, AUTO), Options.of(SamplerSpec(ess=400)), stream, workers)
    return sampler.run().posterior(len(model.missing))


def _paired_statistics(model: Model, point: Floats, stream: Stream, workers: Workers) -> Floats:
    """(study, replicate, term). A study has new parameters for the groups, which its two replicates share."""
    posterior, _ = point_mass(model, dict(zip(model.labels, point, strict=True)), _PAIRS, stream.child("groups"))
    predictive = Predictive(Fitted.unfitted(model, posterior), 2 * _PAIRS, stream, workers)

    def statistics(_: object, outcomes: np.ndarray) -> Floats:
        return np.array([model.pooled_polynomial.evaluate(outcome) for outcome in model.variables.take(outcomes)])

    return predictive.summarised(statistics).reshape(_PAIRS, 2, -1)


def _matching_across_groups(
    model: Model, start: Floats, free: Bools, observed: Floats, stream: Stream, workers: Workers
) -> Floats:
    """Newton's method on the statistics' means over new groups, which differ from those of the pooled model."""
    point = start.copy()
    terms = np.flatnonzero(free)
    for turn in range(_NEWTON_STEPS):
        with workers.progress.stage("", 0.4):
            simulated = _paired_statistics(model, point, stream.child(turn), workers)[..., terms]
        gaps = observed[terms] - simulated.mean(axis=(0, 1))
        within = simulated[:, 0] - simulated[:, 1]
        step = np.linalg.lstsq(within.T @ within / (2 * _PAIRS), gaps)[0]
        point[terms] += step / max(1, np.linalg.norm(stride_limit(model)[:, terms] @ step))
        far = np.abs(gaps) > 2 * _MATCHED * simulated.std(axis=(0, 1))
        if not far.any():
            return point
    raise _cannot_match([model.term_labels[term] for term in terms[far]])


def _given_values(model: Model, theta: Mapping[str, float]) -> Floats:
    """NaN for the parameters that are not named."""
    values = by_term(dict(theta), model.labels, np.nan, ()).astype(float)
    log_odds = 2 * np.abs(model.blocks.take(values, Parameters.TERMS)) * np.linalg.norm(stride_limit(model), axis=0)
    if not np.isfinite(list(theta.values())).all():
        raise InputError("Each true parameter must be a finite number.")
    if strong := list(compress(model.term_labels, log_odds > _LARGEST_LOG_ODDS)):
        raise InputError(f"The value of {first_few(strong)} would decide every outcome. Give a smaller one.")
    return values


def true_parameters(model: Model, theta: Mapping[str, float], stream: Stream, workers: Workers) -> Truth:
    """The parameters in `theta`, and values for all the others."""
    point = _given_values(model, theta)
    terms = model.blocks.places(Parameters.TERMS)
    free = np.isnan(point[terms])
    notes = Notes()
    problems = list[str]()
    if free.any():
        with workers.progress.stage("", 0.5):
            matching = _matching_terms(model, point[terms], stream.child("terms"), workers)
        point[terms] = matching.point
        problems = list(matching.problems)
        notes.add(
            f"The true values of {first_few(compress(model.term_labels, free), 8)} were set so that their "
            "statistics keep their observed values on average."
        )
    others = np.isnan(point)  # the missingness mechanism's parameters, and the spreads between groups
    if not (others.any() or (model.hierarchy and free.any())):
        return Truth(point, notes, problems)
    with workers.progress.stage("", 0.5):
        posterior = _posterior(model, stream.child("posterior"), workers)
    if others.any():
        point[others] = np.median(posterior.points, axis=0)[others]
        notes.add(f"Those of {first_few(compress(model.labels, others), 8)} are their estimates from the data.")
    if model.hierarchy and free.any():
        completed = model.completed(posterior.imputed[:: len(posterior.imputed) // 64 + 1])
        observed = np.mean([model.pooled_polynomial.evaluate(outcome) for outcome in completed], axis=0)
        point = _matching_across_groups(model, point, free, observed, stream.child("groups"), workers)
    return Truth(point, notes, problems)
