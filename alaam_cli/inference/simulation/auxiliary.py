"""Is a Markov chain on the outcomes long enough to forget the data that it starts from? R-hat cannot tell.

The chain is run beside two references that start from all zeros and all ones, run three times as long, and share its
random numbers at the end. What still differs gives, to first order, the error that the short chain causes.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from alaam_cli.arrays import Floats
from alaam_cli.inference.gaussian import Gaussian
from alaam_cli.inference.simulation.chains import Simulation
from alaam_cli.inference.simulation.gibbs import Effort
from alaam_cli.inference.simulation.layout import pack
from alaam_cli.inference.streams import Stream

TOLERANCE = np.array([0.08, 0.05])  # the shift of a mean in sds, and the relative error of an sd
_LARGEST_GAP = 6  # sds; a chain stuck in the wrong phase counts as this much
_BATCHES = 6
_LONGEST_NANOSECONDS = 4e5

# From the points, the chain's statistics and a reference's: each point's contribution to the two errors.
Influence = Callable[[Floats, Floats, Floats], tuple[Floats, Floats]]


@dataclass(frozen=True)
class Verdict:
    """`severity` is the worst error that stands clear of its noise, as a multiple of the tolerance."""

    shift: float
    stretch: float
    severity: float
    cause: str = ""  # of the severity, where there can be several

    @property
    def passed(self) -> bool:
        return self.severity <= 1

    @property
    def comfortable(self) -> bool:
        """With the margin that a choice needs, to pass again on other draws."""
        return self.severity <= 0.2


def _posterior_influence(posterior: Gaussian, terms: int) -> Influence:
    """A gap in the statistics is an error in the score, which the posterior covariance turns into one in theta."""
    along_terms = posterior.root / posterior.sd[:, None]
    directions = np.hstack([along_terms.T, np.linalg.svd(along_terms)[2].T])  # the principal axes cover contrasts

    def influence(points: Floats, own: Floats, reference: Floats) -> tuple[Floats, Floats]:
        gap = (own - reference) @ posterior.root[:terms]
        gap *= _LARGEST_GAP / np.maximum(np.linalg.norm(gap, axis=1, keepdims=True), _LARGEST_GAP)
        shift = gap @ directions
        return shift, shift * (posterior.whiten(points) @ directions) / 2

    return influence


def _predictive_influence(points: Floats, own: Floats, reference: Floats) -> tuple[Floats, Floats]:
    both = np.vstack([own, reference])
    centre, spread = both.mean(axis=0), np.maximum(both.std(axis=0), 1e-300)
    own, reference = (own - centre) / spread, (reference - centre) / spread
    return own - reference, (own**2 - reference**2) / 2


def _judge(
    simulation: Simulation,
    points: Floats,
    imputations: np.ndarray,
    effort: Effort,
    stream: Stream,
    influence: Influence,
    batches: int = _BATCHES,
) -> Verdict:
    chains, longer = simulation.complete, replace(effort, sweeps=2 * effort.sweeps + 8)
    count = simulation.affordable(effort, 0.03, 64, 1024)
    chosen, runs = [], []
    for batch in range(batches):
        source = stream.child(batch)
        rows = source.generator().permutation(max(count, len(points)))[:count] % len(points)
        theta, shared = simulation.theta(points[rows]), source.child("shared")
        states = [simulation.from_data(pack(imputations[rows]))]
        for extreme in (0, 0xFFFF):
            states.append(np.full_like(states[0], extreme))
            chains.run(theta, states[-1], longer, source.child("burn"))
        chosen.append(points[rows])
        runs.append([chains.run(theta, state, effort, shared) for state in states])
        own, *references = np.concatenate(runs, axis=1)
        parts = np.array([influence(np.concatenate(chosen), own, reference) for reference in references])
        errors = np.abs(parts.mean(axis=2)) / TOLERANCE[:, None]  # reference, kind of error, direction
        noise = parts.std(axis=2) / np.sqrt(len(own)) / TOLERANCE[:, None]
        severity = float((errors - 2 * noise).max())
        if (len(own) >= 256 and severity > 2) or (errors + 2 * noise).max() < 0.8 or noise.max() < 0.2:
            break
    shift, stretch = errors.max(axis=(0, 2)) * TOLERANCE
    # An error that is well past the tolerance is not excused by being noisy.
    return Verdict(float(shift), float(stretch), max(severity, float(errors.max()) / 3))


def check_exchange(
    simulation: Simulation,
    draws: Floats,
    imputations: np.ndarray,
    effort: Effort,
    stream: Stream,
    batches: int = _BATCHES,
) -> Verdict:
    """The error in the posterior, across these draws from it."""
    posterior = Gaussian.of_draws(draws)
    if (
        len(draws) <= draws.shape[1]
        or not posterior.sd.all()
        or np.linalg.cond(posterior.root / posterior.sd[:, None]) > 1e13
    ):
        return check_draws(simulation, draws, imputations, effort, stream)  # too few distinct draws to give a scale
    influence = _posterior_influence(posterior, simulation.model.polynomial.terms)
    return _judge(simulation, draws, imputations, effort, stream, influence, batches)


def check_draws(
    simulation: Simulation, points: Floats, imputations: np.ndarray, effort: Effort, stream: Stream
) -> Verdict:
    """The error in the distribution of the statistics simulated at these points."""
    return _judge(simulation, points, imputations, effort, stream, _predictive_influence)


def least_effort(simulation: Simulation) -> Effort:
    """Small networks start generously, since sweeps cost them next to nothing."""
    sweeps = int(np.clip(2000 // len(simulation.data), 4, 16))
    return Effort(sweeps * (2 if simulation.complete.update == "metropolis" else 1))


def more_effort(simulation: Simulation, effort: Effort, verdict: Verdict) -> Effort | None:
    """The next to try, or None where this one will do or more would take too long."""
    if verdict.comfortable or (effort.flips and verdict.severity <= 0.5):  # dear sweeps get a thinner margin
        return None
    factor = 1.5 if verdict.passed else 2 if verdict.severity < 6 else 3
    longer = replace(effort, sweeps=round(effort.sweeps * factor))
    if not effort.flips and longer.sweeps > 48:
        return Effort(max(16, effort.sweeps // 2), flips=True)
    most = (
        max(64, _LONGEST_NANOSECONDS / simulation.complete.cost(Effort(1000, flips=True)) * 1000)
        if effort.flips
        else 48
    )
    return replace(longer, sweeps=int(min(longer.sweeps, most))) if effort.sweeps < int(most) else None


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
    if verdict.passed:
        return []
    cause, remedy = "The model is near a phase transition", ""
    if chosen_by_user:
        cause, remedy = "Either that is too few, or the model is near a phase transition", "`sampler.sweeps: auto`; "
    return [
        f"The auxiliary chain does not forget its start in {effort}: means may be off by about {verdict.shift:.2f} sd "
        f"and sds by {verdict.stretch:.0%}. {cause}, where whole groups switch together. Try {remedy}`sampler.engine: "
        "tempered`; a covariate that explains why groups share the outcome; or a tighter prior on the contagion terms."
    ]
