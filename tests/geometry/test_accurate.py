"""Rules on cut boxes, against closed forms and the divergence theorem."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import problem_of

from pinnlm.evaluation.reader import Reader
from pinnlm.geometry import parts
from pinnlm.geometry.places import Piece
from pinnlm.geometry.quadrature import Nodes
from pinnlm.patches.basis.chebyshev import frequencies

PI, TOLERANCE = np.pi, 1e-10
SQUARE, CUBE = ((-1, 1),) * 2, ((-1, 1),) * 3
SINK = "z < 0.005 or (abs(x - 0.02) - 0.01)**2 + (abs(y - 0.02) - 0.01)**2 < 0.004**2"
SINK_BOX, PINS = ((0, 0.04), (0, 0.04), (0, 0.03)), 4 * PI * 0.004**2
TRIANGLE = ((-0.8, -0.7), (0.9, -0.2), (0.1, 0.6))
SIDES = np.hypot(1.7, 0.5) + np.hypot(0.8, 0.8) + np.hypot(0.9, 1.3)
STRIP = ((-0.9, -0.9), (-0.8998, -0.9), (0.9002, 0.9), (0.9, 0.9))
CAP = 0.8 - 0.3 / 14**0.5  # its height
# The box, the region, its volume and the area of its surface.
CASES = {
    "heat sink": (SINK_BOX, SINK, 8e-6 + 0.025 * PINS, 0.0016 - PINS + 8e-4 * PI),
    "holed block": (((0, 4), (0, 2), (0, 1)), "x**2 + y**2 > 1", 8 - PI / 4, PI / 2),
    "bead": (CUBE, "sqrt(x**2 + y**2 + z**2) < 0.5", PI / 6, PI),
    "matrix": (CUBE, "sqrt(x**2 + y**2 + z**2) > 0.5", 8 - PI / 6, PI),
    "octant": (((0, 1),) * 3, "x**2 + y**2 + z**2 < 1", PI / 6, PI / 2),
    "notched cube": (CUBE, "x < 0 or y < 0 or z < 0", 7, 3),
    "cook": (((0, 48), (0, 60)), ((0, 0), (48, 44), (48, 60), (0, 44)), 1440,
             60 + np.hypot(48, 44) + np.hypot(48, 16)),
    "vessel": (((0, 2),) * 2, "1 < x**2 + y**2 < 4", 0.75 * PI, 1.5 * PI),
    "cylinders": (CUBE, "x**2 + z**2 < 0.49 and y**2 + z**2 < 0.49", 16 / 3 * 0.343, 16 * 0.49),
    "cap": (CUBE, "x**2 + y**2 + z**2 < 0.64 and x + 2*y + 3*z > 0.3",
            PI * CAP**2 * (0.8 - CAP / 3), PI * CAP * (3.2 - CAP)),
    "triangle": (SQUARE, TRIANGLE, 0.88, SIDES),
    "octahedron": (CUBE, "abs(x + y) + abs(x - y) + 2*abs(z) < 1", 1 / 3, 8**0.5),
    "sliver": (SQUARE, "y + 1 < 1e-4*(x + 2)", 4e-4, 2 * np.hypot(1, 1e-4)),
    "long box": (((0, 1e4), (0, 1)), "(x/1e4)**2 + y**2 < 0.81", 0.81e4 * PI / 4, None),
    "strip": (SQUARE, STRIP, 3.6e-4, 4e-4 + 3.6 * 2**0.5),
    "band": (SQUARE, "-1e-4 < y - x < 1e-4", 4e-4 - 1e-8, 2**1.5 * (2 - 1e-4)),
    "creased band": (SQUARE, "abs(y - x) < 1e-4", 4e-4 - 1e-8, 2**1.5 * (2 - 1e-4)),
    "tube": (CUBE, "0.8 < sqrt(x**2 + y**2) < 0.8001", 2e-4 * PI * 1.6001, 4 * PI * 1.6001),
    "ring": (SQUARE, "(sqrt(x**2 + y**2) - 0.8)**2 < 1e-8", 3.2e-4 * PI, 3.2 * PI),
}  # fmt: skip


def config_of(box, region):
    region = region if isinstance(region, str) else {"polygon": list(map(list, region))}
    domain = dict(zip("xyz", map(list, box), strict=False))
    return {"domain": domain, "region": {"r": region}, "fields": ["u"], "equations": ["u = 1"]}


@cache
def domain_of(box, region):
    return problem_of(config_of(box, region)).domain


def cells(domain, count):
    steps = np.indices([count] * len(domain.low)).reshape(len(domain.low), -1).T
    return domain.low + domain.width * steps / count, domain.low + domain.width * (
        steps + 1
    ) / count


def rule(domain, low, high, surface=False, degree=3, tolerance=TOLERANCE, cuts=()):
    piece, axes = Piece(domain, {}, domain.regions["r"] if surface else None), (high > low)[0]
    shapes = parts.shapes(piece, np.zeros(len(low)), np.flatnonzero(axes).tolist(), cuts, False)
    counts = np.full(low.shape, degree + 2)
    return Nodes.join([own.accurate(low, high, counts, tolerance) for *_, own in shapes])


def divergence_error(domain, low, high):
    """Return how far the flux of a quadratic field out of a box is from its divergence."""

    def summed(nodes, values):
        assert (nodes.weights > 0).all()
        return np.bincount(nodes.boxes, nodes.weights * values, len(low))

    def linear(nodes):
        return 1 + slopes @ (nodes.points - domain.low[:, None])

    slopes, direction = (
        0.3 / domain.width,
        domain.width * np.array([0.5, -0.7, 0.9])[: low.shape[1]],
    )
    inside, on = rule(domain, low, high), rule(domain, low, high, True)
    normals = Piece(domain, {}, domain.regions["r"]).normals(on.points)
    terms = [summed(inside, -2 * linear(inside) * (slopes @ direction))]
    terms.append(summed(on, linear(on) ** 2 * (direction @ normals)))
    for axis, along in enumerate(np.eye(low.shape[1], dtype=bool)):
        for sign, side in ((-1, low), (1, high)):
            face = rule(domain, np.where(along, side, low), np.where(along, side, high))
            terms.append(summed(face, sign * direction[axis] * linear(face) ** 2))
    sizes = np.abs(terms).sum(axis=0) + summed(on, np.abs(direction @ normals))
    return (np.abs(sum(terms)) / np.maximum(sizes, 1e-5 * sizes.max() + 1e-300)).max()


def gram_error(domain, low, high, degree):
    """Return the largest relative error of a Gram matrix, in directions that rounding leaves."""

    def basis(nodes, box):
        nodes, orders = nodes.take(nodes.boxes == box), frequencies((degree,) * low.shape[1])
        angles = np.arccos((2 * (nodes.points.T - low[box]) / (high - low)[box] - 1).clip(-1, 1))
        return np.cos(angles[:, None] * orders).prod(axis=2) * np.sqrt(nodes.weights)[:, None]

    own, fine = (
        rule(domain, low, high, False, degree, 1e-4),
        rule(domain, low, high, False, 2 * degree),
    )
    errors = []
    for box in np.unique(fine.boxes):
        _, sizes, directions = np.linalg.svd(basis(fine, box), full_matrices=False)
        whitening = (directions.T / sizes)[:, sizes > 1e-7 * sizes[0]]
        errors.append(np.abs(np.linalg.svd(basis(own, box) @ whitening)[1] ** 2 - 1).max())
    return max(errors)


@pytest.mark.parametrize("name", CASES)
def test_one_box_has_the_volume_and_the_area_of_a_shape(name):
    box, region, *expected = CASES[name]
    domain = domain_of(box, region)
    for surface, size in enumerate(filter(None, expected)):
        weights = rule(domain, *cells(domain, 1), surface).weights
        assert weights.sum() == pytest.approx(size, rel=TOLERANCE, abs=0)


@pytest.mark.parametrize("name", [name for name in CASES if name not in ("bead", "octahedron")])
def test_the_divergence_theorem_holds_in_each_box(name):
    domain = domain_of(*CASES[name][:2])
    assert divergence_error(domain, *cells(domain, 2)) < TOLERANCE


@settings(max_examples=3)
@given(st.sampled_from(["cap", "cylinders", "ring", "triangle"]), st.integers(0, 1000))
def test_the_divergence_theorem_holds_in_any_box(name, seed):
    domain = domain_of(*CASES[name][:2])
    low, high = np.sort(np.random.default_rng(seed).uniform(-1, 1, (2, 3, len(domain.low))), axis=0)
    assert divergence_error(domain, low, high) < TOLERANCE


@pytest.mark.parametrize(
    ("name", "degree"), [("triangle", 12), ("vessel", 12), ("ring", 6), ("octant", 4)]
)
def test_gram_matrices_are_right_in_every_direction(name, degree):
    domain = domain_of(*CASES[name][:2])
    assert gram_error(domain, *cells(domain, 2), degree) < 0.01


def test_planes_and_the_axis_of_a_cylinder_cost_no_nodes():
    notch, solid, flat = (
        domain_of(*CASES["notched cube"][:2]),
        domain_of(CUBE, "x**2 + y**2 < 0.8"),
        domain_of(SQUARE, "x**2 + y**2 < 0.8"),
    )
    assert len(rule(notch, *cells(notch, 2)).boxes) == 7 * 5**3
    assert len(rule(solid, *cells(solid, 1)).boxes) == 5 * len(rule(flat, *cells(flat, 1)).boxes)


def test_a_line_that_grazes_a_thin_ring_has_four_roots():
    ring, height = domain_of(*CASES["ring"][:2]), 0.7997
    nodes = rule(ring, np.array([[-0.4, height]]), np.array([[0.6, height]]))
    outer, inner = np.sqrt(np.array([0.8001, 0.7999]) ** 2 - height**2)
    assert nodes.weights.sum() == pytest.approx(2 * (outer - inner), rel=TOLERANCE)


def test_a_polygon_with_many_edges_in_one_box():
    angles = 0.1 + PI * np.arange(16) / 8
    corners = zip(np.cos(angles).tolist(), np.sin(angles).tolist(), strict=True)
    domain = domain_of(SQUARE, tuple(corners))
    area = rule(domain, *cells(domain, 1)).weights.sum()
    assert area == pytest.approx(8 * np.sin(PI / 8), rel=1e-14)


def test_a_kink_on_a_cut_is_integrated():
    domain, cut = domain_of(SQUARE, "x**2 + y**2 < 1"), domain_of(SQUARE, "y > 2*x").regions["r"]
    nodes = rule(domain, *cells(domain, 1), cuts=[cut])
    found = nodes.weights @ np.abs(cut.values(nodes.points))
    assert found == pytest.approx(4 / 3 * 5**0.5, rel=TOLERANCE)


@pytest.mark.parametrize(("name", "area"), [("triangle", SIDES), ("heat sink", 0.004 + 8e-4 * PI)])
def test_a_users_integral_over_a_boundary_with_edges(name, area):
    config = config_of(*CASES[name][:2]) | {"outputs": {"area": "integral(1, on=boundary)"}}
    assert Reader(problem_of(config)).outputs()[0] == pytest.approx(area, rel=TOLERANCE)
