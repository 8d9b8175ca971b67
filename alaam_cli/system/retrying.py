"""Tries again after a fault of the file system that passes.

On NFS, a file that another node has just replaced gives a stale handle. Windows refuses access to a file while it is
being replaced or removed. It also refuses to replace a file that is open, even in a virus scanner.
"""

import errno
import os
import sys
import time
from collections.abc import Callable
from typing import TypeVar

Result = TypeVar("Result")
_PAUSES = (0.02, 0.1, 0.3, 1.0, 2.0)  # seconds
_SHORT_PAUSE = 0.005  # seconds: short enough to find a gap between another process's reads


def is_stale(error: BaseException | None) -> bool:
    """Says whether an error is a stale NFS handle. HDF5 may pass it on as text, or as the cause of its own."""
    while error and sys.platform != "win32":  # whose words for it are "Unknown error"
        if getattr(error, "errno", None) == errno.ESTALE or os.strerror(errno.ESTALE) in str(error):
            return True
        error = error.__cause__ or error.__context__
    return False


def may_be_in_use(error: BaseException) -> bool:
    """Says whether an error could be from another program having the file open."""
    return sys.platform == "win32" and isinstance(error, PermissionError)


def once_free(action: Callable[[], Result], patience: float = 1.0) -> Result:
    """Does something to a file. While the file may be in use, it tries again for `patience` seconds."""
    deadline = time.monotonic() + patience
    while True:
        try:
            return action()
        except OSError as error:
            if not may_be_in_use(error) or time.monotonic() > deadline:
                raise
        time.sleep(_SHORT_PAUSE)


def despite_passing_faults(read: Callable[[], Result]) -> Result:
    """Reads a file, which `read` must open afresh each time."""
    for pause in _PAUSES:
        try:
            return once_free(read)
        except Exception as error:
            if not is_stale(error):
                raise
        time.sleep(pause)
    return read()
