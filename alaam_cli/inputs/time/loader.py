"""Makes the dataset of a study over time. Its nodes are in the order of the times, and then of the people's ids."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from alaam_cli.arrays import Bools, Ints, rows_by_value
from alaam_cli.data.dataset import Column, Dataset, Origin, Relation, overlaid, take_rows
from alaam_cli.data.outcomes import Outcomes
from alaam_cli.data.panel import Panel, made_irreversible
from alaam_cli.data.spelling import match_name
from alaam_cli.data.times import time_readings
from alaam_cli.errors import InputError, counted, first_few, quoted
from alaam_cli.inputs.attributes import AttributeTable, join_tables
from alaam_cli.inputs.levels import make_outcomes
from alaam_cli.inputs.loader import Loader, Roster, as_relation
from alaam_cli.inputs.matching import divide
from alaam_cli.inputs.recoding import adjust, kept_nodes
from alaam_cli.inputs.time.adoption import (
    adoption_times,
    adoption_times_of_rows,
    has_adopted,
    warn_of_vanishing_adopters,
)
from alaam_cli.inputs.time.attendance import Attendance
from alaam_cli.inputs.time.networks import RelationReader, from_places
from alaam_cli.inputs.time.nominations import series_of_contacts
from alaam_cli.inputs.time.order import KnownTimes, column_in_order, other_names, unevenness, warn_of_times_not_there
from alaam_cli.inputs.time.tables import PanelTable, from_long, repeated_over
from alaam_cli.inputs.time.wide import from_wide
from alaam_cli.notes import Notes
from alaam_cli.spec.model import OutcomeRule, TimeSpec


class PanelLoader:
    """Reads a config that has `time`, or an outcome that is `adopted_at`."""

    def __init__(self, loader: Loader) -> None:
        self._loader = loader
        self._tables = loader.tables
        self._notes = loader.notes
        self._time = loader.spec.time
        self._adoption = loader.spec.adoption

    def from_files(self) -> Dataset:
        return self._dataset(self._loader.read_tables(self._network_reader().first_listings)[0])

    def from_objects(self, frame: Any) -> Dataset:
        """A relation's graph may be a list with one for each time, or a dict of them by time."""
        if frame is not None:
            return self._dataset([self._tables.table_of_frame(frame)])
        return self._dataset([self._tables.table_in(self._network_reader().first_listings(None), "the graph")])

    def _network_reader(self) -> RelationReader:
        return RelationReader(self._loader, "", self._loader.spec.network)

    def _from_wide(self, people: AttributeTable, time: TimeSpec) -> PanelTable:
        networks = self._loader.networks.values()
        of_contacts = {name for network in networks for name in series_of_contacts(network, time.columns)}
        return from_wide(people, time, self._tables.options.categorical, of_contacts, self._notes)

    def _with_adoptions(self, people: AttributeTable, rule: OutcomeRule) -> PanelTable:
        options = self._tables.options
        name = self._time.by
        rules = {column: values for column, values in options.keep.items() if match_name(column, people.columns)}
        kept = kept_nodes(people.columns, people.size, rules, Notes())
        labels, places = adoption_times(people, kept, rule, self._time, self._notes)
        if self._time.columns:
            rows = self._from_wide(people, replace(self._time, order=tuple(labels)))
        else:
            rows = repeated_over(people, labels, name, bool(match_name(name, options.categorical)))
        if len(rows.person) != len(labels) * people.size:
            raise InputError(f"`time.columns` needs a column for each time: {first_few(labels, 12)}.", ("time",))
        times = np.arange(len(labels)).repeat(people.size)
        return replace(rows, adopted=has_adopted(places[rows.person], times, len(labels)))

    def _with_adoptions_in_rows(self, rows: PanelTable, rule: OutcomeRule) -> PanelTable:
        column = rows.columns[rows.time_name]
        times, time = self._times(rows, np.ones(len(rows.person), bool))
        places = adoption_times_of_rows(rows, KnownTimes.of(times, (), other_names(column)), rule, self._notes)
        return replace(rows, adopted=has_adopted(places[rows.person], time, len(times)))

    def _is_long(self, tables: list[AttributeTable]) -> bool:
        """Says whether the tables have a row for each person and time. A config of adoptions allows either."""
        if self._time.columns:
            return False
        with_times = (table for table in tables if match_name(self._time.by, table.columns))
        return not self._adoption or any(table.index and table.index.has_repeats() for table in with_times)

    def _rows(self, tables: list[AttributeTable]) -> tuple[PanelTable, Roster]:
        """Returns a row for each person and time, and the people."""
        network = self._loader.networks[""]
        if self._is_long(tables):
            rows = from_long(tables, self._time.by, self._tables.options.keep, self._notes)
            whole = AttributeTable(rows.people.source, len(rows.person), None, rows.columns)
            rows = replace(rows, columns=self._tables.with_groups(whole).columns)
            rows = self._with_adoptions_in_rows(rows, self._adoption) if self._adoption else rows
            return rows, Roster.in_order(rows.people, False)
        people = join_tables(tables)
        parts = []
        if people.index is None and network.file:
            listings = self._network_reader().first_listings(people)
            first = next(iter(listings.values())) if isinstance(listings, dict) and not people.scope else listings
            parts = divide(first, str(network.file), people, Notes(), network.drops_outsiders)
        roster = self._loader.roster(parts, people)
        if self._adoption:
            return self._with_adoptions(roster.table, self._adoption), roster
        return self._from_wide(roster.table, self._time), roster

    def _times(self, rows: PanelTable, kept: Bools) -> tuple[tuple[str, ...], Ints]:
        """Returns the times of the rows that are kept, in their order; and each row's place among them, or -1."""
        column = rows.columns[rows.time_name]
        values, which = np.unique(column.values, return_inverse=True)
        labels = [column.label(value) for value in values.tolist()]
        listed = rows.order or self._time.order
        times = column_in_order(column, values[np.unique(which[kept])].tolist(), listed, self._notes)
        warn_of_times_not_there(self._time.order, column, [*labels, *rows.order], self._notes)
        places = {label: place for place, label in enumerate(times)}
        return tuple(times), np.array([places.get(label, -1) for label in labels])[which]

    def _panel(self, rows: PanelTable, roster: Roster) -> tuple[Panel, Mapping[str, Column], Outcomes]:
        """Returns the nodes, their columns, and what they answered about."""
        kept = kept_nodes(rows.columns, len(rows.person), self._tables.options.keep, self._notes)
        if not kept.all():
            self._notes.add(f"`keep` left out {counted((~kept).sum(), 'row')}, with their ties.")
        times, time = self._times(rows, kept)
        self._notes += unevenness(times, rows.time_name)
        person = roster.numbers[rows.person]
        order = np.lexsort([person, time])
        order = order[kept[order]]
        columns = take_rows(rows.columns, order)
        if self._adoption and rows.adopted is not None:
            outcomes = Outcomes.yes_or_no(self._adoption.source)
            recorded: Ints = rows.adopted[order]
        else:
            outcomes, recorded = make_outcomes(columns, self._loader.spec, self._notes)
        panel = Panel(rows.time_name, times, roster.ids, person[order], time[order], recorded)
        if self._adoption or self._time.irreversible:
            panel = replace(made_irreversible(panel), from_start=self._runs_from_the_start(rows, times))
            warn_of_vanishing_adopters(panel, self._notes)
        return panel, _with_ordered_times(columns, panel), outcomes

    def _runs_from_the_start(self, rows: PanelTable, times: Sequence[str]) -> bool:
        """Says whether the first time is modelled, as the first of all adoptions."""
        if not self._adoption or self._time.condition_on is not None:
            return False
        return times[0] == self._times(rows, np.ones(len(rows.person), bool))[0][0]

    def _relations(
        self, roster: Roster, attendance: Attendance, columns: Mapping[str, Column], panel: Panel
    ) -> dict[str, Relation]:
        relations = {}
        for name, network in self._loader.networks.items():
            with as_relation(name):
                if network.coordinates:
                    relations[name] = from_places(columns, panel, network, self._notes)
                else:
                    reader = RelationReader(self._loader, name, network)
                    relations[name] = reader.over_time(roster, attendance, strict=not self._adoption)
        return relations

    def _dataset(self, tables: list[AttributeTable]) -> Dataset:
        rows, roster = self._rows(tables)
        panel, columns, outcomes = self._panel(rows, roster)
        if len(panel.times) <= panel.first_modelled:
            raise InputError(
                f"There is only one time, {quoted(panel.times[0])}, and the first is conditioned on. Add later times, "
                "or remove `time`.",
                ("time",),
            )
        attendance = Attendance.of(panel, _listed(rows, roster), other_names(rows.columns[rows.time_name]))
        relations = self._relations(roster, replace(attendance, contacts=rows.contacts), columns, panel)
        options = self._tables.options
        adjusted = adjust(columns, options, [outcome.column for outcome in outcomes], self._notes)
        origin = Origin(None, roster.order, len(roster.ids)) if roster.by_position else Origin(options.id or "id")
        origin = replace(origin, left_out=len(rows.person) - len(panel.person))
        notes, account = self._loader.closing_notes()
        network = relations.pop("")
        ids = panel.node_names()
        return Dataset(ids, network, adjusted, outcomes, panel.outcome, notes, relations, account, origin, panel)


def _listed(rows: PanelTable, roster: Roster) -> dict[str, Ints]:
    """The people who have a row at each time, whether or not it is kept."""
    column = rows.columns[rows.time_name]
    person = roster.numbers[rows.person]
    values, which = np.unique(column.values, return_inverse=True)
    return dict(zip(map(column.label, values.tolist()), (person[rows] for rows in rows_by_value(which)), strict=True))


def _caution_on_packed_dates(panel: Panel) -> str | None:
    """Warns that dates such as 202012 and 202101 are no straight line, for a term that would take them as numbers."""
    readings = time_readings(panel.times)
    if len(panel.times) < 3 or not readings or not readings[0].is_of_the_calendar:
        return None
    ratios = np.diff(readings[-1].places) / np.diff(readings[0].places)
    if ratios.max() < 2 * ratios.min():
        return None
    return (
        f"Column {quoted(panel.column)} holds dates such as {panel.times[0]}, whose size as numbers means little. List "
        "it under `attributes.categorical`."
    )


def _with_ordered_times(columns: Mapping[str, Column], panel: Panel) -> Mapping[str, Column]:
    """Puts the levels of the column of times in their order, if it holds labels."""
    column = columns[panel.column]
    if column.levels:
        column = replace(column, values=panel.time.astype(float), levels=panel.times, caution=None)
    else:
        column = replace(column, caution=_caution_on_packed_dates(panel))
    return overlaid(columns, {panel.column: column})
