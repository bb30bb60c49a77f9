"""A mistake in the additions to the language gets a message that names its cause."""

import pytest
from support import config_of

from pinnlm.config.loading import from_data
from pinnlm.solving.solve import Job
from pinnlm.support.errors import InputError

BASE = {
    "domain": {"x": [0, 1]},
    "fields": ["u"],
    "equations": ["u_xx = u"],
    "conditions": {"boundary": "u = 1"},
}
PLANE, TIME = "domain: {x: [0, 1], y: [0, 1]}", "domain: {t: [0, 9]}, conditions: {t = 0: u = 1}"
PARTS = "parts: {a: x < 0.5, b: x > 0.5}, constants: {k: {a: 1, b: 2}}"
MODES = "eigenvalues: {name: E}, conditions: {boundary: u = 0}"
MOVING = "domain: {x: [0, s], t: [0, 1]}, fields: {u: {}, s: {of: [t]}}"


def table(rows, more=""):
    return f"functions: {{f: {{of: [x], data: {rows}{more}}}}}, equations: [u_xx = f(x)]"


MISTAKES = [
    ("parts: {a: x < 0.6, b: x > 0.5}", "a and b overlap, as at x = 0.5"),
    (f"{PLANE}, parts: {{a: x**2 + y**2 < 0.25, b: x**2 + y**2 > 0.25001}}", "leave a gap"),
    (f"{PARTS}, periodic: [x]", "meet across the periodic sides of x"),
    (MOVING.replace("u: {}", "u: {of: [x]}"), "so u must depend on it"),
    ("parts: {a: x < 2, b: x > 2}", "parts.b: is empty"),
    (
        "parts: {a: x < 0.5, b: x > 0.5}, constants: {k: {a: 1, c: 2}}",
        "constants.k: 'c' is not a part",
    ),
    (
        "parts: {a: x < 0.5, b: x > 0.5}, constants: {k: {a: 1}}, equations: [u_xx = k]",
        "'k' has no value in the part b",
    ),
    (
        f"{PARTS}, equations: [k*u_xx = 0]",
        "the interface a | b needs conditions, since 'k*u_xx = 0' names no flux",
    ),
    (f"{PARTS}, equations: {{a: u_xx = 0}}", "none is given for the part b"),
    (f"{PARTS}, equations: ['diff(u_x, x) + k*diff(k*u, x)']", "make no one flux"),
    (f"{PARTS}, conditions: {{a | b: u = 1}}", "must say on which side"),
    (f"{PARTS}, equations: ['diff(k*u_x, x)'], network: single", "parts need patches"),
    ("equations: {a: u_xx = 0}", "must be a list, unless the config has 'parts'"),
    (
        f"{PLANE}, region: {{e: {{polygon: [[0, 0], [1, 1], [1, 0], [0, 1]]}}}}",
        "crosses itself: the edge from (0, 0) to (1, 1) meets",
    ),
    (f"{PLANE}, region: {{e: {{polygon: [[0, 0], [1, 1]]}}}}", "from 3 to 100 corners, not 2"),
    (
        f"{PLANE}, region: {{e: {{polygon: [[0, 0], [1, 1], [1, 0]], outsid: true}}}}",
        "region.e.outsid: unknown key; did you mean 'outside'",
    ),
    (table("{x: [0, 2, 1], f: [1, 2, 3]}"), "functions.f: is not sorted: x = 1 follows 2"),
    (table("{x: [0, 1, 1], f: [1, 2, 3]}"), "has two values, 2 and 3, for x = 1"),
    (table("{x: [0, 1], f: [1, 2, 3]}"), "x has 2, f has 3"),
    (table("{x: [0, 1], g: [1, 2]}"), "functions.f: data: "),
    (table("{x: [0, 0.99], f: [1, 2]}"), "outside its table, which runs from 0 to 0.99"),
    (table("{x: [0, 1], f: [1, 2]}").replace("u_xx = f(x)", "'u = f(x, 1)'"), "f() takes x"),
    (
        "functions: {f: {of: [u], data: {u: [0, 2], f: [1, 2]}, interpolation: nearest}}, equations: ['diff(f(u)*u_x, x)']",
        "derivative of a jump",
    ),
    (
        f"{TIME}, equations: [u_t = u(t=t - 0.001)]",
        "before the first time; add a condition such as 'history: y = 1'",
    ),
    (f"{TIME}, equations: [u_t = u(t=t + 1)]", "outside the domain"),
    (
        "domain: {t: [0, 9]}, equations: [u_t = u(t=t - 1)], conditions: {history: u_t = 1}",
        "must give a field's values",
    ),
    ("equations: ['u = integral(u, x, 0, x)']", "'x' is taken"),
    ("equations: ['u = integral(u(x=s), s, 0, u)']", "ends depend on the solution"),
    ("equations: ['u = diff(integral(u(x=s), s, 0, x), x)']", "Leibniz"),
    ("equations: ['u = integral(u(x=s)/(x - s), s, 0, x)']", "If its integrand is singular"),
    (
        "equations: ['u = integral(u*integral(u*integral(u*integral(u*integral(u)))))']",
        "more than 4 deep",
    ),
    ("equations: ['u = integral(u_n)']", "only in a condition on the boundary"),
    (
        "equations: [u = u(x=0)], network: {hidden: [5]}",
        "need patches, and network.hidden asks for a single network",
    ),
    ("equations: [u = u(0)]", "write u(x=...)"),
    ("conditions: {overall: u = 1}", "still varies over the domain"),
    ("outputs: {a: u_x}", "outputs.a: must be one number, but varies with x"),
    ("outputs: {a: u(x=2)}", "outputs.a: a value is needed at x = 2, outside the domain"),
    ("domain: {t: [0, inf]}", "only space can be unbounded"),
    ("conditions: {x = inf: u = 0}", "does not run that far"),
    ("parameters: [m]", "parameters: 'm' is not a coordinate"),
    ("domain: {x: [0, s], t: [0, 1]}, fields: [u, s]", "give the field 'of: [t]'"),
    (f"{MOVING}, conditions: {{t = 0: s = 0}}", "the two ends meet"),
    (f"{MOVING}, conditions: {{x = 0.5: u = 0}}", "must be one of them"),
    (f"{MODES}, equations: [u_xx + E**2*u]", "must be linear in E"),
    (f"{MODES}, equations: [u_xx + E*u = 1]", "hold when they are zero"),
    (f"{MODES}, equations: [u_xx + E*u = u**3]", "must be linear in the fields"),
]


@pytest.mark.parametrize(("text", "cause"), MISTAKES, ids=[cause for _, cause in MISTAKES])
def test_the_cause_is_named(text, cause):
    with pytest.raises(InputError) as caught:
        Job(from_data(BASE | config_of(f"{{{text}}}")), 1)
    assert cause in str(caught.value)
