"""Warns where a dummy for each group of contacts pulls the estimate of contagion down.

A group's dummy takes up part of its members' likeness, as a fixed effect does in a short panel (Nickell 1981). To first
order, contagion falls by the sum of the groups' mean degrees over the root of the number of ties, in its own sds.
"""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from alaam_cli.arrays import Floats, Ints, distinct, key_pairs, pair_keys
from alaam_cli.errors import quoted
from alaam_cli.model.statistics.polynomial import Polynomial
from alaam_cli.model.terms.term import Term, columns_of
from alaam_cli.model.variables import Variables
from alaam_cli.notes import Note, warning

PULLS_DOWN = "pulls the estimate of contagion down"
_FEWEST_GROUPS = 5  # from which an sd between them can be estimated instead
_CLEAR_PULL = 0.75  # sds


def _pull(ties: Ints, labels: Floats) -> float:
    """Returns how far dummies for these labels bias contagion, in its sds and beyond what a lone intercept does."""
    _, group, sizes = np.unique(labels, return_inverse=True, return_counts=True)
    first, second = group[ties].T
    mean_degrees = (2 / sizes[first[first == second]]).sum()
    return float((mean_degrees - 2 * len(ties) / len(labels)) / np.sqrt(max(len(ties), 1)))


def dummy_warnings(terms: Sequence[Term], polynomial: Polynomial, variables: Variables) -> list[Note]:
    """`polynomial` is that of the modelled nodes."""
    plain = [term.uses[0] for term in terms if len(term.uses) == 1 and term.uses[0].factor.definition.name == "attr"]
    dummies = Counter(
        name for name, level in dict.fromkeys((use.column, use.level) for use in plain) if name and level is not None
    )
    warnings = []
    for name, count in dummies.items():
        if count + 1 < _FEWEST_GROUPS:
            continue
        ties = key_pairs(distinct(pair_keys(*(polynomial.links() // variables.dataset.outcomes.width).T)))
        labels = columns_of(terms)[name].values[variables.modelled]
        if (pull := _pull(ties[ties[:, 0] != ties[:, 1]], labels)) >= _CLEAR_PULL:
            warnings.append(
                warning(
                    f"a dummy for each {quoted(name)} {PULLS_DOWN}, here by very roughly {pull:.0f} of its sds. "
                    f"Take {quoted(name)} out of `terms`, and add `groups: {{by: {name}, vary: [intercept]}}`, which "
                    "avoids most of that. `alaam power` measures the bias."
                )
            )
    return warnings
