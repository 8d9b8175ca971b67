"""SPSS, Stata and SAS files, through pyreadstat. Codes stay numbers, and their labels go beside them."""

import io
import re
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from alaam_cli.data.spelling import match_name
from alaam_cli.errors import first_few, quoted
from alaam_cli.inputs.account import choose, unused
from alaam_cli.inputs.formats.typed import cell_text, grid_from_frame, library
from alaam_cli.inputs.grid import About, Grid
from alaam_cli.inputs.meanings import is_no_answer
from alaam_cli.inputs.values import MISSING
from alaam_cli.notes import Notes
from alaam_cli.spec.files import Layout, TableSpec

_SAS = bytes(12) + bytes.fromhex("c2ea8160b31411cfbd92080009c7318c181f1011")
_MEMBER = re.compile(rb"HEADER RECORD\*{7}MEMB")
_RECORD = 80  # bytes, in a transport file
_AS_ICONV = {
    "latin-1": "latin1",
    "latin_1": "latin1",
    "utf_8": "utf-8",
    "mac_roman": "macintosh",
}  # from Python's names
_DATE_FORMAT = re.compile(r"%-?(t[cCdwmqh]|d)|.*(DATE|TIME|DDMMYY|MMDDYY|YYMMDD|YMDHMS|8601|TOD|HHMM|MOYR|QYR|WKYR)")


def statistical_kind(data: bytes, suffix: str) -> str | None:
    if data[:4] in (b"$FL2", b"$FL3"):
        return "sav"
    if data.startswith(b"<stata_dta>") or suffix == ".dta":
        return "dta"
    if data.startswith(_SAS):
        return "sas7bdat"
    if data.startswith(b"HEADER RECORD*******LIB"):
        return "xport"
    return "por" if b"SPSSPORT" in re.sub(rb"[\r\n]", b"", data[:600]) else None


def _one_data_set(data: bytes, source: str, wanted: str | None, key: str, notes: Notes) -> bytes:
    """A SAS transport file may hold several, and pyreadstat would read on from one into the next."""
    starts = [member.start() for member in _MEMBER.finditer(data) if member.start() % _RECORD == 0]
    if len(starts) < 2:
        return data
    names = [data[start + 2 * _RECORD + 8 :][:32].split()[0].partition(b"SASDATA")[0].decode() for start in starts]
    if wanted is None:
        unused(notes, source, f"the data sets after the first: {first_few(names[1:])}. `{key}` chooses one")
    place = 0 if wanted is None else choose(names, wanted, source, "data set", key, notes)
    return data[: starts[0]] + data[starts[place] : [*starts, len(data)][place + 1]]


def _reader(kind: str, source: str, encoding: str | None) -> Any:
    read = getattr(library("pyreadstat", source), f"read_{kind}")
    if encoding and kind != "por":  # which has its own table of characters
        return partial(read, encoding=_AS_ICONV.get(encoding.casefold(), encoding))
    return read


def _in_single_precision(frame: Any, metadata: Any) -> list[str]:
    types = metadata.readstat_variable_types
    return [name for name in frame if types.get(name) == "float" and frame[name].dtype.kind == "f"]


def _declared_missing(data: bytes, kind: str, source: str, encoding: str | None, column: Any) -> dict[int, list[str]]:
    """Returns the code and the label of each cell of a column that the file declares missing, by its row."""
    if kind not in ("sav", "dta", "sas7bdat"):
        return {}
    read = _reader(kind, source, encoding)
    frame, metadata = read(io.BytesIO(data), usecols=[column.name], user_missing=True, disable_datetime_conversion=True)
    labels = metadata.variable_value_labels.get(column.name, {})
    codes = frame[column.name][column.isna()].dropna()
    return {
        row: [f".{code}" if isinstance(code, str) else cell_text(code), labels.get(code, "").strip()]
        for row, code in codes.items()
    }


def _with_answers(column: Any, declared: dict[int, list[str]], words: Sequence[str], notes: Notes) -> Any:
    """Puts back the cells that are declared missing, and that the config names by their code or their label."""
    spelled = {word.casefold(): word for word in words if word.casefold() not in MISSING}
    column = column.astype(object)
    swept_up = set()
    for row, (code, label) in declared.items():
        if word := spelled.get(code.casefold()) or spelled.get(label.casefold()):
            column[row] = word
        elif is_no_answer(label) and len(spelled) < len(words):
            swept_up.add(label)
    if swept_up:
        notes.warn(
            f"in {quoted(column.name)}, NA also stands for {first_few(sorted(swept_up))}. In `outcome.never`, name "
            "the code or the label that means never."
        )
    return column


def _read(data: bytes, kind: str, source: str, encoding: str | None) -> tuple[Any, Any, dict[str, str]]:
    """One date that Python cannot hold spoils its own column alone."""
    read = _reader(kind, source, encoding)
    try:
        frame, metadata = read(io.BytesIO(data))
        return frame, metadata, {}
    except (OverflowError, ValueError):
        frame, metadata = read(io.BytesIO(data), disable_datetime_conversion=True)
    dates = [name for name, form in metadata.original_variable_types.items() if _DATE_FORMAT.match(form or "")]
    advice = "holds dates, and one in the file is out of range. Correct it, or make a plain number of the column."
    return frame, metadata, {name: f"Column {quoted(name)} of {source} {advice}" for name in dates}


def _labels_of_codes(
    frame: Any, metadata: Any, categorical: Sequence[str], source: str, notes: Notes
) -> dict[str, dict[float, str]]:
    """Returns the labels of each column's numbers. A categorical column of text gets its labels in place."""
    codes = dict[str, dict[float, str]]()
    asked = {name.casefold() for name in categorical}
    for name, labels in metadata.variable_value_labels.items():
        if frame[name].dtype.kind in "fiu" or any(not isinstance(code, str) for code in labels):
            codes[name] = {float(code): label.strip() for code, label in labels.items() if not isinstance(code, str)}
        elif name.casefold() in asked:
            frame[name] = frame[name].astype(object).replace(labels)
    if as_codes := [name for name in metadata.variable_value_labels if name.casefold() not in asked]:
        notes.warn(
            f"{source}: {first_few(as_codes)} have value labels, and were read as their numeric codes. "
            "List a column under `attributes.categorical` to use its labels."
        )
    return codes


def read_statistical(data: bytes, kind: str, source: str, spec: Layout, section: str, notes: Notes) -> Grid:
    if kind == "xport":
        data = _one_data_set(data, source, spec.sheet, f"{section}.sheet", notes)
    frame, metadata, problems = _read(data, kind, source, spec.encoding)
    frame = frame.astype(dict.fromkeys(_in_single_precision(frame, metadata), np.float32))
    for wanted, words in spec.answers.items() if isinstance(spec, TableSpec) else ():
        if (name := match_name(wanted, frame.columns)) and name not in problems and frame[name].isna().any():
            declared = _declared_missing(data, kind, source, spec.encoding, frame[name])
            frame[name] = _with_answers(frame[name], declared, words, notes)
    codes = _labels_of_codes(frame, metadata, spec.categorical if isinstance(spec, TableSpec) else (), source, notes)
    questions = {name: label for name, label in metadata.column_names_to_labels.items() if label}
    return grid_from_frame(frame, source, About(problems=problems, codes=codes, questions=questions))
