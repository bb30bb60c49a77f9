"""The root finder, against roots that are known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pinnlm.geometry import roots
from pinnlm.support.errors import InputError

RESOLUTION = 1e-14
BISECTIONS = -np.log2(RESOLUTION)
SHAPES = {  # each changes its sign at zero; with the most evaluations that it may take
    "straight": (lambda x: 3 * x, 5),
    "curved": (lambda x: np.expm1(2 * x), BISECTIONS / 4),
    "flat": (lambda x: x**9, 2 * BISECTIONS),
    "jump": (lambda x: np.where(x > 0, 1.0, -1e-9), 2 * BISECTIONS),
    "zero below": (lambda x: np.maximum(x, 0), 2 * BISECTIONS),
    "no values below": (lambda x: 1 + np.sqrt(x), 2 * BISECTIONS),
    "pole": (lambda x: 1 / x, 2 * BISECTIONS),
}


@pytest.mark.parametrize("name", SHAPES)
@pytest.mark.parametrize("direction", [1, -1])
def test_brackets_close_on_any_change_of_sign_and_quickly_on_a_smooth_one(name, direction):
    (shape, most), known, calls = SHAPES[name], np.random.default_rng(0).random(200), []

    def function(lines, at):
        calls.append(len(lines))
        with np.errstate(all="ignore"):
            return shape(direction * (at - known[lines]))

    found = roots.refine(function, np.arange(200), np.zeros(200), np.ones(200), RESOLUTION / 2)
    assert np.abs(found - known).max() <= RESOLUTION
    assert len(calls) <= most


@given(st.floats(-5, 5), st.floats(0.1, 30))
def test_a_line_passes_each_repeated_target_once(start, length):
    lines, fractions = roots.crossings(
        lambda _, at: start + length * at, 2, np.array([0.0, 0.25, 1.0]), 1.0, RESOLUTION
    )
    targets = np.add.outer(np.arange(-6, 36), [0, 0.25]).ravel()
    passed = targets[(start <= targets) & (targets < start + length)]
    assert fractions[lines == 1] == pytest.approx((passed - start) / length, abs=4 * RESOLUTION)


def test_a_line_that_passes_too_many_targets_is_refused():
    with pytest.raises(InputError, match="needs more than"):
        roots.crossings(lambda _, at: 1e12 * at, 1, np.array([0.0, 1.0]), 1.0)


def test_bounds_find_a_gap_that_samples_miss_and_give_its_ends_as_written():
    def gap(x):
        return np.abs(x - 0.3) - 1e-9

    def bounds(low, high):
        return gap(np.clip(0.3, low, high)), np.maximum(gap(low), gap(high))

    assert not len(roots.crossings(lambda _, at: gap(at), 1)[0])
    assert roots.isolated(gap, bounds, 0.0, 1.0) == [0.299999999, 0.300000001]
    assert roots.isolated(gap, bounds, 0.5, 1.0) == []
