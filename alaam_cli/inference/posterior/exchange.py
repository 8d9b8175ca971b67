"""The exchange engine: the paper's algorithm, with each chain's lanes in one vector and chains across threads."""

from dataclasses import replace

import numpy as np

from alaam_cli._core.exchange import Exchange
from alaam_cli.arrays import Floats
from alaam_cli.inference.posterior.modes import simulated_mode
from alaam_cli.inference.posterior.move import Block, Move, proposal_noise, scatter
from alaam_cli.inference.posterior.state import Lanes, State, Tuning
from alaam_cli.inference.simulation.auxiliary import check_exchange, complaints, least_effort, more_effort
from alaam_cli.inference.simulation.chains import Simulation
from alaam_cli.inference.simulation.gibbs import Effort, lane_seeds
from alaam_cli.inference.simulation.layout import LANES, unpack
from alaam_cli.inference.streams import Stream

_LARGE = 10_000  # nodes; here every sweep is dear, and the normal approximation is close to the posterior


def _first_choice(simulation: Simulation, points: Floats, imputed: np.ndarray, least: Effort, stream: Stream) -> Effort:
    """From a glance at the approximation's draws. The posterior's own draws check it later."""
    brief = Effort(least.sweeps // 2)
    verdict = check_exchange(simulation, points, imputed, brief, stream.child("glance"), batches=1)
    return brief if verdict.comfortable else least if verdict.passed else Effort(3 * brief.sweeps)


class ExchangeMove(Move):
    """`sweeps` is None where they are to be chosen from evidence."""

    def __init__(self, simulation: Simulation, sweeps: int | None) -> None:
        self.simulation, self.sweeps, self.tunes_itself = simulation, sweeps, sweeps is None
        self.first_round = 3 * len(simulation.model.labels) + 4
        complete, imputing = simulation.complete, simulation.imputing
        self._in_scan_order = {
            "missing": complete.place[simulation.model.missing[imputing.scan]],
            "listed": imputing.scan.astype(np.int32),
            "data": simulation.data[complete.scan],
        }

    def start(self, chains: int, stream: Stream) -> tuple[Tuning, Lanes]:
        simulation = self.simulation
        least = least_effort(simulation)
        proposal = simulated_mode(
            simulation, simulation.model.term_prior, Effort(2 * least.sweeps), stream.child("mode")
        )
        positions = scatter(proposal, chains, stream.child("scatter"))
        imputed, _ = simulation.impute(positions.reshape(-1, proposal.size), least, stream)
        effort = Effort(self.sweeps or least.sweeps)
        if not self.sweeps and len(simulation.data) > _LARGE:
            effort = _first_choice(simulation, positions.reshape(-1, proposal.size), unpack(imputed), least, stream)
        return Tuning(proposal, min(1.0, 1.9 / np.sqrt(proposal.size)), effort), Lanes(positions, imputed)

    def cost(self, tuning: Tuning) -> float:
        mechanism = 60 * len(self.simulation.data) * bool(self.simulation.model.missingness.labels)
        return self.simulation.complete.cost(tuning.effort) + tuning.proposal.size**2 + mechanism

    def advance(self, lanes: Lanes, tuning: Tuning, draws: int, stream: Stream) -> Block:
        simulation, proposal, effort = self.simulation, tuning.proposal, tuning.effort
        model, complete, imputing = simulation.model, simulation.complete, simulation.imputing
        prior = model.prior
        whitened = np.ascontiguousarray(proposal.whiten(lanes.positions))
        imputed = lanes.hidden.take(imputing.scan, axis=1)
        kept = np.empty((len(whitened), draws, LANES, proposal.size))
        masks = np.empty((len(whitened), draws, len(model.missing)), np.uint16)

        def run(chain: int) -> int:
            generator = stream.child(chain).generator()
            sampler = Exchange(
                auxiliary=complete.workspace(effort, with_offsets=False),
                imputing=imputing.workspace(effort, with_offsets=True),
                mechanism=model.missingness.mechanism,
                known=model.observed - model.polynomial.constant,
                centre=proposal.centre,
                root=proposal.root,
                freedom=proposal.freedom,
                prior_root=prior.root @ proposal.root,
                prior_shift=prior.root @ (proposal.centre - prior.mean),
                **self._in_scan_order,
            )
            return sampler.run(
                whitened[chain], imputed[chain], lane_seeds(generator, 1)[0], effort.sweeps, max(2, effort.sweeps // 4),
                *proposal_noise(tuning, (draws * tuning.thin, LANES), generator), kept[chain], masks[chain],
            )  # fmt: skip

        accepted = sum(simulation.workers.map(run, range(len(whitened))))
        imputed, masks = imputed.take(imputing.place, axis=1), masks.take(imputing.place, axis=2)
        imputations = np.stack([unpack(some).reshape(draws, LANES, len(model.missing)) for some in masks])
        return Block(Lanes(kept[:, -1], imputed), kept, imputations, accepted / (kept[..., 0].size * tuning.thin))

    def checked(self, state: State, stream: Stream) -> State:
        effort, posterior = state.tuning.effort, state.posterior(len(self.simulation.model.missing))
        with self.simulation.workers.progress.stage(f"Checking {effort}", 0.05):
            points = posterior.widened(self.simulation.model)
            verdict = check_exchange(self.simulation, points, posterior.imputed, effort, stream)
        return replace(state, verdict=verdict)

    def improved(self, state: State, stream: Stream) -> State | None:
        if state.verdict is None or self.sweeps or state.extended_at:
            return None
        effort = more_effort(self.simulation, state.tuning.effort, state.verdict)
        return replace(state, tuning=replace(state.tuning, effort=effort)) if effort else None

    def complaints(self, state: State) -> list[str]:
        return complaints(state.verdict, state.tuning.effort, bool(self.sweeps)) if state.verdict else []

    def notes(self, state: State) -> list[str]:
        if not (verdict := state.verdict):
            return []
        return [
            f"Auxiliary chain: {state.tuning.effort}. Its estimated error is {verdict.shift:.3f} sd in a mean "
            f"and {verdict.stretch:.1%} in an sd."
        ]
