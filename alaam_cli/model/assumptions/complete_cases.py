"""`impute: hold`. A node with a gap is held, so that its outcome still counts for its contacts."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from alaam_cli.arrays import Bools, Floats
from alaam_cli.data.dataset import Column, Dataset
from alaam_cli.data.panel import ABSENT
from alaam_cli.data.stacking import panel_of
from alaam_cli.errors import InputError, counted, first_few, quoted
from alaam_cli.model.statistics.forms import Form
from alaam_cli.model.statistics.polynomial import Polynomial
from alaam_cli.model.terms.gaps import Gap, by_time, refusal
from alaam_cli.model.terms.lags import Lagged
from alaam_cli.model.terms.reader import TermReader
from alaam_cli.model.terms.term import Made, Term, Use
from alaam_cli.notes import Notes
from alaam_cli.spec.study import Spec

_KEY = ("attributes", "impute")
_ROUNDING = 1e-12


def asking_for_complete_cases(dataset: Dataset, spec: Spec) -> Dataset:
    names = tuple(dataset.column(name, _KEY).name for name in spec.attributes.held_for_gaps)
    return replace(dataset, complete_in=names) if names else dataset


def _lacks_its_own(dataset: Dataset, column: Column) -> Bools:
    """The nodes that lack a value of their own, as opposed to one of their contacts'."""
    if not isinstance(column, Made):
        if column.name in dataset.complete_in:
            return np.isnan(dataset.columns[column.name].values)
        return np.zeros(dataset.size, bool)
    inner = [use.source for use in column.uses if use.source and use.is_a_column] if column.uses else column.made_of
    is_lacking = np.zeros(dataset.size, bool)
    for inner_column in inner:
        is_lacking |= _lacks_its_own(dataset, inner_column)
    if not isinstance(column, Lagged):
        return is_lacking
    earlier = panel_of(dataset).earlier(column.steps)
    return (earlier != ABSENT) & is_lacking[earlier]


def incomplete_nodes(dataset: Dataset, terms: Sequence[Term]) -> Bools:
    """A column that no term uses counts too, so that a smaller model can have the same cases."""
    incomplete = np.zeros(dataset.size, bool)
    if not dataset.complete_in:
        return incomplete
    used = {name for term in terms for name in term.table_columns}
    columns = [use.source for term in terms for use in term.uses if use.source and use.column]
    columns += [dataset.columns[name] for name in dataset.complete_in if name not in used]
    for column in columns:
        incomplete |= _lacks_its_own(dataset, column)
    return incomplete


def hold_incomplete(dataset: Dataset, terms: Sequence[Term], held: Bools, notes: Notes) -> Bools:
    """The nodes to hold for their gaps. Those that are `held` already are not counted in the note."""
    incomplete = incomplete_nodes(dataset, terms)
    if not dataset.complete_in:
        return incomplete
    names = first_few(dataset.complete_in, 12)
    further = incomplete & ~held
    if (incomplete | held).all():
        raise InputError(f"Every node has a gap in {names}, so none is left to model. Leave a column out.", _KEY)
    notes.add(
        f"Complete cases: {counted(further.sum(), 'node')} held for gaps in {names}{by_time(dataset, further)}, and "
        f"{(~incomplete & ~held).sum():,} modelled. A held node's outcome still counts for its contacts."
    )
    return incomplete


def _changes_with(term: Term, use: Use, values: Floats, outcomes: Floats) -> Floats:
    """Each cell's change statistic with these values in one factor's column, and with no other columns."""
    others = (other.build() for other in term.uses)
    built: list[Form | Floats] = [factor if isinstance(factor, Form) else np.ones(len(values)) for factor in others]
    built[[other is use for other in term.uses].index(True)] = use.build(values)
    return Polynomial.from_terms(len(values), [replace(term, form=term.form_of(built))]).changes(outcomes)[:, 0]


def _in_need(term: Term, use: Use, gaps: Bools, outcomes: Floats) -> Bools:
    """The nodes whose log odds would change with the missing values."""
    if use.is_a_column and term.order == 1:
        return gaps
    alike = np.ones(len(gaps))
    unlike = alike + gaps * np.random.default_rng(0).uniform(1, 2, len(gaps))  # so that no two changes cancel
    outcomes = outcomes[: len(gaps) * term.outcomes.width]  # a mechanism's terms are by node, and use no outcome
    first, second = (_changes_with(term, use, values, outcomes) for values in (alike, unlike))
    return term.outcomes.anywhere(~np.isclose(first, second, _ROUNDING, _ROUNDING))


def _refusal(dataset: Dataset, term: Term, gap: Gap) -> InputError:
    causes = [cause for cause in gap.causes if cause.name in dataset.complete_in]
    if len(causes) < len(gap.causes):
        return refusal(dataset, [gap], _KEY)
    rules = ", ".join(f"{cause.name}: model" for cause in causes)
    return InputError(
        f"The term {quoted(term.label)} needs contacts' values of {first_few(cause.name for cause in causes)}, and "
        f"some are missing for the contacts of {counted(gap.nodes.sum(), 'modelled node')}: "
        f"{dataset.name_nodes(gap.nodes)}. `hold` spares only a node's own value. Fill the cells, leave the term out, "
        f"or set `attributes.impute: {{{rules}}}`.",
        _KEY,
    )


def require_needed_values(reader: TermReader, terms: Sequence[Term], modelled: Bools) -> None:
    """Refuses a term that needs, for a modelled node, a value for whose lack another node was held."""
    dataset = reader.dataset
    if not dataset.complete_in:
        return
    outcomes = np.where(dataset.outcomes.by_cell(modelled) | (dataset.outcome < 0), 0.5, dataset.outcome)
    for term in terms:
        for use in term.uses:
            if not (use.source and use.column and reader.node_columns.holds_gaps(use.source)):
                continue
            column = reader.node_columns.again(use.source)
            gaps = np.isnan(column.values)
            if gaps.any() and (in_need := modelled & _in_need(term, use, gaps, outcomes)).any():
                raise _refusal(dataset, term, Gap(column, in_need))
