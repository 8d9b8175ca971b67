"""New values for the outcomes that a lag needs: a level, a time of adoption, or a value of the outcome's scale.

The ALAAM is the model of a modelled outcome, and that time's ties may weigh in too. A held outcome has a regression.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from alaam_cli._core.live import TieEvidence
from alaam_cli.arrays import Bools, Floats, Ints, starts
from alaam_cli.data.dataset import Dataset
from alaam_cli.data.panel import ABSENT
from alaam_cli.data.stacking import panel_of
from alaam_cli.imputation import predictors
from alaam_cli.imputation.choices import observed_choices
from alaam_cli.imputation.likeness import Likeness
from alaam_cli.imputation.proposals import (
    Classes,
    Proposal,
    Proposer,
    Regressions,
    Trial,
    other_columns,
)
from alaam_cli.imputation.unknowns import Gaps, UnknownOutcome, UnknownScale
from alaam_cli.inference import control
from alaam_cli.model.model import Model

_MOST_SWEEPS = 4


def always_held(model: Model) -> Bools:
    """Returns the nodes whose outcomes the ALAAM never explains, whatever the gaps hold."""
    panel = model.dataset.panel
    return model.variables.fixed | ~panel.has_history if panel else model.variables.fixed


class OutcomeProposer(Proposer):
    """Each gap tries another level."""

    def __init__(self, unknown: UnknownOutcome, gaps: Gaps, model: Model) -> None:
        self._unknown = unknown
        self._gaps = gaps
        self._model = model
        self._outcome = model.dataset.outcomes.each[unknown.outcome]
        self._held = always_held(model)
        self.sweeps = min(self._outcome.count, _MOST_SWEEPS)  # since each tries only one other level
        self._has_a_value = ~np.isnan(unknown.values_in(model.dataset))  # the fit itself samples the others
        observed = unknown.values_in(gaps.observed)
        self._known = ~np.isnan(observed)
        self._scores = self._classes.centred_scores(observed, self._known)
        self._choices = observed_choices(gaps, gaps.relations_revealing(unknown), self._has_a_value)

    @cached_property
    def _classes(self) -> Classes:
        return Classes.of(np.arange(self._outcome.count, dtype=float), are_labels=True)

    @cached_property
    def _distances(self) -> Floats:
        """Says how unlike two people are, by the class of each."""
        steps = np.arange(self._outcome.count, dtype=float)
        return np.abs(steps[:, None] - steps) if self._outcome.ordered else 1 - np.eye(len(steps))

    @cached_property
    def _tilt(self) -> Floats:
        """The log of how much likelier a gap is in each class, than in the lowest."""
        return self._gaps.phi * self._classes.lowest

    def _levels(self, dataset: Dataset) -> Ints:
        """Returns each node's class. Those without a value play no part, and have any."""
        return self._classes.containing(self._unknown.values_in(dataset))

    def _predictors(self, dataset: Dataset) -> list[Floats]:
        others = other_columns(self._model, self._unknown.name)
        return predictors.apart_from_the_ties(self._model, self._gaps, dataset, others, self._scores, self._known)

    def _refresh(self, generator: np.random.Generator) -> None:
        self._by_held = {True: Regressions(), False: Regressions()}

    def _regression(
        self, dataset: Dataset, held: bool, columns: list[Floats], generator: np.random.Generator
    ) -> Floats:
        """Returns (gap, class) log chances for the held nodes' gaps or the others', from a regression on such nodes."""
        among = self._held == held
        nodes = self._unknown.nodes[among[self._unknown.nodes]]
        if not len(nodes):
            return np.empty((0, len(self._classes.lowest)))
        # At one time, the held may all be absentees. The others then show what such people answer.
        rows = np.flatnonzero((among | (dataset.panel is None)) & self._has_a_value)
        values = self._unknown.values_in(dataset)
        return self._by_held[held].log_chances(self._classes, columns, values, rows, nodes, generator)

    def _log_weights_if_modelled(self, dataset: Dataset, generator: np.random.Generator) -> Floats:
        """Returns the weights that the ALAAM leaves out, by class or by (gap, class)."""
        return self._tilt

    def _log_weights(self, dataset: Dataset, generator: np.random.Generator) -> Floats:
        """Returns (gap, class) weights, beside those of the ALAAM and of the ties."""
        is_held = self._held[self._unknown.nodes]
        log_weights = np.empty((len(is_held), len(self._classes.lowest)))
        log_weights[~is_held] = self._log_weights_if_modelled(dataset, generator)
        if not is_held.any():
            return log_weights
        # At one time, the ALAAM already says how a held outcome goes with those of its modelled contacts.
        counts = self._known & (self._held | (dataset.panel is not None))
        columns = [
            *self._predictors(dataset),
            *predictors.of_the_network(dataset, self._scores * counts[:, None], counts),
        ]
        if self._gaps.revealed_by:
            columns += predictors.of_those_named(
                dataset, self._classes.scores[self._levels(dataset)], self._has_a_value
            )
        log_weights[is_held] = self._regression(dataset, True, columns, generator) + self._tilt
        return log_weights

    def _proposal_from(self, log_weights: Floats) -> Proposal:
        log_mass = np.logaddexp.reduce(log_weights, axis=1).sum()
        count, levels = log_weights.shape
        gaps = np.arange(count)

        def propose(dataset: Dataset, generator: np.random.Generator) -> Trial:
            old = self._levels(dataset)[self._unknown.nodes]
            new = (old + generator.integers(1, levels, count)) % levels
            log_odds = log_weights[gaps, new] - log_weights[gaps, old]
            return Trial(new, log_odds, generator.random(len(gaps)) < control.Gaps.TURNED, log_mass)

        return propose

    def proposal(self, dataset: Dataset, generator: np.random.Generator) -> Proposal:
        propose = self._proposal_from(self._log_weights(dataset, generator))
        if not self._choices:
            return propose
        unknown = self._unknown
        levels = self._levels(dataset)
        likenesses = [Likeness.drawn(choices, self._distances, levels, generator) for choices in self._choices]
        by_unit = starts(np.bincount(unknown.units)), unknown.nodes[np.argsort(unknown.units)].astype(np.int32)

        def propose_with_ties(dataset: Dataset, generator: np.random.Generator) -> Trial:
            trial = propose(dataset, generator)
            levels = self._levels(dataset)
            score = None
            for likeness in likenesses:
                score = likeness.score(levels, generator, rest=score)
            assert score
            new_levels = levels.astype(np.int32)
            new_levels[unknown.nodes] = self._classes.containing(unknown.at_its_nodes(dataset, trial.values))
            return replace(trial, evidence=TieEvidence(score, *by_unit, new_levels, self._held.view(np.uint8)))

        return propose_with_ties


class AdoptionProposer(OutcomeProposer):
    """Each person adopts at one of their gaps' times, or at none of them."""

    def _proposal_from(self, log_weights: Floats) -> Proposal:
        unknown = self._unknown
        panel = panel_of(self._model.dataset)
        times = panel.time[unknown.nodes]
        never = len(panel.times)
        without, having = log_weights.T[:, :, None]
        delays = np.arange(never + 1) - times[:, None]  # (gap, time of adoption): how long after the gap that is
        by_gap = np.select([delays > 0, (delays == 0) | ~self._held[unknown.nodes, None]], [without, having], 0)
        by_person = np.zeros((unknown.count, never + 1))
        np.add.at(by_person, unknown.units, by_gap)
        is_possible = np.zeros(by_person.shape, bool)
        is_possible[unknown.units, times] = is_possible[:, never] = True
        by_person[~is_possible] = -np.inf
        log_mass = np.logaddexp.reduce(by_person, axis=1).sum()

        def propose(dataset: Dataset, generator: np.random.Generator) -> Trial:
            old = np.full(unknown.count, never)
            np.minimum.at(old, unknown.units, np.where(dataset.recorded[unknown.nodes] == 1, times, never))
            new = np.argmax(by_person + generator.gumbel(size=by_person.shape), axis=1)
            return Trial(new, np.zeros(len(new)), new != old, log_mass)

        return propose


class ScaleProposer(OutcomeProposer):
    """The ALAAM says on which side of the cut a modelled value lies, and a regression says where on that side."""

    _unknown: UnknownScale

    @cached_property
    def _classes(self) -> Classes:
        unknown = self._unknown
        observed = unknown.values_in(self._gaps.observed)
        cuts = unknown.seen[1:][np.diff(unknown.outcome_of_seen) != 0]
        return Classes.of(observed[~np.isnan(observed)], unknown.has_labels, cuts)

    @cached_property
    def _distances(self) -> Floats:
        scores = self._classes.scores
        return 1 - np.eye(len(scores)) if self._unknown.has_labels else np.abs(scores - scores.T)

    @cached_property
    def _tilt(self) -> Floats:
        return self._gaps.phi * self._unknown.outcomes_at(self._classes.lowest)

    def _predictors(self, dataset: Dataset) -> list[Floats]:
        previous = panel_of(dataset).previous
        earlier_scores = self._classes.scores[self._levels(dataset)[previous]] * (previous != ABSENT)[:, None]
        return [*super()._predictors(dataset), earlier_scores]

    def _log_weights_if_modelled(self, dataset: Dataset, generator: np.random.Generator) -> Floats:
        columns = self._predictors(dataset)
        if not self._choices:
            columns += predictors.of_the_network(dataset, self._scores, self._known)
        log_chances = self._regression(dataset, False, columns, generator)
        sides = self._unknown.outcomes_at(self._classes.lowest)
        for side in np.unique(sides):
            log_chances[:, sides == side] -= np.logaddexp.reduce(log_chances[:, sides == side], axis=1, keepdims=True)
        return log_chances + self._tilt

    def _proposal_from(self, log_weights: Floats) -> Proposal:
        log_mass = np.logaddexp.reduce(log_weights, axis=1).sum()

        def propose(dataset: Dataset, generator: np.random.Generator) -> Trial:
            new = self._classes.draw(log_weights, generator)
            old = self._unknown.values_in(dataset)[self._unknown.nodes]
            return Trial(new, np.zeros(len(new)), new != old, log_mass)

        return propose
