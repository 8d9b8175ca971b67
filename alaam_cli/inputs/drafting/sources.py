"""The tables and networks in a user's files, and the columns that could name a table's rows."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice, product
from pathlib import Path

import numpy as np

from alaam_cli.errors import InputError
from alaam_cli.frozen import frozen
from alaam_cli.inputs.drafting.signs import GROUP_NAME, ID_NAME, TIME_NAME
from alaam_cli.inputs.formats import edgelist, matrix, pajek, rfiles, ucinet, workbooks
from alaam_cli.inputs.formats.recognition import as_text, markup_format, read_binary, read_table, through_a_library
from alaam_cli.inputs.formats.text import read_bytes
from alaam_cli.inputs.grid import Grid
from alaam_cli.inputs.headers import Sheet, split_header
from alaam_cli.inputs.ids import IdIndex
from alaam_cli.inputs.unnamed import with_names_after
from alaam_cli.inputs.values import MISSING, looks_numeric
from alaam_cli.notes import Notes
from alaam_cli.spec.files import Layout, TableSpec
from alaam_cli.spec.section import Written
from alaam_cli.system.files import portable_path

MOST_COLUMNS = 5000
_MOST_KEYS = 12
_GROUP_COLUMNS = 30  # how far along a column of groups is looked for, whatever its name
_RESTARTING = 0.8  # ids for each row, at most, where they start again in each group
_USUAL_IDS = ("id", "index", "name")  # by which to know a header below a title


@frozen(eq=False)
class RowKey:
    """The columns that tell a table's rows apart: an id, which may start again in each group, and perhaps a time."""

    id_name: str
    index: IdIndex
    group: str | None = None
    time: str | None = None

    @property
    def columns(self) -> list[str]:
        return list(filter(None, (self.id_name, self.group, self.time)))

    @property
    def is_named_like_one(self) -> bool:
        return bool(ID_NAME.fullmatch(self.id_name))


@dataclass(eq=False)
class Source:
    """A file, or one sheet or object of it. A graph's file has no grid, and a plain network has no sheet."""

    path: Path
    part: str | None
    grid: Grid | None
    sheet: Sheet | None = None
    row_keys: list[RowKey] = field(default_factory=list)  # the likeliest first
    lacks_header: bool = False
    members: tuple["Source", ...] = ()  # the tables that it was joined from

    @property
    def name(self) -> str:
        return f"{self.path}[{self.part}]" if self.part else str(self.path)

    @property
    def names(self) -> list[str]:
        return self.sheet.names if self.sheet else []

    def keys(self, folder: Path, key: str) -> Written:
        """Returns the keys of a config in `folder` that read it. `key` is the one that chooses a part."""
        file = portable_path(self.path, folder)
        if self.members and self.part:
            return {"file": file, "sheets": [member.part for member in self.members]}
        files = [portable_path(member.path, folder) for member in self.members]
        keys: Written = {"file": files if len(files) > 1 else file} | ({key: self.part} if self.part else {})
        return keys | ({"header": "false"} if any(member.lacks_header for member in self.members) else {})


def _could_be_an_id(word: str) -> bool:
    is_fraction = looks_numeric(word) and re.search(r"\.\d*[1-9]", word)
    return word.casefold() not in MISSING and not is_fraction


class _KeyFinder:
    def __init__(self, sheet: Sheet) -> None:
        self._body = sheet.body
        self._codes = {name: sheet.body.column(place) for place, name in enumerate(sheet.names[:MOST_COLUMNS])}
        self._counts = {name: len(np.unique(codes)) for name, codes in self._codes.items()}

    def _tell_rows_apart(self, names: Sequence[str | None]) -> bool:
        columns = [self._codes[name] for name in names if name]
        return len(np.unique(np.column_stack(columns), axis=0)) == len(self._body)

    def _key(self, id_name: str, group: str | None = None, time: str | None = None) -> Iterator[RowKey]:
        words = self._body.words.take(self._codes[id_name])
        if self._tell_rows_apart([id_name, group, time]) and all(map(_could_be_an_id, words)):
            yield RowKey(id_name, IdIndex(words), group, time)

    def _repeating(self) -> Iterator[RowKey]:
        """Yields a key for each id that repeats, with the time, the group, or both, that tell its rows apart."""
        names = list(self._codes)
        rows = len(self._body)
        ids = [name for name in list(filter(ID_NAME.fullmatch, names)) or names[:2] if self._counts[name] < rows]
        times = [name for name in names if TIME_NAME.fullmatch(name) and self._counts[name] > 1]
        groups = list(dict.fromkeys([*filter(GROUP_NAME.fullmatch, names), *names[:_GROUP_COLUMNS]]))
        groups = [name for name in groups if 1 < self._counts[name] <= rows / 2 and name not in times]
        for id_name in sorted(ids, key=lambda name: bool(GROUP_NAME.fullmatch(name))):
            ways: list[tuple[str | None, str | None]] = [(None, time) for time in times]
            if self._counts[id_name] <= _RESTARTING * rows:
                ways += product(groups, [None, *times])
            keys = (
                key for group, time in ways if id_name not in (group, time) for key in self._key(id_name, group, time)
            )
            yield from islice(keys, 1)

    def keys(self) -> list[RowKey]:
        """An id that repeats comes first, since such a table often numbers its rows as well."""
        unique = [name for name, count in self._counts.items() if count == len(self._body)]
        unique.sort(key=lambda name: not ID_NAME.fullmatch(name))
        keys = [*self._repeating(), *islice((key for name in unique for key in self._key(name)), _MOST_KEYS)]
        return sorted(keys, key=lambda key: not key.is_named_like_one)


def _is_plainly_a_network(grid: Grid) -> bool:
    return grid.about.matrix or matrix.has_both_labels(grid) or edgelist.names_its_ends(grid)


def _is_a_bare_table(grid: Grid) -> bool:
    """Says whether a text has answers alone, as RSiena's files do. Their rows repeat, as ties do not."""
    if not grid.delimiter or np.ptp(grid.sizes) or not grid.sizes[0] < len(grid) - 1:
        return False
    words = list(grid.words.take(np.unique(grid.codes)))
    if not all(looks_numeric(word) or word.casefold() in MISSING for word in words):
        return False
    pairs = np.column_stack([grid.column(0), grid.column(1)])
    return bool(grid.sizes[0] == 1 or len(np.unique(pairs, axis=0)) <= len(grid) / 2)


def _as_source(path: Path, part: str | None, grid: Grid) -> Source:
    source = Source(path, part, grid)
    if _is_a_bare_table(grid):
        source.lacks_header = True
        source.sheet = split_header(with_names_after(grid, path.name.partition(".")[0]), (), Notes())
    elif not _is_plainly_a_network(grid):
        with suppress(InputError):
            source.sheet = split_header(grid, _USUAL_IDS, Notes())
            source.row_keys = _KeyFinder(source.sheet).keys()
    return source


def _is_a_table(text: bytes) -> bool:
    """Pajek and UCINET keep attributes in the same formats as networks."""
    match markup_format(text):
        case "pajek":
            return not pajek.has_ties(text)
        case "dl":
            return ucinet.is_oblong(text)
        case kind:
            return kind is None and not text.startswith(b"%")


def sources_in(path: Path) -> Iterator[Source]:
    data = read_bytes(path)
    names = list[str]()
    if workbooks.is_workbook(data) or rfiles.is_r(data):
        with through_a_library(str(path), "a workbook or an R file"):
            names = (rfiles.object_names if rfiles.is_r(data) else workbooks.sheet_names)(data, str(path))
    for part in [*names] if len(names) > 1 else [None]:
        contents = read_binary(path, data, Layout(sheet=part or None), "network", Notes())
        if contents is None and _is_a_table(text := as_text(data, str(path), Layout(), None, Notes())):
            # With an id, an empty line in a table is no fault. Pajek and UCINET would number the rows for it.
            contents = read_table(path, TableSpec(id=None if markup_format(text) else "id"), _USUAL_IDS, Notes())
        if not isinstance(contents, Grid):
            yield Source(path, part, None)
        elif len(contents):
            yield _as_source(path, part, contents)
