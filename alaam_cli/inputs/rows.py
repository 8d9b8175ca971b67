"""Rows of a table that are not data: a survey program's extra headers, footnotes and totals."""

import re

import numpy as np

from alaam_cli.data.spelling import canonical
from alaam_cli.errors import InputError, quoted
from alaam_cli.inputs.families import families, plain_name
from alaam_cli.inputs.grid import PREAMBLE_ROWS, Grid
from alaam_cli.inputs.ids import IdIndex, Labels
from alaam_cli.inputs.values import MISSING_NUMBER, looks_numeric
from alaam_cli.notes import Notes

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
_FEWEST_PEOPLE = 3  # on a roster
_MOST_MARKS = 12  # different answers in it
_SAMPLE = 200  # rows, by which a column is judged


def _lines(body: Grid, first: int, last: int) -> str:
    return f"line {body.lines[first]}" if first == last else f"lines {body.lines[first]}-{body.lines[last]}"


def _letters(text: str) -> str:
    return re.sub(r"[\W_]", "", text.casefold())


def _repeats_names(row: list[str], names: list[str]) -> bool:
    echoes = [name for name, cell in zip(names, row, strict=False) if name and _letters(name) == _letters(cell)]
    return len(echoes) >= 2 and not any(map(looks_numeric, row))


def _names_the_respondents(row: list[str], below: Grid) -> bool:
    """Whether a row has a heading for each person, above a roster's ticks or ratings."""
    headings = {column: cell for column, cell in enumerate(row) if cell}
    columns = [below.column(column) for column in range(len(row))]
    # A heading does not recur below it, as an answer does.
    headings = {
        k: cell for k, cell in headings.items() if not row[0] or cell not in below.words.take(np.unique(columns[k]))
    }
    frames = families(headings, _FEWEST_PEOPLE)
    if any(family.before.endswith((" - ", "[")) and not any(map(looks_numeric, row)) for family in frames):
        return True  # as Qualtrics and LimeSurvey write a question before each choice
    for source, ids in enumerate(columns[:PREAMBLE_ROWS] if frames else ()):
        people = set(map(plain_name, below.words.take(np.unique(ids)))) - {""}
        for family in frames:
            named = [k for k, part in family.parts.items() if k != source and plain_name(part) in people]
            if len(named) >= max(_FEWEST_PEOPLE, len(people) / 2):
                answers = set(map(plain_name, below.words.take(np.unique([columns[k] for k in named])))) - {""}
                has_no_id = not row[source]
                are_marks = bool(answers) and (answers.isdisjoint(people) or not family.is_bare)
                if len(answers) <= _MOST_MARKS and (has_no_id or (are_marks and plain_name(row[source]) not in people)):
                    return True
    return False


def _is_rosters_header(row: list[str], body: Grid) -> bool:
    """A quick look comes first: such a row has words for its headings, or else no id."""
    words = sum(bool(cell) and not looks_numeric(cell) for cell in row)
    if len(row) <= _FEWEST_PEOPLE or len(body) <= _FEWEST_PEOPLE or (words < _FEWEST_PEOPLE and row[0]):
        return False
    return not looks_numeric(row[0]) and _names_the_respondents(row, body[1 : _SAMPLE + 1])


def _has_import_ids(row: list[str]) -> bool:
    """Says whether a row has import ids, as the last of Qualtrics's header rows has."""
    return any(cell.startswith('{"ImportId"') for cell in row)


def without_export_rows(body: Grid, names: list[str], notes: Notes) -> tuple[Grid, list[str]]:
    """Skips a survey program's further header, and returns its first row too.

    Qualtrics puts the questions below the header, and then in a CSV their ids. Other programs repeat the names, or
    give a roster's people there.
    """
    rows = [body.row(k) for k in range(min(len(body), 2))]
    count = next((k + 1 for k, row in enumerate(rows) if _has_import_ids(row)), 0)
    if rows and not count and (_repeats_names(rows[0], names) or _is_rosters_header(rows[0], body)):
        count = 1
    if count:
        notes.add(f"{body.source}: skipped {_lines(body, 0, count - 1)}, a survey program's further header.")
    has_questions = count and not _has_import_ids(rows[0])
    return body[count:], rows[0] if has_questions else []


def _is_remark(text: str, above: list[str]) -> bool:
    """Whether a cell reads as a remark, beside the cells above it."""
    words = len(text.split())
    if words > 1 and not looks_numeric(text) and all(map(looks_numeric, above)):
        return True
    most_words = max((len(cell.split()) for cell in above), default=0)
    if words >= max(_SENTENCE, most_words + 2):
        return True
    return bool(_NOTE.match(text)) and not any(map(_NOTE.match, above))


def without_footnotes(body: Grid, width: int, notes: Notes) -> Grid:
    """Skips lines at the end that have one cell, from the first that reads as a remark."""
    end = len(body)
    while width > 1 and end > max(len(body) - PREAMBLE_ROWS, 1) and len(body.row(end - 1)) == 1:
        end -= 1
    above = list(body.words.take(body[: min(end, _SAMPLE)].column(0)))
    for first in range(end, len(body)):
        (text,) = body.row(first)
        if _is_remark(text, above):
            lines = _lines(body, first, len(body) - 1)
            notes.warn(f"{body.source}: skipped {lines}, a note: {quoted(text)}.")
            return body[:first]
    return body


def _is_question(body: Grid) -> bool:
    """Whether the first row has words wherever the others have numbers, and has nothing that another row has."""
    first = body.row(0)
    below = [body.row(k) for k in range(1, min(len(body), _SAMPLE))]
    others = [{row[k] for row in below if k < len(row)} for k in range(min(len(first), _SAMPLE))]
    filled = [
        (cell, below) for cell, below in zip(first, others, strict=False) if cell.casefold() not in MISSING_NUMBER
    ]
    return len(filled) > 1 and not any(looks_numeric(cell) or cell in below for cell, below in filled)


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
