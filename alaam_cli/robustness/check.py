"""What every check is: a way to estimate the term again, or a reason why it cannot be."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from alaam_cli.arrays import Floats
from alaam_cli.fits.fit import Fit
from alaam_cli.frozen import frozen
from alaam_cli.inference.diagnostics.mixture import mixed_summary
from alaam_cli.inference.streams import Stream
from alaam_cli.robustness.question import Question
from alaam_cli.table import Table
from alaam_cli.workers import Workers


class NotApplicableError(Exception):
    """A check does not apply to this study. The message says why, in whole sentences."""


@frozen
class Estimate:
    """One term's posterior under a check."""

    summary: Table  # with one row
    draws: Floats  # (draw, 1)
    problems: Sequence[str] = ()  # the reasons not to trust it
    remarks: Sequence[str] = ()  # sentences that say what was changed
    wrong_answers: Floats | None = None  # draws of their share, where the check estimates it

    @classmethod
    def of_fit(cls, fit: Fit, label: str, remarks: Sequence[str] = ()) -> "Estimate":
        place = fit.labels.index(label)
        summary = Table.from_rows([fit.plain_summary.rows()[place]])
        return cls(summary, fit.posterior.points[:, [place]], fit.problems, remarks)

    @classmethod
    def mixed(cls, parts: Sequence["Estimate"]) -> "Estimate":
        """Mixes the estimates from several imputed data sets, with equal weight."""
        if len(parts) == 1:
            return parts[0]
        shares = [part.wrong_answers for part in parts if part.wrong_answers is not None]
        return cls(
            mixed_summary([part.summary for part in parts], [part.draws for part in parts]),
            np.concatenate([part.draws for part in parts]),
            [problem for part in parts for problem in part.problems],
            parts[0].remarks,
            np.concatenate(shares) if shares else None,
        )


class Check(ABC):
    """One row of the table."""

    name: str

    def prepare(self, question: Question, workers: Workers) -> None:  # noqa: B027
        """Does what other checks will need too. The estimates may then be made in copies of this process."""

    @abstractmethod
    def estimate(self, question: Question, stream: Stream, workers: Workers) -> Estimate:
        """Estimates the term under this check, or raises NotApplicableError."""


class AsFitted(Check):
    """The user's own estimate."""

    name = "as fitted"

    def estimate(self, question: Question, stream: Stream, workers: Workers) -> Estimate:
        if question.fit.engine.is_approximate:
            raise NotApplicableError("The run is a pseudo-likelihood approximation, whose intervals are too narrow.")
        return Estimate.of_fit(question.fit, question.label)
