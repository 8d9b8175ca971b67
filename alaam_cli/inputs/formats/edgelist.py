"""Edge lists: a row for each tie."""

import re
from functools import reduce

import numpy as np

from alaam_cli.arrays import Bools
from alaam_cli.errors import InputError, counted, did_you_mean, first_few, quoted
from alaam_cli.inputs.config.settings import Settings
from alaam_cli.inputs.dataset import match_name
from alaam_cli.inputs.formats.grid import PREAMBLE_ROWS, Grid
from alaam_cli.inputs.ids import IdIndex
from alaam_cli.inputs.selection import simplified
from alaam_cli.inputs.ties import Listing, value_cells
from alaam_cli.inputs.values import MISSING_NUMBER, header_name, looks_numeric

_ENDS = (
    ("source", "target"), ("from", "to"), ("sender", "receiver"), ("ego", "alter"), ("tail", "head"), ("src", "dst"),
    ("nominator", "nominee"), ("respondent", "friend"), ("node1", "node2"), ("id1", "id2"), ("v1", "v2"), ("x1", "x2"),
    ("i", "j"), ("u", "v"),
)  # fmt: skip
_SPREADSHEET_ERROR = re.compile(r"#N/A|#[A-Z/0]+[!?]")


def _usual_ends(names: list[str]) -> tuple[int, int] | None:
    simple = [re.sub(r"(?<=..)(node)?id$|(?<=.)node$", "", simplified(name)) for name in names]
    return next(((simple.index(a), simple.index(b)) for a, b in _ENDS if a in simple and b in simple), None)


def _header_row(grid: Grid, settings: Settings, index: IdIndex) -> tuple[int | None, int]:
    """The header's row, if there is one, and the first row of data."""
    rows = [grid.row(row) for row in range(min(len(grid), PREAMBLE_ROWS))]
    wanted = [settings[end] for end in ("source", "target") if end in settings]
    if settings.get("header") is False:
        return None, 0
    for k, row in enumerate(rows):
        if wanted and all(match_name(name, map(header_name, row)) for name in wanted):
            return k, k + 1
        if (ends := _usual_ends(row)) and not all(index.has(row[end]) for end in ends):
            return k, k + 1
    if settings.get("header"):
        return 0, 1
    width = 1 if settings.get("two_mode") else 2
    ties = (
        k
        for k, row in enumerate(rows)
        if any(looks_numeric(w) or index.has(w) or index.alike(w) for w in row[:width] if w)
    )
    first = next(ties, min(1, len(rows)))
    above = [
        k for k in range(first) if len(rows[k]) > 1 and abs(len(rows[k]) - max(map(len, rows[first:] or [[]]))) <= 1
    ]
    if len(above) > 1:  # two lines like ties cannot both be a header
        return None, above[0]
    return (above[0] if above else None), first


def _locate(name: str, names: list[str], key: tuple[str, ...], source: str) -> int:
    if found := match_name(name, names):
        return names.index(found)
    if name.isdecimal() and 1 <= int(name[:9]) <= len(names):
        return int(name) - 1
    hint = did_you_mean(name, names) or f" Its columns are {first_few(names, 12)}."
    raise InputError(f"{source} has no column {quoted(name)}.{hint}", key)


def _ends(names: list[str], body: Grid, settings: Settings) -> tuple[int, int]:
    given = {
        end: _locate(settings[end], names, ("network", end), body.source)
        for end in ("source", "target")
        if end in settings
    }
    defaults = _usual_ends(names) or [k for k, name in enumerate(names) if name][:2]
    spare = [column for column in defaults if column not in given.values()]
    if len(given) + len(spare) < 2 or (len(given) == 2 and given["source"] == given["target"]):
        raise InputError(
            f"{body.source} needs two different columns, for who names and who is named. "
            "Set `network.source` and `network.target`, or `network.delimiter`."
        )
    return given.get("source", spare[0] if spare else 0), given.get("target", spare[-1] if spare else 0)


def _nobody(grid: Grid, index: IdIndex, ends: tuple[int, int]) -> list[Bools]:
    """For each end, the rows in which it is blank or NA."""
    others = np.flatnonzero(grid.words.numbers < 0)
    words = zip(others.tolist(), grid.words.take(others), strict=True)
    blanks = [code for code, word in words if word.casefold() in MISSING_NUMBER and not index.has(word)]
    return [reduce(np.logical_or, (grid.column(end) == code for code in blanks)) for end in ends]


def _without_comments(grid: Grid, index: IdIndex) -> Grid:
    """A # may also start an id, a header, or a spreadsheet's error such as #REF!, which must not pass for a comment."""

    def is_comment(k: int) -> bool:
        row = grid.row(k)
        return not (index.has(row[0]) or _SPREADSHEET_ERROR.fullmatch(row[0]) or (k == 0 and _usual_ends(row)))

    comments = list(filter(is_comment, np.flatnonzero(grid.hashed).tolist()))
    return grid[np.delete(np.arange(len(grid)), comments)] if comments else grid


def read_edge_list(grid: Grid, settings: Settings, index: IdIndex, group: str | None, notes: list[str]) -> Listing:
    if not len(grid) or grid.sizes.max() < 2:
        raise InputError(
            f"{grid.source} is empty, or has one column. An edge list has a row for each tie, with two ids in it."
        )
    grid = _without_comments(grid, index)
    top, first = _header_row(grid, settings, index)
    body = grid[first:]
    if top is None:
        widest = max((len(body.row(k)) for k in np.argsort(-body.sizes[:1000], kind="stable")[:50]), default=2)
        names = [str(k + 1) for k in range(max(widest, 2))]
    else:
        names = [header_name(word) for word in grid.row(top)]
        if len(body) and (body.sizes == grid.sizes[top] + 1).all() and body.column(len(names)).any():
            if body.column(0).size != len(np.unique(body.column(0))):
                raise InputError(f"{body.place(0)}: every row has a cell more than the header. Name that column too.")
            names.insert(0, "")
            notes.append(
                f"{grid.source}: every row has a cell more than the header, so the first is taken as a row name."
            )
    body.refuse_wider_than(len(names), "network")
    group = settings.get("group") or (group and match_name(group, names))
    group_column = _locate(group, names, ("network", "group"), body.source) if group else -1
    ends = _ends([name * (k != group_column) for k, name in enumerate(names)], body, settings)
    if top is not None and not _usual_ends(names) and "source" not in settings:
        notes.append(
            f"{grid.place(top)} was taken as a header: ties go from {quoted(names[ends[0]])} to "
            f"{quoted(names[ends[1]])}."
        )
    if titles := first - (top is not None):
        notes.append(f"{grid.source}: skipped {counted(titles, 'line')} of title.")
    senders, receivers = body.column(ends[0]), body.column(ends[1])
    nobody, alone = _nobody(body, index, ends)
    if nobody.any():
        raise InputError(f"{body.place(nobody.argmax())}: this tie has no source. Give it one, or remove the row.")
    others = {k: name + "'" * names[:k].count(name) for k, name in enumerate(names) if k not in ends}
    columns = {name: value_cells(body, name, body.column(k), body.lines, settings) for k, name in others.items()}
    if alone.any():
        receivers = np.where(alone, -1, receivers)
        notes.append(f"{grid.source}: {counted(alone.sum(), 'row')} without a target name no tie.")
    return Listing(
        grid.source, grid.words, senders, receivers, body.lines, columns=columns, tabular=True,
        numbered_columns={str(k + 1): name for k, name in others.items()}, group=others.get(group_column),
        events=grid.words if settings.get("two_mode") else None,
    )  # fmt: skip


def names_its_ends(grid: Grid) -> bool:
    """Whether a short row near the top has the usual names for the two ends of a tie."""
    rows = (grid.row(k) for k in range(min(len(grid), 5)) if grid.sizes[k] < 20)
    return any(_usual_ends([name for name in row if not re.fullmatch(r"[VX]\d+", name)]) for row in rows if row[0])


def without_networkx_data(data: bytes) -> bytes:
    """networkx ends each line with a dict of the tie's attributes. Its weight, or 1, takes the dict's place."""
    if not re.search(rb"\{('.*)?\}$", data[:4096], re.MULTILINE):
        return data

    def weight(match: re.Match[bytes]) -> bytes:
        found = re.search(rb"'weight': (?:np\.\w+\()?([^,})]+)", match[0])
        return found[1] if found else b"1"

    return re.sub(rb"\{('.*)?\}$", weight, data, flags=re.MULTILINE)
