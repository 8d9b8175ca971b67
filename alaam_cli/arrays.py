"""Array types, and the few index tricks that several layers need."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from alaam_cli.decompositions import eigh
from alaam_cli.system.resources import is_arm

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
Rows = Any  # a matrix of floats: NumPy's, or SciPy's compressed rows

# On ARM with matrix units, as Apple's M4, NumPy warns of faults in products that are right (its issue 28687).
FALSE_ALARM = ".* encountered in matmul" if is_arm() else None
if FALSE_ALARM:
    warnings.filterwarnings("ignore", FALSE_ALARM, RuntimeWarning, r"alaam_cli\.|numpy\.linalg")


def starts(counts: Ints) -> Ints:
    """Returns where each of consecutive runs of these lengths starts, and where the last one ends."""
    return np.concatenate([[0], np.cumsum(counts, dtype=np.int64)])


def ranges(first: Ints, lengths: Ints) -> Ints:
    """first[0], first[0] + 1, ..., then first[1], ...: lengths[k] of each."""
    offsets = starts(lengths)
    return np.repeat(first - offsets[:-1], lengths) + np.arange(offsets[-1])


def compressed(rows: Ints, count: int) -> tuple[Ints, Ints]:
    """Sorted pairs as compressed rows, of which there are `count`."""
    return starts(np.bincount(rows[:, 0], minlength=count)), np.ascontiguousarray(rows[:, 1])


def spread_rows(available: int, count: int) -> Ints:
    """`count` rows, as evenly as can be; they repeat if there are too few."""
    return np.arange(count) * available // count


def distinct(keys: Ints) -> Ints:
    """np.unique, by sorting: its hash table is many times slower on millions of keys."""
    keys = np.sort(keys)
    return keys[np.concatenate([[True], keys[1:] != keys[:-1]])] if len(keys) else keys


def pair_keys(first: Ints, second: Ints) -> Ints:
    """One integer for each pair of node numbers, which sorts as the pairs do."""
    return first.astype(np.int64) << 32 | second


def key_pairs(keys: Ints) -> Ints:
    pairs = np.empty((len(keys), 2), np.int32)
    halves = np.ascontiguousarray(keys, "<i8").view("<i4")
    pairs[:, 0] = halves[1::2]
    pairs[:, 1] = halves[::2]
    return pairs


def positions(sorted_keys: Ints, keys: Ints) -> Ints:
    """The index of each key in `sorted_keys`, or -1."""
    if not len(sorted_keys):
        return np.full(len(keys), -1)
    places = np.minimum(np.searchsorted(sorted_keys, keys), len(sorted_keys) - 1)
    return np.where(sorted_keys[places] == keys, places, -1)


def sparse_rows(table: Floats, names: Ints) -> tuple[Ints, Ints, Floats]:
    """The entries that are not zero: their number in each row, the names of their columns, and their values."""
    used = table != 0
    return used.sum(axis=1), np.broadcast_to(names.astype(np.int32), table.shape)[used], table[used]


def to_vectors(rows: np.ndarray, width: int) -> np.ndarray:
    """(row, column) as (vector, column, lane), for vector code. The last row fills the last vector."""
    padded = rows[np.minimum(np.arange(-(-len(rows) // width) * width), len(rows) - 1)]
    return np.ascontiguousarray(padded.reshape(-1, width, rows.shape[1]).transpose(0, 2, 1))


def from_vectors(vectors: np.ndarray, count: int) -> np.ndarray:
    return vectors.transpose(0, 2, 1).reshape(-1, vectors.shape[1])[:count]


def triangular_root(rows: Floats) -> Floats:
    """Upper-triangular R with R'R = rows' rows, without squaring the condition number."""
    return np.asarray(np.linalg.qr(rows, mode="r"))


def dense(rows: Rows) -> Floats:
    return rows if isinstance(rows, np.ndarray) else rows.toarray()


def scaled_rows(rows: Rows, factors: Floats) -> Rows:
    if isinstance(rows, np.ndarray):
        return rows * factors[:, None]
    return type(rows)((rows.data * np.repeat(factors, np.diff(rows.indptr)), rows.indices, rows.indptr), rows.shape)


def root_of_rows(rows: Rows) -> Floats:
    """Returns a square `triangular_root` of rows that may be sparse.

    Sparse rows go by their products, in which rounding is taken for 0.
    """
    if isinstance(rows, np.ndarray):
        return triangular_root(np.vstack([rows, np.zeros((rows.shape[1], rows.shape[1]))]))
    products = (rows.T @ rows).toarray()
    norms = np.sqrt(np.diag(products))
    values, vectors = eigh(products / np.outer(*[np.where(norms > 0, norms, 1)] * 2))
    return triangular_root((vectors * np.sqrt(np.where(values > 1e-11, values, 0))).T * norms)


def sigmoid(values: Floats) -> Floats:
    result = np.asarray(-values)  # then in place, since making a large array takes as long as filling it
    np.minimum(result, 700 if result.dtype == np.float64 else 80, out=result)
    np.exp(result, out=result)
    result += 1
    return np.reciprocal(result, out=result)


def rows_by_value(values: Ints, count: int = 0) -> list[Ints]:
    """The rows that have 0, those that have 1, and so on, for at least `count` values."""
    return np.split(np.argsort(values, kind="stable"), np.cumsum(np.bincount(values, minlength=count))[:-1])


def spread_along(points: Floats, direction: Floats, count: int, trimmed: float = 0) -> Floats:
    """Some of these points, evenly spaced in rank along a direction. The `trimmed` share at each end is left out."""
    ranked = np.argsort(points @ direction, kind="stable")
    ranks = np.linspace(trimmed, 1 - trimmed, count) * (len(points) - 1)
    return points[ranked[ranks.round().astype(int)]]
