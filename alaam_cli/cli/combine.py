from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click

from alaam_cli.cli.common import PATH, force_option, subcommand

if TYPE_CHECKING:
    from alaam_cli.api.context import Context
    from alaam_cli.table import Table


@subcommand("combine", "alaam combine imputation-*.h5 -o run.h5")
@click.argument("runs", type=PATH, nargs=-1, required=True, metavar="RUN...")
@click.option(
    "-o", "--output", type=PATH, default="run.h5", show_default=True, metavar="RUN", help="The combined run file."
)
@force_option
def command(context: Context, runs: tuple[Path, ...], output: Path, force: bool) -> Table:
    """Pool fits of one model to imputed data sets.

    Each data set weighs the same. `between` is the share of a parameter's variance that comes from imputation.
    """
    from alaam_cli.api.joining import combine
    from alaam_cli.api.opening import open_runs

    return combine(open_runs(runs), output, context, force).summary()
