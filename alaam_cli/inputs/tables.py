"""Reads a study's tables: that of the nodes, and those of its groups and events."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from alaam_cli.data.spelling import match_name
from alaam_cli.errors import InputError, quoted
from alaam_cli.inputs.attributes import AttributeTable, parse_table, with_group_columns
from alaam_cli.inputs.formats.recognition import read_table
from alaam_cli.inputs.formats.typed import grid_from_frame
from alaam_cli.inputs.grid import Grid
from alaam_cli.inputs.headers import Sheet, split_header, stack_sheets
from alaam_cli.inputs.patterns import each_alike, expand
from alaam_cli.inputs.ties import Listing, Listings
from alaam_cli.inputs.unnamed import starts_with_data, with_names_after, with_times_named_after
from alaam_cli.inputs.values import has_any
from alaam_cli.notes import Notes
from alaam_cli.spec.config import Config
from alaam_cli.spec.files import LAYOUT_KEYS, AttributesSpec, NetworkSpec, TableSpec


@dataclass
class TableReader:
    """Reads tables. `options` are the config's `attributes`, with what its network implies for them."""

    config: Config
    options: AttributesSpec
    notes: Notes
    has_met_na: bool = False  # whether a table so far has one of the codes in `na`

    @property
    def group(self) -> str | None:
        """The name of the column of groups, unless those are the times."""
        spec = self.config.spec
        if not spec.groups or (spec.is_over_time and match_name(spec.groups.by, [spec.time.by])):
            return None
        return spec.groups.by

    @property
    def is_long(self) -> bool:
        """Says whether the config shows that the table has a row for each person and time."""
        spec = self.config.spec
        return spec.is_over_time and not (spec.time.columns or spec.adoption)

    def _time_in(self, names: Iterable[str]) -> str | None:
        """Returns the name of the column of times, if a table with these columns may have a row for each time."""
        spec = self.config.spec
        has_adoptions_by_time = spec.adoption and not spec.time.columns and match_name(spec.time.by, names)
        return spec.time.by if self.is_long or has_adoptions_by_time else None

    def sheet(self, source: Any, wanted: Sequence[str] = ()) -> Sheet:
        """Reads a file, a pattern or a DataFrame. `wanted` are further names by which to know the header."""
        names = self._header_names(wanted)
        if not isinstance(source, Path):
            return split_header(grid_from_frame(source, "the DataFrame"), names, self.notes)

        def read(file: Path, notes: Notes) -> Grid:
            grid = read_table(file, self._labelled_options(), names, notes)
            is_bare = not self.options.header and (len(self.options.file) < 2 or starts_with_data(grid))
            return with_names_after(grid, source.name.partition(".")[0]) if is_bare else grid

        if files := expand(self.config.folder, source, ("attributes", "file")):
            return self._stacked(str(source), files, read)
        return split_header(read(source, self.notes), names, self.notes)

    def _parsed(self, sheet: Sheet, options: TableSpec) -> AttributeTable:
        self.has_met_na = self.has_met_na or has_any(sheet.body, options.na)
        return parse_table(sheet, options, self.group, self.notes, self._time_in(sheet.names))

    def table(self, source: Any) -> AttributeTable:
        return self._parsed(self.sheet(source), self._labelled_options())

    def in_file(self, path: Path) -> list[AttributeTable]:
        """Reads a file's one table, or each of those that `attributes.sheets` lists."""
        if not self.options.sheets:
            return [self.table(path)]
        tables = []
        for part in self.options.sheets:
            sheet = replace(self, options=replace(self.options, sheet=part)).sheet(path)
            tables.append(self._parsed(with_times_named_after(sheet, part), self._labelled_options()))
        return tables

    def _labelled_options(self) -> AttributesSpec:
        """A column of adoption times is read as labels, since it may have a word for never among its numbers."""
        if not (adoption := self.config.spec.adoption):
            return self.options
        categorical = (*self.options.categorical, adoption.source)
        return replace(self.options, categorical=categorical, answers={adoption.source: adoption.never})

    def table_of_frame(self, frame: Any) -> AttributeTable:
        """Reads a DataFrame whose ids are the column `attributes.id`, or else its index."""
        levels = list(map(str, frame.index.names))
        if (time := self._time_in(levels)) and match_name(time, levels):
            frame = frame.reset_index(match_name(time, levels))
        if frame.index.nlevels > 1:
            raise InputError("The DataFrame's index has several levels. Index it by the nodes' ids alone.")
        if self.options.id is None:
            name = str(frame.index.name or "id")
            if name in frame.columns:
                raise InputError(f"Are the ids the index or the column {quoted(name)}? For the column, use set_index.")
            frame = frame.reset_index(names=name)
            self.options = replace(self.options, id=name)
        return self.table(frame)

    def table_in(self, listings: Listings, source: str) -> AttributeTable:
        """The attributes that the network's own files hold."""

        def attributes(listing: Listing, notes: Notes) -> Grid:
            if listing.attributes is None:
                message = f"{listing.source} holds no attributes. Name a table in `attributes.file`."
                raise InputError(message, ("attributes",))
            return listing.attributes

        if isinstance(listings, dict):
            sheet = self._stacked(source, listings, attributes)
        else:
            sheet = split_header(attributes(listings, self.notes), self._header_names(), self.notes)
        options = replace(self._labelled_options(), id=self.options.id or "id")
        return self._parsed(sheet, options)

    def with_groups(self, table: AttributeTable) -> AttributeTable:
        """Adds the columns of `groups.file`, if there is one."""
        spec = self.config.spec.groups
        if not (spec and spec.file):
            return table
        name = spec.by
        options = TableSpec(na=self.options.na, categorical=self.options.categorical, **spec.layout())
        with _as_section("groups", "|".join(("file", *LAYOUT_KEYS))):
            grid = read_table(self.config.path(spec.file), options, [name], self.notes)
            sheet = split_header(grid, [name], self.notes)
            self.has_met_na = self.has_met_na or has_any(sheet.body, options.na)
            groups = parse_table(sheet, replace(options, id=name), None, self.notes)
        return with_group_columns(table, groups, name, self.notes)

    def events(self, network: NetworkSpec, listings: list[Listing]) -> AttributeTable | None:
        """The table of a two-mode network's events: `network.events.file`, or else what the network's file holds."""
        options = network.events
        wanted = [options.id] if options.id is not None else []
        grid = listings[0].event_attributes if len(listings) == 1 else None
        with _as_section("network.events", r"\w+"):
            if options.file:
                grid = read_table(self.config.path(options.file), options, wanted, self.notes)
            if grid is None:
                return None
            sheet = split_header(grid, wanted, self.notes)
            table = parse_table(sheet, replace(options, id=options.id or sheet.names[0]), self.group, self.notes)
        columns = dict(table.columns)
        for name, column in columns.items():
            if column.problem:
                columns[name] = replace(column, problem=column.problem.replace("`attributes.", "`network.events."))
        return replace(table, columns=columns)

    def _header_names(self, wanted: Sequence[str] = ()) -> list[str]:
        outcomes = (rule.source for rule in self.config.spec.outcome_rules.values())
        return [name for name in (self.options.id, *outcomes, *wanted) if name]

    def _stacked(self, pattern: str, by_group: dict[str, Any], read: Callable[[Any, Notes], Grid]) -> Sheet:
        """One sheet of a file or a listing for each group."""

        def sheet(item: Any, notes: Notes) -> Sheet:
            return split_header(read(item, notes), self._header_names(), notes)

        items = ((str(getattr(item, "source", item)), item) for item in by_group.values())
        sheets = each_alike(sheet, items, self.notes)
        return stack_sheets(pattern, dict(zip(by_group, sheets, strict=True)))


@contextmanager
def _as_section(section: str, keys: str) -> Iterator[None]:
    """Rewords errors to name the keys of `section`, since every table is read as the attribute table is."""
    try:
        yield
    except InputError as error:
        key = error.key
        if key[:1] == ("attributes",):
            key = (*section.split("."), *key[1:])
        raise InputError(re.sub(rf"`attributes\.({keys})", rf"`{section}.\1", str(error)), key) from None
