"""The `alaam` command: a file for each subcommand. Each imports what it needs only once it runs."""

import atexit
import gc
import io
import os
import sys

import click

from alaam_cli.cli import (
    check,
    dic,
    evidence,
    fit,
    gof,
    init,
    merge,
    mle,
    report,
    schema,
    sensitivity,
    simulate,
    summary,
    terms,
)
from alaam_cli.cli.interrupts import catch_signals
from alaam_cli.version import VERSION

_BLAS_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


@click.group(
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="\b\nExample:\n  alaam init demo\n  alaam fit demo/config.yaml\n  alaam gof\n  alaam report\n\n"
    "Exit codes: 0 done; 2 bad input; 3 results given, but not to be trusted; 130 or 143 interrupted.\n\n"
    '\b\nShell completion (also zsh_source and fish_source):\n  eval "$(_ALAAM_COMPLETE=bash_source alaam)"',
)
@click.version_option(VERSION, prog_name="alaam")
def alaam() -> None:
    """Does a yes/no outcome depend on contacts' outcomes? Bayesian auto-logistic actor attribute models."""


for _module in (
    check,
    dic,
    evidence,
    fit,
    gof,
    init,
    merge,
    mle,
    report,
    schema,
    sensitivity,
    simulate,
    summary,
    terms,
):
    alaam.add_command(_module.command)


def main() -> None:
    # Our own threads use the CPUs. BLAS's would only compete, and would make sums depend on their number.
    os.environ.update(dict.fromkeys(_BLAS_THREADS, "1"))
    sys.stdout, sys.stderr = (stream or io.StringIO() for stream in (sys.stdout, sys.stderr))  # None, if closed
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace", encoding=stream.encoding if stream.isatty() else "utf-8")
    catch_signals()
    # Imports make many objects and no garbage, and collecting them costs a small fit a tenth of its time.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    alaam(prog_name="alaam")
