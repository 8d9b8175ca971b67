"""Node-link JSON, as networkx and D3 write it: a list of nodes, and a list of links."""

import json
import re
from dataclasses import replace
from typing import Any

from alaam_cli.errors import InputError, quoted
from alaam_cli.inputs.formats.graphs import Graph, are_counters, make_graph
from alaam_cli.notes import Notes

_ENDS = (("source", "target"), ("from", "to"))
_LINKS = ("links", "edges")
_LAYOUT = '{"nodes": [{"id": ...}, ...], "links": [{"source": ..., "target": ...}, ...]}'

Record = dict[str, Any]


def is_json(head: bytes) -> bool:
    return bool(re.match(rb'\s*(\{\s*"[^"\n]*"\s*:|\[\s*[{\[])', head))


def _plain(record: Record, without: tuple[str, ...]) -> Record:
    """A record's attributes. One that is itself a list or a record stays as its text."""
    return {
        name: json.dumps(value) if isinstance(value, list | dict) else value
        for name, value in record.items()
        if name not in without
    }


def _lists(content: Any, source: str) -> tuple[list[Record], list[Record]]:
    parts = content if isinstance(content, dict) else {}
    nodes = parts.get("nodes")
    links = next((parts[name] for name in _LINKS if name in parts), None)
    if isinstance(nodes, list) and isinstance(links, list) and all(isinstance(item, dict) for item in nodes + links):
        return nodes, links
    raise InputError(
        f"{source} is JSON, of which only the node-link layout is read: {_LAYOUT}. Save it so, or as GraphML or CSV."
    )


def _keys(nodes: list[Record]) -> list[str]:
    """Each node's id or name, or else its place from 0."""
    for name in ("id", "name"):
        if any(name in node for node in nodes):
            return [str(node[name]) if name in node else "" for node in nodes]
    return [str(place) for place in range(len(nodes))]


def _key_of(end: Any) -> Any:
    """Returns what a link's end names. Once D3 has drawn a graph, the end is a copy of its node."""
    if not isinstance(end, dict):
        return end
    return next((str(end[name]) for name in ("id", "name") if name in end), end.get("index", str(end)))


def _are_places(ends: list[Any], keys: list[str], source: str, notes: Notes) -> bool:
    """Says whether the links give places in the list of nodes, as D3's do. Where they may be ids, they are."""
    if not ends or not all(type(end) is int and 0 <= end < len(keys) for end in ends):
        return False
    if not set(map(str, ends)) <= set(keys):
        if any(map(str.isdecimal, keys)):
            notes.add(f"{source}: its links cannot be ids, so they were read as places in the list of nodes, from 0.")
        return True
    if any(keys[end] != str(end) for end in ends):
        notes.warn(
            f"{source}: its links were read as ids. They could also be places in the list of nodes, as D3 and "
            "networkx 1 write them. If so, write each node's id in the links, in quotes."
        )
    return False


def _ends(links: list[Record], keys: list[str], source: str, notes: Notes) -> tuple[tuple[str, ...], list[list[str]]]:
    """Returns the names of a link's two ends, and each link's two nodes."""
    names = next((pair for pair in _ENDS if all(set(pair) <= link.keys() for link in links)), None)
    if names is None:
        raise InputError(f"{source}: a link has no {quoted('source')} or no {quoted('target')}. Give each both.")
    written = [[_key_of(link[name]) for name in names] for link in links]
    are_places = _are_places([end for ends in written for end in ends], keys, source, notes)
    return names, [[keys[end] if are_places else str(end) for end in ends] for ends in written]


def read_node_link(data: bytes, source: str, wanted: str | None, notes: Notes) -> Graph:
    if wanted is not None:
        raise InputError(f"{source} holds one network, so `network.relation` has nothing to choose. Remove it.")
    try:
        content = json.loads(data)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source} starts as JSON, but cannot be read as that ({error}). Is it complete?") from None
    nodes, links = _lists(content, source)
    keys = _keys(nodes)
    names, ends = _ends(links, keys, source, notes)
    skipped = (*names, "key") if are_counters(link.get("key", 0) for link in links) else names
    graph = make_graph(
        "JSON",
        source,
        [(key or None, _plain(node, ("id",))) for key, node in zip(keys, nodes, strict=True)],
        [(*pair, _plain(link, skipped)) for pair, link in zip(ends, links, strict=True)],  # type: ignore[misc]
        two_way=content.get("directed") is False,
    )
    return replace(graph, tells_direction="directed" in content)
