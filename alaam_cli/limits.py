"""Sizes past which input is refused before memory is spent on it. docs/reading.md lists them."""

from alaam_cli.errors import InputError
from alaam_cli.system.resources import available_memory

CONFIG_BYTES = 512 * 1024
CONFIG_VALUES = 300_000  # after aliases are expanded
TEXT_BYTES = 2**31 - 2**20  # one file, after decompression
COMPRESSION_RATIO = 500  # of a gzip file that unpacks to more than 256 MiB
NODES = 20_000_000
TIES = 100_000_000
SHEET_CELLS = 50_000_000  # of the rectangle round a worksheet's values
TERMS = 500  # after categorical columns are expanded
LEVELS = 200  # of a covariate
OUTCOME_LEVELS = 20
WHOLE_ANSWERS = 1024  # the product of all outcomes' numbers of levels
MONOMIALS = 50_000_000  # pairs or triples of one term
COEFFICIENTS = 400_000_000  # monomials times terms, of one order
TABLE_ENTRIES = 2**26  # the exact engine's
DENSE_COEFFICIENTS = 2**24  # beyond which those of dummies are kept one by one
_SURELY_THERE = 2**28  # bytes


def check_coefficients(count: int, cause: str) -> None:
    if count > COEFFICIENTS:
        raise InputError(f"{cause}, past the limit of {COEFFICIENTS:,} coefficients. Use fewer terms.")


def check_memory(size: float, cause: str, way_out: str = "Use fewer terms") -> None:
    """Refuses work that could only end in running out of memory."""
    if size > _SURELY_THERE and size > (left := available_memory()):
        raise InputError(
            f"{cause}, which needs about {size / 1e9:.1f} GB: past the limit of this process's memory, of which "
            f"{max(left, 0) / 1e9:.1f} GB are left. {way_out}, or ask for more memory."
        )
