"""Reads a study's tables: that of the nodes, and those of its groups and events."""

import re
from collections.abc import Callable, Iterator, Sequence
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
from alaam_cli.notes import Notes
from alaam_cli.spec.config import Config
from alaam_cli.spec.files import LAYOUT_KEYS, AttributesSpec, NetworkSpec, TableSpec


@dataclass
class TableReader:
    """Reads tables. `options` are the config's `attributes`, with what its network implies for them."""

    config: Config
    options: AttributesSpec
    notes: Notes

    @property
    def group(self) -> str | None:
        """The name of the column of groups, unless those are the times."""
        spec = self.config.spec
        if not spec.groups or (spec.is_over_time and match_name(spec.groups.by, [spec.time.by])):
            return None
        return spec.groups.by

    @property
    def time(self) -> str | None:
        """The name of the column of times, where the table has a row for each person and time."""
        spec = self.config.spec
        is_long = spec.is_over_time and not (spec.time.columns or spec.adoption)
        return spec.time.by if is_long else None

    def sheet(self, source: Any, wanted: Sequence[str] = ()) -> Sheet:
        """Reads a file, a pattern or a DataFrame. `wanted` are further names by which to know the header."""
        names = self._header_names(wanted)
        if not isinstance(source, Path):
            return split_header(grid_from_frame(source, "the DataFrame"), names, self.notes)

        def read(file: Path, notes: Notes) -> Grid:
            return read_table(file, self.options, names, notes)

        if files := expand(self.config.folder, source, ("attributes", "file")):
            return self._stacked(str(source), files, read)
        return split_header(read(source, self.notes), names, self.notes)

    def table(self, source: Any) -> AttributeTable:
        return parse_table(self.sheet(source), self._labelled_options(), self.group, self.notes, self.time)

    def _labelled_options(self) -> TableSpec:
        """A column of adoption times is read as labels, since it may have a word for never among its numbers."""
        if not (adoption := self.config.spec.adoption):
            return self.options
        return replace(self.options, categorical=(*self.options.categorical, adoption.source))

    def table_of_frame(self, frame: Any) -> AttributeTable:
        """Reads a DataFrame whose ids are the column `attributes.id`, or else its index."""
        if self.time and match_name(self.time, map(str, frame.index.names)):
            frame = frame.reset_index(match_name(self.time, map(str, frame.index.names)))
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
        return parse_table(sheet, options, self.group, self.notes, self.time)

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
