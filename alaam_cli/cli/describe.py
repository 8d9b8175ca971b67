from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click

from alaam_cli.cli.common import PATH, is_a_config, output_option, replace_option, set_option, study_of, subcommand

if TYPE_CHECKING:
    from alaam_cli.api.context import Context
    from alaam_cli.table import Table


@subcommand(
    "describe", "alaam describe config.yaml\nalaam describe run.h5 --format html -o table1.html", computes=False
)
@click.argument("source", type=PATH, default="run.h5", metavar="[CONFIG|RUN]")
@set_option
@output_option
@replace_option
def command(context: Context, source: Path, overrides: tuple[str, ...]) -> Table:
    """Describe the people and their ties, for a paper's first table.

    It also says how often the ends of a tie agree in the outcome, beside what chance would give.
    """
    from alaam_cli.api.describing import describe_run, describe_study
    from alaam_cli.api.opening import open_runs

    if is_a_config(source, overrides):
        return describe_study(study_of(source, overrides, context))
    return describe_run(open_runs([source])[0])
