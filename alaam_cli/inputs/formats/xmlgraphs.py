"""GraphML and GEXF. networkx reads both, but drops in silence what it does not know, such as a second graph."""

import re
from collections import Counter
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from alaam_cli.errors import InputError, first_few, quoted
from alaam_cli.inputs.account import choose, passed_over
from alaam_cli.inputs.formats.graphs import Graph, make_graph
from alaam_cli.notes import Notes

_NUMERIC = ("int", "integer", "long", "short", "byte", "float", "double", "bigdecimal")
_LOOKS = ("desc", "port", "color", "position", "size", "shape", "thickness")
_TIMES = ("start", "end", "startopen", "endopen", "timestamp", "timestamps", "intervals")


def _parsed(data: bytes, source: str, kind: str) -> Element:
    text = data.decode()
    if "<!ENTITY" in text:
        raise InputError(f"{source} defines XML entities, which {kind} has no use for. Export it again.")
    try:
        root = ElementTree.fromstring(re.sub(r"^\s*<\?xml[^>]*\?>", "", text))
    except ElementTree.ParseError as error:
        raise InputError(f"{source} is not valid {kind}: {error}. Export it again, or set `network.format`.") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def _typed(text: str | None, kind: str | None) -> Any:
    text = (text or "").strip()
    if (
        kind in _NUMERIC
        and re.fullmatch(r"[+-]?\d*\.\d*([eE][+-]?\d+)?", text, re.ASCII)
        and re.search(r"^\D*\d", text.lower().partition("e")[0])
    ):
        return float(text)  # so that 1.234 is no thousands
    return text.capitalize() if kind == "boolean" else text or None


def _one_graph(root: Element, source: str, kind: str, wanted: str | None, notes: Notes) -> Element:
    if not (graphs := root.findall("graph")):
        raise InputError(f"{source} is not valid {kind}: it has no <graph>. Export it again, or set `network.format`.")
    names = [graph.get("id") or graph.get("name") or str(k + 1) for k, graph in enumerate(graphs)]
    return graphs[choose(names, wanted, source, "graph", "network.relation", notes)]


def _account(parents: list[Element], known: tuple[str, ...], source: str, notes: Notes) -> None:
    others = Counter(child.tag for parent in parents for child in parent if child.tag not in known)
    if unknown := [tag for tag in others if tag not in _LOOKS]:
        way_out = "Save a two-mode network" if "hyperedge" in unknown else "Save it with plain nodes and edges"
        raise InputError(
            f"{source} has elements that may hold ties, and are not read: {first_few(unknown)}. {way_out}."
        )
    if others:
        passed_over(notes, source, f"elements that describe or draw it: {first_few(others)}")


def read_graphml(data: bytes, source: str, wanted: str | None, notes: Notes) -> Graph:
    root = _parsed(data, source, "GraphML")
    graph = _one_graph(root, source, "GraphML", wanted, notes)
    keys = {key.get("id"): key for key in root.findall("key")}

    def name(key: Element) -> str | None:
        return key.get("attr.name") or key.get("yfiles.type") or key.get("id")

    def record(element: Element) -> dict[Any, Any]:
        attributes = dict[Any, Any]()
        for item in element.findall("data"):
            if (key := keys.get(item.get("key"))) is None:
                raise InputError(f"{source}: the key {quoted(item.get('key'))} is not declared. Export it again.")
            if not len(item):
                attributes[name(key)] = _typed(item.text, key.get("attr.type"))
            elif (label := item.find(".//NodeLabel")) is not None:  # as yEd keeps it
                attributes["label"] = label.text
        return attributes

    def defaults(kind: str) -> dict[Any, Any]:
        with_defaults = (
            key for key in keys.values() if key.get("for", "all") in (kind, "all") and key.find("default") is not None
        )
        return {name(key): _typed(key.findtext("default"), key.get("attr.type")) for key in with_defaults}

    nodes, edges, graphs = (list(graph.iter(tag)) for tag in ("node", "edge", "graph"))
    _account([*graphs, *nodes, *edges], ("node", "edge", "graph", "data"), source, notes)
    if len(graphs) > 1:
        notes.warn(f"{source} has graphs inside nodes. Their nodes were read beside the nodes that hold them.")
    directed = {
        edge: edge.get("directed", "true" if graph.get("edgedefault") == "directed" else "false") in ("true", "1")
        for graph in graphs
        for edge in graph.findall("edge")
    }
    two_way = np.array([not directed.get(edge) for edge in edges]) if edges else graph.get("edgedefault") != "directed"
    ties = [(edge.get("source"), edge.get("target"), record(edge)) for edge in edges]
    listed = [(node.get("id"), record(node)) for node in nodes]
    return make_graph("GraphML", source, listed, ties, two_way, (defaults("node"), defaults("edge")))


def read_gexf(data: bytes, source: str, wanted: str | None, notes: Notes) -> Graph:
    graph = _one_graph(_parsed(data, source, "GEXF"), source, "GEXF", wanted, notes)
    declared = {
        kind: {
            item.get("id"): item
            for block in graph.findall("attributes")
            if block.get("class", "node") == kind
            for item in block
        }
        for kind in ("node", "edge")
    }

    def record(element: Element) -> dict[Any, Any]:
        attributes = {
            name: _typed(element.get(name), kind)
            for name, kind in (("label", None), ("kind", None), ("weight", "float"))
            if name in element.attrib
        }
        seen = dict[Any, Any]()
        for item in element.findall("attvalues/attvalue"):
            key = declared[element.tag].get(given := item.get("for", item.get("id")), Element("attribute"))
            title = key.get("title", given)
            value = _typed(item.get("value"), key.get("type"))
            if seen.setdefault(title, value) != value:
                raise InputError(
                    f"{source}: {quoted(title)} changes over time for {quoted(element.get('id'))}. Export one moment."
                )
        return attributes | seen

    def defaults(kind: str) -> dict[Any, Any]:
        with_defaults = (item for item in declared[kind].values() if item.find("default") is not None)
        return {
            item.get("title", item.get("id")): _typed(item.findtext("default"), item.get("type"))
            for item in with_defaults
        }

    nodes = list(graph.iter("node"))
    edges = list(graph.iter("edge"))
    _account([graph, *nodes, *edges], ("attributes", "nodes", "edges", "attvalues", "spells", "parents"), source, notes)
    if any(set(edge.attrib) & set(_TIMES) or edge.find("spells") is not None for edge in edges):
        notes.warn(f"{source} has times for its ties. All were pooled: export one moment if that is not meant.")
    default = graph.get("defaultedgetype", "undirected")
    two_way = np.array([edge.get("type", default) != "directed" for edge in edges]) if edges else default != "directed"
    ties = [(edge.get("source"), edge.get("target"), record(edge)) for edge in edges]
    listed = [(node.get("id"), record(node)) for node in nodes]
    return make_graph("GEXF", source, listed, ties, two_way, (defaults("node"), defaults("edge")))
