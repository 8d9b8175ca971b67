from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click

from alaam_cli.cli.common import numbers, run_argument, subcommand

if TYPE_CHECKING:
    from alaam_cli.api.context import Context
    from alaam_cli.table import Table


@subcommand("sensitivity", 'alaam sensitivity run.h5 --phi "-4,-2,0,2,4"')
@run_argument
@click.option(
    "--phi",
    multiple=True,
    default=["-4,-2,0,2,4"],
    show_default=True,
    callback=numbers,
    metavar="P,...",
    help="The grid.",
)
def command(context: Context, run: Path, phi: list[float]) -> Table:
    """Refit with outcomes missing not at random.

    Being missing is taken to be exp(phi) times as likely for those with the outcome.
    """
    from alaam_cli.api.assessing import sensitivity
    from alaam_cli.api.opening import open_runs

    return sensitivity(open_runs([run])[0], phi, context)
