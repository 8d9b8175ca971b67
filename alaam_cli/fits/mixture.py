"""What a combined and an imputed fit share: the fits to several data sets, mixed in equal parts."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np

from alaam_cli.arrays import Floats, spread_rows
from alaam_cli.fits.fit import Examiner, Fit
from alaam_cli.frozen import frozen
from alaam_cli.inference.diagnostics.mixture import mixed_summary
from alaam_cli.inference.posterior.state import Posterior
from alaam_cli.model.model import Model
from alaam_cli.table import Table


def _equal_parts(fits: Sequence[Fit]) -> Posterior:
    """Makes a chain of each data set's draws, thinned evenly to the shortest, for figures and other programs."""
    length = min(len(fit.posterior.points) for fit in fits)

    def joined(name: str) -> np.ndarray:
        flat = (getattr(fit.posterior, name).reshape(len(fit.posterior.points), -1) for fit in fits)
        return np.stack([values[spread_rows(len(values), length)] for values in flat])

    imputed = fits[0].missing_ids and all(fit.missing_ids == fits[0].missing_ids for fit in fits)
    return Posterior(
        joined("draws"),
        joined("imputations") if imputed else np.empty((len(fits), length, 0), np.uint8),
        deviations=joined("deviations") if fits[0].varying else None,
    )


@frozen
class Mixture(Fit):
    """A fit whose posterior is the mean of its data sets'. Its own data are the first's."""

    parts: tuple[Fit, ...] = ()

    @classmethod
    def of(cls, parts: Sequence[Fit], **changes: Any) -> Self:
        posterior = _equal_parts(parts)
        missing_ids = parts[0].missing_ids if posterior.imputations.size else []
        return cls.like(parts[0], posterior=posterior, missing_ids=missing_ids, parts=tuple(parts), **changes)

    @property
    def data_sets(self) -> Sequence[Fit]:
        return self.parts

    @property
    def model(self) -> Model:
        return self.parts[0].model

    def _with_examined(self, count: int, examine: Examiner) -> Self:
        """Examines so many of the first data sets. Its own counts are those of the first that is degenerate."""
        parts = (*(part.examined(examine) for part in self.parts[:count]), *self.parts[count:])
        shown = next((part for part in parts if part.degeneracy), parts[0])
        return replace(self, parts=parts, counts=shown.counts)

    def summarised(self, weights: Floats | None, labels: Sequence[str]) -> Table:
        if weights is None:
            summaries = [part.plain_summary for part in self.parts]
            draws = [part.posterior.points for part in self.parts]
        else:
            summaries = [part.summarised(weights, labels) for part in self.parts]
            draws = [part.posterior.points @ weights for part in self.parts]
        return mixed_summary(summaries, draws, of_a_chain=self.is_a_chain)

    def prior_influence(self, weights: Floats) -> Floats:
        return np.mean([part.prior_influence(weights) for part in self.parts], axis=0)

    def most_between(self) -> tuple[str, float]:
        """Returns the parameter with the largest share of its variance between the data sets, and that share."""
        between = np.array(self.plain_summary.columns["between"])
        return self.labels[between.argmax()], float(between.max())
