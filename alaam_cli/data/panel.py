"""Who each node of a study over time is, and when."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from alaam_cli.arrays import Bools, Ints
from alaam_cli.errors import InputError, first_few, quoted
from alaam_cli.frozen import frozen

ABSENT = -1  # the node of a person who has none at some time
_WHATEVER_THE_ANSWERS = ("previous", "following", "in_play", "has_history")


@frozen
class Panel:
    """People at times. Each array has an entry for each node, and those of outcomes for each cell."""

    column: str  # that holds the times
    times: tuple[str, ...]  # in their order
    people: list[str]
    person: Ints
    time: Ints
    recorded: Ints  # whether the person has the outcome then: 0, 1, or -1 where that is missing
    irreversible: bool = False
    from_start: bool = False  # nobody had the outcome before the first time, which is then modelled too
    depth: int = 1  # how many times back the model looks

    @property
    def _width(self) -> int:
        return len(self.recorded) // max(len(self.time), 1)

    def recorded_at(self, nodes: Ints) -> Ints:
        """Returns what is recorded in the cells of these nodes."""
        return self.recorded.reshape(-1, self._width)[nodes].ravel()

    def node_names(self) -> list[str]:
        endings = [f" at {self.column} {label}" for label in self.times]
        return [self.people[who] + endings[when] for who, when in zip(self.person.tolist(), self.time, strict=True)]

    def time_cells(self, times: Ints) -> list[Any]:
        """Returns a table's cells for these times: whole numbers where all the times are, and else text."""
        whole = all(label.lstrip("-").isdecimal() and label == str(int(label)) for label in self.times)
        cells = list(map(int, self.times)) if whole else self.times
        return [cells[time] for time in times.tolist()]

    def keys(self, nodes: Ints) -> dict[str, list[Any]]:
        ids = [self.people[person] for person in self.person[nodes].tolist()]
        return {"id": ids, "time": self.time_cells(self.time[nodes])}

    @cached_property
    def previous(self) -> Ints:
        """The same person's node at the time before, or ABSENT."""
        order = np.lexsort([self.time, self.person])
        follows = (np.diff(self.person[order]) == 0) & (np.diff(self.time[order]) == 1)
        previous = np.full(len(order), ABSENT)
        previous[order[1:][follows]] = order[:-1][follows]
        return previous

    @cached_property
    def following(self) -> Ints:
        """The same person's node at the time after, or ABSENT."""
        following = np.full(len(self.time), ABSENT)
        stayed = self.previous != ABSENT
        following[self.previous[stayed]] = np.flatnonzero(stayed)
        return following

    def earlier(self, steps: int) -> Ints:
        """The same person's node this many times before, or ABSENT if they were away at any time since.

        In a study that runs from the start, the first time stands for those before it.
        """
        nodes = np.arange(len(self.time))
        previous = np.where(self.from_start & (self.time == 0), nodes, self.previous)
        for _ in range(min(steps, len(self.times))):
            nodes = np.where(nodes == ABSENT, ABSENT, previous[nodes])
        return nodes

    def looking_back(self, depth: int) -> "Panel":
        return replace(self, depth=depth)

    def with_recorded(self, recorded: Ints) -> "Panel":
        """Returns it with other answers. It keeps what it has worked out about who is who."""
        panel = replace(self, recorded=recorded)
        vars(panel).update({name: value for name, value in vars(self).items() if name in _WHATEVER_THE_ANSWERS})
        return panel

    @property
    def first_modelled(self) -> int:
        """The first time that is not conditioned on."""
        return 0 if self.from_start else self.depth

    @cached_property
    def in_play(self) -> Bools:
        """The nodes of the times that are modelled. Some of them may be held."""
        return self.time >= self.first_modelled

    @cached_property
    def before(self) -> Ints:
        """The outcome at the time before. It is -1 where that is missing, or the person was away."""
        was_away = (self.previous == ABSENT).repeat(self._width)
        return np.where(was_away, 0 if self.from_start else -1, self.recorded_at(self.previous))

    @cached_property
    def has_history(self) -> Bools:
        """Whether the person was there at all the times that the model looks back to."""
        return self.earlier(self.depth) != ABSENT

    @cached_property
    def modelled(self) -> Bools:
        return self.has_history & (self.before != 1) if self.irreversible else self.has_history

    @property
    def outcome(self) -> Ints:
        """What the statistics count. They count nothing at the times that are conditioned on.

        Where the outcome is irreversible, it is adopting now. Who arrives with it is not known to have done that.
        """
        counted = self.in_play & (self.before == 0) if self.irreversible else self.in_play.repeat(self._width)
        return np.where(counted, self.recorded, 0).astype(np.int8)


def made_irreversible(panel: Panel) -> Panel:
    """Refuses a reversal. A gap before a 0 must be 0 too, and one after a 1 must be 1."""
    first_with = np.full(len(panel.people), len(panel.times))
    last_without = np.full(len(panel.people), -1)
    np.minimum.at(first_with, panel.person[panel.recorded == 1], panel.time[panel.recorded == 1])
    np.maximum.at(last_without, panel.person[panel.recorded == 0], panel.time[panel.recorded == 0])
    if len(undone := np.flatnonzero(first_with < last_without)):
        had = panel.times[first_with[undone[0]]]
        lacked = panel.times[last_without[undone[0]]]
        names = first_few(panel.people[person] for person in undone)
        raise InputError(
            f"The outcome is irreversible, but {quoted(panel.people[undone[0]])} has it at {panel.column} {had} and "
            f"not at {lacked}. It is undone for {len(undone):,} of the people: {names}. Correct their rows; or remove "
            "`time.irreversible`, and add lag(outcome) to model stopping too.",
            ("time", "irreversible"),
        )
    recorded = np.select([panel.time >= first_with[panel.person], panel.time <= last_without[panel.person]], [1, 0], -1)
    return replace(panel, recorded=recorded.astype(np.int8), irreversible=True)
