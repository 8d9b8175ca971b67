"""A table of results: what commands print and save."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import field, replace
from typing import TYPE_CHECKING, Any

from alaam_cli.frozen import frozen
from alaam_cli.notes import Note, Notes

if TYPE_CHECKING:
    import pandas as pd


@frozen(eq=False)
class Table:
    """Columns of results.

    `notes` explain the figures. `problems` are reasons not to trust them; any one makes a command exit 3.
    """

    columns: dict[str, list[Any]]
    title: str = ""
    notes: Notes = field(default_factory=Notes)
    problems: list[str] = field(default_factory=list)
    footnotes: tuple[str, ...] = ()  # that go with the table into a document
    printed: "Table | None" = None  # for a reader, where that is laid out otherwise than for a program
    labels: Mapping[str, str] = field(default_factory=dict)  # the user's own, for terms and columns
    paragraphs: tuple[str, ...] = ()  # of a result that is prose

    @classmethod
    def from_rows(cls, rows: Sequence[dict[str, Any]], title: str = "") -> "Table":
        return cls({name: [row[name] for row in rows] for name in rows[0]}, title)

    def rows(self) -> list[dict[str, Any]]:
        return [dict(zip(self.columns, cells, strict=True)) for cells in zip(*self.columns.values(), strict=True)]

    def only(self, names: Iterable[str]) -> "Table":
        return replace(self, columns={name: self.columns[name] for name in names if name in self.columns})

    def led_by(self, name: str, value: Any) -> "Table":
        """Adds a first column that has this value in every row."""
        return replace(self, columns={name: []} | self.columns | {name: [value] * len(self.rows())})

    def annotated(self, notes: Iterable[Note | str] = (), problems: Iterable[str] = ()) -> "Table":
        return replace(self, notes=Notes([*self.notes, *notes]), problems=[*self.problems, *problems])

    def labelled(self, labels: Mapping[str, str]) -> "Table":
        return replace(self, labels={**self.labels, **labels})

    def to_frame(self) -> "pd.DataFrame":
        import pandas as pd

        frame = pd.DataFrame(self.columns)
        frame.attrs.update(notes=self.notes.as_strings(), problems=self.problems)
        return frame


@frozen
class Result:
    """A table, and the draws behind it that a report plots. Each array comes with the names of its dimensions."""

    table: Table
    arrays: Mapping[str, tuple[tuple[str, ...], Any]] = field(default_factory=dict)


def stack(tables: Sequence[Table]) -> Table:
    """One below the other. A cell is None where a table lacks the column."""
    rows = [row for table in tables for row in table.rows()]
    names = dict.fromkeys(name for table in tables for name in table.columns)
    notes = Notes(note for table in tables for note in table.notes).distinct()
    problems = list(dict.fromkeys(problem for table in tables for problem in table.problems))
    labels = {name: label for table in tables[::-1] for name, label in table.labels.items()}
    columns = {name: [row.get(name) for row in rows] for name in names}
    return Table(columns, tables[0].title, notes, problems, labels=labels)


def attributed(tables: Sequence[Table], names: Sequence[str]) -> list[Table]:
    """Says whose the problems and notes of several runs' tables are. A note that they all share is left as it is."""
    if len(tables) == 1:
        return list(tables)
    shared = set.intersection(*(set(table.notes) for table in tables))
    return [
        replace(
            table,
            notes=Notes(note if note in shared else note.followed_by(f"({name})") for note in table.notes),
            problems=[f"{name}: {problem}" for problem in table.problems],
        )
        for name, table in zip(names, tables, strict=True)
    ]


def column_names(labels: Iterable[str]) -> list[str]:
    """Returns the column names of terms that stand beside the columns `chain` and `draw`."""
    return [f"attr({label})" if label in ("chain", "draw") else label for label in labels]
