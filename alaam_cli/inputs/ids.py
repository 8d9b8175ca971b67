"""Ids are labels: two spellings match where they can only mean the same node."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from decimal import Decimal
from functools import cached_property
from typing import Protocol

import numpy as np

from alaam_cli._core.tokens import Spelling, Words, whole_numbers
from alaam_cli.arrays import Floats, Ints, positions, starts
from alaam_cli.data.spelling import canonical
from alaam_cli.frozen import frozen

ABSENT = -1
AMBIGUOUS = -2

_ANY_NUMBER = re.compile(r"[+-]?\d{1,40}(\.\d{0,40})?([eE]\+?\d\d?)?", re.ASCII)
_DIGITS = re.compile(r"-?\d{1,100}(\.\d+)?", re.ASCII)


def _loose(label: str) -> object:
    return Decimal(label) if _ANY_NUMBER.fullmatch(label) else " ".join(label.casefold().split())


def natural_order(labels: Sequence[str]) -> Ints:
    """Numbers by value, then text: an order that does not depend on the order given."""
    if min(labels, default=":") >= ":":  # none starts with a digit or a sign
        return np.array(sorted(range(len(labels)), key=labels.__getitem__), np.int64)
    keys = [(0, Decimal(label), label) if _DIGITS.fullmatch(label) else (1, 0, label) for label in labels]
    return np.array(sorted(range(len(keys)), key=keys.__getitem__), np.int64)


class Texts(Protocol):
    """Many texts, of which few will be looked at one by one."""

    def __getitem__(self, index: int, /) -> str: ...

    def take(self, places: Ints, /) -> list[str]: ...

    def plain(self, places: Ints, /) -> tuple[Floats, Ints]: ...


def plain_numbers(texts: Sequence[str]) -> tuple[Floats, Ints]:
    """Returns what `Words.plain` does, for a list of texts."""
    encoded = [text.encode("utf-8", "replace") for text in texts]
    words = Words(b"".join(encoded), starts(np.array(list(map(len, encoded)), np.int64)))
    return words.plain(np.arange(len(texts), dtype=np.int32))


@frozen
class Labels:
    """Texts, of which plain whole numbers are kept as numbers: a million of those then match as arrays."""

    numbers: Ints  # -1 where the text is not such a number
    _texts: list[str] | Texts
    _places: Ints  # in `_texts`, for the others

    @classmethod
    def of(cls, texts: Sequence[str], numbers: Ints | None = None) -> "Labels":
        """`texts` may stop short where only numbers follow."""
        numbers = whole_numbers(texts) if numbers is None else numbers
        return cls(numbers, list(texts), np.arange(len(numbers), dtype=np.int32))

    @classmethod
    def unspelled(cls, texts: Texts, numbers: Ints) -> "Labels":
        return cls(numbers, texts, np.arange(len(numbers), dtype=np.int32))

    def plain(self) -> tuple[Floats, Ints]:
        """Returns what `Words.plain` does, for these labels."""
        values = self.numbers.astype(float)
        spellings = np.full(len(self), Spelling.NEUTRAL, np.uint8)
        others = np.flatnonzero(self.numbers < 0)
        texts = self._texts
        values[others], spellings[others] = (
            plain_numbers(list(self.take(others))) if isinstance(texts, list) else texts.plain(self._places[others])
        )
        return values, spellings

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, index: int | np.integer) -> str:
        number = self.numbers[index]
        return str(number) if number >= 0 else self._texts[self._places[index]]

    def __iter__(self) -> Iterator[str]:
        if self.numbers.min(initial=0) >= 0:
            return map(str, self.numbers.tolist())
        if self.numbers.max() < 0 and not isinstance(self._texts, list):
            return iter(self._texts.take(self._places))
        return (
            str(n) if n >= 0 else self._texts[k]
            for n, k in zip(self.numbers.tolist(), self._places.tolist(), strict=True)
        )

    def take(self, rows: Ints) -> "Labels":
        return Labels(self.numbers[rows], self._texts, self._places[rows])

    def canonical(self) -> "Labels":
        others = np.flatnonzero(self.numbers < 0)
        texts = list(map(canonical, self.take(others)))
        numbers = self.numbers.copy()
        places = self._places.copy()
        numbers[others] = whole_numbers(texts)
        places[others] = np.arange(len(others))
        return Labels(numbers, texts, places)


class IdIndex:
    """Finds labels among ids."""

    def __init__(self, labels: Labels) -> None:
        self.ids = labels.canonical()
        numbers = self.ids.numbers
        order = np.argsort(numbers, kind="stable")
        others, self._numbered = np.split(order, [(numbers < 0).sum()])
        self._numbers = numbers[self._numbered]
        self._by_text = dict(zip(self.ids.take(others), others.tolist(), strict=True))

    @cached_property
    def _by_loose_key(self) -> dict[object, list[int]]:
        nodes = defaultdict(list)
        for node, label in enumerate(self.ids):
            nodes[_loose(label)].append(node)
        return nodes

    def order(self) -> Ints:
        return natural_order(list(self.ids)) if self._by_text else self._numbered

    def has_repeats(self) -> bool:
        return len(self._by_text) + len(self._numbers) < len(self.ids) or not np.diff(self._numbers).all()

    def exact(self, labels: Labels) -> Ints:
        labels = labels.canonical()
        if len(self._numbers) and self._numbers[-1] - self._numbers[0] == len(self._numbers) - 1:  # 1, 2, 3, ...
            places = labels.numbers - self._numbers[0]
            places[(places < 0) | (places >= len(self._numbers))] = -1
        else:
            order = np.argsort(labels.numbers)
            places = np.empty(len(labels), np.int64)
            places[order] = positions(self._numbers, labels.numbers[order])  # a sorted search stays in the cache
        nodes = np.append(self._numbered, [ABSENT]).astype(np.int32)[places]
        others = np.flatnonzero(labels.numbers < 0)
        nodes[others] = [self._by_text.get(text, ABSENT) for text in labels.take(others)]
        return nodes

    def has(self, word: str) -> bool:
        number = whole_numbers([label := canonical(word)])
        return bool(label in self._by_text or positions(self._numbers, number)[0] >= 0)

    def alike(self, word: str) -> list[int]:
        """The nodes whose ids differ from it by case or leading zeros at most."""
        return self._by_loose_key.get(_loose(canonical(word)), [])

    def find(self, labels: Labels) -> tuple[Ints, list[int]]:
        """Each label's node, or ABSENT or AMBIGUOUS; and the labels that matched only by being alike."""
        nodes = self.exact(labels)
        loosely = []
        for k in np.flatnonzero(nodes == ABSENT).tolist():
            if matches := self.alike(labels[k]):
                nodes[k] = matches[0] if len(matches) == 1 else AMBIGUOUS
                loosely.append(k)
        return nodes, loosely


def within_groups(groups: Sequence[str], ids: Labels) -> Labels:
    """A spreadsheet would take 3/12 for a date, and 3:12 for a time."""
    return Labels.of([f"{group}|{label}" for group, label in zip(groups, ids, strict=True)])
