"""Problems of each kind that patches take, against closed forms and published values."""

import numpy as np
import pytest
from bounds import ERROR, assert_as_promised, promised
from scipy.integrate import solve_ivp

import pinnlm
from pinnlm.support.stops import Stop

LINE, SQUARE, STRIP = {"x": [0, 1]}, {"x": [0, 1], "y": [0, 1]}, {"x": [0, 1], "t": [0, 1]}
SIDES = {"boundary": "u = U"}


def scalar(domain, equation, conditions, exact=None, **keys):
    data = {"domain": domain, "fields": ["u"], "equations": [equation], "conditions": conditions}
    if exact:
        data |= {"constants": {"U": exact}, "reference": {"exact": {"u": "U"}}}
    return data | keys


def manufactured(domain, exact, **keys):
    return scalar(domain, "laplacian(u) = laplacian(U)", SIDES, exact, **keys)


EXACT = {
    "an outflow layer": scalar(LINE, "1e-6*u_xx = u_x", SIDES, "1 - exp((x - 1)/1e-6)"),
    "a corner layer": scalar(LINE, "1e-3*u_xx + u_x**2 = 1", SIDES, "abs(x - 0.51) + 1e-3*log(1 + exp(-2e3*abs(x - 0.51)))"),
    "a narrow source": manufactured(LINE, "(x - 0.3)*erf((x - 0.3)/1e-6)"),
    "a pole in a coefficient": scalar({"r": [0, 3]}, "u_rr + 2/r*u_r + u**5 = 0", {"r = 0": ["u = 1", "u_r = 0"]}, "1/sqrt(1 + r**2/3)"),
    "near a resonance": scalar(LINE, "u_xx + 3.1416**2*u = 1", {"boundary": "u = 0"}, "(1 - cos(3.1416*(x - 0.5))/cos(1.5708))/3.1416**2"),
    "two materials": scalar(SQUARE, "diff((1 + 99*heaviside(x - 0.4))*u_x, x) + u_yy = 0", SIDES, "(min(x, 0.4) + max(x - 0.4, 0)/100)*(1 + y)"),
    "a point load": scalar(LINE, "u_xx = diff(heaviside(x - 0.3), x)", {"boundary": "u = 0"}, "max(x - 0.3, 0) - 0.7*x"),
    "a plate": scalar(SQUARE, "laplacian(laplacian(u)) = laplacian(laplacian(U))", {"boundary": ["u = U", "u_n = U_n"]}, "sin(3*x)*exp(y)"),
    "a minimal surface": scalar(SQUARE, "(1 + u_y**2)*u_xx - 2*u_x*u_y*u_xy + (1 + u_x**2)*u_yy = 0", SIDES, "log(cos(y)/cos(x))"),
    "a triangle": manufactured(SQUARE, "exp(x)*sin(2*y)", region={"r": "x + y < 1 and y > 0.2*x"}),
    "a sliver": manufactured(SQUARE, "exp(x)*sin(2*y)", region={"r": "x < 0.5 or y < 0.5 + 1e-6*x"}),
    "squares that touch at a point": manufactured(SQUARE, "sin(x + 2*y)", region={"r": "(x - 0.5)*(y - 0.5) > 0"}),
    "a ball": manufactured(SQUARE | {"z": [0, 1]}, "exp(x)*sin(y + z)", region={"b": "(x - 0.5)**2 + (y - 0.5)**2 + (z - 0.5)**2 < 0.25"}),
    "a trial form": scalar(STRIP, "u_t = u_xx/10", {}, "sin(pi*x)*exp(-pi**2*t/10)", fields={"u": {"trial": "sin(pi*x) + t*x*(1 - x)*net"}}),
    "a trial form that is not periodic": scalar(LINE, "u_xx - u = U_xx - U", {}, "sin(2*pi*x)", periodic=["x"], fields={"u": {"trial": "x**2 + net"}}),
    "twelve periods of advection": scalar({"x": [0, "2*pi"], "t": [0, 1]}, "u_t + 80*u_x = 0", {"t = 0": "u = U"}, "sin(x - 80*t)", periodic=["x"]),
    "a reaction front": scalar({"x": [0, 40], "t": [0, 30]}, "u_t = u_xx + u*(1 - u)*(u - 0.2)", SIDES | {"t = 0": "u = U"}, "1/(1 + exp((x - 10)/sqrt(2) - 0.3*t))"),
    "a ringing beam": scalar(STRIP, "u_tt + u_xxxx = 0", {"t = 0": ["u = U", "u_t = 0"], "boundary": ["u = 0", "u_xx = 0"]}, "sin(2*pi*x)*cos(4*pi**2*t)"),
    "heat in a disc": scalar(SQUARE | {"t": [0, 1]}, "u_t = laplacian(u)", SIDES | {"t = 0": "u = U"}, "exp(-2*t)*sin(x + 0.3)*cos(y)", region={"r": "x**2 + y**2 < 1"}),
    "growth from next to nothing": scalar({"t": [0, 50]}, "u_t = u*(1 - u)", {"t = 0": "u = 1e-12"}, "1/(1 + (1e12 - 1)*exp(-t))"),
}  # fmt: skip


@pytest.mark.parametrize("name", EXACT)
def test_the_default_aim_is_met_and_the_estimate_is_honest(name):
    run = pinnlm.solve(EXACT[name])
    result = run.result
    assert run.model.patches and result.converged and result.warnings == []
    assert_as_promised(result)


def test_a_looser_tolerance_takes_fewer_weights():
    problem = manufactured(SQUARE, "atan(20*(x + y - 1))")
    loose, tight = (pinnlm.solve(problem | {"tolerance": t}) for t in (1e-3, 1e-7))
    assert loose.result.error <= promised(1e-3) and tight.result.error <= promised(1e-7)
    assert 2 * loose.model.size < tight.model.size


def test_a_reentrant_corner():
    """The value is Gopal and Trefethen's."""
    box, notch = {"x": [0, 2], "y": [0, 2]}, {"notch": "x < 1 or y < 1"}
    run = pinnlm.solve(
        scalar(box, "laplacian(u) = 0", {"boundary": "u = x**2"}, region=notch, tolerance=1e-6)
    )
    assert run.result.converged and run.model.size < 20_000
    assert run.evaluate("u", x=0.99, y=0.99) == pytest.approx(1.0267919261073, abs=2e-5)


def test_a_jump_in_the_data_does_not_take_the_budget():
    """By symmetry, one hot side of four gives a quarter at the centre."""
    cold = {f"{side}": "u = 0" for side in ("y = 0", "x = 0", "x = 1")}
    run = pinnlm.solve(scalar(SQUARE, "laplacian(u) = 0", cold | {"y = 1": "u = 1"}))
    assert run.result.estimated_error <= 1e-8 and run.model.size < 20_000
    assert run.evaluate("u", x=0.5, y=0.5) == pytest.approx(0.25, abs=ERROR)


def test_a_jump_in_the_first_values():
    ends = {"t = 0": "u = 0", "x = 0": "u = 1", "x = 1": "u = 0"}
    run = pinnlm.solve(scalar({"x": [0, 1], "t": [0, 0.005]}, "u_t = u_xx", ends, tolerance=1e-5))
    misses = run.evaluate("u - erfc(x/(2*sqrt(t)))", x=np.linspace(0, 1, 200), t=0.005)
    assert run.result.converged and np.abs(misses).max() < promised(1e-5)


def test_blasius_from_no_first_guess():
    conditions = {"x = 0": ["u = 0", "u_x = 0"], "x = 15": "u_x = 1"}
    run = pinnlm.solve(scalar({"x": [0, 15]}, "u_xxx + u*u_xx/2 = 0", conditions, tolerance=1e-10))
    assert run.evaluate("u_xx", x=0.0) == pytest.approx(0.332057336215196, rel=promised(1e-10, 2))


FLOW = [
    "u*u_x + v*u_y + p_x = laplacian(u)/50",
    "u*v_x + v*v_y + p_y = laplacian(v)/50",
    "u_x + v_y = 0",
]
WALL = ["u = 0", "v = 0"]


def test_fields_that_are_zero_ask_for_no_digits():
    conditions = {"y = 0": WALL, "y = 1": ["u = 1", "v = 0"], "x = 0, y = 0": "p = 0"}
    equations = [FLOW[0] + " + exp(y)", *FLOW[1:]]
    run = pinnlm.solve({"domain": SQUARE, "periodic": ["x"], "fields": list("uvp"), "equations": equations, "conditions": conditions})  # fmt: skip
    assert run.result.estimated_error <= 1e-8 and run.model.patches == 1
    assert run.evaluate("u", x=0.3, y=0.5) == pytest.approx(
        0.5 + 50 * (0.5 + np.e / 2 - np.exp(0.5)), rel=ERROR
    )


def test_the_pressure_at_a_lids_corners_is_named():
    walls = dict.fromkeys(("y = 0", "x = 0", "x = 1"), WALL)
    conditions = walls | {"y = 1": ["u = 1", "v = 0"], "x = 0.5, y = 0.5": "p = 0"}
    result = pinnlm.solve({"domain": SQUARE, "fields": list("uvp"), "equations": FLOW, "conditions": conditions, "tolerance": 1e-2}).result  # fmt: skip
    assert result.converged and len(result.warnings) == 1
    assert all(
        words in result.warnings[0]
        for words in ("p grows without bound", "x = 0, y = 1", "x = 1, y = 1")
    )


@pytest.mark.parametrize("third", ["c_t = 3e7*b**2", "a + b + c = 1"])
def test_stiff_kinetics(third):
    def rates(t, y):
        a, b, c = y
        return [-0.04 * a + 1e4 * b * c, 0.04 * a - 1e4 * b * c - 3e7 * b * b, 3e7 * b * b]

    times = np.logspace(-3, 6, 10)
    expected = solve_ivp(rates, (0, 1e6), [1, 0, 0], "LSODA", times, rtol=1e-12, atol=1e-20).y
    equations = ["a_t = -0.04*a + 1e4*b*c", "b_t = 0.04*a - 1e4*b*c - 3e7*b**2", third]
    first = {"t = 0": ["a = 1", "b = 0", "c = 0"]}
    run = pinnlm.solve({"domain": {"t": [0, 1e6]}, "fields": list("abc"), "equations": equations, "conditions": first})  # fmt: skip
    assert run.result.stop_reason is Stop.CONVERGED
    # An ODE is held to its size on each slab, so the digits count at each time.
    found = [run.evaluate(name, t=times) for name in "abc"]
    np.testing.assert_allclose(found, expected, rtol=ERROR)


@pytest.mark.parametrize(
    ("problem", "words"),
    [
        (scalar(LINE, "u_xx + 3.53*exp(u) = 0", {"boundary": "u = 0"}), "no solution"),
        (scalar(SQUARE, "laplacian(u) = 1", {"boundary": "u_n = 0"}), "differ by 1, which is 100%"),
        (scalar(STRIP, "u_t = u_xx", {"t = 0": "u = sin(pi*x)", "x = 0": "u = 0"}), "missing condition"),
        (scalar({"t": [0, 2]}, "u_t = u**2", {"t = 0": "u = 1"}), "reached t = 1 of 2"),
        (scalar({"x": [-1, 1], "t": [0, 1]}, "u_t + u*u_x = 0", {"t = 0": "u = -sin(pi*x)", "boundary": "u = 0"}, tolerance=1e-6), "shock"),
        (scalar({"t": [0, 60]}, "u_t = u - sin(t) - cos(t)", {"t = 0": "u = 1"}), "is good to 1e-08 up to t = 1"),
    ],
    ids=["past a fold", "insulated", "a free end", "blow-up", "a shock", "beyond float64"],
)  # fmt: skip
def test_what_has_no_answer_is_declined_with_its_cause(problem, words):
    result = pinnlm.solve(problem).result
    assert not result.converged and words in " ".join(result.warnings)


@pytest.mark.parametrize("factor", [1e-12, 1, 1e9])
def test_a_log_scale_rate_is_found_from_any_order_of_magnitude(factor):
    problem = scalar({"t": [0, 2]}, f"u_t = -{factor}*k*u**2", {"t = 0": "u = 1"})
    problem["unknowns"] = {"k": {"initial": 1, "truth": 3 / factor, "scale": "log"}}
    problem["reference"] = {"exact": {"u": f"1/(1 + {factor}*k*t)"}}
    result = pinnlm.solve(problem | {"observations": [{"from": "reference", "points": 20}]}).result
    assert result.converged and result.unknowns["k"].value == pytest.approx(
        3 / factor, rel=ERROR, abs=0
    )


def ring(radius):
    conditions, exact = {"hole": "u = 1", "rim": "u = 0"}, f"log(x**2 + y**2)/log({radius**2})"
    region = {"hole": f"x**2 + y**2 > {radius**2}", "rim": "x**2 + y**2 < 1"}
    box = {"x": [-1, 1], "y": [-1, 1]}
    return scalar(box, "laplacian(u) = 0", conditions, exact, region=region, tolerance=1e-4)


def test_a_small_hole_at_the_very_centre_is_found():
    result = pinnlm.solve(ring(1e-3)).result
    assert result.converged and result.error < promised(1e-4)


def test_a_field_is_bounded_beside_a_small_hole():
    """Off the centre, the hole lies inside patches, whose networks are not smooth within it."""
    hole = {"hole": "(x - 0.3)**2 + (y - 0.11)**2 > 1e-8"}
    exact = "log(((x - 0.3)**2 + (y - 0.11)**2)/2)"
    problem = scalar({"x": [-1, 1], "y": [-1, 1]}, "laplacian(u) = 0", SIDES, exact, region=hole)
    result = pinnlm.solve(problem | {"tolerance": 1e-2}).result
    assert result.converged and result.warnings == []


def test_a_pole_on_a_curved_boundary_is_named():
    equation, disc = "u = ((x - 0.6)**2 + (y - 0.8)**2)**-0.45", {"disc": "x**2 + y**2 < 1"}
    result = pinnlm.solve(scalar(SQUARE, equation, {}, region=disc, tolerance=1e-2)).result
    assert "u grows without bound near x = 0.6, y = 0.8" in result.warnings[0]


PINHOLE = ring(1e-13) | {"reference": None}
HEATING = {"equations": ["u_t = laplacian(u)"], "domain": PINHOLE["domain"] | {"t": [0, 1]}}
WITHOUT_POINTS = {
    "on the whole domain": PINHOLE,
    "in a march": PINHOLE | HEATING | {"conditions": PINHOLE["conditions"] | {"t = 0": "u = 0"}},
    "of a mode": PINHOLE | {"eigenvalues": {"name": "E"}, "equations": ["-laplacian(u) = E*u"], "conditions": {"hole": "u = 0", "rim": "u = 0"}},
}  # fmt: skip


@pytest.mark.parametrize("name", WITHOUT_POINTS)
def test_a_condition_without_points_is_named(name):
    result = pinnlm.solve(WITHOUT_POINTS[name]).result
    assert not result.converged
    assert "No point was found for conditions.hole" in " ".join(result.warnings)


def test_a_condition_for_some_times_needs_no_points_at_others():
    sides = {"x = 0": "u = U", "x = 1, t < 4": "u = U", "x = 1, t > 4": "u_x = U_x"}
    domain, exact = {"x": [0, 1], "t": [0, 8]}, "exp(x)*cos(x + 2*t)"
    problem = scalar(domain, "u_t = u_xx - U_xx + U_t", sides | {"t = 0": "u = U"}, exact)
    result = pinnlm.solve(problem | {"tolerance": 1e-5}).result
    assert result.converged and result.iterations > 1 and result.error < promised(1e-5)


def test_a_solve_that_meets_its_tolerance_and_is_doubted_does_not_stop_as_converged():
    result = pinnlm.solve(WITHOUT_POINTS["on the whole domain"]).result
    assert (result.stop_reason, result.converged) == (Stop.SETTLED, False)


def test_a_tolerance_below_rounding_ends_without_refining_in_vain():
    run = pinnlm.solve(manufactured(SQUARE, "sin(x)*y", tolerance=1e-16))
    assert run.result.stop_reason is Stop.STALLED and run.model.patches == 1


def test_a_corner_that_no_patch_follows_is_graded():
    """Without grading, it takes more than twice the rounds."""
    notch = {"notch": "0.8*x + 0.6*y < 0.1 or 0.8*y - 0.6*x < 0.05"}
    box = {"x": [-1, 1], "y": [-1, 1]}
    problem = scalar(box, "laplacian(u) = -1", {"boundary": "u = 0"}, region=notch, tolerance=1e-5)
    result = pinnlm.solve(problem).result
    assert result.converged and result.iterations <= 12
