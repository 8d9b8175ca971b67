from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click

from alaam_cli.cli.common import run_argument, subcommand

if TYPE_CHECKING:
    from alaam_cli.api.context import Context
    from alaam_cli.table import Table


@subcommand("scenarios", "alaam scenarios run.h5\nalaam scenarios --forget early", computes=False)
@run_argument
@click.option("--forget", multiple=True, metavar="NAME", help="Drop this scenario first; may be repeated.")
def command(context: Context, run: Path, forget: tuple[str, ...]) -> Table:
    """Set the scenarios that `predict` has kept side by side."""
    from dataclasses import replace

    from alaam_cli.api.opening import open_runs
    from alaam_cli.api.predicting import kept_scenarios
    from alaam_cli.report.programme_text import scenarios_for_a_reader

    table = kept_scenarios(open_runs([run])[0], context, forget)
    return replace(table, printed=scenarios_for_a_reader(table)) if table.rows() else table
