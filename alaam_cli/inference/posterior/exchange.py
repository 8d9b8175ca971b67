"""The exchange engine's move: the paper's algorithm (Murray, Ghahramani & MacKay 2006).

Each proposal is judged by outcomes simulated at it, which cancel psi. A chain's lanes run in one vector, and the
chains on separate threads.
"""

from dataclasses import replace

import numpy as np

from alaam_cli._core.exchange import Exchange
from alaam_cli.arrays import Floats
from alaam_cli.inference import control, costs
from alaam_cli.inference.posterior.modes import simulated_mode
from alaam_cli.inference.posterior.move import Block, Move, proposal_noise, scatter
from alaam_cli.inference.posterior.rivalry import typical_sweeps
from alaam_cli.inference.posterior.state import Lanes, State, Tuning
from alaam_cli.inference.simulation import auxiliary
from alaam_cli.inference.simulation.chains import Simulation
from alaam_cli.inference.simulation.gibbs import Effort, lane_seeds
from alaam_cli.inference.simulation.layout import LANES, unpack
from alaam_cli.inference.streams import Stream


def imputing_sweeps(effort: Effort) -> int:
    """Fewer than the auxiliary chain's, since this chain goes on from one iteration to the next."""
    return max(2, effort.sweeps // 4)


def _effort_at_a_glance(simulation: Simulation, points: Floats, imputed: np.ndarray, stream: Stream) -> Effort:
    """Guesses the auxiliary chain's effort from one batch at the starting points.

    The posterior's own draws check it later.
    """
    least = auxiliary.least_effort(simulation)
    brief = Effort(least.sweeps // 2)
    verdict = auxiliary.check_exchange(simulation, points, imputed, brief, stream.child("glance"), batches=1)
    if auxiliary.is_comfortable(verdict, brief):
        return brief
    return least if verdict.passed else Effort(3 * brief.sweeps)


class ExchangeMove(Move):
    """`sweeps` is None unless the user set them. A lane's hidden state is its missing outcomes."""

    def __init__(self, simulation: Simulation, sweeps: int | None) -> None:
        self.simulation = simulation
        self.sweeps = sweeps
        self.can_increase_effort = sweeps is None
        self.first_round = 3 * len(simulation.model.labels) + 4

    def start(self, chains: int, stream: Stream) -> tuple[Tuning, Lanes]:
        simulation = self.simulation
        least = auxiliary.least_effort(self.simulation)
        prior = simulation.model.term_prior
        proposal = simulated_mode(simulation, prior, Effort(2 * least.sweeps), stream.child("mode"))
        positions = scatter(proposal, chains, stream.child("scatter"))
        points = positions.reshape(-1, proposal.size)
        imputed, _ = simulation.impute(points, least, stream)
        if self.sweeps:
            effort = Effort(self.sweeps)
        elif len(simulation.data) > control.Auxiliary.LARGE_SIZE:
            effort = _effort_at_a_glance(simulation, points, unpack(imputed), stream)
        else:
            effort = least
        step = min(1.0, control.Proposal.EXCHANGE_STEP / np.sqrt(proposal.size))
        return Tuning(proposal, step, effort), Lanes(positions, imputed)

    def cost(self, tuning: Tuning) -> float:
        cost = self.simulation.complete.cost(tuning.effort) + tuning.proposal.size**2
        if self.simulation.model.missingness.labels:
            cost += costs.MECHANISM_NODE * len(self.simulation.data)
        return cost

    def _kernel(self, tuning: Tuning) -> Exchange:
        """Makes the kernel for one thread. It knows nodes by their places in each chain's scan."""
        model = self.simulation.model
        complete = self.simulation.complete
        imputing = self.simulation.imputing
        proposal = tuning.proposal
        prior = model.prior
        return Exchange(
            auxiliary=complete.workspace(tuning.effort, with_offsets=False),
            imputing=imputing.workspace(tuning.effort, with_offsets=True),
            mechanism=model.missingness.mechanism,
            missing=complete.place[model.missing[imputing.scan]],
            listed=imputing.scan.astype(np.int32),
            data=self.simulation.data[complete.scan],
            known=model.observed - model.polynomial.constant,
            centre=proposal.centre,
            root=proposal.root,
            freedom=proposal.freedom,
            prior_root=prior.root @ proposal.root,
            prior_shift=prior.root @ (proposal.centre - prior.mean),
        )

    def advance(self, lanes: Lanes, tuning: Tuning, draws: int, stream: Stream) -> Block:
        imputing = self.simulation.imputing
        missing = len(self.simulation.model.missing)
        whitened = np.ascontiguousarray(tuning.proposal.whiten(lanes.positions))
        imputed = lanes.hidden.take(imputing.scan, axis=1)
        kept = np.empty((len(whitened), draws, LANES, tuning.proposal.size))
        masks = np.empty((len(whitened), draws, missing), np.uint16)
        sweeps = tuning.effort.sweeps, imputing_sweeps(tuning.effort)

        def run(chain: int) -> int:
            generator = stream.child(chain).generator()
            (seeds,) = lane_seeds(generator, 1)
            noise = proposal_noise(tuning, (draws * tuning.thin, LANES), generator)
            kernel = self._kernel(tuning)
            return kernel.run(whitened[chain], imputed[chain], seeds, *sweeps, *noise, kept[chain], masks[chain])

        accepted = sum(self.simulation.workers.map(run, range(len(whitened))))
        by_chain = masks.take(imputing.place, axis=2)
        return Block(
            lanes=Lanes(kept[:, -1], imputed.take(imputing.place, axis=1)),
            draws=kept,
            imputations=np.stack([unpack(of_chain).reshape(draws, LANES, missing) for of_chain in by_chain]),
            acceptance=accepted / (lanes.count * draws * tuning.thin),
        )

    def check(self, state: State, stream: Stream) -> State:
        model = self.simulation.model
        effort = state.tuning.effort
        posterior = state.posterior(len(model.missing))
        with self.simulation.workers.progress.stage(f"Checking {effort}", 0.05):
            points = posterior.widened(model)
            verdict = auxiliary.check_exchange(self.simulation, points, posterior.imputed, effort, stream)
        return replace(state, verdict=verdict)

    def increase_effort(self, state: State, stream: Stream) -> State | None:
        if state.verdict is None or self.sweeps or state.extended_at:
            return None
        effort = auxiliary.more_effort(self.simulation, state.tuning.effort, state.verdict)
        return replace(state, tuning=replace(state.tuning, effort=effort)) if effort else None

    def fails_its_trial(self, state: State, stream: Stream) -> bool:
        if state.tuning.effort.flips:
            return True
        if state.stage == "warmup":
            return False
        model = self.simulation.model
        points = state.posterior(len(model.missing)).widened(model)
        return state.has_failed or typical_sweeps(self.simulation.complete, model, points, stream) is None

    def complaints(self, state: State) -> list[str]:
        return auxiliary.complaints(state.verdict, state.tuning.effort, bool(self.sweeps)) if state.verdict else []

    def notes(self, state: State) -> list[str]:
        if not (verdict := state.verdict):
            return []
        return [
            f"Auxiliary chain: {state.tuning.effort}. Its estimated error is {verdict.shift:.3f} sd in a mean "
            f"and {verdict.stretch:.1%} in an sd."
        ]
