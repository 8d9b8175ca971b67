"""What every operation is handed: threads, a seed, and somewhere to send notes."""

from collections.abc import Callable, Iterable
from dataclasses import field

from alaam_cli.frozen import frozen
from alaam_cli.notes import Note, as_note
from alaam_cli.workers import Workers


@frozen
class Context:
    workers: Workers = field(default_factory=Workers)
    seed: int | None = None
    listener: Callable[[Note], None] = lambda note: None
    errors: list[str] = field(default_factory=list)  # that leave a table worth showing, such as a failed write
    labels: dict[str, str] = field(default_factory=dict)  # of the config that was read, for its tables

    def note(self, remark: Note | str) -> None:
        self.listener(as_note(remark))

    def tell(self, remarks: Iterable[Note | str]) -> None:
        for remark in remarks:
            self.note(remark)
