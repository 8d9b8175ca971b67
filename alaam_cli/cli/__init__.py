"""The `alaam` process: sets up its signals, streams and threads, then runs a subcommand."""

import atexit
import gc
import os
import signal
import sys

from alaam_cli.system.console import set_up_streams
from alaam_cli.system.shell import expanded

_BLAS_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # no traceback, while there is nothing to save
    # Our own threads use the CPUs. BLAS's would only compete, and would make sums depend on their number.
    os.environ.update(dict.fromkeys(_BLAS_THREADS, "1"))
    set_up_streams()
    # Imports make many objects and no garbage, and collecting them costs a small fit a tenth of its time.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    from alaam_cli.cli.group import alaam

    alaam(expanded(sys.argv[1:]), prog_name="alaam")
