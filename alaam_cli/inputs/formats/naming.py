"""Whom a cell names: nobody, one person, or a list of people."""

import re
from collections.abc import Sequence

import numpy as np

from alaam_cli.data.spelling import number
from alaam_cli.inputs.grid import Grid
from alaam_cli.inputs.ids import IdIndex, Labels
from alaam_cli.inputs.values import MISSING_NUMBER, looks_numeric

SAMPLE = 2000  # rows, by which a column is judged
_SEPARATORS = (r"[;|\n]", ",", r"\s+")  # the surest first: a name may have a comma in it, and often a space


def is_a_code(word: str, codes: Sequence[str]) -> bool:
    """Whether it is one of these, as text in any case or as a number."""
    folded = word.casefold()
    return any(folded == code.casefold() or number(word) == number(code) for code in codes)


def is_nobody(word: str, index: IdIndex, codes: Sequence[str]) -> bool:
    return is_a_code(word, codes) or (word.casefold() in MISSING_NUMBER and not index.has(word))


def nobody_in(words: Labels, index: IdIndex, codes: Sequence[str]) -> list[int]:
    """The words that are blank or NA, or one of these codes."""
    others = np.flatnonzero(words.numbers < 0)
    texts = zip(others.tolist(), words.take(others), strict=True)
    nobody = [k for k, word in texts if (codes or word.casefold() in MISSING_NUMBER) and is_nobody(word, index, codes)]
    if codes:
        numeric_codes = [value for value in map(number, codes) if value >= 0]
        nobody += np.flatnonzero(np.isin(words.numbers, numeric_codes)).tolist()
    return nobody


def is_node(word: str, index: IdIndex) -> bool:
    return index.has(word) or bool(index.alike(word))


def _without_brackets(word: str) -> str:
    """The items of a list as Python or R prints it: ['a', 'b'] or c("a", "b")."""
    listed = re.fullmatch(r"\[(.*)\]|c\((.*)\)", word, re.DOTALL)
    return re.sub("['\"]", "", listed[1] or listed[2] or "") if listed else word


def contacts_in(word: str, index: IdIndex, level: int = 0) -> list[str]:
    """A cell's contacts. It is split no further than it must be, by the separators from number `level` on."""
    word = word.strip()
    if level == len(_SEPARATORS) or is_node(word, index) or not re.search(r"[;|,\s\[(]", word):
        return [word]
    if level == 0:
        word = _without_brackets(word)
    parts = [piece for part in re.split(_SEPARATORS[level], word) for piece in contacts_in(part, index, level + 1)]
    if level == 0 or all(looks_numeric(part) or is_node(part, index) for part in parts):
        return parts
    commas_give_a_node = level == 1 and any(is_node(part, index) for part in parts)
    return parts if commas_give_a_node else [word]


def stem_of(name: str) -> str | None:
    """A column's name without its last number, which friend1 and friend2 share."""
    match = re.fullmatch(r"(.*\D)\d+(\D*)", name.casefold())
    return match and f"{match[1]}#{match[2]}"


def share_of_nodes(body: Grid, column: int, index: IdIndex, codes: Sequence[str] = ()) -> tuple[float, list[str]]:
    """The share of nodes among the contacts that a column would name, and those contacts."""
    cells, counts = np.unique(body[:SAMPLE].column(column), return_counts=True)
    named = [
        (piece, count)
        for word, count in zip(body.words.take(cells), counts.tolist(), strict=True)
        for piece in contacts_in(word, index)
        if not is_nobody(piece, index, codes)
    ]
    total = sum(count for _, count in named)
    return sum(count for piece, count in named if is_node(piece, index)) / max(total, 1), [piece for piece, _ in named]


def has_lists(body: Grid, column: int, index: IdIndex) -> bool:
    """Whether some cell of the column names several contacts."""
    sample = body[:SAMPLE]
    cells = (cell for cell in sample.words.take(np.unique(sample.column(column))) if not cell.isdecimal())
    lists = (contacts_in(cell, index) for cell in cells)
    return any(len(pieces) > 1 and any(is_node(piece, index) for piece in pieces) for pieces in lists)
