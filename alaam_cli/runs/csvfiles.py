"""Tables as CSV, and the CSV files beside a run."""

import csv
import io
import math
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from alaam_cli.runs.storage import write_file
from alaam_cli.table import Table

_FORMULA = re.compile(r"(?![+-]\d+(\.\d+)?\Z)\s*[=+\-@]|[\t\r]")


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return "'" + value if _FORMULA.match(value) else value  # else a spreadsheet would run it as a formula
    if isinstance(value, bool):
        return "true" if value else "false"
    return "" if value != value else value


def _cells(values: list[Any]) -> Iterable[Any]:
    """Columns of plain numbers, which are the long ones, need no look at each cell."""
    plain = set(map(type, values)) <= {int, float} and not math.isnan(sum(values))
    return values if plain else map(_cell, values)


def to_csv(table: Table) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_cell, table.columns))
    writer.writerows(zip(*map(_cells, table.columns.values()), strict=True))
    return text.getvalue()


def beside(run: Path, ending: str) -> Path:
    """run.h5 and `gof.csv` give run.gof.csv."""
    stem = run.stem if run.suffix.lower() in (".h5", ".hdf5", ".nc") else run.name
    return run.with_name(f"{stem}.{ending}")


def write_csv(run: Path, kind: str, table: Table) -> None:
    write_file(beside(run, f"{kind}.csv"), to_csv(table).encode())
