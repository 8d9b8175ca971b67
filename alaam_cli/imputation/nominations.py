"""New values for unknown ties: all of a non-respondent's nominations at once, or single cells."""

from collections.abc import Callable

import numpy as np

from alaam_cli._core.live import choose_highest
from alaam_cli.arrays import Floats, Ints, pair_keys, positions, sigmoid
from alaam_cli.data.dataset import Dataset
from alaam_cli.frozen import frozen
from alaam_cli.imputation import predictors
from alaam_cli.imputation.dyads import Dyads, Seen, TieRegression
from alaam_cli.imputation.proposals import Classes, Proposal, Proposer, Trial, other_columns
from alaam_cli.imputation.unknown_ties import UnknownCells, UnknownNominations
from alaam_cli.imputation.unknowns import Gaps
from alaam_cli.model.model import Model

_SEEN = ~Seen.ACTIVITY  # of a non-respondent


@frozen
class NominationProposal:
    """Proposes nominations, for the senders as they are or as they would be."""

    # It takes the completion, and then another that has the senders' outcomes.
    for_senders_in: Callable[[Dataset, Dataset, np.random.Generator], Trial]

    def __call__(self, dataset: Dataset, generator: np.random.Generator) -> Trial:
        return self.for_senders_in(dataset, dataset, generator)


class NominationProposer(Proposer):
    """First how many a non-respondent names, and then whom."""

    sweeps = 1  # nearly all are accepted

    def __init__(self, unknown: UnknownNominations, gaps: Gaps, model: Model) -> None:
        self._unknown = unknown
        self._gaps = gaps
        self._model = model
        self._dyads = dyads = Dyads(gaps, unknown, model)
        self._answered = ~unknown.gaps.silent
        degrees = dyads.degrees.round()
        answerers = unknown.rows[self._answered[unknown.rows]]
        self._classes = Classes.of(degrees[answerers], are_labels=False)
        self._scores = self._classes.centred_scores(degrees, self._answered)

        sample = dyads.sample(answerers[degrees[answerers] > 0])
        self._of_ties = TieRegression.of(dyads.predictors(*sample.pairs, _SEEN, degrees[sample.pairs[0]]), sample)

    def _refresh(self, generator: np.random.Generator) -> None:
        super()._refresh(generator)
        self._candidates = self._dyads.candidates(self._unknown.first_nodes, generator)
        self._design = self._dyads.predictors(*self._candidates.pairs, _SEEN)
        self._people = self._unknown.people[self._candidates.receivers].astype(np.int64)

    def _of_degrees(self, dataset: Dataset, generator: np.random.Generator) -> Floats:
        unknown = self._unknown
        model = self._model
        known = (self._scores, self._answered)
        columns = [
            np.log1p(self._dyads.named)[:, None],
            *predictors.apart_from_the_ties(model, self._gaps, dataset, other_columns(model, ""), *known),
        ]
        columns += predictors.of_own_outcome(dataset, ~model.variables.modelled)
        columns += [] if unknown.by_person else predictors.of_the_person(dataset, *known)
        values = unknown.values_in(dataset)
        return self._regressions.log_chances(
            self._classes, columns, values, unknown.rows, unknown.first_nodes, generator
        )

    def proposal(self, dataset: Dataset, generator: np.random.Generator) -> Proposal:
        of_degrees = self._of_degrees(dataset, generator)
        log_odds = self._dyads.log_odds(self._design, self._candidates.pairs, self._of_ties.drawn(generator))
        count = self._unknown.count

        def propose(dataset: Dataset, for_senders: Dataset, generator: np.random.Generator) -> Trial:
            """Each names those with the highest odds times noise, which is Pareto sampling (Rosén 1997)."""
            degrees = self._classes.draw(of_degrees, generator).astype(np.int64)
            uniform = generator.random(len(self._people))
            ranks = self._candidates.counts * np.exp(log_odds(dataset, for_senders)) * uniform / (1 - uniform)
            named = choose_highest(ranks, self._candidates.first, degrees, self._people)
            return Trial(named, np.zeros(count), np.ones(count, bool))

        return NominationProposal(propose)


class CellProposer(Proposer):
    """Each cell is a tie or not by its own log odds, from a regression on the predictors that are seen for it."""

    def __init__(self, unknown: UnknownCells, gaps: Gaps, model: Model) -> None:
        self._unknown = unknown
        self._cells = unknown.gaps.cells[unknown.first_cells]
        self._dyads = dyads = Dyads(gaps, unknown, model)
        sample = dyads.sample(unknown.rows[~unknown.gaps.silent[unknown.rows]])
        patterns = dyads.seen(*self._cells.T)
        self._parts = list[tuple[Ints, TieRegression, Floats]]()
        for seen in map(Seen, np.unique(patterns).tolist()):
            places = np.flatnonzero(patterns == seen)
            regression = TieRegression.of(dyads.predictors(*sample.pairs, seen), sample)
            self._parts.append(
                (places, regression, dyads.predictors(self._cells[places, 0], self._cells[places, 1], seen))
            )

    def proposal(self, dataset: Dataset, generator: np.random.Generator) -> Proposal:
        unknown = self._unknown
        senders, receivers = self._cells.T
        parts = [
            (places, self._dyads.log_odds(design, (senders[places], receivers[places]), regression.drawn(generator)))
            for places, regression, design in self._parts
        ]

        def propose(dataset: Dataset, generator: np.random.Generator) -> Trial:
            chances = np.empty(len(self._cells))
            for places, log_odds in parts:
                chances[places] = sigmoid(log_odds(dataset, dataset))
            old = positions(pair_keys(*unknown.gaps.given_in(dataset).ties.T), pair_keys(*self._cells.T)) >= 0
            new = generator.random(len(chances)) < chances
            changes = np.bincount(unknown.unit_of_cell[unknown.first_cells], new != old, unknown.count)
            return Trial(new, np.zeros(unknown.count), changes > 0)

        return propose
