"""Points on boxes that a boundary cuts, against areas and perimeters that are known."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import problem_of

from pinnlm.evaluation.reader import Reader
from pinnlm.geometry import corners, integration, parts
from pinnlm.geometry.partition import Partition
from pinnlm.geometry.places import Piece, Place
from pinnlm.geometry.quadrature import Nodes
from pinnlm.geometry.regions import Region
from pinnlm.patches.assembly import collocation

LOW = np.indices((4, 4)).reshape(2, -1).T / 4
HIGH, COUNTS, LABELS = LOW + 0.25, np.full((16, 2), 14), np.zeros(16, dtype=int)
ROUNDING = COUNTS[0].prod() * np.finfo(float).eps  # of a sum over a box's points
ACCURACY = 100 * integration.POLICY.tolerance  # which each box may miss; there are fewer than 100


class Disc(Region):
    """A region with no formula."""

    def __init__(self, centre, radius):
        self.centre, self.radius = np.array(centre), radius
        self.axes, self.key = [0, 1], (*centre, radius)

    def __call__(self, points):
        offsets = points - self.centre[:, None]
        distances = np.hypot(*offsets)
        return self.radius - distances, -offsets / np.where(distances > 0, distances, 1)

    def enclose(self, low, high):
        nearest = np.clip(self.centre, low, high) - self.centre
        farthest = np.maximum(high - self.centre, self.centre - low)
        return self.radius - np.hypot(*farthest.T), self.radius - np.hypot(*nearest.T)

    def enclose_slope(self, low, high, axis):
        sides = np.sign(self.centre[axis] - [high[:, axis], low[:, axis]])
        nearest = np.abs(np.clip(self.centre, low, high) - self.centre)[:, axis]
        least = nearest / (self.radius - self.enclose(low, high)[0])
        return np.where(sides[0] > 0, least, -1), np.where(sides[1] < 0, -least, 1)


class NoProbes:
    def values(self, points, sources):
        return np.empty((0, len(sources)))

    def bounds(self, low, high, sources):
        return np.empty((0, len(sources)))


def domain_of(region):
    config = {"domain": {"x": [0, 1], "y": [0, 1]}, "fields": ["u"], "equations": ["u = 1"]}
    if isinstance(region, Disc):
        return replace(problem_of(config).domain, regions={"r": region})
    return problem_of(config | {"region": {"r": region}}).domain


def pieces_of(region):
    domain = domain_of(region)
    return Piece(domain, {}), Piece(domain, {}, domain.regions["r"])


def measure(piece):
    boxes = integration.Boxes(LOW, HIGH, LABELS, COUNTS[:, 0], COUNTS[:, 0])
    shapes = parts.shapes(piece, LABELS, [0, 1])
    return sum(integration.integrate(own, boxes, NoProbes())[0].weights.sum() for *_, own in shapes)


def collocated(piece):
    return Nodes.join(list(parts.collocated(piece, LABELS, LOW, HIGH, COUNTS)))


@settings(max_examples=10)
@given(st.floats(0.4, 0.6), st.floats(0.4, 0.6), st.floats(0.01, 0.39))
def test_a_region_with_no_formula_has_its_area_and_perimeter(x, y, radius):
    found = list(map(measure, pieces_of(Disc((x, y), radius))))
    assert found == pytest.approx([np.pi * radius**2, 2 * np.pi * radius], rel=ACCURACY)


def test_a_region_with_no_formula_has_corners_and_points_with_normals():
    edge = pieces_of(Disc((0.0, 0.0), 0.7))[1]
    assert corners.corners(edge.domain) == pytest.approx(np.array([[0, 0.7], [0.7, 0]]), abs=1e-14)
    place = Place("r", (edge.measured(),))
    for points in (
        place.sample(np.random.default_rng(0), 50),
        collocation.on_place(place, Partition(LOW, HIGH, COUNTS)).points,
    ):
        assert len(points) >= 50
        assert points.normals == pytest.approx(points.coordinates / 0.7, abs=ROUNDING)


@pytest.mark.parametrize(
    ("region", "area", "length"),
    [
        ("x < 0.5 or y < 0.5", 0.75, 1),  # along the boxes' sides
        ("x + y < 1", 0.5, 2**0.5),  # through their corners
        ("y < 0.5 + 1e-7", 0.5 + 1e-7, 1),  # slivers
        ("x**2 + y**2 > 0.81", 1 - 0.81 * np.pi / 4, 0.45 * np.pi),
        # Two branches on one line, which are written alike, and differently.
        ("(y < 0.6 and x < 0.7) or (y < 0.6 and x > 0.3)", 0.6, 1),
        ("(y < 0.6 and x < 0.7) or (2*y < 1.2 and x > 0.3)", 0.6, 1),
        (  # two slanted edges on one line
            {"polygon": [[0, 0], [0.25, 0.25], [0.5, 0.25], [0.5, 0.5], [0.75, 0.75], [1, 0]]},
            0.375 - 1 / 32,
            1.5 + 0.5**0.5 + 0.625**0.5,
        ),
    ],
)  # fmt: skip
def test_integrals_give_a_regions_area_and_its_boundarys_length(region, area, length):
    assert list(map(measure, pieces_of(region))) == pytest.approx([area, length], rel=ACCURACY)


@pytest.mark.parametrize(
    ("region", "area", "error"),
    [
        ("x < 0.5 or y < 0.5", 0.75, 1e-14),
        ("x + y < 1", 0.5, 1e-14),
        ("x**2 + y**2 > 0.81", 1 - 0.81 * np.pi / 4, 1e-4),  # outer lines are not broken
        ("y < 0.5 + 1e-7", 0.5 + 1e-7, 1e-14),
    ],
)
def test_collocation_points_fill_the_region_and_its_trimmed_boxes(region, area, error):
    domain = domain_of(region)
    nodes = parts.inside(domain, LABELS, LOW, HIGH, COUNTS)
    assert domain.contains(nodes.points, 0).all()
    assert nodes.weights.sum() == pytest.approx(area, abs=error)
    low, high, kept = parts.trim(domain, LABELS, LOW, HIGH)
    assert kept[nodes.boxes].all()
    assert ((low[nodes.boxes] <= nodes.points.T) & (high[nodes.boxes] >= nodes.points.T)).all()


def test_a_surface_along_a_side_belongs_to_the_boxes_inside_it():
    edge = pieces_of("x < 0.5 or y < 0.5")[1]
    nodes = collocated(edge)
    assert LOW[np.unique(nodes.boxes)].tolist() == [[0.25, 0.5], [0.25, 0.75], [0.5, 0.25], [0.75, 0.25]]  # fmt: skip
    assert np.abs(edge.surface.values(nodes.points)).max() < 1e-14
    assert (edge.normals(nodes.points).sum(axis=0) == 1).all()


def test_points_on_a_slanted_edge_tell_apart_all_of_a_patchs_polynomials():
    """Along a diagonal, a product of two polynomials has twice the degree."""
    nodes = collocated(pieces_of("x + y < 0.25")[1])
    assert len(nodes.boxes) == 2 * COUNTS[0, 0]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("integral(1/sqrt(s - 100), s, 100, 101)", 2),  # where nodes can't come close to the end
        ("integral(exp(-1e12*(x - 0.377)**2))", np.pi**0.5 / 1e6),  # which no first node sees
    ],
)
def test_integrals_of_a_pole_at_an_end_and_of_a_narrow_peak(text, expected):
    config = {"domain": {"x": [0, 1]}, "fields": ["u"], "equations": ["u"], "outputs": {"v": text}}
    assert Reader(problem_of(config)).outputs()[0] == pytest.approx(expected, rel=ACCURACY, abs=0)
