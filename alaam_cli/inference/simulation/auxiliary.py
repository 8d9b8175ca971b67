"""Checks that the exchange engine's auxiliary chain forgets the data that it starts from, which R-hat cannot tell.

The chain is run beside two references that start from all zeros and all ones, run three times as long, and share its
random numbers at the end. What still differs gives, to first order, the error that the short chain causes.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from alaam_cli.arrays import Floats
from alaam_cli.decompositions import svd
from alaam_cli.inference import control, costs
from alaam_cli.inference.gaussian import Gaussian
from alaam_cli.inference.simulation.chains import Simulation
from alaam_cli.inference.simulation.coalescence import uniform_starts
from alaam_cli.inference.simulation.gibbs import Effort
from alaam_cli.inference.simulation.layout import in_every_lane, pack
from alaam_cli.inference.streams import Stream
from alaam_cli.inference.verdict import Verdict

_TOLERANCES = np.array([control.Trust.MEAN_ERROR, control.Trust.SD_ERROR])

# From the points, the chain's statistics and a reference's: each point's contribution to the two errors.
Influence = Callable[[Floats, Floats, Floats], tuple[Floats, Floats]]


def _posterior_influence(posterior: Gaussian, terms: int) -> Influence:
    """A gap in the statistics is an error in the score, which the posterior covariance turns into one in theta."""
    along_terms = posterior.root / posterior.sd[:, None]
    directions = np.hstack([along_terms.T, svd(along_terms)[2].T])  # the principal axes cover contrasts

    def influence(points: Floats, of_these_chains: Floats, reference: Floats) -> tuple[Floats, Floats]:
        gap = (of_these_chains - reference) @ posterior.root[:terms]
        largest = control.Auxiliary.LARGEST_GAP
        gap *= largest / np.maximum(np.linalg.norm(gap, axis=1, keepdims=True), largest)
        shift = gap @ directions
        return shift, shift * (posterior.whiten(points) @ directions) / 2

    return influence


def _predictive_influence(points: Floats, of_these_chains: Floats, reference: Floats) -> tuple[Floats, Floats]:
    """The errors in the simulated statistics themselves."""
    both = np.vstack([of_these_chains, reference])
    centre = both.mean(axis=0)
    spread = np.maximum(both.std(axis=0), 1e-300)
    of_these_chains = (of_these_chains - centre) / spread
    reference = (reference - centre) / spread
    return of_these_chains - reference, (of_these_chains**2 - reference**2) / 2


def _beside_references(
    simulation: Simulation, points: Floats, imputations: np.ndarray, effort: Effort, stream: Stream
) -> list[Floats]:
    """The statistics of the chain from the data, and of the two references."""
    chains = simulation.complete
    thetas = simulation.theta(points)
    states = [simulation.from_data(pack(imputations))]
    for extreme in uniform_starts(chains.polynomial, thetas)[:2]:
        states.append(np.tile(in_every_lane(extreme), (len(states[0]), 1)))
        chains.run(thetas, states[-1], replace(effort, sweeps=2 * effort.sweeps + 8), stream.child("burn"))
    return [chains.run(thetas, state, effort, stream.child("shared")) for state in states]


def _judge(
    simulation: Simulation,
    points: Floats,
    imputations: np.ndarray,
    effort: Effort,
    stream: Stream,
    influence: Influence,
    batches: int,
) -> Verdict:
    """Adds batches of chains until their error is clearly large, clearly small, or precisely known."""
    count = simulation.affordable(effort, costs.Budget.AUXILIARY_CHECK, 64, 1024)
    chosen = []
    runs = []
    for batch in range(batches):
        source = stream.child(batch)
        rows = source.generator().permutation(max(count, len(points)))[:count] % len(points)
        chosen.append(points[rows])
        runs.append(_beside_references(simulation, points[rows], imputations[rows], effort, source))
        of_these_chains, *references = np.concatenate(runs, axis=1)
        parts = np.array([influence(np.concatenate(chosen), of_these_chains, reference) for reference in references])
        # Both are (reference, kind of error, direction), as multiples of the tolerance.
        errors = np.abs(parts.mean(axis=2)) / _TOLERANCES[:, None]
        noise = parts.std(axis=2) / np.sqrt(len(of_these_chains)) / _TOLERANCES[:, None]
        severity = float((errors - 2 * noise).max())
        clearly_large = len(of_these_chains) >= 256 and severity > 2
        clearly_small = (errors + 2 * noise).max() < 0.8
        if clearly_large or clearly_small or noise.max() < 0.2:
            break
    shift, stretch = errors.max(axis=(0, 2)) * _TOLERANCES
    # An error that is well past the tolerance is not excused by being noisy.
    return Verdict(float(shift), float(stretch), max(severity, float(errors.max()) / 3))


def _gives_a_scale(posterior: Gaussian, count: int) -> bool:
    """Whether there were enough distinct draws behind it."""
    if count <= posterior.size or not posterior.sd.all():
        return False
    return bool(np.linalg.cond(posterior.root / posterior.sd[:, None]) <= 1e13)


def check_exchange(
    simulation: Simulation,
    draws: Floats,
    imputations: np.ndarray,
    effort: Effort,
    stream: Stream,
    batches: int = control.Auxiliary.MOST_BATCHES,
) -> Verdict:
    """Estimates the error that this effort leaves in the posterior, across these draws from it."""
    posterior = Gaussian.of_draws(draws)
    if not _gives_a_scale(posterior, len(draws)):
        return check_draws(simulation, draws, imputations, effort, stream)
    influence = _posterior_influence(posterior, simulation.model.polynomial.terms)
    return _judge(simulation, draws, imputations, effort, stream, influence, batches)


def check_draws(
    simulation: Simulation, points: Floats, imputations: np.ndarray, effort: Effort, stream: Stream
) -> Verdict:
    """Estimates the error that this effort leaves in the statistics simulated at these points."""
    batches = control.Auxiliary.MOST_BATCHES
    return _judge(simulation, points, imputations, effort, stream, _predictive_influence, batches)


def least_effort(simulation: Simulation) -> Effort:
    """The effort to start from. A Metropolis sweep does about half the work of a Gibbs sweep."""
    sweeps = int(np.clip(control.Auxiliary.SWEEP_NODES // len(simulation.data), *control.Auxiliary.FIRST_SWEEPS))
    return Effort(2 * sweeps if simulation.complete.update == "metropolis" else sweeps)


def is_comfortable(verdict: Verdict, effort: Effort) -> bool:
    """Whether it passes with the margin that it needs to pass again on other draws."""
    margin = control.Auxiliary.COMFORTABLE_WITH_FLIPS if effort.flips else control.Auxiliary.COMFORTABLE
    return verdict.severity <= margin


def _most_sweeps_with_flips(simulation: Simulation) -> float:
    affordable = costs.Budget.AUXILIARY_CHAIN / simulation.complete.cost(Effort(1000, flips=True)) * 1000
    return max(control.Auxiliary.LEAST_FLIP_LIMIT, affordable)


def more_effort(simulation: Simulation, effort: Effort, verdict: Verdict) -> Effort | None:
    """The next effort to try, or None where this one will do or more would take too long."""
    settings = control.Auxiliary
    if is_comfortable(verdict, effort):
        return None
    factor = 1.5 if verdict.passed else 2 if verdict.severity < 6 else 3
    sweeps = round(effort.sweeps * factor)
    if not effort.flips and sweeps > settings.MOST_PLAIN_SWEEPS:
        return Effort(max(settings.FEWEST_FLIP_SWEEPS, effort.sweeps // 2), flips=True)
    most = int(_most_sweeps_with_flips(simulation)) if effort.flips else settings.MOST_PLAIN_SWEEPS
    return replace(effort, sweeps=min(sweeps, most)) if effort.sweeps < most else None


def settle_effort(
    simulation: Simulation, points: Floats, imputations: np.ndarray, effort: Effort, stream: Stream
) -> tuple[Effort, Verdict]:
    """Raises the effort until draws at these points can be trusted, or it can be raised no more."""
    while True:
        with simulation.workers.progress.stage(f"Checking {effort}", 0.05):
            verdict = check_draws(simulation, points, imputations, effort, stream.child(str(effort)))
        if (more := more_effort(simulation, effort, verdict)) is None:
            return effort, verdict
        effort = more


def complaints(verdict: Verdict, effort: Effort, chosen_by_user: bool = False) -> list[str]:
    """The reason not to trust a result, if the verdict is a failure."""
    if verdict.passed:
        return []
    cause = "The model is near a phase transition"
    remedy = ""
    if chosen_by_user:
        cause = "Either that is too few, or the model is near a phase transition"
        remedy = "`sampler.sweeps: auto`; "
    return [
        f"The auxiliary chain does not forget its start in {effort}: means may be off by about {verdict.shift:.2f} sd "
        f"and sds by {verdict.stretch:.0%}. {cause}, where whole groups switch together. Try {remedy}`sampler.engine: "
        "tempered`; a covariate that explains why groups share the outcome; or a tighter prior on the contagion terms."
    ]
