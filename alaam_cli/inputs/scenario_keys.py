"""Reads a scenario's file with the fit's own keys, leaving out only those that the file shows cannot apply."""

from collections.abc import Callable
from typing import TypeVar

from alaam_cli.errors import InputError, first_few
from alaam_cli.inputs.config.settings import Settings
from alaam_cli.inputs.formats.edgelist import ENDS_MUST_BE_NAMED

Read = TypeVar("Read")

LAYOUT = ("sheet", "delimiter", "encoding", "decimal", "format", "header", "relation")  # how one file was saved
_ENDS = ("source", "target", "targets")


def _without(keys: Settings, *names: str) -> Settings:
    return {name: value for name, value in keys.items() if name not in names}


def _next_keys(keys: Settings, error: InputError) -> Settings | None:
    """Without those that the error may be due to."""
    if any(name in keys for name in LAYOUT):
        return _without(keys, *LAYOUT)
    section, name = (*error.key, None, None)[:2]
    if section != "network" or name not in keys or " no column " not in str(error):
        return None
    if name in _ENDS:  # the fit had to be told who names whom, so the order of the columns says nothing
        return _without(keys, *_ENDS) | {ENDS_MUST_BE_NAMED: True}
    if name == "keep":
        return keys | {"keep": _without(keys["keep"], str(error.key[2]))}
    return _without(keys, "group") if name == "group" else None


def with_the_fits_keys(
    read: Callable[[Settings, list[str]], Read], keys: Settings, name: str, notes: list[str]
) -> Read:
    """`read` takes keys, and a list for its notes. `name` is the file's."""
    tried, errors = keys, list[InputError]()
    while True:
        own = list[str]()
        try:
            found = read(tried, own)
            break
        except InputError as error:
            errors.append(error)
            if (fewer := _next_keys(tried, error)) is None:
                # If it lacks the fit's columns, that is the fault to report; else what is wrong beyond its layout.
                raise (errors[-2] if error.key == ("network", ENDS_MUST_BE_NAMED) else error) from None
            tried = fewer
    notes += own
    if left_out := [key for key in keys if tried.get(key) != keys[key]]:
        notes.append(f"{name} is laid out otherwise than the fit's file, and was read without {first_few(left_out)}.")
    return found
