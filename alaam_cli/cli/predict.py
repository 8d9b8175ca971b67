from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click

from alaam_cli.cli.common import PATH, draws_option, run_argument, span_options, subcommand

if TYPE_CHECKING:
    from alaam_cli.api.context import Context
    from alaam_cli.table import Table

_EXAMPLES = """alaam predict run.h5 --hold treated.csv
alaam predict --attributes next_year.csv --total
alaam predict --from 1965 --hold treated.csv --total --name early"""


@subcommand("predict", _EXAMPLES)
@run_argument
@click.option("--attributes", type=PATH, metavar="FILE", help="Other values, for some or all nodes and columns.")
@click.option("--network", type=PATH, metavar="FILE", help="Other ties among the same nodes.")
@click.option("--hold", type=PATH, metavar="FILE", help="A table id,outcome of nodes whose outcome is set.")
@click.option("--name", metavar="TEXT", help="The run keeps the scenario under this name. Default: that of its files.")
@click.option("--total", is_flag=True, help="Print the expected number with the outcome instead.")
@span_options
@draws_option
def command(
    context: Context,
    run: Path,
    name: str | None,
    total: bool,
    start: str | None,
    steps: int | None,
    draws: int | None,
    **files: Path | None,
) -> Table:
    """Give each node's probability, in the data or a scenario.

    Files are read as the fit's were, with the same levels, centres and scales. Over time, use --from or --steps: a
    change then carries on from each time to the next.
    """
    from alaam_cli.api.opening import open_runs
    from alaam_cli.api.predicting import predict, span_of
    from alaam_cli.inputs.scenario import Sources

    (opened,) = open_runs([run])
    return predict(opened, Sources(**files), draws, total, context, span_of(opened.fit.model, start, steps), name)
