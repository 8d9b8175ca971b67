"""Absentees, who lack both an outcome and nominations at one time. Under selection the two are tried together.

Imputed nominations follow the imputed outcome. An outcome that was tried beside its old nominations would miss what
it does through them, and the exposure would take that up.
"""

from collections.abc import Sequence

import numpy as np

from alaam_cli.arrays import Ints
from alaam_cli.frozen import frozen
from alaam_cli.imputation.outcomes import always_held
from alaam_cli.imputation.unknown_ties import UnknownNominations
from alaam_cli.imputation.unknowns import Gaps, Unknown, UnknownOutcome
from alaam_cli.model.model import Model


@frozen
class Absences:
    """Pairs the units of an unknown outcome with those of one relation's unknown nominations."""

    place: int  # of the nominations among the study's unknowns
    outcome_units: Ints
    nomination_units: Ints

    def following(self, outcome_units: Ints | Sequence[int]) -> Ints:
        """Returns the units of nominations that change with these units of the outcome."""
        return self.nomination_units[np.isin(self.outcome_units, outcome_units)]


def absences_of(outcome: Unknown, gaps: Gaps, model: Model) -> list[Absences]:
    """Returns an entry for each relation whose nominations follow this unknown. Only an outcome has any.

    A held node is left out, because the regression for its outcome has its nominations already.
    """
    if not isinstance(outcome, UnknownOutcome):
        return []
    is_held = always_held(model)
    each = []
    for place, ties in enumerate(gaps.unknowns):
        if isinstance(ties, UnknownNominations) and ties.gaps.relation in gaps.relations_revealing(outcome):
            nodes, in_outcome, in_ties = np.intersect1d(outcome.nodes, ties.nodes, return_indices=True)
            is_free = ~is_held[nodes]
            each.append(Absences(place, outcome.units[in_outcome[is_free]], ties.units[in_ties[is_free]]))
    return [absences for absences in each if len(absences.outcome_units)]
