"""Edge lists: a row for each tie."""

import re
from collections.abc import Sequence

import numpy as np

from alaam_cli.arrays import Bools, Ints
from alaam_cli.data.spelling import match_name
from alaam_cli.errors import InputError, counted, quoted
from alaam_cli.inputs.account import passed_over, used
from alaam_cli.inputs.formats.contacts import Survey, list_nominations, locate
from alaam_cli.inputs.formats.guessed_ends import further_contacts, refuse_unfounded
from alaam_cli.inputs.formats.naming import nobody_in, stem_of
from alaam_cli.inputs.grid import PREAMBLE_ROWS, Grid, HeaderTest
from alaam_cli.inputs.ids import IdIndex
from alaam_cli.inputs.rows import without_export_rows
from alaam_cli.inputs.selection import is_weight, simplified
from alaam_cli.inputs.ties import Listing, value_cells
from alaam_cli.inputs.values import SPREADSHEET_ERROR, header_name, looks_numeric
from alaam_cli.notes import Notes
from alaam_cli.spec.files import NetworkSpec

_ENDS = (
    ("source", "target"), ("from", "to"), ("sender", "receiver"), ("ego", "alter"), ("tail", "head"), ("src", "dst"),
    ("nominator", "nominee"), ("respondent", "friend"), ("node1", "node2"), ("id1", "id2"), ("v1", "v2"), ("x1", "x2"),
    ("i", "j"), ("u", "v"), ("vertex1", "vertex2"),
)  # fmt: skip
_MOST_ATTRIBUTES = 100


class UnnamedEndsError(InputError):
    """A file does not name the columns of its senders and receivers, and their order may not be relied on."""


def usual_ends(names: list[str]) -> tuple[int, int] | None:
    simple = [re.sub(r"(?<=..)(node)?id$|(?<=.)node$", "", simplified(name)) for name in names]
    return next(((simple.index(a), simple.index(b)) for a, b in _ENDS if a in simple and b in simple), None)


def _named_header(rows: list[list[str]], spec: NetworkSpec, index: IdIndex) -> int | None:
    """The first row with the config's names for the two ends, or with the usual ones."""
    wanted = list(spec.ends.values())
    for k, row in enumerate(rows):
        if wanted and all(match_name(name, map(header_name, row)) for name in wanted):
            return k
        if (ends := usual_ends(row)) and not all(index.has(row[end]) for end in ends):
            return k
    return None


def _first_tie(rows: list[list[str]], spec: NetworkSpec, index: IdIndex) -> int:
    """The first row that starts with a number or an id."""
    width = 1 if spec.two_mode else 2
    for k, row in enumerate(rows):
        if any(looks_numeric(word) or index.has(word) or index.alike(word) for word in row[:width] if word):
            return k
    return min(1, len(rows))


def _header_row(grid: Grid, spec: NetworkSpec, index: IdIndex) -> tuple[int | None, int]:
    """The header's row, if there is one, and the first row of data."""
    if spec.header is False:
        return None, 0
    rows = [grid.row(row) for row in range(min(len(grid), PREAMBLE_ROWS))]
    if (named := _named_header(rows, spec, index)) is not None:
        return named, named + 1
    if spec.header:
        return 0, 1
    first = _first_tie(rows, spec, index)
    width = max(map(len, rows[first:]), default=0)
    as_wide_above = [k for k in range(first) if len(rows[k]) > 1 and abs(len(rows[k]) - width) <= 1]
    if len(as_wide_above) > 1:  # two lines like ties cannot both be a header
        return None, as_wide_above[0]
    return (as_wide_above[0] if as_wide_above else None), first


def _ends(names: list[str], body: Grid, spec: NetworkSpec) -> tuple[int, int]:
    given = {end: locate(column, names, ("network", end), body.source) for end, column in spec.ends.items()}
    if spec.needs_named_ends and not usual_ends(names):
        raise UnnamedEndsError(f"{body.source} does not say who names whom.")
    defaults = usual_ends(names) or [k for k, name in enumerate(names) if name][:2]
    spare = [column for column in defaults if column not in given.values()]
    if len(given) + len(spare) < 2 or (len(given) == 2 and given["source"] == given["target"]):
        raise InputError(
            f"{body.source} needs two different columns, for who names and who is named. "
            "Set `network.source` and `network.target`, or `network.delimiter`."
        )
    return given.get("source", spare[0] if spare else 0), given.get("target", spare[-1] if spare else 0)


def _among(codes: Ints, wanted: list[int]) -> Bools:
    """Which codes are wanted. Blanks are coded before numbers, so a look at the least code mostly settles it."""
    absent = not len(codes) or codes.min() > max(wanted, default=-1)
    return np.zeros(len(codes), bool) if absent else np.isin(codes, wanted)


def without_comments(grid: Grid, index: IdIndex, notes: Notes) -> Grid:
    """The grid without its comment lines. A # may also start an id, a header, or an error such as #REF!."""

    def is_comment(k: int) -> bool:
        row = grid.row(k)
        return not (index.has(row[0]) or SPREADSHEET_ERROR.fullmatch(row[0]) or (k == 0 and usual_ends(row)))

    comments = list(filter(is_comment, np.flatnonzero(grid.hashed).tolist()))
    if comments:
        passed_over(notes, grid.source, counted(len(comments), "comment line"))
    return grid[np.delete(np.arange(len(grid)), comments)] if comments else grid


def _numbered_names(body: Grid, known: Sequence[str]) -> list[str]:
    """Names for the columns of a file with no header: those that its format fixes, and then numbers."""
    longest_rows = np.argsort(-body.sizes[:1000], kind="stable")[:50]
    width = max([2, *(len(body.row(k)) for k in longest_rows)])
    return [known[k] if k < len(known) else str(k + 1) for k in range(width)]


def _header_names(grid: Grid, top: int, body: Grid, notes: Notes) -> list[str]:
    """The header's names, with an empty one in front where R has written row names."""
    names = [header_name(word) for word in grid.row(top)]
    has_extra_cell = len(body) and (body.sizes == grid.sizes[top] + 1).all() and body.column(len(names)).any()
    if not has_extra_cell:
        return names
    if len(np.unique(body.column(0))) < len(body):
        raise InputError(f"{body.place(0)}: every row has a cell more than the header. Name that column too.")
    notes.add(f"{grid.source}: every row has a cell more than the header, so the first is taken as a row name.")
    return ["", *names]


def _senders_and_receivers(
    body: Grid, ends: tuple[int, int], spec: NetworkSpec, index: IdIndex, notes: Notes
) -> tuple[Ints, Ints]:
    """The codes of the two ends. A row that names nobody has the receiver -1."""
    senders = body.column(ends[0])
    receivers = body.column(ends[1])
    for end in (senders, receivers):
        body.about.refuse_faults(end)
    blanks = nobody_in(body.words, index, ())
    if (sourceless := _among(senders, blanks)).any():
        raise InputError(f"{body.place(sourceless.argmax())}: this tie has no source. Give it one, or remove the row.")
    nobody = blanks + nobody_in(body.words, index, spec.na) if "na" in spec.stated else blanks
    if (alone := _among(receivers, nobody)).any():
        receivers = np.where(alone, -1, receivers)
        notes.add(f"{body.source}: {counted(alone.sum(), 'row')} without a target name no tie.")
    return senders, receivers


def _list_ties(
    body: Grid,
    names: list[str],
    ends: tuple[int, int],
    group_column: int,
    spec: NetworkSpec,
    index: IdIndex,
    notes: Notes,
) -> Listing:
    senders, receivers = _senders_and_receivers(body, ends, spec, index, notes)
    # A repeated name gets a prime for each earlier use.
    others = {k: name + "'" * names[:k].count(name) for k, name in enumerate(names) if k not in ends}
    return Listing(
        body.source,
        body.words,
        senders,
        receivers,
        body.lines,
        columns={name: value_cells(body, name, body.column(k), body.lines, spec) for k, name in others.items()},
        tabular=True,
        numbered_columns={str(k + 1): name for k, name in others.items()},
        group=others.get(group_column),
        events=body.words if spec.two_mode else None,
    )


def _group_column(names: list[str], source: str, spec: NetworkSpec, survey: Survey) -> int:
    """The column that gives each tie's group, or -1."""
    group = spec.group or (survey.group and match_name(survey.group, names))
    return locate(group, names, ("network", "group"), source) if group else -1


def read_edge_list(grid: Grid, spec: NetworkSpec, survey: Survey, notes: Notes) -> Listing:
    if not len(grid) or grid.sizes.max() < 2:
        raise InputError(
            f"{grid.source} is empty, or has one column. An edge list has a row for each tie, with two ids in it."
        )
    grid = without_comments(grid, survey.index, notes)
    top, first = _header_row(grid, spec, survey.index)
    body = grid[first:]
    names = _numbered_names(body, survey.names) if top is None else _header_names(grid, top, body, notes)
    body.refuse_wider_than(len(names), "network")
    group_column = _group_column(names, body.source, spec, survey)
    taken = [k == group_column or bool(match_name(name, survey.times)) for k, name in enumerate(names)]
    ends = _ends(["" if is_taken else name for name, is_taken in zip(names, taken, strict=True)], body, spec)

    stated = spec.target is not None or bool(usual_ends(names)) or spec.format == "edgelist"
    if targets := further_contacts(body, names, ends, stated, spec, survey, notes):
        body = without_export_rows(body, names, notes)[0]
        return list_nominations(body, names, ends[0], targets, spec, survey, notes)

    direction = f"{quoted(names[ends[0]])} to {quoted(names[ends[1]])}"
    used(notes, grid.source, f"an edge list, from column {direction}")
    if top is not None and not usual_ends(names) and spec.source is None:
        notes.add(f"{grid.place(top)} was taken as a header: ties go from {direction}.")
    if titles := first if top is None else first - 1:
        notes.add(f"{grid.source}: skipped {counted(titles, 'line')} of title.")
    listing = _list_ties(body, names, ends, group_column, spec, survey.index, notes)
    if top is not None and not stated:
        refuse_unfounded(listing, body, names, ends, spec, survey)
    return listing


def commented_ends(spec: NetworkSpec) -> HeaderTest:
    wanted = list(spec.ends.values())

    def is_header(comment: list[str], below: list[str], width: int) -> bool:
        def names_them(row: list[str]) -> bool:
            named = bool(wanted) and all(match_name(name, row) for name in wanted)
            return (
                named
                or bool(usual_ends(row))
                or (len(row) > 2 and len({stem_of(name) for name in row[1:]} | {None}) == 2)
            )

        fits = len(below) <= len(comment) <= width and spec.header is not False
        return fits and names_them(comment) and not names_them(below)

    return is_header


def names_its_ends(grid: Grid) -> bool:
    """Whether a short row near the top has the usual names for the two ends of a tie."""
    rows = (grid.row(k) for k in range(min(len(grid), 5)) if grid.sizes[k] < 20)
    return any(usual_ends([name for name in row if not re.fullmatch(r"[VX]\d+", name)]) for row in rows if any(row[:1]))


def without_networkx_data(data: bytes, source: str) -> tuple[bytes, list[str]]:
    """networkx ends each line with a dict of the tie's attributes. They become columns, whose names are given too."""
    pattern = re.compile(rb"\{('.*)?\}$", re.MULTILINE)
    if not (first := pattern.search(data[:4096])):
        return data, []
    item = re.compile(rb"'([^']*)': (?:np\.\w+\()?('[^']*'|[^,})]+)")
    mark = data[first.start() - 1 : first.start()]
    named = (key for match in pattern.finditer(data) for key, _ in item.findall(match[0]))
    keys = list(dict.fromkeys(named)) or [b"weight"]
    if len(keys) > _MOST_ATTRIBUTES:
        raise InputError(f"{source} has over {_MOST_ATTRIBUTES} attributes of ties. Write it with data=['weight'].")

    def cells(match: re.Match[bytes]) -> bytes:
        given = dict(item.findall(match[0]))
        return mark.join(given.get(key, b"1" if is_weight(key.decode()) else b"NA").replace(b"'", b'"') for key in keys)

    return pattern.sub(cells, data), ["1", "2", *(key.decode() for key in keys)]
