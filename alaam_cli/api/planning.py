"""What a study could show, before its outcomes are looked at."""

from collections.abc import Mapping

from alaam_cli.api.context import Context
from alaam_cli.api.preparing import Study
from alaam_cli.assess.power.studies import SimulatedStudies
from alaam_cli.assess.power.table import power_table
from alaam_cli.assess.power.truth import true_parameters
from alaam_cli.errors import InputError
from alaam_cli.inference.posterior.engines import engine_of_config
from alaam_cli.inference.posterior.estimability import check_terms
from alaam_cli.table import Table

REPLICATES = 200


def power(study: Study, theta: Mapping[str, float], replicates: int, context: Context) -> Table:
    """Simulates outcomes at the true parameters, fits each set, and sums up the estimates."""
    model = study.model
    workers = context.workers
    study.require_no_gaps("power")
    if model.kind == "lnam":
        raise InputError(
            "`power` does not apply to `model: lnam`, whose parameters have no statistics that could keep their "
            "observed values. Use `model: alaam`, or `simulate` and `fit` in a loop."
        )
    if model.dataset.panel and (model.missingness.labels or model.missingness.phi):
        raise InputError(
            "`power` over time needs outcomes that are missing at random: a mechanism would also put gaps at times "
            "that the lags need. Set `missing.mechanism: mar`."
        )
    if replicates < 2:
        raise InputError("`power` needs at least 2 replicates.")
    with study.config.locating_errors():
        check_terms(model.pooled)
        choice = engine_of_config(model, study.sampler)
    context.tell(choice.notes)
    stream = study.stream(context)
    with workers.progress.stage("Setting the other parameters", 0.1):
        truth = true_parameters(model, theta, stream.child("truth"), workers)
    with workers.progress.stage("Simulating outcomes", 0.05):
        studies = SimulatedStudies(model, choice, truth.point, replicates, stream, workers)
    estimates = workers.map(studies.fit, range(replicates), stage="Fitting")
    table = power_table(model.labels, truth.point, estimates)
    return table.annotated([*truth.notes, *studies.notes], [*truth.problems, *studies.problems])
