"""Who may use a file. Replacing one makes a new file, which must not shut out those who shared the old."""

import os
import sys
from pathlib import Path

from alaam_cli.system.files import is_stream

if sys.platform == "win32":
    from alaam_cli.system import windows_permissions as _rules
else:
    from alaam_cli.system import unix_permissions as _rules


def copy_access(source: Path | None, target: Path) -> None:
    """Lets those who may use one file use another, as far as the system allows."""
    if source is not None and source.exists():
        _rules.copy_access(source, target)


def obstacle(path: Path, marked: bool = True) -> str | None:
    """Says why we may not write a file, if so. Unix can replace a read-only file, so with `marked` its mode counts."""
    if is_stream(path):
        return None
    real = path.resolve()
    folder = next((parent for parent in real.parents if parent.exists()), None)
    if folder is None:
        return f"there is no drive {real.drive}"
    if not _rules.may_write_in(folder):
        return f"the folder of {path} is read-only"
    if not path.exists():
        return _rules.obstacle_to_making(path)
    is_writable = real.stat().st_mode & 0o222 and os.access(real, os.W_OK)
    if not is_writable and (marked or not _rules.REPLACES_READ_ONLY_FILES):
        return f"{path} is read-only"
    return _rules.obstacle_to_replacing(path, marked)
