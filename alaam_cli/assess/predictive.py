"""Fresh outcomes from a model, at given parameters, by whichever means suits its engine."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from alaam_cli.arrays import Ints, spread_rows
from alaam_cli.inference.likelihood.exact import Eliminator
from alaam_cli.inference.posterior.engines import choose_engine
from alaam_cli.inference.posterior.lnam import LnamMove
from alaam_cli.inference.posterior.state import Posterior
from alaam_cli.inference.simulation import auxiliary
from alaam_cli.inference.simulation.chains import Simulation
from alaam_cli.inference.simulation.gibbs import Effort, whole_groups
from alaam_cli.inference.simulation.layout import pack, unpack
from alaam_cli.inference.streams import Stream
from alaam_cli.model.model import Model
from alaam_cli.workers import Workers, chunks


def starting_effort(simulation: Simulation, fitted: Effort) -> Effort:
    """Twice a fit's: a draw that is used for itself has to forget more than one that only decides a move."""
    return replace(fitted, sweeps=2 * max(fitted.sweeps, auxiliary.least_effort(simulation).sweeps))


class Predictive:
    """Chains, where they are needed, are checked and lengthened as a fit's are."""

    def __init__(
        self, model: Model, posterior: Posterior, engine: str, effort: Effort, stream: Stream, workers: Workers
    ) -> None:
        self.model, self.posterior, self.stream, self.workers = model, posterior, stream, workers
        self.problems: list[str] = []
        self._perfect: Eliminator | LnamMove | None = None
        choice = choose_engine(model, "auto" if engine == "pseudo" else engine)
        if model.kind == "lnam":
            self._perfect, self.method = LnamMove(model, workers), "perfect draws"
        elif choice.order:
            self._perfect, self.method = Eliminator(model.polynomial, choice.order, workers), "perfect draws"
        else:
            self._simulation = Simulation(model, workers)
            self._effort, verdict = auxiliary.settle_effort(
                self._simulation,
                posterior.points,
                posterior.imputed,
                starting_effort(self._simulation, effort),
                stream.child("check"),
            )
            self.problems, self.method = auxiliary.complaints(verdict, self._effort), f"chains of {self._effort}"

    def _draw(self, rows: Ints, stream: Stream) -> np.ndarray:
        if self._perfect:
            size = len(self.model.labels) - len(self.model.missingness.labels)
            return self._perfect.draw(self.posterior.points[rows, :size], stream)
        padded = np.resize(rows, whole_groups(len(rows)))
        imputed = pack(self.posterior.imputed[padded])
        state, _ = self._simulation.replicate(self.posterior.points[padded], imputed, self._effort, stream)
        return unpack(state)[: len(rows)]

    def batches(self, count: int) -> Iterator[tuple[Ints, np.ndarray]]:
        """The posterior's rows that were used, and outcomes for the whole network, held nodes included."""
        rows = spread_rows(len(self.posterior.points), count)
        for part in chunks(count, whole_groups(np.clip(2**24 // self.model.dataset.size, 64, 2048))):
            self.workers.progress("Simulating", part.start / count)
            yield rows[part], self.model.with_held(self._draw(rows[part], self.stream.child("draw", part.start)))
