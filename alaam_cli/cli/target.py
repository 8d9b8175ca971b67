from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from alaam_cli.cli.common import draws_option, run_argument, span_options, subcommand
from alaam_cli.errors import InputError

if TYPE_CHECKING:
    from alaam_cli.api.context import Context
    from alaam_cli.table import Table

_EXAMPLES = """alaam target run.h5 --count 20
alaam target --count 2 --each-group --give club=1
alaam target --count 20 --people model"""


def _column_and_value(context: click.Context, parameter: click.Parameter, text: str | None) -> tuple[str, str] | None:
    if text is None:
        return None
    column, _, value = (part.strip() for part in text.partition("="))
    if not (column and value):
        raise click.BadParameter("write COLUMN=VALUE, as in club=1.")
    return column, value


@subcommand("target", _EXAMPLES)
@run_argument
@click.option("--count", type=click.IntRange(1), metavar="K", help="How many people to choose.")
@click.option("--to", metavar="OUTCOME", help="Hold the chosen at this outcome: 1, 0 or a level. Default: 1.")
@click.option("--give", metavar="COLUMN=VALUE", callback=_column_and_value, help="Change this column for them instead.")
@click.option(
    "--of", metavar="NAME", help="With several outcomes or with levels, the one to count, as in 'drinks[often]'."
)
@click.option("--among", metavar="COLUMN", help="Choose only people with a 1 in this column.")
@click.option("--each-group", is_flag=True, help="Choose K in each group.")
@span_options
@click.option("--people", metavar="STRATEGY", help="Print that strategy's people, as a file for `predict`.")
@draws_option
def command(context: Context, run: Path, count: int | None, people: str | None, **options: Any) -> Table:
    """Compare ways to choose the people whom a programme reaches.

    The strategies are random, friend_of_random, most_named, diffusion_centrality, least_likely, and model, which
    searches for the best set. Without --count, --people prints those of the last comparison.
    """
    from alaam_cli.api import targeting
    from alaam_cli.api.opening import open_runs

    if count is None and (people is None or any(options.values())):
        raise InputError("Say how many people to choose, as in --count 20.")
    if people is not None:
        targeting.require_a_strategy(people)
    (opened,) = open_runs([run])
    if count is not None:
        table = targeting.target(opened, targeting.Brief(count, **options), context)
    return table if people is None else targeting.people(opened, people)
