"""Decompositions of matrices whose vectors have the same signs on every system.

LAPACK leaves each sign open. Random numbers are multiplied by these vectors, so a seed would not fix the draws.
"""

import numpy as np

Matrices = np.ndarray


def _signs(columns: Matrices) -> Matrices:
    """Returns a sign for each column. The weights are irregular, so that no symmetry makes their sum 0."""
    weights = 2 + np.cos(np.sqrt(2) * np.arange(columns.shape[-2]) ** 2)
    return np.where(weights @ columns < 0, -1, 1).astype(columns.dtype)


def eigh(matrices: Matrices) -> tuple[Matrices, Matrices]:
    """Returns the eigenvalues of symmetric matrices from the lowest up, and the eigenvectors as columns."""
    values, vectors = np.linalg.eigh(matrices)
    return values, vectors * _signs(vectors)[..., None, :]


def svd(matrix: Matrices) -> tuple[Matrices, Matrices, Matrices]:
    """Returns the thin singular value decomposition, with the right vectors as rows."""
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    signs = _signs(right.T)
    return left * signs, values, right * signs[:, None]
