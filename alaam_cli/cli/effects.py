from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click

from alaam_cli.cli.common import draws_option, run_argument, subcommand

if TYPE_CHECKING:
    from alaam_cli.api.context import Context
    from alaam_cli.table import Table


@subcommand("effects", "alaam effects run.h5 --of sport\nalaam effects --by female\nalaam effects --curve")
@run_argument
@click.option("--of", "columns", multiple=True, metavar="COLUMN", help="Only this column; may be repeated.")
@click.option("--by", metavar="COLUMN", help="Give the effects in each subgroup, and the differences between them.")
@click.option("--curve", is_flag=True, help="Print the probability by the number of contacts with the outcome instead.")
@draws_option
def command(
    context: Context, run: Path, columns: tuple[str, ...], by: str | None, curve: bool, draws: int | None
) -> Table:
    """Give effects on the probability scale.

    One node's value in a column is changed. `direct` is the change in its own probability, and `spillover` that in the
    number of others with the outcome. These effects are the model's, and causal only if there is no selection or
    confounding.
    """
    from alaam_cli.api.explaining import effects
    from alaam_cli.api.opening import open_runs
    from alaam_cli.assess.effects.tables import Asked

    return effects(open_runs([run])[0], Asked(columns, draws, by), curve, context)
