from __future__ import annotations

from typing import TYPE_CHECKING

from alaam_cli.cli.common import subcommand

if TYPE_CHECKING:
    from alaam_cli.api.context import Context
    from alaam_cli.table import Table


@subcommand("terms", "alaam terms --format table", computes=False)
def command(context: Context) -> Table:
    """List the terms, with other tools' names."""
    from alaam_cli.report.term_list import catalogue_table

    return catalogue_table()
