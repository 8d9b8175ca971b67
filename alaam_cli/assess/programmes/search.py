"""The strategy `model`: a greedy choice by the linear response, and then races between sets by simulation."""

import math
from collections.abc import Iterable, Sequence
from itertools import islice

import numpy as np

from alaam_cli.arrays import Floats, Ints
from alaam_cli.assess.programmes.measuring import Programme, Rounds
from alaam_cli.assess.programmes.response import Response
from alaam_cli.assess.programmes.treatments import Holding
from alaam_cli.inference import costs
from alaam_cli.inference.streams import Stream
from alaam_cli.workers import Workers

_BATCHES = 10  # in which the greedy choice adds people
_STRENGTHS = (1, 0.6)  # of the linear response. Each gives a set
_FINALISTS = 8
_HEAT_DRAWS = 256  # for each set in a race's first heat
_KEPT, _MORE_DRAWS = 1 / 4, 3  # from one heat to the next
_MOST_SETS, _MOST_SWAPS = 600, 6  # in one race; and races of swaps
_FEW_PEOPLE = 12  # in a set. In a larger one, no swap changes the gain enough to be told from noise


class Guide:
    """Guesses what treating each candidate is worth, on one data set."""

    def __init__(self, programme: Programme, stream: Stream) -> None:
        experiment = programme.experiment
        aim = programme.aim
        self._programme = programme
        everybody = programme.arm(np.arange(len(programme.candidates)), stream.child("arm"), experiment.baseline)
        rows = Rounds.for_choosing(experiment, min(experiment.usual_draws, 4 * _HEAT_DRAWS)).rows.repeat(2)
        (baseline, treated), _ = experiment.chances([everybody], rows, stream)
        self._response = Response(experiment, aim, baseline)
        self._own_changes: Floats = np.zeros(experiment.dataset.size)
        self._own_changes[experiment.treatable] = (aim.chances(treated) - aim.chances(baseline)).mean(axis=0)
        self.gain_of_everybody = float(self._own_changes[experiment.counted[-1]].sum())
        if not programme.treatment.fixes_the_outcome:
            self._own_changes = self._response.without_spillover(self._own_changes)

    def _by_candidate(self, by_node: Floats) -> Floats:
        person = self._programme.experiment.person
        return np.bincount(person, by_node).astype(float)[person[self._programme.candidates.nodes]]

    def chances(self) -> Floats:
        """Returns each candidate's chance of the aim at the last time that they are there, without a programme."""
        person = self._programme.experiment.person
        latest = np.zeros(person.max() + 1)
        latest[person] = self._response.chances
        return latest[person[self._programme.candidates.nodes]]

    def gains(self, chosen: Ints, strength: float) -> Floats:
        """Returns what each candidate would add, if these were treated already."""
        changes, worth = self._response.outlook(self._programme.treated(chosen), self._own_changes, strength)
        left = self._own_changes - changes * self._programme.treatment.fixes_the_outcome
        return self._by_candidate(left * worth)


class Search:
    """Looks for the best set, on all the data sets together. A larger score is always a better one."""

    def __init__(self, programmes: Sequence[Programme], draws: int, stream: Stream, workers: Workers) -> None:
        """Each finalist of a race gets so many `draws`."""
        self._draws = draws
        self._programmes = programmes
        self._candidates = programmes[0].candidates
        self._stream = stream
        self._workers = workers
        self._guides = workers.map(lambda k: Guide(programmes[k], stream.child("guide", k)), range(len(programmes)))
        self.sign = self._sign()
        self.promise = self._scores(np.empty(0, int), _STRENGTHS[-1])  # of each candidate by themselves

    def _sign(self) -> int:
        """Returns 1 if the treatment raises the number counted, and -1 if it lowers it."""
        first = self._programmes[0]
        if isinstance(first.treatment, Holding):
            return 1 if first.treatment.at == first.aim else -1
        return -1 if sum(guide.gain_of_everybody for guide in self._guides) < 0 else 1

    def _scores(self, chosen: Ints, strength: float) -> Floats:
        return self.sign * np.mean([guide.gains(chosen, strength) for guide in self._guides], axis=0)

    def unlikeliness(self) -> Floats:
        """Scores the candidates by how unlikely they are to do without a programme what it wants of them."""
        return -self.sign * np.mean([guide.chances() for guide in self._guides], axis=0)

    def _greedy(self, strength: float) -> Ints:
        count = self._candidates.count
        batches = min(count, _BATCHES)
        chosen = np.empty(0, int)
        for batch in range(1, batches + 1):
            scores = self._scores(chosen, strength)
            scores[chosen] = np.inf
            chosen = self._candidates.choosing(math.ceil(count * batch / batches)).best(scores)
        return chosen

    def _heat(self, sets: Sequence[Ints], draws: float, stream: Stream) -> Floats:
        def of_data_set(index: int, workers: Workers) -> Floats:
            programme = self._programmes[index]
            rounds = Rounds.for_choosing(programme.experiment, draws / len(self._programmes))
            gains = programme.gains([[chosen] for chosen in sets], rounds, stream.child(index), workers, is_rough=True)
            return gains.total.mean(axis=(1, 2, 3))

        with self._workers.progress.stage("", 0.3):
            by_data_set = self._workers.in_batches(of_data_set, range(len(self._programmes)), "")
        return self.sign * np.mean(by_data_set, axis=0)

    def _winner(self, entrants: Iterable[Ints], stream: Stream) -> Ints:
        """Drops the worst sets after each heat, and gives the rest more draws. The first always reaches the final."""
        sets = list({chosen.tobytes(): chosen for chosen in entrants}.values())
        draws = _HEAT_DRAWS
        while len(sets) > _FINALISTS:
            scores = self._heat(sets, min(draws, self._draws / 4), stream.child(draws))
            scores[0] = np.inf
            kept = max(int(_KEPT * len(sets)), _FINALISTS)
            sets = [sets[place] for place in np.argsort(-scores, kind="stable")[:kept]]
            draws *= _MORE_DRAWS
        return sets[int(self._heat(sets, self._draws, stream.child("final")).argmax())] if sets[1:] else sets[0]

    def _affordable_sets(self) -> int:
        experiment = self._programmes[0].experiment
        one_set = costs.arm(
            len(self._programmes) * len(experiment.counted), _HEAT_DRAWS * len(experiment.dataset.outcome)
        )
        return int(min(costs.Budget.RACE / one_set, _MOST_SETS))

    def best(self, of_the_rules: Sequence[Ints]) -> Ints:
        """Returns the best set that it finds. The simple rules' sets are among those that it tries."""
        candidates = self._candidates
        affordable = self._affordable_sets()
        entrants = [*self._workers.map(self._greedy, _STRENGTHS), *of_the_rules]
        best = self._winner(entrants, self._stream.child("rules"))
        if candidates.set_size > _FEW_PEOPLE or affordable < _FINALISTS:
            return best
        if candidates.count_of_sets() <= affordable:
            return self._winner([best, *candidates.every_set()], self._stream.child("all"))
        for race in range(_MOST_SWAPS):
            swaps = islice(candidates.swaps(best, self.promise), affordable // 2)
            winner = self._winner([best, *swaps], self._stream.child("swaps", race))
            if np.array_equal(winner, best):
                break
            best = winner
        return best
