"""Makes a relation of what a network's files list: its ties, their values, and its events if it has two modes."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from alaam_cli.arrays import Bools, Floats, Ints, distinct, key_pairs, pair_keys, positions
from alaam_cli.data.dataset import Column, Events, Relation
from alaam_cli.data.spelling import canonical
from alaam_cli.errors import InputError, counted, first_few, quoted
from alaam_cli.frozen import frozen
from alaam_cli.inputs.attributes import AttributeTable
from alaam_cli.inputs.ids import Labels, natural_order
from alaam_cli.inputs.patterns import each_alike
from alaam_cli.inputs.recoding import adjust
from alaam_cli.inputs.tie_values import UNKNOWN, tie_numbers
from alaam_cli.inputs.ties import Listing, settle_ties, unknown_pairs
from alaam_cli.inputs.values import MISSING_NUMBER
from alaam_cli.notes import Notes
from alaam_cli.spec.files import NetworkSpec, TableSpec

_RULES = {"sum": np.add, "mean": np.add, "min": np.minimum, "max": np.maximum}


@frozen
class Listed:
    """A listing, and the node of each of its labels. `scope` sets its events apart from other groups'."""

    listing: Listing
    nodes: Ints
    scope: str = ""

    @property
    def real(self) -> Bools:
        named = self.listing.receivers >= 0
        return named if self.listing.present is None else named & self.listing.present


def _listed_values(name: str, part: Listed, pairs: Ints, relation: Relation, spec: NetworkSpec) -> tuple[Ints, Floats]:
    """The key and the value of each tie that a part lists. `pairs` are their ends."""
    listing = part.listing
    if name not in listing.columns:
        raise InputError(f"{listing.source} has no column {quoted(name)}, as other groups' files do. Add it.")
    values = tie_numbers(listing.columns[name].take(np.flatnonzero(part.real)), spec)
    returned = np.broadcast_to(listing.two_way, len(part.real))[part.real] & relation.directed
    pairs = np.concatenate([pairs, pairs[returned, ::-1]])
    if not relation.directed and not relation.events:
        pairs = np.sort(pairs, axis=1)
    return pair_keys(*pairs.T), np.append(values, values[returned])


def _values(name: str, parts: list[Listed], ends: list[Ints], relation: Relation, spec: NetworkSpec) -> Column:
    """One value for each of the relation's ties. `ends` has the ends of each part's real ties."""
    each = [_listed_values(name, part, pairs, relation, spec) for part, pairs in zip(parts, ends, strict=True)]
    keys, values = map(np.concatenate, zip(*each, strict=True))
    ties = positions(pair_keys(*relation.ties.T), keys)
    order = np.flatnonzero(ties >= 0)[np.argsort(ties[ties >= 0], kind="stable")]
    listed = values[order]
    first = np.searchsorted(ties[order], np.arange(len(relation.ties)))
    if len(listed) == len(first):
        return Column(name, listed)
    if rule := spec.repeats:
        sizes = np.diff(first, append=len(listed)) if rule == "mean" else 1
        return Column(name, _RULES[rule].reduceat(listed, first) / sizes)
    low = np.minimum.reduceat(listed, first)
    high = np.maximum.reduceat(listed, first)
    if (differing := high - low > 1e-9 * np.abs(high)).any():
        raise InputError(
            f"{parts[0].listing.source}: {quoted(name)} has more than one value for "
            f"{counted(differing.sum(), 'tie')}, as {low[differing][0]:g} and {high[differing][0]:g}, from repeated "
            "rows or from the two directions. Say how to make one, with `network.repeats`: sum, mean, min or max."
        )
    return Column(name, listed[first])


def with_values(relation: Relation, parts: list[Listed], ends: list[Ints] | None, spec: NetworkSpec) -> Relation:
    """Adds the columns of ties that terms use. A fault is kept in its column, and raised only when that is used."""
    values = {}
    for name in dict.fromkeys(name for part in parts for name in part.listing.valued):
        ends = ends or [
            part.nodes[np.column_stack([part.listing.senders, part.listing.receivers])[part.real]] for part in parts
        ]
        try:
            values[name] = _values(name, parts, ends, relation, spec)
        except InputError as error:
            values[name] = Column(name, np.full(len(relation.ties), np.nan), problem=str(error))
    unlisted = any(code.casefold() in MISSING_NUMBER and not value for code, value in spec.recode.items())
    whole = all(part.listing.every_pair for part in parts) and spec.threshold is None
    return replace(relation, values=values, complete=unlisted or (whole and len(parts) == 1))


def _settled(parts: list[Listed], ids: list[str], spec: NetworkSpec, notes: Notes) -> Relation:
    def settle(part: Listed, notes: Notes) -> Ints:
        return settle_ties(part.listing, part.nodes, ids, spec, notes)

    by_part = each_alike(settle, ((part.listing.source, part) for part in parts), notes)
    ties = by_part[0] if len(by_part) == 1 else key_pairs(distinct(pair_keys(*np.concatenate(by_part).T)))
    return Relation(ties, spec.has_direction)


def _with_unknown(relation: Relation, parts: list[Listed]) -> Relation:
    """A pair that is also listed as a tie is known."""
    pairs = np.concatenate([unknown_pairs(part.listing, part.nodes, relation.directed) for part in parts])
    if not len(pairs):
        return relation
    return replace(relation, unknown=key_pairs(np.setdiff1d(pair_keys(*pairs.T), pair_keys(*relation.ties.T))))


def one_mode(parts: list[Listed], ids: list[str], spec: NetworkSpec, notes: Notes) -> Relation:
    """Makes a relation among the nodes."""
    relation = with_values(_settled(parts, ids, spec, notes), parts, None, spec)
    may_have_gaps = spec.answered is not None or UNKNOWN in spec.recode.values()
    if not (may_have_gaps and spec.symmetrise is not None):
        return _with_unknown(relation, parts)
    as_given = replace(spec, symmetrise=None, directed=True)
    nominations = _with_unknown(_settled(parts, ids, as_given, Notes()), parts)
    return replace(relation, nominations=nominations, needs_both=spec.symmetrise == "both")


def _event_columns(ids: list[str], table: AttributeTable, spec: TableSpec, notes: Notes) -> Mapping[str, Column]:
    assert table.index
    rows = table.index.find(Labels.of(ids))[0]
    if (rows < 0).any():
        absent = first_few(label for label, row in zip(ids, rows, strict=True) if row < 0)
        raise InputError(
            f"{table.source} has no row for {counted((rows < 0).sum(), 'event')}: {absent}. Add them, with NA for what "
            "is unknown; or correct `network.events.id`.",
            ("network", "events"),
        )
    return adjust(table.take(rows), spec, (), notes)


def _numbered_events(parts: list[Listed]) -> tuple[list[str], list[Ints]]:
    """The events' ids in order, and each part's real ties as a node and an event's number."""
    numbers: dict[str, int] = {}
    ends = []
    for part in parts:
        listing = part.listing
        assert listing.events is not None
        codes, which = np.unique(listing.receivers[part.real], return_inverse=True)
        event_numbers = [
            numbers.setdefault(part.scope + canonical(label), len(numbers)) for label in listing.events.take(codes)
        ]
        ends.append(np.column_stack([part.nodes[listing.senders[part.real]], np.array(event_numbers, np.int32)[which]]))
    labels = list(numbers)
    order = natural_order(labels)
    rank = np.argsort(order).astype(np.int32)
    for pairs in ends:
        pairs[:, 1] = rank[pairs[:, 1]]
    return [labels[k] for k in order], ends


def _warn_of_twins(ids: list[str], source: str, notes: Notes) -> None:
    """Warns of two events that differ only in case or leading zeros."""
    first: dict[str, str] = {}
    for label in ids:
        key = label.casefold().lstrip("0")
        if key and first.setdefault(key, label) != label:
            both = f"{quoted(first[key])} and {quoted(label)}"
            notes.warn(f"{source} has both {both} as events. They count as two.")
            return


def two_mode(parts: list[Listed], table: AttributeTable | None, spec: NetworkSpec, notes: Notes) -> Relation:
    """Makes a relation between nodes and events. `table` has the events' own columns."""
    source = parts[0].listing.source
    if any(part.listing.unknown is not None for part in parts):
        raise InputError(
            f"{source} has unknown ties, and those are imputed only among the nodes: their model rests on who names "
            "whom. In a two-mode network, recode them as 0, and fit again with 1 to see what that changes.",
            ("network", "recode"),
        )
    ids, ends = _numbered_events(parts)
    ties = key_pairs(distinct(pair_keys(*np.concatenate(ends).T)))
    if repeats := sum(map(len, ends)) - len(ties):
        notes.warn(f"{source}: dropped {counted(repeats, 'repeated tie')}.")
    if absent := sum(int((~part.listing.present).sum()) for part in parts if part.listing.present is not None):
        notes.add(f"{source}: {counted(absent, 'value')} did not count as a tie.")
    _warn_of_twins(ids, source, notes)
    columns = _event_columns(ids, table, spec.events, notes) if table else {}
    return with_values(Relation(ties, False, events=Events(ids, columns)), parts, ends, spec)
