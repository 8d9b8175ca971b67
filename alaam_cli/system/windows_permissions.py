"""What Windows allows. A new file there takes its permissions from its folder."""

import sys

assert sys.platform == "win32"

import os
import re
import secrets
from pathlib import Path

REPLACES_READ_ONLY_FILES = False
_NOT_IN_A_NAME = re.compile(r'[<>:"|?*]')


def copy_access(source: Path, target: Path) -> None:
    """Leaves the target with its folder's permissions, which all who share the folder have."""


def may_write_in(folder: Path) -> bool:
    """Tries it, since `os.access` does not read access lists."""
    trial = folder / f".alaam-{secrets.token_hex(6)}.tmp"
    try:
        # The file deletes itself, even if we are killed.
        os.close(os.open(trial, os.O_CREAT | os.O_EXCL | os.O_WRONLY | os.O_TEMPORARY))
    except OSError as error:
        return not isinstance(error, PermissionError)
    return True


def obstacle_to_making(path: Path) -> str | None:
    """Says what is wrong with a new file's name. A colon would hide the content inside another file."""
    sign = _NOT_IN_A_NAME.search(str(path).removeprefix(path.anchor))
    return f"Windows does not allow {sign[0]} in a name" if sign else None


def obstacle_to_replacing(path: Path, marked: bool) -> str | None:
    """Only trying can tell whether another program will have the file open."""
    return None
