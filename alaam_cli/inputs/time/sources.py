"""Finds each time's ties: by a column of times, or by each tie's spells."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from alaam_cli.arrays import Floats, rows_by_value
from alaam_cli.data.spelling import canonical, number
from alaam_cli.errors import InputError, counted, first_few, quoted
from alaam_cli.inputs.ties import Listing, Listings
from alaam_cli.inputs.values import MISSING
from alaam_cli.notes import Notes

_ENDLESS = {"inf": np.inf, "-inf": -np.inf}


def _split_by_column(listing: Listing) -> dict[str, Listing]:
    assert listing.time
    cells = listing.columns[listing.time]
    words, index = cells.compact()
    if (blank := np.array([word.casefold() in MISSING for word in words], bool)[index]).any():
        raise InputError(f"{cells.place_of(blank)}: this tie has no {quoted(cells.name)}. Give it its time.")
    labels, same = np.unique([canonical(word) for word in words], return_inverse=True)
    rows = rows_by_value(same[index])
    return {
        label: replace(listing.take(at_time), partial=True)
        for label, at_time in zip(labels.tolist(), rows, strict=False)
    }


def by_label(listings: Listings) -> dict[str, Listings]:
    """Each time's ties, as the files' column of times writes it. It is empty if they have no such column."""
    if isinstance(listings, Listing):
        return dict(_split_by_column(listings)) if listings.time else {}
    timeless = [listing.source for listing in listings.values() if not listing.time]
    if timeless and len(timeless) < len(listings):
        raise InputError(f"{timeless[0]} does not say at what time each tie is, as the other files do. Add that.")
    by_time = dict[str, dict[str, Listing]]()
    for group, listing in () if timeless else listings.items():
        for label, at_time in _split_by_column(listing).items():
            by_time.setdefault(label, {})[group] = at_time
    return dict(by_time)


def _spell_ends(listing: Listing, name: str) -> Floats:
    words, index = listing.columns[name].compact()
    ends = np.array([_ENDLESS.get(word.casefold(), number(word)) for word in words])[index]
    if np.isnan(ends).any():
        where = listing.columns[name].place_of(np.isnan(ends))
        raise InputError(f"{where}: this tie's {quoted(name)} is no number. Give it one, or Inf if it has no end.")
    return ends


def by_spells(listing: Listing, times: Sequence[str], notes: Notes) -> dict[str, Listings]:
    """Returns the ties at each time. As in networkDynamic, a spell holds from its onset until just before its end."""
    assert listing.spells
    moments = np.array(list(map(number, times)))
    if np.isnan(moments).any():
        raise InputError(
            f"{listing.source} gives each tie's spells as numbers, and the table's times are {first_few(times)}. Write "
            "those as numbers too; or save a network for each time, with network.collapse.",
            ("network",),
        )
    onset, terminus = (_spell_ends(listing, name)[:, None] for name in listing.spells)
    is_active = (onset <= moments) & ((moments < terminus) | (onset == moments))
    is_missed = ~is_active.any(axis=1)
    if not is_active[:, moments.argmax()].any() and (onset < moments.min()).any() and is_missed.any():
        raise InputError(
            f"The spells in {listing.source} start at {onset.min():g} and are over by {moments.max():g}, and the "
            f"table's times are {first_few(times, 12)}. A spell does not hold at its end. Count the times "
            "alike in both.",
            ("network",),
        )
    if is_missed.any():
        notes.warn(f"{listing.source}: did not use {counted(is_missed.sum(), 'spell')} between or outside the times.")
    return {
        time: replace(listing.take(np.flatnonzero(active)), partial=True)
        for time, active in zip(times, is_active.T, strict=True)
        if active.any()
    }
