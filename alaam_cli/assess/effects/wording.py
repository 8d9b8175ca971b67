"""What is said beside a table of effects."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from alaam_cli.assess.effects.contacts import CONDITIONAL, ODDS_RATIO
from alaam_cli.assess.effects.contrasts import Contrast
from alaam_cli.assess.effects.exposure import AN_EARLIER_CONTACT
from alaam_cli.assess.effects.subgroups import NONE, subgroups_by
from alaam_cli.data.dataset import Derived
from alaam_cli.data.readings import MEAN
from alaam_cli.errors import counted, first_few, quoted
from alaam_cli.model.model import Model
from alaam_cli.model.terms.term import Term, columns_of
from alaam_cli.notes import Notes

_MEANINGS = {
    "direct": "Suppose that one node's column changes. `direct` is the change in its own probability of the outcome. "
    "`spillover` is the change in the expected number of others who have it. Each is a mean over the modelled nodes.",
    ODDS_RATIO: "An `odds_ratio` is given everyone else's outcome, with the other terms' statistics as they are. On a "
    "directed network it is for each tie, so a mutual contact counts twice.",
    CONDITIONAL: "`conditional` is the rise in a node's probability if one contact who lacks the outcome had it, given "
    "everyone else's. It counts all of the model's terms, and is averaged over the nodes with such a contact.",
}
_MEANINGS_OF_READINGS = {
    "direct": "Suppose that one node's column changes. `direct` is the change in its own probability of that outcome "
    "or level. `spillover` is the change in the expected number of others who have it. Each is a mean over the "
    "modelled nodes.",
    ODDS_RATIO: "An `odds_ratio` is for a rise of 1 in the term's statistic, given all other answers.",
    CONDITIONAL: "`conditional` is the change in a node's probability if one contact's answer changed, given all other "
    "answers. It counts all of the model's terms, and is averaged over the nodes with such a contact.",
}
_OF_THE_MEAN = (
    "Where `level` is `mean`, the change is in the expected level itself. Its `spillover` is a sum over the others."
)
_OF_AN_EARLIER_CONTACT = (
    f"The change '{AN_EARLIER_CONTACT}' is made at the time before. Everyone else's present outcome stays as it is."
)
SPILLOVER_TO_COME = (
    "Effects are for one step, and a change reaches others only at later times. So where no spillover is given, that "
    "does not mean that there is none."
)
OF_WHAT_BUILDS_UP = (
    "For the effects `by the last time`, one person's column is changed at every time, and the study is replayed. So "
    "they include all that builds up, in that person and in others."
)
NOTHING_BUILDS_UP = "For what builds up, use `alaam predict` with a scenario, and --from or --steps."


def meanings(rows: Sequence[dict[str, Any]], model: Model) -> list[str]:
    """Explains each kind of effect that these rows have."""
    effects = {row["effect"] for row in rows}
    known = _MEANINGS if model.dataset.outcomes.is_plain else _MEANINGS_OF_READINGS
    texts = [text for effect, text in known.items() if effect in effects]
    if any(row.get("level") == MEAN for row in rows):
        texts.append(_OF_THE_MEAN)
    if any(row["change"] == AN_EARLIER_CONTACT for row in rows):
        texts.append(_OF_AN_EARLIER_CONTACT)
    return texts


def unit_notes(contrasts: Sequence[Contrast], terms: Sequence[Term]) -> Notes:
    columns = columns_of(terms)
    notes = Notes()
    if scaled := [
        contrast.column for contrast in contrasts if contrast.is_derivative and columns[contrast.column].standard
    ]:
        notes.add(f"A unit of {first_few(scaled)} is one sd, since it was standardised.")
    if any(isinstance(columns[contrast.column], Derived) for contrast in contrasts):
        notes.add(
            "A lag is changed by itself, with the other lags as they are, and its effects are those at one time. For "
            "all that follows from one person's outcome, use `alaam target`, or `alaam predict --from` with --hold."
        )
    return notes


def subgroup_notes(model: Model, by: str) -> Notes:
    subgroups = subgroups_by(model, by)
    of_node = subgroups.of_node[model.variables.modelled]
    sizes = (f"{label}: {np.sum(of_node == place):,}" for place, label in enumerate(subgroups.labels))
    notes = Notes([f"Each effect is averaged over the modelled nodes with that value of {by} ({'; '.join(sizes)})."])
    if missing := np.sum(of_node == NONE):
        notes.warn(f"{quoted(by)} is missing for {counted(missing, 'modelled node')}, who are in no subgroup.")
    notes.add(
        "A row with a `minus` is the difference between two subgroups. Subgroups can differ although a term has the "
        "same parameter in both, since the same log odds move a probability near a half most. To ask whether the "
        f"parameter differs, add the term's product with {by} to the model."
    )
    return notes
