"""Regions: what each kind says of itself, and their corners."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import problem_of

from pinnlm.geometry import corners
from pinnlm.geometry.polygons import Polygon

TRIANGLE = [[0.1, 0.1], [0.9, 0.2], [0.3, 0.8]]
EPS = np.finfo(float).eps


def domain_of(shape):
    box = {"x": [0, 1], "y": [0, 1]}
    config = {"domain": box, "region": {"r": shape}, "fields": ["u"], "equations": ["u = 1"]}
    return problem_of(config).domain


def test_corners_are_found_and_touching_points_are_not():
    assert len(corners.corners(domain_of("(x - 0.5)**2 + (y - 0.5)**2 < 0.25"))) == 0
    found = corners.corners(domain_of("x < 0.6 + abs(y - 0.5)"))
    assert found == pytest.approx(np.array([[0.6, 0.5], [1, 0.1], [1, 0.9]]), abs=1e-14)


def test_a_polygon_gives_its_corners_and_the_planes_of_its_upright_edges():
    vertices = [[0.1, 0.2], [0.7, 0.2], [0.1, 0.9]]
    domain = domain_of({"polygon": vertices})
    assert corners.corners(domain).tolist() == vertices
    assert dict(corners.planes(domain, domain.shapes)) == {0: [0.1], 1: [0.2]}


def test_domains_are_the_same_only_if_their_regions_are():
    shapes = [
        "x + y < 1",
        "x + y < 1.1",
        {"polygon": TRIANGLE},
        {"polygon": TRIANGLE, "outside": True},
        {"polygon": [*TRIANGLE[:2], [0.3, 0.7]]},
    ]
    first, again = ([domain_of(shape).key for shape in shapes] for _ in range(2))
    assert first == again and len(set(first)) == len(shapes)


@given(st.integers(0, 1000), st.booleans())
def test_a_polygons_bounds_hold_its_level_and_its_slopes(seed, outside):
    rng = np.random.default_rng(seed)
    angles = 2 * np.pi * (np.arange(9) + rng.random(9)) / 9
    star = rng.uniform(0.2, 1, (9, 1)) * np.array([np.cos(angles), np.sin(angles)]).T
    polygon = Polygon(star, [2, 0], 3, outside)
    low, width = rng.uniform(-1, 1, (300, 3)), 0.2 * rng.random((300, 3))
    values, gradients = polygon((low + width * rng.random((300, 3))).T)
    least, most = polygon.enclose(low, low + width)
    assert (least <= values).all() and (values <= most).all()
    assert (most - least <= np.linalg.norm(width, axis=1) + 8 * EPS).all()
    for axis, slopes in enumerate(gradients):
        least, most = polygon.enclose_slope(low, low + width, axis)
        assert (least <= slopes).all() and (slopes <= most).all()
