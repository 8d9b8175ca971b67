"""Measures what treating some sets of people gains, by simulation."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from alaam_cli.arrays import Bools, Floats, Ints, spread_rows
from alaam_cli.assess.experiments import Experiment
from alaam_cli.assess.programmes.candidates import Candidates
from alaam_cli.assess.programmes.treatments import Aim, Treatment
from alaam_cli.frozen import frozen
from alaam_cli.inference.simulation.gibbs import whole_groups
from alaam_cli.inference.simulation.layout import LANES
from alaam_cli.inference.streams import Stream
from alaam_cli.workers import Workers, chunks

_CHANCES_AT_A_TIME = 2**22  # of all arms
_ROWS, _ROUNDS = (32, 1024), (4, 32)  # the fewest and the most, for judging

Plan = Sequence[Ints]  # a strategy's one set; or for a random strategy, a set for each round


@frozen
class Rounds:
    """Each of `count` rounds simulates every arm twice at each of the posterior's `rows`."""

    rows: Ints
    count: int

    @classmethod
    def for_choosing(cls, experiment: Experiment[Any], draws: float) -> "Rounds":
        """They are from the first half of the posterior's draws."""
        half = max(len(experiment.fit.posterior.points) // 2, 1)
        return cls(spread_rows(half, whole_groups(max(draws / 2, 2 * LANES)) // 2), 2)

    @classmethod
    def for_judging(cls, experiment: Experiment[Any], draws: float, data_sets: int) -> "Rounds":
        """They are from the second half, so that a choice which suits some draws by luck gains nothing by it."""
        available = len(experiment.fit.posterior.points)
        rows = whole_groups(np.clip(2 * math.sqrt(draws), *_ROWS))
        count = int(np.clip(draws / (2 * rows), math.ceil(_ROUNDS[0] / data_sets), _ROUNDS[1]))
        rows = max(rows, whole_groups(draws / (2 * count)))
        return cls(available // 2 + spread_rows(available - available // 2, rows), count)


@frozen
class Gains:
    """What some plans gain. The first two arrays are by (plan, round, row, half), and are for the last time."""

    total: Floats
    direct: Floats
    by_time: Floats  # (baseline and each plan, time): the mean number counted
    is_sound: bool


@frozen
class Programme:
    """A treatment and its aim, on one data set."""

    experiment: Experiment[Any]
    treatment: Treatment
    aim: Aim
    candidates: Candidates

    def doubting(self, share: float, stream: Stream) -> "Programme":
        return replace(self, experiment=self.experiment.doubting(share, stream))

    def treated(self, chosen: Ints) -> Bools:
        """Marks the nodes of these candidates, from the programme's first time on."""
        person = self.experiment.person
        nodes = np.isin(person, person[self.candidates.nodes[chosen]])
        nodes[: self.experiment.treatable.start] = False
        return nodes

    def arm(self, chosen: Ints, stream: Stream, like: Any = None) -> Any:
        return self.experiment.arm(self.treatment.scenario(self.experiment.dataset, self.treated(chosen)), stream, like)

    def _round(self, arms: Sequence[Any], sets: Sequence[Ints], rows: Ints, stream: Stream) -> Gains:
        experiment = self.experiment
        treatable = experiment.treatable
        counted = np.zeros((experiment.dataset.size, len(experiment.counted)), np.float32)
        for time, nodes in enumerate(experiment.counted):
            counted[nodes, time] = 1
        counted = counted[treatable]
        is_chosen = np.array([self.treated(chosen)[treatable] for chosen in sets]) * counted[:, -1]

        draws = rows.repeat(2)
        size = whole_groups(max(_CHANCES_AT_A_TIME / (len(arms) + 1) / len(experiment.dataset.outcome), 1))
        totals = []
        direct = []
        is_sound = True
        for part in chunks(len(draws), size):
            by_cell, is_part_sound = experiment.chances(arms, draws[part], stream.child(part.start))
            chances = self.aim.chances(by_cell)
            chances[1:] -= chances[0]  # before the sum, which is in single precision
            totals.append(chances @ counted)
            direct.append((chances[1:] @ is_chosen[:, :, None])[..., 0])
            is_sound &= is_part_sound
        by_time = np.concatenate(totals, axis=1, dtype=float)
        means = by_time.mean(axis=1)
        means[1:] += means[0]
        shape = len(arms), 1, len(rows), 2
        of_chosen = np.concatenate(direct, axis=1, dtype=float).reshape(shape)
        return Gains(by_time[1:, :, -1].reshape(shape), of_chosen, means, is_sound)

    def gains(
        self, plans: Sequence[Plan], rounds: Rounds, stream: Stream, workers: Workers, is_rough: bool = False
    ) -> Gains:
        """Simulates all the plans side by side. A rough measure may take the baseline's test of mixing for theirs."""
        like = self.experiment.baseline if is_rough else None
        firsts = workers.map(lambda plan: self.arm(plan[0], stream.child("arm"), like), plans)

        def of_round(number: int) -> Gains:
            sets = [plan[number % len(plan)] for plan in plans]
            arms = [
                self.arm(chosen, stream.child("arm"), first) if number % len(plan) else first
                for chosen, plan, first in zip(sets, plans, firsts, strict=True)
            ]
            return self._round(arms, sets, rounds.rows, stream.child("round", number))

        each = workers.map(of_round, range(rounds.count), "")
        return Gains(
            np.concatenate([gains.total for gains in each], axis=1),
            np.concatenate([gains.direct for gains in each], axis=1),
            np.mean([gains.by_time for gains in each], axis=0),
            all(gains.is_sound for gains in each),
        )
