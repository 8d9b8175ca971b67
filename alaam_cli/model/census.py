"""Counts a study as its reader would: people as people, and ties as they were measured."""

from functools import cached_property

import numpy as np

from alaam_cli.arrays import Bools, Ints, pair_keys
from alaam_cli.data.dataset import Dataset, Relation
from alaam_cli.data.panel import ABSENT, Panel
from alaam_cli.errors import counted
from alaam_cli.frozen import frozen
from alaam_cli.model.variables import Variables

_MOST_TIMES = 6  # whose numbers of ties are listed


@frozen
class TieCount:
    """How many ties a relation has at each time. Ties that were measured once have one number."""

    kind: str
    by_time: list[int]

    @classmethod
    def of(cls, relation: Relation, panel: Panel | None) -> "TieCount":
        if not panel:
            return cls(relation.kind, [len(relation.ties)])
        ends = relation.ties[:, :1] if relation.events else relation.ties
        others = np.unique(relation.events.ids, return_inverse=True)[1] if relation.events else panel.person
        keys = pair_keys(panel.person[relation.ties[:, 0]], others[relation.ties[:, 1]])
        pairs, pair = np.unique(keys, return_inverse=True)
        time = panel.time[relation.ties[:, 0]]
        now = pair_keys(time, pair)[(panel.previous[ends] != ABSENT).all(axis=1)]
        before = pair_keys(time + 1, pair)[(panel.following[ends] != ABSENT).all(axis=1)]
        if np.array_equal(np.sort(now), np.sort(before)):
            return cls(relation.kind, [len(pairs)])
        return cls(relation.kind, np.bincount(time, minlength=len(panel.times)).tolist())

    def described_over_time(self) -> str:
        *earlier, last = self.by_time
        if not earlier:
            return f"{counted(last, f'{self.kind} tie')}, measured once and used at every time"
        if set(earlier) == {last}:
            return f"{counted(last, f'{self.kind} tie')} at each time"
        if len(self.by_time) > _MOST_TIMES:
            return f"between {min(self.by_time):,} and {max(self.by_time):,} {self.kind} ties at each time"
        return f"{', '.join(f'{count:,}' for count in earlier)} and {last:,} {self.kind} ties at those times"


@frozen
class Census:
    """The numbers of a study, from its data as they were read. An *observation* is a person at one time."""

    as_read: Dataset
    variables: Variables
    modelled: Bools  # the nodes that are so whatever the gaps hold

    def people_among(self, nodes: Bools) -> int:
        panel = self.as_read.panel
        return len(np.unique(panel.person[nodes])) if panel else int(nodes.sum())

    @cached_property
    def people(self) -> int:
        return self.people_among(np.ones(self.as_read.size, bool))

    @property
    def people_left_out(self) -> int:
        """Counts those of whom `attributes.keep` kept no row."""
        panel = self.as_read.panel
        return len(panel.people) - self.people if panel else self.as_read.origin.left_out

    def ties(self, relation: str = "") -> TieCount:
        return TieCount.of(self.as_read.relation(relation), self.as_read.panel)

    @cached_property
    def _levels(self) -> Ints:
        return self.as_read.outcomes.levels_of(self.as_read.recorded)

    @property
    def answered(self) -> Bools:
        return np.asarray((self._levels >= 0).any(axis=1))

    @property
    def missing_answers(self) -> int:
        """Counts the missing outcomes of all observations, modelled or not."""
        return int((self._levels < 0).sum())

    @cached_property
    def _panel(self) -> Panel | None:
        """The model's own, which knows how far its lags look back."""
        return self.variables.dataset.panel

    @property
    def at_first_times(self) -> int:
        """Counts the observations at the times that are conditioned on."""
        return int((~self._panel.in_play).sum()) if self._panel else 0

    @property
    def arrivals(self) -> int:
        """Counts the later observations that have no past."""
        return int((self._panel.in_play & ~self._panel.has_history).sum()) if self._panel else 0

    @cached_property
    def held(self) -> Bools:
        """Marks the nodes that the config holds, and that would be modelled otherwise."""
        panel = self.as_read.panel
        if not (panel and self._panel):
            return self.variables.fixed
        is_at_risk = panel.before == 0 if panel.irreversible else True
        return self.variables.fixed & self._panel.has_history & is_at_risk

    @property
    def adoptions(self) -> int:
        """Counts those that are modelled, and whose time is known."""
        return int((self._levels[self.modelled] == 1).sum())

    @property
    def other_adopters(self) -> int:
        """Counts the other people who have an irreversible outcome: before they were seen, in a gap, or while held."""
        return self.people_among(self._levels[:, 0] == 1) - self.adoptions

    def described(self, relation: str = "") -> str:
        """Counts the nodes and ties of a relation. Over time, it counts the ties alone."""
        if self.as_read.panel:
            return self.ties(relation).described_over_time()
        return self.as_read.relation(relation).described(self.as_read.size)

    def described_outcomes(self) -> str:
        outcomes = zip(self.as_read.outcomes, self._levels.T, strict=True)
        return " ".join(outcome.described(levels) for outcome, levels in outcomes)

    def described_adoptions(self) -> str:
        at_risk = counted(int(self.modelled.sum()), "person-period")
        text = f"{self.adoptions:,} of {self.people_among(self.modelled):,} people adopted, in {at_risk} at risk."
        if self.other_adopters:
            text += f" Another {self.other_adopters:,} had adopted before they were seen, during a gap, or while held."
        return text
