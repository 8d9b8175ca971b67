"""What cells mean: numbers, true and false, missing, or labels."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from alaam_cli.arrays import Floats, Ints, distinct
from alaam_cli.errors import InputError, quoted
from alaam_cli.inputs.config.settings import Settings
from alaam_cli.inputs.dataset import Column
from alaam_cli.inputs.formats.grid import Grid
from alaam_cli.inputs.ids import Labels, canonical, natural_order
from alaam_cli.inputs.places import place

MISSING = frozenset({"", "na", "n/a", "n.a.", "nan", "null", ".", "<na>", "#n/a", "#na", "#null!"})
# These may be real answers in a column of labels (religion: none), so they mean missing only among numbers.
MISSING_NUMBER = (
    MISSING | {"none", "nil", "missing", "?", "-", "--", "\u2013", "\u2014"} | {f".{c}" for c in "abcdefgh"}
)
FLAGS = {"true": 1.0, "t": 1.0, "yes": 1.0, "y": 1.0, "false": 0.0, "f": 0.0, "no": 0.0, "n": 0.0}

_OTHER_THAN_PLAIN = re.compile(r"[^0-9.eE+\-\n]")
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
    comma_likely: bool  # the file is laid out as spreadsheets with decimal commas save it

    @classmethod
    def of(cls, grid: Grid, name: str, codes: Ints, lines: Ints, key: str, settings: Settings) -> "Cells":
        return cls(name, grid.source, grid.words, codes, lines, key, settings.get("decimal"), grid.delimiter == ";")

    def take(self, rows: Ints) -> "Cells":
        return replace(self, codes=self.codes[rows], lines=self.lines[rows])

    def compact(self) -> tuple[list[str], Ints]:
        """The words in use, and each row's index among them."""
        used = distinct(self.codes)
        renumbered = np.zeros(len(self.words), np.int32)
        renumbered[used] = np.arange(len(used))
        return list(self.words.take(used)), renumbered[self.codes]

    def place_of(self, rows: np.ndarray) -> str:
        """The first line among the rows marked."""
        return place(self.source, self.lines[rows].min())

    def numbers(self, words: list[str], index: Ints) -> Floats:
        """The value of each word, or NaN."""
        if not self.comma_likely and self.decimal != "comma" and not _OTHER_THAN_PLAIN.search("\n".join(words)):
            try:
                values = np.array([float(word or "nan") for word in words])
                return np.where(np.abs(values) < 1e100, values, np.nan)
            except ValueError:
                pass
        decimal = self.decimal or self._decimal_mark(words, index)
        return np.array([number(word, decimal) for word in words])

    def _decimal_mark(self, words: list[str], index: Ints) -> str:
        marks = _decimal_marks(words)
        doubtful = [k for k, word in enumerate(words) if _COULD_BE_THOUSANDS.fullmatch(word)]
        if not marks and doubtful:
            marks = _decimal_marks(self.words)
            if len(marks) != 1 and not self.comma_likely and not any("," in words[k] for k in doubtful):
                return "point"
            if len(marks) != 1:
                raise InputError(
                    f"{self.place_of(index == doubtful[0])}: {quoted(words[doubtful[0]])} in column {quoted(self.name)}"
                    f" could have a decimal mark or a thousands mark. Set `{self.key}.decimal` to point or comma."
                )
        if len(marks) > 1:  # the rarer notation is then reported as a stray word
            return max(sorted(marks), key=lambda mark: sum(bool(_NOTATIONS[mark].fullmatch(word)) for word in words))
        return marks.pop() if marks else "point"


def interpret(cells: Cells, extra_missing: Sequence[str] = (), categorical: bool = False) -> Column:
    """A fault is kept in the column, and raised only if the column is used."""
    words, index = cells.compact()
    try:
        values = cells.numbers(words, index)
    except InputError as error:
        if not categorical:
            return Column(cells.name, np.full(len(index), np.nan), problem=str(error))
        values = np.full(len(words), np.nan)
    declared = np.isin(values, [number(code) for code in extra_missing])
    extra = {code.casefold() for code in extra_missing}
    other = {k: words[k].casefold() for k in np.flatnonzero(np.isnan(values)).tolist()}
    declared[[k for k, word in other.items() if word in extra or word in MISSING]] = True
    values[declared] = np.nan
    texts = [k for k, word in other.items() if not declared[k] and word not in MISSING_NUMBER]
    counts = np.bincount(index, minlength=len(words))
    numeric = ~np.isnan(values)
    if not categorical:
        if all(other[k] in FLAGS for k in texts) and (not texts or np.isin(values[numeric], (0, 1)).all()):
            values[texts] = [FLAGS[other[k]] for k in texts]
            return Column(cells.name, values[index], caution=_odd_codes(cells, values, index), lines=cells.lines)
        if counts[numeric].sum() >= counts[texts].sum():
            stray = np.isin(index, texts)
            word = words[index[np.flatnonzero(stray)[cells.lines[stray].argmin()]]]
            problem = (
                f"{cells.place_of(stray)}: column {quoted(cells.name)} holds numbers, but here it has {quoted(word)}. "
                "Correct the cell; or list it under `attributes.na` if it means missing; or list the column under "
                "`attributes.categorical` if it holds labels."
            )
            return Column(cells.name, values[index], problem=problem)
    return _labels(cells, words, index, declared)


def _labels(cells: Cells, words: list[str], index: Ints, missing: np.ndarray) -> Column:
    labels = [canonical(word) for word in words]
    present = list({label for label, absent in zip(labels, missing, strict=True) if not absent})
    levels = tuple(present[k] for k in natural_order(present))
    number_of = {level: k for k, level in enumerate(levels)}
    values = np.where(missing, np.nan, [number_of.get(label, 0) for label in labels])
    folded: dict[str, str] = {}
    twins = [(folded[key], level) for level in levels if folded.setdefault(key := level.casefold(), level) != level]
    caution = None
    if twins:
        caution = f"Column {quoted(cells.name)} has both {quoted(twins[0][0])} and {quoted(twins[0][1])} as levels."
    return Column(cells.name, values[index], levels, caution=caution, lines=cells.lines)


def _odd_codes(cells: Cells, values: Floats, index: Ints) -> str | None:
    """Warns of a value such as -99 or 999 that lies far outside the rest."""
    seen = np.sort(values[~np.isnan(values)])
    ends = {*seen[:3].tolist(), *seen[-3:].tolist()}
    suspects = sorted(value for value in ends if value.is_integer() and _SENTINEL.fullmatch(str(int(value))))
    for ignored in (suspects, *([value] for value in suspects)):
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
