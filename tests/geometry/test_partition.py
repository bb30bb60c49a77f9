"""Partitions: finding points in them, and their faces."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import problem_of

from pinnlm.geometry.partition import Partition


def domain_of(axes, **keys):
    box = {name: [0, 1] for name in "xyz"[:axes]}
    return problem_of({"domain": box, "fields": ["u"], "equations": ["u = 1"], **keys}).domain


def random_partition(seed, axes):
    rng, ones = np.random.default_rng(seed), np.ones((1, axes))
    partition = Partition(0 * ones, ones, ones.astype(np.int64))
    for axis in rng.integers(axes, size=7):
        fractions = rng.choice([0.25, 0.5, np.nan], len(partition))
        partition, _ = partition.split(
            axis, partition.low[:, axis] + fractions * partition.width[:, axis]
        )
    return partition, rng


@given(st.integers(0, 1000), st.integers(1, 3))
def test_each_point_finds_the_nearest_patch(seed, axes):
    partition, rng = random_partition(seed, axes)
    partition = partition[rng.permutation(len(partition))[: 1 + 2 * len(partition) // 3]]
    points = rng.uniform(-0.1, 1.1, (200, 1, axes))
    distances = np.maximum(
        np.maximum(partition.low - points, points - partition.high).max(axis=2), 0
    )
    found = partition.locate(points[:, 0].T)
    assert (distances[np.arange(200), found] == distances.min(axis=1)).all()


@given(st.integers(0, 1000), st.integers(1, 3))
def test_faces_cover_each_side_once_around_a_period(seed, axes):
    partition, _ = random_partition(seed, axes)
    faces = partition.faces(0, domain_of(axes, periodic=["x"]))
    areas = (faces.high - faces.low)[:, 1:].prod(axis=1)
    for side in (faces.lower, faces.upper):
        assert np.bincount(side, areas) == pytest.approx(partition.width[:, 1:].prod(axis=1))


def test_a_pinwheel_is_not_separable():
    low = np.array([[0, 0], [2, 0], [1, 2], [0, 1], [1, 1]], dtype=float)
    high = np.array([[2, 1], [3, 2], [3, 3], [1, 3], [2, 2]], dtype=float)
    assert not Partition(low, high, np.ones((5, 2), dtype=np.int64)).is_separable
