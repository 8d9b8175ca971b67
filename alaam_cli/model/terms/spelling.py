"""The parts of a term's text: its factors, and its lags."""

import re
from collections.abc import Iterable, Iterator

from alaam_cli.data.dataset import PREVIOUS
from alaam_cli.errors import InputError, quoted

_OUTSIDE_BRACKETS = r"(?![^(\[]*[)\]])"
_LAG = re.compile(r"\blag\s*\(")
_ON_PREVIOUS_TIES = re.compile(rf"@\s*{PREVIOUS}\b", re.IGNORECASE)


def _depths(text: str) -> Iterator[int]:
    """How many brackets are open after each character."""
    depth = 0
    for character in text:
        depth += (character in "([") - (character in ")]")
        yield depth


def split_outside_brackets(text: str, mark: str) -> list[str]:
    """Splits a text at each mark that is in no bracket, however deeply those are nested."""
    cuts = [k for k, depth in enumerate(_depths(text)) if text[k] == mark and not depth]
    return [text[start + 1 : end] for start, end in zip([-1, *cuts], [*cuts, len(text)], strict=True)]


def split_at(text: str, mark: str) -> list[str]:
    """Splits a text at each mark that is outside brackets. A column's name may have a bracket without its partner."""
    depths = [0, *_depths(text)]
    if _LAG.search(text) or min(depths) == depths[-1] == 0:
        return split_outside_brackets(text, mark)
    return re.split(re.escape(mark) + _OUTSIDE_BRACKETS, text)


def _end_of_call(text: str, opening: int) -> int:
    """The place of the bracket that closes the one at `opening`, or else the text's length."""
    return next((opening + k for k, depth in enumerate(_depths(text[opening:])) if not depth), len(text))


def arguments_of_call(text: str) -> list[str] | None:
    """Returns what stands between the commas of name(...), if the whole text is one such call."""
    opening = text.find("(")
    if opening < 1 or _end_of_call(text, opening) != len(text) - 1:
        return None
    return [part.strip() for part in split_outside_brackets(text[opening + 1 : -1], ",")]


def is_lag(text: str) -> bool:
    """Whether the whole text is one lag(...)."""
    call = _LAG.match(text)
    return call is not None and _end_of_call(text, call.end() - 1) == len(text) - 1


def parts_of_lag(text: str) -> tuple[str, int]:
    """The term inside lag(term) or lag(term, steps), and the steps."""
    term, *others = (part.strip() for part in split_at(f"lag(){text[text.index('(') + 1 : -1]}", ","))
    term = term.removeprefix("lag()").strip()
    steps = others[0] if others else "1"
    if not term or len(others) > 1 or not re.fullmatch(r"[1-9][0-9]{0,5}", steps):
        raise InputError(
            f"{quoted(text)} needs a term, and perhaps a whole number of times to go back: as in lag(outcome) or "
            "lag(outcome, 2)."
        )
    return term, int(steps)


def _looks_back(text: str, previous_is_a_relation: bool) -> int:
    call = _LAG.search(text)
    if call is None:
        return 0 if previous_is_a_relation else int(bool(_ON_PREVIOUS_TIES.search(text)))
    end = _end_of_call(text, call.end() - 1) + 1
    try:
        inner, steps = parts_of_lag(text[call.start() : end])
    except InputError:  # which the term's reader reports, with its place
        return 0
    outside = _looks_back(text[: call.start()] + text[end:], previous_is_a_relation)
    return max(steps + _looks_back(inner, previous_is_a_relation), outside)


def times_looked_back(texts: Iterable[str], previous_is_a_relation: bool) -> int:
    """The most that any of these terms does."""
    return max((_looks_back(text, previous_is_a_relation) for text in texts), default=0)
