"""New values for unknown ties: all of a non-respondent's nominations at once, or single cells."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from alaam_cli.arrays import Floats, Ints, pair_keys, sigmoid
from alaam_cli.data.dataset import Dataset
from alaam_cli.imputation import predictors
from alaam_cli.imputation.dyads import Dyads, Seen, TieRegression, candidates
from alaam_cli.imputation.proposals import Classes, Proposal, Proposer, Trial, draw_log_chances, other_columns
from alaam_cli.imputation.unknown_ties import UnknownCells, UnknownNominations
from alaam_cli.imputation.unknowns import Gaps
from alaam_cli.model.model import Model


@dataclass(frozen=True)
class NominationProposal:
    """Proposes nominations, for the senders as they are or as they would be."""

    # It takes the completion, and then another that has the senders' outcomes.
    for_senders_in: Callable[[Dataset, Dataset, np.random.Generator], Trial]

    def __call__(self, dataset: Dataset, generator: np.random.Generator) -> Trial:
        return self.for_senders_in(dataset, dataset, generator)


class NominationProposer(Proposer):
    """First how many a non-respondent names, and then whom."""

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

        seen = ~Seen.ACTIVITY
        pairs, are_ties, share = dyads.sample_of_pairs(answerers[degrees[answerers] > 0])
        self._of_ties = TieRegression.of(dyads.predictors(pairs[0], pairs[1], seen, degrees[pairs[0]]), are_ties, share)
        self._senders, self._receivers = candidates(unknown.first_nodes, unknown.gaps.blocks)
        self._design = dyads.predictors(self._senders, self._receivers, seen)
        self._by_unit = np.split(
            np.arange(len(self._senders)), np.cumsum(unknown.gaps.others[unknown.first_nodes])[:-1]
        )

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
        return draw_log_chances(self._classes, columns, values, unknown.rows, unknown.first_nodes, generator)

    def proposal(self, dataset: Dataset, generator: np.random.Generator) -> Proposal:
        of_degrees = self._of_degrees(dataset, generator)
        of_ties = self._of_ties.drawn(generator)

        def propose(dataset: Dataset, for_senders: Dataset, generator: np.random.Generator) -> Trial:
            """Each names those with the highest log odds plus noise, which is Pareto sampling (Rosén 1997)."""
            degrees = self._classes.draw(of_degrees, generator).astype(int)
            ends = self._senders, self._receivers
            log_odds = of_ties(self._dyads.with_outcomes_of(dataset, self._design, ends, for_senders))
            ranks = log_odds + generator.logistic(size=len(log_odds))
            pairs = (
                rows[np.argsort(-ranks[rows])[:degree]] for rows, degree in zip(self._by_unit, degrees, strict=True)
            )
            named = [self._unknown.people[self._receivers[rows]] for rows in pairs]
            return Trial(named, np.zeros(len(named)), np.ones(len(named), bool))

        return NominationProposal(propose)


class CellProposer(Proposer):
    """Each cell is a tie or not by its own log odds, from a regression on the predictors that are seen for it."""

    def __init__(self, unknown: UnknownCells, gaps: Gaps, model: Model) -> None:
        self._unknown = unknown
        self._cells = unknown.gaps.cells[unknown.first_cells]
        self._dyads = dyads = Dyads(gaps, unknown, model)
        pairs, are_ties, share = dyads.sample_of_pairs(unknown.rows[~unknown.gaps.silent[unknown.rows]])
        patterns = dyads.seen(*self._cells.T)
        self._parts = list[tuple[Ints, TieRegression, Floats]]()
        for seen in map(Seen, np.unique(patterns).tolist()):
            places = np.flatnonzero(patterns == seen)
            regression = TieRegression.of(dyads.predictors(pairs[0], pairs[1], seen), are_ties, share)
            self._parts.append(
                (places, regression, dyads.predictors(self._cells[places, 0], self._cells[places, 1], seen))
            )

    def proposal(self, dataset: Dataset, generator: np.random.Generator) -> Proposal:
        unknown = self._unknown
        parts = [(places, regression.drawn(generator), design) for places, regression, design in self._parts]

        def propose(dataset: Dataset, generator: np.random.Generator) -> Trial:
            chances = np.empty(len(self._cells))
            for places, log_odds_of, design in parts:
                ends = self._cells[places, 0], self._cells[places, 1]
                chances[places] = sigmoid(log_odds_of(self._dyads.with_outcomes_of(dataset, design, ends, dataset)))
            old = np.isin(pair_keys(*self._cells.T), pair_keys(*unknown.gaps.given_in(dataset).ties.T))
            new = generator.random(len(chances)) < chances
            changes = np.bincount(unknown.unit_of_cell[unknown.first_cells], new != old, unknown.count)
            return Trial(new, np.zeros(unknown.count), changes > 0)

        return propose
