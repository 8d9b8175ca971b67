"""Matrix Market and KONECT: numbered nodes, under a first line that says what kind of network it is."""

import re
from dataclasses import replace

import numpy as np

from alaam_cli import limits
from alaam_cli.arrays import Ints
from alaam_cli.errors import WARNING, InputError, counted, quoted
from alaam_cli.inputs.account import used
from alaam_cli.inputs.config.settings import Settings
from alaam_cli.inputs.formats.grid import Grid, split_text
from alaam_cli.inputs.ids import IdIndex, Labels
from alaam_cli.inputs.ties import Listing, value_cells

KONECT_COLUMNS = ("source", "target", "weight", "time")
_KONECT = re.compile(rb"%\s*(sym|asym|bip)\s+\w+[^\n]*\n(?:%\s*(\d+)\s)?")


def is_matrix_market(data: bytes) -> bool:
    return bool(re.match(rb"\s*%+\s*MatrixMarket", data, re.IGNORECASE))


def is_konect(data: bytes) -> bool:
    return bool(_KONECT.match(data))


def without_percent_lines(data: bytes) -> bytes:
    return re.sub(rb"(?m)^[ \t]*%.*", b"", data) if b"%" in data else data


def as_konect_says(listing: Listing, data: bytes, settings: Settings, notes: list[str]) -> Listing:
    header = _KONECT.match(data)
    assert header
    if (header[1] == b"bip") != bool(settings.get("two_mode")):
        fix = "Set `network.two_mode: true`" if header[1] == b"bip" else "Remove `network.two_mode`"
        raise InputError(f"{listing.source} is a KONECT file, of the kind {header[1].decode()}. {fix}.", ("network",))
    if header[2] and int(header[2][:18]) != len(listing.senders):
        notes.append(
            f"{WARNING}{listing.source} announces {int(header[2][:18]):,} ties and lists {len(listing.senders):,}."
        )
    return replace(listing, two_way=header[1] == b"sym", one_way=header[1] == b"asym")


def numbered_nodes(size: int, place: str, index: IdIndex | None, settings: Settings) -> Labels:
    """A header alone must not make us spend memory."""
    if size > limits.NODES:
        raise InputError(f"{place}: that is {size:,} nodes, past the limit of {limits.NODES:,}. Correct the number.")
    if index and size > max(2 * len(index.ids), 2**20) and not settings.get("two_mode"):
        raise InputError(
            f"{place}: that is {size:,} nodes, and the attribute table has {counted(len(index.ids), 'row')}. Each node "
            "needs one: correct the number, or the table."
        )
    return Labels.of([], np.arange(1, size + 1))


def numbers_up_to(size: int, grid: Grid, codes: Ints, rows: Ints, stated: str) -> Ints:
    """From 0. `stated` says where the file gives its size."""
    numbers = grid.words.numbers[codes]
    if (odd := (numbers < 1) | (numbers > size)).any():
        raise InputError(
            f"{grid.place(rows[odd.argmax()])}: {quoted(grid.words[codes[odd.argmax()]])} is not a vertex number "
            f"from 1 to {size}. Correct it, or {stated}."
        )
    return numbers - 1


def read_matrix_market(
    data: bytes, source: str, settings: Settings, index: IdIndex | None, notes: list[str]
) -> Listing:
    banner = re.match(
        rb"\s*%+\s*matrixmarket\s+matrix\s+(coordinate|array)\s+(pattern|integer|real|double)\s+(general|symmetric)\s",
        data[:200].lower(),
    )
    if not banner:
        raise InputError(
            f"{source}, line 1: a Matrix Market file of ties starts as `%%MatrixMarket matrix coordinate pattern "
            "general` does, with integer or real for pattern, or symmetric for general. Correct that line."
        )
    sparse, valued, symmetric = banner[1] == b"coordinate", banner[2] != b"pattern", banner[3] == b"symmetric"
    grid = split_text(without_percent_lines(data), source, "space")
    sizes = grid.words.numbers[grid.codes[: grid.sizes[0]]].tolist() if len(grid) else []
    if len(sizes) != 2 + sparse or min(sizes) < 0:
        raise InputError(
            f"{source} lacks Matrix Market's line of sizes: rows, columns{' and entries' * sparse}. Add it."
        )
    (height, width), body, two_mode = sizes[:2], grid[1:], settings.get("two_mode", False)
    if height != width and (symmetric or not two_mode):
        raise InputError(
            f"{grid.place(0)}: the matrix is not square. For nodes by events, set `network.two_mode: true`."
        )
    labels = numbered_nodes(height, grid.place(0), index, settings)
    count = sizes[2] if sparse else height * (height + 1) // 2 if symmetric else height * width
    if len(body) != count or (body.sizes != (2 + valued if sparse else 1)).any():
        raise InputError(
            f"{grid.place(0)}: Matrix Market's sizes call for {counted(count, 'line')} of "
            f"{counted(2 + valued if sparse else 1, 'number')}, and the {len(body):,} below differ. Is the file "
            "complete?"
        )
    rows = np.arange(count)
    if sparse:
        senders, receivers = (
            numbers_up_to(n, body, body.column(k), rows, "the line of sizes") for k, n in enumerate((height, width))
        )
    else:
        receivers, senders = np.triu_indices(height) if symmetric else np.divmod(rows, max(height, 1))
    used(notes, source, f"a Matrix Market matrix of {height:,} by {width:,}")
    listing = Listing(
        source, labels, senders, receivers, body.lines, two_way=symmetric and not two_mode, one_way=not symmetric,
        complete=True, ordered=True, numbered=True, every_pair=True,
        columns={"value": value_cells(body, "value", body.column(2 * sparse), body.lines, settings)} if valued else {},
        events=numbered_nodes(width, grid.place(0), None, settings) if two_mode else None,
    )  # fmt: skip
    return listing if sparse else listing.take(np.flatnonzero(body.words.plain()[0][body.column(0)] != 0))
