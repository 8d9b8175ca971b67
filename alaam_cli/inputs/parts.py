"""A file with a network for each time or group: as an R array, list or set of objects, or as worksheets."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from alaam_cli.errors import InputError, first_few, quoted
from alaam_cli.inputs.attributes import AttributeTable
from alaam_cli.inputs.formats.recognition import through_a_library
from alaam_cli.inputs.formats.text import read_bytes
from alaam_cli.spec.files import NetworkSpec

_HEAD = 64  # bytes, by which an R file is known
WITHIN = "$"  # joins the name of an R list to that of its element


def _by_pattern(pattern: str, names: Sequence[str], source: str) -> dict[str, str]:
    form = re.compile("([^$]+)".join(map(re.escape, pattern.split("*", 1))) + r"(?=\$|$)", re.IGNORECASE)
    matched = {match[1].strip("._- "): match[0] for name in names if (match := form.match(name))}
    if not matched:
        message = f"{quoted(pattern)} matches nothing in {source}, which holds {first_few(names, 12)}."
        raise InputError(message, ("network",))
    return matched


def _elements(parent: str, names: Sequence[str]) -> dict[str, str]:
    """Returns the full names of a list's elements, by their own."""
    start = parent + WITHIN if parent else ""
    inner = (name.removeprefix(start).partition(WITHIN)[0] for name in names if name.startswith(start))
    return {element: start + element for element in inner}


def _the_one_list(networks: Sequence[str], is_a_workspace: bool) -> str | None:
    """Returns the name of the one list of several networks, or of the one list of such lists."""

    def parents(names: Sequence[str]) -> list[str]:
        counts = Counter(name.rpartition(WITHIN)[0] for name in names if WITHIN in name or not is_a_workspace)
        return [parent for parent, count in counts.items() if count > 1]

    lists = parents(networks)
    lists = parents(lists) if len(lists) > 1 else lists
    return lists[0] if len(lists) == 1 else None


def _the_one_numbered_set(networks: Sequence[str]) -> dict[str, str]:
    """Returns the one set of objects whose names differ only in their numbers, as ties.1 and ties.2 do."""
    by_form = dict[str, list[str]]()
    for name in networks:
        by_form.setdefault(re.sub(r"\d+", "0", name), []).append(name)
    sets = [names for names in by_form.values() if len(names) > 1]
    return {name: name for name in sets[0]} if len(sets) == 1 else {}


def _in_an_r_file(data: bytes, source: str, chosen: str | None) -> dict[str, str]:
    from alaam_cli.inputs.formats import rfiles

    names = rfiles.object_names(data, source)
    if chosen is not None:
        return _by_pattern(chosen, names, source) if "*" in chosen and chosen not in names else _elements(chosen, names)
    networks = rfiles.network_names(data, source)
    if (parent := _the_one_list(networks, rfiles.is_a_workspace(data))) is not None:
        return _elements(parent, networks)
    return _the_one_numbered_set([name for name in networks if WITHIN not in name])


def networks_in(path: Path, network: NetworkSpec) -> dict[str, NetworkSpec]:
    """Returns the settings that read each network of a set in a file, by its label. It is empty if there is no set."""
    if not path.is_file():
        return {}
    head = read_bytes(path, _HEAD)
    chosen = network.part
    is_a_pattern = "*" in (chosen or "")
    if b"\0" not in head and not re.match(rb"RDA\d|A\n\d", head):
        return {}
    from alaam_cli.inputs.formats import rfiles, workbooks

    parts = {}
    with through_a_library(str(path), "an R file" if rfiles.is_r(head) else "a workbook"):
        if rfiles.is_r(head):
            parts = _in_an_r_file(read_bytes(path), str(path), chosen)
        elif chosen and is_a_pattern and workbooks.is_workbook(data := read_bytes(path)):
            parts = _by_pattern(chosen, workbooks.sheet_names(data, str(path)), str(path))
    return {label: replace(network, sheet=part, relation=None) for label, part in parts.items()}


def groups_of(table: AttributeTable | None) -> list[str]:
    """Returns the labels of a table's groups."""
    return list(dict.fromkeys(table.scope.labels())) if table and table.scope else []


def turned_inside_out(path: Path, by_group: Mapping[str, NetworkSpec]) -> dict[str, NetworkSpec]:
    """Returns a pattern for each time, where each group's part is itself a list of times."""
    first = next(iter(by_group.values()))
    parent = (first.part or "").rpartition(WITHIN)[0]
    start = f"{parent}{WITHIN}*" if parent else "*"
    return {time: replace(first, sheet=f"{start}{WITHIN}{time}") for time in networks_in(path, first)}
