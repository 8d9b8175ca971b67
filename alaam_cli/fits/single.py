"""The fit to one data set."""

from collections.abc import Mapping, Sequence
from dataclasses import field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np

from alaam_cli.arrays import Floats
from alaam_cli.assess.fitted import Fitted
from alaam_cli.assess.meaning.degeneracy import most_degenerate, warnings_of
from alaam_cli.fits.fit import Examiner, Fit
from alaam_cli.frozen import frozen
from alaam_cli.inference.diagnostics.group_summary import Varying
from alaam_cli.inference.diagnostics.prior_influence import prior_influence
from alaam_cli.inference.diagnostics.summary import convergence_problems, shortfall, summarise
from alaam_cli.inference.posterior.options import Options
from alaam_cli.inference.posterior.sampling import Sampler
from alaam_cli.inference.posterior.state import State, side_by_side
from alaam_cli.inference.streams import Stream
from alaam_cli.model.building import build_model
from alaam_cli.model.model import Model
from alaam_cli.notes import Note, Notes, detail
from alaam_cli.runs.runfile import current_versions
from alaam_cli.table import Result, Table
from alaam_cli.workers import Workers

if TYPE_CHECKING:
    from alaam_cli.assess.meaning.loo import LeftOut

_UNFINISHED = {
    "warmup": "The run is unfinished and still warming up, so these draws are not yet from the posterior.",
    "sampling": "The run is unfinished: it has not yet reached its goal or had its final checks.",
}


@frozen
class SingleFit(Fit):
    """The draws of one sampler, or of its merged shards."""

    built_model: Model | None = field(default=None, compare=False, repr=False)  # to spare building it again

    @property
    def data_sets(self) -> Sequence[Fit]:
        return [self]

    @cached_property
    def model(self) -> Model:
        return self.built_model or build_model(self.dataset, self.spec)

    @property
    def degeneracy(self) -> list[Note]:
        if self.counts is None or not len(self.counts):
            return []
        return warnings_of(*most_degenerate(self.counts, self.dataset))

    def examined(self, examine: Examiner) -> Self:
        if self.counts is not None:
            return self
        return replace(self, counts=examine(self.fitted(""), self.seed), built_model=self.model)

    def summarised(self, weights: Floats | None, labels: Sequence[str]) -> Table:
        draws = self.posterior.draws
        errors = self.posterior.errors
        if weights is None:
            return summarise(draws, labels, errors)
        return summarise(draws @ weights, labels, None if errors is None else errors @ weights)

    def prior_influence(self, weights: Floats) -> Floats:
        has_mechanism = self.spec.missing.mechanism == "logistic"
        if self.spec.prior.type == "flat" and not (self.varying or has_mechanism):
            return np.zeros(weights.shape[1])  # which needs no model
        return prior_influence(self.posterior.points @ weights, self.model.log_prior(self.posterior.points))

    def only_fitted(self, name: str, command: str, instead: str) -> Fitted:
        return self.fitted(name)

    def for_comparing(self, name: str, command: str) -> Fitted:
        return self.fitted(name)

    def deviance(self, name: str, method: str, stream: Stream, workers: Workers) -> Result:
        from alaam_cli.assess.deviance import deviance

        return deviance(self.fitted(name), method, stream, workers)

    def left_out(self, name: str, method: str, stream: Stream, workers: Workers) -> "LeftOut":
        from alaam_cli.assess.meaning.loo import by_node

        return by_node(self.fitted(name), method, stream, workers)

    def joined(self, shards: Mapping[int, Fit], notes: Notes) -> Fit:
        posterior = side_by_side([shard.posterior for shard in shards.values()])
        goal = Options.of(self.spec.sampler).goal
        summary = summarise(posterior.draws, self.labels, posterior.errors)
        problems = convergence_problems(
            shortfall(summary, goal.ess, posterior.errors).faults, fixed_length=not goal.ess
        )
        # More chains cure a short run, but not a failed check of the engine.
        failed = {number: shard for number, shard in shards.items() if shard.state and shard.state.has_failed}
        problems += [f"Shard {number}: {shard.problems[0]}" for number, shard in failed.items()]
        return replace(self, posterior=posterior, notes=notes, problems=problems)


def fit_of(sampler: Sampler, state: State, shard: tuple[int, int] | None) -> SingleFit:
    """Makes the fit that a sampler has reached."""
    model = sampler.model
    choice = sampler.choice
    if state.stage == "finished":
        notes = Notes(detail(note) for note in sampler.move.notes(state))
        problems = list(state.problems)
    else:
        notes = Notes()
        problems = [f"{_UNFINISHED[state.stage]} The same `alaam fit` command continues it."]
    return SingleFit(
        spec=model.spec,
        dataset=model.dataset,
        labels=model.labels,
        missing_ids=model.missing_ids,
        posterior=state.posterior(len(model.missing)),
        status=state.stage,
        engine=choice.engine,
        engine_reason=choice.reason,
        effort=state.tuning.effort,
        seed=sampler.stream.seed,
        notes=Notes([*model.notes, *choice.notes, *notes]),
        problems=problems,
        shard=shard,
        state=state,
        simulated=state.tuning.simulated,
        versions=current_versions(),
        varying=Varying.of(model.hierarchy),
        built_model=model,
    )
