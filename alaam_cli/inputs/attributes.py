"""The attribute table: its ids and its columns."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from alaam_cli import limits
from alaam_cli.arrays import Bools, Ints, pair_keys
from alaam_cli.data.dataset import Column, Columns, find_column, overlaid, take_rows
from alaam_cli.data.spelling import match_name, number
from alaam_cli.data.times import are_more_than_numbers
from alaam_cli.errors import InputError, counted, did_you_mean, first_few, quoted
from alaam_cli.frozen import frozen
from alaam_cli.inputs.cells import Cells
from alaam_cli.inputs.headers import ROW_NAMES, Sheet
from alaam_cli.inputs.ids import IdIndex, Labels, within_groups
from alaam_cli.inputs.places import place
from alaam_cli.inputs.recoding import kept_nodes
from alaam_cli.inputs.rows import check_ids
from alaam_cli.inputs.values import interpret, interpret_times, is_free_text, with_labels_kept
from alaam_cli.notes import Notes
from alaam_cli.spec.files import Keep, TableSpec

_STRAY_REPEATS = 0.25  # of the ids outside the largest group, up to which repeats look like slips
_WIDE = 200  # columns, beyond which free text is not worth keeping with a run


@frozen
class AttributeTable:
    source: str
    size: int
    index: IdIndex | None  # None where rows are known only by position
    columns: Mapping[str, Column]
    scope: Column | None = None  # each row's file or group
    local: Labels | None = None  # the ids as written, where they start again in each scope
    chosen_by: tuple[str, ...] = ()  # the columns by which `keep` chose among rows with the same id
    by_vertex: bool = False  # its ids are only the numbers of its lines, as in a Pajek partition

    def take(self, rows: Ints) -> Columns:
        return take_rows(self.columns, rows)

    def written_ids(self) -> IdIndex | None:
        """The ids as a network's file would write them, which is without their group."""
        return self.index if self.local is None else IdIndex(self.local)

    def group_of(self, row: int) -> str:
        assert self.scope
        return self.scope.label(float(self.scope.values[row]))


def _id_column(sheet: Sheet, wanted: str, notes: Notes) -> str:
    names = sheet.names
    body = sheet.body
    name = match_name(wanted, dict.fromkeys(names))
    name = name or match_name(f"#{wanted}", names) or match_name(f"# {wanted}", names)
    if name is None and names[0] == ROW_NAMES and body.column(0).all():
        name = ROW_NAMES
        notes.add(f"{body.source} has no column {quoted(wanted)}, so its unnamed first column gives the ids.")
    if name is None or names.count(name) > 1:
        hint = did_you_mean(wanted, names) or f" Its columns are {first_few(names, 12)}."
        raise InputError(f"{body.source} needs exactly one id column {quoted(wanted)}.{hint}", ("attributes", "id"))
    if name in sheet.problems:
        raise InputError(sheet.problems[name])
    return name


def _refuse_repeats(ids: list[str], lines: Ints, table: AttributeTable) -> InputError:
    repeated = [label for label, count in Counter(ids).items() if count > 1]
    first, second = [row for row, label in enumerate(ids) if label == repeated[0]][:2]
    way_out = (
        "Fit one imputation at a time, as with `attributes.keep: {.imp: 1}`, and pool the fits with `alaam combine`."
        if ".imp" in table.columns
        else "Keep one row a node, as with `attributes.keep`; or name another column in `attributes.id`; or, if ids "
        "start again in each group, name that column in `groups.by`; or, if the rows are for several times, name "
        "theirs in `time.by`."
    )
    earlier = place(table.source, lines[first]).removeprefix(f"{table.source}, ")
    return InputError(
        f"{place(table.source, lines[second])}: the id {quoted(repeated[0])} is repeated (first on {earlier}). "
        f"Repeated ids: {first_few(repeated)}. {way_out}"
    )


def _start_again(nodes: Ints, scope: Column, kept: Bools) -> bool:
    """Whether an id stands for different nodes in different groups, and not for one that moved between waves."""
    if np.isnan(scope.values).any():
        return False
    pairs = pair_keys(np.unique(scope.values, return_inverse=True)[1], nodes)
    rows = kept if len(np.unique(pairs)) < len(pairs) else slice(None)
    return len(np.unique(pairs[rows])) > len(np.unique(nodes[rows]))


def stray_repeats(table: AttributeTable) -> str | None:
    """Describes the ids that are in several groups, if they are too few for ids that start again in each."""
    assert table.local and table.scope
    nodes = IdIndex(table.local).exact(table.local)
    member = np.unique(table.scope.values, return_inverse=True)[1]
    rows = np.sort(np.unique(pair_keys(member, nodes), return_index=True)[1])
    repeated = np.flatnonzero(np.bincount(nodes[rows]) > 1)
    outside_the_largest = len(rows) - np.bincount(member[rows]).max()
    if not len(repeated) or len(rows) - len(np.unique(nodes)) > _STRAY_REPEATS * outside_the_largest:
        return None
    first, second = rows[nodes[rows] == repeated[0]][:2]
    lines = table.scope.lines
    where = "" if lines is None else f" ({place(table.source, lines[first])}, and {place(table.source, lines[second])})"
    others = f" So are {first_few(table.local.take(repeated[1:]))}." if len(repeated) > 1 else ""
    return (
        f"The id {quoted(table.local[first])} is in the groups {quoted(table.group_of(first))} and "
        f"{quoted(table.group_of(second))}{where}.{others} If that is one person, keep one row."
    )


def note_ids_starting_again(table: AttributeTable, noun: str, notes: Notes) -> None:
    """Says that a table's rows are now named by group and id."""
    assert table.index
    if repeats := stray_repeats(table):
        notes.warn(f"a few ids are in several groups, and were taken for different people. {repeats}")
    notes.add(f"Ids start again in each group, so {noun} are named by both, as in {quoted(table.index.ids[0])}.")


def _named_by_group(table: AttributeTable, rules: Keep, notes: Notes) -> tuple[AttributeTable, Keep]:
    """Names nodes by group and id, if ids start again in each group. Returns the rules that still choose among rows."""
    assert table.index
    scope = table.scope
    if scope is None:
        return table, rules
    others = {name: wanted for name, wanted in rules.items() if not match_name(name, [scope.name])}
    written = table.index.ids
    if not _start_again(table.index.exact(written), scope, kept_nodes(table.columns, table.size, others, Notes())):
        return table, rules
    index = IdIndex(within_groups(scope.labels(), written))
    table = replace(table, index=index, local=written)
    note_ids_starting_again(table, "nodes", notes)
    return table, others


def _one_row_a_node(table: AttributeTable, lines: Ints, spec: TableSpec, notes: Notes) -> AttributeTable:
    """Chooses among the rows of a repeated id by `keep`.

    A node that `keep` leaves out still gets a row, so that its ties are known.
    """
    rules: Keep = {name: wanted for name, wanted in spec.keep.items() if match_name(name, table.columns)}
    table, rules = _named_by_group(table, rules, notes)
    assert table.index
    ids = table.index.ids
    nodes = table.index.exact(ids)
    kept = kept_nodes(table.columns, table.size, rules, Notes())
    if len(np.unique(nodes[kept])) < kept.sum():
        raise _refuse_repeats(list(ids.take(np.flatnonzero(kept))), lines[kept], table)
    kept_first = np.argsort(~kept, kind="stable")
    rows = np.sort(kept_first[np.unique(nodes[kept_first], return_index=True)[1]])
    passed_over = table.size - len(rows)
    if passed_over:
        notes.add(f"`keep` passed over {counted(passed_over, 'row')} of {table.source} with repeated ids.")
    return AttributeTable(
        table.source,
        len(rows),
        IdIndex(ids.take(rows)),
        table.take(rows),
        table.scope and table.scope.take(rows),
        table.local and table.local.take(rows),
        tuple(rules) if passed_over else (),
        table.by_vertex,
    )


def _columns(sheet: Sheet, spec: TableSpec, id_name: str | None, group: str | None, time: str | None) -> Columns:
    """A sheet's columns, but for that of the ids."""
    names = sheet.names
    body = sheet.body
    categorical = {match_name(name, names) for name in (*spec.categorical, *spec.levels)}
    listed = {match_name(name, names): labels for name, labels in spec.levels.items()}
    time_name = time and match_name(time, names)
    named = {match_name(name, names) for name in (*spec.keep, group or "")} | categorical

    def column(place: int) -> Column:
        name = names[place]
        cells = Cells.of(body, name, body.column(place), body.lines, "attributes", spec)
        if len(names) > _WIDE and name not in named and is_free_text(cells):
            advice = "If it holds labels, list it under `attributes.categorical`."
            return Column(name, np.full(len(body), np.nan), problem=f"Column {quoted(name)} is free text. {advice}")
        read = interpret_times if name == time_name else interpret
        interpreted = read(cells, spec.na, name in categorical)
        if name in listed:
            interpreted = with_labels_kept(interpreted, cells, listed[name])
        return replace(interpreted, problem=sheet.problems.get(name, interpreted.problem))

    return Columns({name: partial(column, k) for k, name in enumerate(names) if name != id_name})


def _of_files(files: Column, name: str, spec: TableSpec) -> Column:
    """What stands for the pattern's *, as a column. It holds numbers if it can."""
    assert files.levels
    numbers = np.array(list(map(number, files.levels)))
    if np.isnan(numbers).any() or match_name(name, spec.categorical) or are_more_than_numbers(files.levels):
        return replace(files, name=name)
    return Column(name, numbers[files.values.astype(int)])


def _is_one_a_file(columns: Mapping[str, Column], name: str, files: Column) -> bool:
    """Whether the column has one value in each file."""
    values = columns[match_name(name, columns) or name].values
    return not np.diff(values)[np.diff(files.values) == 0].any()


def parse_table(
    sheet: Sheet, spec: TableSpec, group: str | None, notes: Notes, time: str | None = None
) -> AttributeTable:
    """Finds a sheet's ids and columns. If it has the column `time`, its ids may repeat.

    `group` names the column of groups. A file for each group need not have that, nor a file for each time its own.
    """
    body = sheet.body
    if len(body) > limits.NODES:
        raise InputError(f"{body.source} has {len(body):,} rows, past the limit of {limits.NODES:,} nodes.")
    id_name = _id_column(sheet, spec.id, notes) if spec.id is not None else None
    columns = _columns(sheet, spec, id_name, group, time)
    scope = sheet.files
    if time and scope and not match_name(time, columns) and (not group or match_name(group, columns)):
        columns = overlaid(columns, {time: _of_files(scope, time, spec)})
        scope = None
    elif time and scope and match_name(time, columns) and _is_one_a_file(columns, time, scope):
        scope = None
    if group and match_name(group, columns):
        scope = scope or find_column(columns, group, ("groups", "by"), notes)
    elif group and scope:
        scope = replace(scope, name=group)
        columns = overlaid(columns, {group: scope})
    if id_name is None:
        return AttributeTable(body.source, len(body), None, columns, scope)
    codes = body.column(sheet.names.index(id_name))
    body.about.refuse_faults(codes)
    index = IdIndex(body.words.take(codes))
    check_ids(index, body, id_name)
    table = AttributeTable(body.source, len(body), index, columns, scope, by_vertex=body.about.by_vertex)
    if not index.has_repeats() or (time and match_name(time, columns)):
        return table
    return _one_row_a_node(table, body.lines, spec, notes)


def _refuse_absent(here: AttributeTable, there: AttributeTable) -> None:
    assert here.index and there.index
    absent = here.index.ids.take(np.flatnonzero(there.index.exact(here.index.ids) < 0))
    if len(absent):
        raise InputError(f"{there.source} has no row for {first_few(absent)} of {here.source}. Add them.")


def _matching_rows(first: AttributeTable, table: AttributeTable) -> Ints:
    """The row of `table` for each row of `first`."""
    if first.index and table.index:
        _refuse_absent(first, table)
        _refuse_absent(table, first)
        return table.index.exact(first.index.ids)
    if table.size != first.size:
        raise InputError(
            f"{first.source} has {first.size:,} rows and {table.source} has {table.size:,}. "
            "Tables without `attributes.id` are joined by position, so each needs a row for every node."
        )
    return np.arange(table.size)


def _one_of_namesakes(earlier: Column, later: Column, source: str) -> Column:
    """Either, if the two agree. Otherwise a column that is refused when it is used."""
    if earlier.levels == later.levels and np.array_equal(earlier.values, later.values, equal_nan=True):
        return earlier
    problem = f"Column {quoted(later.name)} of {source} differs from its namesake in another file. Rename one."
    return replace(later, problem=problem)


def join_tables(tables: Sequence[AttributeTable]) -> AttributeTable:
    """Puts tables side by side: by id where there are ids, else by position."""
    first, *others = tables
    columns = first.columns
    scope = first.scope
    for table in others:
        rows = _matching_rows(first, table)
        scope = scope or (table.scope and table.scope.take(rows))
        matched = table.take(rows)
        shared = {
            name: _one_of_namesakes(columns[name], matched[name], table.source) for name in set(columns) & set(matched)
        }
        columns = overlaid(columns, matched, shared)
    chosen_by = tuple(name for table in tables for name in table.chosen_by)
    by_vertex = any(table.by_vertex for table in tables)
    return replace(first, columns=columns, scope=scope, chosen_by=chosen_by, by_vertex=by_vertex)


def with_group_columns(table: AttributeTable, groups: AttributeTable, name: str, notes: Notes) -> AttributeTable:
    """Gives each node the columns of its group's row."""
    assert groups.index
    column = find_column(table.columns, name, ("groups", "by"), notes)
    key = ("groups", "file")
    values, member = np.unique(column.values, return_inverse=True)
    labels = [column.label(value) for value in values.tolist() if value == value]
    rows = groups.index.find(Labels.of(labels))[0]
    if (rows < 0).any():
        absent = first_few(label for label, row in zip(labels, rows, strict=True) if row < 0)
        raise InputError(
            f"{groups.source} has no row for the groups {absent}. Add them, with NA for what is unknown.", key
        )
    if clash := set(groups.columns) & set(table.columns):
        raise InputError(
            f"{groups.source} and {table.source} both have the column {quoted(min(clash))}. Rename one.", key
        )
    # A node without a group is refused later, unless `keep` leaves it out.
    return replace(table, columns=overlaid(table.columns, groups.take(rows.take(member, mode="clip"))))
