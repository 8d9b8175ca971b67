"""The one error that users are meant to see, and helpers for its wording."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches

ITEM = "\n- "  # starts an item of a list in a message. No other line break reaches the terminal


class InputError(ValueError):
    """Bad input or an impossible model. The message gives the cause and the way out.

    `key` is the path of the config entry at fault, so that a caller who has the config can add its line.
    """

    def __init__(self, message: str, key: Sequence[str | int] = ()) -> None:
        super().__init__(message)
        self.key = tuple(key)


class NoSuchColumnError(InputError):
    """A file lacks the column that a key names."""


def quoted(text: object) -> str:
    """A user's text, safe to print: control characters are escaped and a long text is cut."""
    text = str(text)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def first_few(items: Iterable[object], limit: int = 5) -> str:
    everything = list(items)
    shown = ", ".join(quoted(item) for item in everything[:limit])
    return shown if len(everything) <= limit else f"{shown} and {len(everything) - limit:,} more"


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    by_folded = {choice.casefold(): choice for choice in choices}
    nearest = get_close_matches(word.casefold()[:200], by_folded, n=1)
    return f" Did you mean {quoted(by_folded[nearest[0]])}?" if nearest else ""


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def printable(text: str) -> str:
    """Control characters are spelled out, so that a user's text cannot drive the terminal."""
    return "".join(mark if mark.isprintable() else repr(mark)[1:-1] for mark in text)


def listed(items: Iterable[str], word: str = "and") -> str:
    """Joins items as a sentence does: a, b and c."""
    *others, last = list(items) or ["none"]
    return f"{', '.join(others)} {word} {last}" if others else last


def probability_text(value: float, is_two_sided: bool = False) -> str:
    """Writes a probability to three decimals, but never as 0; nor as 1, if it `is_two_sided`."""
    text = f"{value:.3f}"
    if is_two_sided and text == "1.000":
        return ">0.999"
    return "<0.001" if text == "0.000" else text
