"""The choice of a march's slabs."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import space_of

from pinnlm.solvers.adaptive import Target
from pinnlm.solvers.march.marching import Marching
from pinnlm.solvers.march.step_size import span, time_degree
from pinnlm.solvers.policy import SLAB_CONTROL
from pinnlm.support.stops import Stop


def ode(equation, end, first="u = 1"):
    conditions = {"t = 0": first}
    return space_of({"domain": {"t": [0, end]}, "fields": ["u"], "equations": [equation], "conditions": conditions})  # fmt: skip


def marched(space, tolerance):
    """Return the march, the ends of its slabs, and the number of its tries."""
    march, tries = Marching.start(space, Target(tolerance)), 0
    with np.errstate(all="ignore"):
        while march.stop() is None:
            march, tries = march.advance(), tries + 1
    return march, np.array([0, *march.error.ends]), tries


@pytest.fixture(scope="module")
def switched():
    return ode("u_t = heaviside(t - 3) - u", 10)


@given(start=st.floats(0, 9.9), length=st.floats(0.01, 50))
def test_a_slab_never_steps_over_a_jump_nor_leaves_a_sliver(switched, start, length):
    slab = span(switched, switched.layout.first(), start, length, 1e-6)
    jump = switched.layout.planes[0][0]
    end, taken = jump if start < jump else 10, slab.width[0, 0]
    assert slab.low[0, 0] == start and slab.high[0, 0] <= end and taken <= 1.11 * length
    assert (end - start) / taken == pytest.approx(round((end - start) / taken))


def test_more_digits_take_a_higher_degree(switched):
    degrees = [time_degree(switched, 10.0**-digits) for digits in (2, 6, 10, 300)]
    assert degrees == sorted(set(degrees)) and degrees[-1] == switched.layout.most_degree


def test_slabs_grow_as_a_stiff_transient_dies():
    march, ends, _ = marched(ode("u_t = 1e6*(2 - u)", 100), 1e-8)
    lengths = np.diff(ends)
    assert march.stop() is Stop.SETTLED and lengths[0] < 1e-4 and lengths.max() > 10
    assert len(lengths) < 30  # they grow geometrically, over eight decades


def test_slabs_follow_a_rising_frequency_and_few_are_rejected():
    _, ends, tries = marched(ode("u_t = 2*t*cos(t**2)", 20, "u = 0"), 1e-8)
    early, _, late = (own.mean() for own in np.array_split(np.diff(ends**2), 3))
    assert 1 / 1.5 < late / early < 1.5  # in radians a slab, while the frequency triples
    assert tries < 1.5 * len(ends)


def test_each_slab_meets_its_own_tolerance():
    """u = exp(sin t) is linear in its first value, which gives each slab's exact end."""
    march, ends, _ = marched(ode("u_t = cos(t)*u", 30), 1e-6)
    space = march.space
    for slab, (start, end) in zip(march.done, pairwise(ends), strict=True):
        points = space.problem.interior.sample(np.random.default_rng(0), 200)
        points.coordinates[0] = t = np.linspace(start, end, 200)
        (u,) = slab.model.evaluate(space.field_formulas, points, slab.parameters, space.team)
        shape = np.exp(np.sin(t))
        local = np.linalg.norm(u - shape * (u @ shape) / (shape @ shape)) / np.linalg.norm(u)
        # A slab's error is relative to its size as a power of two, and its estimate is not exact.
        assert local < 2 * SLAB_CONTROL.accepted * march.tolerance


def test_a_blow_up_ends_the_march_at_its_time():
    march, ends, _ = marched(ode("u_t = u**3", 1), 1e-6)
    assert march.stop() is Stop.STALLED and ends[-1] == pytest.approx(0.5, abs=1e-5)
