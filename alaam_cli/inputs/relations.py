"""Makes a relation of what a network's files list: its ties, their values, and its events if it has two modes."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from alaam_cli.arrays import Bools, Floats, Ints, distinct, key_pairs, pair_keys, positions
from alaam_cli.errors import WARNING, InputError, counted, first_few, quoted
from alaam_cli.inputs.attributes import AttributeTable
from alaam_cli.inputs.config.settings import Settings
from alaam_cli.inputs.dataset import Column, Events, Relation
from alaam_cli.inputs.ids import Labels, canonical, natural_order
from alaam_cli.inputs.recoding import adjust
from alaam_cli.inputs.ties import Listing, tie_numbers
from alaam_cli.inputs.values import MISSING_NUMBER

_RULES = {"sum": np.add, "mean": np.add, "min": np.minimum, "max": np.maximum}


@dataclass(frozen=True)
class Listed:
    """A listing, and the node of each of its labels. `scope` sets its events apart from other groups'."""

    listing: Listing
    nodes: Ints
    scope: str = ""

    @property
    def real(self) -> Bools:
        named = self.listing.receivers >= 0
        return named if self.listing.present is None else named & self.listing.present


def _values(name: str, parts: list[Listed], ends: list[Ints], relation: Relation, settings: Settings) -> Column:
    """`ends` has each part's real ties. A fault is kept in the column, and raised only if a term uses it."""
    keys, values = list[Ints](), list[Floats]()
    for part, pairs in zip(parts, ends, strict=True):
        listing = part.listing
        if name not in listing.columns:
            raise InputError(f"{listing.source} has no column {quoted(name)}, as other groups' files do. Add it.")
        own = tie_numbers(listing.columns[name].take(np.flatnonzero(part.real)), settings)
        back = np.broadcast_to(listing.two_way, len(part.real))[part.real] & relation.directed
        pairs, own = np.concatenate([pairs, pairs[back, ::-1]]), np.append(own, own[back])
        keys.append(pair_keys(*(pairs if relation.directed or relation.events else np.sort(pairs, axis=1)).T))
        values.append(own)
    places = positions(pair_keys(*relation.ties.T), np.concatenate(keys))
    order = np.flatnonzero(places >= 0)[np.argsort(places[places >= 0], kind="stable")]
    listed, first = np.concatenate(values)[order], np.searchsorted(places[order], np.arange(len(relation.ties)))
    if len(listed) == len(first):
        return Column(name, listed)
    if rule := settings.get("repeats"):
        sizes = np.diff(first, append=len(listed)) if rule == "mean" else 1
        return Column(name, _RULES[rule].reduceat(listed, first) / sizes)
    low, high = np.minimum.reduceat(listed, first), np.maximum.reduceat(listed, first)
    if (differing := high - low > 1e-9 * np.abs(high)).any():
        raise InputError(
            f"{parts[0].listing.source}: {quoted(name)} has more than one value for "
            f"{counted(differing.sum(), 'tie')}, as {low[differing][0]:g} and {high[differing][0]:g}, from repeated "
            "rows or from the two directions. Say how to make one, with `network.repeats`: sum, mean, min or max."
        )
    return Column(name, listed[first])


def with_values(relation: Relation, parts: list[Listed], ends: list[Ints] | None, settings: Settings) -> Relation:
    values = {}
    for name in dict.fromkeys(name for part in parts for name in part.listing.valued):
        ends = ends or [
            part.nodes[np.column_stack([part.listing.senders, part.listing.receivers])[part.real]] for part in parts
        ]
        try:
            values[name] = _values(name, parts, ends, relation, settings)
        except InputError as error:
            values[name] = Column(name, np.full(len(relation.ties), np.nan), problem=str(error))
    unlisted = any(
        code.casefold() in MISSING_NUMBER and not value for code, value in settings.get("recode", {}).items()
    )
    whole = all(part.listing.every_pair for part in parts) and not isinstance(settings.get("weight"), dict)
    return replace(relation, values=values, complete=unlisted or (whole and len(parts) == 1))


def _event_columns(ids: list[str], table: AttributeTable, settings: Settings, notes: list[str]) -> Mapping[str, Column]:
    assert table.index
    rows = table.index.find(Labels.of(ids))[0]
    if (rows < 0).any():
        absent = first_few(label for label, row in zip(ids, rows, strict=True) if row < 0)
        raise InputError(
            f"{table.source} has no row for {counted((rows < 0).sum(), 'event')}: {absent}. Add them, with NA for what "
            "is unknown; or correct `network.events.id`.",
            ("network", "events"),
        )
    return adjust(table.take(rows), settings, "", notes)


def two_mode(parts: list[Listed], table: AttributeTable | None, settings: Settings, notes: list[str]) -> Relation:
    """`table` has the events' own columns."""
    numbers, ends = dict[str, int](), []
    for part in parts:
        listing = part.listing
        assert listing.events is not None
        codes, which = np.unique(listing.receivers[part.real], return_inverse=True)
        own = [numbers.setdefault(part.scope + canonical(label), len(numbers)) for label in listing.events.take(codes)]
        ends.append(np.column_stack([part.nodes[listing.senders[part.real]], np.array(own, np.int32)[which]]))
    labels, order = list(numbers), natural_order(list(numbers))
    ids, rank = [labels[k] for k in order], np.argsort(order).astype(np.int32)
    for pairs in ends:
        pairs[:, 1] = rank[pairs[:, 1]]
    source, ties = parts[0].listing.source, key_pairs(distinct(pair_keys(*np.concatenate(ends).T)))
    if repeats := sum(map(len, ends)) - len(ties):
        notes.append(f"{WARNING}{source}: dropped {counted(repeats, 'repeated tie')}.")
    if absent := sum(int((~part.listing.present).sum()) for part in parts if part.listing.present is not None):
        notes.append(f"{source}: {counted(absent, 'value')} did not count as a tie.")
    folded: dict[str, str] = {}
    if twins := [
        label for label in ids if folded.setdefault(key := label.casefold().lstrip("0"), label) != label and key
    ]:
        first = folded[twins[0].casefold().lstrip("0")]
        notes.append(f"{WARNING}{source} has both {quoted(first)} and {quoted(twins[0])} as events. They count as two.")
    columns = _event_columns(ids, table, settings.get("events", {}), notes) if table else {}
    return with_values(Relation(ties, False, events=Events(ids, columns)), parts, ends, settings)
