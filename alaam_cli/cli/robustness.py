from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click

from alaam_cli.cli.common import PATH, run_argument, subcommand
from alaam_cli.errors import InputError

if TYPE_CHECKING:
    from alaam_cli.api.context import Context
    from alaam_cli.table import Table

_EXAMPLES = """alaam robustness run.h5
alaam robustness --hidden-trait
alaam robustness --variant girls attributes.keep.sex=F"""


@subcommand("robustness", _EXAMPLES)
@run_argument
@click.option("--term", metavar="TERM", help="Default: the lagged exposure, or else the first contagion term.")
@click.option("--hidden-trait", is_flag=True, help="Print how strong a hidden trait would have to be instead.")
@click.option(
    "--variant",
    "variants",
    nargs=2,
    multiple=True,
    metavar="NAME KEY.PATH=VALUE",
    help="Also refit with this override of the config. Repeat a name to give it several.",
)
@click.option(
    "--folder",
    type=PATH,
    metavar="FOLDER",
    help="Where the config was, for a variant that reads its files again. Default: the run's folder, or this one.",
)
def command(
    context: Context,
    run: Path,
    term: str | None,
    hidden_trait: bool,
    variants: tuple[tuple[str, str], ...],
    folder: Path | None,
) -> Table:
    """Ask whether the estimate is really influence.

    Each row is a refit. Three allow for a rival: a missing control, a stable trait that contacts share, and wrong
    answers. The others change the prior, the ties or the outcome's cut. The same command continues an interrupted one.
    """
    from alaam_cli.api import robustness
    from alaam_cli.api.opening import open_runs

    if hidden_trait and variants:
        raise InputError("--hidden-trait makes no refits, so it takes no --variant. Run the two apart.")
    (opened,) = open_runs([run])
    if hidden_trait:
        return robustness.hidden_trait(opened, term, context)
    by_name = dict[str, list[str]]()
    for name, override in variants:
        by_name.setdefault(name, []).append(override)
    return robustness.robustness(opened, term, by_name, folder, context)
