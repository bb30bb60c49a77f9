"""Weak rows on whole problems, against closed forms and balances."""

import numpy as np
import pytest
from bounds import assert_as_promised, promised
from manufactured import elasticity
from support import space_of

import pinnlm
from pinnlm.patches.policy import WEAK
from pinnlm.patches.weak import jacobian
from pinnlm.training import choice

SQUARE, CUBE = {"x": [0, 1], "y": [0, 1]}, {"x": [0, 1], "y": [0, 1], "z": [0, 1]}
STRESS, EQUILIBRIUM = elasticity("xy")
FREE = ["tx = 0", "ty = 0"]


def scalar(equation, conditions, exact=None, domain=SQUARE, **more):
    config = {"domain": domain, "fields": ["u"], "equations": [equation], "conditions": conditions}
    if exact:
        config |= {"constants": {"U": exact}, "reference": {"exact": {"u": "U"}}}
    return config | more


def solid(height, conditions, **more):
    constants = {name: text for name, text in STRESS.items() if name.islower()}
    config = {"domain": {"x": [0, 1], "y": [0, height]}, "constants": constants}
    return (
        config | {"fields": ["u", "v"], "equations": EQUILIBRIUM, "conditions": conditions} | more
    )


def solved(config):
    return pinnlm.solve(config | {"network": {"rows": "weak"}}, threads=1).result


SIDES, HARMONIC = {"boundary": "u = U"}, "exp(x)*sin(y)"
EDGE = "(x**2 + y**2)**(1/3)*sin(2/3*atan2(y - x, x + y) + pi/2)*(1 + z)"
SLOPE = "sqrt(1 + u_x**2 + u_y**2)"
EXACT = {
    "Robin's condition on a disc": scalar("laplacian(u) = 0", {"c": "u + u_n = U + U_n"}, HARMONIC, region={"c": "(x - 0.5)**2 + (y - 0.5)**2 < 0.2"}),
    "an oblique derivative": scalar("u_xx + u_xy + 2*u_yy = U_xx + U_xy + 2*U_yy", {"x = 1": "u_x = U_x", "boundary, x < 1": "u = U"}, HARMONIC),
    "a factor outside the derivative": scalar("(1 + x*y)*u_xx + (2 + u**2)*u_yy = (1 + x*y)*U_xx + (2 + U**2)*U_yy", SIDES, HARMONIC),
    "a minimal surface": scalar(f"diff(u_x/{SLOPE}, x) + diff(u_y/{SLOPE}, y) = 0", SIDES, "log(cos(y)/cos(x))"),
    "an outflow layer": scalar("laplacian(u)/300 = u_x", SIDES, "(2 - exp(300*(x - 1)))*(1 + y)", tolerance=1e-6),
    "a conserved convection": scalar("laplacian(u)/20 = diff(u**2/2, x)", SIDES, "-tanh(10*(x - 0.4))", tolerance=1e-5),
    "a conductivity that varies 3000-fold": scalar("diff(exp(8*u)*u_x, x) + diff(exp(8*u)*u_y, y) = 0", {"x = 0": "u = 1", "x = 1": "u = 0", "boundary, 0 < x < 1": "u_n = 0"}, "log(exp(8)*(1 - x) + x)/8", tolerance=1e-5),
    "a period": scalar("laplacian(u) = 0", SIDES, "sin(2*pi*x + 1)*exp(-2*pi*y)", periodic=["x"]),
    "a mean": scalar("laplacian(u) = cos(pi*x)", {"boundary": "u_n = 0", "overall": "integral(u) = 1"}, "1 - cos(pi*x)/pi**2"),
    "a point that agrees": scalar("laplacian(u) = 0", SIDES | {"x = 0.5, y = 0.5": "u = U"}, HARMONIC),
    "an infinite source": scalar("laplacian(u) = 1/sqrt((x - 0.313)**2 + (y - 0.437)**2)", SIDES, "sqrt((x - 0.313)**2 + (y - 0.437)**2)", tolerance=1e-6),
    "a rod that touches its box": scalar("laplacian(u) = 0", {"boundary": "u + u_n = U + U_n"}, HARMONIC, CUBE, region={"r": "(y - 0.5)**2 + (z - 0.5)**2 < 0.25"}, tolerance=1e-3),
    "no boundary": scalar("laplacian(u) - u = laplacian(U) - U", {}, "sin(2*pi*x)*cos(2*pi*y)", periodic=["x", "y"], tolerance=1e-5),
    "a wave that fits blocks of patches": scalar("laplacian(u) + 100*pi**2*u = 0", {"boundary": "u + u_n = U + U_n"}, "sin(6*pi*x + 8*pi*y)"),
    "an edge in three coordinates": scalar("laplacian(u) = 0", SIDES, EDGE, {"x": [-1, 1], "y": [-1, 1], "z": [0, 1]}, region={"notch": "x > 0 or y > 0"}, tolerance=1e-3),
}  # fmt: skip


@pytest.mark.parametrize("config", EXACT.values(), ids=EXACT)
def test_the_aim_is_met_and_the_estimate_is_honest(config):
    result = solved(config)
    assert result.converged and result.warnings == []
    assert_as_promised(result, config.get("tolerance"))


@pytest.mark.parametrize("aspect", [10, 1000])
def test_a_cantilevers_root_carries_its_load(aspect):
    height = 1 / aspect
    conditions = {"x = 0": ["u = 0", "v = 0"], f"y = {height}": ["tx = 0", "ty = -1"]}
    conditions[f"boundary, x > 0, y < {height}"] = FREE
    outputs = {"shear": "integral(sxy, on=(x=0))", "tip": "v(x=1, y=0)"}
    result = solved(solid(height, conditions, outputs=outputs, tolerance=1e-4))
    assert result.converged
    assert result.outputs["shear"].value == pytest.approx(-1, rel=WEAK.negligible * 1e-4)
    # The theory of beams leaves out the shear, and the root's own give.
    bending = -1.5 * aspect**3 / (1.6e11 * 1.3)
    assert result.outputs["tip"].value == pytest.approx(bending, rel=promised(1e-4) + height / 5)


def test_a_bimetal_strip_bends_as_timoshenko_found():
    swelling = "E*alpha/(1 - nu)"
    constants = {"E": {"a": 2, "b": 1}, "alpha": {"a": 1e-3, "b": 2e-3}, "nu": 0.3}
    constants |= {"sxx": f"E/(1 - nu**2)*(u_x + nu*v_y) - {swelling}", "sxy": "E/(2 + 2*nu)*(u_y + v_x)"}  # fmt: skip
    constants |= {"syy": f"E/(1 - nu**2)*(v_y + nu*u_x) - {swelling}"}
    constants |= {name: STRESS[name] for name in ("tx", "ty")} | {"syx": "sxy"}
    config = solid(
        1e-3, {"x = 0": ["u = 0", "v = 0"], "boundary, x > 0": FREE}, constants=constants
    )
    config |= {"parts": {"a": "y < 5e-4", "b": "y > 5e-4"}, "tolerance": 1e-5}
    outputs = {"k": "16*(v(x=0.25, y=0) - 2*v(x=0.5, y=0) + v(x=0.75, y=0))"}
    curvature = solved(config | {"outputs": outputs}).outputs["k"].value
    assert curvature == pytest.approx(-24 / (14 + 2 + 1 / 2), rel=promised(1e-5))


def test_a_nearly_incompressible_solid_does_not_lock():
    stream = "sin(2*x)*exp(y)"  # it keeps areas, as a sheet with a ratio of one does
    constants = STRESS | {"nu": 1 - 1e-7, "U": f"diff({stream}, y)", "V": f"-diff({stream}, x)"}  # fmt: skip
    equations = [f"{own} = 0.8e11*laplacian({f})" for own, f in zip(EQUILIBRIUM, "UV", strict=True)]
    config = solid(1, {"boundary": ["u = U", "v = V"]}, constants=constants, equations=equations)
    config |= {"region": {"slope": "y < 0.5 + x/3"}, "reference": {"exact": {"u": "U", "v": "V"}}}
    run = pinnlm.solve(config | {"tolerance": 1e-4})
    assert run.result.converged and run.model.size < 2000
    assert_as_promised(run.result, 1e-4)


def test_flux_is_conserved_past_a_singular_point_and_a_source_with_a_curved_edge():
    conditions = {"y = 0, x < 0.5": "u = 0", "y = 0, x > 0.5": "u_n = 0", "boundary, y > 0": "u_n = -u**3"}  # fmt: skip
    source = "-laplacian(u) = heaviside(0.1 - (x - 0.5)**2 - (y - 0.5)**2)"
    outputs = {"out": "-integral(u_n, on=boundary)"}
    result = solved(scalar(source, conditions, outputs=outputs, tolerance=1e-2))
    assert result.outputs["out"].value == pytest.approx(0.1 * np.pi, rel=WEAK.negligible * 1e-2)


def test_a_strict_inequality_leaves_out_the_face_on_its_edge():
    conditions = {"z = 0": "u_n = 2", "boundary, z > 0": "u_n = -u"}
    outputs = {"lost": "integral(u, on=boundary) - integral(u, on=(z=0))"}
    result = solved(
        scalar("laplacian(u) = 0", conditions, None, CUBE, outputs=outputs, tolerance=1e-3)
    )
    assert result.outputs["lost"].value == pytest.approx(2, rel=promised(1e-3))


def test_a_strict_inequality_that_would_leave_nothing_means_its_edge():
    conditions = {"boundary, x > 1": "u = 1", "x = 0": "u = 0", "boundary, 0 < x < 1": "u_n = 0"}
    assert_as_promised(solved(scalar("laplacian(u) = 0", conditions, "x")))


def test_points_fix_a_rigid_motion():
    conditions = {"boundary": ["tx = 2.08e11*n_x*y", "ty = 0"], "x = 0, y = 0": ["u = 0", "v = 0"]}
    config = solid(0.01, conditions | {"x = 1, y = 0": "v = 0"}, outputs={"sag": "v(x=0.5, y=0)"})
    result = solved(config)
    assert result.converged and result.outputs["sag"].value == pytest.approx(1 / 8, rel=promised())


INSULATED = {"boundary, 0 < x < 1": "u_n = 0", "x = 0": "u_n = 1"}
HELD = {"x = 0, y = 0": ["u = 0", "v = 0"]}
STOKES = ["laplacian(u) = p_x", "laplacian(v) = p_y", "u_x + v_y = 0"]
DECLINED = {
    "a point that disagrees": (scalar("laplacian(u) = 0", {"boundary": "u = x", "x = 0.5, y = 0.5": "u = 0.8"}), "miss it by 0.3."),
    "a point as a sink": (scalar("laplacian(u) = 0", INSULATED | {"x = 1": "u_n = -0.98", "x = 1, y = 1": "u = 0"}), "differ by 0.02, which is 2.02%"),
    "points as supports": (solid(0.1, {"boundary, y < 0.1": FREE, "y = 0.1": ["tx = 0", "ty = -3"], "x = 1, y = 0": "v = 0"} | HELD), "equations[1], what enters and what leaves differ by 3,"),
    "a flow that has no way in": ({"domain": SQUARE, "fields": list("uvp"), "equations": STOKES, "conditions": {"boundary": ["u = x*y*(1 - y)", "v = 0"], "x = 0, y = 0": "p = 0"}}, "differ by 0.1667"),
    "a free turn": (solid(1, {"boundary": ["tx = n_x", "ty = 0"]} | HELD), "one answer"),
    "a piece that nothing holds": (scalar("laplacian(u) = 0", {"x = 0": "u = 1", "boundary, x > 0": "u_n = 0"}, region={"r": "abs(x - 0.5) > 0.1"}), "one answer"),
    "a resonance that the load misses": (scalar("laplacian(u) + 5*pi**2*u = 1", {"boundary": "u = 0"}), "one answer"),
    "past a fold": (scalar("laplacian(u) + 7*exp(u) = 0", {"boundary": "u = 0"}), "no solution"),
}  # fmt: skip


@pytest.mark.parametrize(("config", "words"), DECLINED.values(), ids=DECLINED)
def test_what_has_no_answer_is_declined_with_its_cause(config, words):
    result = solved(config)
    assert not result.converged and words in " ".join(result.warnings)


def test_a_strip_beyond_rounding_is_declined():
    conditions = {"x = 0": ["u = 0", "v = 0"], "y = 1e-7": ["tx = 0", "ty = -1"], "boundary, x > 0, y < 1e-7": FREE}  # fmt: skip
    config = solid(1e-7, conditions, parts={"a": "x < 0.5", "b": "x > 0.5"}, tolerance=1e-3)
    result = solved(config | {"outputs": {"tip": "v(x=1, y=0)"}})
    tip = pytest.approx(-1.5e21 / 2.08e11, rel=promised(1e-3))
    assert not result.converged or result.outputs["tip"].value == tip


LEAST_SQUARES = {
    "one coordinate": scalar("u_xx = 1", {"boundary": "u = 0"}, domain={"x": [0, 1]}),
    "a time": scalar("u_t = u_xx", {"t = 0": "u = 0", "boundary": "u = t"}, domain={"x": [0, 1], "t": [0, 1]}),
    "not of second order": scalar("laplacian(laplacian(u)) = 1", {"boundary": ["u = 0", "u_n = 0"]}),
    "can't be put into a flux": scalar("u_xx*u_yy - u_xy**2 = 1", {"boundary": "u = x**2 + y**2"}),
    "not elliptic": scalar("u_xx + 3*u_xy + u_yy = 1", {"boundary": "u = 0"}),
    "not one for each field": scalar("laplacian(u) = 1", {"x = 0": ["u = 0", "u_x = 0"]}),
    "neither on the boundary nor at a point": scalar("laplacian(u) = 1", {"boundary": "u = 0", "x = 0.5": "u = 0"}),
    "a trial form": scalar("laplacian(u) = 1", {}, fields={"u": {"trial": "x*y*(1 - x)*(1 - y)*net"}}),
}  # fmt: skip


@pytest.mark.parametrize("cause", LEAST_SQUARES)
def test_least_squares_stays_where_it_is_needed_and_says_why(cause):
    space = space_of(LEAST_SQUARES[cause])
    with np.errstate(all="ignore"):
        choice.solver_for(space, choice.target_for(space.task), [])
    assert cause in space.obstacles[0]
    with pytest.raises(pinnlm.InputError, match="rows: the problem needs least squares"):
        solved(LEAST_SQUARES[cause])


def test_the_iteration_finds_what_the_factor_does(monkeypatch):
    config = scalar("laplacian(u) = 0", SIDES, "exp(5*x)*sin(3*y)*cos(4*z)", CUBE, tolerance=1e-4)
    config |= {"parts": {"a": "x < 0.3", "b": "x > 0.3"}, "equations": ["diff(u_x, x) + diff(u_y, y) + diff(u_z, z) = 0"]}  # fmt: skip
    direct, made = solved(config), []
    monkeypatch.setattr(jacobian, "available_memory", lambda: 1.0)
    monkeypatch.setattr(jacobian, "TwoLevel", lambda *given, make=jacobian.TwoLevel: made.append(make(*given)) or made[-1])  # fmt: skip
    iterated = solved(config)
    assert made and iterated.converged
    assert iterated.error == pytest.approx(direct.error, abs=WEAK.negligible * 1e-4)


def test_ions_that_cannot_leave_come_to_boltzmanns_distribution():
    conditions = {
        "x = 0": ["n = 1", "p = 1", "f = 0"],
        "x = 1": ["n_n = n*f_n", "p_n = -p*f_n", "f = 12*y*(1 - y)"],
        "boundary, 0 < x < 1": ["n_n = 0", "p_n = 0", "f_n = 0"],
    }
    equations = [
        "diff(n_x - n*f_x, x) + diff(n_y - n*f_y, y) = 0",
        "diff(p_x + p*f_x, x) + diff(p_y + p*f_y, y) = 0",
        "0.01*laplacian(f) = n - p",
    ]
    outputs = {"miss": "sqrt(integral((n - exp(f))**2)/integral(n**2))"}
    config = {"domain": SQUARE, "fields": ["n", "p", "f"], "equations": equations}
    result = solved(config | {"conditions": conditions, "outputs": outputs, "tolerance": 1e-3})
    assert result.converged
    assert result.outputs["miss"].value < promised(1e-3)
