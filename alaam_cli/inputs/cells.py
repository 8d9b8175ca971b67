"""A column as it was written, and the notation of its numbers."""

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from alaam_cli._core.tokens import Spelling
from alaam_cli.arrays import Floats, Ints, distinct
from alaam_cli.data.spelling import NOTATIONS, number
from alaam_cli.errors import InputError, quoted
from alaam_cli.frozen import frozen
from alaam_cli.inputs.grid import About, Grid
from alaam_cli.inputs.ids import Labels
from alaam_cli.inputs.places import place
from alaam_cli.spec.files import Layout

_COULD_BE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def _decimal_marks(words: Iterable[str]) -> set[str]:
    """The notations in which alone some word is a number."""
    marks: set[str] = set()
    for word in words:
        if "," in word or "." in word:
            fits = [name for name, notation in NOTATIONS.items() if notation.fullmatch(word)]
            marks.update(fits if len(fits) == 1 else ())
    return marks


def _marks_of(words: Labels, spellings: Ints) -> set[str]:
    return _decimal_marks(words.take(np.flatnonzero(spellings == Spelling.UNPLAIN))) | (
        {"point"} if (spellings == Spelling.POINTED).any() else set()
    )


@frozen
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
    def of(cls, grid: Grid, name: str, codes: Ints, lines: Ints, key: str, spec: Layout) -> "Cells":
        return cls(name, grid.source, grid.words, codes, lines, key, spec.decimal, grid.delimiter, grid.about)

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
        used = distinct(self.codes)
        renumbered = np.zeros(len(self.words), np.int32)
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
        """The notation of this column's numbers: "point" or "comma"."""
        marks = _marks_of(words, spellings)
        if len(marks) > 1:  # the rarer notation is then reported as a stray word
            return max(sorted(marks), key=lambda mark: sum(bool(NOTATIONS[mark].fullmatch(word)) for word in words))
        if marks:
            return marks.pop()
        unplain = np.flatnonzero(spellings == Spelling.UNPLAIN).tolist()
        with_commas = [k for k in unplain if _COULD_BE_THOUSANDS.fullmatch(words[k])]
        doubtful = with_commas or np.flatnonzero(spellings == Spelling.DOUBTFUL)[:1].tolist()
        if not doubtful:
            return "point"
        mark = self._mark_of_the_file(bool(with_commas))
        if mark is None:
            raise InputError(
                f"{self.place_of(index == doubtful[0])}: {quoted(words[doubtful[0]])} in column {quoted(self.name)}"
                f" could have a decimal mark or a thousands mark. Set `{self.key}.decimal` to point or comma."
            )
        return mark

    def _mark_of_the_file(self, has_commas: bool) -> str | None:
        """What the other columns say of one that has only numbers such as 1.234 or 1,234. None leaves it in doubt."""
        if "marks" not in self.about.learnt:
            self.about.learnt["marks"] = _marks_of(self.words, self.words.plain()[1])
        marks = self.about.learnt["marks"]
        # Spreadsheets with decimal commas save semicolons. Elsewhere 3,7 in another column may be a list.
        comma_likely = has_commas or self.delimiter in (";", "")
        if marks == {"point"}:
            return "point"
        if marks == {"comma"}:
            return "comma" if comma_likely else None
        return None if comma_likely else "point"
