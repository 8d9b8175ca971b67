"""Replaces and removes files, and tells files from devices."""

import errno
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PurePath
from typing import BinaryIO

from alaam_cli.system.retrying import may_be_in_use, once_free

_DESCRIPTOR = re.compile(r"/dev/(std(out|err)$|fd/)|/proc/[^/]+/fd/")
_WINDOWS_DEVICE = re.compile(r"\\\\\.\\(?![A-Za-z]:)")  # Windows writes NUL in full as \\.\NUL


class FileInUseError(PermissionError):
    """Another program has a file open. Windows then lets nobody replace it."""

    def __init__(self, path: Path) -> None:
        super().__init__(errno.EACCES, "it is open in another program. Close it there", str(path))


@contextmanager
def naming_a_file_in_use(path: Path) -> Iterator[None]:
    """Turns Windows' "access is denied" into FileInUseError, unless the file is read-only."""
    try:
        yield
    except PermissionError as error:
        if may_be_in_use(error) and path.is_file() and os.access(path, os.W_OK):
            raise FileInUseError(path) from error
        raise


def replace(draft: Path, path: Path, patience: float) -> None:
    """Puts a draft in a file's place, in one step. It waits `patience` seconds for a file that is in use."""
    with naming_a_file_in_use(path):
        once_free(lambda: draft.replace(path), patience)


def remove(path: Path) -> None:
    """Removes a file, if it exists."""
    with naming_a_file_in_use(path):
        once_free(lambda: path.unlink(missing_ok=True))


def flush_to_disk(file: BinaryIO) -> None:
    file.flush()
    if sys.platform == "darwin":  # whose fsync leaves the data in the drive's cache
        import fcntl

        with suppress(OSError):  # a network's drive may not have this
            fcntl.fcntl(file.fileno(), fcntl.F_FULLFSYNC)
            return
    os.fsync(file.fileno())


def is_stream(path: Path) -> bool:
    """Says whether a path is a pipe, a device or an open descriptor, which is written to and never replaced."""
    special = _WINDOWS_DEVICE if sys.platform == "win32" else _DESCRIPTOR
    return bool(special.match(os.path.abspath(path))) or (path.exists() and not path.is_file() and not path.is_dir())


def portable_path(path: Path, folder: Path) -> str:
    """Writes a path for a config in `folder`, with the forward slashes that every system reads."""
    try:
        return PurePath(os.path.relpath(path, folder)).as_posix()
    except ValueError:  # it is on another drive
        return path.absolute().as_posix()


def path_from(written: str, folder: Path) -> Path:
    """Returns the path that a config in `folder` means. One that was typed on Windows may have backslashes."""
    if "\\" in written and not (folder / written).exists():
        written = written.replace("\\", "/")
    return folder / (Path(written).expanduser() if written.startswith("~/") else written)
