from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click

from alaam_cli.cli.common import PATH, force_option, subcommand
from alaam_cli.cli.output import Output

if TYPE_CHECKING:
    from alaam_cli.api.context import Context
    from alaam_cli.table import Table


@subcommand("schema", "alaam schema -o config.schema.json", computes=False, tabular=False)
@click.option("-o", "--output", type=PATH, metavar="FILE", help="Write to this file, and not to the screen.")
@force_option
def command(context: Context, output: Path | None, force: bool) -> Table:
    """Print the config's JSON Schema, for editors."""
    import json

    from alaam_cli.inputs.config.schema import CONFIG
    from alaam_cli.table import Table

    Output(output, force).put_text(json.dumps(CONFIG, indent=1) + "\n")
    return Table({})
