"""GML: keys and values in nested brackets. R's igraph writes NaN and 1e-05, which networkx refuses or misreads."""

import html
import re
from typing import Any

from alaam_cli.errors import InputError, first_few, quoted
from alaam_cli.inputs.account import choose, passed_over
from alaam_cli.inputs.formats.graphs import Graph, make_graph
from alaam_cli.notes import Notes

Items = list[tuple[str, Any]]
_TOKEN = re.compile(r'#[^\n]*|"[^"]*"?|[\[\]]|[^\s\[\]"]+')
_DECIMAL = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_ENTITY = re.compile(r"&#?\w+;")


def _value(token: str) -> Any:
    if token.startswith('"'):
        return _ENTITY.sub(lambda match: html.unescape(match[0]), token[1:-1])
    return float(token) if _DECIMAL.fullmatch(token) and not token.lstrip("+-").isdecimal() else token


def _parsed(text: str, source: str) -> Items:
    open_lists = [Items()]
    key = None
    for found in _TOKEN.finditer(text):
        if (token := found[0]).startswith("#"):
            continue
        if key is None and token == "]" and len(open_lists) > 1:
            open_lists.pop()
        elif key is None and re.fullmatch(r"[^\W\d][\w.-]*", token):
            key = token
        elif key is None or token == "]" or (token.startswith('"') and token.count('"') < 2):
            line = text.count("\n", 0, found.start()) + 1
            raise InputError(
                f"{source}, line {line}: {quoted(token)} is not valid GML here. Export it again, or set "
                "`network.format`."
            )
        elif token == "[":
            inner = Items()
            open_lists[-1].append((key, inner))
            open_lists.append(inner)
            key = None
        else:
            open_lists[-1].append((key, _value(token)))
            key = None
    if key or len(open_lists) > 1:
        raise InputError(f"{source} is not valid GML: it ends before its brackets close. Is the file complete?")
    return open_lists[0]


def _record(items: Items) -> dict[str, Any]:
    """The plain values by their keys. Those of a repeated key are joined."""
    record = dict[str, Any]()
    for key, value in items:
        if not isinstance(value, list):
            record[key] = f"{record[key]}; {value}" if key in record else value
    return record


def _blocks(items: Items, kind: str) -> list[Items]:
    return [value for key, value in items if key == kind and isinstance(value, list)]


def _other_blocks(graph: Items) -> list[str]:
    """The keys of the blocks that are neither nodes nor edges, and of those nested in any block."""
    blocks = [(key, value) for key, value in graph if isinstance(value, list)]
    outer = [key for key, _ in blocks if key not in ("node", "edge")]
    nested = [inner for _, block in blocks for inner, value in block if isinstance(value, list)]
    return list(dict.fromkeys([*outer, *nested]))


def read_gml(data: bytes, source: str, wanted: str | None, notes: Notes) -> Graph:
    graphs = _blocks(_parsed(data.decode(), source), "graph")
    if not graphs:
        raise InputError(f"{source} is not valid GML: it has no graph. Export it again, or set `network.format`.")
    names = [str(record.get("name", record.get("label", k + 1))) for k, record in enumerate(map(_record, graphs))]
    graph = graphs[choose(names, wanted, source, "graph", "network.relation", notes)]
    if others := _other_blocks(graph):
        passed_over(notes, source, f"the nested blocks {first_few(others)}")
    nodes = [(node.pop("id", None), node) for node in map(_record, _blocks(graph, "node"))]
    edges = map(_record, _blocks(graph, "edge"))
    ties = [(edge.pop("source", None), edge.pop("target", None), edge) for edge in edges]
    undirected = _record(graph).get("directed", "0") in ("0", 0)
    return make_graph("GML", source, nodes, ties, undirected)
