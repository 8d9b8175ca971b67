"""Metropolis-Hastings updates of the unknown values, given the parameters and the outcomes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from alaam_cli.arrays import Floats, Ints
from alaam_cli.inference import control
from alaam_cli.inference.gaps.completion import Completion, shares
from alaam_cli.inference.gaps.nominations import NominationProposer
from alaam_cli.inference.gaps.pool import Pool, clusters
from alaam_cli.inference.gaps.proposals import Proposal, Proposer
from alaam_cli.inference.gaps.reach import reaches, uses_ties
from alaam_cli.inference.simulation.layout import LANES
from alaam_cli.inference.streams import Stream
from alaam_cli.inputs.dataset import Dataset
from alaam_cli.model.assumptions.nominations import UnknownTies
from alaam_cli.model.assumptions.unknowns import Gaps, Unknown
from alaam_cli.model.model import Model
from alaam_cli.workers import Workers


@dataclass(frozen=True)
class _Target:
    """An unknown, with the places of the terms that it changes, and each unit's reach."""

    unknown: Unknown
    places: Sequence[int]
    reaches: Sequence[Ints]


class _Sweep:
    """Tries one new value for each unit of a target."""

    def __init__(
        self, target: _Target, cluster_of: Ints, pool: Pool, completion: Completion, proposal: Proposal, stream: Stream
    ) -> None:
        self._target, self._cluster_of, self._pool, self.completion = target, cluster_of.tolist(), pool, completion
        generator, count = stream.generator(), target.unknown.count
        trial = proposal(completion.dataset, generator)
        self._new = trial.values
        self._bars = -generator.exponential(size=count) - trial.log_odds  # that the log likelihood's rise must pass
        order = generator.permutation(count)
        self._waiting: list[int] = order[trial.differs[order]].tolist()

    def _next_batch(self) -> tuple[list[int], Ints]:
        """Units whose reaches do not meet; and for each node, its unit's place among them."""
        batch, owners = list[int](), np.full(self.completion.dataset.size, -1)
        for unit in self._waiting:
            nodes = self._target.reaches[unit]
            if self._pool.serves(self._cluster_of[unit]) and (owners[nodes] < 0).all():
                owners[nodes] = len(batch)
                batch.append(unit)
                if len(batch) == control.Gaps.MOST_IN_A_BATCH:
                    break
        return batch, owners

    def _with_new(self, units: Sequence[int]) -> Completion:
        dataset = self._target.unknown.put(self.completion.dataset, np.array(units), self._new)
        return self.completion.changed(dataset, self._target.places)

    def _gains(self, count: int, owners: Ints, proposed: Completion) -> Floats:
        """(unit, lane): what its new value adds to theta . z. The first lanes have the data's outcomes."""
        current, places = self.completion, self._target.places
        lost, won = current.parts(places, owners, sign=-1.0), proposed.parts(places, owners)
        masks = self._pool.masks(current)
        if np.array_equal(current.outcome, proposed.outcome):
            gains = shares([*lost, *won], masks, count)
        else:
            gains = shares(lost, masks, count) + shares(won, self._pool.masks(proposed), count)
        return np.ascontiguousarray(gains.T)

    def _try(self, batch: Sequence[int], owners: Ints) -> None:
        """In turn, each given those before it. Where that wears the pool out, the rest wait."""
        accepted, tried, proposed = [], set(), self._with_new(batch)
        for unit, gains in zip(batch, self._gains(len(batch), owners, proposed), strict=True):
            if not self._pool.serves(cluster := self._cluster_of[unit]):
                continue
            tried.add(unit)
            rise_in_psi, weights = self._pool.ratio(cluster, gains[LANES:])
            if gains[0] - rise_in_psi > self._bars[unit]:
                accepted.append(unit)
                self._pool.accept(cluster, weights)
        self._waiting = [unit for unit in self._waiting if unit not in tried]
        if accepted:
            self.completion = proposed if len(accepted) == len(batch) else self._with_new(accepted)

    def run(self) -> Completion:
        while self._waiting:
            batch, owners = self._next_batch()
            if batch:
                self._try(batch, owners)
            else:
                self._pool.renew(self.completion)
        return self.completion


class Imputer:
    def __init__(self, gaps: Gaps, model: Model, workers: Workers) -> None:
        """The model may be of any completion of the data."""
        self._terms, self._workers = gaps.terms, workers
        self._targets = [_Target(own, *reaches(model.dataset, gaps.terms, own)) for own in gaps.unknowns]
        self._has_unknown_ties = any(isinstance(own, UnknownTies) for own in gaps.unknowns)
        self._proposers = [
            NominationProposer(own, gaps, model) if isinstance(own, UnknownTies) else Proposer(own, gaps, model)
            for own in gaps.unknowns
        ]

    def _on_these_ties(self, target: _Target, dataset: Dataset) -> _Target:
        """A column's reach follows the ties, where those are imputed too."""
        follows_ties = any(uses_ties(self._terms[place].uses) for place in target.places)
        if not (self._has_unknown_ties and follows_ties) or isinstance(target.unknown, UnknownTies):
            return target
        return _Target(target.unknown, *reaches(dataset, self._terms, target.unknown))

    def _clusters(self, model: Model) -> list[Ints]:
        """Unknown ties stay within their own reaches, so these hold however the ties change."""
        targets = [self._on_these_ties(target, model.dataset) for target in self._targets]
        labels = clusters(model, [nodes for target in targets for nodes in target.reaches])
        return np.split(labels, np.cumsum([target.unknown.count for target in self._targets])[:-1])

    def update(
        self, model: Model, point: Floats, imputed: np.ndarray, proposals: Sequence[Proposal], stream: Stream
    ) -> tuple[Dataset, bool]:
        """Moves on from the model's own completion. Also says whether the simulation could be trusted."""
        completion = Completion.of(model, self._terms, point, imputed)
        pool, labels = Pool(model, completion, stream.child("pool"), self._workers), self._clusters(model)
        for turn in range(control.Gaps.SWEEPS):
            for place, target in enumerate(self._targets):
                own, current = stream.child(turn, place), self._on_these_ties(target, completion.dataset)
                completion = _Sweep(current, labels[place], pool, completion, proposals[place], own).run()
        return completion.dataset, pool.is_sound

    def next_dataset(self, model: Model, point: Floats, imputed: np.ndarray, stream: Stream) -> tuple[Dataset, bool]:
        """`point` and `imputed` are one draw of a fit to the model: its parameters, and its missing outcomes."""
        generator = stream.child("regressions").generator()
        proposals = [proposer.proposal(model.dataset, generator) for proposer in self._proposers]
        return self.update(model, point, imputed, proposals, stream)
