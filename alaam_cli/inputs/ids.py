"""Ids are labels: two spellings match where they can only mean the same node."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from decimal import Decimal
from functools import cached_property

import numpy as np

from alaam_cli.arrays import Ints

ABSENT, AMBIGUOUS = -1, -2

_WHOLE_NUMBER = re.compile(r"-?(0|[1-9]\d*)(\.0+|,0{1,2})|-?\d(\.\d+)?[eE]\+\d\d?", re.ASCII)
_ANY_NUMBER = re.compile(r"[+-]?\d{1,40}(\.\d{0,40})?([eE]\+?\d\d?)?", re.ASCII)
_DIGITS = re.compile(r"-?\d{1,100}(\.\d+)?", re.ASCII)


def canonical(word: str) -> str:
    """1.0 and 1e+00 become 1, without passing through a float; accents are composed."""
    if word.isascii() and word.isalnum():
        return word
    if _WHOLE_NUMBER.fullmatch(word) and (value := Decimal(word.replace(",", "."))) == value.to_integral_value():
        return f"{value.to_integral_value():f}"
    return unicodedata.normalize("NFC", word)


def _loose(label: str) -> object:
    return Decimal(label) if _ANY_NUMBER.fullmatch(label) else " ".join(label.casefold().split())


def natural_order(labels: Sequence[str]) -> Ints:
    """Numbers by value, then text: an order that does not depend on the order given."""
    joined = "".join(labels)
    if joined.isascii() and joined.isdigit() and max(map(len, labels)) < 19:
        values = np.fromiter(map(int, labels), np.int64, len(labels))
        return np.lexsort((np.fromiter(map(len, labels), np.int64, len(labels)), values))
    keys = [(0, Decimal(label), label) if _DIGITS.fullmatch(label) else (1, 0, label) for label in labels]
    return np.array(sorted(range(len(keys)), key=keys.__getitem__), np.int64)


class IdIndex:
    """Finds labels among distinct, canonical ids."""

    def __init__(self, ids: Sequence[str]) -> None:
        self.ids = ids
        self._exact = dict(zip(ids, range(len(ids)), strict=True))

    @cached_property
    def _by_loose_key(self) -> dict[object, list[int]]:
        nodes = defaultdict(list)
        for node, label in enumerate(self.ids):
            nodes[_loose(label)].append(node)
        return nodes

    def has_repeats(self) -> bool:
        return len(self._exact) < len(self.ids)

    def has(self, word: str) -> bool:
        return canonical(word) in self._exact

    def candidates(self, word: str) -> list[int]:
        label = canonical(word)
        return [self._exact[label]] if label in self._exact else self._by_loose_key.get(_loose(label), [])

    def find(self, words: Sequence[str]) -> tuple[Ints, list[int]]:
        """Each word's node, or ABSENT or AMBIGUOUS; and the words that matched only by case or leading zeros."""
        lookup = self._exact.get
        nodes = np.array([lookup(word, ABSENT) for word in words], np.int32)
        loosely = []
        for k in np.flatnonzero(nodes == ABSENT).tolist():
            if found := self.candidates(words[k]):
                nodes[k] = found[0] if len(found) == 1 else AMBIGUOUS
                if len(found) == 1 and not self.has(words[k]):
                    loosely.append(k)
        return nodes, loosely
