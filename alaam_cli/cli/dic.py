from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click

from alaam_cli.cli.common import names_option, runs_argument, subcommand

if TYPE_CHECKING:
    from alaam_cli.api.context import Context
    from alaam_cli.table import Table


@subcommand("dic", "alaam dic simple.h5 interaction.h5")
@runs_argument
@names_option
@click.option(
    "--method",
    type=click.Choice(["auto", "exact", "tempered", "path"]),
    default="auto",
    help="Default: the run's own likelihood; after exchange, exact or else path.",
)
def command(context: Context, runs: tuple[Path, ...], names: tuple[str, ...], method: str) -> Table:
    """Give the posterior deviance and DIC. Lower is better."""
    from alaam_cli.api.assessing import dic
    from alaam_cli.api.opening import open_runs

    return dic(open_runs(runs, names), method, context)
