"""Finds the people in a roster's headings, as in friends/12, Q5[Ann] or "Who are your friends? - Ann".

Headings that differ in one part alone are a family. What they share is its template.
"""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Mapping

from alaam_cli.frozen import frozen

_TOKEN = re.compile(r"\d+|[^\W\d_]+")
_LONGEST_NAME = 5  # tokens
_LONGEST_ENDING = 2  # tokens, after the person


@frozen
class Family:
    before: str
    after: str
    parts: dict[int, str]  # by column, what stands between `before` and `after`

    @property
    def is_bare(self) -> bool:
        """Whether each heading is its part and nothing else."""
        return not (self.before or self.after)


def plain_name(text: str) -> str:
    """The same for Ann Smith, Ann.Smith and ann_smith, and for 7 and 007."""
    tokens = _TOKEN.findall(unicodedata.normalize("NFC", text).casefold())
    return "".join(f" {token.lstrip('0')} " if token.isdecimal() else token for token in tokens)


def _places_of_a_name(text: str) -> Iterator[tuple[int, int]]:
    """Yields the spans of a text where a name could stand: at the start, or near the end."""
    spans = [token.span() for token in _TOKEN.finditer(text)]
    yield 0, len(text)
    for last, (_, end) in enumerate(spans):
        is_near_the_end = len(spans) - 1 - last <= _LONGEST_ENDING
        for first in range(max(last + 1 - _LONGEST_NAME, 0), last + 1):
            if is_near_the_end or first == 0:
                yield spans[first][0], end


def families(headings: Mapping[int, str], fewest: int) -> list[Family]:
    """Every family with at least this many columns. A column is in several."""
    by_frame = defaultdict[tuple[str, str], dict[int, str]](dict)
    for column, text in headings.items():
        for start, end in _places_of_a_name(text):
            by_frame[text[:start].casefold(), text[end:].casefold()][column] = text[start:end]
    return [Family(*template, parts) for template, parts in by_frame.items() if len(parts) >= fewest]
