"""Samples a model's posterior by the chosen engine, and turns to another where that one says to."""

from dataclasses import replace

from alaam_cli.inference.gaussian import Gaussian
from alaam_cli.inference.posterior.engines import AUTO, Choice, choose_engine, fallback, on_trial
from alaam_cli.inference.posterior.estimability import check_runaway
from alaam_cli.inference.posterior.loop import SamplingLoop
from alaam_cli.inference.posterior.options import Options
from alaam_cli.inference.posterior.state import State
from alaam_cli.inference.streams import Stream
from alaam_cli.model.model import Model
from alaam_cli.workers import Workers


class Sampler(SamplingLoop):
    """The sampling loop for one model. `choice` changes if the engine falls back."""

    def __init__(self, model: Model, choice: Choice, options: Options, stream: Stream, workers: Workers) -> None:
        move = choice.move(model, options, workers)
        super().__init__(move, model.labels, len(model.missing), options, stream, workers)
        self.model = model
        self.choice = choice

    def _check_proposal(self, proposal: Gaussian) -> None:
        check_runaway(self.model, proposal)

    def _start_again(self, choice: Choice, state: State) -> State:
        """Starts the run again with another engine."""
        self.choice = choice
        self.move = choice.move(self.model, self.options, self.workers)
        return replace(self._start(), blocks=state.blocks, trial=state.trial)

    def _fall_back(self, cause: str, state: State) -> State:
        return self._start_again(fallback(cause), state)

    def _begin_trial(self, state: State) -> State | None:
        """Turns to exchange, if that should be quicker than a greater effort and has not been tried."""
        if state.trial != "none" or not self.move.is_outrun(state, self.stream.child("trial", state.blocks)):
            return None
        return self._start_again(on_trial(), replace(state, trial="running"))

    def _end_trial(self, state: State) -> State | None:
        """Turns back, if exchange is on trial and is not safe after all."""
        if state.trial != "running" or state.extended_at:
            return None
        if not self.move.fails_its_trial(state, self.stream.child("trial", state.blocks)):
            return None
        return self._start_again(choose_engine(self.model, AUTO), replace(state, trial="failed"))
