"""Ids are labels: two spellings match where they can only mean the same node."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property

import numpy as np

from alaam_cli._core.tokens import whole_numbers
from alaam_cli.arrays import Ints, positions

ABSENT, AMBIGUOUS = -1, -2

_WHOLE_NUMBER = re.compile(r"-?(0|[1-9]\d*)(\.0+|,0{1,2})|-?\d(\.\d+)?[eE]\+\d\d?", re.ASCII)
_ANY_NUMBER = re.compile(r"[+-]?\d{1,40}(\.\d{0,40})?([eE]\+?\d\d?)?", re.ASCII)
_DIGITS = re.compile(r"-?\d{1,100}(\.\d+)?", re.ASCII)


def canonical(word: str) -> str:
    """1.0 and 1e+00 become 1, without passing through a float; accents are composed."""
    if _WHOLE_NUMBER.fullmatch(word) and (value := Decimal(word.replace(",", "."))) == value.to_integral_value():
        return f"{value.to_integral_value():f}"
    return word if word.isascii() else unicodedata.normalize("NFC", word)


def _loose(label: str) -> object:
    return Decimal(label) if _ANY_NUMBER.fullmatch(label) else " ".join(label.casefold().split())


def natural_order(labels: Sequence[str]) -> Ints:
    """Numbers by value, then text: an order that does not depend on the order given."""
    keys = [(0, Decimal(label), label) if _DIGITS.fullmatch(label) else (1, 0, label) for label in labels]
    return np.array(sorted(range(len(keys)), key=keys.__getitem__), np.int64)


@dataclass(frozen=True)
class Labels:
    """Texts, with the value of each that is a plain whole number, else -1: a million of those match as arrays."""

    texts: np.ndarray
    numbers: Ints

    @classmethod
    def of(cls, texts: Sequence[str], numbers: Ints | None = None) -> "Labels":
        return cls(np.fromiter(texts, object, len(texts)), whole_numbers(texts) if numbers is None else numbers)

    def __len__(self) -> int:
        return len(self.texts)

    def take(self, rows: Ints) -> "Labels":
        return Labels(self.texts[rows], self.numbers[rows])

    def canonical(self) -> "Labels":
        others = np.flatnonzero(self.numbers < 0)
        if not len(others):
            return self
        texts, numbers, respelled = (
            self.texts.copy(),
            self.numbers.copy(),
            Labels.of(list(map(canonical, self.texts[others]))),
        )
        texts[others], numbers[others] = respelled.texts, respelled.numbers
        return Labels(texts, numbers)


class IdIndex:
    """Finds labels among ids."""

    def __init__(self, labels: Labels) -> None:
        self.labels = labels.canonical()
        self.ids, numbers = self.labels.texts, self.labels.numbers
        order = np.argsort(numbers, kind="stable")
        others, self._numbered = np.split(order, [(numbers < 0).sum()])
        self._numbers = numbers[self._numbered]
        self._by_text = dict(zip(self.ids[others], others.tolist(), strict=True))

    @cached_property
    def _by_loose_key(self) -> dict[object, list[int]]:
        nodes = defaultdict(list)
        for node, label in enumerate(self.ids):
            nodes[_loose(label)].append(node)
        return nodes

    def order(self) -> Ints:
        return natural_order(self.ids.tolist()) if self._by_text else self._numbered

    def has_repeats(self) -> bool:
        return len(self._by_text) + len(self._numbers) < len(self.ids) or not np.diff(self._numbers).all()

    def exact(self, labels: Labels) -> Ints:
        labels = labels.canonical()
        if len(self._numbers) and self._numbers[-1] - self._numbers[0] == len(self._numbers) - 1:  # 1, 2, 3, ...
            places = labels.numbers - self._numbers[0]
            places[(places < 0) | (places >= len(self._numbers))] = -1
        else:
            order, places = np.argsort(labels.numbers), np.empty(len(labels), np.int64)
            places[order] = positions(self._numbers, labels.numbers[order])  # a sorted search stays in the cache
        nodes = np.append(self._numbered, ABSENT).astype(np.int32)[places]
        others = np.flatnonzero(labels.numbers < 0)
        nodes[others] = [self._by_text.get(text, ABSENT) for text in labels.texts[others]]
        return nodes

    def has(self, word: str) -> bool:
        number = whole_numbers([label := canonical(word)])
        return bool(label in self._by_text or positions(self._numbers, number)[0] >= 0)

    def alike(self, word: str) -> list[int]:
        """The nodes whose ids differ from it by case or leading zeros at most."""
        return self._by_loose_key.get(_loose(canonical(word)), [])

    def find(self, labels: Labels) -> tuple[Ints, list[int]]:
        """Each label's node, or ABSENT or AMBIGUOUS; and the labels that matched only by being alike."""
        nodes, loosely = self.exact(labels), []
        for k in np.flatnonzero(nodes == ABSENT).tolist():
            if found := self.alike(labels.texts[k]):
                nodes[k] = found[0] if len(found) == 1 else AMBIGUOUS
                loosely.append(k)
        return nodes, loosely
