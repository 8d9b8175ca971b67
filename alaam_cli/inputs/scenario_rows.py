"""Finds the node that each row of a scenario's table is for. Where that would be a guess, the table is refused."""

from typing import Any

import numpy as np

from alaam_cli.arrays import Ints
from alaam_cli.data.dataset import Dataset
from alaam_cli.data.spelling import match_name
from alaam_cli.errors import InputError, counted, first_few, quoted
from alaam_cli.inputs.attributes import AttributeTable
from alaam_cli.inputs.ids import IdIndex, Labels, within_groups
from alaam_cli.notes import Notes


def needs_ids(source: str, why: str) -> InputError:
    return InputError(f"{source} needs a column `id`, with the ids that `alaam predict` prints: {why}.")


def with_id_column(frame: Any, names: list[str], dataset: Dataset, indexed_by_node: bool) -> Any:
    """A DataFrame, with its index as a column where that holds ids. `names` are those that an id column may have.

    `indexed_by_node` says that the fit's own frame was, with no name for its index.
    """
    columns = list(map(str, frame.columns))
    if any(match_name(name, columns) for name in names):
        return frame
    if frame.index.name is None and frame.index.dtype.kind in "iu":
        counts_rows = np.array_equal(frame.index, np.arange(len(frame)))
        foreign = [name for name in columns if name != "outcome" and not match_name(name, dataset.columns)]
        if dataset.origin.rows is not None and not indexed_by_node:
            if not counts_rows:
                raise needs_ids("The DataFrame", "its index could be the ids, or the numbers of rows")
            return frame
        if counts_rows and (not indexed_by_node or (foreign and len(frame) < dataset.size)):
            return frame
    return frame.reset_index(names="id")


def nodes_by_id(table: AttributeTable, run: IdIndex, some_left_out: bool, notes: Notes) -> Ints:
    """Returns each row's node by its id. It is -1 for a node that `keep` left out, if there are `some_left_out`."""
    assert table.index
    ids = table.index.ids
    if table.scope and table.local is None and (run.exact(ids) < 0).all():
        ids = within_groups(table.scope.labels(), ids)
    nodes = run.find(ids)[0]
    if (nodes < 0).all() or ((nodes < 0).any() and not some_left_out):
        raise InputError(
            f"{table.source} has ids that are not the run's: {first_few(ids.take(np.flatnonzero(nodes < 0)))}. A "
            f"scenario is for the same nodes, such as {quoted(run.ids[0])}. Correct or remove those rows."
        )
    if (nodes < 0).any():
        notes.add(f"{table.source}: {counted((nodes < 0).sum(), 'row')} for nodes that `keep` left out.")
    return nodes


def repeats_a_column(table: AttributeTable, name: str, dataset: Dataset, nodes: Ints) -> bool:
    """Whether, with these nodes for its rows, its column is the run's own and tells nodes apart."""
    rows = np.flatnonzero(nodes >= 0)
    given = table.columns[name].take(rows).labels()
    in_the_fit = dataset.columns[name].take(nodes[rows]).labels()
    return given == in_the_fit and len(set(in_the_fit)) > 1


def nodes_by_position(table: AttributeTable, dataset: Dataset, notes: Notes) -> Ints:
    """Returns each row's node, for a table without ids where the fit's had none either.

    A node that `keep` left out is -1.
    """
    origin = dataset.origin
    if origin.id_name is not None:
        raise needs_ids(table.source, f"the fit's table named its nodes in {quoted(origin.id_name)}")
    if origin.rows is None:  # an older run file, which does not say in what order the fit's table was
        numbers = IdIndex(Labels.of([], np.arange(1, table.size + 1)))
        rows = numbers.exact(Labels.of(dataset.ids))
    elif table.size == origin.row_count:
        rows = origin.rows
    else:
        raise needs_ids(
            table.source, f"it has {counted(table.size, 'row')}, and the fit's table had {origin.row_count:,}"
        )
    nodes = np.full(table.size, -1)
    nodes[rows[rows >= 0]] = np.flatnonzero(rows >= 0)
    shared = (name for name in table.columns if name in dataset.columns)
    if origin.rows is None and not (
        (rows >= 0).all() and any(repeats_a_column(table, n, dataset, nodes) for n in shared)
    ):
        raise needs_ids(table.source, "nothing shows which node each row is for")
    notes.add(f"{table.source} has no ids, so its rows are for the same nodes as those of the fit's table.")
    return nodes
