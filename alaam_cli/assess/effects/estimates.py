"""From estimates of an effect at some posterior draws to its posterior, with the reasons to doubt that."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from alaam_cli.arrays import Floats, Ints
from alaam_cli.assess.effects.changes import Change
from alaam_cli.assess.fitted import Fitted
from alaam_cli.assess.meaning.denoising import Sample, denoised
from alaam_cli.frozen import frozen
from alaam_cli.inference.posterior.state import Posterior

EFFECTS = ("direct", "spillover", "total")
# What a method estimates. The last two measure biases: of reweighting, and of chains that have not settled.
DIRECT, SPILLOVER, WEIGHT_BIAS, DRIFT = QUANTITIES = range(4)
FIRST_HALF, SECOND_HALF, BOTH_HALVES = HALVES = range(3)  # of the simulations at one draw, that an estimate is from

# What each fault may amount to. The first three are in posterior sds, and the last is a share of the sd.
_LARGEST_BIAS = 0.2
_LARGEST_DRIFT = 0.2
_LARGEST_MCSE = 0.4
_LARGEST_SD_ERROR = 0.15
_ERRORS_OF_DRIFT = 3  # by which it must stand clear of its noise
_MINOR = 0.03  # of the largest of the effects' sds: an effect with less is judged as if it had this much
_NEGLIGIBLE = 1e-6  # of a node: an sd below this is rounding

UNEVEN_WEIGHTS = "a change can tip the model into a state that too few of the simulated outcomes were in"
UNSETTLED = "the simulated change was still spreading when its chains ended"
NOISY = "the simulation's noise is too large beside the posterior sd"

Parts = dict[int, Floats]  # by quantity: a part of its estimates, by (posterior draw, half or both, fold)


def no_estimates(rows: int, change: Change) -> Floats:
    """Zeros, by (quantity, posterior draw, half, fold of the nodes)."""
    return np.zeros((len(QUANTITIES), rows, len(HALVES), change.shares.shape[1]))


def with_both(halves: Floats) -> Floats:
    """Adds the mean of the two halves as a third, to means by (posterior draw, half, ...)."""
    return np.concatenate([halves, halves.mean(axis=1, keepdims=True)], axis=1)


def of_periods(changes: Floats) -> Parts:
    """Splits chains' changes in probability into parts.

    They are by (posterior draw, half, early or late, the node or all others, fold).
    """
    early, late = np.moveaxis(with_both(changes), 2, 0)
    mean = (early + late) / 2
    return {DIRECT: mean[:, :, 0], SPILLOVER: mean[:, :, 1], DRIFT: (late - early).sum(axis=2)}


@frozen
class Effects:
    """A sample for each of EFFECTS. `faults` gives each reason for doubt as a multiple of what may be tolerated."""

    samples: list[Sample]
    faults: dict[str, float]
    method: str

    @property
    def severity(self) -> float:
        return max(self.faults.values())

    def widened(self, share: float) -> "Effects":
        """Returns the effects with a further error of this share of each mean."""
        return replace(self, samples=[sample.widened(share * sample.values.mean()) for sample in self.samples])

    @property
    def worst_fault(self) -> str:
        return max(self.faults, key=self.faults.__getitem__)


def least_sure(by_reading: Sequence[Effects]) -> Effects:
    return max(by_reading, key=lambda effects: effects.severity)


def _jackknifed(posterior: Posterior, rows: Ints, estimates: Floats, change: Change) -> Sample:
    """Makes a sample from (posterior draw, half, fold) estimates, less their bias.

    A ratio's bias is twice as large in each half as in both.
    """
    first, second, both = estimates.mean(axis=2).T
    values = 2 * both - (first + second) / 2
    return denoised(posterior, rows, values, (first - second) / 2, products=change.products)


def _sampling_error(estimates: Floats, change: Change) -> float:
    """Returns the error that comes of averaging over a sample of the nodes."""
    if not change.is_sampled:
        return 0
    by_fold = estimates[:, BOTH_HALVES].mean(axis=0)
    left_out = 1 - len(change.nodes) / len(change.shares)
    return float(by_fold.std(ddof=1) * np.sqrt(left_out / len(by_fold)))


def summarised(
    fit: Fitted, rows: Ints, estimates: Floats, change: Change, method: str, least_sds: Floats | float = 0
) -> Effects:
    """`estimates` is by (quantity, one of `rows`, half, fold). Its faults are judged against at least these sds."""
    posterior = fit.posterior
    samples = [
        _jackknifed(posterior, rows, of_effect, change).widened(_sampling_error(of_effect, change))
        for of_effect in (estimates[DIRECT], estimates[SPILLOVER], estimates[DIRECT] + estimates[SPILLOVER])
    ]
    sds = np.array([sample.values.std() for sample in samples])
    sds = np.maximum(np.maximum(sds, least_sds), max(_MINOR * sds.max(), _NEGLIGIBLE))
    noisiness = (
        np.array([[sample.mcse / _LARGEST_MCSE, sample.sd_error / _LARGEST_SD_ERROR] for sample in samples]).T / sds
    )
    sd = float(sds[SPILLOVER])
    bias = _jackknifed(posterior, rows, estimates[WEIGHT_BIAS], change).values
    drifts = estimates[DRIFT, :, BOTH_HALVES].mean(axis=1)
    drift = abs(drifts.mean()) - _ERRORS_OF_DRIFT * drifts.std(ddof=1) / np.sqrt(len(drifts))
    faults = {
        UNEVEN_WEIGHTS: float(np.sqrt(np.mean(bias**2))) / sd / _LARGEST_BIAS,
        UNSETTLED: float(drift) / sd / _LARGEST_DRIFT,
        NOISY: float(noisiness.max() * np.sqrt(fit.share)),
    }
    samples[1:] = [sample.widened(bias.mean() / 2) for sample in samples[1:]]
    return Effects(samples, faults, method)
