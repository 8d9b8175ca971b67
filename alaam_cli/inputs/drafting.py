"""Drafts a config from a user's files. What must not be guessed is left empty, with what the files suggest."""

import json
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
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
_MOST_COLUMNS, _SHOWN = 5000, 12


@dataclass
class _Source:
    """A file, or one sheet or object of it. A graph's file has no grid."""

    path: Path
    part: str | None
    grid: Grid | None
    sheet: Sheet | None = None
    ids: dict[str, IdIndex] = field(default_factory=dict)  # the columns that could name its rows, the likeliest first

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


def _as_table(source: _Source) -> _Source:
    grid = source.grid
    assert grid
    if grid.about.matrix or matrix.has_both_labels(grid) or (edgelist.names_its_ends(grid) and grid.sizes.max() < 6):
        return source
    with suppress(InputError):
        source.sheet = sheet = split_header(grid, [], [])
        for k, name in sorted(enumerate(sheet.names[:_MOST_COLUMNS]), key=lambda item: not _ID_NAME.fullmatch(item[1])):
            if len(source.ids) < _SHOWN and len(np.unique(codes := sheet.body.column(k))) == len(codes):
                words = grid.words.take(codes)
                if not any(
                    word.casefold() in MISSING or (looks_numeric(word) and re.search(r"\.\d*[1-9]", word))
                    for word in words
                ):
                    source.ids[name] = IdIndex(words)
    return source


def _contact_columns(sheet: Sheet, name: str, index: IdIndex) -> list[str]:
    """Small answers are ids too where ids are 1, 2, 3; but contacts range over them, and are seldom oneself."""
    series, own, found = dict[str, list[int]](), np.array(list(index.ids)), list[int]()
    for k, other in enumerate(sheet.names[:_MOST_COLUMNS]):
        series.setdefault(contacts.stem_of(other) or other, []).extend([k] * (other != name))
    for places in series.values():
        nobody = ("0",) * (not index.has("0"))
        named = [word for k in places for word in contacts.share_of_nodes(sheet.body, k, index, nobody)[1]]
        nodes = set(filter(index.has, set(named)))
        varied = not all(map(looks_numeric, nodes)) or len(nodes) >= max(3, min(len(named), len(own)) / 3)
        if varied and sum(word in nodes for word in named) > 0.7 * len(named):
            selves = np.mean([own == list(sheet.body.words.take(sheet.body.column(k))) for k in places])
            found += places * bool(selves < 0.2)
    return [sheet.names[k] for k in sorted(found)]


def _trial(
    network: _Source, keys: Settings, table: _Source | None, name: str | None
) -> tuple[Listing | None, list[str]]:
    """Reads the network as `check` would. Gives it if it matches the table, and what the user must settle."""
    settings, notes, listing = {"directed": True} | keys, list[str](), None
    try:
        found = read_network(
            network.path,
            settings,
            Survey(table.ids.get(name or "") if table else None, name, is_the_table=network is table),
            notes,
        )
        if table and table.sheet and name:
            rows_of(Part(found), parse_table(table.sheet, {"id": name}, None, []), False, notes)
        elif table and table.sheet and not (found.ordered and len(found.labels) == len(table.sheet.body)):
            raise InputError("Name the column that holds the ids, in `attributes.id`.")
        select_ties(listing := found, settings, (), (), notes)
    except InputError as error:
        notes.append(WARNING + str(error))
    return listing, [note.removeprefix(WARNING) for note in notes if note.startswith(WARNING)]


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


def _pairings(sources: list[_Source]) -> Iterator[tuple[_Source, Settings, _Source | None, str | None]]:
    """A network with its keys, and a table with its id column: the likeliest first."""
    tables = sorted(
        (s for s in sources if s.sheet),
        key=lambda s: (
            not s.ids,
            not _ID_NAME.fullmatch(next(iter(s.ids), "")),
            -len(s.sheet.names if s.sheet else ()),
        ),
    )
    networks = sorted(sources, key=lambda source: (bool(source.ids), bool(source.sheet)))
    for table in tables:
        for network in (
            other
            for other in networks
            if other is not table and not (other.ids and other.sheet and len(other.sheet.names) > 3)
        ):
            yield from ((network, {}, table, name) for name in [*table.ids, None])
    for table in tables:
        for network in (other for other in tables[::-1] if other.sheet):
            for name, respondent in zip(list(table.ids)[:2], network.ids, strict=False):
                if network.sheet and (targets := _contact_columns(network.sheet, respondent, network.ids[respondent])):
                    yield network, {"source": respondent, "targets": targets}, table, name
    yield from ((network, {}, None, None) for network in networks if network.grid is None)


def draft(files: Sequence[Path], folder: Path) -> str:
    sources = [source for path in dict.fromkeys(files) for source in _sources(path)]
    chosen, listing, doubts = None, None, list[str]()
    for pairing in _pairings(sources):
        network, keys, table, name = pairing
        found, remarks = _trial(network, keys | ({"sheet": network.part} if network.part else {}), table, name)
        if found or not chosen:
            chosen, listing, doubts = pairing, found, remarks
        if found:
            break
    if not chosen or (not chosen[2] and listing and listing.attributes is None):
        raise InputError(
            f"{first_few(map(str, files))} did not show both a network and a table with a row for each node. Name "
            "both files. If one file has both, its columns of contacts must use the values of its id column."
        )
    network, keys, table, name = chosen
    sheet = table.sheet if table else listing and listing.attributes and split_header(listing.attributes, ["id"], [])
    columns = parse_table(sheet, {}, None, []).columns if sheet else {}
    skipped = {name or "id", *(keys.get("targets", ()) if network is table else ())}
    lines = [
        "# Drafted by `alaam init --from`. Fill in what is left open, and then run: alaam check config.yaml",
        "# Paths are relative to this file.",
        *(
            line
            for s in sources
            if s is not network and s is not table
            for line in _comment(
                f"Not used: {s.path}{f'[{s.part}]' * bool(s.part)}. A further network goes under `relations`, and a "
                "further table in `attributes.file`."
            )
        ),
        "",
        "network:",
        *(f"  {key}: {_yaml(value)}" for key, value in (network.keys(folder, "sheet") | keys).items()),
        *_comment(
            f"FILL IN: true if a tie has a direction, as where one names another; else false.{_direction(listing)}",
            "  ",
        ),
        "  directed:",
        *(line for text in doubts for line in _comment(f"TO SETTLE: {text}", "  ")),
        "",
        *(
            [
                "attributes:",
                *(
                    f"  {key}: {_yaml(value)}"
                    for key, value in (table.keys(folder, "sheet") | ({"id": name} if name else {})).items()
                ),
            ]
            if table
            else ["# The attributes are those in the network's file."]
        ),
        "",
        *_about_columns({key: columns[key] for key in list(columns)[:_MOST_COLUMNS] if key not in skipped}),
    ]
    return "\n".join([*lines, ""])
