"""Tables as CSV, and the CSV files beside a run."""

import codecs
import csv
import io
import math
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

from alaam_cli.runs.storage import head_of, write_file
from alaam_cli.system.files import FileInUseError
from alaam_cli.table import Table

# A spreadsheet may split on semicolons, and would then run what follows one as a formula too.
_FORMULA = re.compile(r'(?:^|(?<=;))(?![+-]\d+(?:\.\d+)?(?:;|\Z))(?=[\s"]*[=+\-@])')
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069]")
_SUSPECT = re.compile(rf"[;=+\-@]|{_CONTROL.pattern}")
# How each of a run's tables starts, by which to tell it from a file of the user's
_HEADS = {
    "summary": "term,mean", "chains": "chain,draw", "missing": "id,probability", "groups": "group,term,mean",
    "new_group": "term,mean", "gof": "run,statistic", "gof_groups": "run,group,statistic", "dic": "run,mean_deviance",
    "evidence": "run,lambda", "sensitivity": "phi,term", "effects": "column,change", "effects_curve": "contacts,up_to",
    "effects_by": "column,change",
    "predict": "id,probability,q2.5", "predict_total": "total,mean", "loo": "run,elpd_loo",
    "loo_nodes": "id,outcome,probability,elpd_loo", "gof_times": "run,statistic", "robustness": "check,term,mean",
    "hidden_trait": "source,likeness", "scenarios": "scenario,", "target": "strategy,gain",
    "target_people": "strategy,id", "target_times": "strategy,mean",
}  # fmt: skip


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return _FORMULA.sub("'", _CONTROL.sub(lambda mark: repr(mark[0])[1:-1], value))
    if isinstance(value, bool):
        return "true" if value else "false"
    return "" if value != value else value


def _cells(values: list[Any]) -> Iterable[Any]:
    """Columns of plain numbers or ids, which are the long ones, need no look at each cell."""
    kinds = set(map(type, values))
    plain = (
        not _SUSPECT.search("".join(values))
        if kinds == {str}
        else kinds <= {int, float} and not math.isnan(sum(values))
    )
    return values if plain else map(_cell, values)


_TEXTS = WeakKeyDictionary[Table, str]()  # a table is often both saved and printed, and may have a million rows


def to_csv(table: Table) -> str:
    if table not in _TEXTS:
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(map(_cell, table.columns))
        writer.writerows(zip(*map(_cells, table.columns.values()), strict=True))
        _TEXTS[table] = text.getvalue()
    return _TEXTS[table]


def beside(run: Path, ending: str) -> Path:
    """run.h5 and `gof.csv` give run.gof.csv."""
    stem = run.stem if run.suffix.lower() in (".h5", ".hdf5", ".nc") else run.name
    return run.with_name(f"{stem}.{ending}")


def is_foreign(run: Path, kind: str) -> bool:
    """Whether something other than such a table has its name. A spreadsheet may have saved it again."""
    try:
        head = head_of(beside(run, f"{kind}.csv"))
    except FileInUseError:  # nor can it be replaced, and writing says so
        return False
    head = head.removeprefix(codecs.BOM_UTF8).replace(b'"', b"").replace(b";", b",")
    head = head.replace(b",time,", b",", 1)  # which a study over time adds
    return bool(head) and not head.startswith(_HEADS[kind].encode())


def write_csv(run: Path, kind: str, table: Table) -> None:
    write_file(beside(run, f"{kind}.csv"), to_csv(table).encode(), like=run)
