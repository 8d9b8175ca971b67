"""Reads a scenario's file with the fit's own keys, leaving out only those that the file shows cannot apply."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar, cast

from alaam_cli.errors import InputError, NoSuchColumnError, first_few
from alaam_cli.inputs.formats.edgelist import UnnamedEndsError
from alaam_cli.notes import Notes
from alaam_cli.spec.files import LAYOUT_KEYS, Layout, NetworkSpec

Read = TypeVar("Read")
Keys = TypeVar("Keys", bound=Layout)

_HOW_IT_WAS_SAVED = (*LAYOUT_KEYS, "format", "header", "relation")
_ENDS = ("source", "target", "targets")


def _without_the_column(keys: NetworkSpec, error: NoSuchColumnError) -> NetworkSpec | None:
    section, name = (*error.key, None, None)[:2]
    if section != "network" or not keys.changed(str(name)):
        return None
    if name in _ENDS:  # the fit had to be told who names whom, so the order of the columns says nothing
        return replace(keys.without(*_ENDS), needs_named_ends=True)
    if name == "keep":
        return replace(keys, keep={column: values for column, values in keys.keep.items() if column != error.key[2]})
    return keys.without("group") if name == "group" else None


def _next_keys(keys: Keys, error: InputError) -> Keys | None:
    """Returns the keys without those that the error may be due to, or None if it is due to none."""
    if keys.changed(*_HOW_IT_WAS_SAVED):
        return keys.without(*_HOW_IT_WAS_SAVED)
    if isinstance(keys, NetworkSpec) and isinstance(error, NoSuchColumnError):
        return cast("Keys | None", _without_the_column(keys, error))
    return None


def with_the_fits_keys(read: Callable[[Keys, Notes], Read], keys: Keys, name: str, notes: Notes) -> Read:
    """Reads the file with this name. `read` takes keys, and a list for its notes."""
    tried = keys
    errors = list[InputError]()
    while True:
        notes_of_this_try = Notes()
        try:
            contents = read(tried, notes_of_this_try)
            break
        except InputError as error:
            errors.append(error)
            if (fewer := _next_keys(tried, error)) is None:
                # If it lacks the fit's columns, that is the fault to report; else what is wrong beyond its layout.
                raise (errors[-2] if isinstance(error, UnnamedEndsError) else error) from None
            tried = fewer
    notes += notes_of_this_try
    used = tried.as_written()
    if left_out := [key for key, value in keys.as_written().items() if used.get(key) != value]:
        notes.add(f"{name} is laid out otherwise than the fit's file, and was read without {first_few(left_out)}.")
    return contents
