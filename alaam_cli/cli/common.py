"""What the commands share: their options, and the turning of a result or an error into output and an exit code."""

import functools
import math
import os
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from alaam_cli import limits
from alaam_cli.cli.console import Console
from alaam_cli.cli.interrupts import catch_signals, exit_code, ignore_signals, interrupted
from alaam_cli.cli.output import Output
from alaam_cli.errors import InputError
from alaam_cli.system.console import is_a_screen

if TYPE_CHECKING:
    from alaam_cli.api.context import Context
    from alaam_cli.api.preparing import Study
    from alaam_cli.table import Table

PATH = click.Path(path_type=Path, readable=False)
BAD_INPUT = 2
NOT_TRUSTED = 3

config_argument = click.argument("config", type=PATH)
run_argument = click.argument("run", type=PATH, default="run.h5", metavar="[RUN]")
runs_argument = click.argument("runs", type=PATH, nargs=-1, metavar="[RUN]...")
names_option = click.option(
    "--name",
    "names",
    multiple=True,
    metavar="TEXT",
    help="A name for each run, in their order. Default: the config's `name`, or else the file's.",
)
force_option = click.option("--force", is_flag=True, help="Replace what is there.")
output_option = click.option(
    "-o", "--output", "destination", type=PATH, metavar="FILE", help="Write to this file, and not to the screen."
)
replace_option = click.option("--force", "replaces", is_flag=True, help="Replace that file.")
draws_option = click.option(
    "--draws",
    type=click.IntRange(64, 10**7),
    metavar="N",
    help="Outcomes to simulate. Default: 192 to 65,536, by size.",
)
set_option = click.option(
    "--set", "overrides", multiple=True, metavar="KEY.PATH=VALUE", help="Override a config value."
)

_FORMAT = click.Option(
    ["--format", "kind"],
    type=click.Choice(["table", "csv", "json", "latex", "html"]),
    help="Default: a table on a terminal, CSV in a pipe. Word opens html, or takes it pasted from a browser.",
)
_QUIET = click.Option(["-q", "--quiet"], is_flag=True, help="Show only results and warnings.")
_VERBOSE = click.Option(["-v", "--verbose"], is_flag=True, help="Also say how the result was computed.")
_COMPUTING = [
    click.Option(
        ["-j", "--jobs"],
        type=click.IntRange(1, 4096),
        metavar="N",
        help="Threads. Default: the CPUs that this process may use.",
    ),
    click.Option(["--seed"], type=click.IntRange(0, 2**63 - 1), metavar="N", help="Seeds the random numbers."),
]


def span_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Adds the options that say which times to simulate."""
    start = click.option("--from", "start", metavar="TIME", help="Replay the study from this time on.")
    steps = click.option("--steps", type=click.IntRange(1, 10_000), metavar="K", help="Forecast K times past the last.")
    return start(steps(command))


def numbers(context: click.Context, parameter: click.Parameter, texts: tuple[str, ...]) -> list[float]:
    """A callback for options that take comma-separated numbers."""
    try:
        values = [float(item) for text in texts for item in text.split(",")]
    except ValueError:
        values = [math.nan]
    if not all(map(math.isfinite, values)) or len(values) > 200:
        raise click.BadParameter("give up to 200 numbers with commas between them, as in 1,2,4.")
    return values


def parameter_values(context: click.Context, parameter: click.Parameter, texts: tuple[str, ...]) -> dict[str, float]:
    """A callback for --theta."""
    item = r"\s*(.+?)\s*=\s*([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)\s*(?:,|\Z)"
    pairs = [pair for text in texts for pair in re.findall(item, text)]
    if any(re.sub(item, "", text) for text in texts) or len(dict(pairs)) < len(pairs):
        raise click.BadParameter(
            "write term=value for each term once, with commas between, as in intercept=-1,contagion=0.4."
        )
    return {term: float(value) for term, value in pairs}


def is_a_config(source: Path, overrides: tuple[str, ...]) -> bool:
    """Tells a config from a run file, for a command that takes either."""
    from alaam_cli.runs.runfile import is_run_file

    if source.suffix != ".h5" and not is_run_file(source):
        return True
    if overrides:
        raise InputError("--set changes a config, and this is a run file.")
    return False


def study_of(config: Path, overrides: tuple[str, ...], context: "Context") -> "Study":
    from alaam_cli.api.preparing import read_study
    from alaam_cli.inputs.config.loading import load_config, parse_config

    if str(config) != "-":
        return read_study(load_config(config, overrides), context)
    if sys.stdin is None or is_a_screen(sys.stdin):
        raise InputError("`-` reads a config from standard input, and nothing is piped in. Name a file instead.")
    return read_study(
        parse_config(sys.stdin.buffer.read(limits.CONFIG_BYTES + 1), "standard input", Path(), overrides), context
    )


def _show(table: "Table", kind: str | None, console: Console, output: Output) -> int:
    """The answer comes first, and then the warnings and the notes. A reason for distrust stays in sight, at the end."""
    console.close()
    output.put_table(table, kind, console.quiet)
    console.release(table.notes)
    for problem in table.problems:
        console.say(f"Not to be trusted: {problem}")
    return NOT_TRUSTED if table.problems else 0


def _execute(
    action: Callable[..., "Table"],
    quiet: bool,
    verbose: bool,
    kind: str | None = None,
    jobs: int | None = None,
    seed: int | None = None,
    destination: Path | None = None,
    replaces: bool = False,
    **arguments: Any,
) -> None:
    console = Console(quiet, verbose)
    errors = list[str]()
    try:
        catch_signals()
        from alaam_cli.api.context import Context
        from alaam_cli.workers import Workers

        context = Context(Workers(jobs, console.progress), seed, console.note, errors)
        code = _show(
            action(context, **arguments).labelled(context.labels), kind, console, Output(destination, replaces)
        )
        ignore_signals()
    except BaseException as error:
        console.close()
        console.release()
        if isinstance(error, KeyboardInterrupt) or interrupted():  # an import can turn the one into another error
            for text in [*errors, "Interrupted. The same command continues from the last checkpoint, if it keeps one."]:
                console.say(text)
            os._exit(exit_code())  # without waiting for threads whose results are no longer wanted
        if isinstance(error, MemoryError):
            errors.append("Out of memory. Use fewer --jobs or fewer terms, or ask for more memory.")
        elif isinstance(error, OSError):
            errors.append(f"{error.filename or 'Output'}: {error.strerror or error}.")
        elif isinstance(error, InputError):
            errors.append(str(error))
        else:
            raise
    for text in errors:
        console.say(f"Error: {text}")
    sys.exit(BAD_INPUT if errors else code)


def subcommand(
    name: str, example: str, computes: bool = True, tabular: bool = True, kind: type[click.Command] = click.Command
) -> Callable[[Callable[..., "Table"]], click.Command]:
    """The function takes a context and its own options, and returns a table, which may have notes alone."""

    def decorate(action: Callable[..., "Table"]) -> click.Command:
        @functools.wraps(action)
        def callback(**arguments: Any) -> None:
            _execute(action, **arguments)

        command = click.command(name, kind, epilog="\b\nExample:\n  " + example.replace("\n", "\n  "))(callback)
        if tabular:
            command.params.append(_FORMAT)
        if computes:
            command.params += _COMPUTING
        command.params += [_QUIET, _VERBOSE]
        return command

    return decorate
