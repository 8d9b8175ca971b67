"""A study in the kernel, with its completed data kept in step, and the update of its gaps."""

from typing import Any, Self

import numpy as np

from alaam_cli._core.live import Edits, LiveStudy
from alaam_cli.arrays import Floats, Ints
from alaam_cli.data.dataset import Dataset
from alaam_cli.data.imputation import Imputation
from alaam_cli.frozen import frozen
from alaam_cli.imputation.absences import Absences, absences_of
from alaam_cli.imputation.joint.editors import Editor, NominationEditor, editor_of
from alaam_cli.imputation.joint.plan import Plan, plan_of
from alaam_cli.imputation.models import proposers_of
from alaam_cli.imputation.nominations import NominationProposal
from alaam_cli.imputation.proposals import Proposal, Proposer, Trial
from alaam_cli.imputation.unknowns import Gaps
from alaam_cli.inference import costs
from alaam_cli.inference.simulation.gibbs import lane_seeds
from alaam_cli.inference.simulation.layout import instruction_set
from alaam_cli.model.model import Model

_DATA_LANE = np.uint16(1)


@frozen
class Blueprint:
    """What all chains of a study share. The model is the one at which the imputation starts."""

    model: Model
    gaps: Gaps
    plan: Plan
    editors: list[Editor]
    proposers: list[Proposer]
    absences: list[list[Absences]]
    sampled_cells: Ints  # the missing outcomes that no lag needs, and that the ALAAM alone imputes
    sampled_answers: Ints  # those, as a node and an outcome

    @classmethod
    def of(cls, model: Model, gaps: Gaps) -> Self:
        plan = plan_of(model, gaps)
        dataset = model.dataset
        is_sampled = (dataset.outcomes.levels_of(dataset.outcome) < 0) & model.variables.modelled[:, None]
        return cls(
            model,
            gaps,
            plan,
            editors=[editor_of(unknown, plan) for unknown in gaps.unknowns],
            proposers=proposers_of(gaps, model),
            absences=[absences_of(unknown, gaps, model) for unknown in gaps.unknowns],
            sampled_cells=model.variables.cells[model.missing],
            sampled_answers=np.ascontiguousarray(np.argwhere(is_sampled), np.int32),
        )

    @property
    def cost_of_gaps(self) -> float:
        return costs.joint_gaps(max(len(self.editors), 1), self.plan.size)


class Completing:
    """One completion of the data, at some parameters, with outcomes that are simulated from those."""

    def __init__(self, blueprint: Blueprint, dataset: Dataset, generator: np.random.Generator) -> None:
        self.dataset = dataset
        self.kernel = LiveStudy(instruction_set(), blueprint.plan)
        self.kernel.seed(lane_seeds(generator, 1)[0])
        for editor in blueprint.editors:
            self.kernel.put(editor.towards(dataset))
        self._blueprint = blueprint
        self._generator = generator
        self._proposers = list[Proposer]()
        self._proposals = list[Proposal]()

    @property
    def imputation(self) -> Imputation:
        gaps = self._blueprint.gaps
        return Imputation.between(gaps.observed, self.dataset, gaps.columns)

    @property
    def sampled(self) -> np.ndarray:
        """The values of the sampled cells."""
        return (self.kernel.lanes[self._blueprint.sampled_cells] & _DATA_LANE).astype(np.uint8)

    def draw_sampled(self) -> None:
        self.kernel.draw_missing(self._blueprint.sampled_answers, self._blueprint.gaps.phi)

    def settle_at(self, parameters: Floats, sweeps: int) -> None:
        """Brings the simulated and the sampled outcomes to these parameters, from wherever they are."""
        self.kernel.set_parameters(parameters)
        for _ in range(sweeps):
            self.kernel.settle(1)
            self.draw_sampled()

    def swap_lanes(self, others: np.ndarray) -> None:
        """Exchanges the simulated outcomes for others."""
        differences = (self.kernel.lanes ^ others) & ~_DATA_LANE
        others ^= differences
        self.kernel.lanes[:] ^= differences

    def _with_followers(self, place: int, trial: Trial) -> tuple[Edits, list[Any]]:
        """Returns a trial's edits, with the nominations that absentees would then give. It also returns those."""
        blueprint = self._blueprint
        unknown = blueprint.gaps.unknowns[place]
        edits = None
        each_named = []
        for absences in blueprint.absences[place]:
            proposal = self._proposals[absences.place]
            editor = blueprint.editors[absences.place]
            assert isinstance(proposal, NominationProposal) and isinstance(editor, NominationEditor)
            as_tried = unknown.put(self.dataset, unknown.units, trial.values)
            each_named.append(proposal.for_senders_in(self.dataset, as_tried, self._generator).values)
            edits = editor.following(absences, unknown.count, each_named[-1], edits)
        return blueprint.editors[place].trying(self.dataset, trial.values, edits), each_named

    def sweep(self, place: int, trial: Trial) -> float:
        """Tries each unit's new value. Returns the mean variance of the gains."""
        unknowns = self._blueprint.gaps.unknowns
        edits, each_named = self._with_followers(place, trial)
        accepted, _, noise = self.kernel.try_edits(edits, *trial.order_and_bars(self._generator), trial.evidence)
        units = np.flatnonzero(accepted)
        self.dataset = unknowns[place].put(self.dataset, units, trial.values)
        for absences, named in zip(self._blueprint.absences[place], each_named, strict=True):
            self.dataset = unknowns[absences.place].put(self.dataset, absences.following(units), named)
        return noise

    def update_gaps(self) -> float:
        """Draws each unknown's own model and then its values. Returns the largest mean variance of their gains."""
        generator = self._generator
        if not self._proposers:
            self._proposers = [proposer.for_a_while(generator) for proposer in self._blueprint.proposers]
            self._proposals = [proposer.proposal(self.dataset, generator) for proposer in self._proposers]
        noise = 0.0
        for place, proposer in enumerate(self._proposers):
            proposal = self._proposals[place] = proposer.proposal(self.dataset, generator)
            noises = [self.sweep(place, proposal(self.dataset, generator)) for _ in range(proposer.sweeps)]
            noise = max(noise, sum(noises) / len(noises))
        return noise
