"""Rows of a table that are not data: a survey program's extra headers, footnotes and totals."""

import re

import numpy as np

from alaam_cli.errors import WARNING, InputError, quoted
from alaam_cli.inputs.formats.grid import PREAMBLE_ROWS, Grid
from alaam_cli.inputs.ids import IdIndex, canonical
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


def without_export_rows(body: Grid, names: list[str], notes: list[str]) -> Grid:
    """Qualtrics puts the questions below the header, and then in a CSV their ids. Other programs repeat the names."""
    rows = [body.row(k) for k in range(min(len(body), 2))]
    count = next((k + 1 for k, row in enumerate(rows) if any(cell.startswith('{"ImportId"') for cell in row)), 0)
    if rows and not count:
        echoes = sum(
            bool(name) and _letters(name) == _letters(cell) for name, cell in zip(names, rows[0], strict=False)
        )
        count = int(echoes >= 2 and not any(map(looks_numeric, rows[0])))
    if count:
        notes.append(f"{body.source}: skipped {_lines(body, 0, count - 1)}, a survey program's further header.")
    return body[count:]


def without_footnotes(body: Grid, width: int, notes: list[str]) -> Grid:
    """Lines at the end that have one cell, which reads as a remark."""
    end = len(body)
    while width > 1 and end > max(len(body) - PREAMBLE_ROWS, 1) and len(row := body.row(end - 1)) == 1:
        end -= 1
    above = list(body.words.take(body[: min(end, _SAMPLE)].column(0)))
    numbered, wordiest = all(map(looks_numeric, above)), max((len(cell.split()) for cell in above), default=0)
    for first in range(end, len(body)):
        (text,) = row = body.row(first)
        words = len(text.split())
        unlike = (numbered and words > 1 and not looks_numeric(text)) or words >= max(_SENTENCE, wordiest + 2)
        if unlike or (_NOTE.match(text) and not any(map(_NOTE.match, above))):
            notes.append(
                f"{WARNING}{body.source}: skipped {_lines(body, first, len(body) - 1)}, a note: {quoted(row[0])}."
            )
            return body[:first]
    return body


def _is_question(body: Grid) -> bool:
    """Whether the first row has words wherever the others have numbers, and has nothing that another row has."""
    first, below = body.row(0), [body.row(k) for k in range(1, min(len(body), _SAMPLE))]
    others = [{row[k] for row in below if k < len(row)} for k in range(min(len(first), _SAMPLE))]
    filled = [(cell, own) for cell, own in zip(first, others, strict=False) if cell.casefold() not in MISSING_NUMBER]
    return len(filled) > 1 and not any(looks_numeric(cell) or cell in own for cell, own in filled)


def check_ids(index: IdIndex, body: Grid, name: str) -> None:
    for blank in ("", "NA", "NaN", "nan", "#N/A"):
        if index.has(blank):
            row = list(index.ids).index(blank)
            raise InputError(f"{body.place(row)}: this row has no id. Give it one, or remove the row.")
    ids, texts = index.ids, np.flatnonzero(index.ids.numbers < 0)
    few = len(texts) <= min(PREAMBLE_ROWS, len(ids) // 3)  # among numbers, a word stands out
    for row in texts.tolist() if few else texts[texts == len(ids) - 1].tolist():
        if _SUMMARY.fullmatch(ids[row]) or (few and _STATISTIC.fullmatch(ids[row])):
            raise InputError(
                f"{body.place(row)}: the row {quoted(ids[row])} looks like a summary, not a node. Remove or rename it."
            )
    unlike = (
        few
        or _letters(ids[0]) == _letters(name)
        or (" " in ids[0] and not any(" " in i for i in ids.take(texts[1:_SAMPLE])))
    )
    if len(ids) > 2 and ids.numbers[0] < 0 and unlike and _is_question(body):
        raise InputError(
            f"{body.place(0)}: this looks like a second header, not a node: its id is {quoted(ids[0])}. Remove the row."
        )
    cells = body.row(place := list(ids).index(canonical(name))) if index.has(name) else []
    if sum(map(bool, cells)) > 1 and not any(map(looks_numeric, cells)):
        raise InputError(f"{body.place(place)}: this repeats the header, as where files were joined. Remove the row.")
