"""Draws outcomes by the first method that is sound, and draws interventions on shared random numbers.

The methods are tried in this order:

1. What is ready, such as a fit's own elimination or its tempered states.
2. Plain chains, if they forget their start sooner than the next method would draw.
3. Elimination, if its tables fit.
4. Tempered states, if the caller can make them. Where few components are slow, only those get them.
5. Plain chains that did not forget, with a problem that says so.
"""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from alaam_cli._core import graphs
from alaam_cli.arrays import Bools, Floats, Ints
from alaam_cli.inference import control
from alaam_cli.inference.drawing.sources import Direct, PartlyDirect, PlainChains, Source
from alaam_cli.inference.drawing.target import Target
from alaam_cli.inference.likelihood.exact import Eliminator, find_order
from alaam_cli.inference.simulation.coalescence import PlainTrial
from alaam_cli.inference.simulation.gibbs import Effort, Simulator, whole_groups
from alaam_cli.inference.simulation.layout import LANES, in_every_lane, unpack
from alaam_cli.inference.streams import Stream
from alaam_cli.workers import Workers

Tempering = Callable[[Bools], Direct]  # makes the source of some variables, which are whole components


class OutcomeSampler:
    """Draws from one target. A state has a row of bit masks for each group of LANES draws."""

    def __init__(
        self,
        target: Target,
        count: int,
        stream: Stream,
        workers: Workers,
        *,
        ready: Direct | None = None,
        tempering: Tempering | None = None,
        scan: Ints | None = None,
    ) -> None:
        """`count` is roughly how many draws will be asked for. Samplers that draw side by side must share a `scan`."""
        self.target = target
        self._workers = workers
        self._scan = scan
        self.source = ready or self._choose(count, tempering, stream)

    @cached_property
    def simulator(self) -> Simulator:
        return Simulator(self.target.pulled, self._workers, scan=self._scan)

    def _by_elimination(self, count: int) -> Direct | None:
        target = self.target
        affordable = control.Drawing.ELIMINATED_ENTRIES * LANES / count
        order = find_order(target.pulled, min(affordable, control.Drawing.MOST_ENTRIES))
        if not order.fits:
            return None
        eliminator = Eliminator(target.pulled, order, self._workers)

        def draw(thetas: Floats, stream: Stream) -> np.ndarray:
            return eliminator.draw(target.points(thetas), stream)[:, ~target.held]

        return Direct(draw, cost=eliminator.cost / LANES)

    def _choose(self, count: int, tempering: Tempering | None, stream: Stream) -> Source:
        target = self.target
        settings = control.Drawing
        if not (len(target.polynomial.dependent_terms) and target.drawn.any()):
            return PlainChains(self.simulator, 1)
        trial = PlainTrial(self.simulator, target.points(target.thetas), target.start, stream, count)
        if sweeps := trial.sweeps_to_forget(settings.QUICK_SWEEPS):
            return PlainChains(self.simulator, sweeps)
        elimination = self._by_elimination(count)
        patience = settings.SWEEPS_BEFORE_TEMPERING if tempering else settings.MOST_SWEEPS
        if elimination:
            patience = min(patience, int(elimination.cost / self.simulator.cost(Effort(1))))
        if sweeps := trial.sweeps_to_forget(patience):
            return PlainChains(self.simulator, sweeps)
        if elimination:
            return elimination
        if not tempering:
            return PlainChains(self.simulator, settings.UNSOUND_SWEEPS, is_sound=False)
        is_slow = self._components_of(trial.still_differing())
        if is_slow.sum() > settings.MOST_TEMPERED_APART * (~target.held).sum():
            return tempering(~target.held)
        return PartlyDirect(PlainChains(self.simulator, round(settings.MARGIN * patience)), tempering(is_slow), is_slow)

    def _components_of(self, marked: Bools) -> Bools:
        """Marks the free variables that depend on these, however indirectly."""
        is_free = ~self.target.held
        links = self.target.polynomial.links()
        labels = graphs.components(len(marked), np.ascontiguousarray(links, np.int32))
        return np.isin(labels, labels[marked & is_free]) & is_free

    @cached_property
    def _start(self) -> np.ndarray:
        indicators = self.target.polynomial.indicators
        return in_every_lane(indicators.completed(self.target.start, Stream(0).generator()))

    def begin(self, thetas: Floats, stream: Stream, near: np.ndarray | None = None) -> np.ndarray:
        """Returns a state that is a draw after the source's sweeps. It starts from the state `near`, if any."""
        target = self.target
        near = np.tile(self._start, (len(thetas) // LANES, 1)) if near is None else near
        state = self.source.begin(target, thetas, near, stream)
        if target.holds is not None:
            state[:, target.held] = in_every_lane(target.holds[target.held])
        return state

    def advance(self, thetas: Floats, state: np.ndarray, sweeps: int, stream: Stream) -> None:
        if sweeps:
            self.simulator.run(self.target.points(thetas), state, Effort(sweeps), stream)

    def draw(self, thetas: Floats, stream: Stream) -> np.ndarray:
        """Returns a row of outcomes for each row of parameters, however many those are."""
        if isinstance(self.source, Direct) and self.target.holds is None:
            return self.source.draw(thetas, stream)
        padded = np.resize(thetas, (whole_groups(len(thetas)), thetas.shape[1]))
        (state,) = side_by_side([self], padded, stream)
        return unpack(state)[: len(thetas)]

    def chances(self, thetas: Floats, state: np.ndarray) -> Floats:
        """Returns each (draw, variable)'s chance given all the others. It has less noise than the outcome itself."""
        return self.simulator.chances(self.target.points(thetas), state)


def side_by_side(
    samplers: Sequence[OutcomeSampler], thetas: Floats, stream: Stream, near: np.ndarray | None = None
) -> list[np.ndarray]:
    """Returns a state from each sampler. The first is the baseline, and the others are interventions.

    All end with the same sweeps on the same random numbers, so that their differences have little noise.
    """
    baseline, *interventions = samplers
    first = baseline.begin(thetas, stream, near)
    states = [first, *(sampler.begin(thetas, stream, first) for sampler in interventions)]
    sweeps = max([baseline.source.sweeps, *(sampler.source.shared_sweeps for sampler in interventions)])
    for sampler, state in zip(samplers, states, strict=True):
        sampler.advance(thetas, state, sweeps, stream.child("together"))
    return states
