"""The grammar, what names mean, and the limits on expressions."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pinnlm.config.loading import from_data
from pinnlm.expressions.functions import FUNCTIONS
from pinnlm.expressions.program import Program
from pinnlm.expressions.scope import Scope
from pinnlm.support.errors import InputError

BASE = {"domain": {"x": [0, 1], "y": [0, 1], "t": [0, 1]}, "fields": ["u"], "equations": ["u"]}
COMPLEX = {"fields": {"u": {"complex": True}}}


def scope_of(**changes):
    return Scope(from_data(BASE | changes))


def value_of(text, x=0.3, **changes):
    parts = Program(scope_of(**changes).value(text))({"x": x, "y": 0.7, "t": 0.2})
    return complex(*parts)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2", -0.09),
        ("2^3^2", 512),
        ("2**-1", 0.5),
        ("1/2*x", 0.15),
        ("1 - 2 - 3", -4),
        ("8/4/2", 1),
        ("1e-3 + .5 + 2.", 2.501),
        ("2 × x − 1 – 1", -1.4),
        ("x**y", 0.3**0.7),
        ("(-x)**3", -0.027),
        ("max(x, y, t) + min(x, y, t)", 0.9),
        ("sech(x)*erf(y)", math.erf(0.7) / math.cosh(0.3)),
        ("diff(x**3*y, x, 2)", 6 * 0.3 * 0.7),
        ("diff(sin(x*y), x, y)", math.cos(0.21) - 0.21 * math.sin(0.21)),
        ("laplacian(x**2 + y**3 + t**2)", 2 + 6 * 0.7),
        ("diff(abs(x - 1), x, 2)", 0),
    ],
)
def test_values(text, expected):
    assert value_of(text) == pytest.approx(expected)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_function_has_the_right_derivative(name):
    call = f"{name}({', '.join(['x', 'x**2 + 0.1'][: FUNCTIONS[name].arity])})"
    x = 1.4 if name.endswith("cosh") else 0.4
    expected = (value_of(call, x + 1e-6) - value_of(call, x - 1e-6)) / 2e-6
    assert value_of(f"diff({call}, x)", x) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(
    "text",
    [
        "z*z/(z + 1)",
        "exp(z)",
        "sin(z)*cos(z)",
        "sinh(z) - cosh(z)",
        "z**-3",
        "z**2.5",
        "sqrt(z)",
        "2**z",
    ],
)
def test_complex_arithmetic(text):
    expected = eval(text, vars(np) | {"z": 0.3 + 0.7j})
    assert value_of(text, constants={"z": "x + i*y"}, **COMPLEX) == pytest.approx(expected)


def test_parts_of_complex_values():
    text = "re(z) + 2*im(z) + abs(z)**2 + conj(z)"
    assert value_of(text, constants={"z": "x + i*y"}, **COMPLEX) == pytest.approx(2.58 - 0.7j)


@pytest.mark.parametrize(
    "name", ["E", "I", "N", "S", "gamma", "lambda", "c_A", "pi", "i", "ν", "u_x"]
)
def test_a_declared_name_wins(name):
    assert value_of(f"2*{name}", constants={name: 21}, **COMPLEX) == 42


def test_derivative_suffixes():
    scope = scope_of(domain={"x1": [0, 1], "x2": [0, 1], "x12": [0, 1]}, fields=["c_A"])
    assert scope.value("c_A_x1x2x1") == scope.value("diff(c_A, x1, 2, x2)")
    assert scope.value("c_A_x12") == scope.value("diff(c_A, x12)")
    with pytest.raises(InputError, match="two ways"):
        scope_of(domain={"x": [0, 1], "xx": [0, 1]}).value("u_xx")


def test_a_field_is_constant_along_coordinates_that_it_lacks():
    assert value_of("q_t + q_y", fields={"q": {"of": ["x"]}}) == 0


def test_constants_may_come_in_any_order():
    assert value_of("a", constants={"a": "2*b_x", "b": "c*x**2", "c": 5}) == pytest.approx(6)
    with pytest.raises(InputError, match="defined by itself"):
        scope_of(constants={"a": "b", "b": "a + 1"})


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("__import__('os').system('true')", "unexpected"),
        ("u.real", "unexpected '.'"),
        ("[x for x in u]", "unexpected '\\['"),
        ("2x", "write '\\*'"),
        ("sinn(x)", "did you mean 'sin'"),
        ("u_z", "'z' is not made of the coordinates"),
        ("(x + 1", "never closed"),
        ("x +", "ends too early"),
        ("1,5*x", "decimal mark"),
        ("x/0", "divides by zero"),
        ("x/(y - y)", "divides by zero"),
        ("log(-1)", "not a real number"),
        ("sqrt(-4)", "undefined"),
        ("i*u", "complex: true"),
        ("9**9**9**9", "too large"),
        ("x**1e6", "exponent"),
        ("((2*x)**900)**900", "exponent|too large"),
        ("u_xxxxxxxxx", "order above 8"),
        ("diff(u_xxxx, x, 5)", "order above 8"),
        ("diff(u, 2)", "write diff"),
        ("(" * 500 + "x" + ")" * 500, "nested"),
        ("-" * 500 + "x", "nested"),
        ("x+" * 6000 + "x", "longer than"),
    ],
)
def test_refusals(text, cause):
    with pytest.raises(InputError, match=cause):
        scope_of().value(text)


WORDS = (
    "x t u u_x u_n net i pi 0 1 2 0.5 1e308 + - * / ** ( ) , = < sin log abs max diff sqrt re é ²"
)
soups = st.lists(st.sampled_from(WORDS.split()), max_size=14).map(" ".join)
SHAPES = [
    "({})**({})",
    "({})/({})",
    "({})-({})",
    "({})*({})",
    "sqrt({})*log({})",
    "diff(abs({})*({}), x)",
]
trees = st.recursive(
    st.sampled_from(["x", "u", "i", "0", "-1", "0.5", "1e300", "1e-300", "999", "-x"]),
    lambda inner: st.builds(str.format, st.sampled_from(SHAPES), inner, inner),
    max_leaves=8,
)


@settings(max_examples=400)
@given(st.one_of(st.text(max_size=20), soups, trees))
def test_any_text_gives_a_program_or_a_message(text):
    scope = scope_of(**COMPLEX)
    try:
        value = scope.equation(text)
    except InputError as error:
        assert error.cause
        return
    names = {symbol.name: np.array([0.5]) for part in value for symbol in part.free_symbols}
    assert all(np.isrealobj(result) for result in Program(value)(names))
