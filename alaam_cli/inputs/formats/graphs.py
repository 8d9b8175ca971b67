"""Graphs whose nodes and ties carry attributes, from any file that holds them or from networkx."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from alaam_cli.arrays import Bools, Ints
from alaam_cli.errors import InputError, counted, quoted
from alaam_cli.frozen import frozen
from alaam_cli.inputs.account import used
from alaam_cli.inputs.formats.typed import cell_text, grid_of_columns
from alaam_cli.inputs.grid import Grid
from alaam_cli.inputs.ids import IdIndex, Labels
from alaam_cli.inputs.modes import as_two_mode
from alaam_cli.inputs.places import Source
from alaam_cli.inputs.selection import is_weight
from alaam_cli.inputs.ties import Listing, value_cells
from alaam_cli.notes import Notes
from alaam_cli.spec.files import NetworkSpec

Record = Mapping[Any, Any]


@frozen
class Graph:
    kind: str  # of file; empty for an object
    keys: list[str]
    nodes: Mapping[str, Any]  # a column for each attribute
    ends: Ints
    ties: Mapping[str, Any]
    two_way: Bools | bool
    first_mode: int = 0  # the number of nodes, where events follow them
    tells_direction: bool = True  # whether the file says if its ties have one


def _columns(records: Sequence[Record], defaults: Record, of_ties: bool) -> dict[str, list[Any]]:
    names = dict.fromkeys([*defaults, *(name for record in records for name in record)])
    unstated = {name: defaults.get(name, 1 if of_ties and is_weight(str(name)) else None) for name in names}
    return {str(name): [record.get(name, default) for record in records] for name, default in unstated.items()}


def make_graph(
    kind: str,
    source: str,
    nodes: Sequence[tuple[Any, Record]],
    ties: Sequence[tuple[Any, Any, Record]],
    two_way: Bools | bool,
    defaults: tuple[Record, Record] = ({}, {}),
) -> Graph:
    """A graph from records of its nodes and ties. `defaults` are attributes for the nodes, and for the ties."""
    number = dict[Any, int]()
    for key, _ in nodes:
        if key is None or key in number:
            raise InputError(
                f"{source}: a node has {'no id' if key is None else f'the repeated id {quoted(key)}'}. Give each its "
                "own."
            )
        number[key] = len(number)
    try:
        ends = np.array([(number[sender], number[receiver]) for sender, receiver, _ in ties], np.int32).reshape(-1, 2)
    except KeyError as error:
        raise InputError(
            f"{source}: a tie goes to {quoted(error.args[0])}, which is not declared as a node. Add it."
        ) from None
    of_nodes = _columns([record for _, record in nodes], defaults[0], of_ties=False)
    of_ties = _columns([record for _, _, record in ties], defaults[1], of_ties=True)
    return Graph(kind, list(map(cell_text, number)), of_nodes, ends, of_ties, two_way)


def are_counters(keys: Iterable[Any]) -> bool:
    """Says whether a multigraph's keys only count its repeated ties. Other keys may name kinds of tie."""
    return all(isinstance(key, int) for key in keys)


def from_networkx(graph: Any, source: str) -> Graph:
    defaults = graph.graph.get("node_default", {}), graph.graph.get("edge_default", {})
    ties = list(graph.edges(data=True))
    if graph.is_multigraph() and not are_counters(key for *_, key in graph.edges(keys=True)):
        ties = [(*ends, {"key": key} | record) for *ends, key, record in graph.edges(keys=True, data=True)]
    return make_graph("", source, list(graph.nodes(data=True)), ties, not graph.is_directed(), defaults)


def _whole_attribute(graph: Graph, name: str | None) -> list[str]:
    """A node attribute as text, if every node has it."""
    texts = [cell_text(cell) if cell == cell else "" for cell in graph.nodes.get(name or "", [])]
    return texts if all(texts) else []


def _labels(graph: Graph, id_name: str | None, index: IdIndex | None) -> list[str]:
    """The nodes' ids. Tools keep a node's own name in an attribute, and number the nodes for themselves."""
    if given := _whole_attribute(graph, id_name):
        return given
    if not graph.kind:
        return graph.keys
    attributes = (_whole_attribute(graph, name) for name in ("name", "label"))
    names = [labels for labels in attributes if labels and len(set(labels)) == len(labels)]
    keys_are_made_up = graph.kind in ("GML", "R") or all(re.fullmatch(r"n\d+", key) for key in graph.keys)
    return _matching([*names, graph.keys] if keys_are_made_up else [graph.keys, *names], index)


def _matching(candidates: list[list[str]], index: IdIndex | None) -> list[str]:
    """The first candidate, unless none of it is in the table and all of another is."""
    first = candidates[0]
    if not index or (index.exact(Labels.of(first)) >= 0).any():  # a partial match is an error to be reported
        return first
    return next((labels for labels in candidates if (index.exact(Labels.of(labels)) >= 0).all()), first)


def node_table(graph: Graph, source: str, id_name: str | None, index: IdIndex | None = None) -> Grid:
    ids = {id_name or "id": _labels(graph, id_name, index)}
    columns = ids | dict(graph.nodes) | ids
    return grid_of_columns(source, list(columns), list(columns.values()))


def list_graph(
    graph: Graph, source: str, spec: NetworkSpec, id_name: str | None, index: IdIndex | None, notes: Notes
) -> Listing:
    grid = grid_of_columns(Source.of(source, unit="tie"), list(graph.ties), list(graph.ties.values()))[1:]
    columns = {name: value_cells(grid, name, grid.column(k), grid.lines - 1, spec) for k, name in enumerate(graph.ties)}
    attributes = f"{counted(len(graph.nodes), 'attribute')}, and ties with {counted(len(graph.ties), 'attribute')}"
    what = f"a graph in {graph.kind}" if graph.kind else "a graph"
    used(notes, source, f"{what}, of {counted(len(graph.keys), 'node')} with {attributes}")
    labels = _labels(graph, id_name, index)
    listing = Listing(
        source,
        Labels.of(labels),
        graph.ends[:, 0],
        graph.ends[:, 1],
        two_way=graph.two_way,
        one_way=graph.tells_direction and (not np.all(graph.two_way) or graph.two_way is False),
        attributes=node_table(graph, source, id_name, index),
        complete=True,
        ordered=graph.kind == "R",
        columns=columns,
    )
    if graph.first_mode and not spec.two_mode:
        raise InputError(f"{source} is a two-mode network. Set `network.two_mode: true`.")
    return as_two_mode(listing, None, np.arange(len(labels)) < graph.first_mode) if graph.first_mode else listing
