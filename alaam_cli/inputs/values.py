"""What cells mean: numbers, true and false, missing, or labels."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from alaam_cli import limits
from alaam_cli._core.tokens import Spelling
from alaam_cli.arrays import Floats, Ints, distinct
from alaam_cli.errors import InputError, quoted
from alaam_cli.inputs.config.settings import Settings
from alaam_cli.inputs.dataset import Column
from alaam_cli.inputs.formats.grid import About, Grid
from alaam_cli.inputs.ids import Labels, canonical, natural_order
from alaam_cli.inputs.places import place

MISSING = frozenset({"", "na", "n/a", "n.a.", "nan", "null", ".", "<na>", "#n/a", "#na", "#null!"})
# These may be real answers in a column of labels (religion: none), so they mean missing only among numbers.
MISSING_NUMBER = (
    MISSING | {"none", "nil", "missing", "?", "-", "--", "\u2013", "\u2014"} | {f".{c}" for c in "abcdefgh"}
)
FLAGS = {"true": 1.0, "t": 1.0, "yes": 1.0, "y": 1.0, "false": 0.0, "f": 0.0, "no": 0.0, "n": 0.0}

R_MISSING_INTEGER = -(2**31)  # as its igraph writes NA
SPREADSHEET_ERROR = re.compile(r"#N/A|#[A-Z/0]+[!?]")

_SAMPLE = 20  # of its labels, by which a column is judged
_NOT_LABELS = {
    "dates or times": re.compile(r"(\d{1,4}[-/.]\w{1,3}[-/.]\d{2,4}[ t]?)?(\d\d?:\d\d.*)?"),
    "numbers with units": re.compile(
        r"[-+]?([$\u20ac\u00a3\u00a5] ?[\d.,]+|[\d.,]+ ?([%$\u20ac\u00a3]|[kc]?m|kg|years?|yrs?))"
    ),
}
_COULD_BE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_SENTINEL = re.compile(r"-?(9{2,}|9+[78]|7{2,}|8{2,})|-[1789]")


def _notation(point: str, group: str) -> re.Pattern[str]:
    whole = rf"(\d+|[1-9]\d{{0,2}}([{group} '\u00a0\u202f]\d{{3}})+)"
    return re.compile(rf"[+\-\u2212]?({whole}([{point}]\d*)?|[{point}]\d+)([eE][+-]?\d+)?", re.ASCII)


_NOTATIONS = {"point": _notation(".", ","), "comma": _notation(",", ".")}
_TO_PLAIN = {
    "point": str.maketrans("\u2212", "-", ", '\u00a0\u202f"),
    "comma": str.maketrans("\u2212,", "-.", ". '\u00a0\u202f"),
}


def number(word: str, decimal: str = "point") -> float:
    """NaN where the word is not a finite number in this notation."""
    if not _NOTATIONS[decimal].fullmatch(word):
        return np.nan
    value = float(word.translate(_TO_PLAIN[decimal]))
    return value if abs(value) < 1e100 else np.nan


def looks_numeric(word: str) -> bool:
    return any(notation.fullmatch(word) for notation in _NOTATIONS.values())


def _decimal_marks(words: Iterable[str]) -> set[str]:
    """The notations in which alone some word is a number."""
    marks: set[str] = set()
    for word in words:
        if "," in word or "." in word:
            fits = [name for name, notation in _NOTATIONS.items() if notation.fullmatch(word)]
            marks.update(fits if len(fits) == 1 else ())
    return marks


def _marks_of(words: Labels, spellings: Ints) -> set[str]:
    return _decimal_marks(words.take(np.flatnonzero(spellings == Spelling.UNPLAIN))) | (
        {"point"} if (spellings == Spelling.POINTED).any() else set()
    )


@dataclass(frozen=True)
class Cells:
    """A column as it was written. `key` is the config section that can settle a doubt about it."""

    name: str
    source: str
    words: Labels
    codes: Ints
    lines: Ints
    key: str
    decimal: str | None
    delimiter: str
    about: About

    @classmethod
    def of(cls, grid: Grid, name: str, codes: Ints, lines: Ints, key: str, settings: Settings) -> "Cells":
        return cls(
            name, grid.source, grid.words, codes, lines, key, settings.get("decimal"), grid.delimiter, grid.about
        )

    def take(self, rows: Ints) -> "Cells":
        return replace(self, codes=self.codes[rows], lines=self.lines[rows])

    def refuse_faults(self) -> None:
        self.about.refuse_faults(self.codes)
        if self.name in self.about.problems:
            raise InputError(self.about.problems[self.name])

    def compact(self) -> tuple[Labels, Ints]:
        """The words in use, and each row's index among them."""
        self.refuse_faults()
        if len(self.words) > 8 * len(self.codes):
            used, index = np.unique(self.codes, return_inverse=True)
            return self.words.take(used), index
        used, renumbered = distinct(self.codes), np.zeros(len(self.words), np.int32)
        renumbered[used] = np.arange(len(used))
        return self.words.take(used), renumbered[self.codes]

    def place_of(self, rows: np.ndarray) -> str:
        """The first line among the rows marked."""
        return place(self.source, self.lines[rows].min())

    def numbers(self, words: Labels, index: Ints) -> Floats:
        """The value of each word, or NaN."""
        values, spellings = words.plain()
        decimal = self.decimal or self._decimal_mark(words, spellings, index)
        again = np.flatnonzero(spellings >= (Spelling.UNPLAIN if decimal == "point" else Spelling.POINTED))
        values[again] = [number(word, decimal) for word in words.take(again)]
        return values

    def _decimal_mark(self, words: Labels, spellings: Ints, index: Ints) -> str:
        marks, unplain = _marks_of(words, spellings), np.flatnonzero(spellings == Spelling.UNPLAIN).tolist()
        if len(marks) > 1:  # the rarer notation is then reported as a stray word
            return max(sorted(marks), key=lambda mark: sum(bool(_NOTATIONS[mark].fullmatch(word)) for word in words))
        commas = [] if marks else [k for k in unplain if _COULD_BE_THOUSANDS.fullmatch(words[k])]
        if marks or not (doubtful := commas or np.flatnonzero(spellings == Spelling.DOUBTFUL)[:1].tolist()):
            return marks.pop() if marks else "point"
        if "marks" not in self.about.learnt:
            self.about.learnt["marks"] = _marks_of(self.words, self.words.plain()[1])
        # Spreadsheets with decimal commas save semicolons. Elsewhere 3,7 in another column may be a list.
        marks, comma_likely = self.about.learnt["marks"], self.delimiter in (";", "")
        if marks == {"point"} or (marks == {"comma"} and (comma_likely or commas)):
            return min(marks)
        if comma_likely or commas or marks == {"comma"}:
            raise InputError(
                f"{self.place_of(index == doubtful[0])}: {quoted(words[doubtful[0]])} in column {quoted(self.name)}"
                f" could have a decimal mark or a thousands mark. Set `{self.key}.decimal` to point or comma."
            )
        return "point"


def is_free_text(cells: Cells) -> bool:
    """Whether nearly every row has words of its own, and more of them than a term could have levels."""
    used = distinct(cells.codes)
    if len(used) <= max(limits.LEVELS, 0.9 * len(cells.codes)):
        return False
    return bool((cells.words.take(used[:: len(used) // _SAMPLE]).plain()[1] == Spelling.WORD).mean() > 0.9)


def _percentages(cells: Cells, texts: list[str], index: Ints) -> Floats | None:
    if not all(text.endswith("%") for text in texts):
        return None
    values = cells.numbers(Labels.of([text[:-1].strip() for text in texts]), index)
    return None if np.isnan(values).any() else values / 100


def interpret(cells: Cells, extra_missing: Sequence[str] = (), categorical: bool = False) -> Column:
    """A fault is kept in the column, and raised only if the column is used."""
    codes = cells.about.codes.get(cells.name, {})
    try:
        column = _interpreted(cells, extra_missing, categorical or cells.name in cells.about.factors, codes)
    except InputError as error:
        return Column(cells.name, np.full(len(cells.codes), np.nan), problem=str(error))
    return replace(column, lines=cells.lines, source=cells.source, codes=codes)


def _interpreted(cells: Cells, extra_missing: Sequence[str], categorical: bool, codes: Mapping[float, str]) -> Column:
    words, index = cells.compact()
    try:
        values = cells.numbers(words, index)
    except InputError:
        if not categorical:
            raise
        values = np.full(len(words), np.nan)
    extra = {code.casefold() for code in extra_missing}
    by_label = (code for code, label in codes.items() if label.casefold() in extra)
    declared = np.isin(values, [R_MISSING_INTEGER, *map(number, extra_missing), *by_label])
    places = np.flatnonzero(np.isnan(values))
    spelled = list(words.take(places))
    folded = list(map(str.casefold, spelled))  # by whole lists from here on: a column may be of free text
    declared[places] = np.fromiter(map((MISSING | extra).__contains__, folded), bool, len(places))
    is_text = ~np.fromiter(map((MISSING_NUMBER | extra).__contains__, folded), bool, len(places))
    values[declared] = np.nan
    texts, said, numeric = places[is_text], list(compress(folded, is_text.tolist())), ~np.isnan(values)
    if errors := [k for k in texts.tolist() if SPREADSHEET_ERROR.fullmatch(words[k])] if "#" in "".join(said) else []:
        raise InputError(
            f"{cells.place_of(index == errors[0])}: column {quoted(cells.name)} has a spreadsheet's error, "
            f"{quoted(words[errors[0]])}. Correct the cell, or list it under `attributes.na` if it means missing."
        )
    if categorical:
        labels = [codes.get(value, word) for value, word in zip(values.tolist(), words, strict=True)]
        return _labels(cells, labels, index, declared)
    if all(map(FLAGS.__contains__, said)) and (not said or np.isin(values[numeric], (0, 1)).all()):
        values[texts] = list(map(FLAGS.get, said))
        return Column(cells.name, values[index], caution=_odd_codes(cells, values, index))
    if not values[numeric].any() and (shares := _percentages(cells, said, index)) is not None:
        values[texts] = shares
        caution = f"Column {quoted(cells.name)} holds percentages: {quoted(said[0])} was read as {shares[0]:g}."
        return Column(cells.name, values[index], caution=caution)
    counts = np.bincount(index, minlength=len(words))
    if counts[numeric].sum() < counts[texts].sum():
        column = _labels(cells, spelled if len(spelled) == len(words) else list(words), index, declared)
        if kind := next((k for k, form in _NOT_LABELS.items() if all(map(form.fullmatch, said[:_SAMPLE]))), None):
            caution = (
                f"Column {quoted(cells.name)} holds {kind}, such as {quoted(words[texts[0]])}, which were read as "
                "labels. If that is meant, list it under `attributes.categorical`; else make plain numbers of it."
            )
            return replace(column, caution=caution)
        return column
    stray = np.isin(index, texts)
    word = words[index[np.flatnonzero(stray)[cells.lines[stray].argmin()]]]
    problem = (
        f"{cells.place_of(stray)}: column {quoted(cells.name)} holds numbers, but here it has {quoted(word)}. "
        "Correct the cell; or list it under `attributes.na` if it means missing; or list the column under "
        "`attributes.categorical` if it holds labels."
    )
    return Column(cells.name, values[index], problem=problem)


def _labels(cells: Cells, words: list[str], index: Ints, missing: np.ndarray) -> Column:
    present = list(compress(words, (~missing).tolist()))
    plain = min(present, default=":") >= ":" and "".join(present).isascii()
    labels = present if plain else list(map(canonical, present))
    levels = tuple(sorted(set(labels))) if plain else _in_order(list(set(labels)))
    values, number_of = np.full(len(words), np.nan), dict(zip(levels, range(len(levels)), strict=True))
    values[~missing] = np.fromiter(map(number_of.__getitem__, labels), float, len(labels))
    folded, caution = dict[str, str](), None
    if len(set(map(str.casefold, levels))) < len(levels):
        twin = next(level for level in levels if folded.setdefault(level.casefold(), level) != level)
        caution = (
            f"Column {quoted(cells.name)} has both {quoted(folded[twin.casefold()])} and {quoted(twin)} as levels."
        )
    return Column(cells.name, values[index], levels, caution=caution)


def _in_order(labels: list[str]) -> tuple[str, ...]:
    return tuple(map(labels.__getitem__, natural_order(labels).tolist()))


def _odd_codes(cells: Cells, values: Floats, index: Ints) -> str | None:
    """Warns of a value such as -99 or 999 that lies far outside the rest."""
    seen = np.sort(values[~np.isnan(values)])
    ends = {*seen[:3].tolist(), *seen[-3:].tolist()}
    suspects = sorted(value for value in ends if value.is_integer() and _SENTINEL.fullmatch(str(int(value))))
    for ignored in (suspects, *([value] for value in suspects)) if suspects else ():
        rest = seen[~np.isin(seen, ignored)]
        for value in ignored if len(rest) > 1 else ():
            gap = max(rest[0] - value, value - rest[-1])
            if gap > 1.5 * (rest[-1] - rest[0]) or (value <= -9 and rest[0] >= 0):
                return (
                    f"{cells.place_of(values[index] == value)}: column {quoted(cells.name)} has {value:.0f}, far from "
                    f"its other values ({rest[0]:g} to {rest[-1]:g}). If it means missing, list it under "
                    "`attributes.na`."
                )
    return None


def header_name(word: str) -> str:
    return unicodedata.normalize("NFC", word)
