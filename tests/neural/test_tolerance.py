"""`tolerance`, on a single network."""

import pytest
from bounds import assert_as_promised
from support import DECAY

import pinnlm
from pinnlm.support.stops import Stop

WAVE = DECAY | {
    "equations": ["u_tt = -25*u"],
    "conditions": {"t = 0": ["u = 1", "u_t = 0"]},
    "reference": {"exact": {"u": "cos(5*t)"}},
    "optimizer": {},
}


def solved(tolerance, path=None, **changes):
    data = WAVE | changes | {"tolerance": tolerance}
    return pinnlm.solve(data, path, resume=path is not None, threads=1)


def test_a_run_ends_on_its_tolerance_and_goes_on_to_a_smaller_one(tmp_path):
    loose, tight = (solved(tolerance, tmp_path / "run.h5") for tolerance in (1e-2, 1e-6))
    for result, tolerance in ((loose.result, 1e-2), (tight.result, 1e-6)):
        assert result.converged and result.stop_reason is Stop.CONVERGED
        assert_as_promised(result, tolerance)
    assert loose.result.iterations < tight.result.iterations
    assert tight.parameters.tobytes() == solved(1e-6).parameters.tobytes()


@pytest.mark.parametrize(
    ("changes", "stop"),
    [
        ({"network": {"hidden": [5]}}, Stop.STALLED),
        ({"optimizer": {"max_iterations": 30}}, Stop.MAX_ITERATIONS),
    ],
)
def test_a_tolerance_that_is_missed_is_not_converged(changes, stop):
    result = solved(1e-11, **changes).result
    assert result.stop_reason is stop and result.converged is False
    assert "tolerance of 1e-11" in result.warnings[0]


def test_a_small_residual_does_not_meet_a_tolerance():
    source = "u_t = -u + exp(-((t - 0.7)/1e-7)**2)/1e-7"
    changes = DECAY | {
        "equations": [source],
        "reference": None,
        "optimizer": {"max_iterations": 20},
    }
    result = solved(1e-3, **changes).result
    assert result.relative_residual < 1e-4 and result.stop_reason is Stop.MAX_ITERATIONS


def test_later_stages_are_not_run_once_it_is_met():
    result = solved(1e-2, optimizer=[{"method": "lm"}, {"method": "adam"}]).result
    assert result.converged and result.iterations == solved(1e-2).result.iterations
