"""Drafts a config from a user's files. What must not be guessed is left empty, with what the files suggest."""

import json
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path

import numpy as np

from alaam_cli.errors import WARNING, InputError, counted, first_few, printable
from alaam_cli.inputs.attributes import parse_table
from alaam_cli.inputs.config.settings import Settings
from alaam_cli.inputs.dataset import Column
from alaam_cli.inputs.formats import contacts, edgelist, matrix, rfiles, workbooks
from alaam_cli.inputs.formats.contacts import Survey
from alaam_cli.inputs.formats.grid import Grid
from alaam_cli.inputs.formats.recognition import markup_format, read_binary, read_network, read_table, through_a_library
from alaam_cli.inputs.formats.text import read_bytes, to_utf8
from alaam_cli.inputs.headers import Sheet, split_header
from alaam_cli.inputs.ids import IdIndex
from alaam_cli.inputs.matching import Part, rows_of
from alaam_cli.inputs.selection import select_ties
from alaam_cli.inputs.ties import Listing
from alaam_cli.inputs.values import MISSING, looks_numeric

_ID_NAME = re.compile(r"(.*[\W_])?(id|name|label|node|vertex|index|respondent|row_names)|.{1,10}id", re.IGNORECASE)
_MOST_COLUMNS = 5000
_SHOWN = 12


@dataclass
class _Source:
    """A file, or one sheet or object of it. A graph's file has no grid."""

    path: Path
    part: str | None
    grid: Grid | None
    sheet: Sheet | None = None
    ids: dict[str, IdIndex] = field(default_factory=dict)  # the columns that could name its rows, the likeliest first

    @property
    def width(self) -> int:
        return len(self.sheet.names) if self.sheet else 0

    def keys(self, folder: Path, key: str) -> Settings:
        return {"file": os.path.relpath(self.path, folder)} | ({key: self.part} if self.part else {})


def _sources(path: Path) -> Iterator[_Source]:
    data, names = read_bytes(path), list[str]()
    if workbooks.is_workbook(data) or rfiles.is_r(data):
        with through_a_library(str(path), "a workbook or an R file"):
            names = (rfiles.object_names if rfiles.is_r(data) else workbooks.sheet_names)(data, str(path))
    for part in [*names] if len(names) > 1 else [None]:
        found = read_binary(path, data, {"sheet": part} if part else {}, "network", [])
        if found is None and not markup_format(to_utf8(data, str(path), [], None)) and not data.startswith(b"%"):
            found = read_table(path, {"id": "id"}, ["id", "index", "name"], [])
        if not isinstance(found, Grid):
            yield _Source(path, part, None)
        elif len(found):
            yield _as_table(_Source(path, part, found))


def _could_be_an_id(word: str) -> bool:
    is_fraction = looks_numeric(word) and re.search(r"\.\d*[1-9]", word)
    return word.casefold() not in MISSING and not is_fraction


def _as_table(source: _Source) -> _Source:
    """Finds a source's header and its possible id columns, unless it is plainly a network."""
    grid = source.grid
    assert grid
    if grid.about.matrix or matrix.has_both_labels(grid) or (edgelist.names_its_ends(grid) and grid.sizes.max() < 6):
        return source
    with suppress(InputError):
        source.sheet = sheet = split_header(grid, [], [])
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
class _Pairing:
    """A guess at which source is the network, with its keys, and which is the table, with its id column."""

    network: _Source
    keys: Settings
    table: _Source | None = None
    id_name: str | None = None


@dataclass(frozen=True)
class _Trial:
    """How a pairing reads: its ties if they match the table, and what the user must settle."""

    pairing: _Pairing
    listing: Listing | None
    doubts: list[str]


def _refuse_mismatch(listing: Listing, sheet: Sheet, id_name: str | None, notes: list[str]) -> None:
    if id_name:
        rows_of(Part(listing), parse_table(sheet, {"id": id_name}, None, []), False, notes)
    elif not (listing.ordered and len(listing.labels) == len(sheet.body)):
        raise InputError("Name the column that holds the ids, in `attributes.id`.")


def _try(pairing: _Pairing) -> _Trial:
    """Reads the network as `check` would."""
    network, table, id_name = pairing.network, pairing.table, pairing.id_name
    settings = {"directed": True} | pairing.keys | ({"sheet": network.part} if network.part else {})
    survey = Survey(table.ids.get(id_name or "") if table else None, id_name, is_the_table=network is table)
    notes = list[str]()
    matched = None
    try:
        listing = read_network(network.path, settings, survey, notes)
        if table and table.sheet:
            _refuse_mismatch(listing, table.sheet, id_name, notes)
        matched = listing
        select_ties(listing, settings, (), (), notes)
    except InputError as error:
        notes.append(WARNING + str(error))
    return _Trial(pairing, matched, [note.removeprefix(WARNING) for note in notes if note.startswith(WARNING)])


def _yaml(value: object) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_yaml, value))}]"
    plain = re.fullmatch(r"[\w./][\w./-]*", str(value)) and str(value).lower() not in ("null", "~")
    return str(value) if plain else json.dumps(str(value), ensure_ascii=not str(value).isprintable())


def _comment(text: str, indent: str = "") -> list[str]:
    import textwrap

    return [f"{indent}# {line}" for line in textwrap.wrap(printable(text), 116 - len(indent), break_on_hyphens=False)]


def _direction(listing: Listing | None) -> str:
    if listing is None or not (named := listing.receivers >= 0).any():
        return ""
    if np.all(listing.two_way):
        return " The file says that its ties have none."
    pairs = set(zip(listing.senders[named].tolist(), listing.receivers[named].tolist(), strict=True))
    return (
        f" {sum((b, a) in pairs for a, b in pairs):,} of {counted(len(pairs), 'listed tie')} are listed the other way "
        "too."
    )


def _about_columns(columns: dict[str, Column]) -> list[str]:
    def values(column: Column) -> list[str]:
        seen = np.unique(column.values[~np.isnan(column.values)]).tolist()
        return [column.codes.get(value) or column.label(value) for value in seen[: _SHOWN + 1]]

    sound = {name: values(column) for name, column in columns.items() if not column.problem}
    binary = [f"{name} ({' or '.join(seen)})" for name, seen in sound.items() if len(seen) == 2]
    numbers = [
        name for name, seen in sound.items() if len(seen) > 2 and not columns[name].levels and not columns[name].codes
    ]
    labels = [name for name, seen in sound.items() if 2 < len(seen) <= _SHOWN and name not in numbers]
    return [
        *_comment(
            "FILL IN: the column with the yes/no outcome. Unless it is 0/1 or yes/no, write "
            "{column: NAME, positive: [VALUE]}."
        ),
        *_comment(f"Columns with two values: {first_few(binary, 2 * _SHOWN) or 'none'}."),
        "outcome:",
        "",
        *_comment(
            "symmetric_contagion measures how alike contacts are. Add degree, or in_degree and out_degree if ties are "
            "directed; and any columns. `alaam terms` lists the rest."
        ),
        *(_comment(f"Columns of numbers: {first_few(numbers, 2 * _SHOWN)}.") if numbers else ()),
        *(_comment(f"Columns of labels or labelled codes: {first_few(labels, 2 * _SHOWN)}.") if labels else ()),
        "terms: [symmetric_contagion]",
        "",
        *_comment("The prior is flat unless you remove the next line's #. A weak one helps where the data say little."),
        "# prior: {type: weak}",
    ]


def _rank_as_table(source: _Source) -> tuple[bool, bool, int]:
    """Sorts first a source with an id column, then one where that is named like one, then a wide one."""
    first_id = next(iter(source.ids), "")
    return not source.ids, not _ID_NAME.fullmatch(first_id), -source.width


def _pairings(sources: list[_Source]) -> Iterator[_Pairing]:
    """The ways to read these files, the likeliest first."""
    tables = sorted((source for source in sources if source.sheet), key=_rank_as_table)
    networks = sorted(sources, key=lambda source: (bool(source.ids), bool(source.sheet)))
    for table, network in product(tables, networks):
        is_a_survey = network.ids and network.width > 3
        if network is not table and not is_a_survey:
            yield from (_Pairing(network, {}, table, name) for name in [*table.ids, None])
    for table, survey in product(tables, tables[::-1]):
        yield from _as_nominations(survey, table)
    yield from (_Pairing(network, {}) for network in networks if network.grid is None)


def _as_nominations(survey: _Source, table: _Source) -> Iterator[_Pairing]:
    assert survey.sheet
    for id_name, respondent in zip(list(table.ids)[:2], survey.ids, strict=False):
        if targets := _contact_columns(survey.sheet, respondent, survey.ids[respondent]):
            yield _Pairing(survey, {"source": respondent, "targets": targets}, table, id_name)


def _best_trial(sources: list[_Source]) -> _Trial | None:
    """The first pairing that reads, else the first of all."""
    first = None
    for trial in map(_try, _pairings(sources)):
        if trial.listing:
            return trial
        first = first or trial
    return first


def _keys(settings: Settings) -> list[str]:
    return [f"  {key}: {_yaml(value)}" for key, value in settings.items()]


def _preamble(sources: list[_Source], pairing: _Pairing) -> list[str]:
    lines = [
        "# Drafted by `alaam init --from`. Fill in what is left open, and then run: alaam check config.yaml",
        "# Paths are relative to this file.",
    ]
    for source in sources:
        if source is not pairing.network and source is not pairing.table:
            name = f"{source.path}[{source.part}]" if source.part else source.path
            lines += _comment(
                f"Not used: {name}. A further network goes under `relations`, and a further table in `attributes.file`."
            )
    return lines


def _network_section(trial: _Trial, folder: Path) -> list[str]:
    ask = f"FILL IN: true if a tie has a direction, as where one names another; else false.{_direction(trial.listing)}"
    lines = ["network:", *_keys(trial.pairing.network.keys(folder, "sheet") | trial.pairing.keys)]
    lines += [*_comment(ask, "  "), "  directed:"]
    for doubt in trial.doubts:
        lines += _comment(f"TO SETTLE: {doubt}", "  ")
    return lines


def _attributes_section(pairing: _Pairing, folder: Path) -> list[str]:
    if not pairing.table:
        return ["# The attributes are those in the network's file."]
    id_key = {"id": pairing.id_name} if pairing.id_name else {}
    return ["attributes:", *_keys(pairing.table.keys(folder, "sheet") | id_key)]


def _usable_columns(trial: _Trial) -> dict[str, Column]:
    """The table's columns, but for its ids and its contacts."""
    pairing = trial.pairing
    if pairing.table and pairing.table.sheet:
        sheet = pairing.table.sheet
    elif trial.listing and trial.listing.attributes:
        sheet = split_header(trial.listing.attributes, ["id"], [])
    else:
        return {}
    skipped = {pairing.id_name or "id"}
    if pairing.network is pairing.table:
        skipped.update(pairing.keys.get("targets", ()))
    columns = parse_table(sheet, {}, None, []).columns
    return {name: columns[name] for name in list(columns)[:_MOST_COLUMNS] if name not in skipped}


def draft(files: Sequence[Path], folder: Path) -> str:
    """The text of a config for these files, to be saved in `folder`."""
    sources = [source for path in dict.fromkeys(files) for source in _sources(path)]
    trial = _best_trial(sources)
    if not trial or (not trial.pairing.table and trial.listing and trial.listing.attributes is None):
        raise InputError(
            f"{first_few(map(str, files))} did not show both a network and a table with a row for each node. Name "
            "both files. If one file has both, its columns of contacts must use the values of its id column."
        )
    sections = [
        _preamble(sources, trial.pairing),
        _network_section(trial, folder),
        _attributes_section(trial.pairing, folder),
        _about_columns(_usable_columns(trial)),
    ]
    return "\n\n".join("\n".join(lines) for lines in sections) + "\n"
