"""Keeps a long assessment's journal beside its run, until the assessment is stored."""

import io
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from zipfile import BadZipFile

import numpy as np

from alaam_cli.journal import Entry, Journal
from alaam_cli.runs.storage import remove_file, write_file

_INTERVAL = 2.0  # seconds; and at least this many times as long as a save takes:
_PATIENCE = 20


def _load(path: Path, identity: str) -> list[Entry]:
    """One that is damaged, or from another command, only means starting again."""
    with suppress(OSError, ValueError, KeyError, EOFError, BadZipFile), np.load(io.BytesIO(path.read_bytes())) as file:
        if str(file["identity"]) == identity:
            entries: list[Entry] = [{} for _ in range(int(file["count"]))]
            for place, _, name in (key.partition(" ") for key in file if " " in key):
                entries[int(place)][name] = file[f"{place} {name}"]
            return entries
    return []


@contextmanager
def resumable(run: Path, command: str, identity: str) -> Iterator[Journal]:
    """`identity` stands for everything that the command's steps depend on."""
    path = run.with_name(f".{run.name}.{command}.partial")
    due = time.monotonic() + _INTERVAL

    def save(now: bool = False) -> None:
        nonlocal due
        if (began := time.monotonic()) < due and not now:
            return
        arrays = {f"{k} {name}": values for k, entry in enumerate(journal.entries) for name, values in entry.items()}
        np.savez(memory := io.BytesIO(), identity=identity, count=len(journal.entries), **arrays)  # type: ignore[arg-type]
        with suppress(OSError):  # the command can still finish
            write_file(path, memory.getvalue(), like=run)
        due = time.monotonic() + max(_INTERVAL, _PATIENCE * (time.monotonic() - began))

    journal = Journal(_load(path, identity), save)
    try:
        yield journal
    except KeyboardInterrupt:
        if journal.entries:
            save(now=True)
        raise
    with suppress(OSError):
        remove_file(path)
