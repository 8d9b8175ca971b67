"""Finds each time's ties: in a column of an edge list, in a file for each time, or in an R array or list."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from alaam_cli.arrays import rows_by_value
from alaam_cli.data.spelling import canonical
from alaam_cli.data.times import readings_as_dates
from alaam_cli.errors import InputError, quoted
from alaam_cli.inputs.formats.recognition import through_a_library
from alaam_cli.inputs.formats.text import read_bytes
from alaam_cli.inputs.patterns import pair_labels
from alaam_cli.inputs.ties import Listing, Listings
from alaam_cli.inputs.values import MISSING
from alaam_cli.notes import Notes

_HEAD = 64  # bytes, by which an R file is known


def objects_by_time(path: Path, chosen: str | None) -> list[str]:
    """The layers of an R file's array or list of networks, if the file has one, or `chosen` names one."""
    if not path.is_file():
        return []
    from alaam_cli.inputs.formats import rfiles

    if not rfiles.is_r(read_bytes(path, _HEAD)):
        return []
    with through_a_library(str(path), "an R file"):
        series = rfiles.series_of_networks(read_bytes(path), str(path))
    if chosen is not None:
        return series.get(chosen, [])
    return next(iter(series.values())) if len(series) == 1 else []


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


def _as_the_same_dates(labels: Sequence[str], times: Sequence[str]) -> list[int | None] | None:
    readings = readings_as_dates(labels)
    known = readings_as_dates(times)
    if len(readings) != 1 or len(known) != 1:
        return None
    return [known[0].index(date) if date in known[0] else None for date in readings[0]]


def places_among(labels: Sequence[str], times: Sequence[str]) -> list[int | None]:
    """Each label's place among the times, or None. The two may spell them otherwise, as in w1 and 1."""
    if (dates := _as_the_same_dates(labels, times)) is not None:
        return dates
    pairings = [pair_labels([label], times, Notes()) for label in labels]
    places = [paired[0] if paired else None for paired in pairings]
    known = [place for place in places if place is not None]
    return (
        places
        if len(set(known)) == len(known)
        else [times.index(label) if label in times else None for label in labels]
    )
