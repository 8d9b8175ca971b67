"""How often `gof` finds fault: with the true model, and with one that leaves out a clear contagion."""

import sys
from dataclasses import dataclass, replace

import numpy as np

from alaam_cli.assess import gof
from alaam_cli.assess.power.truth import true_parameters
from alaam_cli.assess.statistics import statistics
from alaam_cli.data.dataset import Dataset
from alaam_cli.inference.streams import Stream
from alaam_cli.model.terms.reader import TermReader
from alaam_cli.workers import Workers
from validation.common import Report, fitted, make_dataset, make_model, simulated_outcomes

REPLICATES = 300
STANDARD_ERRORS = 4


@dataclass(frozen=True)
class Setting:
    dataset: Dataset
    terms: list[str]
    theta: list[float]
    missing: float = 0


def network(size: int, degree: float, directed: bool) -> Dataset:
    """Simulated. Half of the ties are among near neighbours on a ring, so that there are triangles."""
    generator = np.random.default_rng(size)
    first = generator.integers(0, size, int(size * degree / (1 if directed else 2)))
    near = (first + generator.integers(-3, 4, len(first))) % size
    second = np.where(generator.random(len(first)) < 0.5, near, generator.integers(0, size, len(first)))
    return make_dataset(size, np.column_stack([first, second]), directed, x=generator.normal(size=size))


def settings() -> dict[str, Setting]:
    plain, directed, dense = network(300, 4, False), network(150, 3, True), network(80, 10, False)
    terms = ["symmetric_contagion", "degree", "x"]
    return {
        "Undirected, 300 nodes": Setting(plain, terms, [-0.8, 0.4, 0, 0.5]),
        "Directed, 150 nodes": Setting(directed, ["symmetric_contagion", "x"], [-0.5, 0.3, 0.5]),
        "A fifth missing": Setting(plain, terms, [-0.8, 0.4, 0, 0.5], 0.2),
        "Near a transition, 80 nodes": Setting(dense, ["symmetric_contagion", "x"], [0, 0.46, 0.5]),
        "Near a transition, 300 nodes": Setting(plain, ["symmetric_contagion", "x"], [0, 1.15, 0.5]),
    }


def left_out_settings() -> dict[str, Setting]:
    """The 80 dense nodes are not among them: a contagion so large makes nearly all of their outcomes alike."""
    return {
        "Undirected, 300 nodes": Setting(network(300, 4, False), ["contagion", "degree", "x"], [-0.8, 0, 0, 0.5]),
        "No degree terms, 400 nodes": Setting(network(400, 4, False), ["contagion", "x"], [-0.5, 0, 0.5]),
        "Directed, 150 nodes": Setting(network(150, 3, True), ["symmetric_contagion", "x"], [-0.5, 0, 0.5]),
        "Dense, 300 nodes": Setting(network(300, 10, False), ["contagion", "degree", "x"], [-0.5, 0, 0, 0.5]),
    }


def finds_fault(setting: Setting, terms: list[str], outcome: np.ndarray, seed: int) -> bool:
    gaps = np.random.default_rng(seed).random(len(outcome)) < setting.missing
    dataset = replace(setting.dataset, outcome=np.where(gaps, -1, outcome.astype(np.int8)))
    fit = fitted(make_model(dataset, terms, prior={"type": "weak"}), seed, ess=400)
    study = fit, gof.choose_statistics(fit, (), ())
    return gof.finds_fault(gof.goodness_of_fit([study], None, Stream(seed), Workers(1)).table)


def share_faulted(setting: Setting, terms: list[str], replicates: int) -> float:
    outcomes = simulated_outcomes(make_model(setting.dataset, setting.terms), setting.theta, replicates, 1)
    varied = [outcome for outcome in outcomes if 0 < outcome.mean() < 1]
    return float(np.mean(Workers().map(lambda k: finds_fault(setting, terms, varied[k], k), range(len(varied)))))


def with_clear_contagion(setting: Setting) -> Setting:
    """Its contagion is STANDARD_ERRORS times the standard error that the information gives there.

    The other parameters keep their statistics as they are without contagion, so the outcome stays as common.
    """
    terms, theta = TermReader(setting.dataset).read(setting.terms, ()), [setting.theta[0], 0, *setting.theta[2:]]
    independent = simulated_outcomes(make_model(setting.dataset, setting.terms), theta, 1, 2)[0]
    model = make_model(setting.dataset, setting.terms, independent)
    for _ in range(6):
        simulated = statistics(terms, simulated_outcomes(model, theta, 8192, 2), Workers(1))
        contagion = STANDARD_ERRORS * np.sqrt(np.linalg.inv(np.cov(simulated.T))[1, 1])
        theta = true_parameters(model, {setting.terms[0]: contagion}, Stream(2), Workers(1)).point.tolist()
    return replace(setting, theta=theta)


def spread_of_count(setting: Setting) -> float:
    """The variance of the number with the outcome, over what independent outcomes would give."""
    outcomes = simulated_outcomes(make_model(setting.dataset, setting.terms), setting.theta, 2048, 3)
    return float(outcomes.sum(axis=1).var() / outcomes.var(axis=0).sum())


if __name__ == "__main__":
    report, count = Report(), int(sys.argv[1]) if sys.argv[1:] else REPLICATES
    report.table(f"`gof` on the true model, {count} data sets each", "Setting", "Variance inflation", "Finds fault")
    for name, own in settings().items():
        share = share_faulted(own, own.terms, count)
        report.row(share <= 0.1, name, f"{spread_of_count(own):.1f}", f"{share:.1%}")
    title = f"Contagion of {STANDARD_ERRORS} standard errors left out"
    report.table(title, "Setting", "Contagion", "Variance inflation", "Finds fault")
    for name, own in left_out_settings().items():
        clear = with_clear_contagion(own)
        share = share_faulted(clear, own.terms[1:], count)
        report.row(share >= 0.8, name, f"{clear.theta[1]:.2f}", f"{spread_of_count(clear):.1f}", f"{share:.1%}")
    sys.exit(bool(report.failures))
