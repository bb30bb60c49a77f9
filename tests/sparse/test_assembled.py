"""Direct and iterative solves with a sum of element matrices, against dense algebra on the same sum."""

import numpy as np
import pytest

from pinnlm.geometry.partition import Partition
from pinnlm.sparse import assembled, blocks, two_level
from pinnlm.sparse.assembled import Assembled
from pinnlm.sparse.pattern import Pattern, Tree
from pinnlm.sparse.two_level import TwoLevel
from pinnlm.support.linalg import Team, own_threads


@pytest.fixture(autouse=True, scope="module")
def serial_blas():
    with own_threads(1):
        yield


def pattern_of(widths, owners, shared):
    """`owners` is (2, traces): the elements that hold each trace."""
    ends = np.arange(len(widths) + 1.0)[:, None]
    line = Partition(ends[:-1], ends[1:], np.zeros((len(widths), 1), dtype=np.int64))
    heights = np.bincount(owners.ravel(), minlength=len(widths))
    rows, columns = (np.concatenate([[0], np.cumsum(n)]) for n in (heights, widths))
    ties = np.argsort(np.argsort(owners.ravel(), kind="stable")).reshape(2, -1)
    return Pattern(rows, columns, shared, ties, Tree(line.tree[0], line.leaves))


def summed(pattern, squares):
    traces = np.empty(pattern.rows[-1], dtype=int)
    traces[pattern.ties] = np.arange(pattern.size, len(pattern.ranks))
    dense, rows, columns = np.zeros((len(pattern.ranks),) * 2), pattern.rows, pattern.columns
    for k, square in enumerate(squares):
        slots = traces[rows[k] : rows[k + 1]]
        at = np.r_[columns[k] : columns[k + 1], slots, columns[-1] : pattern.size]
        np.add.at(dense, np.ix_(at, at), square)
    return dense


def random_sum(kind, elements, own, traces, shared):
    """Return a pattern with traces between any two elements, or within one; and its matrices."""
    rng = np.random.default_rng(elements)
    widths = rng.integers(own, own + 4, elements)
    pattern = pattern_of(widths, rng.integers(0, elements, (2, traces)), shared)
    squares = []
    for size in pattern.widths + np.diff(pattern.rows):
        square = rng.normal(size=(size, size))
        if kind != "general":
            square += square.T + (kind == "positive") * 4 * size**0.5 * np.eye(size)
        if kind == "late":  # Cholesky's method fails only after its first blocks
            square += np.diag(np.where(np.arange(size) < own - 1, 4, -4) * size**0.5)
        square[size - shared :, size - shared :] = 0
        squares.append(square)
    return pattern, squares, rng.normal(size=len(pattern.ranks))


@pytest.mark.parametrize("kind", ["general", "positive", "indefinite", "late"])
@pytest.mark.parametrize(
    "sizes", [(1, 4, 0, 0), (1, 4, 3, 2), (9, 3, 4, 1), (12, 0, 50, 0), (3, 270, 450, 2)]
)
def test_solves_match_the_dense_ones_with_any_threads(monkeypatch, kind, sizes):
    monkeypatch.setattr(assembled, "_TEAM_WORK", 0)
    pattern, squares, right = random_sum(kind, *sizes)
    dense, symmetric = summed(pattern, squares), kind != "general"
    one, more = (Assembled(pattern, squares.__getitem__, Team(n), symmetric) for n in (1, 3))
    for transposed, matrix in enumerate([dense, dense.T]):
        found = one.solve(right, transposed)
        assert abs(matrix @ found - right).max() < 1e-8 * abs(found).max()
        assert found.tobytes() == more.solve(right, transposed).tobytes()
    if kind in ("general", "positive"):
        assert one.work == pytest.approx(assembled.work(pattern, symmetric))
    assert assembled.memory(pattern, symmetric) > 8 * pattern.layout[0][-1]


@pytest.mark.parametrize("axis", [0, 1])
def test_units_of_rows_or_columns_do_no_harm(axis):
    pattern, (square,), right = random_sum("general", 1, 30, 0, 0)
    square[20:, 20:] *= 1e-18
    units = np.logspace(-20, 20, len(square))
    scaled = square * np.expand_dims(units, 1 - axis)
    factor = Assembled(pattern, lambda _: scaled, Team(1), False)
    found = factor.solve(right) * units if axis else factor.solve(right * units)
    assert found == pytest.approx(np.linalg.solve(square, right), rel=1e-8)


@pytest.mark.parametrize("symmetric", [False, True])
@pytest.mark.parametrize("shared", [0, 1])
def test_a_pure_neumann_problem_is_solved_with_or_without_its_multiplier(symmetric, shared):
    pattern = pattern_of([1, 1], np.array([[0], [1]]), shared)
    square = 2.0**40 * np.array([[1, -1, 1], [-1, 1, 0], [1, 0, 0]])[: 2 + shared, : 2 + shared]
    right = np.zeros(3 + shared)
    right[:2] = 2.0**40, -(2.0**40)
    found = Assembled(pattern, lambda _: square.copy(), Team(1), symmetric).solve(right)
    assert found[:2] - found[-1] == pytest.approx([1, -1]) and abs(found).max() < 10


@pytest.mark.parametrize("pivot", [0.0, 1e-320])
def test_a_vanishing_pivot_is_no_error(pivot):
    pattern = pattern_of([2], np.empty((2, 0), dtype=int), 0)
    factor = Assembled(pattern, lambda _: np.diag([pivot, 2.0]), Team(1), False)
    assert factor.solve(np.array([0.0, 2.0])).tolist() == [0, 1]


def faceted(symmetric, elements=6, count=9, shared=2, degrees=2):
    """Return a pattern, its matrices, facets of five traces, the coarse ones, and a vector."""
    rng = np.random.default_rng(0)
    owners = np.repeat(rng.integers(0, elements, (2, count)), 5, axis=1)
    pattern, squares = pattern_of(rng.integers(3, 9, elements), owners, shared), []
    for size in pattern.widths + np.diff(pattern.rows):
        square = rng.normal(size=(size, size))
        square += symmetric * square.T + 4 * size**0.5 * np.eye(size)
        square[size - shared :, size - shared :] = 0
        squares.append(square)
    facets, degree = np.divmod(np.arange(5 * count), 5)
    return pattern, squares, facets, degree < degrees, rng.normal(size=len(pattern.ranks))


@pytest.mark.parametrize("symmetric", [False, True])
@pytest.mark.parametrize("unit", [1.0, 1e-45])
@pytest.mark.parametrize(
    "sizes", [(6, 9, 2, 2), (1, 0, 0, 2), (1, 2, 1, 2), (9, 2, 0, 0), (4, 6, 1, 5)]
)
def test_iterations_match_the_dense_ones_with_any_threads(monkeypatch, symmetric, unit, sizes):
    monkeypatch.setattr(blocks, "_THREAD_ENTRIES", 0)
    pattern, squares, facets, coarse, right = faceted(symmetric, *sizes)
    dense = summed(pattern, squares)
    one, more = (
        TwoLevel(pattern, lambda e: unit * squares[e], Team(n), symmetric, facets, coarse, 1e-7)
        for n in (1, 3)
    )
    for transposed, matrix in enumerate([dense, dense.T]):
        found = one.solve(right, transposed)
        assert unit * found == pytest.approx(np.linalg.solve(matrix, right), abs=1e-5)
        assert found.tobytes() == more.solve(right, transposed).tobytes()
    assert one.iterations < 40 and not one.solve(0 * right).any()


@pytest.mark.parametrize("symmetric", [False, True])
@pytest.mark.parametrize("fault", ["slow", "singular", "not finite", "stiff"])
def test_a_failure_gives_nan(monkeypatch, symmetric, fault):
    pattern, squares, facets, coarse, right = faceted(symmetric, 2, 4, 0)
    if fault == "slow":
        monkeypatch.setattr(two_level, "_MOST_ITERATIONS", 2)
        monkeypatch.setattr(two_level, "_RESTART", 2)
    elif fault == "stiff":  # single precision loses all but the penalty
        squares[0][-2:, -2:] += 1e10 * np.outer([0.6, 0.7], [0.6, 0.7])
    else:
        squares[0][0] = squares[0][:, 0] = 0.0 if fault == "singular" else np.nan
    solver = TwoLevel(pattern, squares.__getitem__, Team(1), symmetric, facets, coarse)
    assert np.isnan(solver.solve(right)).all()


def test_a_facet_has_only_two_elements():
    pattern, squares, facets, coarse, _ = faceted(True)
    with pytest.raises(ValueError, match="same two elements"):
        TwoLevel(pattern, squares.__getitem__, Team(1), True, 0 * facets, coarse)
