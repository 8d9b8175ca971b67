"""The owners, groups and modes of Linux and macOS."""

import sys

assert sys.platform != "win32"

import os
import pwd
import stat
from contextlib import suppress
from pathlib import Path

REPLACES_READ_ONLY_FILES = True
_ACCESS_LIST = "system.posix_acl_access"


def copy_access(source: Path, target: Path) -> None:
    """Copies the group, the mode and the access list; and the owner, where we may give files away."""
    status = source.stat()
    for owner in (-1, status.st_uid):
        with suppress(OSError):
            os.chown(target, owner, status.st_gid)
    if sys.platform == "linux":  # macOS keeps its lists elsewhere
        with suppress(OSError):
            os.setxattr(target, _ACCESS_LIST, os.getxattr(source, _ACCESS_LIST))
    with suppress(OSError):
        target.chmod(stat.S_IMODE(status.st_mode))


def may_write_in(folder: Path) -> bool:
    return os.access(folder, os.W_OK)


def obstacle_to_making(path: Path) -> str | None:
    """Any name will do here."""
    return None


def _would_shut_out(status: os.stat_result, folder: os.stat_result) -> bool:
    by_owner, by_group, by_others = (status.st_mode >> shift & 0o6 for shift in (6, 3, 0))
    inherited = folder.st_mode & stat.S_ISGID and folder.st_gid == status.st_gid
    if by_group & ~by_others and not inherited and status.st_gid not in (os.getegid(), *os.getgroups()):
        return status.st_uid != os.geteuid()
    if status.st_uid in (0, os.geteuid()) or not by_owner & ~by_others:
        return False
    with suppress(KeyError):
        owner = pwd.getpwuid(status.st_uid)
        return status.st_gid not in os.getgrouplist(owner.pw_name, owner.pw_gid)
    return False


def obstacle_to_replacing(path: Path, marked: bool) -> str | None:
    """Says what stands in the way of replacing a file, in a folder that may be written to."""
    real = path.resolve()
    user = os.geteuid()
    status = real.stat()
    folder = real.parent.stat()
    if folder.st_mode & stat.S_ISVTX and user not in (0, status.st_uid, folder.st_uid):
        return f"{path} is another user's, in a sticky folder"
    if marked and user and _would_shut_out(status, folder):
        return f"replacing {path} would shut out its owner or its group"
    return None
