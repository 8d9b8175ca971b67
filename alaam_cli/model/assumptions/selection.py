"""Selection: people choose contacts who are like them. So ties that change say something of the outcomes."""

from collections.abc import Sequence

import numpy as np

from alaam_cli.arrays import pair_keys
from alaam_cli.data.dataset import Dataset
from alaam_cli.data.panel import ABSENT
from alaam_cli.model.terms.term import Nested, Term, Use
from alaam_cli.spec.study import Spec


def relations_in(uses: Sequence[Use]) -> set[str]:
    """Returns the relations whose ties these factors use, however deeply they are nested."""
    return {inner.factor.relation for use in uses for inner in use.with_inner_uses() if inner.is_on_ties}


def as_listed(dataset: Dataset, name: str) -> str:
    """Returns a relation's name without any @previous."""
    return name if not name or name in dataset.relations else as_listed(dataset, name.rpartition("@")[0])


def has_new_ties(dataset: Dataset, name: str) -> bool:
    """Says whether a tie appears between two people who were both there before."""
    relation = dataset.relation(name)
    if not dataset.panel or relation.events:
        return False
    stayed = relation.ties[relation.within(dataset.panel.previous != ABSENT)]
    before = dataset.one_time_later(relation).ties
    return not np.isin(pair_keys(*stayed.T), pair_keys(*before.T)).all()


def is_on_chosen_ties(dataset: Dataset, use: Use) -> bool:
    """Says whether a factor uses today's ties, of which some are new. So may one that is nested in it."""
    if isinstance(use.source, Nested) and any(is_on_chosen_ties(dataset, inner) for inner in use.source.uses):
        return True
    name = use.factor.relation
    return use.is_on_ties and as_listed(dataset, name) == name and has_new_ties(dataset, name)


def contagion_on_chosen_ties(dataset: Dataset, terms: Sequence[Term]) -> list[Term]:
    """Returns the terms that count likeness on today's ties, which selection alone would produce."""

    def counts_likeness(use: Use) -> bool:
        return (use.factor.definition.order > 1 or use.other_outcome is not None) and is_on_chosen_ties(dataset, use)

    return [term for term in terms if any(map(counts_likeness, term.uses))]


def _relations_with_contagion(terms: Sequence[Term], indicators: range) -> set[str]:
    uses = (use for term in terms if term.target[0] in indicators for use in term.uses)
    return {use.factor.relation for use in uses if use.factor.definition.order > 1}


def revealing_relations(dataset: Dataset, terms: Sequence[Term], spec: Spec) -> list[tuple[str, ...]]:
    """Returns, for each outcome, the relations whose ties are to weigh into its imputed values.

    Contagion on a relation already makes an imputed outcome like the contacts', and that must not count twice.
    The list is empty where no tie is ever chosen anew, or where the config sets selection aside.
    """
    used = {as_listed(dataset, name) for term in terms for name in relations_in(term.uses)} or {""}
    changing = {name for name in used if has_new_ties(dataset, name)}
    if not (changing and spec.missing.from_ties):
        return []
    return [tuple(sorted(changing - _relations_with_contagion(terms, places))) for places in dataset.outcomes.places]
