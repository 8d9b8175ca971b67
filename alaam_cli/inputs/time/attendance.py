"""Who is there at each time, and which of several networks belongs to which time."""

from collections.abc import Mapping, Sequence
from dataclasses import field

import numpy as np

from alaam_cli.arrays import Bools, Ints, rows_by_value
from alaam_cli.data.panel import Panel
from alaam_cli.data.times import names_a_time, natural_order_of
from alaam_cli.errors import InputError, counted, first_few, quoted
from alaam_cli.frozen import frozen
from alaam_cli.inputs.account import used
from alaam_cli.inputs.time.order import KnownTimes
from alaam_cli.notes import Notes

_SHOWN = 12  # times


@frozen
class Attendance:
    """The people who have a row at each time: those that are `kept`, and all that are `listed`."""

    column: str
    people: list[str]
    kept: dict[str, Ints]
    listed: dict[str, Ints]
    aliases: Mapping[str, str] = field(default_factory=dict)  # the times, by their other names
    contacts: Mapping[str, Mapping[str, str]] = field(default_factory=dict)  # a wide survey's series of contacts

    @classmethod
    def of(
        cls, panel: Panel, listed: dict[str, Ints] | None = None, aliases: Mapping[str, str] | None = None
    ) -> "Attendance":
        kept = {time: panel.person[nodes] for time, nodes in zip(panel.times, rows_by_value(panel.time), strict=True)}
        return cls(panel.column, panel.people, kept, listed or kept, aliases or {})

    @property
    def times(self) -> KnownTimes:
        return KnownTimes.of(list(self.kept), self.listed, self.aliases)

    def marked(self, people: Ints) -> Bools:
        marks = np.zeros(len(self.people), bool)
        marks[people] = True
        return marks

    def by_position(self, count: int, source: str) -> Sequence[str]:
        """Returns the times of this many files or objects, which may include times that `keep` leaves out."""
        kept = list(self.kept)
        known = self.times
        if count == len(kept):
            return kept
        if count == len(known.labels) and known.by_their_numbers and (ordered := natural_order_of(known.labels)):
            return ordered
        raise InputError(
            f"{source} gives {counted(count, 'network')}, and the table has {counted(len(kept), 'time')}: "
            f"{first_few(kept, _SHOWN)}. Give one for each time, in their order; or one alone, if the ties stay the "
            "same.",
            ("network", "file"),
        )

    def _by_name(self, names: list[str], source: str, are_in_order: bool) -> dict[str, str]:
        known = self.times
        places = known.places(names)
        if None not in places or set(places) >= set(range(len(known.labels))):
            pairs = zip(names, places, strict=True)
            return {name: name if place is None else known.labels[place] for name, place in pairs}
        ordered = natural_order_of(names)
        if ordered or are_in_order or all(map(names_a_time, names)):
            return dict(zip(ordered or names, self.by_position(len(names), source), strict=True))
        raise InputError(
            f"{source} holds the networks {first_few(names, _SHOWN)}, and those names are not the table's times. "
            "Choose one with `network.relation`. If they are the times in order, set `network.time: file`.",
            ("network", "relation"),
        )

    def times_of_parts(self, names: list[str], source: str, are_in_order: bool, notes: Notes) -> dict[str, str]:
        """Returns the time of each of a file's networks. Its name wins over its position.

        `are_in_order` says that the config vouches for their positions, where their names say nothing.
        """
        are_unnamed = names == [str(place + 1) for place in range(len(names))]
        if are_unnamed and len(names) <= len(self.times.labels):
            return dict(zip(names, self.by_position(len(names), source), strict=True))
        times = self._by_name(names, source, are_in_order)
        said = ", ".join(f"{quoted(name)} at {time}" for name, time in list(times.items())[:_SHOWN])
        as_placed = [times[name] for name in names if times[name] in self.kept]
        if as_placed == [time for time in self.kept if time in as_placed] or list(times) == list(times.values()):
            used(notes, source, f"its networks {said}")
        else:
            notes.warn(f"{source}: its networks were taken by their names, and not in their order: {said}.")
        return times
