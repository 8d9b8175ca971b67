"""Spellings from R's and Python's formulas that are no terms here. Each is refused with what to write."""

import re

from alaam_cli.errors import InputError, quoted

_NAME = r"\s*([^()^*:]+?)\s*"
_FACTOR = re.compile(rf"(?:factor|as\.factor|as_factor|ordered|C)\({_NAME}\)|i\.(\w+)")
_POWER = re.compile(rf"(?:I\()?{_NAME}(?:\^|\*\*)\s*([2-5])\s*\)?")
_POLYNOMIAL = re.compile(rf"poly\({_NAME},\s*([2-5])\s*(?:,.*)?\)")
_SCALED = re.compile(rf"(?:scale|standardi[sz]e)\({_NAME}\)")
_OF_NUMPY = re.compile(r"np\.(log(?:1p)?\(.*)")
_FUNCTION = re.compile(r"(?:np\.)?(?:log2|log10|exp|sqrt|abs|I|cut|ifelse|bs|ns|poly)\(.*")


def _power(name: str, exponent: int) -> str:
    return ":".join([name] * exponent)


def _advice(text: str) -> str | None:
    if match := _FACTOR.fullmatch(text):
        name = match[1] or match[2]
        return f"Write {name}, and list it as labels: `attributes.categorical: [{name}]`."
    if match := _POWER.fullmatch(text):
        return f"A power is a product of a column with itself: write {_power(match[1], int(match[2]))}."
    if match := _POLYNOMIAL.fullmatch(text):
        return f"List each power: {', '.join(_power(match[1], power + 1) for power in range(int(match[2])))}."
    if match := _SCALED.fullmatch(text):
        return f"Write {match[1]}, and list it in `attributes.standardise`."
    if match := _OF_NUMPY.fullmatch(text):
        return f"Write {match[1]}."
    if _FUNCTION.fullmatch(text):
        return "The functions here are log, log1p, centre and above. For another, make a column in your table."
    return "List each term by itself, with commas between them." if re.search(r"\w\s*\+\s*\w", text) else None


def refuse_formula(text: str) -> None:
    """Refuses a text that is neither a column nor a built-in term, with advice if it looks like a formula."""
    if advice := _advice(text.strip()):
        raise InputError(f"{quoted(text.strip())} is not a term here. {advice}")
