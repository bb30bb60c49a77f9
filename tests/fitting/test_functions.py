"""Unknown functions, their smoothing and their bands."""

from functools import partial

import numpy as np
import pytest
from bounds import ERROR, ROUNDING, near, promised
from fits import fitted, noise, table

import pinnlm

T = np.linspace(0.05, 3, 60)


def inflow(values, **more):
    """A leaky tank, whose inflow is to be found."""
    return {
        "domain": {"t": [0, 3]},
        "functions": {"f": {"of": ["t"], "unknown": {}}},
        "fields": ["u"],
        "equations": ["u_t = f(t) - u"],
        "conditions": {"t = 0": "u = 0"},
        "observations": [{"data": table(t=T, u=values)}],
        **more,
    }


def level(rate):
    """That for an inflow of sin(rate·t)."""
    return (np.sin(rate * T) - rate * np.cos(rate * T) + rate * np.exp(-T)) / (1 + rate**2)


def draws(config, exact, size):
    """Fit four draws of the noise, since one draw's errors are alike along the function."""
    return [fitted(config(exact + noise(size, 60, seed))) for seed in range(4)]


def assert_covered(runs, at, truth, error):
    """The function is within `error`, and its band is neither too narrow nor too wide for that."""
    values, spreads = np.swapaxes([run.function("f", at) for run in runs], 0, 1)
    scores = (values - truth) / spreads
    assert rms(values - truth) < error
    assert np.mean(np.abs(scores) < 1.96) >= 0.85 and rms(scores) > 0.5


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


@pytest.fixture(scope="module")
def runs():
    return draws(partial(inflow, outputs={"middle": "f(1.5)"}), level(2), 0.01)


def test_a_function_of_a_coordinate_is_found_within_its_band(runs):
    assert_covered(runs, T, np.sin(2 * T), error=0.03)
    assert rms([run.result.fit.noise[0].sigma for run in runs]) == pytest.approx(0.01, rel=0.2)
    assert not any(run.result.warnings for run in runs)


def test_expressions_and_outputs_see_the_same_function_and_band(runs):
    run, t = runs[0], [0.5, 1.5]
    values, errors = run.function("f", t)
    assert run.evaluate("f(t)", t=t) == near(values, ROUNDING)
    # With an unknown function, the aim is 1e-4 of the data's relative misfit.
    within = promised(1e-4 * 0.01 / rms(level(2)), derivatives=1)
    assert run.evaluate("u_t + u", t=t) == near(values, within)
    assert run.standard_error("u_t + u", t=t) == near(errors, within)
    middle = run.result.outputs["middle"]
    assert (middle.value, middle.standard_error) == pytest.approx((values[1], errors[1]), rel=ERROR)
    with pytest.raises(pinnlm.InputError, match="has no unknown function 'g'"):
        run.function("g", 1)


def test_the_smoothing_follows_the_data(runs):
    quick = fitted(inflow(level(8) + noise(0.003, 60)))
    assert rms(quick.function("f", T)[0] - np.sin(8 * T)) < 0.04
    (smooth,), (detailed,) = runs[0].result.fit.smoothing, quick.result.fit.smoothing
    assert detailed.lengths[0] < smooth.lengths[0] / 2
    assert 4 < smooth.parameters < 10 and 14 < detailed.parameters < 24


def test_a_function_of_a_field_is_found_within_its_band():
    """The rate is 0.5 + u, so the equation is Bernoulli's."""
    config = partial(
        inflow,
        functions={"f": {"of": ["u"], "unknown": {"range": [0, 1], "initial": 1, "scale": "log"}}},
        equations=["u_t = -f(u)*u"],
        conditions={"t = 0": "u = 1"},
    )
    runs, u = draws(config, 1 / (3 * np.exp(T / 2) - 2), 0.003), np.linspace(0.1, 0.95, 30)
    assert_covered(runs, u, 0.5 + u, error=0.02)
    # No data lie below u = 0.087, so the band widens there.
    beyond, within = runs[0].function("f", [0, 0.25])[1]
    assert beyond > 2 * within
