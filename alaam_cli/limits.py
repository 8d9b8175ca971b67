"""Sizes past which input is refused before memory is spent on it. docs/reading.md lists them."""

from alaam_cli.errors import InputError

CONFIG_BYTES = 512 * 1024
CONFIG_VALUES = 300_000  # after aliases are expanded
TEXT_BYTES = 2**31 - 2**20  # one file, after decompression
COMPRESSION_RATIO = 500  # of a gzip file that unpacks to more than 256 MiB
NODES = 20_000_000
TIES = 100_000_000
SHEET_CELLS = 50_000_000  # of the rectangle round a worksheet's values
TERMS = 500  # after categorical columns are expanded
LEVELS = 200
MONOMIALS = 50_000_000  # pairs or triples of one term
COEFFICIENTS = 400_000_000  # monomials times terms, of one order
TABLE_ENTRIES = 2**26  # the exact engine's


def check_coefficients(count: int, cause: str) -> None:
    if count > COEFFICIENTS:
        raise InputError(f"{cause}, past the limit of {COEFFICIENTS:,} coefficients. Use fewer terms.")
