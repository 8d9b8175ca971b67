"""Cautions about the ties: nominations that were never given, and ties that may have followed the outcome."""

from collections.abc import Collection, Sequence
from math import lgamma

import numpy as np

from alaam_cli.arrays import Bools
from alaam_cli.data.dataset import Dataset, Derived
from alaam_cli.errors import counted, first_few
from alaam_cli.model.assumptions.selection import as_listed, is_on_chosen_ties, relations_in
from alaam_cli.model.terms.exposures import is_an_exposure
from alaam_cli.model.terms.gaps import by_time
from alaam_cli.model.terms.term import Term, Use
from alaam_cli.notes import Kind, Note, warning

_BY_CHANCE = 0.01  # how seldom so many of those without an outcome may name nobody, if they are like the others


def _go_together(first: Bools, second: Bools) -> bool:
    """Says whether two marks go together, by Fisher's exact test."""
    if not (first & second).any():
        return False

    def log_choose(count: int, chosen: int) -> float:
        return lgamma(count + 1) - lgamma(chosen + 1) - lgamma(count - chosen + 1)

    size = len(first)
    ones = int(first.sum())
    others = int(second.sum())
    both = int((first & second).sum())
    as_many = range(both, min(ones, others) + 1)
    logs = [log_choose(ones, overlap) + log_choose(size - ones, others - overlap) for overlap in as_many]
    return bool(np.exp(np.array(logs) - log_choose(size, others)).sum() < _BY_CHANCE)


def non_response_warnings(
    dataset: Dataset, terms: Sequence[Term], asked: Bools, settled: Collection[str]
) -> list[Note]:
    """Warns of likely non-respondents among those who were `asked` for nominations.

    A snowball's last wave was not asked.

    The config says who answered in the relations that are `settled`.
    """
    warnings = []
    unanswered = dataset.outcomes.is_missing(dataset.recorded)
    if not unanswered.any():
        return []
    used = relations_in([use for term in terms for use in term.uses])
    for name in sorted({as_listed(dataset, name) for name in used}):
        relation = dataset.relation(name)
        if name in settled or not relation.directed or relation.places is not None or relation.unknown is not None:
            continue
        names_nobody = np.bincount(relation.ties[:, 0], minlength=dataset.size) == 0
        if not _go_together(names_nobody[asked], unanswered[asked]):
            continue
        silent = asked & names_nobody & unanswered
        where = f" in {first_few([name])}" if name else ""
        warnings.append(
            warning(
                f"there seem to be non-respondents, with no outcome and no ties of their own{where}. That is so "
                f"for {counted(silent.sum(), 'node')}{by_time(dataset, silent)}: {dataset.name_nodes(silent)}. They "
                "were read as naming nobody, which can bias contagion and the terms for degree. If they were absent, "
                "name a 0/1 column of who answered in `network.answered`, and their ties are imputed."
            )
        )
    return warnings


def _counts_outcomes(use: Use) -> bool:
    return use.factor.definition.order > 1 or (isinstance(use.source, Derived) and use.source.follows_the_outcome)


def selection_notes(dataset: Dataset, terms: Sequence[Term]) -> list[Note]:
    """Over time, a new tie may have been chosen for the outcome that it is used to explain.

    It is a warning where there is a lagged exposure, since that is then the estimate that suffers.
    """
    if not dataset.panel:
        return []
    labels = [
        term.label
        for term in terms
        if any(_counts_outcomes(use) and is_on_chosen_ties(dataset, use) for use in term.uses)
    ]
    if not labels:
        return []
    cause = f"ties change over time, and today's are used in {first_few(labels)}"
    risk = "If people choose contacts by the outcome, that reads as contagion"
    way_out = "To use the ties of the time before, add `@previous` to a term, or put it inside lag(...)."
    if not any(map(is_an_exposure, terms)):
        return [Note(f"The {cause}. {risk}. {way_out}")]
    return [warning(f"the {cause}. {risk}, and can even reverse a lagged exposure. {way_out}", Kind.BIAS)]
