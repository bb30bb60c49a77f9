"""Which parts have an interface."""

import numpy as np
import pytest

from pinnlm.config.loading import from_data
from pinnlm.problem.problem import Problem


def problem_of(parts, **domain):
    flux = " + ".join(f"diff(u_{name}, {name})" for name in domain)
    return Problem(
        from_data(
            {
                "domain": domain,
                "parts": parts,
                "fields": ["u"],
                "equations": [f"{flux} = 1"],
                "conditions": {"boundary": "u = 0"},
            }
        )
    )


def interfaces(problem):
    return {group.place.name for group in problem.conditions if group.place.sides}


@pytest.mark.parametrize("depth", [{}, {"z": [0, 1]}])
def test_tiles_that_share_a_corner_or_an_edge_have_no_interface(depth):
    cells = [(i, j) for i in range(3) for j in range(3)]
    parts = {f"p{i}{j}": f"{i} < x < {i + 1} and {j} < y < {j + 1}" for i, j in cells}
    problem = problem_of(parts, x=[0, 3], y=[0, 3], **depth)
    beside = [
        (i, j, k, m) for i, j in cells for k, m in cells if (k - i, m - j) in ((0, 1), (1, 0))
    ]
    assert interfaces(problem) == {"p{}{} | p{}{}".format(*pair) for pair in beside}


def test_parts_whose_boxes_overlap_may_still_touch_in_a_point_only():
    parts = {
        "a": "x < 1 and y < 1 or x > 2.5 and y > 2.5",
        "b": "1 < x < 2 and 1 < y < 2",
        "c": "(x > 1 or y > 1) and (x < 2.5 or y < 2.5) and (abs(x-1.5) > 0.5 or abs(y-1.5) > 0.5)",
    }
    assert interfaces(problem_of(parts, x=[0, 3], y=[0, 3])) == {"a | c", "b | c"}


def test_the_box_around_a_part_is_tight():
    parts = {"disc": "(x - 0.3)**2 + y**2 < 0.01", "rest": "(x - 0.3)**2 + y**2 > 0.01"}
    hulls = problem_of(parts, x=[-1, 1], y=[-1, 1]).domain.hulls
    np.testing.assert_allclose(hulls, [[[0.2, -0.1], [0.4, 0.1]], [[-1, -1], [1, 1]]], atol=1e-9)
