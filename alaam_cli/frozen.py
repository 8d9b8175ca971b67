"""Frozen dataclasses that are quick to define.

`dataclass(frozen=True)` compiles six methods for each class, which took a quarter of a small fit's time. Here it
compiles `__init__` alone, and all classes share the others.
"""

from collections.abc import Callable
from dataclasses import FrozenInstanceError, dataclass, field, fields
from functools import partial
from typing import Any, TypeVar, dataclass_transform, overload

T = TypeVar("T")


def _set_once(instance: object, name: str, value: object) -> None:
    if name in instance.__dict__:
        raise FrozenInstanceError(f"cannot assign to field {name!r}")
    instance.__dict__[name] = value


def _compared(instance: Any) -> tuple[object, ...]:
    return tuple(getattr(instance, each.name) for each in fields(instance) if each.compare)


def _equals(instance: object, other: object) -> bool:
    return _compared(instance) == _compared(other) if type(instance) is type(other) else NotImplemented


def _hash(instance: object) -> int:
    return hash(_compared(instance))


def _repr(instance: Any) -> str:
    shown = (f"{each.name}={getattr(instance, each.name)!r}" for each in fields(instance) if each.repr)
    return f"{type(instance).__qualname__}({', '.join(shown)})"


@overload
def frozen(cls: type[T], /) -> type[T]: ...
@overload
def frozen(*, eq: bool = True, kw_only: bool = False) -> Callable[[type[T]], type[T]]: ...
@dataclass_transform(frozen_default=True, field_specifiers=(field,))
def frozen(cls: type[T] | None = None, /, *, eq: bool = True, kw_only: bool = False) -> Any:
    """Stands for `dataclass(frozen=True)`."""
    if cls is None:
        return partial(frozen, eq=eq, kw_only=kw_only)
    shared: dict[str, object] = {"__setattr__": _set_once, "__repr__": _repr}
    if eq:
        shared |= {"__eq__": _equals, "__hash__": _hash}
    for name, method in shared.items():
        if cls.__dict__.get(name) is None:
            setattr(cls, name, method)
    cls.__doc__ = cls.__doc__ or cls.__name__  # which spares `dataclass` from writing one
    return dataclass(eq=False, repr=False, kw_only=kw_only)(cls)
