"""Reads a relation of a study over time. Each time's ties are read against the people, as a single network's are."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from alaam_cli.arrays import Bools, Ints, rows_by_value
from alaam_cli.data.dataset import Column, Relation, take_rows
from alaam_cli.data.panel import Panel
from alaam_cli.data.spelling import match_name
from alaam_cli.data.stacking import relation_among, stacked_relation
from alaam_cli.data.times import natural_times
from alaam_cli.errors import InputError, counted, first_few, quoted
from alaam_cli.inputs.attributes import AttributeTable
from alaam_cli.inputs.coordinates import from_coordinates
from alaam_cli.inputs.loader import Loader, Roster
from alaam_cli.inputs.patterns import each_alike
from alaam_cli.inputs.ties import Listing, Listings
from alaam_cli.inputs.time import sources
from alaam_cli.notes import Notes
from alaam_cli.spec.files import NetworkSpec

ALWAYS = ""  # the time of ties that are the same at every time


@dataclass(frozen=True)
class Attendance:
    """The people who have a row at each time: those that are `kept`, and all that are `listed`."""

    column: str
    people: list[str]
    kept: dict[str, Ints]
    listed: dict[str, Ints]

    @classmethod
    def of(cls, panel: Panel, listed: dict[str, Ints] | None = None) -> "Attendance":
        kept = {time: panel.person[nodes] for time, nodes in zip(panel.times, rows_by_value(panel.time), strict=True)}
        return cls(panel.column, panel.people, kept, listed or kept)

    def marked(self, people: Ints) -> Bools:
        marks = np.zeros(len(self.people), bool)
        marks[people] = True
        return marks


class RelationReader:
    """Reads one relation at every time. The network itself has the empty name."""

    def __init__(self, loader: Loader, name: str, network: NetworkSpec) -> None:
        self._loader = loader
        self._name = name
        self._network = network
        self._notes = loader.notes
        self._graph = loader.graphs.get(name)
        files = network.file
        self._source = str(loader.config.path(files)) if isinstance(files, str) else "`network.file`"

    def _each_source(self) -> list[tuple[NetworkSpec, object]]:
        """The settings and the graph for each time, where each has a file, an object or a graph of its own."""
        network = self._network
        if self._graph is not None:
            graphs = self._graph if isinstance(self._graph, list | tuple) else [self._graph]
            return [(network, graph) for graph in graphs]
        if not isinstance(network.file, str):
            return [(replace(network, file=file), None) for file in network.file]
        layers = sources.objects_by_time(self._loader.config.path(network.file), network.part)
        return [(replace(network, sheet=None, relation=layer), None) for layer in layers] or [(network, None)]

    def first_listings(self, table: AttributeTable | None) -> Listings:
        """Reads the first file's listings. A table without ids takes them from it."""
        network, graph = self._each_source()[0]
        graph = next(iter(graph.values())) if isinstance(graph, Mapping) else graph
        return self._loader.listings(self._name, network, table, graph)

    def _times_of(self, count: int, times: Sequence[str], every: Sequence[str]) -> Sequence[str]:
        """Returns the times of this many files or objects, which may include times that `keep` leaves out."""
        if count == len(times):
            return times
        if count == len(every) and (ordered := natural_times(every)):
            return ordered.labels
        raise InputError(
            f"{self._source} gives {counted(count, 'network')}, and the table has {counted(len(times), 'time')}: "
            f"{first_few(times, 12)}. Give one for each time, in their order; or one alone, if the ties stay the same.",
            ("network", "file"),
        )

    def _files_are_times(self, labels: list[str], table: AttributeTable) -> bool:
        """Whether a pattern's * stands for the time, and not for the group."""
        if self._network.time is not None or table.scope is None:
            return self._network.time in (None, "file")
        groups = list(dict.fromkeys(table.scope.labels()))
        if len(labels) != len(groups) or None in sources.places_among(labels, groups):
            return True
        self._notes.add(f"The * in {self._source} was taken for the group. For the time, set `network.time: file`.")
        return False

    def _listings(self, table: AttributeTable, times: Sequence[str], every: Sequence[str]) -> dict[str, Listings]:
        """Reads the listings, by the time as the ties write it or under ALWAYS."""

        def read(source: tuple[NetworkSpec, object]) -> Listings:
            return self._loader.listings(self._name, source[0], table, source[1])

        if isinstance(self._graph, Mapping):
            return {str(time): read((self._network, graph)) for time, graph in self._graph.items()}
        each = self._each_source()
        if len(each) > 1:
            return dict(zip(self._times_of(len(each), times, every), map(read, each), strict=True))
        listings = read(each[0])
        by_label = sources.by_label(listings)
        chosen_by = self._network.keep
        if len(by_label) == 1 and isinstance(listings, Listing) and match_name(listings.time or "", chosen_by):
            return {ALWAYS: listings}
        if not by_label and isinstance(listings, dict) and self._files_are_times(list(listings), table):
            return dict(listings)
        return by_label or {ALWAYS: listings}

    def _at_known_times(self, listings: dict[str, Listings], every: list[str], strict: bool) -> dict[str, Listings]:
        places = dict(zip(listings, sources.places_among(list(listings), every), strict=True))
        strays = [label for label, place in places.items() if place is None]
        if len(strays) == len(places) or (strays and strict):
            raise InputError(
                f"{self._source} has ties at {first_few(strays)}, and the table has no such time: it has "
                f"{first_few(every, 12)}. Write the times alike in both; or leave those ties out, with `network.keep`.",
                ("network",),
            )
        if strays:
            self._notes.add(f"{self._source}: did not use its ties at other times: {first_few(strays)}.")
        return {every[place]: listings[label] for label, place in places.items() if place is not None}

    def by_time(self, roster: Roster, attendance: Attendance, strict: bool) -> dict[str, Relation]:
        """A relation among all the people, for each time that has ties; or one under ALWAYS.

        With `strict`, ties at a time that the table lacks are refused.
        """
        times = list(attendance.kept)
        every = list(attendance.kept | attendance.listed)
        listings = self._listings(roster.table, times, every)
        if ALWAYS not in listings:
            known = self._at_known_times(listings, every, strict and not self._network.drops_outsiders)
            listings = {time: known[time] for time in times if time in known}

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
