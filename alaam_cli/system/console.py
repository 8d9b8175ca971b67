"""The standard streams, and the window that they may be in."""

import errno
import io
import os
import signal
import sys
import time
from typing import TextIO

_kept_alive = list[object]()  # Windows keeps only a handler's address
_GRACE = 5.0  # seconds, which Windows gives a program after its window is closed


def is_a_screen(stream: TextIO) -> bool:
    """Says whether a stream is a person's terminal. On Windows, `isatty` also says so of NUL."""
    if not stream.isatty():
        return False
    if sys.platform == "win32":
        import ctypes
        import msvcrt

        handle = ctypes.c_void_p(msvcrt.get_osfhandle(stream.fileno()))
        return bool(ctypes.windll.kernel32.GetConsoleMode(handle, ctypes.byref(ctypes.c_ulong())))
    return True


def takes_escape_codes(stream: TextIO) -> bool:
    """Says whether a stream can show bold type and a moving bar. An older console of Windows must be asked to."""
    if not is_a_screen(stream) or os.environ.get("TERM") == "dumb":
        return False
    if sys.platform == "win32":
        import ctypes
        import msvcrt

        virtual_terminal = 0x4
        handle = ctypes.c_void_p(msvcrt.get_osfhandle(stream.fileno()))
        mode = ctypes.c_ulong()
        ctypes.windll.kernel32.GetConsoleMode(handle, ctypes.byref(mode))
        return bool(ctypes.windll.kernel32.SetConsoleMode(handle, mode.value | virtual_terminal))
    return True


def set_up_streams() -> None:
    """Makes a pipe or a file get the same bytes on every system: UTF-8, with a bare line feed."""
    sys.stdout = sys.stdout or io.StringIO()  # None, if closed
    sys.stderr = sys.stderr or io.StringIO()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and is_a_screen(stream):
            stream.reconfigure(errors="backslashreplace")
        elif isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace", encoding="utf-8", newline="\n")


def is_a_closed_pipe(error: OSError) -> bool:
    """Windows calls it an invalid argument."""
    return isinstance(error, BrokenPipeError) or (sys.platform == "win32" and error.errno == errno.EINVAL)


def terminate_with_the_window() -> None:
    """On Windows, makes Ctrl-Break and closing the window act as SIGTERM, which that system never sends."""
    if sys.platform == "win32":
        import _thread
        import ctypes

        def handle(event: int) -> bool:
            if event == signal.CTRL_C_EVENT:
                return False
            _thread.interrupt_main(signal.SIGTERM)
            time.sleep(_GRACE)  # Windows ends the process as soon as this returns
            return True

        handler = ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_uint)(handle)
        _kept_alive.append(handler)
        ctypes.windll.kernel32.SetConsoleCtrlHandler(handler, True)
