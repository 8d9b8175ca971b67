"""The model of wrong answers, against calculations that share no code with it."""

from itertools import product

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import expit, logsumexp, softmax
from scipy.stats import multivariate_t

import alaam_cli as alaam
from alaam_cli.inference.likelihood.misreported import MisreportedLikelihood, Reports
from alaam_cli.robustness.noisy_answers import NoisyAnswers
from alaam_cli.workers import Workers
from tests.helpers.reference import LIMIT
from validation.schools import EXPOSURE, Survey, survey


def by_loops(reports, point):
    terms = reports.later_design.shape[-1]
    levels = range(len(reports.mistakes))
    share = np.log1p(np.exp(point[-1])) / 100
    says = (1 - share) * np.eye(len(levels)) + share * reports.mistakes
    total = -share / 0.05 + np.log(expit(point[-1]))
    for row, (earlier, later) in enumerate(zip(reports.earlier, reports.later, strict=True)):
        was = softmax([0, *(reports.earlier_design[:, row] @ point[terms:-1])])
        becomes = [softmax([0, *(reports.later_design[level, :, row] @ point[:terms])]) for level in levels]
        total += np.log(
            sum(
                was[old] * (says[old, earlier] if earlier >= 0 else 1) * becomes[old][new] * says[new, later]
                for old, new in product(levels, levels)
            )
        )
    return total


@pytest.mark.parametrize("levels", [2, 4])
def test_the_likelihood_and_its_gradient_are_those_of_loops(levels):
    generator = np.random.default_rng(levels)
    later_design = generator.normal(size=(levels, levels - 1, 30, 3)) * [1, 1e-4, 1e5]
    mistakes = generator.random((levels, levels)) * (1 - np.eye(levels))
    reports = Reports(
        later_design,
        generator.normal(size=(levels - 1, 30, 2)),
        generator.integers(levels, size=30),
        generator.integers(-1, levels, size=30),
        mistakes / mistakes.sum(axis=1, keepdims=True),
    )
    scales = np.array([1, 1e4, 1e-5, 1, 1, 3])
    points = generator.normal(size=(3, 6)) * scales
    values, gradients = MisreportedLikelihood(reports, Workers(1)).evaluate(points, True)
    for point, value, gradient in zip(points, values, gradients, strict=True):
        assert value == pytest.approx(by_loops(reports, point), abs=1e-4)
        rises = [by_loops(reports, point + step) - by_loops(reports, point - step) for step in np.diag(scales) * 1e-5]
        assert gradient * scales == pytest.approx(np.array(rises) / 2e-5, abs=1e-3)


class Reference:
    """The posterior of three waves, with the terms lag(outcome), the exposure and a dummy for the last wave."""

    def __init__(self, study):
        answers = study.pupils.pivot(index="id", columns="wave", values="answer")
        ties = study.ties.assign(
            answer=answers.stack()[list(zip(study.ties.target, study.ties.wave, strict=True))].values
        )
        shares = ties.groupby(["source", "wave"])["answer"].mean().unstack()
        self.now, self.before = (np.concatenate([answers[2 - back], answers[3 - back]]) for back in (0, 1))
        exposure = np.concatenate([shares[1], shares[2]])
        is_last = np.repeat([0, 1], len(answers))
        self.later = np.column_stack([np.ones(len(exposure)), exposure, is_last])
        predictors = np.column_stack([exposure, is_last, is_last * np.tile(answers[1], 2), exposure * (1 - is_last)])
        self.earlier = np.column_stack([np.ones(len(exposure)), predictors - predictors.mean(axis=0)])
        as_observed = np.column_stack([self.later, self.before])
        self.precision = np.zeros((9, 9))
        self.precision[:4, :4] = as_observed.T @ as_observed / len(exposure) / 2.5**2
        self.precision[4:, 4:] = self.earlier.T @ self.earlier / len(exposure) / 2.5**2

    def log_density(self, points, share):
        had_it = expit(points[:, 4:] @ self.earlier.T)
        likelihood = 0
        for state in (0, 1):
            says_yes = share + (1 - 2 * share) * expit(points[:, :3] @ self.later.T + state * points[:, 3:4])
            of_before = np.where(self.before == state, 1 - share, share) * (had_it if state else 1 - had_it)
            likelihood += of_before * np.where(self.now, says_yes, 1 - says_yes)
        return np.log(likelihood).sum(axis=1) - ((points @ self.precision) * points).sum(axis=1) / 2 - share / 0.05

    def log_volume(self, share):
        """Returns the log volume of the coefficients' posterior at this share, by Laplace's approximation."""
        mode = minimize(lambda point: -self.log_density(point[None], share)[0], np.zeros(9)).x
        steps = 1e-3 * np.eye(9)
        corners = [
            first * second * self.log_density(mode + (first * steps[:, None] + second * steps).reshape(-1, 9), share)
            for first, second in product((1, -1), repeat=2)
        ]
        return -np.linalg.slogdet(-sum(corners).reshape(9, 9) / 4e-6)[1] / 2

    def at_a_share(self, share, seed):
        """Returns the exposure's draws, and the logs of their importance weights."""
        mode = minimize(lambda point: -self.log_density(point[None], share)[0], np.zeros(9))
        generator = np.random.default_rng(seed)
        proposal = multivariate_t(mode.x, 1.5 * mode.hess_inv, 5, seed=generator)
        for _ in range(3):
            points = proposal.rvs(2000)
            weights = softmax(0.7 * (self.log_density(points, share) - proposal.logpdf(points)))
            proposal = multivariate_t(weights @ points, np.cov(points.T, aweights=weights), 5, seed=generator)
        points = proposal.rvs(6000)
        return points[:, 1], self.log_density(points, share) - proposal.logpdf(points)


def test_the_posterior_is_that_of_quadrature_and_importance_sampling(tmp_path, monkeypatch):
    offsets = []
    widening = NoisyAnswers.widening
    monkeypatch.setattr(NoisyAnswers, "widening", lambda *given: offsets.append(widening(*given)) or offsets[-1])
    whole = survey("misreport", 1, classes=6)
    study = Survey(whole.world, whole.pupils.query("wave < 4").drop(columns="class"), whole.ties.query("wave < 4"))
    config = study.config(tmp_path, ["lag(outcome)", EXPOSURE, "wave"])
    del config["groups"]
    row = alaam.fit(config, seed=1, jobs=1).robustness(jobs=1).set_index("check").loc["misreporting"]

    shares = (np.arange(25) + 0.5) / 100
    reference = Reference(study)
    exposures, log_weights = np.array(
        [reference.at_a_share(share, seed) for seed, share in enumerate(shares)]
    ).swapaxes(0, 1)
    (offset,) = offsets
    log_weights -= offset * shares[:, None]
    weights = np.exp(log_weights - logsumexp(log_weights))
    effective = 1 / (weights**2).sum()
    mean = (weights * exposures).sum()
    sd = np.sqrt((weights * (exposures - mean) ** 2).sum())
    assert effective > 5000
    assert abs(row["mean"] - mean) < LIMIT * np.hypot(row["mcse"], sd / np.sqrt(effective))
    assert abs(row["sd"] / sd - 1) < LIMIT / np.sqrt(row["ess_bulk"])  # twice a normal's error, for the long tail
    share = weights.sum(axis=1) @ shares
    share_sd = np.sqrt(weights.sum(axis=1) @ (shares - share) ** 2)
    assert abs(row["wrong_answers"] - share) < LIMIT * share_sd / np.sqrt(400)
    # The prior's offset is the slope of the log volume, somewhere within the share's posterior.
    ends = max(share - share_sd, 0.005), share + share_sd
    low, high = ((reference.log_volume(end + 0.002) - reference.log_volume(end - 0.002)) / 0.004 for end in ends)
    assert min(low, high) < offset < max(low, high)
