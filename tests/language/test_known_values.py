"""Integrals, polygons and tables, with nothing to solve."""

import math

import numpy as np
import pytest
from bounds import ROUNDING
from matplotlib.path import Path as Outline
from scipy import interpolate, special
from support import config_of, problem_of

from pinnlm.evaluation.reader import Reader
from pinnlm.expressions.interpolation import Interpolant

PLANE, SPACE = "x: [-2, 2], y: [-2, 2]", "x: [-1, 1], y: [-1, 1], z: [-1, 1]"
ELLIPSE, BALL = "x**2/4 + y**2 < 1", "x**2 + y**2 + z**2 < 0.81"
QUADRATURE = 1e-10  # each of up to a hundred boxes is integrated to 1e-12 of the whole
ZIGZAG = "{polygon: [[-2, -1], [0, -1], [0, 0], [1, 0], [1, 1], [-1, 1], [-1, 0], [-2, 0]]}"


def blank(domain, more=""):
    return problem_of(config_of(f"{{domain: {{{domain}}}, fields: [u], equations: [u], {more}}}"))


@pytest.mark.parametrize(
    ("domain", "region", "text", "expected"),
    [
        (PLANE, ELLIPSE, "integral(x**2)", 2 * math.pi),
        (PLANE, ELLIPSE, "integral(1, on=edge)", 8 * special.ellipe(0.75)),
        (PLANE, ELLIPSE, "integral(integral(1, y), on=(y=0))", 2 * math.pi),
        (
            PLANE,
            "(x - 0.3)**2 + y**2 > 1e-6",
            "integral(x*n_x + y*n_y, on=boundary)",
            32 - 2e-6 * math.pi,
        ),
        (
            PLANE,
            "x**2 + y**2 < 1 or (x - 1)**2 + y**2 < 1",
            "integral(1, on=edge)",
            8 * math.pi / 3,
        ),
        (PLANE, "x + y < 1", "integral(heaviside(1 - x**2 - (y + 1)**2))", math.pi),
        (PLANE, ZIGZAG, "integral(1, on=boundary)", 10),
        (PLANE, ZIGZAG, "integral(x*y)", 1),
        (SPACE, BALL, "integral(z**2)", 4 * math.pi * 0.9**5 / 15),
        (SPACE, BALL, "integral(n_z**2, on=edge)", 4 * math.pi * 0.81 / 3),
        ("x: [0, 1]", "x > -1", "integral(exp(-1e8*(x - 0.377)**2))", math.sqrt(math.pi) / 1e4),
        ("x: [0, 1]", "x > -1", "integral(log(s)/sqrt(s), s, 1, 0)", 4),
        ("x: [0, 1]", "x > -1", "integral(integral(abs(s - r), r, 0, 1), s, 0, 1)", 1 / 3),
    ],
)
def test_integrals(domain, region, text, expected):
    problem = blank(domain, f"region: {{edge: {region}}}, outputs: {{value: '{text}'}}")
    assert Reader(problem).outputs()[0] == pytest.approx(
        expected, rel=1e-8 if "y=0" in text or "log" in text else QUADRATURE
    )


@pytest.mark.parametrize("seed", range(12))
def test_a_polygon_holds_what_matplotlib_finds_inside_it(seed):
    rng = np.random.default_rng(seed)
    angles = np.linspace(0, 2 * np.pi, 25)[:-1]
    corners = (rng.uniform(0.2, 2, 24) * [np.cos(angles), np.sin(angles)]).T
    if seed % 2:  # a spiral, which no point sees all of
        turns = np.linspace(0, 9, 12) + rng.uniform(0, 0.1, 12)
        corners = np.hstack(
            [
                ((0.15 * t + r) * [np.cos(t), np.sin(t)])
                for t, r in ((turns, 0.2), (turns[::-1], 0.5))
            ]
        ).T
    if seed > 9:  # a comb, whose edges are parallel
        corners = (
            np.array(
                [
                    [0, 0],
                    [5, 0],
                    [5, 3],
                    [4, 3],
                    [4, 1],
                    [3, 1],
                    [3, 3],
                    [2, 3],
                    [2, 1],
                    [1, 1],
                    [1, 3],
                    [0, 3],
                ]
            )[:: 2 * seed - 21]
            / 3
        )
    level = blank(PLANE, f"region: {{edge: {{polygon: {corners.tolist()}}}}}").domain.regions[
        "edge"
    ]
    points = rng.uniform(-2, 2, (2, 3000))
    inside = Outline(corners).contains_points(points.T)
    assert np.array_equal(level.values(points) > 0, inside) and np.array_equal(
        level(points)[0] > 0, inside
    )


def test_a_polygon_comes_from_a_table(tmp_path):
    (file := tmp_path / "hole.csv").write_text("x;y\n0;0\n1,5;0\n0;1\n0;0\n")
    problem = blank(
        PLANE,
        f"region: {{hole: {{polygon: {{file: '{file}'}}, outside: true}}}}, outputs: {{area: integral(1)}}",
    )
    assert Reader(problem).outputs()[0] == pytest.approx(15.25, rel=QUADRATURE)


KNOTS, VALUES = np.array([0, 1, 2.5, 3, 5]), np.array([1, 3, 2, 2.5, 0])


@pytest.mark.parametrize("method", ["cubic", "linear", "previous", "nearest"])
def test_tables_interpolate_as_scipy_does(method):
    table, at = (
        Interpolant("f", ["x"], np.array([KNOTS, VALUES])[:, ::-1], method, "hold"),
        np.linspace(-1, 6, 57) + 0.01,
    )
    expected = interpolate.interp1d(KNOTS, VALUES, method)(np.clip(at, 0, 5))
    assert table(at[None], (0,)) == pytest.approx(expected, abs=ROUNDING)
    low, high = table.bounds(at[None, :-9], at[None, 9:], (0,))
    windows = np.lib.stride_tricks.sliding_window_view(expected, 10)
    assert (low <= windows.min(axis=1) + 1e-6).all() and (high >= windows.max(axis=1) - 1e-6).all()


@pytest.mark.parametrize("outside", ["hold", "extend"])
@pytest.mark.parametrize("method", ["cubic", "linear"])
@pytest.mark.parametrize("is_grid", [True, False])
def test_a_tables_slopes_match_its_values_inside_and_outside(is_grid, method, outside):
    rng = np.random.default_rng(0)
    points = (
        np.array(np.meshgrid(KNOTS, KNOTS)).reshape(2, -1)
        if is_grid
        else rng.uniform(0, 5, (2, 25))
    )
    values = np.sin(points[0]) * points[1]
    table, at = (
        Interpolant("f", ["x", "y"], np.vstack([points, values]), method, outside),
        rng.uniform(-2, 7, (2, 200)),
    )
    assert table(points, (0, 0)) == pytest.approx(values, abs=1e-11)
    ahead, behind = (table(at + sign * np.array([[1e-6], [0]]), (0, 0)) for sign in (1, -1))
    assert table(at, (1, 0)) == pytest.approx((ahead - behind) / 2e-6, abs=1e-6)
