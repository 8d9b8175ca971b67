from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from alaam_cli.cli.common import output_option, replace_option, run_argument, subcommand

if TYPE_CHECKING:
    from alaam_cli.api.context import Context
    from alaam_cli.table import Table


@subcommand("methods", "alaam methods run.h5 -o methods.txt", computes=False, tabular=False)
@run_argument
@output_option
@replace_option
def command(context: Context, run: Path) -> Table:
    """Write a methods paragraph, with its references."""
    from alaam_cli.api.explaining import methods
    from alaam_cli.api.opening import open_runs

    return methods(open_runs([run])[0])
