"""Node-link JSON, as networkx and D3 write it: a list of nodes, and a list of links."""

import json
import re
from dataclasses import replace
from typing import Any

from alaam_cli.errors import InputError, quoted
from alaam_cli.inputs.formats.graphs import Graph, make_graph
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


def _ends(links: list[Record], keys: list[str], source: str) -> tuple[tuple[str, ...], list[list[str]]]:
    """The names of a link's two ends, and each link's two nodes."""
    names = next((pair for pair in _ENDS if all(set(pair) <= link.keys() for link in links)), None)
    if names is None:
        raise InputError(f"{source}: a link has no {quoted('source')} or no {quoted('target')}. Give each both.")
    written = [link[name] for link in links for name in names]
    # D3's links give places in the list of nodes. That is taken only where they cannot be ids.
    are_places = all(type(end) is int and 0 <= end < len(keys) for end in written)
    if are_places and not any(key.isdecimal() for key in keys):
        return names, [[keys[link[name]] for name in names] for link in links]
    return names, [[str(link[name]) for name in names] for link in links]


def read_node_link(data: bytes, source: str, wanted: str | None, notes: Notes) -> Graph:
    if wanted is not None:
        raise InputError(f"{source} holds one network, so `network.relation` has nothing to choose. Remove it.")
    try:
        content = json.loads(data)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source} starts as JSON, but cannot be read as that ({error}). Is it complete?") from None
    nodes, links = _lists(content, source)
    keys = _keys(nodes)
    names, ends = _ends(links, keys, source)
    graph = make_graph(
        "JSON",
        source,
        [(key or None, _plain(node, ("id",))) for key, node in zip(keys, nodes, strict=True)],
        [(*pair, _plain(link, (*names, "key"))) for pair, link in zip(ends, links, strict=True)],  # type: ignore[misc]
        two_way=content.get("directed") is False,
    )
    return replace(graph, tells_direction="directed" in content)
