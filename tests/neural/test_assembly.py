"""Residuals, Jacobians and normal equations of whole problems."""

import numpy as np
import pytest
from bounds import ROUNDING
from hypothesis import given, settings
from hypothesis import strategies as st
from support import dense_jacobian, trainer_of

from pinnlm.neural.assembly import system as system_module

ATOMS = ["u", "v", "u_x", "u_t", "u_xx", "u_xt", "v_xxx", "u_xxtt", "x", "t", "a", "b", "0.7"]
FORMS = ["({})+({})", "({})*({})", "sin({})-({})", "({})/(2+cos({}))", "tanh({})*exp(-({})**2)"]
expressions = st.recursive(
    st.sampled_from(ATOMS),
    lambda inner: st.builds(str.format, st.sampled_from(FORMS), inner, inner),
    max_leaves=5,
)


def mixed_problem(expression="u*u_x", hidden=(4, 3), activation="tanh", points=20):
    return {
        "domain": {"x": [-1, 2], "t": [0, 1]},
        "unknowns": {"a": {"initial": 0.4, "truth": 1}, "b": {"initial": 2, "scale": "log"}},
        "fields": {"u": {"trial": "a*x + t*sin(net)"}, "v": {"of": ["x"]}},
        "equations": [f"u_t + b*v = {expression}", "v_x = a*u"],
        "conditions": {"boundary": "u_n + b*v = 1"},
        "reference": {"exact": {"v": "x"}},
        "observations": {"from": "reference", "points": 7},
        "network": {"hidden": list(hidden), "activation": activation},
        "collocation": {"points": points, "boundary_points": 6},
    }


def perturbed(trainer):
    parameters = trainer.state.parameters
    return parameters + 0.2 * np.random.default_rng(0).normal(size=len(parameters))


@settings(max_examples=20)
@given(
    expressions,
    st.lists(st.integers(1, 5), min_size=1, max_size=3),
    st.sampled_from(["tanh", "sin"]),
)
def test_jacobian_matches_finite_differences(expression, hidden, activation):
    trainer = trainer_of(mixed_problem(expression, hidden, activation) | {"scaling": False})
    system, parameters = trainer.fit.system, perturbed(trainer)
    steps = 1e-6 * np.eye(len(parameters))
    columns = [system.residual(parameters + h) - system.residual(parameters - h) for h in steps]
    expected = np.array(columns).T / 2e-6
    np.testing.assert_allclose(
        dense_jacobian(system, parameters), expected, atol=1e-6 * abs(expected).max()
    )


@pytest.mark.parametrize("threads", [1, 2, 3])
@pytest.mark.parametrize("budget", [0, 1e9])
def test_blocks_and_threads_give_the_dense_products(threads, budget, monkeypatch):
    monkeypatch.setattr(system_module, "KEPT_JACOBIAN_BYTES", budget)
    monkeypatch.setattr(system_module, "BLOCK_ROWS", 300)
    trainer = trainer_of(mixed_problem(points=700), threads)
    system, parameters = trainer.fit.system, perturbed(trainer)
    jacobian, residual = dense_jacobian(system, parameters), system.residual(parameters)
    rng = np.random.default_rng(1)
    vector, basis = rng.normal(size=len(residual)), np.triu(rng.normal(size=(len(parameters),) * 2))
    local = system.linearize(parameters, keep=True)
    close = {"rtol": 1e-9, "atol": 1e-10}
    np.testing.assert_array_equal(local.residual, residual)
    np.testing.assert_allclose(np.triu(local.gram), np.triu(jacobian.T @ jacobian), **close)
    np.testing.assert_allclose(local.gradient, jacobian.T @ residual, **close)
    whitened = jacobian @ basis
    np.testing.assert_allclose(
        np.triu(local.gram_in(basis)), np.triu(whitened.T @ whitened), **close
    )
    np.testing.assert_allclose(local.pull(vector), jacobian.T @ vector, **close)


BURGERS = {
    "domain": {"x": [-1, 1], "t": [0, 1]},
    "fields": {"u": {"trial": "net*(1 - x**2)*t - sin(pi*x)"}},
    "equations": ["u_t + u*u_x = 0.01/pi*u_xx"],
    "network": {"hidden": [5, 5]},
    "collocation": {"points": 300},
    "optimizer": {"method": "bfgs"},
}


def test_matrix_free_gradient_is_the_papers():
    trainer = trainer_of(BURGERS)
    system, parameters, n = trainer.fit.system, perturbed(trainer), 300
    plain_residual = np.sqrt(n) * system.residual(parameters)
    plain_jacobian = np.sqrt(n) * dense_jacobian(system, parameters)
    gradient = 2 * system.gradient(parameters)[1]
    np.testing.assert_allclose(gradient, 2 / n * plain_jacobian.T @ plain_residual, atol=ROUNDING)

    def loss(at):
        return system.plain_losses(system.residual(at)).sum()

    step = 1e-6 * np.random.default_rng(2).normal(size=len(parameters))
    assert loss(parameters + step) - loss(parameters - step) == pytest.approx(2 * gradient @ step)


def test_loss_on_adaptive_points_is_the_plain_mean_square():
    trainer = trainer_of(BURGERS | {"optimizer": {"method": "lm"}, "collocation": {"points": 2000}})
    fit, parameters = trainer.fit, trainer.state.parameters
    fit.draw(adapt=True)
    assert np.ptp(fit.state.collocation.points[0].weights) > 0.5
    # With the network at zero, the residual is u u_x − ν u_xx of u = −sin πx.
    exact = np.pi**2 / 8 + (0.01 * np.pi) ** 2 / 2
    loss = fit.system.plain_losses(fit.system.residual(0 * parameters))
    assert loss == pytest.approx([exact], rel=0.02)
