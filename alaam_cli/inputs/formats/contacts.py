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
from alaam_cli.inputs.headers import split_header
from alaam_cli.inputs.ids import IdIndex, Labels, canonical
from alaam_cli.inputs.selection import is_explained
from alaam_cli.inputs.ties import Listing, value_cells
from alaam_cli.inputs.values import MISSING_NUMBER, looks_numeric, number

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
    return found + (
        np.flatnonzero(np.isin(words.numbers, [n for n in map(number, codes) if n >= 0])).tolist() if codes else []
    )


def _is_node(word: str, index: IdIndex) -> bool:
    return index.has(word) or bool(index.alike(word))


def _pieces(word: str, index: IdIndex, level: int = 0) -> list[str]:
    """A cell's contacts. It is split no further than it must be."""
    word = word.strip()
    if level == len(_SEPARATORS) or _is_node(word, index) or not re.search(r"[;|,\s\[(]", word):
        return [word]
    if not level and (listed := re.fullmatch(r"\[(.*)\]|c\((.*)\)", word, re.DOTALL)):  # as Python and R print a list
        word = re.sub("['\"]", "", listed[1] or listed[2] or "")
    parts = [piece for part in re.split(_SEPARATORS[level], word) for piece in _pieces(part, index, level + 1)]
    sure = not level or all(looks_numeric(part) or _is_node(part, index) for part in parts)
    return parts if sure or (level == 1 and any(_is_node(part, index) for part in parts)) else [word]


def stem_of(name: str) -> str | None:
    """Of friend2 or Q5_2_TEXT: the name without its last number."""
    found = re.fullmatch(r"(.*\D)\d+(\D*)", name.casefold())
    return found and f"{found[1]}#{found[2]}"


def share_of_nodes(body: Grid, column: int, index: IdIndex, codes: Sequence[str] = ()) -> tuple[float, list[str]]:
    """Among the contacts that a column would name; and those contacts."""
    cells, counts = np.unique(body[:_SAMPLE].column(column), return_counts=True)
    named = [
        (piece, count)
        for word, count in zip(body.words.take(cells), counts.tolist(), strict=True)
        for piece in _pieces(word, index)
        if not _is_nobody(piece, index, codes)
    ]
    total = sum(count for _, count in named)
    return sum(count for piece, count in named if _is_node(piece, index)) / max(total, 1), [piece for piece, _ in named]


def further_contacts(
    body: Grid,
    names: list[str],
    ends: tuple[int, int],
    stated: bool,
    settings: Settings,
    survey: Survey,
    notes: list[str],
) -> list[int]:
    """The columns of contacts, where what passes for an edge list is nominations. `stated` is whether its header or
    the config names the one column of targets."""
    index, codes, some = survey.index, settings.get("na", ()), body[:_SAMPLE]
    if settings.get("two_mode") or not len(body):
        return []
    cells = list(some.words.take(np.unique(some.column(ends[1]))))
    lists = any(
        len(own := _pieces(cell, index)) > 1 and any(_is_node(p, index) for p in own)
        for cell in cells
        if not cell.isdecimal()
    )
    rule, stem = settings.get("weight"), stem_of(names[ends[1]])
    explained = {
        survey.group,
        settings.get("group"),
        *survey.wanted,
        *settings.get("keep", ()),
        isinstance(rule, dict) and rule.get("column"),
    }
    spare = [
        k for k, name in enumerate(names) if k not in ends and name and not is_explained(name) and name not in explained
    ]
    series = [k for k in spare if stem and stem_of(names[k]) == stem != stem_of(names[ends[0]])]
    once = len(np.unique(some.column(ends[0]))) == len(some)
    holding = []
    for k in series or ([] if survey.is_the_table else spare[:_SAMPLE]):
        share, named = share_of_nodes(body, k, index, codes)
        numeric = all(map(looks_numeric, named))
        # Small numbers may be weights. Contacts differ from the row's other ids, and from row to row.
        column = some.column(k)
        distinct = not any(((column == some.column(end)) & (column > 0)).mean() > 0.1 for end in ends)
        if share > 0.5 and (
            k in series
            or not numeric
            or (share > 0.9 and once and distinct and len(set(named)) > 2 and not isinstance(rule, dict))
        ):
            holding.append(k)
    if not holding:
        return [ends[1]] * lists
    found = first_few(names[k] for k in holding)
    if series and (not stated or survey.is_the_table):
        targets = sorted([ends[1], *series])
        notes.append(
            f"{WARNING * stated}{body.source}: {first_few((names[k] for k in targets), 12)} hold node ids, and were "
            "all read as nominations. `network.targets` names the columns that you mean."
        )
        return targets
    way_out = "set `network.format: adjlist`" if names[0] == "1" else "list all such columns in `network.targets`"
    text = (
        f"{body.source}: beside the target {quoted(names[ends[1]])}, {found} also holds node ids. If those are "
        f"contacts too, {way_out}."
    )
    if not stated:
        raise InputError(f"{text} If not, set `network.format: edgelist`.", ("network",))
    notes.append(WARNING + text)
    return [ends[1]] * lists


def _listed(
    body: Grid, source: int, rows: Ints, cells: Ints, settings: Settings, index: IdIndex, notes: list[str]
) -> tuple[Listing, Ints]:
    """`cells` are codes, in these rows. Also gives the row of each tie."""
    codes = settings.get("na", ())
    for own in (body.column(source), cells):
        body.about.refuse_faults(own)
    if clash := [code for code in codes if index.has(code)]:
        notes.append(f"{WARNING}{first_few(clash)} in `network.na` is also a node's id. It was read as nobody.")
    numbers = dict[str, int]()
    respondents, who = np.unique(body.column(source), return_inverse=True)
    senders = np.array(
        [numbers.setdefault(canonical(word), len(numbers)) for word in body.words.take(respondents)], np.int32
    )[who]
    if blank := [k for word, k in numbers.items() if _is_nobody(word, index, ())]:
        raise InputError(
            f"{body.place(np.isin(senders, blank).argmax())}: this row has no respondent. Give it one, or remove it."
        )
    distinct, which = np.unique(cells, return_inverse=True)
    split = (
        re.split(r"\s*[;|]\s*", word) if settings.get("two_mode") else _pieces(word, index)
        for word in body.words.take(distinct)
    )
    named = [
        [numbers.setdefault(canonical(p), len(numbers)) for p in own if not _is_nobody(p, index, codes)]
        for own in split
    ]
    counts = np.array(list(map(len, named)), np.int64)
    receivers = np.array([k for own in named for k in own], np.int32)[ranges(starts(counts)[which], counts[which])]
    rows = np.repeat(rows, counts[which])
    silent = np.setdiff1d(np.arange(len(body)), rows)  # whose ids must still be known
    if len(silent):
        notes.append(f"{body.source}: nobody is named in {counted(len(silent), 'row')}.")
    rows, receivers = np.append(rows, silent), np.append(receivers, np.full(len(silent), -1, np.int32))
    labels = Labels.of(list(numbers))
    events = labels if settings.get("two_mode") else None
    return Listing(
        body.source, labels, senders[rows], receivers, body.lines[rows], events=events, nominations=True
    ), rows


def list_nominations(
    body: Grid, names: list[str], source: int, targets: list[int], settings: Settings, survey: Survey, notes: list[str]
) -> Listing:
    cells = np.column_stack([body.column(k) for k in targets]).ravel()
    listing, rows = _listed(
        body, source, np.arange(len(body)).repeat(len(targets)), cells, settings, survey.index, notes
    )
    rule, group = settings.get("weight"), match_name(settings.get("group") or survey.group or "\0", names)
    asked = [*survey.wanted, *settings.get("keep", ()), *([rule.get("column", RANK)] if isinstance(rule, dict) else [])]
    for name in dict.fromkeys(filter(None, (group, *(match_name(name, names) for name in asked)))):
        listing.columns[name] = value_cells(
            body, name, body.column(names.index(name))[rows], body.lines[rows], settings
        )
    if RANK in asked and RANK not in listing.columns:
        places, order = np.empty(len(rows)), np.argsort(rows, kind="stable")
        places[order] = np.arange(len(rows)) - np.searchsorted(rows[order], rows[order]) + 1
        ranks = grid_of_columns(body.source, [RANK], [places])[1:]
        listing.columns[RANK] = value_cells(ranks, RANK, ranks.column(0), body.lines[rows], settings)
    if not (group or "keep" in settings) and len(np.unique(body.column(source))) < len(body):
        notes.append(
            f"{WARNING}{body.source}: some respondents have several rows, which were pooled. `network.keep` chooses "
            "among them."
        )
    used(notes, body.source, f"nominations by {quoted(names[source])}, in {first_few((names[k] for k in targets), 12)}")
    stems = {stem_of(names[k]) for k in targets} - {None}
    if left := [name for k, name in enumerate(names) if k not in (source, *targets) and stem_of(name) in stems]:
        notes.append(f"{body.source}: did not use {first_few(left)}, which are named like the columns of contacts.")
    return replace(listing, group=group)


def read_nominations(grid: Grid, settings: Settings, survey: Survey, notes: list[str]) -> Listing:
    written = settings.get("targets", [settings["target"]] if "target" in settings else [])
    respondent = settings.get("source") or survey.id_name
    sheet = split_header(grid, [name for name in (respondent, *written) if name], notes)
    names, key = sheet.names, ("network", "targets")
    known = "source" in settings or match_name(respondent or "\0", names)
    source = locate(respondent or "", names, ("network", "source"), grid.source) if known else 0
    targets = list[int]()
    for text in written:
        alike = [
            k
            for k, name in enumerate(names)
            if k != source and fnmatchcase(name.casefold(), text.casefold().replace("[", "[[]"))
        ]
        targets += alike or [locate(text, names, key, grid.source)]
    if not written:
        others = {
            source,
            *(
                names.index(found)
                for name in (survey.group, settings.get("group"), *settings.get("keep", ()))
                if name and (found := match_name(name, names))
            ),
        }
        targets = [k for k in range(len(names)) if k not in others]
        if (
            survey.is_the_table
            or not targets
            or any(
                0 <= share < 0.5 and named
                for share, named in (
                    share_of_nodes(sheet.body, k, survey.index, settings.get("na", ()))
                    for k in targets
                    if not settings.get("two_mode")
                )
            )
        ):
            raise InputError(
                f"Say which columns of {grid.source} name contacts, in `network.targets`: a list, or a pattern such as "
                f"friend*. Its columns are {first_few(names, 12)}.",
                ("network",),
            )
    if source in targets:
        raise InputError(f"{quoted(names[source])} names the respondent, so it cannot be among the targets.", key)
    return list_nominations(sheet.body, names, source, list(dict.fromkeys(targets)), settings, survey, notes)


def is_adjacency_list(grid: Grid, index: IdIndex, settings: Settings) -> bool:
    """Each node starts one row, the rows differ in length, and every cell is a node."""
    rows = [grid.row(k) for k in range(min(len(grid), _SAMPLE))]
    widths, words = set(map(len, rows)), {word for row in rows for word in row}
    if (
        len(widths) < 2
        or max(widths) < 3
        or len({row[0] for row in rows if row}) < len(rows)
        or isinstance(settings.get("weight"), dict)
    ):
        return False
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
    rows, cells = np.arange(len(grid)).repeat(grid.sizes - 1), grid.codes[ranges(grid.first + 1, grid.sizes - 1)]
    return _listed(grid, 0, rows, cells, settings, index, notes)[0]
