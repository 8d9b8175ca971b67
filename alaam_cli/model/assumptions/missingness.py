"""What is assumed about why outcomes are missing."""

from dataclasses import field

import numpy as np

from alaam_cli._core.mechanism import Mechanism
from alaam_cli.arrays import Bools, Floats, Ints, sigmoid
from alaam_cli.data.dataset import Dataset, digest
from alaam_cli.data.outcomes import Outcomes
from alaam_cli.errors import InputError, quoted
from alaam_cli.frozen import frozen
from alaam_cli.model.assumptions.priors import Prior, by_term
from alaam_cli.model.terms.reader import TermReader
from alaam_cli.model.terms.term import YES_OR_NO, Term
from alaam_cli.spec.model import MissingSpec

OUTCOME = 1  # the outcome's place among a logistic mechanism's parameters
DEFAULT_SD = 2.5  # of the intercept, and of a term's effect across one standard deviation of the term
DEFAULT_OUTCOME_SD = 1.0  # the data say little about this one, so a wide prior would decide the answer


@frozen
class Missingness:
    """`labels` and `prior` belong to the parameters that are sampled. Likelihoods compare only if `identity` agrees."""

    mechanism: Mechanism
    assumption: str
    identity: str
    labels: tuple[str, ...] = ()
    prior: Prior = field(default_factory=lambda: Prior.flat(0))
    design: Floats | None = None  # of a logistic mechanism: by modelled node, as if without the outcome
    phi: float = 0  # of a fixed one: the log of how many times as likely a gap is with the outcome

    def draw_gaps(self, gaps: Bools, outcome: Ints, parameters: Floats, generator: np.random.Generator) -> Bools:
        """Which of these simulated outcomes go missing. Where they are missing at random, the data's own `gaps`."""
        if self.design is not None:
            chances = sigmoid(self.design @ parameters + parameters[OUTCOME] * outcome)
        elif self.phi:
            odds = np.exp(self.phi * outcome)
            chances = odds * min(gaps.sum() / odds.sum(), 1 / odds.max())
        else:
            return gaps
        return generator.random(len(outcome)) < chances


def _fixed_assumption(phi: float) -> str:
    if not phi:
        return "missing at random (mar)"
    return f"not at random (mnar, phi = {phi:g}): being missing is {np.exp(phi):.3g} times as likely with the outcome"


def fixed_mechanism(count: int, phi: float) -> Missingness:
    mechanism = Mechanism(np.empty((0, 0)), np.empty((count, 0)), phi)
    if not phi or not count:
        return Missingness(mechanism, _fixed_assumption(phi), "mar")
    return Missingness(mechanism, _fixed_assumption(phi), f"mnar with phi = {phi!r}", phi=phi)


def mechanism_terms(spec: MissingSpec, reader: TermReader) -> list[Term]:
    """Those that predict being missing, from the intercept on. There are none unless the mechanism is logistic."""
    if spec.mechanism != "logistic":
        return []
    return reader.read(spec.terms, ("missing", "terms"), YES_OR_NO)


def _logistic(spec: MissingSpec, reader: TermReader, modelled: Bools, outcome: Ints) -> Missingness:
    terms = mechanism_terms(spec, reader)
    for term in terms:
        if term.order > 1 or term.label == "outcome":
            message = (
                f"{quoted(term.label)} cannot predict being missing: use one-outcome terms. The outcome is implied."
            )
            raise InputError(message, ("missing", "terms"))
    names = ["intercept", "outcome", *(term.label for term in terms[1:])]
    by_node = np.array([np.prod([np.asarray(use.build()) for use in term.uses], axis=0)[modelled] for term in terms])
    design = np.insert(np.ascontiguousarray(reader.dataset.outcomes.by_cell(by_node).T), 1, outcome == 1, axis=1)
    spread = design[:, 2:].std(axis=0)
    if not spread.all():
        message = f"{quoted(names[2 + spread.argmin()])} is constant, so it cannot predict being missing. Leave it out."
        raise InputError(message, ("missing", "terms"))
    given = spec.prior
    key = ("missing", "prior")
    mean = by_term({name: rule.mean for name, rule in given.items()}, names, 0.0, key)
    sd = by_term({name: rule.sd or 0.0 for name, rule in given.items()}, names, 0.0, key)
    unset = sd == 0
    sd = np.where(unset, [DEFAULT_SD, DEFAULT_OUTCOME_SD, *(DEFAULT_SD / spread)], sd)
    if unset[0]:  # wide enough to offset terms that are far from zero
        sd[0] = np.hypot(DEFAULT_SD, np.linalg.norm(sd[2:] * design[:, 2:].mean(axis=0)))
    priors = ", ".join(f"{name} N({m:g}, {s:.3g}^2)" for name, m, s in zip(names, mean, sd, strict=True))
    return Missingness(
        Mechanism(design[outcome >= 0], design[outcome < 0], 0),
        f"missing by a logistic mechanism, whose parameters are sampled under the priors {priors}",
        f"logistic on {', '.join(names[1:])} ({digest(design, mean, sd)[:8]})",
        tuple(f"missing[{name}]" for name in names),
        Prior(mean, np.diag(1 / sd)),
        design * (np.arange(len(names)) != OUTCOME),
    )


def _check_levels(outcomes: Outcomes, kind: str) -> None:
    if kind == "logistic" and outcomes.width > len(outcomes):
        raise InputError(
            "The logistic mechanism is for yes/no outcomes. For ordered levels use `mnar`, whose `phi` is for each "
            "step up.",
            ("missing",),
        )
    if kind != "mar" and not all(outcome.ordered for outcome in outcomes):
        raise InputError(
            "This mechanism makes a gap likelier with a higher outcome, and unordered levels have no higher or lower. "
            "Remove `missing`.",
            ("missing",),
        )


def make_missingness(spec: MissingSpec, reader: TermReader, modelled: Bools) -> Missingness:
    outcomes = reader.dataset.outcomes
    outcome = reader.dataset.outcome[outcomes.by_cell(modelled)]
    count = int((outcome < 0).sum())
    kind = spec.mechanism
    _check_levels(outcomes, kind)
    if kind == "logistic" and count:
        return _logistic(spec, reader, modelled, outcome)
    return fixed_mechanism(count, spec.phi)


def notes_on_missing(spec: MissingSpec, missingness: Missingness, as_read: Dataset, modelled: Bools) -> list[str]:
    """They count the gaps in the data as they were read, although the fit may impute some of those."""
    gaps = as_read.outcomes.levels_of(as_read.outcome)[modelled] < 0
    if gaps.any():
        return [f"{gaps.sum():,} of {gaps.size:,} modelled outcomes are missing; assumed {missingness.assumption}."]
    if spec.mechanism == "mar" or (as_read.panel and (as_read.recorded < 0).any() and spec.phi):
        return []  # over time, phi also applies to the earlier outcomes that are imputed
    return [f"No modelled outcome is missing, so the {spec.mechanism} mechanism has no effect."]
