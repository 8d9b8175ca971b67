"""A reader accounts for all that its file holds: each part is used, noted as unused, or refused.

The account travels among the notes. `check` shows all of it, and other commands what could change an answer.
"""

from collections.abc import Sequence

from alaam_cli.errors import InputError, first_few, quoted

ACCOUNT = "Read "


def used(notes: list[str], source: str, what: str) -> None:
    notes.append(f"{ACCOUNT}{source}: {what}.")


def passed_over(notes: list[str], source: str, what: str) -> None:
    """For a part that cannot hold data."""
    notes.append(f"{ACCOUNT}{source}: passed over {what}.")


def unused(notes: list[str], source: str, what: str) -> None:
    notes.append(f"{source}: did not use {what}.")


def separated(notes: Sequence[str]) -> tuple[list[str], list[str]]:
    """The notes proper, and the account."""
    return [n for n in notes if not n.startswith(ACCOUNT)], list(
        dict.fromkeys(n for n in notes if n.startswith(ACCOUNT))
    )


def choose(names: Sequence[str], wanted: str | None, source: str, noun: str, key: str, notes: list[str]) -> int:
    """One of a file's several parts, by its name or by its number from 1."""
    if wanted is None and len(names) == 1:
        return 0
    listed, path = first_few(names, 12), tuple(key.split("."))
    if wanted is None:
        raise InputError(f"{source} holds {len(names)} {noun}s: {listed}. Choose one with `{key}`.", path)
    places = [k for k, name in enumerate(names) if name == wanted] or [
        k for k, name in enumerate(names) if name.casefold() == wanted.casefold()
    ]
    if not places and wanted.isascii() and wanted.isdecimal() and 1 <= int(wanted[:9]) <= len(names):
        places = [int(wanted) - 1]
    if len(places) != 1:
        raise InputError(
            f"{source} has {'more than one' if places else 'no'} {noun} {quoted(wanted)}: it holds {listed}. Give a "
            f"name or a number in `{key}`.",
            path,
        )
    if others := [name for k, name in enumerate(names) if k != places[0]]:
        used(notes, source, f"the {noun} {quoted(names[places[0]])}, and not {first_few(others, 12)}")
    return places[0]
