"""R's objects, once they are parsed, and the cells of its vectors."""

from contextlib import suppress
from typing import Any

import numpy as np

from alaam_cli.arrays import Floats
from alaam_cli.frozen import frozen
from alaam_cli.inputs.formats.typed import cell_text

_LATIN_1 = 4  # among the flags of a string
_SECONDS = {"Date": 86400, "POSIXct": 1}
_WITH_ZONES = 9e9  # seconds from 1970, within which pandas knows the zones


@frozen
class RObject:
    value: Any
    attributes: dict[str, "RObject"]

    def attribute(self, name: str) -> Any:
        value = self.attributes[name].value if name in self.attributes else None
        return [] if value is None else value

    def pairs(self) -> list[tuple[str, "RObject"]]:
        """A list's elements with their names, which may repeat."""
        names = self.attribute("names") or [None] * len(self.value or ())
        return [(name or str(k + 1), item) for k, (name, item) in enumerate(zip(names, self.value or (), strict=True))]

    def items(self) -> dict[str, "RObject"]:
        """A name that repeats gets its place after it."""
        by_name = dict[str, RObject]()
        for place, (name, item) in enumerate(self.pairs(), 1):
            by_name[f"{name} ({place})" if name in by_name else name] = item
        return by_name

    def is_a(self, *classes: str) -> bool:
        return bool(set(classes) & set(self.attribute("class")))


def _text(parsed: Any) -> str | None:
    if (raw := (parsed.referenced_object or parsed).value) is None or not isinstance(raw, bytes):
        return raw and _text(raw)
    try:
        return raw.decode("cp1252" if parsed.info.gp & _LATIN_1 else "utf-8")
    except UnicodeDecodeError:
        return raw.decode("latin-1")


def named_objects(parsed: Any) -> dict[str, RObject]:
    """Returns the objects of a workspace, or an object's attributes."""
    pairs = {}
    while parsed is not None and parsed.info.type.name == "LIST":
        pairs[_text(parsed.tag) or ""] = converted(parsed.value[0])
        parsed = parsed.value[1]
    return pairs


def converted(parsed: Any) -> RObject:
    """Numbers become floats with NaN for NA. Functions, environments and the like become None."""
    kind = parsed.info.type.name
    value: Any = None
    if kind in ("LGL", "INT", "REAL"):
        value = np.ma.filled(np.ma.asarray(parsed.value).astype(float), np.nan)
    elif kind in ("STR", "VEC"):
        value = list(map(_text if kind == "STR" else converted, parsed.value))
    return RObject(value, {} if value is None and kind != "S4" else named_objects(parsed.attributes))


def _on_the_clock(seconds: Floats, zone: str) -> Floats:
    """Returns seconds from 1970 as a zone's clocks show them. A zone that is not known counts as UTC, as in R."""
    import pandas as pd

    near = np.abs(seconds) < _WITH_ZONES
    shifted = seconds.copy()
    with suppress(KeyError, ValueError):
        moments = pd.to_datetime(seconds[near].astype(np.int64), unit="s", utc=True)
        shifted[near] = moments.tz_convert(zone).tz_localize(None).to_numpy("datetime64[s]").astype(float)
    return shifted


def _times(seconds: Floats, zones: list[str]) -> list[str | None]:
    seconds = _on_the_clock(seconds, zones[0]) if zones and zones[0] else seconds
    known = np.abs(seconds) < 1e15
    times = np.where(known, seconds, 0).astype("datetime64[s]").astype(str).tolist()
    return [time.replace("T", " ") if there else None for time, there in zip(times, known, strict=True)]


def _joined(cell: RObject) -> Any:
    """The value of a cell that holds a list."""
    items = list(cells_of(cell))
    return items[0] if len(items) == 1 else "; ".join(map(cell_text, items))


def _without_declared_missing(column: RObject) -> Any:
    """haven keeps the codes that an SPSS file declares missing, and lists them in two attributes."""
    values = column.value
    codes = column.attribute("na_values")
    span = column.attribute("na_range")
    if isinstance(values, list):
        return [None if cell in codes else cell for cell in values] if len(codes) else values
    in_span = (values >= span[0]) & (values <= span[1]) if len(span) == 2 else False
    return np.where(np.isin(values, codes) | in_span, np.nan, values)


def cells_of(column: RObject) -> Any:
    """Returns a vector's cells, with a factor's labels and with dates as text."""
    values = column.value
    if column.is_a("factor"):
        return [None if code != code else column.attribute("levels")[int(code) - 1] for code in values]
    for kind, seconds in _SECONDS.items():
        if column.is_a(kind):
            return _times(values * seconds, column.attribute("tzone"))
    if column.is_a("integer64"):
        return [None if value == -(2**63) else value for value in values.view(np.int64).tolist()]
    if isinstance(values, list) and any(isinstance(cell, RObject) for cell in values):
        return list(map(_joined, values))
    return [] if values is None else _without_declared_missing(column)
