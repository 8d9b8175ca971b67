from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from alaam_cli.cli.common import config_argument, set_option, study_of, subcommand

if TYPE_CHECKING:
    from alaam_cli.api.context import Context
    from alaam_cli.table import Table


@subcommand("check", "alaam check config.yaml")
@config_argument
@set_option
def command(context: Context, config: Path, overrides: tuple[str, ...]) -> Table:
    """Say what was read and which engine would run."""
    from alaam_cli.api.preparing import check

    return check(study_of(config, overrides, context), context)
