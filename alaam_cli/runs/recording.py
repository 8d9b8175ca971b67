"""Makes the record of a run from its sampler's state."""

from alaam_cli.inference.diagnostics.group_summary import Varying
from alaam_cli.inference.posterior.sampling import Sampler
from alaam_cli.inference.posterior.state import State
from alaam_cli.notes import Notes, detail
from alaam_cli.runs.record import Record
from alaam_cli.runs.runfile import current_versions
from alaam_cli.spec.study import Spec

_UNFINISHED = {
    "warmup": "The run is unfinished and still warming up, so these draws are not yet from the posterior.",
    "sampling": "The run is unfinished: it has not yet reached its goal or had its final checks.",
}


def record_of(sampler: Sampler, state: State, spec: Spec, shard: tuple[int, int] | None) -> Record:
    model, choice, finished = sampler.model, sampler.choice, state.stage == "finished"
    if finished:
        notes = Notes(detail(note) for note in sampler.move.notes(state))
        problems = list(state.problems)
    else:
        notes = Notes()
        problems = [f"{_UNFINISHED[state.stage]} The same `alaam fit` command continues it."]
    return Record(
        spec=spec,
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
