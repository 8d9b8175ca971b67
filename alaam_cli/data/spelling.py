"""How numbers, labels and names are spelled, so that two spellings of one value can be matched."""

import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal

import numpy as np


def _notation(point: str, group: str) -> re.Pattern[str]:
    whole = rf"(\d+|[1-9]\d{{0,2}}([{group} '\u00a0\u202f]\d{{3}})+)"
    return re.compile(rf"[+\-\u2212]?({whole}([{point}]\d*)?|[{point}]\d+)([eE][+-]?\d+)?", re.ASCII)


NOTATIONS = {"point": _notation(".", ","), "comma": _notation(",", ".")}
_TO_PLAIN = {
    "point": str.maketrans("\u2212", "-", ", '\u00a0\u202f"),
    "comma": str.maketrans("\u2212,", "-.", ". '\u00a0\u202f"),
}


def number(word: str, decimal: str = "point") -> float:
    """NaN where the word is not a finite number in this notation."""
    if not NOTATIONS[decimal].fullmatch(word):
        return np.nan
    value = float(word.translate(_TO_PLAIN[decimal]))
    return value if abs(value) < 1e100 else np.nan


_WHOLE_NUMBER = re.compile(r"-?(0|[1-9]\d*)(\.0+|,0{1,2})|-?\d(\.\d+)?[eE]\+\d\d?", re.ASCII)


def canonical(word: str) -> str:
    """1.0 and 1e+00 become 1, without passing through a float; accents are composed."""
    if (
        word < ":"
        and _WHOLE_NUMBER.fullmatch(word)
        and (value := Decimal(word.replace(",", "."))) == value.to_integral_value()
    ):
        return f"{value.to_integral_value():f}"
    return word if word.isascii() else unicodedata.normalize("NFC", word)


def match_name(name: str, names: Iterable[str]) -> str | None:
    """The name itself, or else the only one that differs from it by case alone."""
    name = unicodedata.normalize("NFC", name)
    names = list(names)
    alike = [name] if name in names else [other for other in names if other.casefold() == name.casefold()]
    return alike[0] if len(alike) == 1 else None
