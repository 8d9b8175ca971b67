from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click

from alaam_cli.cli.common import PATH, force_option, subcommand

if TYPE_CHECKING:
    from alaam_cli.api.context import Context
    from alaam_cli.table import Table


@subcommand("merge", "alaam merge run.shard-*.h5 -o run.h5")
@click.argument("shards", type=PATH, nargs=-1, required=True, metavar="SHARD...")
@click.option(
    "-o", "--output", type=PATH, default="run.h5", show_default=True, metavar="RUN", help="The merged run file."
)
@force_option
def command(context: Context, shards: tuple[Path, ...], output: Path, force: bool) -> Table:
    """Join the shards of a run."""
    from alaam_cli.api.joining import merge

    return merge(shards, output, context, force).summary()
