"""On NFS, a file that another node has just replaced gives a stale handle. Opening it again finds the new one."""

import errno
import os
import time
from collections.abc import Callable
from typing import TypeVar

Result = TypeVar("Result")
_PAUSES = (0.02, 0.1, 0.3, 1.0, 2.0)  # seconds


def is_stale(error: BaseException | None) -> bool:
    """HDF5 may pass the error on as text, or as the cause of its own."""
    while error:
        if getattr(error, "errno", None) == errno.ESTALE or os.strerror(errno.ESTALE) in str(error):
            return True
        error = error.__cause__ or error.__context__
    return False


def despite_stale_handles(read: Callable[[], Result]) -> Result:
    """`read` opens its file afresh each time."""
    for pause in _PAUSES:
        try:
            return read()
        except Exception as error:
            if not is_stale(error):
                raise
        time.sleep(pause)
    return read()
