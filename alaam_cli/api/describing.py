"""The descriptive table of a study, from its config or from a run."""

from alaam_cli.api.opening import OpenRun
from alaam_cli.api.preparing import Study
from alaam_cli.assess.description.measures import measures_of
from alaam_cli.data.dataset import Dataset
from alaam_cli.model.model import Model
from alaam_cli.table import Table


def _described(as_read: Dataset, model: Model) -> Table:
    from alaam_cli.report.description import descriptive_table

    return descriptive_table(measures_of(as_read, model), as_read, model.spec)


def describe_study(study: Study) -> Table:
    return _described(study.as_read, study.model)


def describe_run(run: OpenRun) -> Table:
    table = _described(run.fit.as_read, run.fit.model)
    if len(run.fit.studies) > 1:
        return table.annotated([f"{run.name} combines several data sets. This describes the first."])
    return table
