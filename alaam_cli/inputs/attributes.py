"""The attribute table: its ids and its columns."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from alaam_cli import limits
from alaam_cli.arrays import Bools, Ints, pair_keys
from alaam_cli.errors import InputError, counted, did_you_mean, first_few, quoted
from alaam_cli.inputs.config.settings import Settings
from alaam_cli.inputs.dataset import Column, Columns, find_column, match_name, overlaid, take_rows
from alaam_cli.inputs.headers import ROW_NAMES, Sheet
from alaam_cli.inputs.ids import IdIndex, Labels, within_groups
from alaam_cli.inputs.places import place
from alaam_cli.inputs.recoding import kept_nodes
from alaam_cli.inputs.rows import check_ids
from alaam_cli.inputs.values import Cells, interpret, is_free_text

_WIDE = 200  # columns, beyond which free text is not worth keeping with a run


@dataclass(frozen=True)
class AttributeTable:
    source: str
    size: int
    index: IdIndex | None  # None where rows are known only by position
    columns: Mapping[str, Column]
    scope: Column | None = None  # each row's file or group
    local: Labels | None = None  # the ids as written, where they start again in each scope
    chosen_by: tuple[str, ...] = ()  # the columns by which `keep` chose among rows with the same id

    def take(self, rows: Ints) -> Columns:
        return take_rows(self.columns, rows)


def _id_column(sheet: Sheet, wanted: str, notes: list[str]) -> str:
    names, body = sheet.names, sheet.body
    name = (
        match_name(wanted, dict.fromkeys(names)) or match_name(f"#{wanted}", names) or match_name(f"# {wanted}", names)
    )
    if name is None and names[0] == ROW_NAMES and body.column(0).all():
        name = ROW_NAMES
        notes.append(f"{body.source} has no column {quoted(wanted)}, so its unnamed first column gives the ids.")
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
        "start again in each group, name that column in `groups.by`."
    )
    earlier = place(table.source, lines[first]).removeprefix(f"{table.source}, ")
    return InputError(
        f"{place(table.source, lines[second])}: the id {quoted(repeated[0])} is repeated (first on {earlier}). "
        f"Repeated ids: {first_few(repeated)}. {way_out}"
    )


def _start_again(nodes: Ints, scope: Column | None, kept: Bools) -> bool:
    """Whether an id stands for different nodes in different groups, and not for one that moved between waves."""
    if scope is None or np.isnan(scope.values).any():
        return False
    pairs = pair_keys(np.unique(scope.values, return_inverse=True)[1], nodes)
    rows = kept if len(np.unique(pairs)) < len(pairs) else slice(None)
    return len(np.unique(pairs[rows])) > len(np.unique(nodes[rows]))


def _one_row_a_node(table: AttributeTable, lines: Ints, settings: Settings, notes: list[str]) -> AttributeTable:
    """For a table in which ids repeat. A node that `keep` leaves out keeps a row, so that its ties are still known."""
    assert table.index
    index, local, scope = table.index, None, table.scope
    rules = {name: wanted for name, wanted in settings.get("keep", {}).items() if match_name(name, table.columns)}
    others = {name: wanted for name, wanted in rules.items() if not (scope and match_name(name, [scope.name]))}
    if scope and _start_again(index.exact(index.ids), scope, kept_nodes(table.columns, table.size, others, [])):
        index, local, rules = IdIndex(within_groups(scope.labels(), index.ids)), index.ids, others
        notes.append(f"Ids start again in each group, so nodes are named by both, as in {quoted(index.ids[0])}.")
    nodes, kept = index.exact(index.ids), kept_nodes(table.columns, table.size, rules, [])
    if len(np.unique(nodes[kept])) < kept.sum():
        raise _refuse_repeats(list(index.ids.take(np.flatnonzero(kept))), lines[kept], table)
    order = np.argsort(~kept, kind="stable")
    rows = np.sort(order[np.unique(nodes[order], return_index=True)[1]])
    if len(rows) < table.size:
        notes.append(
            f"`keep` passed over {counted(table.size - len(rows), 'row')} of {table.source} with repeated ids."
        )
    return AttributeTable(
        table.source,
        len(rows),
        IdIndex(index.ids.take(rows)),
        table.take(rows),
        scope and scope.take(rows),
        local and local.take(rows),
        tuple(rules) if len(rows) < table.size else (),
    )


def parse_table(sheet: Sheet, settings: Settings, group: str | None, notes: list[str]) -> AttributeTable:
    """`group` names the column of groups, which a file for each group need not have."""
    names, body = sheet.names, sheet.body
    if len(body) > limits.NODES:
        raise InputError(f"{body.source} has {len(body):,} rows, past the limit of {limits.NODES:,} nodes.")
    id_name = _id_column(sheet, settings["id"], notes) if "id" in settings else None
    categorical = {match_name(name, names) for name in settings.get("categorical", ())}
    named = {match_name(name, names) for name in (*settings.get("keep", ()), group or "")} | categorical

    def column(place: int) -> Column:
        name = names[place]
        cells = Cells.of(body, name, body.column(place), body.lines, "attributes", settings)
        if len(names) > _WIDE and name not in named and is_free_text(cells):
            advice = "If it holds labels, list it under `attributes.categorical`."
            return Column(name, np.full(len(body), np.nan), problem=f"Column {quoted(name)} is free text. {advice}")
        found = interpret(cells, settings.get("na", ()), name in categorical)
        return replace(found, problem=sheet.problems.get(name, found.problem))

    columns = Columns({name: partial(column, k) for k, name in enumerate(names) if name != id_name})
    scope = sheet.files
    if group and match_name(group, columns):
        scope = scope or find_column(columns, group, ("groups", "by"), notes)
    elif group and scope:
        columns = overlaid(columns, {group: (scope := replace(scope, name=group))})
    table = AttributeTable(body.source, len(body), None, columns, scope)
    if id_name is None:
        return table
    body.about.refuse_faults(codes := body.column(names.index(id_name)))
    table = replace(table, index=(index := IdIndex(body.words.take(codes))))
    check_ids(index, body, id_name)
    return _one_row_a_node(table, body.lines, settings, notes) if index.has_repeats() else table


def join_tables(tables: Sequence[AttributeTable]) -> AttributeTable:
    """Side by side: by id where there are ids, else by position."""
    first, *others = tables
    columns, scope = first.columns, first.scope
    for table in others:
        rows: Ints = np.arange(table.size)
        if first.index and table.index:
            for here, there in ((first, table), (table, first)):
                assert here.index and there.index
                if len(absent := here.index.ids.take(np.flatnonzero(there.index.exact(here.index.ids) < 0))):
                    raise InputError(f"{there.source} has no row for {first_few(absent)} of {here.source}. Add them.")
            rows = table.index.exact(first.index.ids)
        elif table.size != first.size:
            raise InputError(
                f"{first.source} has {first.size:,} rows and {table.source} has {table.size:,}. "
                "Tables without `attributes.id` are joined by position, so each needs a row for every node."
            )
        scope = scope or (table.scope and table.scope.take(rows))
        own, twins = table.take(rows), dict[str, Column]()
        for name in set(columns) & set(own):
            twin, column = twins.setdefault(name, columns[name]), own[name]
            if twin.levels != column.levels or not np.array_equal(twin.values, column.values, equal_nan=True):
                problem = (
                    f"Column {quoted(name)} of {table.source} differs from its namesake in another file. Rename one."
                )
                twins[name] = replace(column, problem=problem)
        columns = overlaid(columns, own, twins)
    return replace(first, columns=columns, scope=scope, chosen_by=sum((t.chosen_by for t in tables), ()))


def with_group_columns(table: AttributeTable, groups: AttributeTable, name: str, notes: list[str]) -> AttributeTable:
    """Each node takes its group's row."""
    assert groups.index
    column, key = find_column(table.columns, name, ("groups", "by"), notes), ("groups", "file")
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
