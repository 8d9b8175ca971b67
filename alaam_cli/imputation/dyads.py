"""What predicts that i names j, and its logistic regression among the pairs that are known."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from enum import IntFlag, auto

import numpy as np
from scipy import sparse

from alaam_cli import limits
from alaam_cli.arrays import Bools, Floats, Ints, pair_keys, rows_by_value
from alaam_cli.data.dataset import Column, Dataset, as_numbers
from alaam_cli.data.panel import ABSENT
from alaam_cli.data.stacking import panel_of
from alaam_cli.imputation.predictors import group_labels
from alaam_cli.imputation.proposals import other_columns
from alaam_cli.imputation.regression import NO_AND_YES, Regression
from alaam_cli.imputation.unknown_ties import UnknownTies
from alaam_cli.imputation.unknowns import Gaps
from alaam_cli.inference import control
from alaam_cli.model.model import Model
from alaam_cli.model.terms.lags import scale_of

Pairs = tuple[Ints, Ints]  # the senders, and the receivers

_BYTES_A_PAIR = 400  # with its predictors


class Seen(IntFlag):
    """The kinds of predictor that gaps may hide for a pair. A pair's regression has those that are seen for it."""

    RETURNED = auto()
    POPULARITY = auto()
    PATHS = auto()
    ACTIVITY = auto()


def candidates(senders: Ints, blocks: Ints) -> Pairs:
    """Each sender with every other node of its block, as the pairs' two ends."""
    members = rows_by_value(blocks)
    pairs = sum(len(members[block]) for block in blocks[senders])
    limits.check_memory(_BYTES_A_PAIR * pairs, f"There are {pairs:,} pairs whose tie is unknown")
    each = [members[blocks[sender]][members[blocks[sender]] != sender] for sender in senders.tolist()]
    return np.repeat(senders, list(map(len, each))), np.concatenate(each)


def _likeness(column: Column, senders: Ints, receivers: Ints) -> Floats:
    """Having the same label, or the distance between two numbers. Where one is missing it is the average."""
    distances = np.abs(column.values[senders] - column.values[receivers])
    known = ~np.isnan(distances)
    values = 1.0 * (distances == 0) if column.levels else distances
    return np.where(known, values, values[known].mean() if known.any() else 0)


@dataclass(frozen=True)
class TieRegression:
    """Fitted to all ties of some senders, and a share of their other pairs. That changes only the intercept."""

    regression: Regression
    centre: Floats
    scale: Floats
    share: float

    @classmethod
    def of(cls, design: Floats, are_ties: Bools, share: float) -> "TieRegression":
        centre = design.mean(axis=0)
        scale = np.where(np.ptp(design, axis=0) > 0, design.std(axis=0), np.inf)
        return cls(Regression(NO_AND_YES, (design - centre) / scale, 1 * are_ties), centre, scale, share)

    def drawn(self, generator: np.random.Generator) -> Callable[[Floats], Floats]:
        """Draws the parameters, and returns the function that takes rows of predictors to their log odds."""
        no, yes, *slopes = self.regression.draw(generator)
        by_unit = np.array(slopes) / self.scale
        intercept = yes - no + np.log(self.share) - self.centre @ by_unit
        return lambda design: design @ by_unit + intercept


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
        self._keys = pair_keys(*ties.T)
        self._unknown_keys = pair_keys(*cells.T)

        others = np.maximum(self._gaps.others, 1)
        hidden_out, hidden_in = (np.bincount(ends, minlength=size) / others for ends in cells.T)
        self._names_are_seen = hidden_out <= control.Gaps.MOST_HIDDEN
        self._namers_are_seen = hidden_in <= control.Gaps.MOST_HIDDEN
        # Unknown cells count as the average cell does.
        self.degrees = self._names.sum(axis=1) + hidden_out * len(ties) / ((1 - hidden_out) @ ~self._gaps.silent)
        self.named = self._names.sum(axis=0) + hidden_in * len(ties) / (1 - hidden_in).sum()

    def _are_ties(self, senders: Ints, receivers: Ints) -> Bools:
        return np.isin(pair_keys(senders, receivers), self._keys)

    def _are_unknown(self, senders: Ints, receivers: Ints) -> Bools:
        return self._gaps.silent[senders] | np.isin(pair_keys(senders, receivers), self._unknown_keys)

    def seen(self, senders: Ints, receivers: Ints) -> Ints:
        """Returns the kinds of predictor that each pair's gaps leave."""
        has_paths = self._namers_are_seen[senders] & self._namers_are_seen[receivers]
        return (
            Seen.RETURNED * (self._directed & ~self._are_unknown(receivers, senders))
            + Seen.POPULARITY * self._namers_are_seen[receivers]
            + Seen.PATHS * has_paths
            + Seen.ACTIVITY * self._names_are_seen[senders]
        )

    def _of_paths(self, senders: Ints, receivers: Ints) -> Iterator[Floats]:
        """None uses i's own nominations, so they mean the same whether or not i answered."""
        names = self._names
        (people, rows) = np.unique(senders, return_inverse=True)
        named_by = sparse.csr_array(names.T)[people]
        either = sparse.csr_array(names + names.T)

        def at(matrix: sparse.csr_array, columns: Ints = receivers) -> Floats:
            return np.asarray(matrix[rows, columns]).ravel()

        yield np.log1p(at(named_by @ names))  # someone names both
        if self._directed:
            yield np.log1p(at(named_by @ names.T))  # j names someone who names i
            two_steps = named_by @ either
            direct = self._are_ties(senders, receivers) + at(named_by)
            yield np.log1p(at(two_steps @ either) - at(two_steps, senders) * direct)  # three steps, not through i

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

    def _of_other_times(self, senders: Ints, receivers: Ints) -> Iterator[Floats]:
        """Yields the same tie at the time before, and at the time after unless people may choose by the outcome.

        A later tie then tells of the later outcome. An exposure that was imputed from it would seem to cause that.
        """
        if not (panel := self._dataset.panel) or self._unknown.by_person:
            return
        for other in [panel.previous] if self._revealed_by else [panel.previous, panel.following]:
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

    def _of_outcomes(self, dataset: Dataset, pairs: Pairs, for_senders: Dataset) -> Iterator[Floats]:
        """Yields how alike each pair is in each outcome, over time. It is 0 where contagion stands for that."""
        senders, receivers = pairs
        for outcome, relations in enumerate(self._revealed_by):
            answers = self._answers(dataset, outcome)
            both = replace(answers, values=np.append(answers.values, self._answers(for_senders, outcome).values))
            applies = self._gaps.relation in relations or ~panel_of(dataset).in_play[senders]
            yield _likeness(both, dataset.size + senders, receivers) * applies

    def with_outcomes_of(self, dataset: Dataset, design: Floats, pairs: Pairs, for_senders: Dataset) -> Floats:
        """Puts a completion's outcomes into the pairs' predictors, in place, and returns those.

        The senders have their outcomes from `for_senders`.
        """
        for column, likeness in enumerate(self._of_outcomes(dataset, pairs, for_senders)):
            design[:, column] = likeness
        return design

    def predictors(self, senders: Ints, receivers: Ints, seen: Seen, named: Floats | float = 1.0) -> Floats:
        """A row for each pair. The last column is the share of their block that the sender names: `named` of it."""
        columns = [
            *self._of_outcomes(self._dataset, (senders, receivers), self._dataset),
            *self._of_the_structure(senders, receivers, seen),
            *self._of_other_times(senders, receivers),
            *(_likeness(column, senders, receivers) for column in self._columns),
        ]
        return np.column_stack([*columns, np.log(named / (self._gaps.others[senders] + 1))])

    def sample_of_pairs(self, senders: Ints) -> tuple[Sequence[Ints], Bools, float]:
        """Known pairs of these senders, for a regression. Also which are ties, and the share kept of the others."""
        generator = np.random.default_rng(0)
        settings = control.Gaps
        pairs = self._gaps.others[senders].sum()
        ties = self.degrees[senders].sum()
        chosen = senders[generator.random(len(senders)) < min(settings.MOST_PAIRS / pairs, settings.MOST_TIES / ties)]
        ends = np.array(candidates(chosen, self._gaps.blocks))
        ends = ends[:, ~self._are_unknown(*ends)]
        are_ties = self._are_ties(*ends)
        share = min(settings.OTHER_PAIRS_A_TIE * are_ties.mean(), 1)
        kept = are_ties | (generator.random(len(are_ties)) < share)
        return list(ends[:, kept]), are_ties[kept], share
