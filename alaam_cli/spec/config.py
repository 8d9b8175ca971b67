"""A specification with the places where its keys were written, for paths and for errors."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import field
from pathlib import Path

from alaam_cli.errors import InputError
from alaam_cli.frozen import frozen
from alaam_cli.spec.study import Spec
from alaam_cli.system.files import path_from


@frozen
class Config:
    """A specification, and where it was written. Its paths start from `folder`."""

    spec: Spec
    folder: Path = Path()
    places: dict[tuple[str | int, ...], str] = field(default_factory=dict)
    source: Path | None = None

    def path(self, written: str) -> Path:
        return path_from(written, self.folder)

    @contextmanager
    def locating_errors(self) -> Iterator[None]:
        """Starts the message of an error about a key with the place where that key was written."""
        try:
            yield
        except InputError as error:
            prefixes = (error.key[:length] for length in range(len(error.key), 0, -1))
            place = next((self.places[key] for key in prefixes if key in self.places), None)
            if place is None:
                raise
            raise InputError(f"{place}: {error}") from None
