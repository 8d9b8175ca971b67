"""The group of subcommands. Each has a file, and imports what it needs only once it runs."""

from importlib import import_module

import click

from alaam_cli.version import VERSION

STEPS = {
    "Read your files": ("init", "check", "describe", "terms"),
    "Fit a model": ("fit", "summary", "mle", "power"),
    "Check it": ("gof", "robustness", "sensitivity", "loo", "dic", "evidence"),
    "Draw conclusions": ("effects", "predict", "scenarios", "target"),
    "Write the paper": ("compare", "methods", "report"),
    "For scripts and clusters": ("simulate", "combine", "merge", "schema"),
}


class _BySteps(click.Group):
    """Lists its commands by the step of a study."""

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        widest = max(map(len, self.commands))
        room = formatter.width - widest - 4
        for step, names in STEPS.items():
            with formatter.section(step):
                formatter.write_dl(
                    [(name.ljust(widest), self.commands[name].get_short_help_str(room)) for name in names]
                )


@click.group(
    cls=_BySteps,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="\b\nExample:\n  alaam init demo\n  alaam fit demo/config.yaml\n  alaam gof\n  alaam report\n\n"
    "Exit codes: 0 done; 2 bad input; 3 results given, but not to be trusted; 130 or 143 interrupted.\n\n"
    '\b\nShell completion (also zsh_source and fish_source):\n  eval "$(_ALAAM_COMPLETE=bash_source alaam)"',
)
@click.version_option(VERSION, prog_name="alaam")
def alaam() -> None:
    """Does a person's outcome, yes/no or in levels, at one time or over several, depend on their contacts' outcomes?

    alaam fits Bayesian auto-logistic actor attribute models. It asks whether what it finds is really influence, and
    what a programme would do.
    """


for _names in STEPS.values():
    for _name in _names:
        alaam.add_command(import_module(f"alaam_cli.cli.{_name}").command)
