"""Puts networks and datasets side by side, with no ties between them; and takes some times out of a study."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from alaam_cli.arrays import Bools, Ints, starts
from alaam_cli.data.dataset import Column, Columns, Dataset, Events, Relation, overlaid, take_rows
from alaam_cli.data.panel import Panel
from alaam_cli.data.spelling import number
from alaam_cli.data.times import following


def _stacked_columns(tables: Sequence[Mapping[str, Column]], sizes: Sequence[int]) -> Columns:
    """The tables have the same levels. One that lacks a column has gaps in it."""

    def column(name: str) -> Column:
        parts = [table[name] for table in tables if name in table]
        values = [
            table[name].values if name in table else np.full(size, np.nan)
            for table, size in zip(tables, sizes, strict=True)
        ]
        problem = next(filter(None, (part.problem for part in parts)), None)
        return replace(parts[0], values=np.concatenate(values), lines=None, problem=problem)

    names = dict.fromkeys(name for table in {id(table): table for table in tables}.values() for name in table)
    return Columns({name: partial(column, name) for name in names})


def _shifted(pairs: Sequence[Ints], shifts: Ints) -> Ints:
    return (np.concatenate(pairs) + shifts.repeat(list(map(len, pairs)), axis=0)).astype(np.int32)


def stacked_relation(relations: Sequence[Relation], sizes: Sequence[int]) -> Relation:
    """One relation on all their nodes, of which they have these numbers. Each keeps events of its own."""
    first_nodes = first_alters = starts(np.array(sizes))[:-1]
    first = relations[0]
    counts = [len(relation.ties) for relation in relations]
    events = None
    if each := [relation.events for relation in relations if relation.events]:
        event_counts = [len(of_relation.ids) for of_relation in each]
        first_alters = starts(np.array(event_counts))[:-1]
        columns = _stacked_columns([of_relation.columns for of_relation in each], event_counts)
        events = Events([label for of_relation in each for label in of_relation.ids], columns)
    shifts = np.column_stack([first_nodes, first_alters])
    ties = _shifted([relation.ties for relation in relations], shifts)
    if any(relation.unknown is not None for relation in relations):
        first = replace(
            first,
            unknown=_shifted(
                [ties[:0] if relation.unknown is None else relation.unknown for relation in relations], shifts
            ),
        )
    if first.nominations:
        first = replace(first, nominations=stacked_relation([relation.as_given for relation in relations], sizes))
    values = _stacked_columns([relation.values for relation in relations], counts)
    places = [relation.places for relation in relations if relation.places is not None]
    return replace(first, ties=ties, values=values, events=events, places=np.concatenate(places) if places else None)


def _with_used_events(relation: Relation) -> Relation:
    if not relation.events:
        return relation
    used, numbers = np.unique(relation.ties[:, 1], return_inverse=True)
    events = Events([relation.events.ids[event] for event in used], take_rows(relation.events.columns, used))
    return replace(relation, ties=np.column_stack([relation.ties[:, 0], numbers]).astype(np.int32), events=events)


def relation_among(relation: Relation, kept: Bools) -> Relation:
    """On these nodes, without the events that none of them attends."""
    places = None if relation.places is None else relation.places[kept]
    return replace(_with_used_events(relation.among(kept)), places=places)


def panel_of(dataset: Dataset) -> Panel:
    assert dataset.panel
    return dataset.panel


def between(dataset: Dataset, first: int, last: int) -> Dataset:
    """The study at these times and those between them."""
    panel = panel_of(dataset)
    kept = (panel.time >= first) & (panel.time <= last)
    nodes = np.flatnonzero(kept)
    smaller = replace(
        panel,
        times=panel.times[first : last + 1],
        person=panel.person[nodes],
        time=panel.time[nodes] - first,
        recorded=panel.recorded_at(nodes),
        from_start=panel.from_start and not first,
    )
    return replace(
        dataset,
        ids=[dataset.ids[node] for node in nodes.tolist()],
        network=relation_among(dataset.network, kept),
        relations={name: relation_among(relation, kept) for name, relation in dataset.relations.items()},
        groups=dataset.groups and relation_among(dataset.groups, kept),
        columns=take_rows(dataset.columns, nodes),
        outcome=smaller.outcome,
        panel=smaller,
    )


def _side_by_side(datasets: Sequence[Dataset], panel: Panel, ids: list[str]) -> Dataset:
    sizes = [dataset.size for dataset in datasets]
    relations = {
        name: stacked_relation([dataset.relation(name) for dataset in datasets], sizes)
        for name in ("", *datasets[0].relations)
    }
    network = relations.pop("")
    groups = [dataset.groups for dataset in datasets if dataset.groups]
    return replace(
        datasets[0],
        ids=ids,
        network=network,
        relations=relations,
        groups=stacked_relation(groups, sizes) if groups else None,
        columns=_stacked_columns([dataset.columns for dataset in datasets], sizes),
        outcome=panel.outcome,
        panel=panel,
    )


def copies(dataset: Dataset, count: int) -> Dataset:
    """Puts copies of a study side by side as one study, in which each copy has people of its own."""
    panel = panel_of(dataset)
    present, person = np.unique(panel.person, return_inverse=True)
    many = replace(
        panel,
        people=[panel.people[number] for number in present] * count,
        person=(person + len(present) * np.arange(count)[:, None]).ravel(),
        time=np.tile(panel.time, count),
        recorded=np.tile(panel.recorded, count),
    )
    return _side_by_side([dataset] * count, many, dataset.ids * count)


def _at_time(last: Dataset, label: str) -> Dataset:
    """The last time's data, with its column of times moved on if that holds numbers."""
    column = last.columns[panel_of(last).column]
    if column.levels:
        return last
    mean, sd = column.standard or (0, 1)
    moved = replace(column, values=np.full(last.size, (number(label) - mean) / sd))
    return replace(last, columns=overlaid(last.columns, {column.name: moved}))


def continued(dataset: Dataset, first: int, steps: int) -> Dataset:
    """Returns the study from its `first` time on, with further times at which all is as at the last."""
    times = panel_of(dataset).times
    end = len(times) - 1
    last = between(dataset, end, end)
    dataset = between(dataset, first, end) if first else dataset
    if not steps:
        return dataset
    panel = panel_of(dataset)
    labels = following(times, steps)
    latest = panel_of(last)
    longer = replace(
        panel,
        times=(*panel.times, *labels),
        person=np.append(panel.person, np.tile(latest.person, steps)),
        time=np.append(panel.time, len(panel.times) + np.arange(steps).repeat(last.size)),
        recorded=np.append(panel.recorded, np.tile(latest.recorded, steps)),
    )
    return _side_by_side([dataset, *(_at_time(last, label) for label in labels)], longer, longer.node_names())
