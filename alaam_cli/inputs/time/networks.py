"""Reads a relation of a study over time. Each time's ties are read against the people, as a single network's are."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from alaam_cli.arrays import Ints, rows_by_value
from alaam_cli.data.dataset import Column, Relation, take_rows
from alaam_cli.data.panel import Panel
from alaam_cli.data.spelling import match_name
from alaam_cli.data.stacking import relation_among, stacked_relation
from alaam_cli.data.times import time_readings
from alaam_cli.errors import InputError, counted, first_few, quoted
from alaam_cli.inputs.attributes import AttributeTable
from alaam_cli.inputs.coordinates import from_coordinates
from alaam_cli.inputs.loader import Loader, Roster
from alaam_cli.inputs.parts import groups_of, networks_in, turned_inside_out
from alaam_cli.inputs.patterns import each_alike
from alaam_cli.inputs.ties import Listing, Listings
from alaam_cli.inputs.time import sources
from alaam_cli.inputs.time.attendance import Attendance
from alaam_cli.inputs.time.nominations import refuse_pooled_times, targets_by_time
from alaam_cli.inputs.time.order import KnownTimes, warn_of_names_out_of_order
from alaam_cli.notes import Notes
from alaam_cli.spec.files import NetworkSpec

ALWAYS = ""  # the time of ties that are the same at every time


def _is_a_list(graphs: object) -> bool:
    return isinstance(graphs, list | tuple)


def _first_of(graphs: Any) -> object:
    """Returns the first time's graph, from a dict or a list of them. One graph stands for itself."""
    if isinstance(graphs, Mapping):
        return next(iter(graphs.values()))
    return graphs[0] if _is_a_list(graphs) else graphs


def _lies_among(label: str, times: Sequence[str]) -> bool:
    """Says whether a label comes after the first of the times and before the last, however they are read."""
    readings = time_readings([label, *times])
    return bool(readings) and all(0 not in (reading.order[0], reading.order[-1]) for reading in readings)


class RelationReader:
    """Reads one relation at every time. The network itself has the empty name."""

    def __init__(self, loader: Loader, name: str, network: NetworkSpec) -> None:
        self._loader = loader
        self._name = name
        self._network = network
        self._notes = loader.notes
        self._graph: Any = loader.graphs.get(name)
        files = network.file
        self._source = str(loader.config.path(files)) if isinstance(files, str) else "`network.file`"

    def _read(self, network: NetworkSpec, table: AttributeTable | None, graph: object = None) -> Listings:
        return self._loader.listings(self._name, network, table, graph)

    def _parts(self, table: AttributeTable | None) -> dict[str, NetworkSpec]:
        """Returns the settings for each time's network, by its label, if one file holds them all."""
        path = self._loader.config.path(self._network.first_file)
        parts = networks_in(path, self._network)
        are_groups = parts and set(parts) <= set(groups_of(table)) and not all(map(str.isdecimal, parts))
        return turned_inside_out(path, parts) if are_groups else parts

    def first_listings(self, table: AttributeTable | None) -> Listings:
        """Reads the first time's listings. A table without ids takes them from it."""
        if self._graph is not None:
            return self._read(self._network, table, _first_of(self._graph))
        network = replace(self._network, file=self._network.first_file)
        return self._read(next(iter(self._parts(table).values()), network), table)

    def _files_are_times(self, labels: list[str], table: AttributeTable) -> bool:
        """Says whether a pattern's * stands for the time, and not for the group."""
        if self._network.time is not None or table.scope is None:
            return self._network.time in (None, "file")
        groups = groups_of(table)
        if len(labels) != len(groups) or None in KnownTimes(groups).places(labels):
            return True
        self._notes.add(f"The * in {self._source} was taken for the group. For the time, set `network.time: file`.")
        return False

    def _of_graphs(self, table: AttributeTable, attendance: Attendance) -> dict[str, Listings]:
        graphs = self._graph
        if not isinstance(graphs, Mapping):
            graphs = dict(zip(attendance.by_position(len(graphs), self._source), graphs, strict=True))
        return {str(time): self._read(self._network, table, graph) for time, graph in graphs.items()}

    def _of_one_source(
        self, network: NetworkSpec, table: AttributeTable, attendance: Attendance
    ) -> dict[str, Listings]:
        """Reads one file, pattern or graph, which may itself say when each tie holds."""
        listings = self._read(network, table, _first_of(self._graph))
        by_label = sources.by_label(listings)
        if isinstance(listings, dict):
            are_times = not by_label and self._files_are_times(list(listings), table)
            return dict(listings) if are_times else by_label or {ALWAYS: listings}
        if listings.spells:
            return sources.by_spells(listings, attendance.times.labels, self._notes)
        if not by_label and network.time is None:
            refuse_pooled_times(listings, list(attendance.kept), table.columns)
        is_one_time_chosen = len(by_label) == 1 and match_name(listings.time or "", network.keep)
        return by_label if by_label and not is_one_time_chosen else {ALWAYS: listings}

    def _listings(self, table: AttributeTable, attendance: Attendance) -> dict[str, Listings]:
        """Reads the listings, by the time as the ties write it or under ALWAYS."""
        network = self._network
        if isinstance(self._graph, Mapping) or (_is_a_list(self._graph) and len(self._graph) > 1):
            return self._of_graphs(table, attendance)
        if self._graph is not None:
            return self._of_one_source(network, table, attendance)
        if not isinstance(network.file, str) and len(network.file) > 1:
            warn_of_names_out_of_order(network.file, "network.file", self._notes)
            files = zip(attendance.by_position(len(network.file), self._source), network.file, strict=True)
            return {time: self._read(replace(network, file=file), table) for time, file in files}
        if by_time := targets_by_time(network, attendance.contacts):
            return {time: self._read(replace(network, targets=tuple(names)), table) for time, names in by_time.items()}
        if len(parts := self._parts(table)) > 1:
            times = attendance.times_of_parts(list(parts), self._source, network.time == "file", self._notes)
            return {time: self._read(parts[label], table) for label, time in times.items()}
        return self._of_one_source(next(iter(parts.values()), network), table, attendance)

    def _refuse_misplaced(self, strays: list[str], tieless: list[str], known: KnownTimes) -> None:
        """Refuses ties between two periods while a period has none. The periods' stride is then likely wrong."""
        between = [label for label in strays if _lies_among(label, known.labels)]
        if between and tieless:
            raise InputError(
                f"{self._source} has ties at {first_few(between)}, which is between the study's periods, and none at "
                f"{first_few(tieless)}. If the periods are uneven, list them all in `time.order`. Or else leave those "
                "ties out, with `network.keep`.",
                ("network",),
            )

    def _at_known_times(self, listings: dict[str, Listings], known: KnownTimes, strict: bool) -> dict[str, Listings]:
        places = dict(zip(listings, known.places(list(listings)), strict=True))
        strays = [label for label, place in places.items() if place is None]
        if len(strays) == len(places) or (strays and strict):
            raise InputError(
                f"{self._source} has ties at {first_few(strays)}, and the table has no such time: it has "
                f"{first_few(known.labels, 12)}. Write the times alike in both; or leave those ties out, with "
                "`network.keep`.",
                ("network",),
            )
        if strays:
            tieless = [time for place, time in enumerate(known.labels) if place not in places.values()]
            self._refuse_misplaced(strays, tieless, known)
            self._notes.add(f"{self._source}: did not use its ties at other times: {first_few(strays)}.")
        return {known.labels[place]: listings[label] for label, place in places.items() if place is not None}

    def by_time(self, roster: Roster, attendance: Attendance, strict: bool) -> dict[str, Relation]:
        """Returns a relation among all the people, for each time that has ties; or one under ALWAYS.

        With `strict`, ties at a time that the table lacks are refused.
        """
        listings = self._listings(roster.table, attendance)
        if ALWAYS not in listings:
            known = self._at_known_times(listings, attendance.times, strict and not self._network.drops_outsiders)
            listings = {time: known[time] for time in attendance.kept if time in known}

        def matched(at_time: Listings, notes: Notes) -> Relation:
            if isinstance(at_time, Listing) and roster.table.local is None:
                at_time = replace(at_time, group=None)  # the ids alone say who is tied, and people may change group
            return self._loader.matched(at_time, self._source, self._network, roster, notes)

        items = (
            (at_time.source if isinstance(at_time, Listing) else self._source, at_time) for at_time in listings.values()
        )
        return dict(zip(listings, each_alike(matched, items, self._notes, "time"), strict=True))

    def _check_present(self, relation: Relation, time: str, attendance: Attendance) -> None:
        ends = relation.ties[:, : 1 if relation.events else 2]
        absent = ~attendance.marked(attendance.listed[time])[ends]
        if not absent.any():
            return
        names = first_few(attendance.people[person] for person in np.unique(ends[absent]))
        ties = f"{counted(absent.any(axis=1).sum(), 'tie')} at {attendance.column} {time}"
        cause = f"{ties} with people who have no row then: {names}."
        if not self._network.drops_outsiders:
            raise InputError(
                f"{self._source} has {cause} Who has no row is not in the network at that time. Add their rows, with "
                "NA for what is unknown; or leave those ties out, with `network.outside: drop`.",
                ("network",),
            )
        self._notes.warn(f"{self._source}: dropped {cause}")

    def over_time(self, roster: Roster, attendance: Attendance, strict: bool) -> Relation:
        """The relation on the study's nodes."""
        by_time = self.by_time(roster, attendance, strict)
        subject = f"the relation {quoted(self._name)}" if self._name else "the network"
        if not by_time:
            raise InputError(f"No tie of {subject} is at a time that `attributes.keep` keeps.", ("network",))
        if ALWAYS in by_time:
            self._notes.add(f"The ties of {subject} are the same at every time, among those who are there.")
        elif tieless := [time for time in attendance.kept if time not in by_time]:
            self._notes.warn(f"{subject} has no ties at {attendance.column} {first_few(tieless)}.")
        parts = []
        for time, people in attendance.kept.items():
            if time in by_time:
                self._check_present(by_time[time], time, attendance)
            relation = by_time.get(time) or by_time.get(ALWAYS) or next(iter(by_time.values())).emptied()
            parts.append(relation_among(relation, attendance.marked(people)))
        return stacked_relation(parts, list(map(len, attendance.kept.values())))


def from_places(columns: Mapping[str, Column], panel: Panel, network: NetworkSpec, notes: Notes) -> Relation:
    """Ties between those who are near each other at the same time."""

    def at_one_time(nodes: Ints, notes: Notes) -> Relation:
        return from_coordinates(take_rows(columns, nodes), panel.keys(nodes)["id"], network, notes)

    each = rows_by_value(panel.time)
    relations = each_alike(at_one_time, ((panel.column, nodes) for nodes in each), notes, "time")
    return stacked_relation(relations, list(map(len, each)))
