"""The gaps' own models: one for each kind of unknown."""

from collections.abc import Callable
from typing import Any

from alaam_cli.imputation.nominations import CellProposer, NominationProposer
from alaam_cli.imputation.outcomes import AdoptionProposer, OutcomeProposer, ScaleProposer
from alaam_cli.imputation.proposals import CovariateProposer, Proposer
from alaam_cli.imputation.unknown_ties import UnknownCells, UnknownNominations
from alaam_cli.imputation.unknowns import Gaps, Unknown, UnknownAdoption, UnknownOutcome, UnknownScale
from alaam_cli.model.model import Model

_PROPOSERS: dict[type[Unknown], Callable[[Any, Gaps, Model], Proposer]] = {
    Unknown: CovariateProposer,
    UnknownOutcome: OutcomeProposer,
    UnknownAdoption: AdoptionProposer,
    UnknownScale: ScaleProposer,
    UnknownNominations: NominationProposer,
    UnknownCells: CellProposer,
}


def proposers_of(gaps: Gaps, model: Model) -> list[Proposer]:
    """The model is the one at which the imputation starts."""
    return [_PROPOSERS[type(unknown)](unknown, gaps, model) for unknown in gaps.unknowns]
