"""Data augmentation (Tanner & Wong 1987): a fit to the completed data, then new imputations given one of its draws."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from alaam_cli.arrays import Floats
from alaam_cli.data.dataset import Dataset
from alaam_cli.errors import InputError, first_few
from alaam_cli.imputation.imputer import Imputer
from alaam_cli.imputation.unknowns import Gaps
from alaam_cli.inference import control
from alaam_cli.inference.diagnostics.estimability import check_estimable
from alaam_cli.inference.diagnostics.mixture import imputation_errors
from alaam_cli.inference.posterior.state import Posterior
from alaam_cli.inference.streams import Stream
from alaam_cli.model.building import build_model
from alaam_cli.model.model import Model
from alaam_cli.notes import Notes
from alaam_cli.workers import Workers


class Augmentation:
    """Takes the step from the fit to one imputation to the model of the next."""

    def __init__(self, gaps: Gaps, first: Model, workers: Workers) -> None:
        self._first = first
        self._imputer = Imputer(gaps, first, workers)

    def _model_of(self, dataset: Dataset) -> Model:
        """Builds it afresh, as a reader of the run file will. That also shows a category that only now has someone."""
        model = build_model(replace(dataset, notes=Notes()), self._first.spec)
        if unlike := set(model.labels) ^ set(self._first.labels):
            raise InputError(f"{first_few(sorted(unlike))} is a term in only some imputations. Merge rare categories.")
        check_estimable(model.pooled, not model.term_prior.proper)
        return model

    def next_model(self, model: Model, posterior: Posterior, stream: Stream) -> tuple[Model, bool]:
        """Returns the model of the next imputation. Also says if the simulation behind that can be trusted."""
        row = stream.child("draw").generator().integers(len(posterior.points), size=1)
        point = posterior.widened(model, row)[0]
        proposals = self._imputer.proposals(model.dataset, stream)
        dataset, is_sound = self._imputer.update(model, point, posterior.imputed[row[0]], proposals, stream)
        return self._model_of(dataset), is_sound


def _worst_error(draws: Sequence[Floats]) -> float:
    """Returns the most error, in posterior sds, that the choice of these imputations leaves in any mean."""
    means = np.array([points.mean(axis=0) for points in draws])
    within = np.mean([points.var(axis=0) for points in draws], axis=0)
    return float((imputation_errors(means) / np.sqrt(within + means.var(axis=0))).max())


@dataclass(frozen=True)
class StoppingRule:
    """Says how many imputations one of a run's shards needs. Its methods take the draws of each fit so far."""

    ess: int
    shards: int

    @property
    def _allowed_error(self) -> float:
        """What the choice of imputations may leave in a mean, in posterior sds."""
        return control.Gaps.ERROR_OVER_MCSE * math.sqrt(self.shards / self.ess)

    @property
    def fewest(self) -> int:
        return max(math.ceil(control.Gaps.FEWEST_IMPUTATIONS / self.shards), control.Gaps.FEWEST_IN_A_SHARD)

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
