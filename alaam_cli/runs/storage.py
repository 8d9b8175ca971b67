"""Replaces files whole or not at all, one writer at a time, without the file locks that NFS and Lustre lack."""

import glob
import os
import secrets
import socket
import stat
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_PATIENCE = 20.0  # seconds without a heartbeat, after which a lock's holder is taken for dead
_HEARTBEAT = 2.0


def is_read_only(path: Path) -> bool:
    """A rename could replace a read-only file, so its mode is looked at, whoever is asking."""
    path = path.resolve()
    marked = path.exists() and not (path.stat().st_mode & 0o222 and os.access(path, os.W_OK))
    return marked or not os.access(next(folder for folder in path.parents if folder.exists()), os.W_OK)


def _beside(path: Path, ending: str) -> Path:
    return path.with_name(f".{path.name}.{ending}")


def _replace(path: Path, content: bytes | memoryview, allowed: Callable[[], bool]) -> bool:
    """`allowed` has the last word, once the content is safely on disk."""
    draft = _beside(path, f"{secrets.token_hex(6)}.tmp")
    try:
        with draft.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        with suppress(OSError):
            draft.chmod(stat.S_IMODE(path.stat().st_mode))
        if not allowed():
            return False
        try:
            draft.replace(path)
        except FileNotFoundError:  # whoever breaks a lock clears the drafts before reading, so no update is lost
            return False
        return True
    finally:
        draft.unlink(missing_ok=True)


def _holder(lock: Path) -> tuple[str, int] | None:
    try:
        return lock.read_text(errors="replace"), lock.stat().st_mtime_ns
    except FileNotFoundError:
        return None


def _died_here(token: str) -> bool:
    host, _, process = token.rpartition(" ")[0].rpartition(" ")
    if host == socket.gethostname() and process.isdecimal():
        try:
            os.kill(int(process), 0)
        except (OSError, OverflowError) as error:
            return isinstance(error, ProcessLookupError)
    return False


def _acquire(lock: Path, token: str) -> None:
    """Staleness is judged by our own clock, since the nodes' clocks may disagree."""
    seen, since = None, time.monotonic()
    while True:
        with suppress(FileExistsError), lock.open("x") as file:
            file.write(token)
            return
        if (holder := _holder(lock)) != seen:
            seen, since = holder, time.monotonic()
        if holder and (_died_here(holder[0]) or time.monotonic() - since > (_PATIENCE if holder[0] else _HEARTBEAT)):
            lock.unlink(missing_ok=True)
        time.sleep(0.02)


@contextmanager
def _locked(path: Path) -> Iterator[Callable[[], bool]]:
    """Gives a test of whether the lock is still ours."""
    lock, token = _beside(path, "lock"), f"{socket.gethostname()} {os.getpid()} {secrets.token_hex(6)}"
    done = threading.Event()

    def holder_is(*tokens: str) -> bool:
        return (_holder(lock) or [None])[0] in tokens

    def beat() -> None:
        while not done.wait(_HEARTBEAT):
            with suppress(OSError):
                os.utime(lock)

    try:
        _acquire(lock, token)
        threading.Thread(target=beat, daemon=True).start()
        yield lambda: holder_is(token)
    finally:
        done.set()
        if holder_is(token, ""):  # empty, if the disk was too full for the token
            lock.unlink(missing_ok=True)


def clear_dead_lock(path: Path) -> None:
    """A writer that is killed just after its last rename leaves one."""
    with _locked(path.resolve()):
        pass


def _clear_drafts(path: Path) -> None:
    for leftover in path.parent.glob(f".{glob.escape(path.name)}.{'?' * 12}.tmp"):
        leftover.unlink(missing_ok=True)


def remove_file(path: Path) -> None:
    """And whatever a killed writer of it left."""
    path = path.resolve()
    if path.exists() or _beside(path, "lock").exists():
        with _locked(path):
            _clear_drafts(path)
            path.unlink(missing_ok=True)


def update_file(path: Path, make_content: Callable[[], bytes | memoryview]) -> None:
    """`make_content` may read the file: no other writer comes between that and the replacement."""
    path = path.resolve()
    while True:
        with _locked(path) as still_ours:
            _clear_drafts(path)
            if _replace(path, make_content(), still_ours):
                return


def write_file(path: Path, content: bytes) -> None:
    update_file(path, lambda: content)
