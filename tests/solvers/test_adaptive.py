"""The control of the one solve, on a scheme whose errors are known in advance."""

import dataclasses
import math
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pinnlm.solvers.adaptive import Round, Scheme, Target, solve
from pinnlm.support.stops import Stop
from pinnlm.verdict.error import Assessment


class Scripted(Scheme):
    """Its partitions are the numbers 1, 2, ..., and its true error is `ratio` times the indicator."""

    def __init__(self, indicators, ratio=0.1, room=math.inf, resolved=False, **flags):
        self.indicators, self.ratio, self.room, self.flags = indicators, ratio, room, flags
        self.is_resolved = lambda _: resolved
        self.space, self.checks = SimpleNamespace(meter=SimpleNamespace(work=0.0)), []

    def solved(self, last, partition, tolerance):
        number, one = partition or 0, np.ones(1)
        self.space.meter.work += 1
        known = {"is_solved": True, "work": 1.0} | self.flags
        return Round(number, residuals=self.indicators[number] * one, sensitivities=one, **known)

    def refined(self, last, goal):
        assert goal <= last.indicator / 2
        return last.fields + 1 if last.fields + 1 < len(self.indicators) else None

    def refusal(self, partition):
        return Stop.MEMORY if partition > self.room else None

    def assessed(self, judged, tolerance):
        self.checks.append(judged.fields)
        return Assessment(np.array([self.ratio * judged.indicator]), 0.0, 0.0)


FALLING = 10.0 ** -np.arange(15)


def ended(scheme, target):
    solution = solve(scheme, scheme.start(None), target)
    return solution, solution.stop(scheme, target)


@given(ratio=st.floats(1e-3, 1e3), digits=st.floats(1, 9))
def test_it_settles_only_on_a_check_that_meets_the_tolerance(ratio, digits):
    scheme, target = Scripted(FALLING, ratio), Target(10**-digits)
    solution, stop = ended(scheme, target)
    assert stop is Stop.SETTLED and ratio * solution.kept.indicator <= target.tolerance
    # A check that fails tells the ratio, so the next one passes.
    assert scheme.checks[-1] == solution.kept.fields and len(scheme.checks) <= 2


def test_single_rounds_add_up_to_one_solve_and_leave_their_starts_as_they_were():
    scheme, target = Scripted(FALLING, 5.0), Target(1e-6)
    steps = [scheme.start(None)]
    while steps[-1].stop(scheme, target) is None:
        steps.append(solve(scheme, steps[-1], target, rounds=1))
    assert [len(step.indicators) for step in steps] == list(range(9))
    assert steps[-1].indicators == ended(Scripted(FALLING, 5.0), target)[0].indicators
    with pytest.raises(dataclasses.FrozenInstanceError):
        steps[-1].calibration = 1.0


def test_a_settled_solution_goes_on_to_a_smaller_tolerance_only():
    scheme = Scripted(FALLING)
    loose, _ = ended(scheme, Target(2e-4))
    assert solve(scheme, loose, Target(1e-2)) is loose and loose.last.fields == 3
    assert solve(scheme, loose, Target(2e-7)).indicators == pytest.approx(FALLING[:7])


@pytest.mark.parametrize(
    ("scheme", "budget", "stop", "rounds"),
    [
        (Scripted(FALLING[:3]), math.inf, Stop.STALLED, 3),
        (Scripted(0.99 ** np.arange(99)), math.inf, Stop.STALLED, Scheme.policy.patience + 1),
        (Scripted(FALLING, room=1), math.inf, Stop.MEMORY, 2),
        (Scripted(FALLING), Scheme.policy.reserve + 2, Stop.MAX_WORK, 3),
        (Scripted(FALLING, resolved=True), math.inf, Stop.NO_SOLUTION, Scheme.policy.unmet),
    ],
    ids=["nothing finer", "no progress", "memory", "budget", "resolved and unmet"],
)
def test_each_way_to_end_short_of_the_tolerance(scheme, budget, stop, rounds):
    solution, found = ended(scheme, Target(1e-12, budget))
    assert (found, len(solution.indicators), scheme.checks) == (stop, rounds, [])


def test_a_solve_that_gets_worse_keeps_its_best_round_and_is_judged_by_that():
    scheme, target = Scripted([1, 1e-3, 0.1, 0.01]), Target(1e-9)
    solution, _ = ended(scheme, target)
    assert (solution.kept.fields, solution.last.fields) == (1, 3)
    assert solution.assessment(scheme, target).error == pytest.approx(1e-4)


def test_steps_that_did_not_converge_never_settle():
    scheme = Scripted(FALLING, is_solved=False)
    assert ended(scheme, Target(1e-3))[1] is Stop.STALLED and not scheme.checks
