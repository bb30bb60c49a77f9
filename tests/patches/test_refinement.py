"""From the weights of known functions to the next partition."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import interpolated, space_of

from pinnlm.patches import coarsening, refinement
from pinnlm.patches.spectrum import spectrum

LINE = {"domain": {"x": [-1, 1]}, "fields": ["u"], "equations": ["u_xx = 0"]}
SQUARE = LINE | {"domain": {"x": [-1, 1], "y": [-1, 1]}, "equations": ["laplacian(u) = 0"]}


def refined(data, function, allowed=1e-9):
    space = space_of(data)
    decay = spectrum(*interpolated(space, first := space.layout.first(), function))
    return first, space.layout.refined(first, decay, decay.tails, allowed)


@given(st.lists(st.floats(1e-6, 1e3), min_size=1, max_size=30), st.floats(1e-3, 0.99))
def test_needs_that_are_cut_at_the_threshold_have_the_norm_of_the_goal(needs, share):
    goal = share * np.linalg.norm(needs)
    level = refinement.threshold(np.array(needs), goal)
    assert np.linalg.norm(np.minimum(needs, level)) == pytest.approx(goal, rel=1e-6)


@pytest.mark.parametrize("pole", [1.5, 2, -3])
def test_the_rate_of_decay_is_that_of_the_bernstein_ellipse(pole):
    space = space_of(LINE)
    patch = replace(space.layout.first(), degrees=np.array([[12]]))  # it ends above rounding
    decay = spectrum(*interpolated(space, patch, lambda x: 1 / (x - pole)))
    # The last weights are aliased, and each is weighted by its frequency.
    assert decay.rates[0, 0] == pytest.approx(1 / (abs(pole) + np.sqrt(pole**2 - 1)), rel=0.1)


def test_a_smooth_field_gets_a_higher_degree_along_its_own_axis_alone():
    first, new = refined(SQUARE, lambda x, y: np.exp(2 * x) + y)
    assert len(new) == 1 and new.degrees[0, 0] > first.degrees[0, 0]
    assert new.degrees[0, 1] == first.degrees[0, 1]


def test_a_resolved_field_gets_nothing():
    assert refined(SQUARE, lambda x, y: x**3 * y)[1] is None


@pytest.mark.parametrize(
    ("function", "cut"),
    [(lambda x: np.sqrt(1 + x), -0.5), (lambda x: np.sqrt(1 - x), 0.5), (np.abs, 0.0)],
    ids=["at the low end", "at the high end", "in the middle"],
)
def test_a_singularity_gets_a_cut_towards_it(function, cut):
    assert sorted(refined(LINE, function)[1].high[:, 0]) == [cut, 1]


def test_a_singular_corner_is_graded_and_the_patches_still_tile_the_domain():
    _, new = refined(SQUARE, lambda x, y: np.hypot(x - 1, y + 1) ** 0.3)
    areas = new.width.prod(axis=1)
    assert areas.sum() == 4 and areas.min() <= 4 / 16
    assert (new.high[areas.argmin(), 0], new.low[areas.argmin(), 1]) == (1, -1)


@pytest.mark.parametrize(("function", "count"), [(np.exp, 1), (np.abs, 2)])
def test_two_patches_merge_unless_a_kink_parts_them(function, count):
    space = space_of(LINE)
    halves = space.layout.halved(space.layout.first(), np.ones((1, 1), dtype=bool))
    fields = interpolated(space, halves, function)
    assert len(coarsening.merged(space.layout, fields, halves, np.full(2, 1e-9), 0)) == count
