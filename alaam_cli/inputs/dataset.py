"""The data of one study, as every later layer sees them."""

import hashlib
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from alaam_cli.arrays import Bools, Floats, Ints
from alaam_cli.errors import WARNING, InputError, counted, did_you_mean, first_few, quoted

Key = Sequence[str | int]


@dataclass(frozen=True)
class Column:
    """`values` is NaN where missing. With `levels`, it holds their indices."""

    name: str
    values: Floats
    levels: tuple[str, ...] | None = None
    problem: str | None = None  # raised if the column is used
    caution: str | None = None  # noted if the column is used
    lines: Ints | None = None

    def label(self, value: float) -> str:
        if self.levels and value == value:
            return self.levels[int(value)]
        return f"{value:.0f}" if value.is_integer() else repr(value)

    def labels(self) -> list[str]:
        values, rows = np.unique(self.values, return_inverse=True)
        return np.array(list(map(self.label, values.tolist())), object)[rows].tolist()

    def take(self, rows: Ints) -> "Column":
        return replace(self, values=self.values[rows], lines=None if self.lines is None else self.lines[rows])


def match_name(name: str, names: Iterable[str]) -> str | None:
    """The name itself, or else the only one that differs from it by case alone."""
    name, names = unicodedata.normalize("NFC", name), list(names)
    alike = [name] if name in names else [other for other in names if other.casefold() == name.casefold()]
    return alike[0] if len(alike) == 1 else None


def find_column(columns: dict[str, Column], name: str, key: Key, notes: list[str]) -> Column:
    found = match_name(name, columns)
    if found is None:
        hint = did_you_mean(name, columns) or f" Its columns are {first_few(columns, 12)}."
        raise InputError(f"The attribute table has no column {quoted(name)}.{hint}", key)
    column = columns[found]
    if column.problem:
        raise InputError(column.problem)
    if column.caution:
        notes.append(WARNING + column.caution)
    return column


@dataclass(frozen=True)
class Dataset:
    """Nodes are sorted by id. `ties` are distinct and sorted; undirected ones have the smaller node first."""

    ids: list[str]
    directed: bool
    ties: Ints
    columns: dict[str, Column]
    outcome_name: str
    outcome: Ints  # 0, 1, or -1 where missing
    notes: list[str] = field(default_factory=list)

    @property
    def size(self) -> int:
        return len(self.ids)

    def name_nodes(self, marked: Bools) -> str:
        return first_few(self.ids[node] for node in np.flatnonzero(marked))

    def column(self, name: str, key: Key = ()) -> Column:
        return find_column(self.columns, name, key, self.notes)

    def covariate(self, name: str, key: Key = ()) -> Column:
        """A column that must have no gaps."""
        column = self.column(name, key)
        gaps = np.isnan(column.values)
        if gaps.any():
            rule = "mode" if column.levels else "mean"
            raise InputError(
                f"Column {quoted(column.name)} is missing for {counted(gaps.sum(), 'node')}: {self.name_nodes(gaps)}. "
                f"No node is dropped: fill the cells, or set `attributes.impute: {{{column.name}: {rule}}}`.",
                key,
            )
        return column

    def indicator(self, name: str, key: Key) -> Bools:
        column = self.column(name, key)
        odd = ~np.isin(column.values, (0, 1)) | (column.levels is not None)
        if odd.any():
            raise InputError(f"Column {quoted(name)} must be 0 or 1, and is not for {self.name_nodes(odd)}.", key)
        return column.values == 1

    def digests(self) -> dict[str, str]:
        """Fingerprints of its parts, for telling whether two runs saw the same data."""
        columns = [
            part
            for _, c in sorted(self.columns.items())
            for part in (c.name, c.levels, np.nan_to_num(c.values, nan=1e300))
        ]
        return {
            "nodes": digest("\0".join(self.ids)),
            "ties": digest(self.directed, self.ties),
            "outcomes": digest(self.outcome),
            "attributes": digest(*columns),
        }


def digest(*parts: object) -> str:
    hashed = hashlib.sha256()
    for part in parts:
        hashed.update(np.ascontiguousarray(part).data if isinstance(part, np.ndarray) else repr(part).encode())
    return hashed.hexdigest()[:32]
