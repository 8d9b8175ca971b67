"""Matrix Market and KONECT: numbered nodes, under a first line that says what kind of network it is."""

import re
from dataclasses import replace

import numpy as np

from alaam_cli import limits
from alaam_cli.arrays import Ints, pair_keys
from alaam_cli.errors import InputError, counted, quoted
from alaam_cli.frozen import frozen
from alaam_cli.inputs.account import used
from alaam_cli.inputs.grid import Grid, split_text
from alaam_cli.inputs.ids import IdIndex, Labels
from alaam_cli.inputs.tie_values import tie_numbers
from alaam_cli.inputs.ties import Listing, value_cells
from alaam_cli.notes import Notes
from alaam_cli.spec.files import NetworkSpec

KONECT_COLUMNS = ("source", "target", "weight", "time")
_KONECT = re.compile(rb"%\s*(sym|asym|bip)\s+\w+[^\n]*\n(?:%\s*(\d+)\s)?")


def is_matrix_market(data: bytes) -> bool:
    return bool(re.match(rb"\s*%+\s*MatrixMarket", data, re.IGNORECASE))


def is_konect(data: bytes) -> bool:
    return bool(_KONECT.match(data))


def without_percent_lines(data: bytes) -> bytes:
    return re.sub(rb"(?m)^[ \t]*%.*", b"", data) if b"%" in data else data


def _after_removals(listing: Listing, spec: NetworkSpec, notes: Notes) -> Listing:
    """The ties that are left at the end of a dynamic file, in which +1 adds a tie and -1 removes it."""
    if "weight" not in listing.columns:
        return listing
    changes = tie_numbers(listing.columns["weight"], spec)
    times = tie_numbers(listing.columns["time"], NetworkSpec()) if "time" in listing.columns else np.zeros(len(changes))
    ends = np.column_stack([listing.senders, listing.receivers])
    pairs = pair_keys(*(np.sort(ends, axis=1) if listing.two_way else ends).T)
    latest_first = np.argsort(times, kind="stable")[::-1]
    last = latest_first[np.unique(pairs[latest_first], return_index=True)[1]]
    left = np.sort(last[changes[last] > 0])
    notes.warn(
        f"{listing.source} lists ties as they come and go. The network is that at its end: "
        f"{counted(len(left), 'tie')} are left, and {len(last) - len(left):,} were removed."
    )
    return replace(listing, columns={"weight": listing.columns["weight"]}).take(left)


def as_konect_says(listing: Listing, data: bytes, spec: NetworkSpec, notes: Notes) -> Listing:
    header = _KONECT.match(data)
    assert header
    if (header[1] == b"bip") != bool(spec.two_mode):
        fix = "Set `network.two_mode: true`" if header[1] == b"bip" else "Remove `network.two_mode`"
        raise InputError(f"{listing.source} is a KONECT file, of the kind {header[1].decode()}. {fix}.", ("network",))
    if header[2] and int(header[2][:18]) != len(listing.senders):
        notes.warn(f"{listing.source} announces {int(header[2][:18]):,} ties and lists {len(listing.senders):,}.")
    listing = replace(listing, two_way=header[1] == b"sym", one_way=header[1] == b"asym")
    return _after_removals(listing, spec, notes) if b"dynamic" in header[0] else listing


def numbered_nodes(size: int, place: str, index: IdIndex | None, spec: NetworkSpec) -> Labels:
    """The labels 1 to `size`. The size is checked first, so that a header alone cannot make us spend memory."""
    if size > limits.NODES:
        raise InputError(f"{place}: that is {size:,} nodes, past the limit of {limits.NODES:,}. Correct the number.")
    if index and size > max(2 * len(index.ids), 2**20) and not spec.two_mode:
        raise InputError(
            f"{place}: that is {size:,} nodes, and the attribute table has {counted(len(index.ids), 'row')}. Each node "
            "needs one: correct the number, or the table."
        )
    return Labels.of([], np.arange(1, size + 1))


def numbers_up_to(size: int, grid: Grid, codes: Ints, rows: Ints, stated: str) -> Ints:
    """The vertices that these cells give, counted from 0. `stated` says where the file gives its size."""
    numbers = grid.words.numbers[codes]
    if (odd := (numbers < 1) | (numbers > size)).any():
        raise InputError(
            f"{grid.place(rows[odd.argmax()])}: {quoted(grid.words[codes[odd.argmax()]])} is not a vertex number "
            f"from 1 to {size}. Correct it, or {stated}."
        )
    return numbers - 1


@frozen
class _Banner:
    """What the first line of a Matrix Market file says."""

    sparse: bool
    valued: bool
    symmetric: bool

    @property
    def numbers_a_line(self) -> int:
        return 2 + self.valued if self.sparse else 1


def _banner(data: bytes, source: str) -> _Banner:
    banner = re.match(
        rb"\s*%+\s*matrixmarket\s+matrix\s+(coordinate|array)\s+"
        rb"(pattern|(?:unsigned-)?integer|real|double)\s+(general|symmetric)\s",
        data[:200].lower(),
    )
    if not banner:
        raise InputError(
            f"{source}, line 1: a Matrix Market file of ties starts as `%%MatrixMarket matrix coordinate pattern "
            "general` does, with integer or real for pattern, or symmetric for general. Correct that line."
        )
    return _Banner(
        sparse=banner[1] == b"coordinate", valued=banner[2] != b"pattern", symmetric=banner[3] == b"symmetric"
    )


def _sizes(grid: Grid, banner: _Banner) -> tuple[int, int, int]:
    """The numbers of rows, of columns, and of the lines below the line of sizes."""
    sizes = grid.words.numbers[grid.codes[: grid.sizes[0]]].tolist() if len(grid) else []
    if len(sizes) != 2 + banner.sparse or min(sizes) < 0:
        wanted = "rows, columns and entries" if banner.sparse else "rows, columns"
        raise InputError(f"{grid.source} lacks Matrix Market's line of sizes: {wanted}. Add it.")
    height, width = sizes[:2]
    if banner.sparse:
        return height, width, sizes[2]
    return height, width, height * (height + 1) // 2 if banner.symmetric else height * width


def _ends(body: Grid, banner: _Banner, height: int, width: int) -> tuple[Ints, Ints]:
    rows = np.arange(len(body))
    if banner.sparse:
        senders = numbers_up_to(height, body, body.column(0), rows, "the line of sizes")
        return senders, numbers_up_to(width, body, body.column(1), rows, "the line of sizes")
    # A full array is written column by column.
    receivers, senders = np.triu_indices(height) if banner.symmetric else np.divmod(rows, max(height, 1))
    return senders, receivers


def read_matrix_market(data: bytes, source: str, spec: NetworkSpec, index: IdIndex | None, notes: Notes) -> Listing:
    banner = _banner(data, source)
    grid = split_text(without_percent_lines(data), source, "space")
    height, width, count = _sizes(grid, banner)
    two_mode = spec.two_mode
    if height != width and (banner.symmetric or not two_mode):
        raise InputError(
            f"{grid.place(0)}: the matrix is not square. For nodes by events, set `network.two_mode: true`."
        )
    labels = numbered_nodes(height, grid.place(0), index, spec)
    body = grid[1:]
    if len(body) != count or (body.sizes != banner.numbers_a_line).any():
        raise InputError(
            f"{grid.place(0)}: Matrix Market's sizes call for {counted(count, 'line')} of "
            f"{counted(banner.numbers_a_line, 'number')}, and the {len(body):,} below differ. Is the file complete?"
        )
    senders, receivers = _ends(body, banner, height, width)
    used(notes, source, f"a Matrix Market matrix of {height:,} by {width:,}")
    columns = {}
    if banner.valued:
        columns["value"] = value_cells(body, "value", body.column(banner.numbers_a_line - 1), body.lines, spec)
    listing = Listing(
        source,
        labels,
        senders,
        receivers,
        body.lines,
        two_way=banner.symmetric and not two_mode,
        one_way=not banner.symmetric,
        complete=True,
        ordered=True,
        numbered=True,
        every_pair=True,
        columns=columns,
        events=numbered_nodes(width, grid.place(0), None, spec) if two_mode else None,
    )
    return listing if banner.sparse else listing.take(np.flatnonzero(body.words.plain()[0][body.column(0)] != 0))
