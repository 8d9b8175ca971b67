"""How many imputations are enough."""

import math
from collections.abc import Sequence

import numpy as np

from alaam_cli.arrays import Floats
from alaam_cli.frozen import frozen
from alaam_cli.inference import control
from alaam_cli.inference.diagnostics.mixture import imputation_errors


def _worst_error(draws: Sequence[Floats]) -> float:
    """Returns the most error, in posterior sds, that the choice of these imputations leaves in any mean."""
    means = np.array([points.mean(axis=0) for points in draws])
    within = np.mean([points.var(axis=0) for points in draws], axis=0)
    return float((imputation_errors(means) / np.sqrt(within + means.var(axis=0))).max())


@frozen
class StoppingRule:
    """Says how many imputations one of a run's shards needs. Its methods take the draws of each fit so far."""

    ess: int
    shards: int

    @property
    def _allowed_error(self) -> float:
        """What the choice of imputations may leave in a mean, in posterior sds."""
        return math.sqrt(self.shards / self.ess)

    @property
    def fewest(self) -> int:
        in_all = max(control.Gaps.FEWEST_IMPUTATIONS, self.ess / control.Gaps.ESS_OF_A_FIT)
        return max(math.ceil(in_all / self.shards), control.Gaps.FEWEST_IN_A_SHARD)

    def needed(self, draws: Sequence[Floats]) -> int:
        """Returns how many are needed in all, as far as these can tell, and within bounds."""
        if len(draws) < self.fewest:
            return self.fewest
        needed = math.ceil(len(draws) * (_worst_error(draws) / self._allowed_error) ** 2)
        return max(self.fewest, min(needed, math.ceil(control.Gaps.PATIENCE / self._allowed_error**2)))

    def problems(self, draws: Sequence[Floats]) -> list[str]:
        error = _worst_error(draws)
        if error <= max(self._allowed_error, control.Gaps.TRUSTED_ERROR * math.sqrt(self.shards)):
            return []
        return [
            f"The imputations have not converged: others could move a mean by {error:.2f} sd. The gaps hide most of "
            "what the data could say. Raise `sampler.ess` to make more, or leave out the columns with the most gaps."
        ]
