"""Cautions about the ties: nominations that were never given, and ties that may have followed the outcome."""

from collections.abc import Collection, Sequence
from math import lgamma

import numpy as np

from alaam_cli.arrays import Bools, pair_keys
from alaam_cli.errors import WARNING, counted, first_few
from alaam_cli.inputs.dataset import Dataset, Derived
from alaam_cli.inputs.time.panel import ABSENT
from alaam_cli.model.terms.gaps import by_time
from alaam_cli.model.terms.lags import Lagged
from alaam_cli.model.terms.term import Term, Use

_BY_CHANCE = 0.01  # how seldom so many of those without an outcome may name nobody, if they are like the others


def _relations_of(uses: Sequence[Use]) -> set[str]:
    """Those that these factors use, also inside their lags."""
    names = {use.factor.relation for use in uses if use.factor.definition.reach}
    return names.union(*(_relations_of(use.source.uses) for use in uses if isinstance(use.source, Lagged)))


def _as_listed(dataset: Dataset, name: str) -> str:
    """A relation's name without any @previous."""
    return name if not name or name in dataset.relations else _as_listed(dataset, name.rpartition("@")[0])


def _go_together(first: Bools, second: Bools) -> bool:
    """By Fisher's exact test."""
    if not (first & second).any():
        return False

    def log_choose(count: int, some: int) -> float:
        return lgamma(count + 1) - lgamma(some + 1) - lgamma(count - some + 1)

    size, ones, others, both = len(first), int(first.sum()), int(second.sum()), int((first & second).sum())
    as_many = range(both, min(ones, others) + 1)
    logs = [log_choose(ones, own) + log_choose(size - ones, others - own) for own in as_many]
    return bool(np.exp(np.array(logs) - log_choose(size, others)).sum() < _BY_CHANCE)


def non_response_warnings(dataset: Dataset, terms: Sequence[Term], asked: Bools, settled: Collection[str]) -> list[str]:
    """Of those who were `asked` for nominations, which a snowball's last wave was not.

    The config says who answered in the relations that are `settled`.
    """
    warnings, unanswered = [], dataset.outcomes.is_missing(dataset.recorded)
    if not unanswered.any():
        return []
    used = _relations_of([use for term in terms for use in term.uses])
    for name in sorted({_as_listed(dataset, name) for name in used}):
        relation = dataset.relation(name)
        if name in settled or not relation.directed or relation.places is not None or relation.unknown is not None:
            continue
        names_nobody = np.bincount(relation.ties[:, 0], minlength=dataset.size) == 0
        if not _go_together(names_nobody[asked], unanswered[asked]):
            continue
        silent, where = asked & names_nobody & unanswered, f" in {first_few([name])}" if name else ""
        warnings.append(
            f"{WARNING}there seem to be non-respondents, with no outcome and no ties of their own{where}. That is so "
            f"for {counted(silent.sum(), 'node')}{by_time(dataset, silent)}: {dataset.name_nodes(silent)}. They were "
            "read as naming nobody, which can bias contagion and the terms for degree. If they were absent, name "
            "a 0/1 column of who answered in `network.answered`, and their ties are imputed."
        )
    return warnings


def _has_new_ties(dataset: Dataset, name: str) -> bool:
    """Whether a tie appears between two people who were both there before."""
    assert dataset.panel
    relation = dataset.relation(name)
    if relation.events:
        return False
    stayed = relation.ties[relation.within(dataset.panel.previous != ABSENT)]
    before = dataset.one_time_later(relation).ties
    return not np.isin(pair_keys(*stayed.T), pair_keys(*before.T)).all()


def _counts_outcomes_on_todays_ties(dataset: Dataset, use: Use) -> bool:
    definition, source = use.factor.definition, use.source
    counts_outcomes = definition.order > 1 or (isinstance(source, Derived) and source.follows_the_outcome)
    return (
        bool(definition.reach) and counts_outcomes and _as_listed(dataset, use.factor.relation) == use.factor.relation
    )


def selection_notes(dataset: Dataset, terms: Sequence[Term]) -> list[str]:
    """Over time, a new tie may have been chosen for the outcome that it is used to explain."""
    if not dataset.panel:
        return []
    relations = {
        term.label: {use.factor.relation for use in term.uses if _counts_outcomes_on_todays_ties(dataset, use)}
        for term in terms
    }
    changing = {name for name in set().union(*relations.values()) if _has_new_ties(dataset, name)}
    if not (exposed := [label for label, names in relations.items() if names & changing]):
        return []
    return [
        f"The ties change over time, and today's are used in {first_few(exposed)}. If people choose contacts by the "
        "outcome, that reads as contagion, and biases a lagged exposure too. `@previous` uses the earlier ties."
    ]
