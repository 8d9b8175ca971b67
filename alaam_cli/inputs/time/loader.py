"""Makes the dataset of a study over time. Its nodes are in the order of the times, and then of the people's ids."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from alaam_cli.arrays import Bools, Ints, rows_by_value
from alaam_cli.data.dataset import Column, Dataset, Origin, Relation, overlaid, take_rows, without
from alaam_cli.data.outcomes import Outcomes
from alaam_cli.data.panel import Panel, made_irreversible
from alaam_cli.data.spelling import match_name
from alaam_cli.data.times import in_order
from alaam_cli.errors import InputError, counted, first_few, quoted
from alaam_cli.inputs.account import separated
from alaam_cli.inputs.attributes import AttributeTable, join_tables
from alaam_cli.inputs.levels import make_outcomes
from alaam_cli.inputs.loader import Loader, Roster, as_relation
from alaam_cli.inputs.matching import divide
from alaam_cli.inputs.recoding import adjust, kept_nodes, make_outcome
from alaam_cli.inputs.time.adoption import adoption_times
from alaam_cli.inputs.time.networks import Attendance, RelationReader, from_places
from alaam_cli.inputs.time.tables import PanelTable, from_long, from_wide, repeated_over
from alaam_cli.notes import Notes
from alaam_cli.spec.model import OutcomeRule

_ADOPTED = "\0adopted"  # whether a person has by then, under a name that no table's column has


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

    def _with_adoptions(self, people: AttributeTable, rule: OutcomeRule) -> PanelTable:
        options = self._tables.options
        name = self._time.by
        rules = {column: values for column, values in options.keep.items() if match_name(column, people.columns)}
        kept = kept_nodes(people.columns, people.size, rules, Notes())
        labels, places = adoption_times(people, kept, rule, self._time.order, self._notes)
        if self._time.columns:
            rows = from_wide(people, replace(self._time, order=tuple(labels)), options.categorical, self._notes)
        else:
            rows = repeated_over(people, labels, name, bool(match_name(name, options.categorical)))
        if len(rows.person) != len(labels) * people.size:
            raise InputError(f"`time.columns` needs a column for each time: {first_few(labels, 12)}.", ("time",))
        adopted = np.arange(len(labels)).repeat(people.size) >= places[rows.person]
        return replace(rows, columns=overlaid(rows.columns, {_ADOPTED: Column(_ADOPTED, 1.0 * adopted)}))

    def _rows(self, tables: list[AttributeTable]) -> tuple[PanelTable, Roster]:
        """A row for each person and time, and the people."""
        options = self._tables.options
        network = self._loader.networks[""]
        if self._tables.time:
            rows = from_long(tables, self._tables.time, options.keep, self._notes)
            whole = AttributeTable(rows.people.source, len(rows.person), None, rows.columns)
            return replace(rows, columns=self._tables.with_groups(whole).columns), Roster.in_order(rows.people, False)
        people = join_tables(tables)
        parts = []
        if people.index is None and network.file:
            listings = self._network_reader().first_listings(people)
            first = next(iter(listings.values())) if isinstance(listings, dict) and not people.scope else listings
            parts = divide(first, str(network.file), people, Notes(), network.drops_outsiders)
        roster = self._loader.roster(parts, people)
        if self._adoption:
            return self._with_adoptions(roster.table, self._adoption), roster
        return from_wide(roster.table, self._time, options.categorical, self._notes), roster

    def _times(self, column: Column, kept: Bools) -> tuple[tuple[str, ...], Ints]:
        """Those of the rows that are kept, in their order; and each row's place among them, or -1."""
        values, which = np.unique(column.values, return_inverse=True)
        labels = [column.label(value) for value in values.tolist()]
        listed = self._time.order if self._tables.time else labels  # which the other tables have in order
        times = in_order([labels[k] for k in np.unique(which[kept])], column.name, listed, column.codes)
        self._notes += times.unevenness(column.name)
        places = {label: place for place, label in enumerate(times.labels)}
        return times.labels, np.array([places.get(label, -1) for label in labels])[which]

    def _outcomes(self, columns: Mapping[str, Column]) -> tuple[Outcomes, Ints]:
        if not self._adoption:
            return make_outcomes(columns, self._loader.spec, self._notes)
        return Outcomes.yes_or_no(self._adoption.source), make_outcome(
            columns, OutcomeRule(column=_ADOPTED), self._notes
        )

    def _panel(self, rows: PanelTable, roster: Roster) -> tuple[Panel, Mapping[str, Column], Outcomes]:
        """The nodes, their columns, and what they answered about."""
        kept = kept_nodes(rows.columns, len(rows.person), self._tables.options.keep, self._notes)
        if not kept.all():
            self._notes.add(f"`keep` left out {counted((~kept).sum(), 'row')}, with their ties.")
        times, time = self._times(rows.columns[rows.time_name], kept)
        person = roster.numbers[rows.person]
        order = np.lexsort([person, time])
        order = order[kept[order]]
        columns = take_rows(rows.columns, order)
        outcomes, recorded = self._outcomes(columns)
        panel = Panel(rows.time_name, times, roster.ids, person[order], time[order], recorded)
        if self._adoption or self._time.irreversible:
            has_first_time = (time[: roster.table.size] == 0).any()
            panel = replace(made_irreversible(panel), from_start=bool(self._adoption and has_first_time))
        return panel, _with_ordered_times(without(columns, _ADOPTED), panel), outcomes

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
        relations = self._relations(roster, Attendance.of(panel, _listed(rows, roster)), columns, panel)
        options = self._tables.options
        adjusted = adjust(columns, options, [outcome.column for outcome in outcomes], self._notes)
        origin = Origin(None, roster.order, len(roster.ids)) if roster.by_position else Origin(options.id or "id")
        origin = replace(origin, left_out=len(rows.person) - len(panel.person))
        notes, account = separated(self._notes)
        network = relations.pop("")
        ids = panel.node_names()
        return Dataset(ids, network, adjusted, outcomes, panel.outcome, notes, relations, account, origin, panel)


def _listed(rows: PanelTable, roster: Roster) -> dict[str, Ints]:
    """The people who have a row at each time, whether or not it is kept."""
    column = rows.columns[rows.time_name]
    person = roster.numbers[rows.person]
    values, which = np.unique(column.values, return_inverse=True)
    return dict(zip(map(column.label, values.tolist()), (person[rows] for rows in rows_by_value(which)), strict=True))


def _with_ordered_times(columns: Mapping[str, Column], panel: Panel) -> Mapping[str, Column]:
    """Puts the levels of the column of times in their order, if it holds labels."""
    column = replace(columns[panel.column], caution=None)
    if column.levels:
        column = replace(column, values=panel.time.astype(float), levels=panel.times)
    return overlaid(columns, {panel.column: column})
