"""Rows of a table that are not data: a survey program's extra headers, footnotes and totals."""

import re

import numpy as np

from alaam_cli.errors import WARNING, InputError, quoted
from alaam_cli.inputs.formats.grid import PREAMBLE_ROWS, Grid
from alaam_cli.inputs.ids import IdIndex, Labels, canonical
from alaam_cli.inputs.values import MISSING_NUMBER, looks_numeric

_NOTE = re.compile(
    r"(notes?|sources?|nb|n\.b\.|key|legend|codes?|quelle|anmerkung(en)?)\s*[:.]|[*\u2020]|.*\s=\s|.*\w=\w.*\s",
    re.IGNORECASE,
)
_SUMMARY = re.compile(
    r"(grand |sub-?)?totals?\b.*|.* total|(sum|mean|average|summe|gesamt)\b[\s:]*(\(.*\))?", re.IGNORECASE
)
_STATISTIC = re.compile(
    r"n|count|sd|std\.?( ?dev\.?)?|median|min(imum)?|max(imum)?|avg|all|overall|%|percent", re.IGNORECASE
)
_SENTENCE = 6  # words
_SAMPLE = 200  # rows, by which a column is judged


def _lines(body: Grid, first: int, last: int) -> str:
    return f"line {body.lines[first]}" if first == last else f"lines {body.lines[first]}-{body.lines[last]}"


def _letters(text: str) -> str:
    return re.sub(r"[\W_]", "", text.casefold())


def _repeats_names(row: list[str], names: list[str]) -> bool:
    echoes = [name for name, cell in zip(names, row, strict=False) if name and _letters(name) == _letters(cell)]
    return len(echoes) >= 2 and not any(map(looks_numeric, row))


def without_export_rows(body: Grid, names: list[str], notes: list[str]) -> Grid:
    """Skips a survey program's further header.

    Qualtrics puts the questions below the header, and then in a CSV their ids. Other programs repeat the names.
    """
    rows = [body.row(k) for k in range(min(len(body), 2))]
    count = next((k + 1 for k, row in enumerate(rows) if any(cell.startswith('{"ImportId"') for cell in row)), 0)
    if rows and not count and _repeats_names(rows[0], names):
        count = 1
    if count:
        notes.append(f"{body.source}: skipped {_lines(body, 0, count - 1)}, a survey program's further header.")
    return body[count:]


def _is_remark(text: str, above: list[str]) -> bool:
    """Whether a cell reads as a remark, beside the cells above it."""
    words = len(text.split())
    if words > 1 and not looks_numeric(text) and all(map(looks_numeric, above)):
        return True
    most_words = max((len(cell.split()) for cell in above), default=0)
    if words >= max(_SENTENCE, most_words + 2):
        return True
    return bool(_NOTE.match(text)) and not any(map(_NOTE.match, above))


def without_footnotes(body: Grid, width: int, notes: list[str]) -> Grid:
    """Skips lines at the end that have one cell, from the first that reads as a remark."""
    end = len(body)
    while width > 1 and end > max(len(body) - PREAMBLE_ROWS, 1) and len(body.row(end - 1)) == 1:
        end -= 1
    above = list(body.words.take(body[: min(end, _SAMPLE)].column(0)))
    for first in range(end, len(body)):
        (text,) = body.row(first)
        if _is_remark(text, above):
            lines = _lines(body, first, len(body) - 1)
            notes.append(f"{WARNING}{body.source}: skipped {lines}, a note: {quoted(text)}.")
            return body[:first]
    return body


def _is_question(body: Grid) -> bool:
    """Whether the first row has words wherever the others have numbers, and has nothing that another row has."""
    first = body.row(0)
    below = [body.row(k) for k in range(1, min(len(body), _SAMPLE))]
    others = [{row[k] for row in below if k < len(row)} for k in range(min(len(first), _SAMPLE))]
    filled = [(cell, own) for cell, own in zip(first, others, strict=False) if cell.casefold() not in MISSING_NUMBER]
    return len(filled) > 1 and not any(looks_numeric(cell) or cell in own for cell, own in filled)


def _refuse_blank(index: IdIndex, body: Grid) -> None:
    for blank in ("", "NA", "NaN", "nan", "#N/A"):
        if index.has(blank):
            row = list(index.ids).index(blank)
            raise InputError(f"{body.place(row)}: this row has no id. Give it one, or remove the row.")


def _words_stand_out(ids: Labels) -> bool:
    """Whether nearly all ids are numbers."""
    return int(np.count_nonzero(ids.numbers < 0)) <= min(PREAMBLE_ROWS, len(ids) // 3)


def _refuse_summary(ids: Labels, body: Grid) -> None:
    """Looks for a row of totals: among the words if they stand out, and otherwise only at the end."""
    words = np.flatnonzero(ids.numbers < 0)
    stand_out = _words_stand_out(ids)
    suspects = words if stand_out else words[words == len(ids) - 1]
    for row in suspects.tolist():
        if _SUMMARY.fullmatch(ids[row]) or (stand_out and _STATISTIC.fullmatch(ids[row])):
            raise InputError(
                f"{body.place(row)}: the row {quoted(ids[row])} looks like a summary, not a node. Remove or rename it."
            )


def _refuse_second_header(ids: Labels, body: Grid, name: str) -> None:
    if len(ids) <= 2 or ids.numbers[0] >= 0:
        return
    other_words = ids.take(np.flatnonzero(ids.numbers < 0)[1:_SAMPLE])
    alone_with_a_space = " " in ids[0] and not any(" " in word for word in other_words)
    unlike_the_rest = _words_stand_out(ids) or _letters(ids[0]) == _letters(name) or alone_with_a_space
    if unlike_the_rest and _is_question(body):
        raise InputError(
            f"{body.place(0)}: this looks like a second header, not a node: its id is {quoted(ids[0])}. Remove the row."
        )


def _refuse_repeated_header(index: IdIndex, body: Grid, name: str) -> None:
    if not index.has(name):
        return
    row = list(index.ids).index(canonical(name))
    cells = body.row(row)
    if sum(map(bool, cells)) > 1 and not any(map(looks_numeric, cells)):
        raise InputError(f"{body.place(row)}: this repeats the header, as where files were joined. Remove the row.")


def check_ids(index: IdIndex, body: Grid, name: str) -> None:
    """Refuses a row whose id shows that it is no node. `name` is that of the column of ids."""
    _refuse_blank(index, body)
    _refuse_summary(index.ids, body)
    _refuse_second_header(index.ids, body, name)
    _refuse_repeated_header(index, body, name)
