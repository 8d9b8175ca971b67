"""The group of subcommands. Each has a file, and imports what it needs only once it runs."""

from importlib import import_module

import click

from alaam_cli.version import VERSION

_COMMANDS = (
    "check", "combine", "compare", "dic", "effects", "evidence", "fit", "gof", "init", "loo", "merge", "methods",
    "mle", "power", "predict", "report", "robustness", "scenarios", "schema", "sensitivity", "simulate", "summary",
    "target", "terms",
)  # fmt: skip


@click.group(
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="\b\nExample:\n  alaam init demo\n  alaam fit demo/config.yaml\n  alaam gof\n  alaam report\n\n"
    "Exit codes: 0 done; 2 bad input; 3 results given, but not to be trusted; 130 or 143 interrupted.\n\n"
    '\b\nShell completion (also zsh_source and fish_source):\n  eval "$(_ALAAM_COMPLETE=bash_source alaam)"',
)
@click.version_option(VERSION, prog_name="alaam")
def alaam() -> None:
    """Does a yes/no outcome depend on contacts' outcomes? Bayesian auto-logistic actor attribute models."""


for _name in _COMMANDS:
    alaam.add_command(import_module(f"alaam_cli.cli.{_name}").command)
