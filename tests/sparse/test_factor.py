"""The block-sparse factorisation against dense algebra on the same matrix."""

import numpy as np
import pytest
from bounds import ROUNDING, near
from hypothesis import given
from hypothesis import strategies as st

from pinnlm.geometry.partition import Partition
from pinnlm.sparse import factor
from pinnlm.sparse.factor import CHOLESKY_RIDGES, Factor, Matrix
from pinnlm.sparse.pattern import Pattern, Tree
from pinnlm.support.linalg import Team


def tree_over(count):
    ends = np.arange(count + 1.0)[:, None]
    line = Partition(ends[:-1], ends[1:], np.zeros((count, 1), dtype=np.int64))
    return Tree(line.tree[0], line.leaves)


def random_matrix(seed, elements, shared):
    """Return a matrix with ties between any two elements, or within one; and the same, dense."""
    rng = np.random.default_rng(seed)
    widths, heights = rng.integers(1, 6, elements), rng.integers(12, 20, elements)
    rows, columns = (np.concatenate([[0], np.cumsum(n)]) for n in (heights, widths))
    ties = rng.permutation(rows[-1])[: 2 * (rows[-1] // 6)].reshape(2, -1)
    pattern = Pattern(rows, columns, shared, ties, tree_over(elements))
    entries, dense = rng.normal(size=pattern.starts[-1]), np.zeros((rows[-1], pattern.size))
    for k in range(elements):
        touched = [*range(columns[k], columns[k + 1]), *range(columns[-1], pattern.size)]
        dense[rows[k] : rows[k + 1], touched] = pattern.matrix(entries, k).T
    dense[ties] = dense[ties].mean(axis=0)
    return Matrix(pattern, entries), dense, rng


@given(
    st.integers(0, 1000),
    st.integers(1, 9),
    st.integers(0, 3),
    st.sampled_from([CHOLESKY_RIDGES[0], None]),
)
def test_products_and_solves_match_the_dense_ones(seed, elements, shared, ridge):
    matrix, dense, rng = random_matrix(seed, elements, shared)
    vector, diagonal = rng.normal(size=dense.shape[1]), rng.random(dense.shape[1])
    assert matrix.push(vector) == near(dense @ vector, ROUNDING)
    assert matrix.pull(dense @ vector) == near(dense.T @ dense @ vector, ROUNDING)
    found = Factor(matrix, diagonal, Team(1), ridge).solve(vector)
    gram = dense.T @ dense + np.diag(diagonal)
    assert found == near(np.linalg.solve(gram, vector), ROUNDING * np.linalg.cond(gram))


@pytest.mark.parametrize("threads", [2, 3])
def test_threads_change_no_bit(monkeypatch, threads):
    monkeypatch.setattr(factor, "_THREAD_WORK", 0)
    matrix, dense, _ = random_matrix(0, 40, 2)
    ones = np.ones(dense.shape[1])
    one, more = (
        Factor(matrix, ones, Team(n), CHOLESKY_RIDGES[0]).solve(ones) for n in (1, threads)
    )
    assert one.tobytes() == more.tobytes()


def test_qr_keeps_a_singular_value_that_cholesky_loses():
    pattern = Pattern(
        np.array([0, 2]), np.array([0, 2]), 0, np.empty((2, 0), dtype=int), tree_over(1)
    )
    matrix = Matrix(pattern, np.array([1.0, 0.0, 1.0, 1e-10]))
    right = matrix.pull(np.array([0.0, 1e-10]))  # of the solution (−1, 1)
    by_qr, by_cholesky = (
        Factor(matrix, np.zeros(2), Team(1), r).solve(right) for r in (None, 2e-15)
    )
    assert by_qr == pytest.approx([-1, 1], rel=1e-8) and abs(by_cholesky[1]) < 1e-4
