from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click

from alaam_cli.cli.common import run_argument, subcommand
from alaam_cli.errors import InputError

if TYPE_CHECKING:
    from alaam_cli.api.context import Context
    from alaam_cli.table import Table


@subcommand("summary", 'alaam summary run.h5 --contrast "contagion + contagion:low_ses"')
@run_argument
@click.option(
    "--contrast", "contrasts", multiple=True, metavar="EXPR", help="A weighted sum of terms, as in 'a - 2*b'."
)
@click.option("--groups", "part", flag_value="groups", help="Print each group's own parameters instead.")
@click.option("--new-group", "part", flag_value="new_group", help="Print what to expect in a new group instead.")
@click.option("--draws", "part", flag_value="draws", help="Print every draw of the parameters instead.")
def command(context: Context, run: Path, contrasts: tuple[str, ...], part: str | None) -> Table:
    """Print the posterior table again, with contrasts."""
    from alaam_cli.fits.reading import read_fit

    fit = read_fit(run)
    if part and contrasts:
        raise InputError("--contrast is for the posterior table. Give it without --groups, --new-group and --draws.")
    if part:
        return {"groups": fit.groups, "new_group": fit.new_group, "draws": fit.chains}[part]()
    return fit.summary(contrasts).annotated(fit.notes)
