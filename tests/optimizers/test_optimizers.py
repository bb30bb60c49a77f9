"""The five methods on plain least-squares problems, against their textbook forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pinnlm.config.schema import Stage
from pinnlm.neural.assembly.dense import DenseLinearization, Workspace
from pinnlm.optimizers import METHODS
from pinnlm.optimizers.interface import square
from pinnlm.optimizers.line_search import CURVATURE, DECREASE, Iterate, wolfe_search
from pinnlm.support.linalg import Team
from pinnlm.support.stops import Stop


class Dense:
    """A least-squares problem from two functions. Like the real one, its ‖F‖² is a mean."""

    def __init__(self, residual, jacobian, count=1, threads=1):
        self.count, self.workspace = count, Workspace(Team(threads))
        self.residual = lambda x: residual(x) / np.sqrt(count)
        self.jacobian = lambda x: jacobian(x) / np.sqrt(count)

    def gradient(self, x):
        return self.residual(x), self.jacobian(x).T @ self.residual(x)

    def linearize(self, x, keep=False):
        j, f = self.jacobian(x), self.residual(x)
        return DenseLinearization(
            f, j.T @ j, j.T @ f, lambda r: j.T @ r, lambda t: (j @ t).T @ (j @ t), self.workspace
        )


def valley(x):
    return np.array([10 * (x[1] - x[0] ** 2), 1 - x[0]])


def valley_jacobian(x):
    return np.array([[-20 * x[0], 10], [-1, 0]])


ROSENBROCK, START = Dense(valley, valley_jacobian), np.array([-1.2, 1.0])


def iterates(method, system, x, count, **settings):
    optimizer = METHODS[method](Stage(method=method, **settings), {})
    for _ in range(count):
        x, _, stop = optimizer.step(system, x)
        yield x, stop, optimizer.state
        if stop:
            return


@pytest.mark.parametrize(
    ("method", "count"),
    [("lm", 15), ("lm-classic", 40), ("bfgs", 60), ("lbfgs", 60), ("adam", 6000)],
)
def test_each_method_finds_rosenbrocks_minimum(method, count):
    *_, (x, _, _) = iterates(method, ROSENBROCK, START, count, learning_rate=0.02)
    np.testing.assert_allclose(x, 1, atol=1e-3 if method == "adam" else 1e-8)


@pytest.mark.parametrize("threads", [1, 2])
def test_classic_is_the_papers_rule(threads):
    system, x, damping = Dense(valley, valley_jacobian, count=7, threads=threads), START, 0.01
    for found, _, state in iterates("lm-classic", system, START, 12):
        j, f = valley_jacobian(x), valley(x)
        while (
            square(valley(trial := x - np.linalg.solve(j.T @ j + damping * np.eye(2), j.T @ f)))
            >= f @ f
        ):
            damping *= 10
        x, damping = trial, damping / 10
        np.testing.assert_allclose(found, x, rtol=1e-10)
        assert state["damping"] == pytest.approx(damping)


def test_corrections_lengthen_the_step():
    def loss(corrections):
        *_, (x, _, _) = iterates("lm", ROSENBROCK, START, 3, corrections=corrections)
        return square(valley(x))

    assert loss(12) < 1e-3 * loss(0)


@pytest.mark.parametrize("method", ["lm", "lm-classic", "bfgs", "lbfgs"])
def test_a_step_into_nan_is_rejected(method):
    def logarithm(x):
        return np.log(x) if x[0] > 0 else np.array([np.nan])

    system = Dense(logarithm, lambda x: np.diag(1 / x))
    *_, (x, stop, _) = iterates(method, system, np.array([20.0]), 200)
    assert x == pytest.approx([1]) and stop in (Stop.STEP_TOLERANCE, Stop.NO_DESCENT)


@pytest.mark.parametrize("method", METHODS)
def test_a_jacobian_that_is_not_finite_has_its_own_stop(method):
    system = Dense(valley, lambda x: np.full((2, 2), np.nan))
    ((x, stop, _),) = iterates(method, system, START, 5)
    assert (list(x), stop) == (list(START), Stop.NON_FINITE)


def test_a_failed_factorisation_is_a_rejected_step():
    system = Dense(lambda x: np.array([1e12 * (x.sum() - 1)]), lambda x: np.full((1, 2), 1e12))
    x, _, state = next(iterates("lm-classic", system, np.zeros(2), 1))
    assert x.sum() == pytest.approx(1) and state["damping"] > 1e5


def test_the_whitened_solve_keeps_singular_values_that_the_gram_matrix_loses():
    rng = np.random.default_rng(0)
    left, right = (
        np.linalg.qr(rng.normal(size=(200, 30)))[0],
        np.linalg.qr(rng.normal(size=(30, 30)))[0],
    )
    singular, damping = np.logspace(0, -12, 30), 1e-22
    jacobian, residual = left * singular @ right.T, left @ np.ones(30)
    local = Dense(lambda x: residual, lambda x: jacobian).linearize(None)
    assert next(local.factors([damping]))[1] is None
    _, solve = next(local.factors([damping], precise=True))
    expected = left @ (singular**2 / (singular**2 + damping))
    np.testing.assert_allclose(jacobian @ solve(local.gradient), expected, atol=1e-4)


@pytest.mark.parametrize(("method", "history"), [("bfgs", 100), ("lbfgs", 3)])
def test_quasi_newton_updates_are_the_textbooks(method, history):
    rng = np.random.default_rng(0)
    moves = rng.normal(size=(5, 8))
    turns = moves @ np.diag(np.arange(1.0, 9)) + 0.1 * rng.normal(size=(5, 8))
    optimizer = METHODS[method](Stage(history=history), {})
    for move, turn in zip(moves, turns, strict=True):
        optimizer._update(move, turn)
    first = 0 if method == "bfgs" else -1
    inverse = np.eye(8) * (moves[first] @ turns[first]) / (turns[first] @ turns[first])
    for s, y in zip(moves[-history:], turns[-history:], strict=True):
        away = np.eye(8) - np.outer(s, y) / (s @ y)
        inverse = away @ inverse @ away.T + np.outer(s, s) / (s @ y)
    np.testing.assert_allclose([optimizer._apply(row) for row in np.eye(8)], inverse, atol=1e-12)


def test_adam_steps_by_its_decaying_rate_on_a_steady_slope():
    system = Dense(lambda x: x + 1e9, lambda x: np.eye(1))
    path = [x[0] for x, _, _ in iterates("adam", system, np.zeros(1), 5, decay_every=2)]
    np.testing.assert_allclose(-np.diff([0, *path]), 1e-3 * 0.95 ** np.array([0, 0, 1, 1, 2]))


@given(st.tuples(st.floats(-3, 3), st.floats(2, 5)), st.floats(-8, 3))
def test_the_line_search_meets_the_strong_wolfe_conditions(point, exponent):
    start = Iterate.at(ROSENBROCK, np.array(point))
    found = wolfe_search(lambda x: Iterate.at(ROSENBROCK, x), start, -start.gradient, 10**exponent)
    move = found.parameters - start.parameters
    assert found.loss <= start.loss + DECREASE * start.gradient @ move
    assert abs(found.gradient @ move) <= CURVATURE * abs(start.gradient @ move)
