"""Results of a command's slow steps, in order, so that a second run of it can pass over those that the first did."""

import threading
from collections.abc import Callable, Iterable

import numpy as np

Entry = dict[str, np.ndarray]


class Journal:
    """Steps follow from the seed alone, so their place in the order names them. Without `on_entry`, none is kept."""

    def __init__(self, entries: Iterable[Entry] = (), on_entry: Callable[[], None] | None = None) -> None:
        self.entries = list(entries)
        self._on_entry = on_entry
        self._place = 0
        self._thread: int | None = threading.get_ident()

    @property
    def steps_ahead(self) -> int:
        """Counts the next steps that it has already."""
        return len(self.entries) - self._place

    def step(self, compute: Callable[[], Entry]) -> Entry:
        """Steps within a step, and those of other threads, are not kept."""
        if self._on_entry is None or threading.get_ident() != self._thread:
            return compute()
        if self._place == len(self.entries):
            self._thread = None
            try:
                self.entries.append(compute())
            finally:
                self._thread = threading.get_ident()
            self._on_entry()
        self._place += 1
        return self.entries[self._place - 1]

    def array(self, compute: Callable[[], np.ndarray]) -> np.ndarray:
        return self.step(lambda: {"values": compute()})["values"]
