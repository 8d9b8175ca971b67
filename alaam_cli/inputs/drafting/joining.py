"""Joins a user's files where several make one table or one network."""

import re
from dataclasses import replace
from fnmatch import fnmatchcase
from pathlib import Path

from alaam_cli.frozen import frozen
from alaam_cli.inputs.drafting.guessing import TriedPairing
from alaam_cli.inputs.drafting.sources import Source
from alaam_cli.inputs.grid import grid_from_rows
from alaam_cli.inputs.headers import split_header
from alaam_cli.inputs.patterns import common_pattern
from alaam_cli.inputs.unnamed import with_times_named_after
from alaam_cli.notes import Notes

_MARK_OF_A_TIME = re.compile(r".*((?<![a-z])[wt]|wave|time|round|year)[\W_]?\*.*", re.IGNORECASE)
_YEAR = re.compile(r"(19|20)\d\d")


def _has_no_ids(source: Source) -> bool:
    return bool(source.sheet) and not any(key.is_named_like_one for key in source.row_keys)


def with_tables_joined(sources: list[Source]) -> list[Source]:
    """Makes one table of those that RSiena's users keep apart: one for each question, with no ids."""
    tables = list(filter(_has_no_ids, sources))
    sheets = [
        with_times_named_after(table.sheet, table.part) if table.part else table.sheet
        for table in tables
        if table.sheet
    ]
    has_a_question_alone = any(
        table.lacks_header or sheet is not table.sheet for table, sheet in zip(tables, sheets, strict=True)
    )
    is_one_file = len({table.path for table in tables}) == 1 and all(table.part for table in tables)
    can_be_listed = is_one_file or not any(table.part for table in tables)
    if not (has_a_question_alone and can_be_listed and len({len(sheet.body) for sheet in sheets}) == 1):
        return sources
    columns = [
        [name, *sheet.body.words.take(sheet.body.column(place))]
        for sheet in sheets
        for place, name in enumerate(sheet.names)
    ]
    grid = grid_from_rows(tables[0].name, list(zip(*columns, strict=True)))
    joined = replace(tables[0], grid=grid, sheet=split_header(grid, (), Notes()), row_keys=[], members=tuple(tables))
    return [*(source for source in sources if source not in tables), joined]


@frozen
class FileSets:
    """A table and a network for each group, or for each time."""

    network: Path  # a pattern, as is the table
    table: Path
    files: list[Source]
    are_times: bool


def _files_like(first: Source, sources: list[Source]) -> tuple[str, dict[str, Source]]:
    """Returns the pattern of the files that have this one's header, and those files by what stands for its *."""
    header = first.grid.row(0) if first.grid else None
    alike = [other for other in sources if other.grid and not other.part and other.grid.row(0) == header]
    pattern = common_pattern([str(source.path) for source in alike or [first]])
    start, _, end = pattern.partition("*")
    return pattern, {str(source.path).removeprefix(start).removesuffix(end): source for source in alike}


def file_sets(sources: list[Source], trial: TriedPairing) -> FileSets | None:
    """Finds the files of several interviews, classes or waves, where each has a table and a network of its own."""
    pairing = trial.pairing
    if not pairing.table or pairing.time:
        return None
    network, networks = _files_like(pairing.network, sources)
    table, tables = _files_like(pairing.table, sources)
    files = [*networks.values(), *tables.values()]
    others = (str(source.path) for source in sources if source not in files)
    matches_others = any(fnmatchcase(name, network) or fnmatchcase(name, table) for name in others)
    if len(tables) < 2 or networks.keys() != tables.keys() or matches_others:
        return None
    are_times = bool(_MARK_OF_A_TIME.fullmatch(table)) or all(map(_YEAR.fullmatch, tables))
    return FileSets(Path(network), Path(table), files, are_times)
