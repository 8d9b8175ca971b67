from __future__ import annotations

import re
from pathlib import Path
from typing import TYPE_CHECKING

import click

from alaam_cli.cli.common import PATH, config_argument, force_option, set_option, study_of, subcommand

if TYPE_CHECKING:
    from alaam_cli.api.context import Context
    from alaam_cli.table import Table


def _shard(context: click.Context, parameter: click.Parameter, text: str | None) -> tuple[int, int] | None:
    if text is None:
        return None
    match = re.fullmatch(r"(\d{1,6})/(\d{1,6})", text)
    if not match or not 1 <= int(match[1]) <= int(match[2]):
        raise click.BadParameter("write I/N with I from 1 to N, as in 2/8.")
    return int(match[1]), int(match[2])


@subcommand("fit", "alaam fit config.yaml --set sampler.ess=4000")
@config_argument
@click.option(
    "-o", "--output", type=PATH, metavar="RUN", help="The run file. Default: the config's `output`, or run.h5."
)
@set_option
@force_option
@click.option("--shard", metavar="I/N", callback=_shard, help="Sample one of N independent parts, for `alaam merge`.")
def command(
    context: Context,
    config: Path,
    output: Path | None,
    overrides: tuple[str, ...],
    force: bool,
    shard: tuple[int, int] | None,
) -> Table:
    """Sample the posterior.

    CONFIG is a YAML file, or - for standard input. The same command continues an unfinished run and reprints a
    finished one; a higher ess extends it.
    """
    from alaam_cli.api.fitting import default_output, fit
    from alaam_cli.robustness.pointer import pointers

    study = study_of(config, overrides, context)
    path = output or default_output(study, shard)
    run = fit(study, path, context, force, shard)
    return run.summary().annotated(pointers(run, path))
