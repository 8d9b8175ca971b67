from __future__ import annotations

import sys
from typing import TYPE_CHECKING

from alaam_cli.cli.common import subcommand
from alaam_cli.cli.console import write

if TYPE_CHECKING:
    from alaam_cli.api.context import Context
    from alaam_cli.table import Table


@subcommand("schema", "alaam schema > config.schema.json", computes=False, tabular=False)
def command(context: Context) -> Table:
    """Print the config's JSON Schema, for editors."""
    import json

    from alaam_cli.inputs.config.schema import CONFIG
    from alaam_cli.table import Table

    write(sys.stdout, json.dumps(CONFIG, indent=1) + "\n")
    return Table({})
