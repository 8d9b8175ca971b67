"""The `alaam` process: sets up its signals, streams and threads, then runs a subcommand."""

import atexit
import gc
import io
import os
import signal
import sys

_BLAS_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # no traceback, while there is nothing to save
    # Our own threads use the CPUs. BLAS's would only compete, and would make sums depend on their number.
    os.environ.update(dict.fromkeys(_BLAS_THREADS, "1"))
    sys.stdout, sys.stderr = (stream or io.StringIO() for stream in (sys.stdout, sys.stderr))  # None, if closed
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace", encoding=stream.encoding if stream.isatty() else "utf-8")
    # Imports make many objects and no garbage, and collecting them costs a small fit a tenth of its time.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    from alaam_cli.cli.group import alaam

    alaam(prog_name="alaam")
