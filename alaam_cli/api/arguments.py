"""Takes the arguments of the Python API as a pandas user would pass them, or says what to pass."""

import os
from collections.abc import Callable, Iterable, Mapping
from numbers import Integral
from pathlib import Path
from typing import Any

from alaam_cli.errors import InputError


def _refusal(name: str, given: Any, wanted: str) -> InputError:
    return InputError(f"`{name}` takes {wanted}, and not this {type(given).__name__}.")


def is_path(given: Any) -> bool:
    return isinstance(given, str | os.PathLike)


def path(given: Any, name: str) -> Path:
    if not is_path(given):
        raise _refusal(name, given, "the path of a file")
    return Path(given)


def texts(given: Any, name: str) -> list[str]:
    """One text stands for a list of one."""
    if isinstance(given, str):
        return [given]
    listed = list(given) if isinstance(given, Iterable) else [given]
    if not all(isinstance(item, str) for item in listed):
        raise _refusal(name, given, "a list of names")
    return listed


def numbers(given: Any, name: str) -> list[float]:
    """One number stands for a list of one."""
    try:
        return [
            float(item) for item in (given if isinstance(given, Iterable) and not isinstance(given, str) else [given])
        ]
    except (TypeError, ValueError):
        raise _refusal(name, given, "a list of numbers") from None


def parameters(given: Any, name: str) -> dict[str, float]:
    try:
        return {str(term): float(value) for term, value in given.items()}
    except (AttributeError, TypeError, ValueError):
        raise _refusal(name, given, "a dict or a Series, with a number for each term") from None


def _with_plain_columns(frame: Any, name: str) -> Any:
    if frame.columns.nlevels > 1:
        raise InputError(f"`{name}` has several levels of column names. Give each column one name.")
    return frame


def table(given: Any, name: str, is_a_node: Callable[[Any], bool]) -> Any:
    """A DataFrame. A dict may have its columns outside or its nodes, which `is_a_node` tells apart."""
    import pandas as pd

    if isinstance(given, pd.DataFrame):
        return _with_plain_columns(given, name)
    if isinstance(given, pd.Series):
        if given.name is None:
            raise InputError(f"`{name}` is a Series without a name. Name its column, as in series.rename('age').")
        return given.to_frame()
    try:
        if isinstance(given, Mapping) and given and all(isinstance(item, Mapping) for item in given.values()):
            return pd.DataFrame.from_dict(given, "index" if all(map(is_a_node, given)) else "columns")
        if isinstance(given, Mapping) or (isinstance(given, list) and all(isinstance(item, Mapping) for item in given)):
            return pd.DataFrame(given)
    except (TypeError, ValueError) as error:
        raise InputError(f"`{name}` cannot be made a table ({error}). Pass a DataFrame.") from None
    raise _refusal(name, given, "a DataFrame, a named Series, or a dict of columns")


def holds(given: Any) -> Any:
    """A DataFrame, or a dict by id."""
    import pandas as pd

    if isinstance(given, pd.Series):
        if given.index.nlevels > 1 or not given.index.is_unique:
            return given.rename("outcome").reset_index()
        return dict(given.items())
    if isinstance(given, pd.DataFrame):
        return _with_plain_columns(given, "hold")
    if not isinstance(given, Mapping):
        raise _refusal("hold", given, "outcomes by id, as in {'ann': 1}: a dict, a Series or a DataFrame")
    are_columns = "id" in given and all(pd.api.types.is_list_like(item) for item in given.values())
    return table(given, "hold", lambda _: False) if are_columns else given


def is_a_network(given: Any) -> bool:
    """One network, and not one for each time."""
    import pandas as pd

    return isinstance(given, pd.DataFrame) or hasattr(given, "adj")


def network(given: Any, name: str) -> Any:
    """A networkx graph, or a DataFrame that is laid out as a network's file may be."""
    import pandas as pd

    if not is_a_network(given):
        raise _refusal(name, given, "a networkx graph, or a DataFrame with a row for each tie")
    return _with_plain_columns(given, name) if isinstance(given, pd.DataFrame) else given


def whole(given: object, name: str) -> int:
    if isinstance(given, bool) or not isinstance(given, Integral):
        raise InputError(f"`{name}` must be a whole number, not {given!r}.")
    return int(given)


def cell(given: object) -> str:
    """Returns a value as a table would have it. True is 1."""
    return str(int(given) if isinstance(given, bool) else given)


def column_and_value(given: object, name: str) -> tuple[str, str]:
    if not isinstance(given, Mapping) or len(given) != 1:
        raise InputError(f"`{name}` must be a dict of one column and its value, as in {{'club': 1}}.")
    ((column, value),) = given.items()
    return str(column), cell(value)
