from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click

from alaam_cli.cli.common import PATH, draws_option, run_argument, subcommand

if TYPE_CHECKING:
    from alaam_cli.api.context import Context
    from alaam_cli.table import Table


@subcommand("predict", "alaam predict run.h5 --hold treated.csv\nalaam predict --attributes next_year.csv --total")
@run_argument
@click.option("--attributes", type=PATH, metavar="FILE", help="Other values, for some or all nodes and columns.")
@click.option("--network", type=PATH, metavar="FILE", help="Other ties among the same nodes.")
@click.option("--hold", type=PATH, metavar="FILE", help="A table id,outcome of nodes whose outcome is set.")
@click.option("--total", is_flag=True, help="Print the expected number with the outcome instead.")
@click.option("--steps", type=click.IntRange(1, 10_000), metavar="K", help="Forecast K times past the last.")
@draws_option
def command(
    context: Context, run: Path, total: bool, steps: int | None, draws: int | None, **files: Path | None
) -> Table:
    """Give each node's probability, in the data or a scenario.

    Files are read as the fit's were, with the same levels, centres and scales.
    """
    from alaam_cli.api.explaining import predict
    from alaam_cli.api.opening import open_runs
    from alaam_cli.inputs.scenario import Sources

    return predict(open_runs([run])[0], Sources(**files), draws, total, context, steps)
