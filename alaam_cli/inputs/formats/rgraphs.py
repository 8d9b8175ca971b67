"""The network objects of R's packages: igraph, network, networkDynamic and netdiffuseR."""

from dataclasses import replace
from typing import Any

import numpy as np

from alaam_cli.errors import first_few
from alaam_cli.inputs.formats.graphs import Graph
from alaam_cli.inputs.formats.robjects import RObject, cells_of
from alaam_cli.inputs.formats.typed import cell_text
from alaam_cli.notes import Notes

_ACTIVE = "active"  # networkDynamic's spells. An attribute that changes has it at the end of its name
_ALWAYS = RObject(np.array([-np.inf, np.inf]), {})


def from_igraph(graph: RObject) -> Graph:
    size, directed, senders, receivers = (part.value for part in graph.value[:4])
    nodes, ties = (
        {name: cells_of(column) for name, column in part.items().items()} for part in graph.value[8].value[2:]
    )
    ends = np.column_stack([senders, receivers]).astype(int)
    return Graph("R", [str(k + 1) for k in range(int(size[0]))], nodes, ends, ties, not directed[0])


def _by_name(records: list[RObject]) -> dict[str, Any]:
    each = [{name: next(iter(cells_of(value)), None) for name, value in record.items().items()} for record in records]
    return {
        name: [record.get(name) for record in each]
        for name in dict.fromkeys(name for record in each for name in record)
    }


def from_network(network: RObject) -> Graph:
    parts = network.items()
    about = {name: item.value for name, item in parts["gal"].items().items()}
    edges = [edge.items() for edge in parts["mel"].value if edge.value]
    if about["hyper"][0]:
        raise ValueError("it is a hypergraph; save it as a two-mode network")
    ends = np.array([[edge[end].value[0] - 1 for end in ("outl", "inl")] for edge in edges], int).reshape(-1, 2)
    nodes = _by_name(parts["val"].value)
    ties = _by_name([edge["atl"] for edge in edges])
    if any(unknown := ties.pop("na", ())):  # statnet's missing ties
        ties["value"] = [
            None if flag else value for flag, value in zip(unknown, ties.get("value", [1.0] * len(edges)), strict=True)
        ]
    nodes.pop("na", None)
    names = list(map(cell_text, nodes.pop("vertex.names", range(1, int(about["n"][0]) + 1))))
    first_mode = int(about["bipartite"][0]) if about.get("bipartite") is not None else 0
    return Graph("R", names, nodes, ends, ties, not about["directed"][0], first_mode)


def _with_spells(graph: Graph, edges: list[dict[str, RObject]]) -> Graph:
    """Repeats each tie for each of its spells. A tie that was never active has one that starts at infinity."""
    spells = [edge["atl"].items().get(_ACTIVE, _ALWAYS).value.reshape(2, -1).T for edge in edges]
    onset, terminus = np.concatenate([np.empty((0, 2)), *spells]).T
    rows = np.repeat(np.arange(len(edges)), list(map(len, spells)))[onset < np.inf]
    ties = {name: [cells[row] for row in rows] for name, cells in graph.ties.items()}
    ties |= {"onset": onset[onset < np.inf], "terminus": terminus[onset < np.inf]}
    return replace(graph, ends=graph.ends[rows], ties=ties)


def from_network_dynamic(network: RObject, source: str, notes: Notes) -> Graph:
    """Reads the ties' spells. Who is there, and what they answered, must come from the table."""
    graph = from_network(network)
    nodes, ties = (
        {name: cells for name, cells in columns.items() if name.rpartition(".")[2] != _ACTIVE}
        for columns in (graph.nodes, graph.ties)
    )
    if changing := [*(graph.nodes.keys() - nodes.keys()), *(graph.ties.keys() - ties.keys() - {_ACTIVE})]:
        notes.warn(
            f"{source}: did not use networkDynamic's {first_few(sorted(changing))}, which change over time. Give what "
            "you need of those in a table with a row for each person and time."
        )
    edges = [edge.items() for edge in network.items()["mel"].value if edge.value]
    return _with_spells(replace(graph, nodes=nodes, ties=ties), edges)


def _data_frame(columns: dict[str, RObject], size: int) -> RObject:
    attributes = {"names": list(columns), "class": ["data.frame"], "row.names": np.array([np.nan, -size])}
    return RObject(list(columns.values()), {name: RObject(value, {}) for name, value in attributes.items()})


def parts_of_diffnet(diffnet: RObject) -> dict[str, RObject]:
    """Returns a diffnet's list of networks, and a wide table of its people."""
    parts = diffnet.items()
    columns = {"id": parts["meta"].items()["ids"], "toa": parts["toa"]}
    nothing = RObject(None, {})
    columns |= parts.get("vertex.static.attrs", nothing).items()
    for time, frame in zip(parts["graph"].items(), parts.get("vertex.dyn.attrs", nothing).value or (), strict=False):
        columns |= {f"{name}_t{time}": column for name, column in frame.items().items()}
    return {"graph": parts["graph"], "people": _data_frame(columns, len(parts["toa"].value))}
