"""Typeset expressions mean what was written, in the order in which it was written."""

import math
from xml.etree import ElementTree

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pinnlm.expressions import syntax
from pinnlm.reports.page.mathml import Typesetter

SETTER = Typesetter(
    ["x", "y", "t"], ["x", "y"], {"x", "y", "t", "u", "c_A", "k1", "u_0", "exp"}, ["brick"], ["D"]
)
VALUES = {"a": 1.3, "b": 0.7, "c": 2.1}


def spelled(text, setter=SETTER):
    """Return the formula as one line, with braces around the two sides of a fraction or a script."""

    def spell(element):
        parts = [spell(child) for child in element]
        forms = {
            "mfrac": "{{{}}}/{{{}}}",
            "msup": "{}^{{{}}}",
            "msub": "{}_{{{}}}",
            "msubsup": "{}_{{{}}}^{{{}}}",
            "msqrt": "√{{{}}}",
        }
        if element.tag in forms:
            assert len(parts) == forms[element.tag].count("{}")
            return forms[element.tag].format(*parts)
        return (element.text or "").replace("\u2062", " ").replace("\xa0", " ") + "".join(parts)

    markup = str(setter.formula(text)).replace("<wbr>", "")
    return spell(ElementTree.fromstring(f"<p>{markup}</p>"))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("u_t + u*u_x = 0.01/pi*u_xx", "{∂u}/{∂t}+u {∂u}/{∂x}={0.01}/{π} {∂^{2}u}/{∂x^{2}}"),
        ("z + b + a - 1", "z+b+a−1"),
        ("u_xxy + c_A + c_A_t", "{∂^{3}u}/{∂x^{2} ∂y}+c_{A}+{∂c_{A}}/{∂t}"),
        ("u_0 + k1 + n_x + u_n", "u_{0}+k_{1}+n_{x}+{∂u}/{∂n}"),
        ("u_x**2", "({∂u}/{∂x})^{2}"),
        ("diff(D(u)*u_x, x)", "{∂}/{∂x}(D(u) {∂u}/{∂x})"),
        ("diff(u, x, 2, t)", "{∂^{3}u}/{∂x^{2} ∂t}"),
        ("laplacian(u)*a + laplacian(u**2)", "(∇^{2}u) a+∇^{2}(u^{2})"),
        ("integral(u + 1)", "∫(u+1) dx dy"),
        ("integral(u, x, y, t, x)", "∫u dx dy dt dx"),
        ("integral(u(t=s), s, 0, t)", "∫_{0}^{t}u(t=s) ds"),
        ("integral(u, on=rim)", "∫_{rim}u dS"),
        ("u_x(x=inf) = brick(u)", "({∂u}/{∂x})_{x=∞}=[u]_{brick}"),
        ("growth*prey*2*a", "growth⋅prey⋅2 a"),
        ("69000000000.0*a + 1e-05 + 2.0", "6.9×10^{10} a+10^{−5}+2"),
        ("sqrt(abs(Omega))", "√{|Ω|}"),
        ("(x < 1 or y >= 2) and 0 < t <= 1", "(x<1 or y≥2) and 0<t≤1"),
    ],
)
def test_it_is_set_as_a_paper_would(text, expected):
    assert spelled(text) == expected


def test_one_coordinate_has_ordinary_derivatives():
    assert spelled("y_tt", Typesetter(["t"], [], {"t", "y"})) == "{d^{2}y}/{dt^{2}}"


EXPRESSIONS = st.recursive(
    st.sampled_from([*VALUES, "2", "3.5", "2e-01"]),
    lambda inner: (
        st.builds("{}{}{}".format, inner, st.sampled_from(["+", "-", "*", "/", "**"]), inner)
        | inner.map("({})".format)
        | inner.map("-{}".format)
    ),
    max_leaves=7,
)


@settings(max_examples=400)
@given(EXPRESSIONS)
def test_python_reads_the_formula_as_it_reads_the_text(text):
    def read(element):
        parts = [read(child) for child in element]
        if element.tag == "mfrac":
            return "(({})/({}))".format(*parts)
        if element.tag == "msup":
            return "{}**({})".format(*parts)
        return (element.text or "").translate(str.maketrans("−\u2062⋅×", "-***")) + "".join(parts)

    def value(source):
        return eval(source.replace("2*", "2.0*"), {}, VALUES)

    try:
        expected = value(text)
    except ArithmeticError:
        return
    if isinstance(expected, complex) or not math.isfinite(expected):
        return
    shown = read(ElementTree.fromstring(SETTER.set(syntax.parse(text))))
    assert value(shown) == pytest.approx(expected, rel=1e-6), shown
