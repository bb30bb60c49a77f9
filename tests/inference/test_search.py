"""The parts of a fit's search, on u = 2·exp(−a·t) − exp(−b·t)."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import space_of

from pinnlm.inference import exchanges, starting_points
from pinnlm.inference.candidate import agreeing, tie
from pinnlm.inference.descent import Descent
from pinnlm.inference.likelihood import Likelihood
from pinnlm.inference.multistart import Multistart
from pinnlm.inference.polish import Polish
from pinnlm.optimizers.trust_region import Quadratic, TrustRegion
from pinnlm.solvers.adaptive import Target
from pinnlm.verdict.covariance import Covariance
from pinnlm.verdict.evidence import Record

TIMES, TARGET, SIGMA = np.linspace(0.1, 4, 30), Target(1e-8), 0.01


def model(a, b):
    return 2 * np.exp(-a * TIMES) - np.exp(-b * TIMES)


VALUES = model(0.5, 3) + SIGMA * np.random.default_rng(0).standard_normal(30)


@pytest.fixture(scope="module")
def space():
    return space_of(
        {
            "domain": {"t": [0, 4]},
            "fields": ["u", "v"],
            "unknowns": {
                "a": {"initial": 1, "scale": "log"},
                "b": {"initial": 2, "bounds": [0.1, 9]},
            },
            "equations": ["u_t = -a*u", "v_t = -b*v"],
            "conditions": {"t = 0": ["u = 2", "v = 1"]},
            "observations": [
                {"data": {"t": TIMES, "y": VALUES}, "columns": {"u - v": "y"}, "sigma": SIGMA}
            ],
        }
    )


def searched(space, **members):
    search = replace(Multistart.start(space, TARGET, []), **members)
    with np.errstate(all="ignore"):
        while not isinstance(search, Polish):
            search = search.advance()
    return search


@pytest.fixture(scope="module")
def best(space):
    return searched(space)


def test_the_search_ends_where_no_step_of_the_closed_form_gains(space, best):
    a, b = best.candidate.values(space.task.pool)
    jacobian = np.column_stack([-2 * TIMES * np.exp(-a * TIMES), TIMES * np.exp(-b * TIMES)])
    step = np.linalg.lstsq(jacobian, VALUES - model(a, b))[0]
    # The search stops at a gain of 0.001 in χ², and the equations still give way a little.
    assert np.square(jacobian @ step / SIGMA).sum() < 0.01 and not best.is_poor


def test_a_good_fit_gets_a_second_start_unless_restarts_are_off(space, best):
    assert len(best.record.deviances) > 1
    assert len(searched(space, may_restart=False).record.deviances) == 1


def test_the_reduced_jacobian_is_the_closed_forms(space, best):
    now = best.candidate
    descent = Descent(Likelihood(space, TARGET, now.fields[0].model), now)
    (a, b), slopes = descent.block.decode(descent.raw)
    exact = np.column_stack([-2 * TIMES * np.exp(-a * TIMES), TIMES * np.exp(-b * TIMES)])
    exact, found = exact * slopes / SIGMA, descent.rows[:, :-1]
    assert found.T @ found == pytest.approx(exact.T @ exact, rel=0.01)


def test_a_rate_that_is_decades_too_small_to_have_an_effect_is_raised(space, best):
    pool, first = space.task.pool, starting_points.smoothest(space, TARGET)
    found = searched(space, trial=first.with_values(pool, np.array([1e-9, 2])), may_restart=False)
    deviance = best.candidate.deviance
    assert found.candidate.deviance == pytest.approx(deviance, abs=tie(deviance))


def test_the_trust_region_descends_where_full_steps_overshoot():
    """Newton's steps for arctan(x) = 0 diverge from beyond 1.4."""
    x, region, free = 30.0, TrustRegion(), [np.array([-np.inf]), np.array([np.inf])]

    def tried(step):
        return x + step, math.atan(x) ** 2 - math.atan(x + step[0]) ** 2

    for _ in range(20):  # too few for steps of the first radius
        model = Quadratic(np.array([[1 / (1 + x**2), math.atan(x)]]), np.ones(1), 1e-12, free)
        (x,) = region.step(model, tried, 1e-30 * (abs(x) < 1e-8))
    assert abs(x) < 1e-8


def test_random_guesses_repeat_keep_to_bounds_and_span_decades(space, best):
    first, pool = starting_points.smoothest(space, TARGET), space.task.pool
    drawn = np.array(
        [
            starting_points.random_guess(space, first, best.candidate, number).values(pool)
            for number in (*range(40), 0)
        ]
    )
    assert (drawn[0] == drawn[-1]).all() and len(np.unique(drawn[:, 0])) == 40
    assert drawn[:, 0].min() < 0.1 and drawn[:, 0].max() > 10
    assert drawn[:, 1].min() >= 0.1 and drawn[:, 1].max() <= 9


def test_only_unknowns_of_like_size_are_exchanged(space, best):
    pool = space.task.pool
    ((start, pair),) = exchanges.starts(pool, best.candidate)
    assert pair == [0, 1] and start.values(pool) == pytest.approx(best.candidate.values(pool)[::-1])
    assert not exchanges.starts(pool, best.candidate.with_values(pool, np.array([1e-4, 3])))


def test_starts_agree_within_a_tie_and_a_failed_one_with_none():
    record = Record()
    for deviance in (10.0, 10.01, 11.0, math.inf):
        record = record.with_start(np.ones(2), deviance)
    assert [agreeing(record.deviances, own) for own in (10.0, 11.0, math.inf)] == [2, 3, 3]


@given(st.integers(0, 2**32 - 1), st.integers(1, 5))
def test_the_covariance_is_the_sandwich(seed, unknowns):
    rng = np.random.default_rng(seed)
    jacobian, variances = rng.standard_normal((30, unknowns)), rng.uniform(0.1, 10, 30)
    units = 10 ** rng.uniform(-8, 8, unknowns)
    covariance, inverse = Covariance(jacobian * units), np.linalg.pinv(jacobian)
    factor = covariance.factor(np.sqrt(variances)[:, None] * jacobian * units, variances) * units
    assert factor.T @ factor == pytest.approx(inverse * variances @ inverse.T, abs=1e-12)
    assert not covariance.tangled.any()


def test_unknowns_with_one_effect_are_tangled():
    x, y = np.random.default_rng(0).standard_normal((2, 30))
    covariance = Covariance(np.column_stack([x, y, 3 * y]))
    assert covariance.tangled.tolist() == [False, True, True]
