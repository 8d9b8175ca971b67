from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click

from alaam_cli.cli.common import run_argument, subcommand

if TYPE_CHECKING:
    from alaam_cli.api.context import Context
    from alaam_cli.table import Table


@subcommand("summary", "alaam summary run.h5 --contrast 'contagion + contagion:low_ses'")
@run_argument
@click.option(
    "--contrast", "contrasts", multiple=True, metavar="EXPR", help="A weighted sum of terms, as in 'a - 2*b'."
)
def command(context: Context, run: Path, contrasts: tuple[str, ...]) -> Table:
    """Print the posterior table again, with contrasts."""
    from alaam_cli.runs.runfile import read_run

    record = read_run(run)
    return record.summary(contrasts).annotated(record.notes)
