"""Polygons, unbounded coordinates, moving ends and parameters, held against closed forms."""

import math

import pytest
from bounds import ERROR, SLOPE_ERROR, assert_as_promised
from solutions import assert_accurate, example, outputs, solved
from support import config_of

import pinnlm

WITH_REFERENCES = {
    "a polygon with an edge on the box": """
        domain: {x: [0, 1], y: [0, 1]}
        region: {edge: {polygon: [[0, 0], [1, 0.3], [0, 1]]}}
        fields: [u]
        equations: [laplacian(u) = 0]
        conditions: {boundary: u = exp(x)*sin(y)}
        reference: {exact: {u: exp(x)*sin(y)}}""",
    "a tail that falls slowly": """
        domain: {r: [1, inf]}
        fields: [u]
        equations: [u_rr + 2*u_r/r = 0]
        conditions: {r = 1: u = 0, r = inf: u = 1}
        reference: {exact: {u: 1 - 1/r}}""",
    "a source far out on the whole line": """
        domain: {x: [-inf, inf]}
        constants: {U: exp(-x**2) + exp(-(x - 90)**2)}
        fields: [u]
        equations: [u_xx - u = U_xx - U]
        conditions: {boundary: u = 0}
        reference: {exact: {u: U}}""",
    "an end that moves": """
        domain: {x: [0, s], t: [0, 1]}
        fields: {u: {}, s: {of: [t]}}
        equations: [u_t = u_xx]
        conditions:
          t = 0: [u = exp(1 - x) - 1, s = 1]
          x = 0: u = exp(t + 1) - 1
          x = s: [u = 0, s_t = -u_x]
        reference: {exact: {u: exp(t + 1 - x) - 1, s: t + 1}}""",
}


@pytest.mark.parametrize("text", WITH_REFERENCES.values(), ids=WITH_REFERENCES)
def test_the_error_is_small_and_within_its_estimate(text):
    assert_accurate(text)


def test_an_integral_to_infinity():
    run = example("screening")
    assert outputs(run)["charge"] == pytest.approx(2 * math.sinh(2), rel=ERROR)
    with pytest.raises(pinnlm.InputError, match=r"raise reach\.x"):
        run.evaluate("phi", x=1e6)


def test_a_high_moment_of_a_density():
    run = solved("""
        domain: {v: [-inf, inf]}
        fields: [f]
        equations: ["diff(v*f, v) + 3*f_vv = 0"]
        conditions: {boundary: f = 0, overall: integral(f) = 1}
        outputs: {fourth: integral(v**4*f)}""")
    assert outputs(run)["fourth"] == pytest.approx(27, rel=ERROR)


def test_a_solution_that_depends_on_the_cut_is_not_converged():
    text = "{domain: {r: [1, inf]}, fields: [u], equations: [u_rr + u_r/r = 0], conditions: {r = 1: u = 0, r = inf: u = 1}}"
    result = pinnlm.solve(config_of(text), threads=1).result
    assert not result.converged and "where infinity is cut off" in " ".join(result.warnings)


def test_a_parameter_is_no_direction():
    run = example("fin")
    assert_as_promised(run.result)
    assert outputs(run)["efficiency_at_2"] == pytest.approx(math.tanh(2) / 2, rel=ERROR)


def test_a_moving_end_takes_positions_and_keeps_its_balance():
    run = solved(WITH_REFERENCES["an end that moves"])
    assert run.evaluate("u_t", x=1.5, t=0.8) == pytest.approx(math.exp(0.3), rel=SLOPE_ERROR)
    assert run.evaluate("u(x=1.2, t=0.5)") == pytest.approx(math.exp(0.3) - 1, rel=ERROR)
    assert run.evaluate("integral(u)", t=1) == pytest.approx(math.exp(2) - 3, rel=ERROR)
