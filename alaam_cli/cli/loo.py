from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click

from alaam_cli.cli.common import names_option, runs_argument, subcommand

if TYPE_CHECKING:
    from alaam_cli.api.context import Context
    from alaam_cli.table import Table


@subcommand("loo", "alaam loo run.h5 independent.h5")
@runs_argument
@names_option
@click.option("--nodes", is_flag=True, help="Print a row for each node instead.")
@click.option(
    "--method",
    type=click.Choice(["auto", "draws", "fresh"]),
    default="auto",
    help="Default: the run's draws; or fresh points, where the draws' weights are heavy and the likelihood is exact.",
)
def command(context: Context, runs: tuple[Path, ...], names: tuple[str, ...], nodes: bool, method: str) -> Table:
    """Predict each outcome from all the others. Higher is better."""
    from alaam_cli.api.explaining import loo
    from alaam_cli.api.opening import open_runs

    return loo(open_runs(runs, names), nodes, method, context)
