"""Statistics that are any function of a count of outcomes, such as how many of a node's contacts have it."""

from collections.abc import Sequence
from dataclasses import field, replace
from functools import cached_property
from typing import Any

import numpy as np

from alaam_cli._core.products import add_tallies, expect_tallies
from alaam_cli.arrays import Bools, Floats, Ints, ranges, starts
from alaam_cli.data.dataset import digest
from alaam_cli.frozen import frozen
from alaam_cli.model.statistics.monomials import Entries, Monomials


@frozen
class Tallies:
    """Tally t is tables[offsets[t] + the number of its members that are 1], where its centre has the outcome that is
    `wanted`, and else 0. A centre of -1 always counts. Each is measured from its value where all outcomes are 0."""

    centres: Ints = field(default_factory=lambda: np.empty(0, np.int32))
    wanted: Bools = field(default_factory=lambda: np.empty(0, bool))
    start: Ints = field(default_factory=lambda: np.zeros(1, np.int64))
    members: Ints = field(default_factory=lambda: np.empty(0, np.int32))
    offsets: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    tables: Floats = field(default_factory=lambda: np.empty(0))
    entries: Entries = field(default_factory=Entries)  # its coefficients in the statistics

    @classmethod
    def stacked(cls, parts: Sequence["Tallies"]) -> "Tallies":
        """Stacks tallies, without their entries."""
        tables = starts(np.array([len(part.tables) for part in parts]))
        return cls(
            np.concatenate([part.centres for part in parts]),
            np.concatenate([part.wanted for part in parts]),
            starts(np.concatenate([part.sizes for part in parts])),
            np.concatenate([part.members for part in parts]),
            np.concatenate([part.offsets + first for part, first in zip(parts, tables, strict=False)]),
            np.concatenate([part.tables for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.centres)

    @property
    def sizes(self) -> Ints:
        return np.diff(self.start)

    @cached_property
    def owners(self) -> Ints:
        """The tally of each of `members`."""
        return np.repeat(np.arange(len(self), dtype=np.int32), self.sizes)

    @property
    def hubs(self) -> Ints:
        """A node of each."""
        return np.where(self.centres < 0, self.members[self.start[:-1]], self.centres)

    @property
    def acting(self) -> Ints:
        return np.unique(self.entries.terms).astype(np.int32)

    @property
    def at_zero(self) -> Floats:
        return self.tables[self.offsets] * ((self.centres < 0) | ~self.wanted)

    def links(self) -> Ints:
        """Enough pairs to connect each tally's nodes."""
        pairs = np.column_stack([self.hubs[self.owners], self.members])
        return pairs[pairs[:, 0] != pairs[:, 1]]

    def cliques(self) -> Ints:
        """Every pair of each tally's nodes."""
        later = self.start[1:][self.owners] - np.arange(len(self.members)) - 1
        seconds = self.members[ranges(np.arange(len(self.members)) + 1, later)]
        return np.concatenate([self.links(), np.column_stack([np.repeat(self.members, later), seconds])])

    def take(self, rows: Ints) -> "Tallies":
        sizes = self.sizes[rows]
        members = self.members[ranges(self.start[rows], sizes)]
        arrays = self.centres[rows], self.wanted[rows], starts(sizes), members, self.offsets[rows]
        return Tallies(*arrays, self.tables, self.entries.of_rows(rows))

    def with_new_entries(self, rows: Ints, terms: Ints, values: Floats) -> "Tallies":
        """These of its tallies, each with one coefficient in place of its own."""
        chosen = replace(self, entries=Entries()).take(rows)
        return replace(chosen, entries=Entries(np.arange(len(rows)), terms, values))

    def row_by_entry(self) -> "Tallies":
        """The same statistics, with a tally for each coefficient."""
        return self.with_new_entries(self.entries.rows, self.entries.terms, self.entries.values)

    def one_by_one(self) -> "Tallies":
        """Returns the tallies with entries alone, which is all that they ever have."""
        return self

    def memberships(self) -> tuple[Ints, Ints]:
        """Each node of each tally, and that tally."""
        return np.append(self.hubs, self.members), np.append(np.arange(len(self)), self.owners)

    def substituted(self, nodes: Ints, stand_in: int) -> "Tallies":
        """Replaces each tally's own one of `nodes`."""
        centres = np.where(self.centres == nodes, stand_in, self.centres)
        members = np.where(self.members == nodes[self.owners], stand_in, self.members)
        return replace(self, centres=centres.astype(np.int32), members=members.astype(np.int32))

    @staticmethod
    def concatenated(parts: Sequence[Any], terms: Ints, values: Floats) -> "Tallies":
        """The tallies of these blocks in turn, each with one new coefficient."""
        return replace(Tallies.stacked(parts), entries=Entries(np.arange(len(terms)), terms, values))

    def nodes_that_matter(self, held: Bools, outcomes: Ints) -> Ints:
        """Those of the tallies that have a node that is not held, and that a held centre does not switch off."""
        # The appended entry is that of a centre of -1.
        known_centres = np.append(np.where(held & (outcomes >= 0), outcomes, -1), [-1])[self.centres]
        free_nodes = np.bincount(self.owners, ~held[self.members], len(self)) + np.append(~held, [0])[self.centres]
        live = (free_nodes > 0) & ((known_centres < 0) | (known_centres == self.wanted))
        return np.append(self.members[live[self.owners]], self.hubs[live])

    def renumbered(self, number: Ints) -> "Tallies":
        return replace(self, centres=np.where(self.centres < 0, -1, number[self.centres]), members=number[self.members])

    def with_terms(self, terms: Ints) -> "Tallies":
        """Replaces each entry's term."""
        return replace(self, entries=replace(self.entries, terms=terms))

    def values(self, masks: np.ndarray, terms: int) -> Floats:
        """(lane, term), for (group, node) bit masks of outcomes."""
        totals = np.zeros((len(masks), terms, 16))
        entries = self.entries
        at_zero = np.zeros(terms)
        entries.add_to(at_zero, self.at_zero)
        add_tallies(
            self.centres, self.wanted.view(np.uint8), self.start, np.append(self.members, np.int32(0)), self.offsets,
            self.tables, entries.rows.astype(np.int32), entries.terms.astype(np.int32), entries.values, masks, totals,
        )  # fmt: skip
        return totals.swapaxes(1, 2).reshape(-1, terms) - at_zero

    def _expected(self, chances: Floats) -> tuple[Floats, Floats, Floats]:
        gates = np.where(self.centres < 0, 1, np.where(self.wanted, chances[self.centres], 1 - chances[self.centres]))
        return gates, *expect_tallies(
            self.start, self.members, self.offsets, self.tables, np.ascontiguousarray(chances, float)
        )

    def add_to(self, statistics: Floats, chances: Floats) -> None:
        if self:
            gates, means, _ = self._expected(np.asarray(chances, float))
            self.entries.add_to(statistics, gates * means - self.at_zero)

    def add_changes(self, changes: Floats, chances: Floats) -> None:
        if not self:
            return
        (gates, means, steps) = self._expected(chances)
        entries = self.entries
        rows = entries.rows
        flat = changes.reshape(-1)
        width = np.int64(changes.shape[1])
        has_a_centre = self.centres[rows] >= 0
        sizes = self.sizes[rows]
        rises = entries.values * np.where(self.wanted, means, -means)[rows]
        np.add.at(flat, self.centres[rows][has_a_centre] * width + entries.terms[has_a_centre], rises[has_a_centre])
        places = ranges(self.start[rows], sizes)
        weights = np.repeat(entries.values * gates[rows], sizes) * steps[places]
        np.add.at(flat, self.members[places] * width + np.repeat(entries.terms, sizes), weights)

    def without(self, leaves: Bools, outcomes: np.ndarray) -> "Tallies":
        """Drops those of `members` that leave. Their outcomes go on counting."""
        ones = np.bincount(self.owners[leaves & (outcomes[self.members] == 1)], minlength=len(self))
        sizes = np.bincount(self.owners[~leaves], minlength=len(self))
        return replace(self, start=starts(sizes), members=self.members[~leaves], offsets=self.offsets + ones)

    def condition(self, free: Bools, outcomes: np.ndarray, constant: Floats) -> "Tallies":
        """Adds to `constant` what the outcomes that are not free give. Nodes keep their numbers."""
        held = (self.centres >= 0) & ~free[self.centres]
        rest = replace(self.without(~free[self.members], outcomes), centres=np.where(held, -1, self.centres))
        alive = ~held | ((outcomes[self.centres] == 1) == self.wanted)
        self.entries.add_to(constant, rest.at_zero * alive - self.at_zero)
        return rest.take(np.flatnonzero(alive))

    def simplified(self) -> tuple["Tallies", Monomials]:
        """Those that tie outcomes together, and the rest as coefficients of single nodes."""
        moves = starts(np.diff(self.tables) != 0)
        varies = moves[self.offsets + self.sizes] > moves[self.offsets]
        centred = self.centres >= 0
        used = np.bincount(self.entries.rows, minlength=len(self)) > 0
        single = np.where(centred, ~varies, varies & (self.sizes == 1))
        level = self.tables[self.offsets]
        slope = np.where(
            centred, np.where(self.wanted, level, -level), self.tables.take(self.offsets + 1, mode="clip") - level
        )
        rows = np.flatnonzero(single)
        nodes = np.where(centred, self.centres, np.append(self.members, [0])[self.start[:-1]])[rows]
        entries = self.entries.of_rows(rows)
        singles = Monomials.of_entries(
            nodes[entries.rows, None], entries.terms, entries.values * slope[rows][entries.rows]
        )
        return self.take(np.flatnonzero(varies & used & ~single)), singles


def join(parts: Sequence[Tallies]) -> Tallies:
    """Parts that differ only in their coefficients, as a term and its products do, share their tallies."""
    alike: dict[str, list[Tallies]] = {}
    for part in filter(len, parts):
        structure = part.centres, part.wanted, part.start, part.members, part.offsets, part.tables
        alike.setdefault(digest(*structure) if len(parts) > 1 else "", []).append(part)
    if not alike:
        return Tallies()
    firsts = [same[0] for same in alike.values()]
    rows = starts(np.array([len(part) for part in firsts]))
    listed = [(part.entries, rows[k] + np.arange(len(part))) for k, same in enumerate(alike.values()) for part in same]
    return replace(Tallies.stacked(firsts), entries=Entries.summed(listed))
