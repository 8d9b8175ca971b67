"""Monomials and tallies in one form: a potential is a table that some nodes' outcomes pick an entry from."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from alaam_cli.arrays import Floats, Ints, ranges, starts
from alaam_cli.frozen import frozen
from alaam_cli.model.statistics.forms import Part
from alaam_cli.model.statistics.monomials import Entries, Monomials
from alaam_cli.model.statistics.tallies import Tallies


@frozen
class Potentials:
    """Potential p has the value tables[offsets[p] + the sum of the strides of its members that are 1].

    Its members and their strides are those from start[p] to start[p + 1]. `entries` has its coefficients.
    """

    start: Ints
    members: Ints
    strides: Ints
    offsets: Ints
    tables: Floats
    entries: Entries

    @classmethod
    def of(cls, parts: Sequence[Part]) -> "Potentials":
        return cls.joined([_of_tallies(part) if isinstance(part, Tallies) else _of_monomials(part) for part in parts])

    @classmethod
    def joined(cls, parts: Sequence["Potentials"]) -> "Potentials":
        first_rows = starts(np.array([len(part) for part in parts]))
        first_places = starts(np.array([len(part.tables) for part in parts]))
        entries = Entries(
            np.concatenate([part.entries.rows + first for part, first in zip(parts, first_rows, strict=False)]),
            np.concatenate([part.entries.terms for part in parts]),
            np.concatenate([part.entries.values for part in parts]),
        )
        return cls(
            starts(np.concatenate([part.sizes for part in parts])),
            np.concatenate([part.members for part in parts], dtype=np.int32),
            np.concatenate([part.strides for part in parts], dtype=np.int32),
            np.concatenate([part.offsets + first for part, first in zip(parts, first_places, strict=False)]),
            np.concatenate([part.tables for part in parts]),
            entries,
        )

    def __len__(self) -> int:
        return len(self.offsets)

    @property
    def sizes(self) -> Ints:
        return np.diff(self.start)

    def _of_rows(self, rows: Ints, entries: Entries) -> "Potentials":
        sizes = self.sizes[rows]
        member_rows = ranges(self.start[rows], sizes)
        return Potentials(
            starts(sizes),
            self.members[member_rows],
            self.strides[member_rows],
            self.offsets[rows],
            self.tables,
            entries,
        )

    def take(self, rows: Ints) -> "Potentials":
        return self._of_rows(rows, self.entries.of_rows(rows))

    def one_for_each(self, entries: Ints) -> "Potentials":
        """A potential for each of these entries, in their order."""
        single_entries = Entries(np.arange(len(entries)), self.entries.terms[entries], self.entries.values[entries])
        return self._of_rows(self.entries.rows[entries], single_entries)

    @cached_property
    def _holders(self) -> Ints:
        """The potential of each of `members`."""
        return np.repeat(np.arange(len(self), dtype=np.int32), self.sizes)

    def places(self, outcome: np.ndarray) -> Ints:
        """Returns where in `tables` these outcomes put each potential."""
        return self.offsets + np.bincount(self._holders, self.strides * outcome[self.members], len(self)).astype(int)

    def weights(self, theta: Floats) -> Floats:
        entries = self.entries
        return np.bincount(entries.rows, entries.values * theta[entries.terms], len(self)).astype(float)

    def steepness(self) -> Floats:
        """Roughly the most that one member changes each potential by: at least 1, and more where its last does."""
        full = self.places(np.ones(self.members.max(initial=0) + 1, np.uint8))
        return np.maximum(np.abs(self.tables[full] - self.tables[full - 1]), 1)

    def by_node(self, size: int) -> tuple[Ints, Ints, Ints]:
        """Returns the potentials that each node is in, and its stride in each, as compressed rows."""
        order = np.argsort(self.members, kind="stable")
        return starts(np.bincount(self.members, minlength=size)), self._holders[order], self.strides[order]


def _of_monomials(block: Monomials) -> Potentials:
    count, order = block.nodes.shape
    only_when_all_are_one = np.append(np.zeros(order), [1])
    return Potentials(
        start=order * np.arange(count + 1),
        members=block.nodes.ravel(),
        strides=np.ones(count * order, np.int32),
        offsets=np.zeros(count, np.int64),
        tables=only_when_all_are_one,
        entries=block.one_by_one().entries,
    )


def _of_tallies(tallies: Tallies) -> Potentials:
    """The tables stand between two stretches of zeros, and a centre's stride leads into them or out of them."""
    length = len(tallies.tables)
    centred = tallies.centres >= 0
    ends = tallies.start[1:][centred]
    return Potentials(
        start=starts(tallies.sizes + centred),
        members=np.insert(tallies.members, ends, tallies.centres[centred]),
        strides=np.insert(np.ones(len(tallies.members), np.int32), ends, length),
        offsets=tallies.offsets + np.where(centred & tallies.wanted, 0, length),
        tables=np.pad(tallies.tables, length),
        entries=tallies.entries,
    )
