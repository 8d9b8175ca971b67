"""What cells mean: numbers, true and false, missing, or labels."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import chain, compress

import numpy as np

from alaam_cli import limits
from alaam_cli._core.tokens import Spelling
from alaam_cli.arrays import Floats, Ints, distinct
from alaam_cli.data.dataset import Column
from alaam_cli.data.spelling import NOTATIONS, canonical, number
from alaam_cli.data.times import are_more_than_numbers
from alaam_cli.errors import InputError, first_few, quoted
from alaam_cli.frozen import frozen
from alaam_cli.inputs.cells import Cells
from alaam_cli.inputs.grid import Grid
from alaam_cli.inputs.ids import Labels, natural_order
from alaam_cli.inputs.meanings import is_no_answer

MISSING = frozenset({"", "na", "n/a", "n.a.", "nan", "null", ".", "<na>", "#n/a", "#na", "#null!"})
# These may be real answers in a column of labels (religion: none), so they mean missing only among numbers.
MISSING_NUMBER = (
    MISSING | {"none", "nil", "missing", "?", "-", "--", "\u2013", "\u2014"} | {f".{c}" for c in "abcdefgh"}
)
FLAGS = {"true": 1.0, "t": 1.0, "yes": 1.0, "y": 1.0, "false": 0.0, "f": 0.0, "no": 0.0, "n": 0.0}

R_MISSING_INTEGER = -(2**31)  # as its igraph writes NA
UCINET_MISSING = (1e37, 1.1e38)  # the range of its code, which is 1e38 in single precision
SPREADSHEET_ERROR = re.compile(r"#N/A|#[A-Z/0]+[!?]")

_SAMPLE = 20  # of its labels, by which a column is judged
_NOT_LABELS = {
    "dates or times": re.compile(r"(\d{1,4}[-/.]\w{1,3}[-/.]\d{2,4}[ t]?)?(\d\d?:\d\d.*)?"),
    "numbers with brackets or a minus after them": re.compile(r"\(\d+\)|\d+-"),
    "numbers with units": re.compile(
        r"[-+]?([$\u20ac\u00a3\u00a5] ?[\d.,]+|[\d.,]+ ?([%$\u20ac\u00a3]|[kc]?m|kg|years?|yrs?))"
    ),
}
_WRITTEN_NEGATIVE = re.compile(r"\( ?[\d.,' ]*\d ?\)|[\d.,' ]*\d ?[-\u2212]")
_SENTINEL = re.compile(r"-?(9{2,}|9+[78]|7{2,}|8{2,})|-[1789]")


def is_ucinets_missing(values: Floats) -> np.ndarray:
    return (values >= UCINET_MISSING[0]) & (values <= UCINET_MISSING[1])


def looks_numeric(word: str) -> bool:
    return any(notation.fullmatch(word) for notation in NOTATIONS.values())


def is_free_text(cells: Cells) -> bool:
    """Whether nearly every row has words of its own, and more of them than a term could have levels."""
    used = distinct(cells.codes)
    if len(used) <= max(limits.LEVELS, 0.9 * len(cells.codes)):
        return False
    return bool((cells.words.take(used[:: len(used) // _SAMPLE]).plain()[1] == Spelling.WORD).mean() > 0.9)


def interpret(cells: Cells, extra_missing: Sequence[str] = (), categorical: bool = False) -> Column:
    """Reads cells as numbers or labels. A fault is kept in the column, and raised only if the column is used."""
    codes = cells.about.codes.get(cells.name, {})
    try:
        column = _interpreted(cells, extra_missing, categorical or cells.name in cells.about.factors, codes)
    except InputError as error:
        return Column(cells.name, np.full(len(cells.codes), np.nan), problem=str(error))
    about = cells.about
    return replace(
        column,
        lines=cells.lines,
        source=cells.source,
        codes=codes,
        order=about.orders.get(cells.name, ()),
        is_ordered=cells.name in about.ordered,
        caution=about.cautions.get(cells.name, column.caution),
    )


def with_labels_kept(column: Column, cells: Cells, labels: Sequence[str]) -> Column:
    """Gives back the labels that were read as missing, although they are listed. NA may be a country."""
    words, index = cells.compact()
    lost = [place for place in np.unique(index[np.isnan(column.values)]).tolist() if words[place] in labels]
    if column.levels is None or not lost:
        return column
    values = column.values.copy()
    for offset, place in enumerate(lost):
        values[index == place] = len(column.levels) + offset
    return replace(column, values=values, levels=(*column.levels, *(words[place] for place in lost)))


def interpret_times(cells: Cells, extra_missing: Sequence[str], categorical: bool) -> Column:
    """Reads a column of times. Numbers stay as they were written, if they could be dates such as 2020.10."""
    column = interpret(cells, extra_missing, categorical)
    if column.levels is not None or column.problem:
        return column
    as_written = interpret(cells, extra_missing, categorical=True)
    return as_written if not column.codes and are_more_than_numbers(as_written.levels or ()) else column


@frozen
class _Words:
    """A column's distinct words, sorted into numbers, texts and those that mean missing."""

    words: Labels
    index: Ints  # each row's word
    values: Floats  # each word's number, or NaN
    missing: np.ndarray  # for each word, whether it means missing even among labels
    texts: Ints  # the words that are no numbers, and do not mean missing among numbers
    folded: list[str]  # those words in lower case

    @property
    def numbers(self) -> Floats:
        return self.values[~np.isnan(self.values)]

    def with_texts_as(self, numbers: Sequence[float] | Floats) -> Floats:
        values = self.values.copy()
        values[self.texts] = numbers
        return values

    def mostly_text(self) -> bool:
        counts = np.bincount(self.index, minlength=len(self.words))
        return bool(counts[~np.isnan(self.values)].sum() < counts[self.texts].sum())


def _sorted_words(cells: Cells, extra_missing: Sequence[str], categorical: bool, codes: Mapping[float, str]) -> _Words:
    words, index = cells.compact()
    try:
        values = cells.numbers(words, index)
    except InputError:
        if not categorical:
            raise
        values = np.full(len(words), np.nan)
    extra = {code.casefold() for code in extra_missing}
    by_label = (code for code, label in codes.items() if label.casefold() in extra)
    missing = np.isin(values, [R_MISSING_INTEGER, *map(number, extra_missing), *by_label]) | is_ucinets_missing(values)
    # By whole lists, since a column may be of free text.
    others = np.flatnonzero(np.isnan(values))
    folded = list(map(str.casefold, words.take(others)))
    missing[others] = np.fromiter(map((MISSING | extra).__contains__, folded), bool, len(others))
    is_text = ~np.fromiter(map((MISSING_NUMBER | extra).__contains__, folded), bool, len(others))
    values[missing] = np.nan
    return _Words(words, index, values, missing, others[is_text], list(compress(folded, is_text.tolist())))


def _refuse_spreadsheet_errors(cells: Cells, kinds: _Words) -> None:
    if "#" not in "".join(kinds.folded):
        return
    for k in kinds.texts.tolist():
        if SPREADSHEET_ERROR.fullmatch(kinds.words[k]):
            raise InputError(
                f"{cells.place_of(kinds.index == k)}: column {quoted(cells.name)} has a spreadsheet's error, "
                f"{quoted(kinds.words[k])}. Correct the cell, or list it under `attributes.na` if it means missing."
            )


def _as_numbers(cells: Cells, kinds: _Words) -> Column | None:
    """Reads plain numbers, or yes and no beside at most 0 and 1."""
    if kinds.folded and not (all(map(FLAGS.__contains__, kinds.folded)) and np.isin(kinds.numbers, (0, 1)).all()):
        return None
    values = kinds.with_texts_as([FLAGS[word] for word in kinds.folded])
    caution = _no_answers(cells, values) or _odd_codes(cells, values, kinds.index)
    return Column(cells.name, values[kinds.index], caution=caution)


def no_answers_count(name: str, shown: Sequence[str]) -> str:
    """Words the doubt about values such as "Don't know" in the column `name`."""
    return (
        f"Column {quoted(name)} has {first_few(shown, 8)}, which would count as answers. If they mean missing, list "
        "them under `attributes.na`."
    )


def _no_answers(cells: Cells, values: Floats) -> str | None:
    """Warns of codes whose labels say that they are no answers."""
    codes = cells.about.codes.get(cells.name, {})
    shown = [f"{code:g} = {label}" for code, label in codes.items() if is_no_answer(label) and code in values]
    return no_answers_count(cells.name, shown) if shown else None


def _as_an_accountants(cells: Cells, kinds: _Words) -> Column | None:
    """Reads numbers whose negatives are written (1.75) or 1.75-."""
    if not all(map(_WRITTEN_NEGATIVE.fullmatch, kinds.folded)):
        return None
    sizes = [text.strip("()-\u2212 ") for text in kinds.folded]
    if not len(kinds.numbers) and all(map(str.isdecimal, sizes)):  # which may number some labels
        return None
    words = list(kinds.words)
    for text, size in zip(kinds.texts.tolist(), sizes, strict=True):
        words[text] = f"-{size}"
    values = np.where(kinds.missing, np.nan, cells.numbers(Labels.of(words), kinds.index))
    if np.isnan(values[kinds.texts]).any():
        return None
    first = kinds.texts[0]
    caution = (
        f"Column {quoted(cells.name)} writes negative numbers as accounts do: {quoted(kinds.words[first])} was read as "
        f"{values[first]:g}."
    )
    return Column(cells.name, values[kinds.index], caution=caution)


def _as_percentages(cells: Cells, kinds: _Words) -> Column | None:
    """Reads cells such as 12%, beside which the only plain number may be 0."""
    if kinds.numbers.any() or not all(text.endswith("%") for text in kinds.folded):
        return None
    shares = cells.numbers(Labels.of([text[:-1].strip() for text in kinds.folded]), kinds.index) / 100
    if np.isnan(shares).any():
        return None
    caution = f"Column {quoted(cells.name)} holds percentages: {quoted(kinds.folded[0])} was read as {shares[0]:g}."
    return Column(cells.name, kinds.with_texts_as(shares)[kinds.index], caution=caution)


def _as_labels(cells: Cells, kinds: _Words) -> Column | None:
    if not kinds.mostly_text():
        return None
    column = _labels(cells, list(kinds.words), kinds.index, kinds.missing)
    for kind, form in _NOT_LABELS.items():
        if all(map(form.fullmatch, kinds.folded[:_SAMPLE])):
            caution = (
                f"Column {quoted(cells.name)} holds {kind}, such as {quoted(kinds.words[kinds.texts[0]])}, which were "
                "read as labels. If that is meant, list it under `attributes.categorical`; else make plain numbers of "
                "it."
            )
            return replace(column, caution=caution)
    return column


def _with_stray_words(cells: Cells, kinds: _Words) -> Column:
    stray = np.isin(kinds.index, kinds.texts)
    first_row = np.flatnonzero(stray)[cells.lines[stray].argmin()]
    word = kinds.words[kinds.index[first_row]]
    problem = (
        f"{cells.place_of(stray)}: column {quoted(cells.name)} holds numbers, but here it has {quoted(word)}. "
        "Correct the cell; or list it under `attributes.na` if it means missing; or list the column under "
        "`attributes.categorical` if it holds labels."
    )
    return Column(cells.name, kinds.values[kinds.index], problem=problem)


def _interpreted(cells: Cells, extra_missing: Sequence[str], categorical: bool, codes: Mapping[float, str]) -> Column:
    kinds = _sorted_words(cells, extra_missing, categorical, codes)
    _refuse_spreadsheet_errors(cells, kinds)
    if categorical:
        labels = [codes.get(value, word) for value, word in zip(kinds.values.tolist(), kinds.words, strict=True)]
        column = _labels(cells, labels, kinds.index, kinds.missing)
    else:
        readings = (read(cells, kinds) for read in (_as_numbers, _as_percentages, _as_an_accountants, _as_labels))
        column = next(filter(None, readings), None) or _with_stray_words(cells, kinds)
    missing = np.unique(kinds.index[np.isnan(column.values)])[:_SAMPLE]
    return replace(column, missing_words=[word or "NA" for word in kinds.words.take(missing)])


def _labels(cells: Cells, words: list[str], index: Ints, missing: np.ndarray) -> Column:
    present = list(compress(words, (~missing).tolist()))
    # ASCII words that start with no digit or sign are already as `canonical` would make them.
    plain = min(present, default=":") >= ":" and "".join(present).isascii()
    labels = present if plain else list(map(canonical, present))
    levels = tuple(sorted(set(labels))) if plain else _in_order(list(set(labels)))
    number_of = dict(zip(levels, range(len(levels)), strict=True))
    values = np.full(len(words), np.nan)
    values[~missing] = np.fromiter(map(number_of.__getitem__, labels), float, len(labels))
    return Column(cells.name, values[index], levels, caution=_levels_alike(cells.name, levels))


def _levels_alike(name: str, levels: Sequence[str]) -> str | None:
    """Warns of two levels that differ only in case."""
    if len(set(map(str.casefold, levels))) == len(levels):
        return None
    first = dict[str, str]()
    twin = next(level for level in levels if first.setdefault(level.casefold(), level) != level)
    return f"Column {quoted(name)} has both {quoted(first[twin.casefold()])} and {quoted(twin)} as levels."


def _in_order(labels: list[str]) -> tuple[str, ...]:
    return tuple(map(labels.__getitem__, natural_order(labels).tolist()))


def _is_far_from(value: float, rest: Floats) -> bool:
    """Whether a value lies far outside others, which are sorted."""
    gap = max(rest[0] - value, value - rest[-1])
    return bool(gap > 1.5 * (rest[-1] - rest[0]) or (value <= -9 and rest[0] >= 0))


def _odd_codes(cells: Cells, values: Floats, index: Ints) -> str | None:
    """Warns of a value such as -99 or 999 that lies far outside the rest."""
    seen = np.sort(values[~np.isnan(values)])
    ends = {*seen[:3].tolist(), *seen[-3:].tolist()}
    suspects = sorted(value for value in ends if value.is_integer() and _SENTINEL.fullmatch(str(int(value))))
    if not suspects:
        return None
    # All together first, since 98 and 99 hide each other.
    for ignored in (suspects, *([value] for value in suspects)):
        rest = seen[~np.isin(seen, ignored)]
        for value in ignored:
            if len(rest) > 1 and _is_far_from(value, rest):
                return (
                    f"{cells.place_of(values[index] == value)}: column {quoted(cells.name)} has {value:.0f}, far from "
                    f"its other values ({rest[0]:g} to {rest[-1]:g}). If it means missing, list it under "
                    "`attributes.na`."
                )
    return None


def header_name(word: str) -> str:
    return unicodedata.normalize("NFC", word)


def has_any(grid: Grid, codes: Sequence[str]) -> bool:
    """Says whether a table has one of these codes anywhere, as a number, a text or a label."""
    if not codes:
        return False
    values = grid.words.plain()[0]
    if np.isin(values, list(map(number, codes))).any():
        return True
    labels = (label for by_code in grid.about.codes.values() for label in by_code.values())
    texts = chain(labels, map(canonical, grid.words.take(np.flatnonzero(np.isnan(values)))))
    return not {code.casefold() for code in codes}.isdisjoint(map(str.casefold, texts))
