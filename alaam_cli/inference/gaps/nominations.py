"""New nominations for those who gave none: first how many, and then whom."""

import numpy as np

from alaam_cli import limits
from alaam_cli.arrays import Floats, Ints, rows_by_value
from alaam_cli.inference import control
from alaam_cli.inference.gaps import predictors
from alaam_cli.inference.gaps.dyads import Dyads
from alaam_cli.inference.gaps.proposals import Classes, Proposal, Trial, draw_log_chances
from alaam_cli.inference.gaps.regression import Regression
from alaam_cli.inputs.dataset import Column, Dataset
from alaam_cli.model.assumptions.nominations import UnknownTies
from alaam_cli.model.assumptions.unknowns import Gaps
from alaam_cli.model.model import Model

_NO_AND_YES = np.array([[0.0], [1.0]])
_BYTES_A_PAIR = 400  # with its predictors


def _candidates(senders: Ints, blocks: Ints) -> tuple[Ints, Ints]:
    """Each sender with every other node of its block, as the pairs' two ends."""
    members = rows_by_value(blocks)
    pairs = sum(len(members[block]) for block in blocks[senders])
    limits.check_memory(_BYTES_A_PAIR * pairs, f"There are {pairs:,} pairs whose tie is unknown")
    each = [members[blocks[sender]][members[blocks[sender]] != sender] for sender in senders.tolist()]
    return np.repeat(senders, list(map(len, each))), np.concatenate(each)


class NominationProposer:
    def __init__(self, unknown: UnknownTies, gaps: Gaps, model: Model) -> None:
        self._unknown, self._gaps, self._model, observed = unknown, gaps, model, gaps.observed
        self._answered = ~np.isin(np.arange(observed.size), unknown.nodes)
        degrees, answerers = unknown.values_in(observed), unknown.rows[self._answered[unknown.rows]]
        self._classes = Classes.of(degrees[answerers], are_labels=False)
        self._scores = self._classes.centred_scores(degrees, self._answered)
        self._named = np.bincount(observed.relation(unknown.relation).ties[:, 1], minlength=observed.size)

        columns = [observed.columns[name] for name in model.columns]
        columns += [Column("", 1.0 * model.groups.member, ("",))] if model.groups else []
        dyads = Dyads(observed, unknown, columns)
        design, are_ties = self._sample_of_pairs(dyads, answerers[degrees[answerers] > 0], degrees)
        centre, scale = design.mean(axis=0), np.where(np.ptp(design, axis=0) > 0, design.std(axis=0), np.inf)
        self._of_ties = Regression(_NO_AND_YES, (design - centre) / scale, are_ties)

        senders, self._receivers = _candidates(unknown.first_nodes, unknown.blocks)
        self._design = self._with_size(dyads, senders, self._receivers, np.ones(observed.size)) / scale
        counts = np.bincount(unknown.blocks)[unknown.blocks[unknown.first_nodes]] - 1
        self._by_unit = np.split(np.arange(len(senders)), np.cumsum(counts)[:-1])

    def _with_size(self, dyads: Dyads, senders: Ints, receivers: Ints, degrees: Floats) -> Floats:
        """The predictors, with the share of their block that the sender names."""
        sizes = np.bincount(self._unknown.blocks)[self._unknown.blocks[senders]]
        return np.column_stack([dyads.predictors(senders, receivers), np.log(degrees[senders] / sizes)])

    def _sample_of_pairs(self, dyads: Dyads, senders: Ints, degrees: Floats) -> tuple[Floats, Ints]:
        """All of some senders' ties, and a share of their other pairs. That changes only the intercept."""
        generator, settings = np.random.default_rng(0), control.Gaps
        sizes = np.bincount(self._unknown.blocks)[self._unknown.blocks[senders]]
        share = min(settings.MOST_PAIRS / sizes.sum(), settings.MOST_TIES / degrees[senders].sum())
        pairs = _candidates(senders[generator.random(len(senders)) < share], self._unknown.blocks)
        are_ties = dyads.are_ties(*pairs)
        kept = are_ties | (generator.random(len(are_ties)) < settings.OTHER_PAIRS_A_TIE * are_ties.mean())
        return self._with_size(dyads, pairs[0][kept], pairs[1][kept], degrees), 1 * are_ties[kept]

    def _of_degrees(self, dataset: Dataset, generator: np.random.Generator) -> Floats:
        unknown, model, known = self._unknown, self._model, (self._scores, self._answered)
        found = [
            np.log1p(self._named)[:, None],
            *predictors.apart_from_the_ties(model, self._gaps, dataset, model.columns, *known),
        ]
        found += predictors.of_own_outcome(dataset, ~model.variables.modelled)
        found += [] if unknown.by_person else predictors.of_the_person(dataset, *known)
        values = unknown.values_in(dataset)
        return draw_log_chances(self._classes, found, values, unknown.rows, unknown.first_nodes, generator)

    def proposal(self, dataset: Dataset, generator: np.random.Generator) -> Proposal:
        of_degrees = self._of_degrees(dataset, generator)
        log_odds = self._design @ self._of_ties.draw(generator)[len(_NO_AND_YES) :]

        def propose(dataset: Dataset, generator: np.random.Generator) -> Trial:
            """Each names those with the highest log odds plus noise, which is Pareto sampling (Rosén 1997)."""
            degrees = self._classes.draw(of_degrees, generator).astype(int)
            ranks = log_odds + generator.logistic(size=len(log_odds))
            pairs = (own[np.argsort(-ranks[own])[:degree]] for own, degree in zip(self._by_unit, degrees, strict=True))
            named = [self._unknown.people[self._receivers[own]] for own in pairs]
            return Trial(named, np.zeros(len(named)), np.ones(len(named), bool))

        return propose
