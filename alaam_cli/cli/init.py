from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click

from alaam_cli.cli.common import PATH, force_option, subcommand

if TYPE_CHECKING:
    from alaam_cli.api.context import Context
    from alaam_cli.table import Table


@subcommand("init", "alaam init demo\nalaam fit demo/config.yaml", computes=False, tabular=False)
@click.argument("folder", type=PATH, default=".", metavar="[DIR]")
@click.option(
    "--example", type=click.Choice(["karate"]), default="karate", expose_value=False, help="Zachary's karate club."
)
@force_option
def command(context: Context, folder: Path, force: bool) -> Table:
    """Write a commented config that runs, with its data."""
    from alaam_cli.api.examples import write_example
    from alaam_cli.table import Table

    paths = write_example(folder, force)
    return Table({}, notes=[f"Wrote {', '.join(map(str, paths))}.", f"Next: alaam fit {paths[0]}"])
