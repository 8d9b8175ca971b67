from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click

from alaam_cli.cli.common import PATH, is_a_config, parameter_values, set_option, study_of, subcommand
from alaam_cli.errors import InputError

if TYPE_CHECKING:
    from alaam_cli.api.context import Context
    from alaam_cli.table import Table


@subcommand(
    "simulate", 'alaam simulate config.yaml --theta "intercept=-1,contagion=0.4"\nalaam simulate run.h5 --statistics'
)
@click.argument("source", type=PATH, default="run.h5", metavar="[CONFIG|RUN]")
@click.option(
    "--theta",
    multiple=True,
    callback=parameter_values,
    metavar="TERM=VALUE,...",
    help="Parameters. Default: a run's posterior.",
)
@click.option(
    "-n", "--draws", type=click.IntRange(1, 10**7), default=100, show_default=True, metavar="N", help="How many."
)
@click.option("--statistics", is_flag=True, help="Print the terms' values for each draw, in place of the outcomes.")
@set_option
def command(
    context: Context, source: Path, theta: dict[str, float], draws: int, statistics: bool, overrides: tuple[str, ...]
) -> Table:
    """Simulate outcomes, from parameters or a posterior."""
    from alaam_cli.api.assessing import simulate_at, simulate_posterior
    from alaam_cli.api.opening import open_runs

    if is_a_config(source, overrides):
        study = study_of(source, overrides, context)
        if not theta:
            raise InputError("A config has no parameters. Give them with --theta term=value,... or name a run file.")
        return simulate_at(study, theta, draws, statistics, context)
    run = open_runs([source])[0]
    return (
        simulate_at(run, theta, draws, statistics, context)
        if theta
        else simulate_posterior(run, draws, statistics, context)
    )
