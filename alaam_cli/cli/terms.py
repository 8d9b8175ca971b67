from __future__ import annotations

from typing import TYPE_CHECKING

import click

from alaam_cli.cli.common import subcommand

if TYPE_CHECKING:
    from alaam_cli.api.context import Context
    from alaam_cli.table import Table


@subcommand("terms", "alaam terms\nalaam terms contagion", computes=False)
@click.argument("name", required=False)
@click.option("--all", "is_whole", is_flag=True, help="List every term. CSV and JSON always do.")
def command(context: Context, name: str | None, is_whole: bool) -> Table:
    """List the common terms, or explain one."""
    from alaam_cli.report.term_list import explained, term_list

    return explained(name) if name else term_list(is_whole)
