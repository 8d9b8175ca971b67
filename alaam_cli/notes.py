"""Notes: what a command says beside its result. Code tells them apart by level and kind, and never by their words."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from enum import StrEnum, auto
from typing import Self

from alaam_cli.frozen import frozen


class Level(StrEnum):
    """When a note is shown."""

    DETAIL = auto()  # only with --verbose. It says how a result was computed
    PLAIN = auto()  # unless with --quiet
    WARNING = auto()  # always


class Kind(StrEnum):
    """What a note is about, where some code needs to pick it out."""

    OTHER = auto()
    ACCOUNT = auto()  # a part of a file that was read or passed over. Only `check` shows these
    CODES = auto()  # what the codes of a column were taken to mean. Only `check` shows these
    STUDY = auto()  # the count of people and ties
    CODING = auto()  # an estimate depends on which value of the outcome is called 1
    BIAS = auto()  # an estimate for contacts may measure something else
    IMPUTATIONS = auto()  # how many a run mixes
    METHOD = auto()  # how leave-one-out predictions were found
    VERDICT = auto()  # what a table shows, in a sentence
    NEXT_STEP = auto()  # what to do about a poor fit


_PREFIXES = {Level.DETAIL: "Detail: ", Level.PLAIN: "", Level.WARNING: "Warning: "}


@frozen
class Note:
    """One remark. As a string, it starts with its level."""

    text: str
    level: Level = Level.PLAIN
    kind: Kind = Kind.OTHER

    def __str__(self) -> str:
        return _PREFIXES[self.level] + self.text

    @classmethod
    def from_string(cls, string: str, level: Level, kind: Kind) -> "Note":
        """Undoes `str`."""
        return cls(string.removeprefix(_PREFIXES[level]), level, kind)

    @property
    def is_warning(self) -> bool:
        return self.level is Level.WARNING

    def followed_by(self, text: str) -> "Note":
        return replace(self, text=f"{self.text} {text}")


def warning(text: str, kind: Kind = Kind.OTHER) -> Note:
    """Returns a warning. Its text follows "Warning: ", and so starts in lower case."""
    return Note(text, Level.WARNING, kind)


def detail(text: str) -> Note:
    return Note(text, Level.DETAIL)


def as_note(remark: Note | str) -> Note:
    return Note(remark) if isinstance(remark, str) else remark


class Notes:
    """Notes, in the order in which they were made. A string that is added becomes a plain note."""

    def __init__(self, remarks: Iterable[Note | str] = ()) -> None:
        self._notes = list(map(as_note, remarks))

    def __iter__(self) -> Iterator[Note]:
        return iter(self._notes)

    def __len__(self) -> int:
        return len(self._notes)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Notes) and self._notes == other._notes

    __hash__ = None  # type: ignore[assignment]

    def __repr__(self) -> str:
        return f"Notes({self._notes!r})"

    def __iadd__(self, remarks: Iterable[Note | str]) -> Self:
        self.extend(remarks)
        return self

    def add(self, remark: Note | str) -> None:
        self._notes.append(as_note(remark))

    def extend(self, remarks: Iterable[Note | str]) -> None:
        self._notes += list(map(as_note, remarks))

    def warn(self, text: str) -> None:
        self.add(warning(text))

    def distinct(self) -> "Notes":
        return Notes(dict.fromkeys(self))

    def of_kind(self, kind: Kind) -> "Notes":
        return Notes(note for note in self if note.kind is kind)

    def without(self, kind: Kind) -> "Notes":
        return Notes(note for note in self if note.kind is not kind)

    def as_strings(self) -> list[str]:
        return list(map(str, self))
