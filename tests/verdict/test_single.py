"""The verdict on a single network, with patches as its evidence and without them."""

import numpy as np
import pytest
from support import DECAY, RATE

import pinnlm
from pinnlm.neural.training import assessment, crosscheck
from pinnlm.neural.training.policy import OnPatches
from pinnlm.support.stops import Stop
from pinnlm.verdict.error import Assessment

ROD = {
    "domain": {"x": [0, 1]},
    "fields": ["u"],
    "conditions": {"x = 0": "u = 0", "x = 1": "u = 1"},
    "network": {"hidden": [6, 6]},
    "collocation": {"points": 100},
    "optimizer": {"max_iterations": 30},
}
# No point lands on the source or on the step, so a straight line has next to no residual.
HIDDEN = {
    "source": "-u_xx = exp(-((x - 0.3137)/1e-7)**2)/(1e-7*sqrt(pi))",
    "step": "diff((5.5 + 4.5*tanh((x - 0.3137)/1e-7))*u_x, x) = 0",
}


def solved(data):
    return pinnlm.solve(data, threads=1).result


@pytest.fixture(params=["patches", "wider"])
def evidence(request, monkeypatch):
    if request.param == "wider":
        monkeypatch.setattr("pinnlm.neural.training.assessment.AXES", 0)
    return request.param


@pytest.mark.parametrize("iterations", [3, 8, 30])
def test_patches_measure_the_error(iterations):
    result = solved(DECAY | {"optimizer": {"max_iterations": iterations}})
    assert result.estimated_error == pytest.approx(result.error, rel=0.35)


def test_the_verdict_leaves_the_weights_alone(monkeypatch):
    with_patches = pinnlm.solve(RATE, threads=1)
    monkeypatch.setattr("pinnlm.neural.training.assessment.AXES", 0)
    without = pinnlm.solve(RATE, threads=1)
    assert with_patches.parameters.tobytes() == without.parameters.tobytes()
    assert with_patches.result.estimated_error != without.result.estimated_error


@pytest.mark.parametrize("name", HIDDEN)
def test_what_all_points_miss_is_found_and_located(evidence, name):
    result = solved(ROD | {"equations": [HIDDEN[name]]})
    assert result.relative_residual < 1e-5 and result.converged is False
    assert "equations[0]" in result.warnings[0] and "x = 0.3137" in result.warnings[0]


def test_each_field_counts_by_its_own_size():
    data = DECAY | {"fields": ["u", "v"], "equations": ["u_t = -u", "v_t = 4e-8*cos(40*t)"]}
    data |= {"conditions": {"t = 0": ["u = 1", "v = 0"]}, "reference": None}
    result = solved(data)
    assert result.converged is False and "v could be off" in result.warnings[0]


def test_a_field_that_is_zero_is_no_error():
    data = DECAY | {"fields": ["u", "v"], "equations": ["u_t = v - u", "v_t = -v"]}
    result = solved(data | {"conditions": {"t = 0": ["u = 1", "v = 0"]}})
    assert result.converged and not result.warnings


def test_the_upper_branch_is_judged_against_itself():
    data = ROD | {"equations": ["u_xx + exp(u) = 0"], "conditions": {}}
    run = pinnlm.solve(data | {"fields": {"u": {"trial": "x*(1 - x)*(16 + net/10)"}}}, threads=1)
    assert run.evaluate("u", x=0.5) == pytest.approx(4.0914672, rel=1e-4)
    assert run.result.converged


def test_a_growing_error_is_declined_with_the_time_up_to_which_it_holds():
    data = DECAY | {"domain": {"t": [0, 12]}, "reference": None}
    data |= {"conditions": {"t = 0": "u = 0.01"}, "equations": ["u_t = (t - 3)*u*(1 - u)"]}
    result = solved(data | {"optimizer": {"max_iterations": 12}})
    assert result.converged is False and "up to t = " in result.warnings[0]


def test_a_march_that_runs_out_of_work_still_proves_a_network_wrong(monkeypatch):
    monkeypatch.setattr(assessment, "ON_PATCHES", OnPatches(share=0, least_work=3e9))
    blind = Assessment(np.array([1e-9]), 0.0, 0.0)
    monkeypatch.setattr(assessment, "_from_wider", lambda *_: blind)
    data = DECAY | {"domain": {"t": [0, 2000]}, "equations": ["u_tt = -u"], "reference": None}
    result = solved(data | {"conditions": {"t = 0": ["u = 1", "u_t = 0"]}})
    assert result.estimated_error > 0.5


def test_a_zero_solution_gets_a_warning(evidence):
    result = solved(ROD | {"equations": ["u_xx = u"], "conditions": {"boundary": "u = 0"}})
    assert any("zero everywhere" in warning for warning in result.warnings)


def test_a_missing_condition_ends_the_run_at_once(evidence):
    data = ROD | {"equations": ["u_xx = -u"], "conditions": {"x = 0": "u = 1"}, "optimizer": {}}
    result = solved(data)
    assert (result.iterations, result.stop_reason) == (10, Stop.UNDETERMINED)
    assert result.converged is False and "missing condition" in result.warnings[0]


@pytest.mark.parametrize(
    ("equation", "condition"), [("u_xx + 3.53*exp(u) = 0", "u = 0"), ("u_xx = 1", "u_n = 0")]
)
def test_a_problem_without_a_solution_ends_at_its_first_stall(equation, condition):
    data = ROD | {"equations": [equation], "conditions": {"boundary": condition}, "optimizer": {}}
    result = solved(data)
    assert result.iterations < 300 and result.converged is False
    assert "no solution" in result.warnings[0] or "one answer" in result.warnings[0]


def test_a_wider_network_sees_the_error_of_one_that_is_too_small(monkeypatch):
    monkeypatch.setattr("pinnlm.neural.training.assessment.AXES", 0)
    data = DECAY | {"equations": ["u_tt = -16*u"], "conditions": {"t = 0": ["u = 1", "u_t = 0"]}}
    data |= {"reference": {"exact": {"u": "cos(4*t)"}}, "collocation": {"points": 80}}
    result = solved(data | {"network": {"hidden": [4]}, "optimizer": {"max_iterations": 15}})
    assert result.error < result.estimated_error < 10 * result.error


def test_the_solvers_error_is_in_the_error_bars_of_exact_data(evidence):
    for iterations in (6, 30):
        k = solved(RATE | {"optimizer": {"max_iterations": iterations}}).unknowns["k"]
        assert k.low < 1.5 < k.high and k.standard_error < 10 * abs(k.value - 1.5)


def test_an_unknown_that_is_off_is_not_converged_though_the_field_is_close(evidence):
    data = RATE | {"equations": ["u_t = -(1.47 + k/50)*u"]}
    data |= {"reference": {"exact": {"u": "exp(-1.5*t)"}}}
    result = solved(data | {"optimizer": {"method": "bfgs", "max_iterations": 25}})
    assert result.error < 0.01 and result.unknowns["k"].error_percent > 5
    assert result.converged is False and "k = " in result.warnings[0]


def test_an_eigenvalue_has_an_error_bar():
    data = RATE | {"equations": ["u_tt = -k*u"], "observations": [], "reference": None}
    k = solved(data | {"conditions": {"t = 0": ["u = 0", "u_t = 1"], "t = 2": "u = 0"}}).unknowns[
        "k"
    ]
    assert k.standard_error == pytest.approx(abs(k.value - np.pi**2 / 4), rel=0.1)


def test_an_unknown_function_is_judged_by_how_loosely_the_data_hold_it():
    data = ROD | {"fields": ["u", "q"], "equations": ["-u_xx = q"], "conditions": {}}
    data["reference"] = {"exact": {"u": "sin(3*x)", "q": "9*sin(3*x)"}}
    result = solved(data | {"observations": {"from": "reference", "fields": ["u"], "points": 30}})
    assert result.errors["q"] / 10 < result.estimated_error < 10 * result.errors["q"]


def test_patches_that_miss_the_data_do_not_overrule_a_network_that_fits_them(monkeypatch):
    def astray(solver, budget):
        solver, _ = solve(solver, budget)
        solver.fields()[0].parameters[:] *= 1.1
        return solver, Stop.STALLED

    solve = crosscheck._solve
    monkeypatch.setattr(crosscheck, "_solve", astray)
    result = solved(RATE)
    assert result.converged and result.estimated_error < 1e-6


def test_a_large_error_in_a_small_place_is_named():
    """The layer at the wall is too thin for this network, and hardly counts in the L2 norm."""
    data = ROD | {"equations": ["1e-10*u_xx = u - 1"], "conditions": {"x = 0": "u = 0.9"}}
    data["conditions"]["x = 1"] = "u = 1"
    result = solved(data | {"weights": {"conditions": 1e-3}})
    assert result.converged and "off by 10% of its size" in result.warnings[0]
