"""Chooses people by each strategy, and judges the strategies side by side."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from alaam_cli.arrays import Floats, Ints
from alaam_cli.assess.meaning.denoising import denoised, figures
from alaam_cli.assess.programmes import rules
from alaam_cli.assess.programmes.measuring import Gains, Plan, Programme, Rounds
from alaam_cli.assess.programmes.search import Search
from alaam_cli.assess.programmes.strategies import MODEL, RANDOM, STRATEGIES
from alaam_cli.frozen import frozen
from alaam_cli.inference.streams import Stream
from alaam_cli.model.terms.exposures import carries_influence
from alaam_cli.workers import Workers

DOUBTED_SHARE = 0.5  # of the influence
_OVERSHOOT, _MOST_GROWTH = 1.1, 3  # of the next number of people who are tried at random


@frozen
class Comparison:
    rows: list[dict[str, Any]]  # for each strategy
    people: dict[str, Ints]  # the nodes that each chooses. For a random one they are one draw
    by_time: Floats  # (baseline and each strategy, time): the expected number counted
    sign: int  # of a good gain
    is_sound: bool


class _Judge:
    """Measures plans on draws that played no part in choosing them."""

    def __init__(self, programmes: Sequence[Programme], draws: int, stream: Stream, workers: Workers) -> None:
        self._programmes = programmes
        self._stream = stream
        self._workers = workers
        count = len(programmes)
        self._rounds = [Rounds.for_judging(programme.experiment, draws / count, count) for programme in programmes]
        self.sets_wanted = count * self._rounds[0].count  # of a random strategy

    def measured(self, plans: Sequence[Plan], doubted_share: float = 0) -> list[Gains]:
        """Returns the gains on each data set."""

        def of_data_set(index: int, workers: Workers) -> Gains:
            programme = self._programmes[index]
            rounds = self._rounds[index]
            stream = self._stream.child(index)
            if doubted_share:
                programme = programme.doubting(doubted_share, stream.child("doubt"))
            its_sets = slice(index * rounds.count, (index + 1) * rounds.count)
            return programme.gains([plan[its_sets] if plan[1:] else plan for plan in plans], rounds, stream, workers)

        return self._workers.in_batches(of_data_set, range(len(self._programmes)), "")

    def summary(self, by_data_set: Sequence[Floats], sets_vary: bool) -> dict[str, float]:
        """Summarises each data set's (round, row, half) gains."""
        samples = []
        for programme, rounds, gains in zip(self._programmes, self._rounds, by_data_set, strict=True):
            halves = gains.mean(axis=0)
            noise = np.diff(halves)[:, 0] / 2
            samples.append(denoised(programme.experiment.fit.posterior, rounds.rows, halves.mean(axis=1), noise))
        summary = figures(samples, of_a_chain=self._programmes[0].experiment.fit.observed is not None)
        if sets_vary:  # they are in order of their promise, so neighbours' differences give the error
            by_set = np.concatenate([gains.mean(axis=(1, 2)) for gains in by_data_set])
            of_the_sets = math.sqrt(np.mean(np.diff(by_set) ** 2) / 2 / len(by_set))
            summary["mcse"] = math.hypot(summary["mcse"], of_the_sets)
        return summary


def _means(by_data_set: Sequence[Floats]) -> Floats:
    """Returns each plan's mean, from each data set's (plan, round, row, half) gains."""
    return np.mean([gains.mean(axis=(1, 2, 3)) for gains in by_data_set], axis=0)


class _Chooser:
    def __init__(self, programmes: Sequence[Programme], search: Search, sets: int, stream: Stream) -> None:
        self._candidates = programmes[0].candidates
        self._networks = [rules.network_at_the_start(programme.experiment) for programme in programmes]
        self._search = search
        self._sets = sets
        self._generator = stream.generator()

    def _scored(self, rule: rules.Rule) -> Floats:
        return np.mean([rule(network)[self._candidates.nodes] for network in self._networks], axis=0)

    def at_random(self, count: int, weights: Floats | None = None) -> Plan:
        weights = np.ones(len(self._candidates)) if weights is None else weights
        candidates = self._candidates.choosing(count)
        return rules.typical_draws(candidates, weights, self._search.promise, self._sets, self._generator)

    def plans(self) -> tuple[list[Plan], list[Ints]]:
        """Returns the plan of each of STRATEGIES, and the people whom it would choose."""
        candidates = self._candidates
        weights = [np.ones(len(candidates)), self._scored(rules.chance_of_being_the_friend)]
        scores = [
            self._scored(rules.times_named),
            self._scored(rules.diffusion_centrality),
            self._search.unlikeliness(),
        ]
        drawn = [rules.drawn(candidates, each, self._generator) for each in weights]
        fixed = [rules.highest(candidates, each, self._generator) for each in scores]
        fixed.append(self._search.best([*fixed, *drawn]))
        random_plans = [self.at_random(candidates.count, each) for each in weights]
        return [*random_plans, *([chosen] for chosen in fixed)], [*drawn, *fixed]


def _more_at_random(scores: Floats, programme: Programme, chooser: _Chooser, judge: _Judge, sign: int) -> Floats:
    """Returns how many more people, chosen at random, would reach each score. The first score is random's own."""
    candidates = programme.candidates
    count = candidates.count
    sizes = [0, candidates.set_size]
    reached = [0.0, float(scores[0])]
    while 0 < reached[-1] < scores.max() and count < candidates.most:
        growth = min(_OVERSHOOT * scores.max() / reached[-1], _MOST_GROWTH)
        count = min(math.ceil(growth * count), candidates.most)
        sizes.append(candidates.choosing(count).set_size)
        measured = judge.measured([chooser.at_random(count)])
        reached.append(max(sign * float(_means([gains.total for gains in measured])[0]), reached[-1]))
    if reached[1] <= 0:
        return np.full(len(scores), np.nan)
    return np.interp(scores, reached, sizes, np.nan, np.nan) - candidates.set_size


def _gains_if_doubted(programme: Programme, plans: Sequence[Plan], judge: _Judge) -> Floats:
    if any(map(carries_influence, programme.experiment.fit.model.terms)):
        measured = judge.measured(plans, DOUBTED_SHARE)
        if all(gains.is_sound for gains in measured):
            return _means([gains.total for gains in measured])
    return np.full(len(plans), np.nan)


def _row(place: int, plans: Sequence[Plan], measured: Sequence[Gains], judge: _Judge) -> dict[str, Any]:
    gain = judge.summary([gains.total[place] for gains in measured], sets_vary=len(plans[place]) > 1)
    total = _means([gains.total for gains in measured])[place]
    direct = _means([gains.direct for gains in measured])[place]
    # The mean is corrected for the few draws that it rests on. Each part takes its share of that.
    spillover = (total - direct) * (gain["mean"] / total if abs(gain["mean"] - total) < abs(total) else 1)
    row = {"strategy": STRATEGIES[place], "gain": gain["mean"]}
    row |= {name: gain[name] for name in ("q2.5", "q97.5", "mcse")}
    row |= {"direct": gain["mean"] - float(spillover), "spillover": float(spillover)}
    for other in (RANDOM, MODEL):
        differences = [gains.total[place] - gains.total[STRATEGIES.index(other)] for gains in measured]
        difference = judge.summary(differences, sets_vary=False)
        row |= {
            f"vs_{other}": difference["mean"],
            f"vs_{other}_q2.5": difference["q2.5"],
            f"vs_{other}_q97.5": difference["q97.5"],
        }
    return row


def compare_strategies(
    programmes: Sequence[Programme], draws: int | None, stream: Stream, workers: Workers
) -> Comparison:
    """There is a programme for each data set."""
    progress = workers.progress
    first = programmes[0]
    draws = draws or sum(programme.experiment.usual_draws for programme in programmes)
    judge = _Judge(programmes, draws, stream.child("judge"), workers)
    with progress.stage("Choosing people", 0.35):
        search = Search(programmes, draws, stream.child("search"), workers)
        chooser = _Chooser(programmes, search, judge.sets_wanted, stream.child("rules"))
        plans, sets = chooser.plans()
    with progress.stage("Comparing the strategies", 0.5):
        measured = judge.measured(plans)
    rows = [_row(place, plans, measured, judge) for place in range(len(plans))]

    means = _means([gains.total for gains in measured])  # on the same draws as the larger random sets
    with progress.stage("Choosing more people at random", 0.4):
        more = _more_at_random(search.sign * means, first, chooser, judge, search.sign)
    with progress.stage("Halving the influence", 1):
        doubted = _gains_if_doubted(first, plans, judge)
    for row, further, gain in zip(rows, more.tolist(), doubted.tolist(), strict=True):
        row |= {"more_at_random": further, "gain_if_half": gain}
    people = {name: first.candidates.nodes[chosen] for name, chosen in zip(STRATEGIES, sets, strict=True)}
    by_time = np.mean([gains.by_time for gains in measured], axis=0)
    return Comparison(rows, people, by_time, search.sign, all(gains.is_sound for gains in measured))
