"""What predicts that i names j, and its logistic regression among the pairs that are known."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from enum import IntFlag, auto

import numpy as np
from scipy import sparse

from alaam_cli import limits
from alaam_cli.arrays import Bools, Floats, Ints, distinct, key_pairs, pair_keys, positions, ranges, starts
from alaam_cli.data.dataset import Column, Dataset, as_numbers
from alaam_cli.data.panel import ABSENT
from alaam_cli.data.stacking import panel_of
from alaam_cli.frozen import frozen
from alaam_cli.imputation.predictors import group_labels
from alaam_cli.imputation.proposals import other_columns
from alaam_cli.imputation.regression import NO_AND_YES, Regression
from alaam_cli.imputation.unknown_ties import UnknownTies
from alaam_cli.imputation.unknowns import Gaps
from alaam_cli.inference import control
from alaam_cli.model.model import Model
from alaam_cli.model.terms.lags import scale_of
from alaam_cli.workers import chunks

Pairs = tuple[Ints, Ints]  # the senders, and the receivers

_BYTES_A_PAIR = 400  # with its predictors
_PAIRS_AT_ONCE, _SENDERS_AT_ONCE = 20_000, 256  # whose paths are counted


class Seen(IntFlag):
    """The kinds of predictor that gaps may hide for a pair. A pair's regression has those that are seen for it."""

    RETURNED = auto()
    POPULARITY = auto()
    PATHS = auto()
    ACTIVITY = auto()


@frozen
class Candidates:
    """Pairs that stand for all those of some senders. They are sorted by the sender's place among those."""

    senders: Ints
    receivers: Ints
    first: Ints  # where each sender's pairs start
    counts: Floats  # of the pairs that each stands for. A close one stands for itself

    @property
    def pairs(self) -> Pairs:
        return self.senders, self.receivers


class _Sets:
    """Nodes that share a label."""

    def __init__(self, labels: Ints) -> None:
        self._labels = labels
        self._members = np.argsort(labels, kind="stable")
        self._first = starts(np.bincount(labels))

    def sizes(self, nodes: Ints) -> Ints:
        return np.diff(self._first)[self._labels[nodes]]

    def small_ones(self, nodes: Ints, most: int) -> Ints:
        """Returns a key for each of these nodes' places and each member of its set, if that has at most so many."""
        sizes = self.sizes(nodes) * (self.sizes(nodes) <= most)
        members = self._members[ranges(self._first[self._labels[nodes]], sizes)]
        return pair_keys(np.arange(len(nodes)).repeat(sizes), members)

    def at_random(self, nodes: Ints, count: int, generator: np.random.Generator) -> Ints:
        """Returns such keys for random members."""
        places = np.arange(len(nodes)).repeat(count)
        members = self._members[
            self._first[self._labels[nodes]][places] + generator.integers(self.sizes(nodes)[places])
        ]
        return pair_keys(places, members)


def _likeness(column: Column, senders: Ints, receivers: Ints) -> Floats:
    """Having the same label, or the distance between two numbers. Where one is missing it is the average."""
    distances = np.abs(column.values[senders] - column.values[receivers])
    known = ~np.isnan(distances)
    values = 1.0 * (distances == 0) if column.levels else distances
    return np.where(known, values, values[known].mean() if known.any() else 0)


@frozen
class Sample:
    """All ties of some senders, and a share of their other pairs."""

    pairs: Pairs
    are_ties: Bools
    counts: Floats  # of the pairs that each stands for


@frozen
class TieRegression:
    """The logistic regression of a sample's ties."""

    regression: Regression
    centre: Floats
    scale: Floats

    @classmethod
    def of(cls, design: Floats, sample: Sample) -> "TieRegression":
        centre = design.mean(axis=0)
        scale = np.where(np.ptp(design, axis=0) > 0, design.std(axis=0), np.inf)
        regression = Regression(NO_AND_YES, (design - centre) / scale, 1 * sample.are_ties, sample.counts)
        return cls(regression, centre, scale)

    def drawn(self, generator: np.random.Generator) -> tuple[float, Floats]:
        """Draws the intercept and the slopes of the log odds."""
        no, yes, *slopes = self.regression.draw(generator)
        by_unit = np.array(slopes) / self.scale
        return yes - no - self.centre @ by_unit, by_unit


class Dyads:
    """The pairs of one relation, as it was observed. An undirected tie counts as two that return each other."""

    def __init__(self, gaps: Gaps, unknown: UnknownTies, model: Model) -> None:
        observed = gaps.observed
        self._revealed_by = () if unknown.by_person else gaps.revealed_by
        scales = (scale_of(observed, outcome) for outcome in range(len(observed.outcomes)))
        self._scales = [scale.name if scale and scale.name in model.columns else None for scale in scales]
        self._dataset = observed
        self._unknown = unknown
        self._gaps = unknown.gaps
        self._columns = [observed.columns[name] for name in other_columns(model, "")]
        if (member := group_labels(model)) is not None:
            self._columns.append(Column("", 1.0 * member, ("",)))
        given = unknown.gaps.given_in(observed)
        size = observed.size
        self._directed = given.directed
        ties, cells = (
            pairs if given.directed else np.vstack([pairs, pairs[:, ::-1]]) for pairs in (given.ties, self._gaps.cells)
        )
        self._names = sparse.csr_array((np.ones(len(ties)), tuple(ties.T)), (size, size))
        self._named_by = sparse.csr_array(self._names.T)
        self._either = sparse.csr_array(self._names + self._named_by)
        self._keys = np.sort(pair_keys(*ties.T))
        self._unknown_keys = np.sort(pair_keys(*cells.T))

        answered = ~self._gaps.silent
        possible_namers = np.bincount(self._gaps.blocks, answered)[self._gaps.blocks] - answered
        hidden_out = np.bincount(cells[:, 0], minlength=size) / np.maximum(self._gaps.others, 1)
        hidden_in = np.bincount(cells[:, 1], minlength=size) / np.maximum(possible_namers, 1)
        self._names_are_seen = hidden_out <= control.Gaps.MOST_HIDDEN
        self._namers_are_seen = hidden_in <= control.Gaps.MOST_HIDDEN
        # Unknown cells count as the average cell does.
        self.degrees = self._names.sum(axis=1) + hidden_out * len(ties) / ((1 - hidden_out) @ ~self._gaps.silent)
        self.named = self._names.sum(axis=0) + hidden_in * len(ties) / (1 - hidden_in).sum()

    def _are_ties(self, senders: Ints, receivers: Ints) -> Bools:
        return positions(self._keys, pair_keys(senders, receivers)) >= 0

    def _are_unknown(self, senders: Ints, receivers: Ints) -> Bools:
        return self._gaps.silent[senders] | (positions(self._unknown_keys, pair_keys(senders, receivers)) >= 0)

    def seen(self, senders: Ints, receivers: Ints) -> Ints:
        """Returns the kinds of predictor that each pair's gaps leave."""
        has_paths = self._namers_are_seen[senders] & self._namers_are_seen[receivers]
        return (
            Seen.RETURNED * (self._directed & ~self._are_unknown(receivers, senders))
            + Seen.POPULARITY * self._namers_are_seen[receivers]
            + Seen.PATHS * has_paths
            + Seen.ACTIVITY * self._names_are_seen[senders]
        )

    def _paths_of_some(self, senders: Ints, receivers: Ints) -> Floats:
        (people, rows) = np.unique(senders, return_inverse=True)
        named_by = self._named_by[people]

        def at(matrix: sparse.csr_array, columns: Ints = receivers) -> Floats:
            return np.asarray(matrix[rows, columns]).ravel()

        counts = [at(named_by @ self._names)]  # someone names both
        if self._directed:
            counts.append(at(named_by @ self._named_by))  # j names someone who names i
            two_steps = named_by @ self._either
            direct = self._are_ties(senders, receivers) + at(named_by)
            counts.append(at(two_steps @ self._either) - at(two_steps, senders) * direct)  # three, not through i
        return np.log1p(counts)

    def _of_paths(self, senders: Ints, receivers: Ints) -> Floats:
        """None uses i's own nominations, so they mean the same whether or not i answered."""
        parts = chunks(len(senders), _PAIRS_AT_ONCE)
        return np.hstack([self._paths_of_some(senders[part], receivers[part]) for part in parts])

    def _of_the_structure(self, senders: Ints, receivers: Ints, seen: Seen) -> Iterator[Floats]:
        is_tied = self._are_ties(senders, receivers)
        if Seen.RETURNED in seen:
            yield 1.0 * self._are_ties(receivers, senders)
            yield 1.0 * self._are_unknown(receivers, senders)
        if Seen.POPULARITY in seen:
            yield np.log1p(self.named[receivers] - is_tied)
        if Seen.ACTIVITY in seen:
            yield np.log1p(self.degrees[senders] - is_tied)
        if Seen.PATHS in seen:
            yield from self._of_paths(senders, receivers)
            yield 1.0 * self._are_close(senders, receivers)  # so that the many far pairs get their share of the ties

    def _other_times(self) -> list[tuple[Ints, Ints]]:
        """Returns each node's at the times whose ties predict its own, with the way back.

        A later tie tells of the later outcome, where people choose by that. An exposure that was imputed from it would
        seem to cause that outcome.
        """
        if not (panel := self._dataset.panel) or self._unknown.by_person:
            return []
        before = panel.previous, panel.following
        return [before] if self._revealed_by else [before, before[::-1]]

    def _of_other_times(self, senders: Ints, receivers: Ints) -> Iterator[Floats]:
        for other, _ in self._other_times():
            pairs = other[senders].clip(0), other[receivers].clip(0)
            both = (other[senders] != ABSENT) & (other[receivers] != ABSENT)
            yield 1.0 * (both & self._are_ties(*pairs))
            yield 1.0 * (~both | self._are_unknown(*pairs))

    def _answers(self, dataset: Dataset, outcome: int) -> Column:
        """Returns an outcome's levels, or its scale where the model uses that."""
        if scale := self._scales[outcome]:
            return as_numbers(dataset.columns[scale])
        levels = dataset.outcomes.levels_of(dataset.recorded)[:, outcome]
        labels = None if dataset.outcomes.each[outcome].ordered else ("",)
        return Column("", np.where(levels < 0, np.nan, levels), labels)

    def of_outcomes(self, dataset: Dataset, pairs: Pairs, for_senders: Dataset) -> Iterator[Floats]:
        """Yields how alike each pair is in each outcome, over time. It is 0 where contagion stands for that.

        These are the first of the predictors. The senders have their outcomes from `for_senders`.
        """
        senders, receivers = pairs
        for outcome, relations in enumerate(self._revealed_by):
            answers = self._answers(dataset, outcome)
            both = replace(answers, values=np.append(answers.values, self._answers(for_senders, outcome).values))
            applies = self._gaps.relation in relations or ~panel_of(dataset).in_play[senders]
            yield _likeness(both, dataset.size + senders, receivers) * applies

    def log_odds(
        self, design: Floats, pairs: Pairs, drawn: tuple[float, Floats]
    ) -> Callable[[Dataset, Dataset], Floats]:
        """Returns the pairs' log odds, as a function of the data that `of_outcomes` takes."""
        intercept, slopes = drawn
        count = len(self._revealed_by)
        lasting = design[:, count:] @ slopes[count:] + intercept

        def given(dataset: Dataset, for_senders: Dataset) -> Floats:
            of_outcomes = zip(slopes, self.of_outcomes(dataset, pairs, for_senders), strict=False)
            return sum((slope * likeness for slope, likeness in of_outcomes), lasting)

        return given

    def predictors(self, senders: Ints, receivers: Ints, seen: Seen, named: Floats | float = 1.0) -> Floats:
        """A row for each pair. The last column is the share of their block that the sender names: `named` of it."""
        columns = [
            *self.of_outcomes(self._dataset, (senders, receivers), self._dataset),
            *self._of_the_structure(senders, receivers, seen),
            *self._of_other_times(senders, receivers),
            *(_likeness(column, senders, receivers) for column in self._columns),
        ]
        return np.column_stack([*columns, np.log(named / (self._gaps.others[senders] + 1))])

    def _by_many_paths(self, senders: Ints) -> Pairs:
        """Returns each sender's place with those to whom a good share of its paths of three steps lead."""
        two_steps = sparse.coo_array(self._named_by[senders] @ self._either)
        two_steps.data[two_steps.col == senders[two_steps.row]] = 0  # or its own ties would count
        paths = sparse.coo_array(sparse.csr_array(two_steps) @ self._either)
        totals = np.bincount(paths.row, paths.data, len(senders))
        is_many = (paths.data > 0) & (paths.data * control.Gaps.MOST_BY_PATHS >= totals[paths.row])
        return paths.row[is_many], paths.col[is_many]

    def _close_keys(self, senders: Ints) -> Iterator[Ints]:
        """Yields keys of each sender's place and those who are close: the likely ones. All are in a small block."""
        settings = control.Gaps
        yield _Sets(self._gaps.blocks).small_ones(senders, settings.SMALL_BLOCK)
        places = np.flatnonzero(self._gaps.others[senders] >= settings.SMALL_BLOCK)
        named_by = self._named_by[senders[places]]
        rows, receivers = (named_by + named_by @ self._either).nonzero()
        yield pair_keys(places[rows], receivers)
        for part in chunks(len(places), _SENDERS_AT_ONCE):
            rows, receivers = self._by_many_paths(senders[places[part]])
            yield pair_keys(places[part][rows], receivers)
        for other, back in self._other_times():
            were_there = places[other[senders[places]] != ABSENT]
            rows, receivers = self._either[other[senders[were_there]]].nonzero()
            yield pair_keys(were_there[rows], back[receivers])[back[receivers] != ABSENT]
        for column in (column for column in self._columns if column.levels and len(places)):
            labels = np.unique(np.column_stack([self._gaps.blocks, column.values]), axis=0, return_inverse=True)[1]
            yield _Sets(labels).small_ones(senders, settings.SMALL_SET)

    def _are_close(self, senders: Ints, receivers: Ints) -> Bools:
        people, places = np.unique(senders, return_inverse=True)
        return positions(self._close(people), pair_keys(places, receivers)) >= 0

    def _close(self, senders: Ints) -> Ints:
        return distinct(np.concatenate(list(self._close_keys(senders))))

    def candidates(self, senders: Ints, generator: np.random.Generator) -> Candidates:
        """Lists each sender's close pairs, and a random sample of the far ones in its block."""
        blocks = self._gaps.blocks
        close = self._close(senders)
        count = max(control.Gaps.FAR_PAIRS, round(2 * np.quantile(self.degrees, 0.99)))
        keys = distinct(np.append(close, _Sets(blocks).at_random(senders, count, generator)))
        limits.check_memory(_BYTES_A_PAIR * len(keys), f"There are {len(keys):,} likely pairs whose tie is unknown")
        places, receivers = key_pairs(keys).T
        is_kept = (blocks[receivers] == blocks[senders[places]]) & (receivers != senders[places])
        places, receivers, is_close = places[is_kept], receivers[is_kept], positions(close, keys[is_kept]) >= 0
        listed = np.bincount(places, minlength=len(senders))
        close_counts = np.bincount(places, is_close, len(senders))
        far_weights = np.maximum(self._gaps.others[senders] - close_counts, 1) / np.maximum(listed - close_counts, 1)
        return Candidates(senders[places], receivers, starts(listed), np.where(is_close, 1, far_weights[places]))

    def sample(self, senders: Ints) -> Sample:
        """Samples the known pairs of these senders, which must be sorted."""
        generator = np.random.default_rng(0)
        settings = control.Gaps
        chosen = senders[generator.random(len(senders)) < settings.MOST_TIES / self.degrees[senders].sum()]
        listed = self.candidates(chosen, generator)
        places, named = self._names[chosen].nonzero()
        lacks_a_tie = ~self._are_ties(*listed.pairs) & ~self._are_unknown(*listed.pairs)
        share = min(settings.OTHER_PAIRS_A_TIE * len(named) / max(lacks_a_tie.sum(), 1), 1)
        is_kept = lacks_a_tie & (generator.random(len(lacks_a_tie)) < share)
        pairs = np.append(chosen[places], listed.senders[is_kept]), np.append(named, listed.receivers[is_kept])
        counts = np.append(np.ones(len(named)), listed.counts[is_kept] / share)
        return Sample(pairs, np.arange(len(counts)) < len(named), counts)
