"""Bayesian auto-logistic actor attribute models. Only the names in `__all__` are public."""

from typing import TYPE_CHECKING, Any

from alaam_cli.errors import InputError
from alaam_cli.version import VERSION as __version__

if TYPE_CHECKING:
    from alaam_cli.api.public import Run, TrustWarning, check, combine, describe, fit, fit_graph, mle, open_run, power

__all__ = [
    "InputError",
    "Run",
    "TrustWarning",
    "__version__",
    "check",
    "combine",
    "describe",
    "fit",
    "fit_graph",
    "mle",
    "open_run",
    "power",
]


def __getattr__(name: str) -> Any:
    """Imports on first use, so that `alaam --help` does not wait for NumPy."""
    if name not in __all__:
        raise AttributeError(f"module 'alaam_cli' has no attribute {name!r}")
    from alaam_cli.api import public

    return getattr(public, name)


def __dir__() -> list[str]:
    return __all__
