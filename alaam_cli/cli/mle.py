from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from alaam_cli.cli.common import config_argument, set_option, study_of, subcommand

if TYPE_CHECKING:
    from alaam_cli.api.context import Context
    from alaam_cli.table import Table


@subcommand("mle", "alaam mle config.yaml")
@config_argument
@set_option
def command(context: Context, config: Path, overrides: tuple[str, ...]) -> Table:
    """Find the maximum likelihood estimate.

    It is exact where the exact engine is affordable, and found by simulation elsewhere.
    """
    from alaam_cli.api.preparing import maximum_likelihood

    return maximum_likelihood(study_of(config, overrides, context), context)
