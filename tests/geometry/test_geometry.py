"""Places: where their points lie, how evenly, and their normals."""

import numpy as np
import pytest
from scipy import stats
from support import problem_of

from pinnlm.geometry.designs import DESIGNS
from pinnlm.support.errors import InputError

SQUARE = {"domain": {"x": [-2, 2], "y": [-1, 1]}, "fields": ["u"], "equations": ["laplacian(u)"]}


def sample(place, count=4000, **changes):
    problem = problem_of(SQUARE | changes | {"conditions": {place: "u = 0"}})
    return problem.groups[1].place.sample(np.random.default_rng(0), count)


def test_an_ellipse_is_sampled_evenly_in_arc_length_with_true_normals():
    points = sample("wall", region={"wall": "exp(x**2/4 + y**2) < exp(0.81)"})
    x, y = points.coordinates
    np.testing.assert_allclose(x**2 / 4 + y**2, 0.81, atol=1e-12)
    np.testing.assert_allclose(points.normals, [x / 4, y] / np.hypot(x / 4, y), atol=1e-12)
    angles = np.linspace(-np.pi, np.pi, 10_001)
    arc = np.cumsum(np.hypot(2 * np.sin(angles), np.cos(angles)))
    along = np.interp(np.arctan2(y, x / 2), angles, arc / arc[-1])
    assert stats.kstest(along, "uniform").statistic < 0.015


def test_a_holes_normal_points_into_it():
    points = sample("hole", region={"hole": "x**2 + y**2 > 0.01**2"})
    assert len(points) == 4000
    np.testing.assert_allclose(points.normals, -points.coordinates / 0.01, atol=1e-9)


def test_a_face_counts_only_where_it_touches_the_region():
    region = {"disc": "x**2 + y**2 < 4"}
    x, y = sample("boundary", region=region).coordinates
    on_faces = np.abs(y) == 1
    assert 0 < on_faces.sum() < len(x)
    assert np.abs(x[on_faces]).max() == pytest.approx(np.sqrt(3), abs=0.01)
    np.testing.assert_allclose(np.hypot(x, y)[~on_faces], 2)
    with pytest.raises(InputError, match="empty"):
        sample("x = 2", region=region)


def test_a_rod_and_its_end_are_found_however_little_of_the_box_they_fill():
    cube, along = dict.fromkeys("xyz", (0, 1)), "(x + y + z)/3"
    rod = " + ".join(f"({name} - {along})**2" for name in "xyz")
    region = {"rod": f"{rod} < 1e-7", "end": f"{along} < 0.9"}
    points = sample("end", domain={k: list(v) for k, v in cube.items()}, region=region).coordinates
    assert len(points.T) > 1 and np.abs(points - 0.9).max() < 1e-7**0.5


def test_boundary_leaves_out_time_and_periodic_sides():
    domain = {"x": [0, 1], "y": [2, 3], "t": [0, 1]}
    points = sample("boundary", domain=domain, periodic=["x"])
    assert set(points.coordinates[1]) == {2, 3}
    np.testing.assert_array_equal(points.normals[1], 2 * points.coordinates[1] - 5)
    assert not points.normals[[0, 2]].any()


def test_points_parts_of_faces_and_ends_of_intervals():
    np.testing.assert_array_equal(sample("x = 1/2, y = 0").coordinates, [[0.5], [0]])
    x, y = sample("x = 2, -0.5 < y < 0").coordinates
    assert set(x) == {2} and (y.min(), y.max()) == pytest.approx((-0.5, 0), abs=0.01)
    ends = sample("ends", domain={"x": [-2, 2]}, region={"ends": "x**2 < 1"})
    np.testing.assert_allclose([ends.coordinates[0], ends.normals[0]], [[-1, 1], [-1, 1]])


def test_an_l_shape_from_or():
    region = {"notch": "x < 0 or y < 0"}
    x, y = sample("notch", region=region).coordinates
    assert np.abs(np.minimum(x, y)).max() < 1e-12
    assert np.mean(x > 1e-9) == pytest.approx(2 / 3, abs=0.03)


@pytest.mark.parametrize("sampler", DESIGNS)
def test_each_sampler_fills_a_region_evenly(sampler):
    problem = problem_of(SQUARE | {"region": {"disc": "x**2 + y**2 < 1"}})
    points = problem.interior.sample(np.random.default_rng(0), 3000, DESIGNS[sampler])
    assert len(points) == pytest.approx(3000, rel=0.03)
    assert stats.kstest((points.coordinates**2).sum(axis=0), "uniform").statistic < 0.03


@pytest.mark.parametrize(
    ("place", "changes", "cause"),
    [
        ("x = 3", {}, "outside the domain, where x runs from -2 to 2"),
        ("x = 0", {"region": {"none": "x > 5"}}, "region: is empty"),
        ("far", {"region": {"far": "x**2 + y**2 < 100"}}, "conditions.far: this place is empty"),
        ("x = 0, y = 0", {"region": {"hole": "x**2 + y**2 > 0.1"}}, "empty"),
        ("boundry", {}, "did you mean 'boundary'"),
        ("x = 0", {"region": {"r": "x + y"}}, "must be an inequality"),
        ("x = 0", {"region": {"r": "u > 0"}}, "coordinates and constants only"),
    ],
)
def test_bad_places(place, changes, cause):
    with pytest.raises(InputError, match=cause):
        sample(place, **changes)
