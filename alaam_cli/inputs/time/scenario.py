"""Scenarios for a study over time. A row or a tie that has a time is for that time, and any other for them all."""

from dataclasses import replace
from typing import Any

import numpy as np

from alaam_cli.arrays import Bools, Ints, pair_keys, positions
from alaam_cli.data.dataset import Column, Dataset, Relation, find_column, take_rows
from alaam_cli.data.scenario import Span
from alaam_cli.data.spelling import match_name
from alaam_cli.data.stacking import panel_of, relation_among, stacked_relation
from alaam_cli.errors import InputError, counted, first_few, quoted
from alaam_cli.inputs.attributes import AttributeTable
from alaam_cli.inputs.headers import Sheet
from alaam_cli.inputs.loader import Loader, for_a_scenario, roster_of
from alaam_cli.inputs.scenario import ScenarioReader
from alaam_cli.inputs.time.attendance import Attendance
from alaam_cli.inputs.time.networks import ALWAYS, RelationReader, from_places
from alaam_cli.inputs.time.order import KnownTimes
from alaam_cli.notes import Notes
from alaam_cli.spec.files import NetworkSpec
from alaam_cli.spec.study import Spec
from alaam_cli.system.shell import as_a_word

_STEP = "step"  # a column that counts a forecast's times from 1


def _people_of(study: Dataset) -> Dataset:
    """Returns a dataset with a node for each person, who has the columns of their last time.

    One that `keep` left out has anyone's.
    """
    panel = panel_of(study)
    last = np.zeros(len(panel.people), int)
    last[panel.person] = np.arange(study.size)
    no_ties = study.network.emptied()
    columns = take_rows(study.columns, last)
    outcome = panel.recorded_at(last)
    return Dataset(panel.people, no_ties, columns, study.outcomes, outcome, origin=study.origin)


class PanelScenarioReader(ScenarioReader):
    """Reads a scenario for the `dataset`, which has the span's times and perhaps only some of the `study`'s.

    From the study's last time on, a column's value, and a network, last until another is given.
    """

    def __init__(self, study: Dataset, dataset: Dataset, span: Span, spec: Spec, used: list[str]) -> None:
        panel = self._panel = panel_of(dataset)
        self._study_times = panel_of(study).times
        self._span = span
        self._steps = span.steps
        columns = [name for name in used if name != panel.column]
        super().__init__(dataset, spec, columns, _people_of(study))
        past = len(panel.times) - span.steps
        self._first = span.first if span.first is not None else past if span else 0  # that a row without a time is for
        self._lasting_from = past - 1 if span.is_a_replay else 0 if span else past  # of the rows and ties that last
        self._time_names = list(dict.fromkeys([panel.column, "time", *([_STEP] if span.steps else ())]))

    def _time_in(self, names: Any) -> str | None:
        return next(filter(None, (match_name(name, names) for name in self._time_names)), None)

    def _time_of(self, sheet: Sheet) -> str | None:
        return self._time_in(sheet.names)

    def _places(self, labels: list[str], counts_steps: bool, source: str) -> list[int]:
        """Each label's place among the dataset's times. One of the study's that is too early for it is negative."""
        steps = self._steps
        every = [*self._study_times, *self._panel.times[len(self._panel.times) - steps :]]
        if counts_steps:
            every = list(map(str, range(steps + 1)))
        places = KnownTimes.of(every, (), {}).places(labels)
        if strays := [label for label, place in zip(labels, places, strict=True) if place is None]:
            known = first_few(every if self._span.is_a_replay or not steps else every[-steps - 1 :], 12)
            more = " Ask for more --steps, or correct them." if steps else " For later times, add --steps."
            raise InputError(f"{source} has the times {first_few(strays)}, and the prediction is for {known}.{more}")
        return [place + len(self._panel.times) - len(every) for place in places if place is not None]

    def _times_of_rows(self, table: AttributeTable, name: str) -> Ints:
        column = find_column(table.columns, name, (), Notes())
        if np.isnan(column.values).any():
            raise InputError(f"Some rows of {table.source} have no {quoted(name)}. Give each its time.")
        values, which = np.unique(column.values, return_inverse=True)
        counts_steps = name.casefold() == _STEP != self._panel.column.casefold()
        return np.array(self._places(list(map(column.label, values.tolist())), counts_steps, table.source))[which]

    def _earliest(self, lasting: bool) -> int:
        """Returns the first time at which a row can matter. Only a forecast looks back to a scenario's outcomes."""
        if self._span.is_a_replay:
            return self._first
        return 0 if lasting or self._steps else self._panel.first_modelled

    def _say_too_early(self, source: str, is_in_time: Bools, lasting: bool) -> None:
        earliest = f"{self._panel.column} {self._panel.times[self._earliest(lasting)]}"
        cause = "the forecast starts from" if self._steps else "the first time that is predicted is"
        cause = "the replay starts from" if self._span.is_a_replay else cause
        if not is_in_time.any():
            raise InputError(
                f"No row of {source} applies: they are all for earlier times, and {cause} {earliest}. The past is "
                "not simulated again. Give the rows that time or a later one; or replay the study from their own time, "
                "with --from."
            )
        count = counted(int((~is_in_time).sum()), "row")
        self.notes.warn(f"{source}: {count} had no effect, for being before {earliest}.")

    def _holds(self, source: Any) -> Ints:
        holds = super()._holds(source)
        panel = self._panel
        is_early = (holds >= 0) & (panel.time < len(panel.times) - 1) if panel.irreversible else np.zeros(0, bool)
        if not self._span and is_early.any():
            first = as_a_word(panel.times[panel.time[is_early].min()])
            raise InputError(
                "An adoption lasts, and this prediction cannot carry it forward: each time starts from the observed "
                f"adopters again. To replay the study, add --from {first}. To see what follows after {panel.column} "
                f"{panel.times[-1]}, add --steps, and give the held outcomes no column of times."
            )
        return holds

    def _by_node(self, table: AttributeTable, people: Ints, lasting: bool) -> tuple[AttributeTable, Ints]:
        panel = self._panel
        name = self._time_in(table.columns)
        rows = np.flatnonzero(people >= 0)
        times = self._times_of_rows(table, name)[rows] if name else np.full(len(rows), self._first)
        is_in_time = times >= (self._earliest(lasting) if name else 0)
        if not is_in_time.all():
            self._say_too_early(table.source, is_in_time, lasting)
        rows = rows[is_in_time]
        times = times[is_in_time]
        order = np.lexsort([times, people[rows]])
        rows, keys = rows[order], pair_keys(people[rows][order], times[order])
        if len(repeated := np.flatnonzero(np.diff(keys) == 0)):
            who = quoted(panel.people[people[rows[repeated[0]]]])
            raise InputError(f"{table.source} has two rows for {who} at one time. Keep one.")
        node_keys = pair_keys(panel.person, panel.time)
        places = positions(keys, node_keys)
        if name is None or lasting:
            latest = np.searchsorted(keys, node_keys, "right") - 1
            is_theirs = np.append(people[rows], [-1])[latest] == panel.person
            lasts = (name is None) | (np.append(times[order], [-1])[latest] >= self._lasting_from)
            places = np.where(is_theirs & lasts, latest, places)
        nodes = np.flatnonzero(places >= 0)
        if not len(nodes):
            raise InputError(
                f"No row of {table.source} applies: its people are not there at those times. Correct its ids or times."
            )
        if unused := len(rows) - len(np.unique(places[nodes])):
            self.notes.add(f"{table.source}: {counted(unused, 'row')} for people who are not there at that time.")
        if name is None and self._span:
            start = f"{panel.column} {panel.times[self._first]}" if self._span.is_a_replay else "the first step"
            self.notes.add(f"{table.source} has no column of times, so it applies from {start} on.")
        return AttributeTable(table.source, len(nodes), None, table.take(rows[places[nodes]])), nodes

    def _read_network(self, loader: Loader, network: NetworkSpec) -> Relation:
        panel = self._panel
        reader = RelationReader(loader, "", network)
        present = Attendance.of(panel)
        every = replace(present, listed=dict.fromkeys(self._study_times, np.empty(0, int)) | present.kept)
        by_time = reader.by_time(roster_of(self._people, loader.tables.group), every, strict=True)
        if not by_time.keys() & {ALWAYS, *present.kept}:
            raise InputError(
                f"No tie of {network.file} applies: the prediction is for {panel.column} "
                f"{first_few(present.kept, 12)}. Give the ties one of those times, or no column of times."
            )
        parts = []
        given: Relation | None = None
        for time, (label, people) in enumerate(present.kept.items()):
            lasting = given if time > self._lasting_from else None
            given = by_time.get(label) or (by_time.get(ALWAYS) if time >= self._first else None) or lasting
            if time < self._first and self._span.is_a_replay:
                given = None
            if given is None:
                parts.append(relation_among(self.dataset.network, panel.time == time))
            else:
                among_present = given.among(present.marked(people))
                parts.append(for_a_scenario(among_present, self.dataset.network.events, network.first_file))
        return stacked_relation(parts, list(map(len, present.kept.values())))

    def _near_each_other(self, columns: dict[str, Column], network: NetworkSpec) -> Relation:
        return from_places(columns, self._panel, network, self.notes)
