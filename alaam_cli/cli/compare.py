from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click

from alaam_cli.cli.common import PATH, names_option, output_option, replace_option, subcommand

if TYPE_CHECKING:
    from alaam_cli.api.context import Context
    from alaam_cli.table import Table


@subcommand(
    "compare",
    "alaam compare a.h5 b.h5 --scale odds --format latex\nalaam compare a.h5 b.h5 --format html -o table.html",
)
@click.argument("runs", type=PATH, nargs=-1, required=True, metavar="RUN...")
@click.option(
    "--scale",
    type=click.Choice(["log-odds", "odds"]),
    default="log-odds",
    show_default=True,
    help="With odds, the estimates are odds ratios.",
)
@names_option
@output_option
@replace_option
def command(context: Context, runs: tuple[Path, ...], scale: str, names: tuple[str, ...]) -> Table:
    """Set models side by side, as a paper prints them.

    It shows whichever of `dic`, `evidence` and `loo` the runs hold.
    """
    from alaam_cli.api.explaining import compare
    from alaam_cli.api.opening import open_runs

    return compare(open_runs(runs, names), scale)
