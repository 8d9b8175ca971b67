"""The likelihood of the observed outcomes at one point, with the gaps averaged out.

Its logarithm is an integral over a power from 0 to 1 (Friel & Pettitt 2008). The integrand is the mean log likelihood
of the completed data, where the imputations follow the likelihood raised to that power.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from alaam_cli.arrays import Floats
from alaam_cli.data.dataset import Dataset
from alaam_cli.frozen import frozen
from alaam_cli.imputation.finding import model_with_gaps
from alaam_cli.imputation.imputer import Imputer
from alaam_cli.imputation.unknowns import UnknownOutcome
from alaam_cli.inference import control
from alaam_cli.inference.streams import Stream
from alaam_cli.model.building import on_other_data
from alaam_cli.model.model import Model
from alaam_cli.spec.study import Spec
from alaam_cli.workers import Workers

Level = Callable[[Model, Stream], float]  # the log likelihood of a model with no gaps, at the point


@frozen
class Averaged:
    value: float
    error: float
    is_sound: bool


@frozen
class _Cycle:
    """One cycle of the power, from 1 to 0 and back.

    The chain lags behind it, which the two ways cancel between them.
    """

    model: Model  # of the completion at which it ends
    rises: Floats  # of the log likelihood since its start, at each step
    log_mass: float
    work: int
    is_sound: bool

    def integral(self, first: float, last: float) -> float:
        """Given the log likelihood at its two ends, which removes any drift from the sum of its rises."""
        drift = np.linspace(0, self.rises[-1] - (last - first), len(self.rises))
        return self.log_mass + first + float(np.trapezoid(self.rises - drift)) / (len(self.rises) - 1)

    def next_steps(self) -> int:
        """Each way, for the error that is aimed at, as far as time allows."""
        settings = control.Gaps
        sweeps = len(self.rises) - 1
        needed = np.mean(np.diff(self.rises) ** 2) / settings.LEVEL_ERROR**2
        affordable = settings.MOST_BATCHES * sweeps / max(self.work, 1)
        return int(np.clip(min(needed, affordable) / (2 * settings.CYCLES), *settings.POWERS))


class Averager:
    def __init__(self, observed: Dataset, spec: Spec, point: Floats, workers: Workers) -> None:
        model, gaps = model_with_gaps(observed, spec)
        assert gaps
        gaps = replace(gaps, revealed_by=())  # the likelihood is of the outcomes alone, so that all models' compare
        self._model = model
        self._point = point
        self._workers = workers
        # The outcomes that a fit samples itself are averaged out here as the other gaps are.
        self._sampled = model.variables.cells[model.missing]
        unknowns = [*gaps.unknowns, *UnknownOutcome.at(model.dataset, model.variables.modelled)]
        self._imputer = Imputer(replace(gaps, unknowns=unknowns), model, workers)

    def _model_of(self, dataset: Dataset) -> Model:
        return on_other_data(self._model, dataset)

    def _cycle(self, model: Model, steps: int, stream: Stream) -> _Cycle:
        chain = self._imputer.chain(model, self._point, np.empty(0), stream)
        proposals = self._imputer.proposals(model.dataset, stream)
        rises = [0.0]
        for step in range(1, 2 * steps + 1):
            chain.power = abs(1 - step / steps)
            self._imputer.sweep(chain, proposals, stream.child(step))
            rises.append(chain.rise)
        last = self._model_of(chain.completion.dataset)
        work = chain.batches + chain.pool.renewals
        return _Cycle(last, np.array(rises), chain.log_mass, work, chain.pool.is_sound)

    def log_likelihood(self, completed: Dataset, imputed: np.ndarray, level: Level, stream: Stream) -> Averaged:
        """Starts from one imputation. `imputed` are the outcomes that it still lacks."""
        recorded = completed.recorded.copy()
        recorded[self._sampled] = imputed
        start = self._model_of(completed.with_recorded(recorded))
        cycles = [self._cycle(start, control.Gaps.POWERS[0], stream.child("trial"))]
        steps = cycles[0].next_steps()
        for number in range(control.Gaps.CYCLES):
            with self._workers.progress.stage("Averaging over the gaps", 0.6 / (control.Gaps.CYCLES - number)):
                cycles.append(self._cycle(cycles[-1].model, steps, stream.child("cycle", number)))
        levels = [level(cycle.model, stream.child("level", number)) for number, cycle in enumerate(cycles)]
        values = np.array(list(map(_Cycle.integral, cycles[1:], levels, levels[1:])))
        error = float(values.std(ddof=1) / np.sqrt(len(values)))
        return Averaged(float(values.mean()), error, all(cycle.is_sound for cycle in cycles))
