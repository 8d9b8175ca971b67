from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click

from alaam_cli.cli.common import names_option, numbers, runs_argument, subcommand

if TYPE_CHECKING:
    from alaam_cli.api.context import Context
    from alaam_cli.table import Table


@subcommand("evidence", 'alaam evidence simple.h5 interaction.h5 --lambda "4,16,64"')
@runs_argument
@names_option
@click.option(
    "--lambda",
    "scales",
    multiple=True,
    callback=numbers,
    metavar="L,...",
    help="Scales of the scaled prior. Default: the run's own prior.",
)
@click.option("--centre", type=click.Choice(["zero", "intercept"]), help="Of the scaled prior. Default: zero.")
@click.option(
    "--method",
    type=click.Choice(["auto", "exact", "tempered", "chib", "bridge"]),
    default="auto",
    help="Default: the run's own likelihood; after exchange, exact or else bridge.",
)
def command(
    context: Context,
    runs: tuple[Path, ...],
    names: tuple[str, ...],
    scales: list[float],
    centre: str | None,
    method: str,
) -> Table:
    """Give the log marginal likelihood and Bayes factors."""
    from alaam_cli.api.assessing import evidence
    from alaam_cli.api.opening import open_runs

    return evidence(open_runs(runs, names), scales, centre, method, context)
