"""The fluxes that terms keep, against closed forms."""

import numpy as np
import pytest
from support import problem_of

from pinnlm.expressions.program import Program
from pinnlm.problem.fluxes import fluxes

PLATE = {"domain": {"x": [0, 1], "y": [0, 1], "t": [0, 1]}, "fields": ["u"]}
x, y, t = POINTS = np.random.default_rng(0).uniform(0.1, 0.9, (3, 5))
# u = sin(x)·y² + t, with its derivatives.
FIELD, u = "sin(x)*y**2 + t", np.sin(x) * y**2 + t
u_x, u_y, u_xx = np.cos(x) * y**2, 2 * np.sin(x) * y, -np.sin(x) * y**2


def values(problem, form):
    scope = problem.scope
    form = scope.calculus.substitute(form, [scope.value(FIELD).re] * len(problem.components))
    inputs = dict(zip("xyt", POINTS, strict=True)) | dict(scope.calculus.constants.values)
    return np.broadcast_to(Program([form])(inputs)[0], x.shape)


@pytest.mark.parametrize(
    ("equation", "expected", "rest"),
    [
        ("u_t = diff(k*(1 + u)*u_x, x) + 2", [(-1, 3 * (1 + u) * u_x, 0), (1, u, 2)], -2),
        ("k*laplacian(u) = u", [(3, u_x, 0), (3, u_y, 1)], -u),
        ("diff(y*u_y, y)/y + q_x = 0", [(1, -3 * x * u_x, 0), (1 / y, y * u_y, 1)], 0),
        ("x*divergence = k", [(x, -3 * x * u_x, 0)], -3),
        ("diff(k*u_xx, x, 2) = 0", [(1, -3 * u_x, 0)], 0),  # u_xxx is −u_x
        ("diff(u**2/2 - k*u_x, x) = zero*u_yy", [(1, u**2 / 2 - 3 * u_x, 0)], 0),
    ],
)
def test_a_term_keeps_its_fluxes(equation, expected, rest):
    constants = {"k": 3, "zero": 0, "q": "-k*x*u_x", "divergence": "diff(q, x)"}
    problem = problem_of(PLATE | {"equations": [equation], "constants": constants})
    calculus, (form,) = problem.scope.calculus, problem.equations.terms[0].forms
    taken = sorted(calculus.derivatives(form.written), key=lambda own: own.axis)
    for own, (factor, flux, axis) in zip(taken, expected, strict=True):
        assert own.axis == axis
        assert values(problem, own.factor) == pytest.approx(factor)
        assert values(problem, own.flux) == pytest.approx(flux)
    assert values(problem, calculus.rest(form.written, taken)) == pytest.approx(rest)


def test_the_fluxes_of_a_stepped_beam_are_its_moment_and_its_shear():
    stiffness = 1 + 3 * (x > 0.5)
    equation = "-5*diff((1 + k*heaviside(x - 0.5))*u_xx, x, 2) = 1"
    problem = problem_of(PLATE | {"equations": [equation], "constants": {"k": 3}})
    found = {flux.level: values(problem, flux.expression) for flux in fluxes(problem)}
    assert found[2] == pytest.approx(stiffness * u_xx)
    assert found[1] == pytest.approx(-stiffness * u_x)


@pytest.mark.parametrize(
    "right", ["diff(k*u_x, x) + 2*diff(k*v_x, x) = 0", "6*diff(k*v_x, x) = -3*diff(k*u_x, x)"]
)
@pytest.mark.parametrize("name", ["k", "kappa", "D"])  # no order may come from a name
def test_an_interface_joins_one_flux_however_each_side_is_written(right, name):
    left, other = "diff(k*u_x, x) + 2*diff(k*v_x, x) = 0", "diff(v_x, x) = u"
    problem = problem_of(
        PLATE
        | {
            "fields": ["u", "v"],
            "parts": {"a": "x < 0.5", "b": "x > 0.5"},
            "constants": {name: {"a": 2, "b": 7}},
            "equations": {
                part: [text.replace("k", name), other] for part, text in (("a", left), ("b", right))
            },
        }
    )
    calculus = problem.scope.calculus
    (term,) = (t for t in problem.conditions[0].terms if "flux of equations.a[0]" in t.text)
    for site in calculus.sites(term.expression).values():
        (normal,) = (s for s in site.inner.free_symbols if s.name.startswith("normal"))
        flux = values(problem, site.inner.xreplace({normal: 1}))
        assert flux == pytest.approx((2, 7)[site.part] * 3 * u_x)
