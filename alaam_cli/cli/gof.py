from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click

from alaam_cli.cli.common import names_option, runs_argument, subcommand

if TYPE_CHECKING:
    from alaam_cli.api.context import Context
    from alaam_cli.table import Table


@subcommand("gof", 'alaam gof run.h5 --stat "same(sex)"\nalaam gof alaam.h5 lnam.h5')
@runs_argument
@names_option
@click.option("--stat", "statistics", multiple=True, metavar="TERM", help="Check this term too.")
@click.option(
    "--draws", type=click.IntRange(2, 10**7), metavar="N", help="Replicates. Default: 500 to 24,000, by size."
)
@click.option("--average", is_flag=True, help="Also mix the runs by their posterior probabilities.")
@click.option("--lambda", "scale", type=float, help="With --average: weigh by the evidence under this scaled prior.")
@click.option("--by-group", is_flag=True, help="Print a row for each group and statistic instead.")
@click.option("--by-time", is_flag=True, help="Print a row for each time and statistic instead.")
def command(
    context: Context,
    runs: tuple[Path, ...],
    names: tuple[str, ...],
    statistics: tuple[str, ...],
    draws: int | None,
    average: bool,
    scale: float | None,
    by_group: bool,
    by_time: bool,
) -> Table:
    """Check the fit against posterior predictive draws."""
    from alaam_cli.api.assessing import goodness_of_fit
    from alaam_cli.api.opening import open_runs

    return goodness_of_fit(open_runs(runs, names), statistics, draws, context, average, scale, by_group, by_time)
