"""A row for each respondent, with contacts in several columns or several in a cell; and adjacency lists."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from alaam_cli.arrays import Ints, ranges, starts
from alaam_cli.data.spelling import canonical, match_name
from alaam_cli.errors import InputError, NoSuchColumnError, counted, did_you_mean, first_few, quoted
from alaam_cli.frozen import frozen
from alaam_cli.inputs.account import used
from alaam_cli.inputs.cells import Cells
from alaam_cli.inputs.formats.naming import SAMPLE, contacts_in, is_nobody, stem_of
from alaam_cli.inputs.formats.telltales import refuse_telltale_nominations
from alaam_cli.inputs.formats.typed import grid_of_columns
from alaam_cli.inputs.grid import Grid
from alaam_cli.inputs.headers import Sheet
from alaam_cli.inputs.ids import IdIndex, Labels
from alaam_cli.inputs.ties import Listing, value_cells
from alaam_cli.inputs.values import looks_numeric
from alaam_cli.notes import Notes
from alaam_cli.spec.files import NetworkSpec

RANK = "rank"  # of a contact among a respondent's, for `weight` and tie(rank)


@frozen
class Survey:
    """What the rest of the study says about a file of ties."""

    ids: IdIndex | None  # of the attribute table, if it has them
    id_name: str | None = None
    group: str | None = None
    wanted: Sequence[str] = ()  # further columns that a rule or a term uses
    is_the_table: bool = False  # the file holds the attributes too
    names: Sequence[str] = ()  # of its columns, where its format fixes them
    times: Sequence[str] = ()  # the names that its column of times may have

    @property
    def index(self) -> IdIndex:
        assert self.ids
        return self.ids


def locate(name: str, names: list[str], key: tuple[str, ...], source: str) -> int:
    if matched := match_name(name, names):
        return names.index(matched)
    if name.isdecimal() and 1 <= int(name[:9]) <= len(names):
        return int(name) - 1
    hint = did_you_mean(name, names) or f" Its columns are {first_few(names, 12)}."
    raise NoSuchColumnError(f"{source} has no column {quoted(name)}.{hint}", key)


def numbered_respondents(body: Grid, source: int, index: IdIndex, numbers: dict[str, int]) -> Ints:
    """The number of each row's respondent. `numbers` gains their labels."""
    distinct, which = np.unique(body.column(source), return_inverse=True)
    numbered = [numbers.setdefault(canonical(word), len(numbers)) for word in body.words.take(distinct)]
    senders = np.array(numbered, np.int32)[which]
    if blank := [k for word, k in numbers.items() if is_nobody(word, index, ())]:
        row = np.isin(senders, blank).argmax()
        raise InputError(f"{body.place(row)}: this row has no respondent. Give it one, or remove it.")
    return senders


def _contacts(body: Grid, cells: Ints, spec: NetworkSpec, index: IdIndex, numbers: dict[str, int]) -> tuple[Ints, Ints]:
    """The numbers of all whom the cells name, and how many each cell names. `numbers` gains their labels."""
    distinct, which = np.unique(cells, return_inverse=True)
    named = []
    for word in body.words.take(distinct):
        pieces = re.split(r"\s*[;|]\s*", word) if spec.two_mode else contacts_in(word, index)
        people = (piece for piece in pieces if not is_nobody(piece, index, spec.na))
        named.append([numbers.setdefault(canonical(person), len(numbers)) for person in people])
    counts = np.array(list(map(len, named)), np.int64)
    flat = np.array([k for is_named in named for k in is_named], np.int32)
    return flat[ranges(starts(counts)[which], counts[which])], counts[which]


def _listed(
    body: Grid, source: int, rows: Ints, cells: Ints, spec: NetworkSpec, index: IdIndex, notes: Notes
) -> tuple[Listing, Ints]:
    """The ties that `cells` name, and the row of each tie. `cells` are codes, and `rows` are their rows."""
    for codes in (body.column(source), cells):
        body.about.refuse_faults(codes)
    if clash := [code for code in spec.na if index.has(code)]:
        notes.warn(f"{first_few(clash)} in `network.na` is also a node's id. It was read as nobody.")
    numbers = dict[str, int]()
    senders = numbered_respondents(body, source, index, numbers)
    receivers, counts = _contacts(body, cells, spec, index, numbers)
    rows = np.repeat(rows, counts)
    silent = np.setdiff1d(np.arange(len(body)), rows)  # whose ids must still be known
    if len(silent):
        notes.add(f"{body.source}: nobody is named in {counted(len(silent), 'row')}.")
    rows = np.append(rows, silent)
    receivers = np.append(receivers, np.full(len(silent), -1, np.int32))
    labels = Labels.of(list(numbers))
    events = labels if spec.two_mode else None
    listing = Listing(body.source, labels, senders[rows], receivers, body.lines[rows], events=events, nominations=True)
    return listing, rows


def _ranks(body: Grid, rows: Ints, spec: NetworkSpec) -> Cells:
    """Each tie's place among those of its row, from 1."""
    order = np.argsort(rows, kind="stable")
    places = np.empty(len(rows))
    places[order] = np.arange(len(rows)) - np.searchsorted(rows[order], rows[order]) + 1
    ranks = grid_of_columns(body.source, [RANK], [places])[1:]
    return value_cells(ranks, RANK, ranks.column(0), body.lines[rows], spec)


def _answers_by_tie(
    body: Grid, names: list[str], rows: Ints, group: str | None, spec: NetworkSpec, survey: Survey
) -> dict[str, Cells]:
    """The respondents' answers that a rule or a term uses, repeated for each of their ties."""
    asked = [*survey.wanted, *spec.keep]
    if rule := spec.threshold:
        asked.append(rule.column or RANK)
    columns = {}
    for name in filter(None, [group, *(match_name(name, names) for name in asked)]):
        columns[name] = value_cells(body, name, body.column(names.index(name))[rows], body.lines[rows], spec)
    if RANK in asked and RANK not in columns:
        columns[RANK] = _ranks(body, rows, spec)
    return columns


def with_respondents_answers(
    listing: Listing, sheet: Sheet, source: int, rows: Ints, spec: NetworkSpec, survey: Survey, notes: Notes
) -> Listing:
    """Gives each tie its respondent's group, time and other answers. `rows` has each tie's row of the sheet."""
    body = sheet.body
    names = sheet.names
    group = match_name(spec.group or survey.group or "\0", names)
    has_times = any(match_name(name, names) for name in survey.times)
    if not (group or has_times or spec.keep) and len(np.unique(body.column(source))) < len(body):
        notes.warn(
            f"{body.source}: some respondents have several rows, which were pooled. `network.keep` chooses among them."
        )
    columns = _answers_by_tie(body, names, rows, group, spec, survey)
    return replace(listing, group=group, columns=columns | listing.columns)


def list_nominations(
    body: Grid, names: list[str], source: int, targets: list[int], spec: NetworkSpec, survey: Survey, notes: Notes
) -> Listing:
    """The ties from the respondent in column `source` to the contacts in the columns `targets`."""
    cells = np.column_stack([body.column(k) for k in targets]).ravel()
    cell_rows = np.arange(len(body)).repeat(len(targets))
    listing, rows = _listed(body, source, cell_rows, cells, spec, survey.index, notes)
    refuse_telltale_nominations(listing, rows, [names[k] for k in targets], spec, survey.index)
    listing = replace(listing, contact_columns=[names[k] for k in targets])
    listing = with_respondents_answers(listing, Sheet(names, body), source, rows, spec, survey, notes)
    used(notes, body.source, f"nominations by {quoted(names[source])}, in {first_few((names[k] for k in targets), 12)}")
    stems = {stem_of(names[k]) for k in targets} - {None}
    if left := [name for k, name in enumerate(names) if k not in (source, *targets) and stem_of(name) in stems]:
        notes.add(f"{body.source}: did not use {first_few(left)}, which are named like the columns of contacts.")
    return listing


def is_adjacency_list(grid: Grid, index: IdIndex, spec: NetworkSpec) -> bool:
    """Whether each node starts one row, the rows differ in length, and every cell is a node."""
    rows = [grid.row(k) for k in range(min(len(grid), SAMPLE))]
    widths = set(map(len, rows))
    if len(widths) < 2 or max(widths) < 3 or spec.threshold is not None:
        return False
    if len({row[0] for row in rows if row}) < len(rows):
        return False
    words = {word for row in rows for word in row}
    may_be_weights = max(widths) == 3 and all(map(looks_numeric, words)) and 2 not in widths
    return not may_be_weights and all(len(set(row)) == len(row) for row in rows) and all(map(index.has, words))


def read_adjacency_list(grid: Grid, spec: NetworkSpec, index: IdIndex, notes: Notes) -> Listing:
    if spec.header:
        grid = grid[1:]
    if not len(grid):
        raise InputError(
            f"{grid.source} is empty. An adjacency list has a row for each node, with its contacts after it."
        )
    used(notes, grid.source, f"an adjacency list of {counted(len(grid), 'row')}")
    rows = np.arange(len(grid)).repeat(grid.sizes - 1)
    cells = grid.codes[ranges(grid.first + 1, grid.sizes - 1)]
    return _listed(grid, 0, rows, cells, spec, index, notes)[0]
