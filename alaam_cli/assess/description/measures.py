"""All the measures of a study, from its data as they were read. Nothing imputed is counted."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from alaam_cli.arrays import Ints, pair_keys
from alaam_cli.assess.description.measure import Measure, Times
from alaam_cli.assess.description.ties import TieMeasures
from alaam_cli.data.dataset import Column, Dataset, Derived
from alaam_cli.data.spelling import match_name
from alaam_cli.model.model import Model
from alaam_cli.spec.study import Spec

_MOST_LEVELS = 20  # that are listed


def _groups(dataset: Dataset, spec: Spec, times: Times) -> Ints:
    """Labels each node's group at its time. Without groups, everyone at one time is together."""
    values = dataset.column(spec.groups.by).values if spec.groups else np.zeros(dataset.size)
    return np.unique(pair_keys(times.of_node, np.unique(values, return_inverse=True)[1]), return_inverse=True)[1]


def _missing(name: str, gaps: np.ndarray, times: Times) -> Iterator[Measure]:
    if gaps.any():
        yield Measure("missing", name, times.sums(gaps))


def _of_outcomes(dataset: Dataset, answers: Ints, times: Times) -> Iterator[Measure]:
    for outcome, levels in zip(dataset.outcomes, answers.T, strict=True):
        known = np.flatnonzero(levels >= 0)
        for level, label in enumerate(outcome.levels) if outcome.levels else [(1, "")]:
            yield times.mean("outcome", outcome.name, known, levels[known] == level, label)
        if (panel := dataset.panel) and panel.irreversible:
            at_risk = np.flatnonzero((panel.before == 0) & (levels >= 0))
            yield times.mean("adopting", outcome.name, at_risk, levels[at_risk])
        yield from _missing(outcome.name, levels < 0, times)


def _of_column(column: Column, times: Times) -> Iterator[Measure]:
    known = np.flatnonzero(~np.isnan(column.values))
    values = column.values[known]
    if column.standard:
        mean, sd = column.standard
        values = mean + sd * values
    distinct = np.unique(values).tolist()
    if column.levels and len(distinct) > _MOST_LEVELS:
        firsts = np.unique(pair_keys(times.of_node[known], values.astype(int)), return_index=True)[1]
        yield Measure("categories", column.name, times.sums(known[firsts]))
    elif column.levels:
        yield from (times.mean("share", column.name, known, values == value, column.label(value)) for value in distinct)
    elif set(distinct) <= {0, 1}:
        yield times.mean("share", column.name, known, values)
    else:
        yield times.mean_and_sd("mean", column.name, known, values)
    yield from _missing(column.name, np.isnan(column.values), times)


def columns_in_use(dataset: Dataset, model: Model) -> list[Column]:
    """Returns the table's columns that the model takes, but for those of the times and the groups."""
    inside = (name for term in model.terms for name in term.table_columns)
    names = dict.fromkeys(filter(None, (match_name(name, dataset.columns) for name in (*model.columns, *inside))))
    layout = [dataset.panel and dataset.panel.column, model.spec.groups and model.spec.groups.by]
    left_out = {match_name(name, dataset.columns) for name in layout if name}
    columns = (dataset.columns[name] for name in names if name not in left_out)
    return [column for column in columns if not isinstance(column, Derived)]


def measures_of(dataset: Dataset, model: Model) -> list[Measure]:
    spec = model.spec
    times = Times(dataset)
    groups = _groups(dataset, spec, times)
    answers = dataset.outcomes.levels_of(dataset.recorded)
    ties = {name: TieMeasures(dataset, spec, name) for name in ("", *dataset.relations)}
    measures = [
        Measure("people", "", times.sums(np.arange(dataset.size))),
        ties[""].non_respondents(),
    ]
    if spec.groups:
        measures.append(Measure("groups", "", times.sums(np.unique(groups, return_index=True)[1])))
    for of_relation in ties.values():
        measures += of_relation.of_the_ties()
    measures += (replace(measure, is_of_an_outcome=True) for measure in _of_outcomes(dataset, answers, times))
    for outcome, levels in zip(dataset.outcomes, answers.T, strict=True):
        measures += ties[""].of_agreement(outcome.name, levels, groups)
    for column in columns_in_use(dataset, model):
        measures += _of_column(column, times)
    return measures
