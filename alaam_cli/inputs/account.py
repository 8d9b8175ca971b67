"""A reader accounts for all that its file holds: each part is used, noted as unused, or refused.

The account travels among the notes. `check` shows all of it, and other commands what could change an answer.
"""

from collections.abc import Mapping, Sequence

from alaam_cli.errors import InputError, first_few, quoted
from alaam_cli.notes import Kind, Note, Notes

_HEADINGS = {"Files": Kind.ACCOUNT, "Codes": Kind.CODES}
_SHOWN = 8  # values with one meaning


def used(notes: Notes, source: str, what: str) -> None:
    notes.add(Note(f"Read {source}: {what}.", kind=Kind.ACCOUNT))


def passed_over(notes: Notes, source: str, what: str) -> None:
    """Accounts for a part that cannot hold data."""
    used(notes, source, f"passed over {what}")


def unused(notes: Notes, source: str, what: str) -> None:
    notes.add(f"{source}: did not use {what}.")


def explain_codes(notes: Notes, subject: str, meanings: Mapping[str, Sequence[str]]) -> None:
    """Accounts for a column's distinct values, which `meanings` lists under what they were taken for."""
    parts = [f"{first_few(values, _SHOWN)} as {meaning}" for meaning, values in meanings.items() if values]
    if parts:
        notes.add(Note(f"Read in {subject}: {'; '.join(parts)}.", kind=Kind.CODES))


def separated(notes: Notes) -> tuple[Notes, dict[str, list[str]]]:
    """Returns the notes proper, and the account under its headings. Neither repeats itself."""
    notes = notes.distinct()
    account = {heading: notes.of_kind(kind).as_strings() for heading, kind in _HEADINGS.items()}
    return Notes(note for note in notes if note.kind not in _HEADINGS.values()), account


def _places_of(wanted: str, names: Sequence[str]) -> list[int]:
    """The parts with this name, else with this name in another case, else with this number."""
    if exact := [k for k, name in enumerate(names) if name == wanted]:
        return exact
    if alike := [k for k, name in enumerate(names) if name.casefold() == wanted.casefold()]:
        return alike
    if wanted.isascii() and wanted.isdecimal() and 1 <= int(wanted[:9]) <= len(names):
        return [int(wanted) - 1]
    return []


def choose(names: Sequence[str], wanted: str | None, source: str, noun: str, key: str, notes: Notes) -> int:
    """The place of one of a file's several parts, chosen by its name or by its number from 1."""
    if wanted is None and len(names) == 1:
        return 0
    listed = first_few(names, 12)
    path = tuple(key.split("."))
    if wanted is None:
        raise InputError(f"{source} holds {len(names)} {noun}s: {listed}. Choose one with `{key}`.", path)
    places = _places_of(wanted, names)
    if len(places) != 1:
        raise InputError(
            f"{source} has {'more than one' if places else 'no'} {noun} {quoted(wanted)}: it holds {listed}. Give a "
            f"name or a number in `{key}`.",
            path,
        )
    (chosen,) = places
    if others := [name for k, name in enumerate(names) if k != chosen]:
        used(notes, source, f"the {noun} {quoted(names[chosen])}, and not {first_few(others, 12)}")
    return chosen
