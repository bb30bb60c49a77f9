"""Fits whose fields give way easily, and data that say too little."""

import numpy as np
import pytest
from bounds import AIM, ERROR
from fits import TIMES, assert_agrees, classical, decay, decay_of, fitted, noise, table
from scipy.integrate import solve_ivp

import pinnlm
from pinnlm.verdict.results import Estimate

FROM_ONE = {"unknowns": {"k": {"initial": 5}}, "conditions": {"t = 0": "u = 1"}}


def predators(t, y, a, b, c, d):
    return y[0] * (a - b * y[1]), y[1] * (d * y[0] - c)


def van_der_pol(t, y, m, w):
    return y[1], m * (1 - y[0] ** 2) * y[1] - w * y[0]


@pytest.mark.parametrize(
    ("rates", "equations", "first", "truth", "guesses"),
    [
        (  # Deep troughs let a tiny residual shift the phase.
            predators,
            ["u_t = u*(a - b*v)", "v_t = v*(d*u - c)"],
            (10, 5),
            (1.1, 0.4, 0.4, 0.1),
            {"a": 1.5, "b": 5, "c": 0.2, "d": 0.9},
        ),
        (  # Under a damping this large, no velocity that obeys its equation is near the data.
            van_der_pol,
            ["u_t = v", "v_t = m*(1 - u**2)*v - w*u"],
            (2, 0),
            (2, 1.3),
            {"m": 15, "w": 0.015},
        ),
    ],
)
def test_a_nonlinear_oscillator_ends_where_shooting_from_the_truth_does(
    rates, equations, first, truth, guesses
):
    t = np.linspace(0.5, 30, 90)

    def shot(*values):
        start = np.array(first, dtype=np.result_type(*values, float))  # for complex steps
        found = solve_ivp(
            rates, (0, 30), start, "DOP853", t, args=values, rtol=AIM / 10, atol=AIM / 100
        )
        return found.y[0]

    values = shot(*truth) + noise(0.04 * first[0], len(t))
    expected = classical(lambda *p: shot(*p) - values, dict(zip(guesses, truth, strict=True)))
    result = fitted(
        {
            "domain": {"t": [0, 30]},
            "unknowns": {name: {"initial": v, "scale": "log"} for name, v in guesses.items()},
            "fields": ["u", "v"],
            "equations": equations,
            "conditions": {"t = 0": [f"u = {first[0]}", f"v = {first[1]}"]},
            "observations": [{"data": table(t=t, u=values)}],
        }
    ).result
    assert_agrees(result, expected)
    assert result.estimated_error <= AIM and not result.fit.optima


def test_data_that_are_met_to_the_last_bit():
    result = fitted(decay_of(np.ones(len(TIMES))) | FROM_ONE).result
    assert result.unknowns["k"].value == pytest.approx(0, abs=ERROR)


@pytest.mark.parametrize(("source", "is_warned"), [({}, True), ({"sigma": 0.01}, False)])
def test_one_measurement_tells_nothing_of_its_noise(source, is_warned):
    result = fitted(decay_of(np.array([0.3]), np.array([2.0]), **source) | FROM_ONE).result
    assert result.unknowns["k"].value == pytest.approx(-np.log(0.3) / 2, rel=ERROR)
    assert any("noise can't be estimated" in w for w in result.warnings) == is_warned


def test_a_function_taken_far_beyond_its_range_is_not_converged():
    config = decay_of(decay(1, 1) + noise(0.01)) | {
        "unknowns": {},
        "functions": {"f": {"of": ["u"], "unknown": {"range": [0, 0.6]}}},
        "equations": ["u_t = -f(u)"],
        "conditions": {"t = 0": "u = 1"},
    }
    result = pinnlm.solve(config, threads=1).result
    assert not result.converged
    assert "to 1, far beyond its `range` of 0 to 0.6" in result.warnings[0]


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (3.99795e-5, 8.345e-6, "4.00e-05 ± 8.3e-06"),
        (8.168626, 0.2899, "8.17 ± 0.29"),
        (699.6415, 16.3, "700 ± 16"),
        (0.0, 0.5, "0 ± 0.50"),
    ],
)
def test_a_value_is_written_to_the_second_digit_of_its_error(value, error, text):
    assert str(Estimate(value=value, standard_error=error)) == text
