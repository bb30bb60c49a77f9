"""Problems that call tables, solved and held against closed forms."""

import math

import numpy as np
import pytest
from bounds import ERROR, promised
from solutions import assert_accurate, example, outputs, solved
from support import config_of

import pinnlm

WITH_REFERENCES = {
    "a table of steps under a derivative": """
        domain: {x: [0, 2]}
        functions: {k: {of: [x], data: {x: [0, 0.7, 2], k: [1, 5, 5]}, interpolation: previous}}
        fields: [T]
        equations: ["diff(k(x)*T_x, x) = 0"]
        conditions: {x = 0: T = 0, x = 2: T_x = 1}
        reference: {exact: {T: "min(5*x, x + 2.8)"}}""",
    "a grid of steps under derivatives": """
        domain: {x: [0, 1], y: [0, 1]}
        functions: {k: {of: [x, y], data: {x: [0, 0, 1, 1], y: [0, 1, 0, 1], k: [1, 1, 4, 4]}, interpolation: nearest}}
        constants: {U: "min(4*x, x + 1.5) + y"}
        fields: [u]
        equations: ["diff(k(x, y)*u_x, x) + diff(k(x, y)*u_y, y) = 0"]
        conditions: {boundary: u = U}
        reference: {exact: {u: U}}""",
    "a table of the field itself": """
        domain: {x: [0, 1]}
        functions: {k: {of: [T], data: {T: [0, 1, 2, 3], k: [1, 4, 13, 28]}}}
        fields: [T]
        equations: ["diff(k(T)*T_x, x) = 2 + 30*x**4"]
        conditions: {x = 0: T = 0, x = 1: T = 1}
        reference: {exact: {T: x**2}}""",
}


@pytest.mark.parametrize("text", WITH_REFERENCES.values(), ids=WITH_REFERENCES)
def test_the_error_is_small_and_within_its_estimate(text):
    assert_accurate(text)


def test_a_dosing_schedule():
    doses = [(0, 1, 120), (8, 9, 90), (16, 17, 90)]

    def level(t):
        return sum(
            r / 6 * (math.exp(min(b - t, 0) / 5) - math.exp(min(a - t, 0) / 5)) for a, b, r in doses
        )

    expected = {"exposure": (300 - 30 * level(24)) / 6, "trough": level(16)}
    assert outputs(example("infusion")) == pytest.approx(expected, rel=ERROR)


def test_one_short_pulse_in_a_long_table_is_not_missed():
    times = np.linspace(0, 1, 3001).tolist()
    rate = {
        "of": ["t"],
        "data": {"t": times, "rate": [3000 * (k == 1234) for k in range(3001)]},
        "interpolation": "previous",
    }
    run = solved(
        "{domain: {t: [0, 1]}, fields: [c], equations: [c_t = rate(t)], conditions: {t = 0: c = 0}}",
        functions={"rate": rate},
    )
    assert run.evaluate("c", t=1) == pytest.approx(1, rel=ERROR)


def test_a_solution_that_leaves_its_table_is_not_converged():
    text = (
        WITH_REFERENCES["a table of the field itself"]
        .replace("T = 1}", "T = 4}")
        .split("reference")[0]
    )
    result = pinnlm.solve(config_of(text), threads=1).result
    assert (
        not result.converged and "outside its table, which runs from 0 to 3" in result.warnings[-1]
    )


def test_a_single_network_takes_tables_parameters_and_outputs():
    run = solved(
        """
        domain: {x: [0, 1], m: [1, 2]}
        parameters: [m]
        functions: {f: {of: [x], data: {x: [0, 1], f: [0, 6]}}}
        fields: [u]
        equations: [laplacian(u) = m*f(x)]
        conditions: {boundary: u = m*x}
        constants: {mean: integral(u)}
        outputs: {mean: mean(m=2)}""",
        network={"hidden": [6, 6]},
        tolerance=1e-4,
    )
    assert run.model.patches is None and outputs(run)["mean"] == pytest.approx(
        0.5, rel=promised(1e-4)
    )
