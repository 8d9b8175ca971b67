"""Draws outcomes from a model whose parameters are already in its polynomial.

It couples from the past (Propp & Wilson 1996). Chains from all 0 and from all 1 share their random numbers, and start
ever earlier until they end alike. Two models that share a stream so share their last sweeps, and end nearly alike too.
"""

from dataclasses import dataclass

import numpy as np

from alaam_cli.arrays import Floats, Ints
from alaam_cli.inference import control
from alaam_cli.inference.likelihood.exact import Eliminator, find_order
from alaam_cli.inference.simulation.coalescence import uniform_starts
from alaam_cli.inference.simulation.gibbs import Effort, Simulator
from alaam_cli.inference.simulation.layout import LANES, pack, unpack
from alaam_cli.inference.streams import Stream
from alaam_cli.model.statistics.polynomial import Polynomial
from alaam_cli.workers import Workers

_HOLDING = 1e6  # log odds
_ODD_LANES = 0xAAAA


@dataclass(frozen=True)
class Drawn:
    outcome: np.ndarray
    chances: Floats  # of each node's outcome. They have less noise than the outcome itself
    is_sound: bool  # whether the chains forgot their starts


class Drawer:
    """Draws outcomes from a polynomial with one term, whose parameter is 1.

    A node's entry in `held` is its outcome, or -1.
    """

    def __init__(self, energy: Polynomial, held: Ints, workers: Workers, scan: Ints | None = None) -> None:
        # A pull holds those nodes. Conditioning would give each scenario another layout, and other random numbers.
        self._polynomial = energy.with_terms(np.where(held < 0, 0, 2.0 * held - 1)[:, None])
        self._points = np.tile([1, _HOLDING], (LANES, 1))
        self.simulator = Simulator(self._polynomial, workers, scan=scan)
        alike = uniform_starts(energy, np.ones((1, 1)))
        self._starts = pack(alike[np.arange(LANES) % len(alike)])  # with one yes/no outcome, nobody and everybody

    def _from_the_past(self, lengths: tuple[int, ...], stream: Stream) -> tuple[np.ndarray, bool]:
        """Runs stretches of these many sweeps, of which the first is the latest. Says whether the pairs end alike."""
        state = self._starts.copy()
        for index in reversed(range(len(lengths))):
            self.simulator.run(self._points, state, Effort(lengths[index]), stream.child(index), together=2)
        apart = np.bitwise_count((state ^ state << 1) & _ODD_LANES).mean() / (LANES / 2)
        return state, bool(apart <= control.Forecasts.MOST_APART)

    def _by_elimination(self, stream: Stream) -> np.ndarray | None:
        order = find_order(self._polynomial, control.Forecasts.MOST_ENTRIES)
        if not order.fits:
            return None
        return pack(Eliminator(self._polynomial, order, self.simulator.workers).draw(self._points, stream))

    def _states(self, stream: Stream) -> tuple[np.ndarray, bool]:
        stretches = control.Forecasts.STRETCHES
        for count in range(1, len(stretches) + 1):
            state, is_sound = self._from_the_past(stretches[:count], stream)
            if is_sound:
                break
            is_slow = count == control.Forecasts.STRETCHES_BEFORE_ELIMINATION
            if is_slow and (perfect := self._by_elimination(stream.child("perfect"))) is not None:
                return perfect, True
        return state, is_sound

    def draw(self, stream: Stream) -> Drawn:
        state, is_sound = self._states(stream)
        return Drawn(unpack(state)[0], self.simulator.chances(self._points, state).mean(axis=0), is_sound)
