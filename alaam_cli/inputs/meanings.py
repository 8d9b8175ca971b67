"""What a code or its label says by itself: that it is no answer, or that it is no."""

import re

import numpy as np

from alaam_cli.arrays import Floats

_NO_ANSWER = re.compile(
    r"(i )?(do ?n.?t|do not|does ?n.?t|does not|can.?t|cannot) (know|remember|recall|say|choose|apply|want to \w+)"
    r"|dk|dk/\w+|refus(ed|al)( to answer)?|declined( to answer)?|(prefer|rather) not (to )?(say|answer)"
    r"|no (answer|response|reply|data|information)|non.?response|(un|not )answered|not (applicable|asked|stated|known)"
    r"|inapplicable|missing( data| value)?|skip(ped)?|unknown|not sure|unsure|absent|invalid"
    r"|wei(ss|ß) nicht|keine angabe|verweigert|no sabe|no contesta|ne sait pas|sans réponse|weet niet|geen antwoord"
)
_NO = re.compile(
    r"no|false|never( \w+)?|none|not( yet)?( adopted)?|did not adopt|non.?adopter|nein|non|nee|nie"
    r"|no (tie|contact|relation(ship)?)|not (a )?(friends?|selected|mentioned|nominated|chosen|named)"
    r"|un(selected|checked)"
)
_CODE = re.compile(r"-\d+|9+|9*[78]")  # as surveys write a missing answer
_APART = 3  # steps, by which such a code stands off from the answers


def _parts(label: str) -> list[str]:
    """Returns a label without a code in front of it, and its halves if it is like "Don't know / Refused"."""
    words = re.sub(r"^[-\d\W]+|[.\s]+$", "", label.casefold())
    return [words, *re.split(r"\s*[/,]\s*", words)[:1]]


def is_no_answer(label: str) -> bool:
    """Says whether a label is one such as "Don't know" or "Refused"."""
    return any(map(_NO_ANSWER.fullmatch, _parts(label)))


def says_no(label: str) -> bool:
    """Says whether a label is one such as "No", "Never" or "Not a friend"."""
    return any(map(_NO.fullmatch, _parts(label)))


def looks_like_a_code(word: str) -> bool:
    """Says whether a number is written as codes for a missing answer are, such as 9, 98 or -1."""
    return bool(_CODE.fullmatch(word))


def codes_apart(answers: Floats) -> list[float]:
    """Returns those of a scale's distinct values that look like codes, and stand off from the rest."""
    are_codes = np.array([looks_like_a_code(f"{value:g}") for value in answers], bool)
    rest = answers[~are_codes]
    if len(rest) < 2:
        return []
    above = answers[answers > rest.max()]
    below = answers[answers < rest.min()]
    return [
        *(below.tolist() if len(below) and rest.min() - below.max() >= _APART else ()),
        *(above.tolist() if len(above) and above.min() - rest.max() >= _APART else ()),
    ]
