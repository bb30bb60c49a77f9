"""Integrals, delays and values elsewhere, solved and held against closed forms."""

import math

import numpy as np
import pytest
from bounds import ERROR, SLOPE_ERROR, assert_as_promised
from scipy import integrate
from solutions import assert_accurate, example, outputs, solved

WITH_REFERENCES = {
    "an integral as a boundary condition": """
        domain: {x: [0, 1], t: [0, 0.2]}
        fields: [u]
        equations: [u_t = u_xx]
        conditions: {t = 0: u = sin(3*x), x = 0: u = 0, x = 1: "integral(u) = exp(-9*t)*(1 - cos(3))/3"}
        reference: {exact: {u: exp(-9*t)*sin(3*x)}}""",
    "a mean, on enough patches for the iterative solver": """
        domain: {x: [0, 1], y: [0, 1]}
        constants: {U: cos(5*pi*x)*cos(4*pi*y)}
        fields: [u]
        equations: [laplacian(u) = laplacian(U)]
        conditions: {boundary: u_n = 0, overall: integral(u) = 0}
        reference: {exact: {u: U}}""",
    "a singular kernel": """
        domain: {t: [0, 1]}
        fields: [y]
        equations: ["y + integral(y(t=s)/sqrt(t - s), s, 0, t) = t + 4/3*t**1.5"]
        reference: {exact: {y: t}}""",
    "a kernel with a kink": """
        domain: {x: [0, 1]}
        fields: [y]
        equations: ["y = (1 - 1/pi**2)*sin(pi*x) + integral((min(x, s) - x*s)*y(x=s), s, 0, 1)"]
        reference: {exact: {y: sin(pi*x)}}""",
    "ends that are tied together": """
        domain: {x: [0, 1]}
        fields: [u]
        equations: [u_xx = u]
        conditions: {x = 0: u = u(x=1)/exp(1), x = 1: u_x = exp(1)}
        reference: {exact: {u: exp(x)}}""",
}


@pytest.mark.parametrize("text", WITH_REFERENCES.values(), ids=WITH_REFERENCES)
def test_the_error_is_small_and_within_its_estimate(text):
    assert_accurate(text)


def test_tractions_on_an_ellipse():
    run = example("plate")
    assert_as_promised(run.result)
    assert outputs(run)["energy"] == pytest.approx(math.pi / 400, rel=SLOPE_ERROR)


def test_a_delay_in_a_pde():
    run = solved("""
        domain: {x: [0, pi], t: [0, 3]}
        fields: [u]
        equations: [u_t = u_xx + u - u(t=t - 1)]
        conditions: {history: u = sin(x), boundary: u = 0}""")
    assert run.evaluate("u", x=1, t=[1, 2, 3]) == pytest.approx(
        math.sin(1) * np.array([0, -1 / 2, -1 / 6]), abs=ERROR
    )


def test_a_population_that_swings_is_followed_as_by_the_method_of_steps():
    past, value = (lambda t: [0.1]), 0.1
    for start in range(30):
        step = integrate.solve_ivp(
            lambda t, y, past=past: 1.8 * y * (1 - past(t - 1)[0]),
            (start, start + 1),
            [value],
            "DOP853",
            dense_output=True,
            rtol=1e-12,
            atol=1e-14,
        )
        past, value = step.sol, step.y[0, -1]
    run = solved(
        "{domain: {t: [0, 30]}, fields: [y], equations: [y_t = 1.8*y*(1 - y(t=t - 1))], conditions: {history: y = 0.1}}"
    )
    assert run.evaluate("y", t=30) == pytest.approx(value, abs=ERROR)  # y swings about 1


def test_a_norm_picks_a_solution_that_is_not_zero():
    run = solved("""
        domain: {x: [0, pi]}
        unknowns: {mu: {initial: 1.5}}
        fields: [u]
        equations: [-u_xx = mu*u]
        conditions: {boundary: u = 0, overall: integral(u**2) = pi/2}""")
    assert abs(run.evaluate("mu*u", x=1)) == pytest.approx(math.sin(1), rel=ERROR)


def test_a_delay_is_fitted_and_its_error_bar_reaches_the_outputs():
    result = solved("""
        domain: {t: [0, 6]}
        fields: [y]
        unknowns: {tau: {initial: 1.3, truth: pi/2}}
        equations: [y_t = -y(t=t - tau)]
        conditions: {history: y = sin(t)}
        reference: {exact: {y: sin(t)}}
        observations: [{from: reference, points: 50, noise: 0.01}]
        outputs: {period: 4*tau}
        tolerance: 1e-6""").result
    tau, period = result.unknowns["tau"], result.outputs["period"]
    assert abs(tau.value - math.pi / 2) < 3 * tau.standard_error < 0.01
    assert period.standard_error == pytest.approx(4 * tau.standard_error, rel=0.01)
