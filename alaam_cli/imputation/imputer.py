"""Metropolis-Hastings updates of the unknown values, given the parameters and the outcomes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from alaam_cli.arrays import Floats, Ints
from alaam_cli.data.dataset import Dataset
from alaam_cli.frozen import frozen
from alaam_cli.imputation.absences import Absences, absences_of
from alaam_cli.imputation.completion import Completion, shares
from alaam_cli.imputation.models import proposers_of
from alaam_cli.imputation.nominations import NominationProposal
from alaam_cli.imputation.pool import OutcomePool, clusters
from alaam_cli.imputation.proposals import Proposal, Trial
from alaam_cli.imputation.reach import reaches, uses_ties
from alaam_cli.imputation.unknown_ties import UnknownTies
from alaam_cli.imputation.unknowns import Gaps, Unknown
from alaam_cli.inference import control
from alaam_cli.inference.simulation.layout import LANES
from alaam_cli.inference.streams import Stream
from alaam_cli.model.model import Model
from alaam_cli.workers import Workers

UNSOUND = (
    "The gaps could not be imputed well enough: contagion is so strong that whole groups switch together. Try "
    "contagion that saturates, such as `log_contagion`; or leave out the columns that have gaps."
)


@frozen
class _Target:
    """An unknown, with the places of the terms that it changes, and each unit's reach."""

    unknown: Unknown
    places: Sequence[int]
    reaches: Sequence[Ints]
    absences: Sequence[Absences] = ()  # whose nominations change with it

    def followed_by(self, absences: Absences, nominations: "_Target") -> "_Target":
        """Returns it with the terms and the reaches of these absentees' nominations too."""
        wider = list(self.reaches)
        for unit, follower in zip(absences.outcome_units, absences.nomination_units, strict=True):
            wider[unit] = np.union1d(wider[unit], nominations.reaches[follower])
        return _Target(self.unknown, sorted({*self.places, *nominations.places}), wider, [*self.absences, absences])


@frozen
class _Followers:
    """The nominations that absentees would give, if their outcomes had the new values."""

    absences: Absences
    unknown: Unknown
    named: Any

    def put(self, dataset: Dataset, outcome_units: Sequence[int]) -> Dataset:
        units = self.absences.following(outcome_units)
        return self.unknown.put(dataset, units, self.named) if len(units) else dataset


class _Sweep:
    """Tries one new value for each unit of a target, and moves the chain on."""

    def __init__(
        self,
        chain: "Chain",
        target: _Target,
        cluster_of: Ints,
        trial: Trial,
        followers: Sequence[_Followers],
        stream: Stream,
    ) -> None:
        self._chain = chain
        self._pool = chain.pool
        self._target = target
        self._cluster_of = cluster_of.tolist()
        self._followers = followers
        self._new = trial.values
        self._evidence = trial.evidence
        order, self._bars = trial.order_and_bars(stream.generator())
        self._waiting: list[int] = order.tolist()

    def _next_batch(self) -> tuple[list[int], Ints]:
        """Units whose reaches do not meet; and for each node, its unit's place among them."""
        batch = list[int]()
        owners = np.full(self._chain.completion.dataset.size, -1)
        for unit in self._waiting:
            nodes = self._target.reaches[unit]
            if self._pool.serves(self._cluster_of[unit]) and (owners[nodes] < 0).all():
                owners[nodes] = len(batch)
                batch.append(unit)
                if len(batch) == control.Gaps.MOST_IN_A_BATCH:
                    break
        return batch, owners

    def _with_new(self, units: Sequence[int]) -> Completion:
        dataset = self._target.unknown.put(self._chain.completion.dataset, np.array(units), self._new)
        for followers in self._followers:
            dataset = followers.put(dataset, units)
        return self._chain.completion.changed(dataset, self._target.places)

    def _gains(self, count: int, owners: Ints, proposed: Completion) -> Floats:
        """(unit, lane): what its new value adds to theta . z. The first lanes have the data's outcomes."""
        current = self._chain.completion
        places = self._target.places
        lost = current.parts(places, owners, sign=-1.0)
        won = proposed.parts(places, owners)
        masks = self._pool.masks(current)
        of_spares = self._pool.spare_gains(current, proposed, owners, count)
        if of_spares is None and np.array_equal(current.outcome, proposed.outcome):
            gains = shares([*lost, *won], masks, count)
        else:
            gains = shares(lost, masks, count) + shares(won, self._pool.masks(proposed), count)
        if of_spares is not None:
            gains[LANES:] += of_spares
        return np.ascontiguousarray(gains.T)

    def _try(self, batch: Sequence[int], owners: Ints) -> None:
        """Tries a batch's new values in turn, each given those before it.

        Where that wears the pool out, the rest wait.
        """
        accepted = []
        tried = set()
        proposed = self._with_new(batch)
        for unit, gains in zip(batch, self._gains(len(batch), owners, proposed), strict=True):
            if not self._pool.serves(cluster := self._cluster_of[unit]):
                continue
            tried.add(unit)
            rise_in_psi, weights = self._pool.ratio(cluster, gains[LANES:])
            log_odds = self._evidence.log_odds(unit) if self._evidence else 0
            if self._chain.power * (gains[0] - rise_in_psi) + log_odds > self._bars[unit]:
                self._chain.rise += gains[0] - rise_in_psi
                accepted.append(unit)
                self._pool.accept(cluster, weights)
                if self._evidence:
                    self._evidence.accept(unit)
        self._waiting = [unit for unit in self._waiting if unit not in tried]
        if accepted:
            self._chain.completion = proposed if len(accepted) == len(batch) else self._with_new(accepted)

    def run(self) -> None:
        while self._waiting:
            batch, owners = self._next_batch()
            if batch:
                self._chain.batches += 1
                self._try(batch, owners)
            else:
                self._pool.renew(self._chain.completion)


@dataclass
class Chain:
    """A chain of completions, at one point of the parameters."""

    completion: Completion
    pool: OutcomePool
    clusters: Sequence[Ints]  # of each target's units
    power: float = 1  # of the likelihood. With 0, the values come from the gaps' own models alone
    rise: float = 0  # of the log likelihood, since the chain began
    log_mass: float = 0  # as a `Trial` has it, for all targets
    batches: int = 0  # that it has tried


class Imputer:
    def __init__(self, gaps: Gaps, model: Model, workers: Workers) -> None:
        """The model is the one at which the imputation starts."""
        self._terms = gaps.terms
        self._first_model = model
        self._workers = workers
        self._targets = [_Target(unknown, *reaches(model.dataset, gaps.terms, unknown)) for unknown in gaps.unknowns]
        self._absences = [absences_of(unknown, gaps, model) for unknown in gaps.unknowns]
        self._has_unknown_ties = any(isinstance(unknown, UnknownTies) for unknown in gaps.unknowns)
        self._proposers = proposers_of(gaps, model)

    def _on_these_ties(self, place: int, dataset: Dataset) -> _Target:
        """Returns a target for one completion. A column's reach follows the ties, where those are imputed too."""
        target = self._targets[place]
        follows_ties = any(uses_ties(self._terms[term].uses) for term in target.places)
        if self._has_unknown_ties and follows_ties and not isinstance(target.unknown, UnknownTies):
            target = _Target(target.unknown, *reaches(dataset, self._terms, target.unknown))
        for absences in self._absences[place]:
            target = target.followed_by(absences, self._targets[absences.place])
        return target

    def _followers(
        self, target: _Target, trial: Trial, proposals: Sequence[Proposal], dataset: Dataset, stream: Stream
    ) -> Iterator[_Followers]:
        for absences in target.absences:
            proposal = proposals[absences.place]
            assert isinstance(proposal, NominationProposal)
            as_tried = target.unknown.put(dataset, target.unknown.units, trial.values)
            named = proposal.for_senders_in(dataset, as_tried, stream.child(absences.place).generator()).values
            yield _Followers(absences, self._targets[absences.place].unknown, named)

    def _clusters(self, model: Model) -> list[Ints]:
        """Unknown ties stay within their own reaches, so these hold however the ties change."""
        targets = [self._on_these_ties(place, model.dataset) for place in range(len(self._targets))]
        labels = clusters(model, [nodes for target in targets for nodes in target.reaches])
        return np.split(labels, np.cumsum([target.unknown.count for target in self._targets])[:-1])

    def proposals(self, dataset: Dataset, stream: Stream) -> list[Proposal]:
        """Returns a way to propose each unknown's values, at one draw of the gaps' own models given this completion."""
        generator = stream.child("regressions").generator()
        return [proposer.for_a_while(generator).proposal(dataset, generator) for proposer in self._proposers]

    def chain(self, model: Model, point: Floats, imputed: np.ndarray, stream: Stream) -> Chain:
        """Starts a chain from the model's own completion. `imputed` are the outcomes that it still lacks."""
        completion = Completion.of(model, self._terms, point, imputed)
        pool = OutcomePool(self._first_model, completion, stream.child("pool"), self._workers)
        return Chain(completion, pool, self._clusters(model))

    def sweep(self, chain: Chain, proposals: Sequence[Proposal], stream: Stream) -> None:
        """Tries a new value for every unit."""
        chain.log_mass = 0
        for place, proposal in enumerate(proposals):
            dataset = chain.completion.dataset
            target = self._on_these_ties(place, dataset)
            trial = proposal(dataset, stream.child(place, "values").generator())
            followers = list(self._followers(target, trial, proposals, dataset, stream.child(place, "followers")))
            chain.log_mass += trial.log_mass
            _Sweep(chain, target, chain.clusters[place], trial, followers, stream.child(place)).run()

    def update(
        self, model: Model, point: Floats, imputed: np.ndarray, proposals: Sequence[Proposal], stream: Stream
    ) -> tuple[Dataset, bool]:
        """The next completion, given one draw of a fit to the model. Also says if the simulation can be trusted."""
        chain = self.chain(model, point, imputed, stream)
        for turn in range(control.Gaps.SWEEPS):
            self.sweep(chain, proposals, stream.child(turn))
        return chain.completion.dataset, chain.pool.is_sound
