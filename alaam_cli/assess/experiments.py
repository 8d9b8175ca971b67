"""Simulated experiments on a fitted study. Each *arm* is a scenario, and all arms share their random numbers."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from typing import Any, Generic, Self, TypeVar

import numpy as np

from alaam_cli.arrays import Bools, Floats, Ints
from alaam_cli.assess.fitted import Fitted
from alaam_cli.assess.meaning.conditionals import usual_draws
from alaam_cli.assess.meaning.interventions import sampler_under, target_under
from alaam_cli.assess.predictive import Predictive
from alaam_cli.assess.time.forecast import counted_nodes, notes_on_the_span, usual_trajectories
from alaam_cli.assess.time.replay import Replay
from alaam_cli.assess.time.trajectories import Course
from alaam_cli.data.dataset import Dataset
from alaam_cli.data.scenario import Scenario, Span
from alaam_cli.data.stacking import panel_of
from alaam_cli.inference.drawing.sampler import OutcomeSampler, side_by_side
from alaam_cli.inference.drawing.target import Target
from alaam_cli.inference.streams import Stream
from alaam_cli.model.statistics.indicators import Indicators
from alaam_cli.model.statistics.polynomial import Polynomial
from alaam_cli.model.terms.exposures import carries_influence
from alaam_cli.model.terms.reader import TermReader
from alaam_cli.notes import Notes
from alaam_cli.workers import Workers

Arm = TypeVar("Arm")
_SHARE_OF_A_PREDICTION = 1 / 3  # of its draws, that each arm gets


class Experiment(ABC, Generic[Arm]):
    """A programme acts on the `treatable` nodes, which are those from its first time on."""

    fit: Fitted
    dataset: Dataset  # that scenarios are of
    person: Ints  # of each node
    member: Ints  # each node's group
    treatable: slice
    can_start: Bools  # by node: whether a programme can begin with it
    counted: list[Ints]  # for each time that is simulated: the nodes in its total
    usual_draws: int
    notes: Notes
    baseline: Arm
    _scales: Floats | float = 1  # of the parameters

    @abstractmethod
    def arm(self, scenario: Scenario, stream: Stream, like: Arm | None = None) -> Arm:
        """Prepares a scenario. One that is `like` another may take over its test of mixing."""

    @abstractmethod
    def chances(self, arms: Sequence[Arm], rows: Ints, stream: Stream) -> tuple[Floats, bool]:
        """Returns the (arm, row, treatable cell) chances, with the baseline first; and whether they are sound.

        `rows` are the posterior's, in whole groups of lanes.
        """

    @abstractmethod
    def mean_parameters(self) -> Floats:
        """Returns the posterior means of the terms' parameters and the groups' deviations."""

    @abstractmethod
    def with_observed_outcomes(self) -> Dataset:
        """Returns its dataset with the outcomes that were observed, or else imputed."""

    @abstractmethod
    def _with_trait(self, scales: Floats, trait: Floats, stream: Stream) -> Self:
        """Returns it with its parameters scaled, and the trait added to each cell's log odds."""

    def energy(self, terms: Sequence[int], reader: TermReader) -> Polynomial:
        """Returns what some terms add to theta . z at the posterior mean, as one term."""
        model = self.fit.model
        dataset = reader.dataset
        mean = self.mean_parameters()[None]
        forms = (
            model.terms[term].on(reader).form.weighted(model.by_node(mean, term, self.member)[0]) for term in terms
        )
        parts = [part for form in forms for part in form.parts(0)]
        indicators = Indicators.of(dataset.outcomes, dataset.size)
        return Polynomial.from_pieces(len(dataset.outcome), np.zeros(1), parts, indicators)

    def doubting(self, share: float, stream: Stream) -> Self:
        """Returns the experiment if this share of the influence in the data were really a trait that contacts share.

        The trait adds to a person's log odds what that share of their contacts' observed outcomes did.
        """
        model = self.fit.model
        influence = [index for index, term in enumerate(model.terms) if carries_influence(term)]
        observed = self.with_observed_outcomes()
        trait = share * self.energy(influence, TermReader(observed)).changes(observed.outcome)[:, 0]
        scales = np.ones(len(self.mean_parameters()))
        for term in influence:
            scales[term] = 1 - share
            for varying_term in model.hierarchy.places_of(term):
                scales[model.deviation_places(self.member, varying_term)] = 1 - share
        return self._with_trait(scales, trait, stream)


class AtOneTime(Experiment[OutcomeSampler]):
    def __init__(self, fit: Fitted, stream: Stream, workers: Workers) -> None:
        model = fit.model
        self.fit = fit
        self.dataset = model.dataset
        self.person = np.arange(model.dataset.size)
        self.member = model.groups.member if model.groups else np.zeros(model.dataset.size, np.int32)
        self.treatable = slice(0, model.dataset.size)
        self.can_start = model.variables.modelled
        self.counted = [np.flatnonzero(model.variables.modelled | ~model.outcomes.is_missing(model.dataset.outcome))]
        self.notes = Notes()
        self._predictive = Predictive(fit, 2048, stream, workers)
        self._trait: Floats | None = None
        self.usual_draws = int(_SHARE_OF_A_PREDICTION * usual_draws(fit, self._predictive.cost))
        self.baseline = self._predictive.sampler
        self._scan = self.baseline.simulator.scan

    def _thetas(self, points: Floats) -> Floats:
        """The trait is a further term, whose parameter is 1."""
        return points if self._trait is None else np.column_stack([points * self._scales, np.ones(len(points))])

    def _sampler_with_trait(self, target: Target, trait: Floats, stream: Stream) -> OutcomeSampler:
        polynomial = target.polynomial.with_terms(trait[:, None])
        target = replace(target, polynomial=polynomial, thetas=self._thetas(target.thetas))
        return OutcomeSampler(target, self._predictive.count, stream, self._predictive.workers, scan=self._scan)

    def arm(self, scenario: Scenario, stream: Stream, like: OutcomeSampler | None = None) -> OutcomeSampler:
        if self._trait is None:
            return sampler_under(scenario, self.fit, self._predictive, stream)
        target = target_under(scenario, self.fit, self._predictive.sampler.target.thetas)
        return self._sampler_with_trait(target, self._trait, stream)

    def chances(self, arms: Sequence[OutcomeSampler], rows: Ints, stream: Stream) -> tuple[Floats, bool]:
        variables = self.fit.model.variables
        thetas = self._thetas(self._predictive.points(rows))
        samplers = [self.baseline, *arms]
        states = side_by_side(samplers, thetas, stream)
        by_variable = (sampler.chances(thetas, state) for sampler, state in zip(samplers, states, strict=True))
        chances = np.array([variables.spread(of_arm, variables.cell_outcomes == 1) for of_arm in by_variable])
        return chances, not any(sampler.source.problems for sampler in samplers)

    def mean_parameters(self) -> Floats:
        return self._predictive.points(np.arange(len(self.fit.posterior.points))).mean(axis=0)

    def with_observed_outcomes(self) -> Dataset:
        model = self.fit.model
        outcome = model.variables.with_held(model.completed(self.fit.posterior.imputed[:1]))[0]
        return self.dataset.with_recorded(outcome.astype(np.int8))

    def _with_trait(self, scales: Floats, trait: Floats, stream: Stream) -> Self:
        other = copy(self)
        other._scales = scales
        other._trait = self.fit.model.variables.take(trait)
        other.baseline = other._sampler_with_trait(self.baseline.target, other._trait, stream)
        return other


class OverTime(Experiment[Course]):
    def __init__(self, replay: Replay, stream: Stream, workers: Workers) -> None:
        panel = panel_of(replay.dataset)
        self.fit = replay.fit
        self.dataset = replay.dataset
        self.person = panel.person
        self.member = replay.member
        self.counted = [counted_nodes(replay, time) for time in replay.times]
        self.usual_draws = usual_trajectories(replay)
        self.notes = notes_on_the_span(replay)
        self._replay = replay
        self._workers = workers
        self.baseline = replay.rehearsed(replay.baseline(), stream, workers)
        self.treatable = self.baseline.nodes(replay.first, replay.times[-1])
        self.can_start = (panel.time == replay.first) & ~replay.fixed
        if panel.irreversible:
            self.can_start &= panel.recorded != 1

    def arm(self, scenario: Scenario, stream: Stream, like: Course | None = None) -> Course:
        course = self._replay.under(scenario, self.baseline)
        if like:
            return replace(course, sweeps=like.sweeps)
        return self._replay.rehearsed(course, stream, self._workers, self._scales)

    def chances(self, arms: Sequence[Course], rows: Ints, stream: Stream) -> tuple[Floats, bool]:
        by_time = list(self._replay.steps([self.baseline, *arms], rows, stream, self._workers, self._scales))
        chances = np.concatenate([[step.chances for step in steps] for steps in by_time], axis=2, dtype=np.float32)
        return chances, all(step.is_sound for steps in by_time for step in steps)

    def mean_parameters(self) -> Floats:
        return self._replay.parameters(np.arange(len(self.fit.posterior.points)), Stream(0)).mean(axis=0)

    def with_observed_outcomes(self) -> Dataset:
        return self._replay.with_observed_outcomes()

    def _with_trait(self, scales: Floats, trait: Floats, stream: Stream) -> Self:
        other = copy(self)
        other._scales = scales
        other.baseline = self._replay.rehearsed(replace(self.baseline, offsets=trait), stream, self._workers, scales)
        return other


def experiment_on(fit: Fitted, span: Span, stream: Stream, workers: Workers) -> Experiment[Any]:
    """Prepares one on a study at one time, or on this span of a study over time."""
    return OverTime(Replay(fit, span), stream, workers) if span else AtOneTime(fit, stream, workers)
