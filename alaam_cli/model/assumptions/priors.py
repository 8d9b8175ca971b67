"""Priors. All are normal, or flat in some directions."""

from collections.abc import Mapping, Sequence

import numpy as np

from alaam_cli.arrays import Floats
from alaam_cli.data.dataset import Key
from alaam_cli.errors import InputError, did_you_mean, first_few, quoted
from alaam_cli.frozen import frozen
from alaam_cli.model.statistics.indicators import Shares
from alaam_cli.model.statistics.polynomial import Polynomial
from alaam_cli.spec.model import ByTerm, PriorSpec

WEAK_SD = 2.5  # in log odds, as Gelman et al. (2008) chose for logistic regression
A_PROPER_PRIOR = "a proper prior, such as `prior: {type: weak}`"  # for advice


@frozen
class Prior:
    """The log density is -|root (theta - mean)|^2 / 2. A flat prior's root has no rows."""

    mean: Floats
    root: Floats

    @classmethod
    def flat(cls, size: int) -> "Prior":
        return cls(np.zeros(size), np.zeros((0, size)))

    @property
    def proper(self) -> bool:
        return len(self.root) == len(self.mean)

    def log_density(self, points: Floats) -> Floats:
        """Normalised, if it is proper."""
        constant = np.linalg.slogdet(self.root / np.sqrt(2 * np.pi))[1] if self.proper else 0
        return constant - (((points - self.mean) @ self.root.T) ** 2).sum(axis=-1) / 2

    def gradient(self, points: Floats) -> Floats:
        return (self.mean - points) @ self.root.T @ self.root

    def joined(self, other: "Prior") -> "Prior":
        """The independent product."""
        root = np.zeros((len(self.root) + len(other.root), len(self.mean) + len(other.mean)))
        root[: len(self.root), : len(self.mean)] = self.root
        root[len(self.root) :, len(self.mean) :] = other.root
        return Prior(np.concatenate([self.mean, other.mean]), root)


def scaled_prior(polynomial: Polynomial, scale: float, shares: Shares | None = None) -> Prior:
    """N(mu, scale * Cov(z)^-1) at the mu that makes outcomes independent with these shares, or with even ones."""
    shares = polynomial.indicators.even if shares is None else shares
    intercepts = polynomial.indicators.intercepts(shares)
    mean = np.pad(intercepts, (0, polynomial.terms - len(intercepts)))
    return Prior(mean, polynomial.independent_root(shares) / np.sqrt(scale))


def weak_prior(polynomial: Polynomial) -> Prior:
    """Each term, apart from what the others do, moves a typical node's log odds by about WEAK_SD.

    It is a scaled prior, so no column's unit or origin matters. A node's variance is 1/4 at its centre.
    """
    indicators = polynomial.indicators
    people = len(indicators.level_counts(polynomial.size)) / indicators.outcome_count
    return scaled_prior(polynomial, WEAK_SD**2 * people / 4)


def _names_of(label: str) -> list[str]:
    """Returns the names for a term, from the most exact: itself, without its levels, and without its outcome."""
    subject, mark, term = label.partition("~")
    if not mark:
        return [label, label.partition("[")[0]]
    starts = (f"{subject}~", f"{subject.partition('[')[0]}~", "")
    ends = (term, term.partition("[")[0])
    return [*(start + end for start in starts for end in ends), label.partition("[")[0]]


def by_term(given: ByTerm, labels: Sequence[str], default: float | None, key: Key) -> Floats:
    """A number for each label. A map may name a categorical column for all its dummies, and may have a `default`."""
    if not isinstance(given, Mapping):
        return np.full(len(labels), given)
    names = [_names_of(label) for label in labels]
    if unknown := [name for name in given if name != "default" and not any(name in of_term for of_term in names)]:
        hint = did_you_mean(unknown[0], labels) or f" The terms are {first_few(labels, 12)}."
        raise InputError(f"{quoted(unknown[0])} is not a term of the model.{hint}", (*key, unknown[0]))
    default = given.get("default", default)
    values = [next((given[name] for name in of_term if name in given), default) for of_term in names]
    if absent := [label for label, value in zip(labels, values, strict=True) if value is None]:
        raise InputError(f"No value is given for {first_few(absent)}. Give each term one, or add a `default`.", key)
    return np.array(values)


def _covariance_root(rows: Sequence[Sequence[float]], labels: Sequence[str]) -> Floats:
    key = ("prior", "cov")
    size = len(labels)
    if len(rows) != size or any(len(row) != size for row in rows):
        raise InputError(f"`prior.cov` must be {size} by {size}, in the order {first_few(labels, 12)}.", key)
    covariance = np.array(rows)
    try:
        if np.allclose(covariance, covariance.T, rtol=1e-6, atol=0):
            return np.linalg.inv(np.linalg.cholesky(covariance))
    except np.linalg.LinAlgError:
        pass
    raise InputError("`prior.cov` must be symmetric and positive definite.", key)


def make_prior(spec: PriorSpec, labels: Sequence[str], polynomial: Polynomial, prevalence: Shares) -> Prior:
    if spec.type == "flat":
        return Prior.flat(len(labels))
    if spec.type == "weak":
        return weak_prior(polynomial)
    if spec.type == "scaled":
        assert spec.scale is not None
        return scaled_prior(polynomial, spec.scale, prevalence if spec.centre == "intercept" else None)
    mean = by_term(spec.mean, labels, 0.0, ("prior", "mean"))
    if spec.cov is not None:
        return Prior(mean, _covariance_root(spec.cov, labels))
    assert spec.sd is not None
    return Prior(mean, np.diag(1 / by_term(spec.sd, labels, None, ("prior", "sd"))))
