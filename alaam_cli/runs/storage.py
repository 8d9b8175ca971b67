"""Replaces files whole or not at all, one writer at a time, without the file locks that NFS and Lustre lack."""

import glob
import os
import secrets
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from alaam_cli.system import files
from alaam_cli.system.permissions import copy_access
from alaam_cli.system.resources import has_ended
from alaam_cli.system.retrying import despite_passing_faults, once_free

_PATIENCE = 20.0  # seconds without a heartbeat, after which a lock's holder is taken for dead
_HEARTBEAT = 2.0
_LONG_DEAD = 600.0  # seconds since a heartbeat, which no disagreement of clocks explains
_UNREADABLE = "?"
_WAIT_FOR_READERS = 10.0  # seconds, on Windows, where a file that is being read cannot be replaced
_WAIT_FOR_A_SCANNER = 1.0  # likewise, for a table. Excel would keep it for hours


def _beside(path: Path, ending: str) -> Path:
    return path.with_name(f".{path.name}.{ending}")


def _replace(
    path: Path, content: bytes | memoryview, allowed: Callable[[], bool], like: Path | None, patience: float
) -> bool:
    """`allowed` has the last word, once the content is safely on disk."""
    draft = _beside(path, f"{secrets.token_hex(6)}.tmp")
    try:
        with draft.open("xb") as file:
            copy_access(path if path.exists() else like, draft)
            file.write(content)
            files.flush_to_disk(file)
        if not allowed():
            return False
        try:
            files.replace(draft, path, patience)
        except FileNotFoundError:  # whoever breaks a lock clears the drafts before reading, so no update is lost
            return False
        return True
    finally:
        files.remove(draft)


def _holder(lock: Path) -> tuple[str, int] | None:
    def read() -> tuple[str, int]:
        with suppress(PermissionError):
            return once_free(lambda: lock.read_text("utf-8", errors="replace")), lock.stat().st_mtime_ns
        return _UNREADABLE, lock.stat().st_mtime_ns

    try:
        return despite_passing_faults(read)
    except FileNotFoundError:
        return None


def _died_here(token: str) -> bool:
    host, _, process = token.rpartition(" ")[0].rpartition(" ")
    return host == socket.gethostname() and process.isdecimal() and has_ended(int(process))


def _acquire(lock: Path, token: str) -> bool:
    """False where a dead lock cannot be removed. Patience is by our own clock, since the nodes' may disagree."""
    seen = None
    since = time.monotonic()
    while True:
        with suppress(FileExistsError), once_free(lambda: lock.open("x", encoding="utf-8")) as file:
            with suppress(OSError):
                lock.chmod(0o644)  # whatever the umask, so that others can see who holds it
            file.write(token)
            return True
        if (holder := _holder(lock)) != seen:
            seen = holder
            since = time.monotonic()
        if holder and (
            _died_here(holder[0])
            or time.monotonic() - since > (_PATIENCE if holder[0] else _HEARTBEAT)
            or (time.time() - holder[1] / 1e9 > _LONG_DEAD and time.monotonic() - since > 1.5 * _HEARTBEAT)
        ):
            try:
                files.remove(lock)
            except PermissionError:  # another user's, in a sticky folder
                return False
        time.sleep(0.02)


@contextmanager
def _locked(path: Path) -> Iterator[Callable[[], bool]]:
    """Gives a test of whether the lock is still ours."""
    lock = _beside(path, "lock")
    token = f"{socket.gethostname()} {os.getpid()} {secrets.token_hex(6)}"
    done = threading.Event()
    spares = (_beside(path, f"lock{number}") for number in count(2))

    def holder_is(*tokens: str) -> bool:
        return (_holder(lock) or [None])[0] in tokens

    def beat() -> None:
        while not done.wait(_HEARTBEAT):
            with suppress(OSError):
                os.utime(lock)

    try:
        while not _acquire(lock, token):
            lock = next(spares)
        threading.Thread(target=beat, daemon=True).start()
        yield lambda: holder_is(token)
    finally:
        done.set()
        if holder_is(token, ""):  # empty, if the disk was too full for the token
            files.remove(lock)


def clear_dead_lock(path: Path) -> None:
    """A writer that is killed just after its last rename leaves one."""
    with _locked(path.resolve()):
        pass


def _clear_drafts(path: Path) -> None:
    for leftover in path.parent.glob(f".{glob.escape(path.name)}.{'?' * 12}.tmp"):
        with suppress(PermissionError):
            leftover.unlink(missing_ok=True)


def remove_file(path: Path) -> None:
    """Removes a file, and whatever a killed writer of it left."""
    path = path.resolve()
    if path.exists() or _beside(path, "lock").exists():
        with _locked(path):
            _clear_drafts(path)
            files.remove(path)


def update_file(
    path: Path,
    make_content: Callable[[], bytes | memoryview],
    like: Path | None = None,
    patience: float | None = None,
) -> None:
    """`make_content` may read the file: no other writer comes between that and the replacement.

    The file keeps its group and mode, or if it is new takes those of `like`.
    """
    path = path.resolve()
    while True:
        with _locked(path) as still_ours:
            _clear_drafts(path)
            if _replace(path, despite_passing_faults(make_content), still_ours, like, patience or _WAIT_FOR_READERS):
                return


def head_of(path: Path, size: int = 4096) -> bytes:
    """Returns the first bytes of a file that writing there would replace, and else nothing.

    Raises FileInUseError if another program keeps us from reading it.
    """
    if files.is_stream(path) or not path.exists():
        return b""
    try:
        with files.naming_a_file_in_use(path), once_free(lambda: path.open("rb")) as file:
            return file.read(size)
    except files.FileInUseError:
        raise
    except OSError:
        return b"unreadable"


def write_file(path: Path, content: bytes, like: Path | None = None) -> None:
    if files.is_stream(path):
        with path.open("ab") as stream:
            stream.write(content)
    else:
        update_file(path, lambda: content, like, _WAIT_FOR_A_SCANNER)
