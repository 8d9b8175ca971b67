"""What a study could show, before its outcomes are looked at."""

import math
from collections.abc import Mapping

from alaam_cli.api.context import Context
from alaam_cli.api.preparing import Study
from alaam_cli.arrays import Floats
from alaam_cli.assess.power.studies import SimulatedStudies
from alaam_cli.assess.power.table import power_table
from alaam_cli.assess.power.truth import true_parameters
from alaam_cli.errors import InputError
from alaam_cli.fits.planned import StudiesWithGaps, completions
from alaam_cli.inference.posterior.engines import Choice, engine_of_config
from alaam_cli.inference.posterior.estimability import check_terms
from alaam_cli.inference.streams import Stream
from alaam_cli.model.model import Model
from alaam_cli.table import Table
from alaam_cli.workers import Workers

REPLICATES = 200


def _studies(
    study: Study, wholes: list[Model], choice: Choice, truth: Floats, count: int, stream: Stream, workers: Workers
) -> SimulatedStudies | StudiesWithGaps:
    if not study.gaps:
        return SimulatedStudies(study.model, choice, truth, count, stream, workers)
    share = math.ceil(count / len(wholes))
    each = [
        SimulatedStudies(whole, engine_of_config(whole, study.sampler), truth, share, stream.child(place), workers)
        for place, whole in enumerate(wholes)
    ]
    return StudiesWithGaps(study.gaps, each, study.config.spec, study.model.labels, stream)


def power(study: Study, theta: Mapping[str, float], replicates: int, context: Context) -> Table:
    """Simulates outcomes at the true parameters, fits each set, and sums up the estimates."""
    model = study.model
    workers = context.workers
    if model.kind == "lnam":
        raise InputError(
            "`power` does not apply to `model: lnam`, whose parameters have no statistics that could keep their "
            "observed values. Use `model: alaam`, or `simulate` and `fit` in a loop."
        )
    if (model.dataset.panel or study.gaps) and study.config.spec.missing.mechanism != "mar":
        raise InputError(
            "Over time, or with gaps, `power` needs outcomes that are missing at random. A mechanism would put gaps "
            "where the data have none. Set `missing.mechanism: mar`."
        )
    if replicates < 2:
        raise InputError("`power` needs at least 2 replicates.")
    with study.config.locating_errors():
        check_terms(model.pooled)
        choice = engine_of_config(model, study.sampler)
    stream = study.stream(context)
    wholes = [model]
    if study.gaps:
        with workers.progress.stage("Completing the data", 0.02), study.config.locating_errors():
            wholes = completions(model, study.gaps, stream.child("completions"), workers)
    else:
        context.tell(choice.notes)
    with workers.progress.stage("Setting the other parameters", 0.1):
        truth = true_parameters(wholes[0], theta, stream.child("truth"), workers)
    with workers.progress.stage("Simulating outcomes", 0.05):
        studies = _studies(study, wholes, choice, truth.point, replicates, stream, workers)
    estimates = workers.in_batches(studies.fit, range(replicates), "Fitting")
    table = power_table(model.labels, truth.point, estimates)
    return table.annotated([*truth.notes, *studies.notes], [*truth.problems, *studies.problems])
