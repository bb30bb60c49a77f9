"""Fits in weak rows, and the fits that are left to least squares."""

import numpy as np
import pytest
from bounds import promised
from fits import assert_agrees, assert_same_estimate, classical, fitted, noise, table
from support import interrupt_at, strip

import pinnlm
from pinnlm.solving.solve import Interrupted

X, Y, Z = np.random.default_rng(0).uniform(0.02, 0.98, (3, 24))
SIDES = {"y = 0": "T_y = 0", "y = 1": "T_y = 0"}


def plate(equation, ends, values, unknowns, **more):
    """Return the fit of a square that is insulated on two sides."""
    return {
        "domain": {"x": [0, 1], "y": [0, 1]},
        "unknowns": {name: {"initial": guess} for name, guess in unknowns.items()},
        "fields": ["T"],
        "equations": [equation],
        "conditions": SIDES | dict(zip(("x = 0", "x = 1"), ends, strict=False)),
        "observations": [{"data": table(x=X, y=Y, T=values)}],
        "optimizer": {"max_seconds": 60},
    } | more


def is_weak(run):
    phase = run.state["phase"]
    return phase.get("candidate", phase.get("first"))["is_weak"]


def weakly(config, *output, **options):
    run = fitted(config, *output, **options)
    assert is_weak(run)
    return run


def assert_close(result, expected, error, signal):
    """An error of the model moves each unknown by up to ‖y/σ‖ = `signal` times as many bars."""
    for name, value, bar in zip(expected.names, expected.values, expected.errors, strict=True):
        found = result.unknowns[name]
        assert (found.value, found.standard_error) == pytest.approx(
            (value, bar), abs=error * signal * bar
        )


@pytest.mark.parametrize("guess", [2, 20_000])
def test_the_modulus_of_a_cantilever_of_aspect_1000_from_a_guess_100_times_off(guess):
    def deflection(E):
        return -(X**2) * (6 - 4 * X + X**2) / (2 * E)

    measured = deflection(210) + noise(5e-5)
    config = strip(0.001, -1) | {
        "unknowns": {"E": {"initial": guess}},
        "constants": {
            "sxx": "1e9*E/0.91*(u_x + 0.3*v_y)",
            "syy": "1e9*E/0.91*(v_y + 0.3*u_x)",
            "sxy": "1e9*E/2.6*(u_y + v_x)",
        },
        "observations": [{"data": table(x=X, y=0 * X + 0.001, v=measured)}],
        "tolerance": 1e-4,  # beam theory itself is only good to the thickness, 1e-3
        "optimizer": {"max_seconds": 60},
    }
    expected = classical(lambda E: deflection(E) - measured, {"E": 210})
    assert_close(weakly(config).result, expected, promised(1e-4), np.linalg.norm(measured) / 5e-5)


def test_a_conductivity_and_a_transfer_coefficient_in_three_coordinates():
    def temperature(k, h):
        return 2 / h + (1 - X + (1 - X**2) / 2) / k

    measured = temperature(2, 5) + noise(0.01)
    ends = "-k*T_x = 1", "-k*T_x = h*T"
    config = plate("k*laplacian(T) + 1 = 0", ends, measured, {"k": 200, "h": 0.05})
    config["domain"]["z"], config["observations"][0]["data"]["z"] = [0, 1], Z.tolist()
    config["conditions"] |= {"z = 0": "T_z = 0", "z = 1": "T_z = 0"}
    expected = classical(lambda k, h: temperature(k, h) - measured, {"k": 2, "h": 5})
    assert_agrees(weakly(config).result, expected)


def layers(a, b):
    return np.minimum(X, 0.4) / a + np.maximum(X - 0.4, 0) / b


LAYERED = layers(2, 0.5) + noise(0.01)
WALL = plate(
    "diff(k*T_x, x) + diff(k*T_y, y) = 0",
    ("T = 0", "k*T_x = 1"),
    LAYERED,
    {"a": 1, "b": 1},
    parts={"inner": "x < 0.4", "outer": "x > 0.4"},
    constants={"k": {"inner": "a", "outer": "b"}},
    outputs={"hottest": "T(x=1, y=0.5)"},
)


def test_two_materials_with_an_output():
    result, expected = (
        weakly(WALL).result,
        classical(lambda *k: layers(*k) - LAYERED, {"a": 2, "b": 1}),
    )
    assert_agrees(result, expected)
    found = result.outputs["hottest"].value, result.outputs["hottest"].standard_error
    assert_same_estimate(found, expected.propagated(lambda a, b: 0.4 / a + 0.6 / b))


def test_a_fit_that_is_interrupted_at_every_iteration_is_the_unbroken_one(tmp_path):
    whole, path = weakly(WALL), tmp_path / "run.h5"
    for iteration in range(1, whole.result.iterations + 1):
        with pytest.raises(Interrupted):
            fitted(WALL, path, resume=True, on_progress=interrupt_at(iteration))
    runs = whole, weakly(WALL, path, resume=True)
    np.testing.assert_equal(*(run.summary() | {"seconds": 0, "file": None} for run in runs))
    np.testing.assert_equal(*(run.standard_error("T", x=X, y=Y) for run in runs))


def test_a_conductivity_that_depends_on_the_temperature():
    def temperature(k0, b):
        return (np.sqrt(1 + 2 * b * 100 * X / k0) - 1) / b

    measured = temperature(2, 0.01) + noise(0.2)
    config = plate(WALL["equations"][0], ("T = 0", "k*T_x = 100"), measured, {"k0": 1, "b": 0})
    expected = classical(lambda *p: temperature(*p) - measured, {"k0": 2, "b": 0.01})
    assert_agrees(weakly(config | {"constants": {"k": "k0*(1 + b*T)"}}).result, expected)


def test_an_unknown_function_is_that_of_least_squares():
    equation, ends = "diff(k(x)*T_x, x) + diff(k(x)*T_y, y) = 0", ("T = 0", "k(x)*T_x = 1")
    config = plate(equation, ends, 1 - np.exp(-X) + noise(0.002), {}, tolerance=1e-4)
    config["functions"] = {"k": {"of": ["x"], "unknown": {"initial": 1, "scale": "log"}}}
    found = weakly(config).function("k", at := np.array([0.25, 0.5, 0.75]))
    values, errors = fitted(config | {"network": {"rows": "strong"}}).function("k", at)
    # The two may choose priors that are about equally probable.
    assert (np.abs(np.subtract(found, (values, errors))) < 0.3 * errors).all()
    assert values == pytest.approx(np.exp(at), rel=0.05)


@pytest.mark.parametrize(
    ("quantity", "model"),
    [
        ("-k*T_x", lambda k, q: q * X - q / 2 - k),
        ("integral(T, y)", lambda k, q: X + q * X * (1 - X) / (2 * k)),
    ],
)
def test_two_experiments_that_observe_a_flux_or_an_integral(quantity, model):
    heat = np.tile([3.0, 8.0], 12)
    measured = model(2, heat) + noise(0.02)
    data = table(run=heat.astype(int).astype(str), power=heat, x=X, y=Y, value=measured)
    config = plate("k*laplacian(T) + q = 0", ("T = 0", "T = 1"), X, {"k": 1})
    config["experiments"] = {"by": "run", "constants": {"q": "power"}}
    config["observations"] = [{"data": data, "columns": {quantity: "value"}}]
    assert_agrees(weakly(config).result, classical(lambda k: model(k, heat) - measured, {"k": 2}))


def test_a_point_fixes_the_free_constant_at_an_unknown_value():
    measured = 3 + X / 2 + noise(0.01)
    config = plate("k*laplacian(T) = 0", ("k*T_x = 1",) * 2, measured, {"k": 1, "c": 0})
    config["conditions"]["x = 0, y = 0"] = "T = c"
    expected = classical(lambda k, c: c + X / k - measured, {"k": 2, "c": 3})
    assert_agrees(weakly(config).result, expected)


def test_an_interval_that_is_open_at_one_end_comes_from_the_profile():
    config = plate("laplacian(T) = 0", ("T_x = -1", "-T_x = h*T"), 1.002 - X + noise(0.02), {})
    found = weakly(config | {"unknowns": {"h": {"initial": 10, "scale": "log"}}}).result.unknowns[
        "h"
    ]
    assert 20 < found.low < 200 and found.high in (None, np.inf)


@pytest.mark.parametrize(
    ("equation", "ends", "point", "cause"),
    [
        ("laplacian(T) + k = 0", ["T = 0"], None, "not one for each field"),
        ("laplacian(T) + k*f(x) = 0", ["T = 0"], None, "leaves values on the boundary"),
        ("laplacian(T) + k = 0", ["T = 0", "T = 1"], "T = 1", "one for each free constant"),
        ("laplacian(T) + k = 0", ["T_x = 1", "T_x = 0"], None, "one for each free constant"),
        ("laplacian(T) + k = 0", ["T_x = 1", "T_x = 0"], "T = 1", "balance only for some values"),
        ("laplacian(T) + 9*k*exp(T) = 0", ["T = 0", "T = 0"], None, "lead to no solution"),
        ("laplacian(T) + k*T = 0", ["T = 0", "T = 1"], None, None),
    ],
)
def test_fits_that_are_left_to_least_squares(equation, ends, point, cause):
    config = plate(equation, ends, X, {"k": 1}, optimizer={"max_iterations": 0})
    config["functions"] = (
        {"f": {"of": ["x"], "unknown": {"initial": 1}}} if "f(" in equation else {}
    )
    config["conditions"] |= {"x = 0.5, y = 0.5": point} if point else {}
    assert not is_weak(pinnlm.solve(config | {"network": "patches"}, threads=1))
    if cause:
        with pytest.raises(pinnlm.InputError, match=cause):
            pinnlm.solve(config | {"network": {"rows": "weak"}}, threads=1)
