from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click

from alaam_cli.cli.common import PATH, force_option, names_option, runs_argument, subcommand

if TYPE_CHECKING:
    from alaam_cli.api.context import Context
    from alaam_cli.table import Table


@subcommand("report", "alaam report run.h5 -o report.html --figures pdf", tabular=False)
@runs_argument
@names_option
@click.option("-o", "--output", type=PATH, metavar="PAGE", help="Default: run.report.html, beside the first run.")
@click.option(
    "--figures",
    "kinds",
    multiple=True,
    type=click.Choice(["png", "pdf", "svg"]),
    default=["png"],
    help="Their format, in a folder beside the page; may be repeated. Default: png.",
)
@force_option
def command(
    context: Context,
    runs: tuple[Path, ...],
    names: tuple[str, ...],
    output: Path | None,
    kinds: tuple[str, ...],
    force: bool,
) -> Table:
    """Write one self-contained HTML page, and its figures.

    It shows the effects, and whatever other commands have added to the runs.
    """
    from alaam_cli.api.explaining import report
    from alaam_cli.api.opening import open_runs
    from alaam_cli.runs.csvfiles import beside

    opened = open_runs(runs, names)
    return report(opened, output or beside(opened[0].path or Path(), "report.html"), kinds, context, force)
