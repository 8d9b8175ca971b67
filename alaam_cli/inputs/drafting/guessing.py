"""Finds which of a user's files is the network, and which is the table."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import product
from pathlib import Path

import numpy as np

from alaam_cli.errors import WARNING, InputError
from alaam_cli.inputs.attributes import parse_table
from alaam_cli.inputs.config.settings import Settings
from alaam_cli.inputs.dataset import Column
from alaam_cli.inputs.drafting.signs import TIME_NAME, person_and_time
from alaam_cli.inputs.formats import contacts, edgelist, matrix, rfiles, workbooks
from alaam_cli.inputs.formats.contacts import Survey
from alaam_cli.inputs.formats.grid import Grid
from alaam_cli.inputs.formats.recognition import markup_format, read_binary, read_network, read_table, through_a_library
from alaam_cli.inputs.formats.text import read_bytes, to_utf8
from alaam_cli.inputs.headers import Sheet, split_header
from alaam_cli.inputs.ids import IdIndex
from alaam_cli.inputs.matching import Part, rows_of
from alaam_cli.inputs.selection import select_ties, with_time
from alaam_cli.inputs.ties import Listing
from alaam_cli.inputs.values import MISSING, looks_numeric

_ID_NAME = re.compile(r"(.*[\W_])?(id|name|label|node|vertex|index|respondent|row_names)|.{1,10}id", re.IGNORECASE)
_MOST_COLUMNS = 5000
_SHOWN = 12


@dataclass
class Source:
    """A file, or one sheet or object of it. A graph's file has no grid."""

    path: Path
    part: str | None
    grid: Grid | None
    sheet: Sheet | None = None
    ids: dict[str, IdIndex] = field(default_factory=dict)  # the columns that could name its rows, the likeliest first
    time: str | None = None  # the column of times, if it has a row for each person and time

    @property
    def width(self) -> int:
        return len(self.sheet.names) if self.sheet else 0

    def keys(self, folder: Path, key: str) -> Settings:
        return {"file": os.path.relpath(self.path, folder)} | ({key: self.part} if self.part else {})


def sources_in(path: Path) -> Iterator[Source]:
    data, names = read_bytes(path), list[str]()
    if workbooks.is_workbook(data) or rfiles.is_r(data):
        with through_a_library(str(path), "a workbook or an R file"):
            names = (rfiles.object_names if rfiles.is_r(data) else workbooks.sheet_names)(data, str(path))
    for part in [*names] if len(names) > 1 else [None]:
        found = read_binary(path, data, {"sheet": part} if part else {}, "network", [])
        if found is None and not markup_format(to_utf8(data, str(path), [], None)) and not data.startswith(b"%"):
            found = read_table(path, {"id": "id"}, ["id", "index", "name"], [])
        if not isinstance(found, Grid):
            yield Source(path, part, None)
        elif len(found):
            yield _as_table(Source(path, part, found))


def _could_be_an_id(word: str) -> bool:
    is_fraction = looks_numeric(word) and re.search(r"\.\d*[1-9]", word)
    return word.casefold() not in MISSING and not is_fraction


def _as_table(source: Source) -> Source:
    """Finds a source's header and its possible id columns, unless it is plainly a network."""
    grid = source.grid
    assert grid
    if grid.about.matrix or matrix.has_both_labels(grid) or (edgelist.names_its_ends(grid) and grid.sizes.max() < 6):
        return source
    with suppress(InputError):
        source.sheet = sheet = split_header(grid, [], [])
        if long := person_and_time(sheet, list(filter(_ID_NAME.fullmatch, sheet.names)) or sheet.names[:1]):
            source.ids[long[0]] = IdIndex(grid.words.take(sheet.body.column(sheet.names.index(long[0]))))
            source.time = long[1]
            return source
        columns = enumerate(sheet.names[:_MOST_COLUMNS])
        for k, name in sorted(columns, key=lambda column: not _ID_NAME.fullmatch(column[1])):
            codes = sheet.body.column(k)
            if len(source.ids) < _SHOWN and len(np.unique(codes)) == len(codes):
                words = grid.words.take(codes)
                if all(map(_could_be_an_id, words)):
                    source.ids[name] = IdIndex(words)
    return source


def _name_contacts(body: Grid, columns: list[int], index: IdIndex) -> bool:
    """Whether a series of columns names contacts.

    Small answers are ids too where ids are 1, 2, 3. But contacts range over the ids, and are seldom oneself.
    """
    ids = np.array(list(index.ids))
    nobody = () if index.has("0") else ("0",)
    named = [word for k in columns for word in contacts.share_of_nodes(body, k, index, nobody)[1]]
    nodes = set(filter(index.has, set(named)))
    varied = not all(map(looks_numeric, nodes)) or len(nodes) >= max(3, min(len(named), len(ids)) / 3)
    if not varied or sum(word in nodes for word in named) <= 0.7 * len(named):
        return False
    return bool(np.mean([ids == list(body.words.take(body.column(k))) for k in columns]) < 0.2)


def _contact_columns(sheet: Sheet, id_name: str, index: IdIndex) -> list[str]:
    series = dict[str, list[int]]()
    for k, name in enumerate(sheet.names[:_MOST_COLUMNS]):
        if name != id_name:
            series.setdefault(contacts.stem_of(name) or name, []).append(k)
    found = [k for columns in series.values() if _name_contacts(sheet.body, columns, index) for k in columns]
    return [sheet.names[k] for k in sorted(found)]


@dataclass(frozen=True)
class Pairing:
    """A guess at which source is the network, with its keys, and which is the table, with its id column."""

    network: Source
    keys: Settings
    table: Source | None = None
    id_name: str | None = None


@dataclass(frozen=True)
class Trial:
    """How a pairing reads: its ties if they match the table, and what the user must settle."""

    pairing: Pairing
    listing: Listing | None
    doubts: list[str]


def _refuse_mismatch(listing: Listing, table: Source, id_name: str | None, notes: list[str]) -> None:
    sheet = table.sheet
    assert sheet
    if id_name:
        rows_of(Part(listing), parse_table(sheet, {"id": id_name}, None, [], table.time), False, notes)
    elif not (listing.ordered and len(listing.labels) == len(sheet.body)):
        raise InputError("Name the column that holds the ids, in `attributes.id`.")


def try_reading(pairing: Pairing, over_time: bool = False) -> Trial:
    """Reads the network as `check` would. With `over_time`, a column of times needs no further explaining."""
    network, table, id_name = pairing.network, pairing.table, pairing.id_name
    settings = {"directed": True} | pairing.keys | ({"sheet": network.part} if network.part else {})
    survey = Survey(table.ids.get(id_name or "") if table else None, id_name, is_the_table=network is table)
    if table and table.time:
        survey = replace(survey, wanted=[table.time], times=[table.time])
    notes = list[str]()
    matched = None
    try:
        listing = read_network(network.path, settings, survey, notes)
        if table and table.sheet:
            _refuse_mismatch(listing, table, id_name, notes)
        matched = with_time(listing, [*survey.times, *filter(TIME_NAME.fullmatch, listing.columns)], False)
        select_ties(matched if over_time else listing, settings, (), (), notes)
    except InputError as error:
        notes.append(WARNING + str(error))
    return Trial(pairing, matched, [note.removeprefix(WARNING) for note in notes if note.startswith(WARNING)])


def _rank_as_table(source: Source) -> tuple[bool, bool, int]:
    """Sorts first a source with an id column, then one where that is named like one, then a wide one."""
    first_id = next(iter(source.ids), "")
    return not source.ids, not _ID_NAME.fullmatch(first_id), -source.width


def _pairings(sources: list[Source]) -> Iterator[Pairing]:
    """The ways to read these files, the likeliest first."""
    tables = sorted((source for source in sources if source.sheet), key=_rank_as_table)
    networks = sorted(sources, key=lambda source: (bool(source.ids), bool(source.sheet)))
    for table, network in product(tables, networks):
        is_a_survey = network.ids and network.width > 3
        if network is not table and not is_a_survey:
            yield from (Pairing(network, {}, table, name) for name in [*table.ids, None])
    for table, survey in product(tables, tables[::-1]):
        yield from _as_nominations(survey, table)
    yield from (Pairing(network, {}) for network in networks if network.grid is None)


def _as_nominations(survey: Source, table: Source) -> Iterator[Pairing]:
    assert survey.sheet
    for id_name, respondent in zip(list(table.ids)[:2], survey.ids, strict=False):
        if targets := _contact_columns(survey.sheet, respondent, survey.ids[respondent]):
            yield Pairing(survey, {"source": respondent, "targets": targets}, table, id_name)


def best_trial(sources: list[Source]) -> Trial | None:
    """The first pairing that reads, else the first of all."""
    first = None
    for trial in map(try_reading, _pairings(sources)):
        if trial.listing:
            return trial
        first = first or trial
    return first


def usable_columns(trial: Trial) -> dict[str, Column]:
    """The table's columns, but for its ids and its contacts."""
    pairing = trial.pairing
    if pairing.table and pairing.table.sheet:
        sheet = pairing.table.sheet
    elif trial.listing and trial.listing.attributes:
        sheet = split_header(trial.listing.attributes, ["id"], [])
    else:
        return {}
    skipped = {pairing.id_name or "id", pairing.table and pairing.table.time}
    if pairing.network is pairing.table:
        skipped.update(pairing.keys.get("targets", ()))
    columns = parse_table(sheet, {}, None, []).columns
    return {name: columns[name] for name in list(columns)[:_MOST_COLUMNS] if name not in skipped}
