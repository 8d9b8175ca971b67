"""How much of a command is done. Work takes a share of what is left, so the figure never goes back.

Those shares are guesses. Only a step whose work is counted can say how long it has left.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

# What is being done, the share of the command that is done, and the share of the present step if that is known
Listener = Callable[[str, float, float | None], None]
_FIRST = "Starting"


class Progress:
    """Only the thread that made it moves it. Others are still heard, which lets a listener stop them."""

    def __init__(self, listener: Listener | None = None) -> None:
        self._listener: Listener = listener or (lambda stage, share, of_step: None)
        self._name = _FIRST
        self._done = 0.0
        self._end = 1.0
        self._of_step: float | None = None
        self._thread = threading.get_ident()

    def _moves(self) -> bool:
        return threading.get_ident() == self._thread

    def advance(self, share: float) -> None:
        """Advances by this share of what is left of the stage."""
        if self._moves():
            self._done += min(max(share, 0), 1) * (self._end - self._done)
        self._listener(self._name, self._done, self._of_step)

    @contextmanager
    def counted(self, share_done: float) -> Iterator[None]:
        """Marks one piece of a step whose pieces are alike, with this share of them done. The outermost step counts."""
        if not self._moves() or self._of_step is not None:
            yield
            return
        self._of_step = share_done
        try:
            yield
        finally:
            self._of_step = None

    @contextmanager
    def stage(self, name: str, share: float) -> Iterator[None]:
        """Takes this share of what is left of the enclosing stage, and without a name keeps that stage's."""
        if not self._moves():
            yield
            return
        outer_name = self._name
        outer_end = self._end
        self._name, self._end = name or self._name, self._done + min(share, 1) * (self._end - self._done)
        try:
            self.advance(0)
            yield
            self.advance(1)
        finally:
            self._end = outer_end
            if outer_name != _FIRST:  # it never starts twice
                self._name = outer_name
