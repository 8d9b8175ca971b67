"""What people were seen to do with their ties: whom they chose at each time, and which ties they kept or returned."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from alaam_cli.arrays import Bools, Floats, Ints, distinct, key_pairs, pair_keys, starts
from alaam_cli.data.panel import ABSENT
from alaam_cli.data.stacking import panel_of
from alaam_cli.frozen import frozen
from alaam_cli.imputation.unknown_ties import UnknownTies
from alaam_cli.imputation.unknowns import Gaps
from alaam_cli.model.assumptions.tie_gaps import confining

NEW, STANDING = KINDS = range(2)  # of choice: by someone whose earlier ties are known, and by anyone else
# What a pair had at the time before: the sender's tie, both ties, or the receiver's.
# In the last of them, it is unknown whether the sender had a tie too.
NAMED, MUTUAL, NAMED_BY, NAMED_BY_UNSURE = PASTS = range(4)


@frozen
class Choices:
    """The observed ties of one relation. Each pair is a sender and a receiver, who are in one block."""

    chosen: Ints  # the ties between people who are not known to have had one at the time before
    acquainted: Ints  # the pairs who did have one, in either direction
    pasts: Ints  # of each of those
    are_tied: Bools  # whether each of those is tied now
    barred: Ints  # the pairs that the sender could not be seen to choose, such as the acquainted ones
    kinds: Ints  # by node, the kind of its choices
    blocks: Ints  # by node, a label for those among whom it chooses. It is ABSENT where the node plays no part
    share: float  # that each choice counts for. An undirected tie is chosen from both ends, and so has a half

    @cached_property
    def counts(self) -> Floats:
        """Says how many choices each node made."""
        return self.share * np.bincount(self.chosen[:, 0], minlength=len(self.blocks))

    @cached_property
    def pairs(self) -> Ints:
        return np.concatenate([self.chosen, self.acquainted, self.barred])

    @cached_property
    def by_node(self) -> tuple[Ints, Ints, Ints]:
        """Lists the `pairs` that each node is in: where its entries start, each one's row, and the other end."""
        ends = self.pairs.ravel()
        order = np.argsort(ends, kind="stable")
        return starts(np.bincount(ends, minlength=len(self.blocks))), order // 2, ends[order ^ 1].astype(np.int32)

    @cached_property
    def tables(self) -> Ints:
        """Numbers each entry's table: by the kind of a choice, by an acquaintance's past and tie, or as barred."""
        of_pairs = [
            self.kinds[self.chosen[:, 0]],
            len(KINDS) + 2 * self.pasts + self.are_tied,
            len(KINDS) + 2 * len(PASTS) + self.kinds[self.barred[:, 0]],
        ]
        return np.concatenate(of_pairs)[self.by_node[1]].astype(np.int32)

    def level_counts(self, levels: Ints, count: int) -> Floats:
        """Returns how many are at each level, by (block, level)."""
        takes_part = self.blocks != ABSENT
        cells = self.blocks[takes_part] * count + levels[takes_part]
        return 1.0 * np.bincount(cells, minlength=max(self.blocks.max() + 1, 1) * count).reshape(-1, count)

    def candidates(self, levels: Ints, count: int) -> Floats:
        """Returns how many each node could have chosen at each level, by (node, level)."""
        barred = np.bincount(self.barred[:, 0] * count + levels[self.barred[:, 1]], minlength=len(levels) * count)
        return self.level_counts(levels, count)[self.blocks] - np.eye(count)[levels] - barred.reshape(-1, count)


def _keys(pairs: Ints, both_ways: bool) -> Ints:
    return distinct(pair_keys(*(np.vstack([pairs, pairs[:, ::-1]]) if both_ways else pairs).T))


def _choices_in(gaps: Gaps, name: str, has_a_level: Bools, counted: Ints) -> Choices:
    """`counted` has the keys of ties that another relation has spoken for."""
    dataset = gaps.observed
    panel = panel_of(gaps.observed)
    relation = dataset.relation(name).as_given
    tie_gaps = [gap.gaps for gap in gaps.unknowns if isinstance(gap, UnknownTies) and gap.gaps.relation == name]
    is_silent = tie_gaps[0].silent if tie_gaps else np.zeros(dataset.size, bool)
    unknown_cells = tie_gaps[0].cells if tie_gaps else relation.ties[:0]
    unknown_before = panel.following[unknown_cells]
    unknown_cells = np.vstack([unknown_cells, unknown_before[(unknown_before != ABSENT).all(axis=1)]])

    both_ways = not relation.directed
    now = _keys(relation.ties, both_ways)
    earlier_ties = dataset.one_time_later(relation).ties
    named = _keys(earlier_ties, both_ways)
    named_by = _keys(earlier_ties[:, ::-1], both_ways)
    hidden = np.union1d(_keys(unknown_cells, both_ways), counted)
    has_a_past = (panel.previous != ABSENT) & ~is_silent[panel.previous]

    # Where nobody is seen to name anyone new, the ties were not measured again.
    new_senders = key_pairs(np.setdiff1d(now, np.union1d(named, hidden)))[:, 0]
    times_measured = np.append([0], panel.time[new_senders[has_a_past[new_senders]]])
    blocks = np.where(has_a_level & np.isin(panel.time, times_measured), confining(dataset, relation)[1], ABSENT)

    def usable(keys: Ints) -> Ints:
        senders, receivers = key_pairs(keys).T
        return keys[(blocks[senders] != ABSENT) & (blocks[senders] == blocks[receivers]) & ~is_silent[senders]]

    barred = usable(np.union1d(np.union1d(named, named_by), hidden))
    acquainted = np.setdiff1d(barred, hidden)
    if_named = np.where(np.isin(acquainted, named_by), MUTUAL, NAMED)
    if_not = np.where(has_a_past[key_pairs(acquainted)[:, 0]], NAMED_BY, NAMED_BY_UNSURE)
    return Choices(
        chosen=key_pairs(np.setdiff1d(usable(now), barred)),
        acquainted=key_pairs(acquainted),
        pasts=np.where(np.isin(acquainted, named), if_named, if_not),
        are_tied=np.isin(acquainted, now),
        barred=key_pairs(barred),
        kinds=np.where(has_a_past, NEW, STANDING),
        blocks=blocks,
        share=0.5 if both_ways else 1.0,
    )


def observed_choices(gaps: Gaps, relations: Sequence[str], has_a_level: Bools) -> list[Choices]:
    """Returns the choices in each relation. A pair that is tied in several counts in the first alone."""
    each = []
    counted: Ints = np.empty(0, np.int64)
    for name in relations:
        each.append(_choices_in(gaps, name, has_a_level, counted))
        relation = gaps.observed.relation(name).as_given
        counted = np.union1d(counted, _keys(relation.ties, both_ways=True))
    return each
