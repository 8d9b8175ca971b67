"""A row for each respondent, with contacts in several columns or several in a cell; and adjacency lists."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase

import numpy as np

from alaam_cli.arrays import Ints, ranges, starts
from alaam_cli.errors import WARNING, InputError, counted, did_you_mean, first_few, quoted
from alaam_cli.inputs.account import used
from alaam_cli.inputs.config.settings import Settings
from alaam_cli.inputs.dataset import match_name
from alaam_cli.inputs.formats.grid import Grid
from alaam_cli.inputs.formats.typed import grid_of_columns
from alaam_cli.inputs.headers import Sheet, split_header
from alaam_cli.inputs.ids import IdIndex, Labels, canonical
from alaam_cli.inputs.selection import is_explained
from alaam_cli.inputs.ties import Listing, value_cells
from alaam_cli.inputs.values import MISSING_NUMBER, Cells, looks_numeric, number

RANK = "rank"  # of a contact among a respondent's, for `weight` and tie(rank)
_SAMPLE = 2000  # rows, by which a column is judged
_SEPARATORS = (r"[;|\n]", ",", r"\s+")  # the surest first: a name may have a comma in it, and often a space


@dataclass(frozen=True)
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
    if found := match_name(name, names):
        return names.index(found)
    if name.isdecimal() and 1 <= int(name[:9]) <= len(names):
        return int(name) - 1
    hint = did_you_mean(name, names) or f" Its columns are {first_few(names, 12)}."
    raise InputError(f"{source} has no column {quoted(name)}.{hint}", key)


def _is_nobody(word: str, index: IdIndex, codes: Sequence[str]) -> bool:
    folded = word.casefold()
    listed = any(folded == code.casefold() or number(word) == number(code) for code in codes)
    return listed or (folded in MISSING_NUMBER and not index.has(word))


def nobody_in(words: Labels, index: IdIndex, codes: Sequence[str]) -> list[int]:
    """The words that are blank or NA, or one of these codes."""
    others = np.flatnonzero(words.numbers < 0)
    texts = zip(others.tolist(), words.take(others), strict=True)
    found = [k for k, word in texts if (codes or word.casefold() in MISSING_NUMBER) and _is_nobody(word, index, codes)]
    if codes:
        numeric_codes = [value for value in map(number, codes) if value >= 0]
        found += np.flatnonzero(np.isin(words.numbers, numeric_codes)).tolist()
    return found


def _is_node(word: str, index: IdIndex) -> bool:
    return index.has(word) or bool(index.alike(word))


def _without_brackets(word: str) -> str:
    """The items of a list as Python or R prints it: ['a', 'b'] or c("a", "b")."""
    listed = re.fullmatch(r"\[(.*)\]|c\((.*)\)", word, re.DOTALL)
    return re.sub("['\"]", "", listed[1] or listed[2] or "") if listed else word


def _pieces(word: str, index: IdIndex, level: int = 0) -> list[str]:
    """A cell's contacts. It is split no further than it must be, by the separators from number `level` on."""
    word = word.strip()
    if level == len(_SEPARATORS) or _is_node(word, index) or not re.search(r"[;|,\s\[(]", word):
        return [word]
    if level == 0:
        word = _without_brackets(word)
    parts = [piece for part in re.split(_SEPARATORS[level], word) for piece in _pieces(part, index, level + 1)]
    if level == 0 or all(looks_numeric(part) or _is_node(part, index) for part in parts):
        return parts
    commas_give_a_node = level == 1 and any(_is_node(part, index) for part in parts)
    return parts if commas_give_a_node else [word]


def stem_of(name: str) -> str | None:
    """A column's name without its last number, which friend1 and friend2 share."""
    found = re.fullmatch(r"(.*\D)\d+(\D*)", name.casefold())
    return found and f"{found[1]}#{found[2]}"


def share_of_nodes(body: Grid, column: int, index: IdIndex, codes: Sequence[str] = ()) -> tuple[float, list[str]]:
    """The share of nodes among the contacts that a column would name, and those contacts."""
    cells, counts = np.unique(body[:_SAMPLE].column(column), return_counts=True)
    named = [
        (piece, count)
        for word, count in zip(body.words.take(cells), counts.tolist(), strict=True)
        for piece in _pieces(word, index)
        if not _is_nobody(piece, index, codes)
    ]
    total = sum(count for _, count in named)
    return sum(count for piece, count in named if _is_node(piece, index)) / max(total, 1), [piece for piece, _ in named]


def _has_lists(body: Grid, column: int, index: IdIndex) -> bool:
    """Whether some cell of the column names several contacts."""
    some = body[:_SAMPLE]
    cells = (cell for cell in some.words.take(np.unique(some.column(column))) if not cell.isdecimal())
    lists = (_pieces(cell, index) for cell in cells)
    return any(len(pieces) > 1 and any(_is_node(piece, index) for piece in pieces) for pieces in lists)


def _unexplained(names: list[str], ends: tuple[int, int], settings: Settings, survey: Survey) -> list[int]:
    """The columns whose purpose neither the config nor their name gives."""
    explained = {survey.group, settings.get("group"), *survey.wanted, *settings.get("keep", ())}
    if isinstance(rule := settings.get("weight"), dict):
        explained.add(rule.get("column"))
    others = (k for k, name in enumerate(names) if k not in ends and name)
    return [k for k in others if not is_explained(names[k]) and names[k] not in explained]


def _holds_contacts(
    body: Grid, column: int, ends: tuple[int, int], in_series: bool, settings: Settings, index: IdIndex
) -> bool:
    """Whether a column beside the two ends names nodes too. `in_series`: it is named like the targets' column."""
    share, named = share_of_nodes(body, column, index, settings.get("na", ()))
    if share <= 0.5:
        return False
    if in_series or not all(map(looks_numeric, named)):
        return True
    # Small numbers may be weights. Contacts differ from the row's other ids, and from row to row.
    some = body[:_SAMPLE]
    cells = some.column(column)
    one_row_each = len(np.unique(some.column(ends[0]))) == len(some)
    repeats_an_end = any(((cells == some.column(end)) & (cells > 0)).mean() > 0.1 for end in ends)
    weights_expected = isinstance(settings.get("weight"), dict)
    return share > 0.9 and one_row_each and len(set(named)) > 2 and not repeats_an_end and not weights_expected


def _doubt_the_targets(source: str, names: list[str], target: int, holding: list[int], stated: bool) -> str:
    """The warning for further columns of node ids. It is an error where nothing names the one column of targets."""
    way_out = "set `network.format: adjlist`" if names[0] == "1" else "list all such columns in `network.targets`"
    text = (
        f"{source}: beside the target {quoted(names[target])}, {first_few(names[k] for k in holding)} also holds "
        f"node ids. If those are contacts too, {way_out}."
    )
    if not stated:
        raise InputError(f"{text} If not, set `network.format: edgelist`.", ("network",))
    return WARNING + text


def further_contacts(
    body: Grid,
    names: list[str],
    ends: tuple[int, int],
    stated: bool,
    settings: Settings,
    survey: Survey,
    notes: list[str],
) -> list[int]:
    """The columns of contacts, where what passes for an edge list is nominations. None for a true edge list.

    `stated` is whether its header or the config names the one column of targets.
    """
    if settings.get("two_mode") or not len(body):
        return []
    source, target = ends
    spare = _unexplained(names, ends, settings, survey)
    stem = stem_of(names[target])
    series = [k for k in spare if stem and stem_of(names[k]) == stem != stem_of(names[source])]
    candidates = series or ([] if survey.is_the_table else spare[:_SAMPLE])
    holding = [k for k in candidates if _holds_contacts(body, k, ends, bool(series), settings, survey.index)]
    if holding and series and (not stated or survey.is_the_table):
        targets = sorted([target, *series])
        note = (
            f"{body.source}: {first_few((names[k] for k in targets), 12)} hold node ids, and were all read as "
            "nominations. `network.targets` names the columns that you mean."
        )
        notes.append(WARNING + note if stated else note)
        return targets
    if holding:
        notes.append(_doubt_the_targets(body.source, names, target, holding, stated))
    return [target] if _has_lists(body, target, survey.index) else []


def _respondents(body: Grid, source: int, index: IdIndex, numbers: dict[str, int]) -> Ints:
    """The number of each row's respondent. `numbers` gains their labels."""
    distinct, which = np.unique(body.column(source), return_inverse=True)
    numbered = [numbers.setdefault(canonical(word), len(numbers)) for word in body.words.take(distinct)]
    senders = np.array(numbered, np.int32)[which]
    if blank := [k for word, k in numbers.items() if _is_nobody(word, index, ())]:
        row = np.isin(senders, blank).argmax()
        raise InputError(f"{body.place(row)}: this row has no respondent. Give it one, or remove it.")
    return senders


def _contacts(
    body: Grid, cells: Ints, settings: Settings, index: IdIndex, numbers: dict[str, int]
) -> tuple[Ints, Ints]:
    """The numbers of all whom the cells name, and how many each cell names. `numbers` gains their labels."""
    distinct, which = np.unique(cells, return_inverse=True)
    named = []
    for word in body.words.take(distinct):
        pieces = re.split(r"\s*[;|]\s*", word) if settings.get("two_mode") else _pieces(word, index)
        people = (piece for piece in pieces if not _is_nobody(piece, index, settings.get("na", ())))
        named.append([numbers.setdefault(canonical(person), len(numbers)) for person in people])
    counts = np.array(list(map(len, named)), np.int64)
    flat = np.array([k for own in named for k in own], np.int32)
    return flat[ranges(starts(counts)[which], counts[which])], counts[which]


def _listed(
    body: Grid, source: int, rows: Ints, cells: Ints, settings: Settings, index: IdIndex, notes: list[str]
) -> tuple[Listing, Ints]:
    """The ties that `cells` name, and the row of each tie. `cells` are codes, and `rows` are their rows."""
    for own in (body.column(source), cells):
        body.about.refuse_faults(own)
    if clash := [code for code in settings.get("na", ()) if index.has(code)]:
        notes.append(f"{WARNING}{first_few(clash)} in `network.na` is also a node's id. It was read as nobody.")
    numbers = dict[str, int]()
    senders = _respondents(body, source, index, numbers)
    receivers, counts = _contacts(body, cells, settings, index, numbers)
    rows = np.repeat(rows, counts)
    silent = np.setdiff1d(np.arange(len(body)), rows)  # whose ids must still be known
    if len(silent):
        notes.append(f"{body.source}: nobody is named in {counted(len(silent), 'row')}.")
    rows = np.append(rows, silent)
    receivers = np.append(receivers, np.full(len(silent), -1, np.int32))
    labels = Labels.of(list(numbers))
    events = labels if settings.get("two_mode") else None
    listing = Listing(body.source, labels, senders[rows], receivers, body.lines[rows], events=events, nominations=True)
    return listing, rows


def _ranks(body: Grid, rows: Ints, settings: Settings) -> Cells:
    """Each tie's place among those of its row, from 1."""
    order = np.argsort(rows, kind="stable")
    places = np.empty(len(rows))
    places[order] = np.arange(len(rows)) - np.searchsorted(rows[order], rows[order]) + 1
    ranks = grid_of_columns(body.source, [RANK], [places])[1:]
    return value_cells(ranks, RANK, ranks.column(0), body.lines[rows], settings)


def _tie_columns(
    body: Grid, names: list[str], rows: Ints, group: str | None, settings: Settings, survey: Survey
) -> dict[str, Cells]:
    """The respondents' answers that a rule or a term uses, repeated for each of their ties."""
    asked = [*survey.wanted, *settings.get("keep", ())]
    if isinstance(rule := settings.get("weight"), dict):
        asked.append(rule.get("column", RANK))
    columns = {}
    for name in filter(None, [group, *(match_name(name, names) for name in asked)]):
        columns[name] = value_cells(body, name, body.column(names.index(name))[rows], body.lines[rows], settings)
    if RANK in asked and RANK not in columns:
        columns[RANK] = _ranks(body, rows, settings)
    return columns


def list_nominations(
    body: Grid, names: list[str], source: int, targets: list[int], settings: Settings, survey: Survey, notes: list[str]
) -> Listing:
    """The ties from the respondent in column `source` to the contacts in the columns `targets`."""
    cells = np.column_stack([body.column(k) for k in targets]).ravel()
    cell_rows = np.arange(len(body)).repeat(len(targets))
    listing, rows = _listed(body, source, cell_rows, cells, settings, survey.index, notes)
    group = match_name(settings.get("group") or survey.group or "\0", names)
    columns = _tie_columns(body, names, rows, group, settings, survey)
    has_times = any(match_name(name, names) for name in survey.times)
    if not (group or has_times or "keep" in settings) and len(np.unique(body.column(source))) < len(body):
        notes.append(
            f"{WARNING}{body.source}: some respondents have several rows, which were pooled. `network.keep` chooses "
            "among them."
        )
    used(notes, body.source, f"nominations by {quoted(names[source])}, in {first_few((names[k] for k in targets), 12)}")
    stems = {stem_of(names[k]) for k in targets} - {None}
    if left := [name for k, name in enumerate(names) if k not in (source, *targets) and stem_of(name) in stems]:
        notes.append(f"{body.source}: did not use {first_few(left)}, which are named like the columns of contacts.")
    return replace(listing, group=group, columns=columns)


def _written_targets(written: Sequence[str], sheet: Sheet, source: int) -> list[int]:
    """The columns that `network.targets` names, each by its name, its number or a pattern."""
    targets = []
    for text in written:
        pattern = text.casefold().replace("[", "[[]")
        alike = [k for k, name in enumerate(sheet.names) if k != source and fnmatchcase(name.casefold(), pattern)]
        targets += alike or [locate(text, sheet.names, ("network", "targets"), sheet.body.source)]
    return list(dict.fromkeys(targets))


def _remaining_targets(sheet: Sheet, source: int, settings: Settings, survey: Survey) -> list[int]:
    """All the columns that have no other purpose, if each of them names contacts."""

    def names_others_than_nodes(column: int) -> bool:
        share, named = share_of_nodes(sheet.body, column, survey.index, settings.get("na", ()))
        return bool(named) and share < 0.5

    explained = filter(None, (survey.group, settings.get("group"), *survey.times, *settings.get("keep", ())))
    found = filter(None, (match_name(name, sheet.names) for name in explained))
    taken = {source, *map(sheet.names.index, found)}
    targets = [k for k in range(len(sheet.names)) if k not in taken]
    doubtful = not settings.get("two_mode") and any(map(names_others_than_nodes, targets))
    if survey.is_the_table or not targets or doubtful:
        raise InputError(
            f"Say which columns of {sheet.body.source} name contacts, in `network.targets`: a list, or a pattern such "
            f"as friend*. Its columns are {first_few(sheet.names, 12)}.",
            ("network",),
        )
    return targets


def read_nominations(grid: Grid, settings: Settings, survey: Survey, notes: list[str]) -> Listing:
    written = settings.get("targets", [settings["target"]] if "target" in settings else [])
    respondent = settings.get("source") or survey.id_name
    sheet = split_header(grid, [name for name in (respondent, *written) if name], notes)
    source = 0
    if respondent and ("source" in settings or match_name(respondent, sheet.names)):
        source = locate(respondent, sheet.names, ("network", "source"), grid.source)
    if written:
        targets = _written_targets(written, sheet, source)
    else:
        targets = _remaining_targets(sheet, source, settings, survey)
    if source in targets:
        raise InputError(
            f"{quoted(sheet.names[source])} names the respondent, so it cannot be among the targets.",
            ("network", "targets"),
        )
    return list_nominations(sheet.body, sheet.names, source, targets, settings, survey, notes)


def is_adjacency_list(grid: Grid, index: IdIndex, settings: Settings) -> bool:
    """Whether each node starts one row, the rows differ in length, and every cell is a node."""
    rows = [grid.row(k) for k in range(min(len(grid), _SAMPLE))]
    widths = set(map(len, rows))
    if len(widths) < 2 or max(widths) < 3 or isinstance(settings.get("weight"), dict):
        return False
    if len({row[0] for row in rows if row}) < len(rows):
        return False
    words = {word for row in rows for word in row}
    may_be_weights = max(widths) == 3 and all(map(looks_numeric, words)) and 2 not in widths
    return not may_be_weights and all(len(set(row)) == len(row) for row in rows) and all(map(index.has, words))


def read_adjacency_list(grid: Grid, settings: Settings, index: IdIndex, notes: list[str]) -> Listing:
    if settings.get("header"):
        grid = grid[1:]
    if not len(grid):
        raise InputError(
            f"{grid.source} is empty. An adjacency list has a row for each node, with its contacts after it."
        )
    used(notes, grid.source, f"an adjacency list of {counted(len(grid), 'row')}")
    rows = np.arange(len(grid)).repeat(grid.sizes - 1)
    cells = grid.codes[ranges(grid.first + 1, grid.sizes - 1)]
    return _listed(grid, 0, rows, cells, settings, index, notes)[0]
