from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click

from alaam_cli.cli.common import config_argument, parameter_values, set_option, study_of, subcommand

if TYPE_CHECKING:
    from alaam_cli.api.context import Context
    from alaam_cli.table import Table


@subcommand("power", "alaam power config.yaml --theta contagion=0.3")
@config_argument
@click.option(
    "--theta",
    multiple=True,
    callback=parameter_values,
    metavar="TERM=VALUE,...",
    help="True parameters. The others are set so that their statistics keep their observed values on average.",
)
@click.option("--replicates", type=click.IntRange(2, 10**6), metavar="N", help="Studies to simulate. Default: 200.")
@set_option
def command(
    context: Context, config: Path, theta: dict[str, float], replicates: int | None, overrides: tuple[str, ...]
) -> Table:
    """Find what a study on this network could show.

    Outcomes are simulated at the true parameters, and the model is fitted to each set. `power` is the share of 95%
    intervals that exclude 0, and `bias` how far the estimates are off on average.
    """
    from alaam_cli.api.planning import REPLICATES, power

    return power(study_of(config, overrides, context), theta, replicates or REPLICATES, context)
