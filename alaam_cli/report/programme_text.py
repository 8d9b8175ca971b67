"""The tables of `target` and of the kept scenarios, as a person reads them."""

import math
from collections.abc import Iterable
from typing import Any

from alaam_cli.assess.meaning.named import ONE_STEP
from alaam_cli.report.cells import Formatted
from alaam_cli.table import Table


def _decimals(values: Iterable[float]) -> int:
    """Returns the decimals that give the largest value about three digits."""
    largest = max((abs(value) for value in values if math.isfinite(value)), default=0)
    return 0 if largest >= 200 else 1 if largest >= 10 else 2


def _figure(value: float, decimals: int) -> Formatted:
    return Formatted(f"{value:z.{decimals}f}" if math.isfinite(value) else "")


def _with_interval(values: Iterable[float], decimals: int) -> Formatted:
    mean, low, high = (_figure(value, decimals) for value in values)
    return Formatted(f"{mean} [{low}, {high}]" if low != high or mean != low else mean)


def strategies_for_a_reader(table: Table) -> Table:
    decimals = _decimals(table.columns["gain"])

    def worded(row: dict[str, Any]) -> dict[str, Any]:
        return {
            "strategy": row["strategy"],
            "gain": _with_interval((row[name] for name in ("gain", "q2.5", "q97.5")), decimals),
            "direct": _figure(row["direct"], decimals),
            "spillover": _figure(row["spillover"], decimals),
            "vs_model": _with_interval((row[f"vs_model{end}"] for end in ("", "_q2.5", "_q97.5")), decimals),
            "more_at_random": _figure(row["more_at_random"], int(decimals > 1)),
            "gain_if_half": _figure(row["gain_if_half"], decimals),
        }

    return Table.from_rows(list(map(worded, table.rows())), table.title)


def scenarios_for_a_reader(kept: Table) -> Table:
    """Sets the scenarios side by side. Over time, each is shown at its last time."""
    by_line = dict[tuple[Any, ...], dict[str, dict[str, Any]]]()
    for row in kept.rows():
        line = by_line.setdefault(tuple(row.get(key) for key in ("scenario", "outcome", "level")), {})
        line[row["total"]] = row  # a later time takes the place of an earlier one
    decimals = _decimals(line["change"]["mean"] for line in by_line.values())

    def worded(line: dict[str, dict[str, Any]]) -> dict[str, Any]:
        change = line["change"]
        cells = {key: change[key] for key in ("scenario", "how", "time", "outcome", "level") if key in change}
        if cells.get("how") == ONE_STEP:
            cells["how"] = f"{ONE_STEP}: not carried forward"
        others = line.get("change among the nodes not held", {}).get("mean", math.nan)
        return cells | {
            "without": _figure(line["baseline"]["mean"], decimals),
            "with": _figure(line["scenario"]["mean"], decimals),
            "change": _with_interval((change[name] for name in ("mean", "q2.5", "q97.5")), decimals),
            "among those not held": _figure(others, decimals),
        }

    return Table.from_rows(list(map(worded, by_line.values())), "Expected number with the outcome")
