"""GraphML and GML files, through networkx, and networkx graphs themselves."""

import re
import warnings
from typing import Any

import numpy as np

from alaam_cli.errors import InputError
from alaam_cli.inputs.config.settings import Settings
from alaam_cli.inputs.formats.grid import grid_from_rows
from alaam_cli.inputs.formats.spreadsheets import cell_text
from alaam_cli.inputs.ids import IdIndex, Labels
from alaam_cli.inputs.places import Source
from alaam_cli.inputs.selection import is_weight
from alaam_cli.inputs.ties import Listing, value_cells

_READ_FROM = "alaam: read from"


def read_graph(data: bytes, source: str, kind: str) -> Any:
    import networkx as nx

    text = data.decode()
    if kind == "graphml" and "<!ENTITY" in text:
        raise InputError(f"{source} defines XML entities, which GraphML has no use for. Export it again.")
    try:
        with warnings.catch_warnings(action="ignore"):
            if kind == "graphml":
                graph = nx.parse_graphml(re.sub(r"^\s*<\?xml[^>]*\?>", "", text), force_multigraph=True)
                declared = len(re.findall(r"<(?:\w+:)?node[\s/>]", re.sub(r"(?s)<!--.*?-->", "", text)))
            else:
                if not re.search(r"\bmultigraph\s+1", text):  # else networkx refuses a repeated tie
                    text = re.sub(r"\bgraph\s*\[", "graph [ multigraph 1 ", text, count=1)
                graph = nx.parse_gml(text, label=None)
                declared = len(graph)
    except Exception as error:  # networkx raises many kinds for a damaged file
        raise InputError(f"{source} is not valid {kind}: {error}. Export it again, or set `network.format`.") from None
    if declared != len(graph):
        raise InputError(
            f"{source} declares {declared:,} nodes but names {len(graph):,}: an id is repeated, "
            "or a tie goes to a node that is not declared. Give each node one <node> element."
        )
    graph.graph[_READ_FROM] = kind
    return graph


def _labels(graph: Any, id_name: str | None, index: IdIndex | None) -> list[str]:
    """Tools keep a node's own name in an attribute, and number the nodes for themselves."""
    keys, kind = [cell_text(node) for node in graph], graph.graph.get(_READ_FROM)
    given, *others = (
        [cell_text(about.get(name)) for _, about in graph.nodes(data=True)] for name in (id_name, "name", "label")
    )
    if all(given) or not kind:
        return given if all(given) else keys
    names = [labels for labels in others if all(labels) and len(set(labels)) == len(labels)]
    made_up = kind == "gml" or all(re.fullmatch(r"n\d+", key) for key in keys)
    candidates = [*names, keys] if made_up else [keys, *names]
    if index and (index.exact(Labels.of(candidates[0])) < 0).all():  # a partial match is an error to be reported
        return next((labels for labels in candidates if (index.exact(Labels.of(labels)) >= 0).all()), candidates[0])
    return candidates[0]


def list_graph(
    graph: Any, source: str, settings: Settings, id_name: str | None = None, index: IdIndex | None = None
) -> Listing:
    labels = _labels(graph, id_name, index)
    number = {node: k for k, node in enumerate(graph)}
    edges = list(graph.edges(data=True))
    ends = np.array([(number[sender], number[receiver]) for sender, receiver, _ in edges], np.int32).reshape(-1, 2)
    unstated, columns = graph.graph.get("edge_default", {}), {}
    for name in dict.fromkeys(name for _, _, attributes in edges for name in attributes):
        default = unstated.get(name, 1 if is_weight(str(name)) else None)
        cells = ([cell_text(attributes.get(name, default)) or "NA"] for _, _, attributes in edges)
        grid = grid_from_rows(Source.of(source, unit="tie"), cells)
        columns[str(name)] = value_cells(grid, str(name), grid.codes, grid.lines, settings)
    defaults = graph.graph.get("node_default", {})
    names = list({name: None for _, attributes in graph.nodes(data=True) for name in defaults | attributes})
    names = [name for name in names if name != (id_name or "id")]
    rows = [
        [label, *(cell_text(attributes.get(name, defaults.get(name))) for name in names)]
        for label, (_, attributes) in zip(labels, graph.nodes(data=True), strict=True)
    ]
    table = grid_from_rows(source, [[id_name or "id", *map(str, names)], *rows])
    directed = graph.is_directed()
    return Listing(
        source,
        Labels.of(labels),
        ends[:, 0],
        ends[:, 1],
        None,
        None,
        not directed,
        directed,
        attributes=table,
        complete=True,
        columns=columns,
    )
