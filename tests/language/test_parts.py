"""Problems with several materials, solved and held against closed forms."""

import math

import pytest
from bounds import assert_as_promised, promised
from solutions import assert_accurate, example, outputs

WITH_REFERENCES = {
    "two layers that march": """
        domain: {x: [0, 2], t: [0, 1]}
        parts: {a: x < 1, b: x > 1}
        constants: {k: {a: 1, b: 4}, c: {a: 1, b: 1/4}, U: {a: exp(-t)*sin(x - 1), b: exp(-t)*sin((x - 1)/4)}}
        fields: [T]
        equations: ["c*T_t = diff(k*T_x, x)"]
        conditions: {boundary: T = U, t = 0: T = U}
        reference: {exact: {T: U}}""",
    "equations by part, whose flux carries convection": """
        domain: {x: [-1, 1]}
        parts: {a: x < 0, b: x > 0}
        constants: {U: {a: 2 + 3*exp(x), b: 5 - x}}
        fields: [c]
        equations: {a: "diff(c - c_x, x) = 0", b: "diff(-2*c_x, x) = 0"}
        conditions: {boundary: c = U}
        reference: {exact: {c: U}}""",
    "a field that lives in one part": """
        domain: {x: [0, 2], y: [0, 1]}
        parts: {a: x < 1, b: x > 1}
        constants: {k: {a: 1, b: 4}, D: {a: 2}, U: {a: x - 1 + y, b: (x - 1)/4 + y}, C: {a: exp(x), b: 0}}
        fields: {T: {}, c: {in: [a]}}
        equations: ["diff(k*T_x, x) + diff(k*T_y, y) = 0", D*laplacian(c) = 2*c]
        conditions: {boundary: [T = U, c = exp(x)], a | b: a(c) = exp(1)}
        reference: {exact: {T: U, c: C}}""",
    "three parts that meet in a point": """
        domain: {x: [-1, 1], y: [-1, 1]}
        parts: {a: x < 0, b: x > 0 and y > x/2, c: {polygon: [[0, 0], [2, 1], [2, -2], [0, -2]]}}
        constants: {k: {a: 1, b: 3, c: 3}, U: {a: 3*x + y, b: x + y, c: x + y}}
        fields: [u]
        equations: ["diff(k*u_x, x) + diff(k*u_y, y)"]
        conditions: {boundary: u = U}
        reference: {exact: {u: U}}""",
    "a field of time alone, across parts": """
        domain: {x: [0, 2], t: [0, 1]}
        parts: {a: x < 1, b: x > 1}
        fields: {T: {}, q: {of: [t]}}
        equations: ["T_t = diff(T_x, x) + q"]
        conditions: {boundary: T_n = 0, t = 0: T = 0, x = 0: T = sin(t)}
        reference: {exact: {T: sin(t), q: cos(t)}}""",
}


@pytest.mark.parametrize("text", WITH_REFERENCES.values(), ids=WITH_REFERENCES)
def test_the_error_is_small_and_within_its_estimate(text):
    assert_accurate(text)


def test_a_curved_interface_with_a_contact_resistance():
    run = example("coating", tolerance=1e-4)
    assert_as_promised(run.result, 1e-4)
    assert outputs(run)["heat_lost"] == pytest.approx(2 * math.pi, rel=promised(1e-4))
    assert run.evaluate("integral(k*T_n, on=core)") == pytest.approx(
        -2 * math.pi, rel=promised(1e-4)
    )
