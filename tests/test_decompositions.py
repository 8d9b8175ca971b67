import numpy as np
import pytest

from alaam_cli import decompositions

ROWS = np.random.default_rng(1).normal(size=(9, 4))


@pytest.mark.parametrize("matrix", [ROWS.T @ ROWS, np.array([[2.0, 1], [1, 2]])])
def test_eigenvectors_do_not_depend_on_the_signs_that_lapack_chose(matrix, monkeypatch):
    values, vectors = decompositions.eigh(matrix)
    assert np.allclose(vectors * values @ vectors.T, matrix)
    as_lapack_gives = np.linalg.eigh(matrix)
    monkeypatch.setattr(np.linalg, "eigh", lambda _: (as_lapack_gives[0], -as_lapack_gives[1]))
    assert np.array_equal(decompositions.eigh(matrix)[1], vectors)


def test_nor_do_singular_vectors(monkeypatch):
    left, values, right = decompositions.svd(ROWS)
    assert np.allclose(left * values @ right, ROWS)
    monkeypatch.setattr(np.linalg, "svd", lambda *_, **__: (-left, values, -right))
    assert all(map(np.array_equal, decompositions.svd(ROWS), (left, values, right)))
