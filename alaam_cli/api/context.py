"""What every operation is handed: threads, a seed, and somewhere to send notes."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from alaam_cli.workers import Workers


@dataclass(frozen=True)
class Context:
    workers: Workers = field(default_factory=Workers)
    seed: int | None = None
    note: Callable[[str], None] = lambda text: None
    errors: list[str] = field(default_factory=list)  # that leave a table worth showing, such as a failed write
    labels: dict[str, str] = field(default_factory=dict)  # of the config that was read, for its tables

    def tell(self, notes: Iterable[str]) -> None:
        for text in notes:
            self.note(text)
