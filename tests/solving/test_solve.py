"""Whole runs on small problems with closed-form answers."""

import numpy as np
import pytest
from bounds import assert_as_promised, promised
from hypothesis import given, settings
from hypothesis import strategies as st
from support import CONFIGS, DECAY, RATE, trainer_of

import pinnlm
from pinnlm.support.stops import Stop

SMALL = {
    "network": {"hidden": [8, 8]},
    "collocation": {"points": 300},
    "optimizer": {"max_iterations": 40},
}
PROBLEMS = {
    "robin": {
        "domain": {"x": [0, 3]},
        "fields": ["u"],
        "equations": ["u_xx = u"],
        "conditions": {"x = 0": "u_n = 0", "x = 3": "u_n + u = exp(3)"},
        "reference": {"exact": {"u": "cosh(x)"}},
    },
    "fourth order": {
        "domain": {"x": [0, 1]},
        "fields": ["w"],
        "network": {"hidden": [8, 8], "activation": "sin"},
        "equations": ["2e9*w_xxxx = 48"],
        "conditions": {"boundary": ["w = 0", "w_x = 0"]},
        "reference": {"exact": {"w": "1e-9*x^2*(1 - x)^2"}},
    },
    "disc with a flux": {
        "domain": {"x": [-1, 1], "y": [-1, 1]},
        "region": {"rim": "x**2 + y**2 < 1"},
        "fields": ["u"],
        "equations": ["laplacian(u) = 0"],
        "conditions": {"rim": "u_n = 2*x*y", "x = 0, y = 0": "u = 0"},
        "reference": {"exact": {"u": "x*y"}},
    },
    "complex and periodic": {
        "domain": {"x": [0, "2*pi"], "t": [0, 1]},
        "periodic": ["x"],
        "fields": {"psi": {"complex": True}},
        "equations": ["i*psi_t + psi_xx + 2*abs(psi)**2*psi = 0"],
        "conditions": {"t = 0": "psi = exp(i*x)"},
        "reference": {"exact": {"psi": "exp(i*(x + t))"}},
    },
    "system of odes": {
        "domain": {"t": [0, 4]},
        "fields": ["p", "q"],
        "equations": ["p_t = 1e-4*q", "q_t = -1e4*p"],
        "conditions": {"t = 0": ["p = 1", "q = 0"]},
        "reference": {"exact": {"p": "cos(t)", "q": "-1e4*sin(t)"}},
    },
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_kinds_of_problem(name):
    asked = {"tolerance": 1e-5, "optimizer": {}}
    result = pinnlm.solve(SMALL | PROBLEMS[name] | asked, threads=1).result
    assert max(result.errors.values()) < promised(1e-5)
    assert result.converged and not result.warnings


@pytest.mark.parametrize("name", PROBLEMS)
def test_kinds_of_problem_on_patches(name):
    run = pinnlm.solve(PROBLEMS[name] | {"network": "patches", "tolerance": 1e-6}, threads=1)
    assert max(run.result.errors.values()) < promised(1e-6) and run.model.patches
    assert run.result.converged and not run.result.warnings


@pytest.mark.parametrize("network", ["single", {}])
def test_defaults_alone_reach_the_aim_and_stop_by_themselves(network):
    result = pinnlm.solve(PROBLEMS["robin"] | {"network": network}).result
    assert_as_promised(result)
    assert result.stop_reason is Stop.CONVERGED


def test_the_trial_of_networks_finds_a_high_frequency():
    data = DECAY | {"equations": ["u_tt = -20**2*u"], "conditions": {"t = 0": ["u = 1", "u_t = 0"]}}
    data |= {"reference": {"exact": {"u": "cos(20*t)"}}, "network": "single", "collocation": {}}
    run = pinnlm.solve(data | {"tolerance": 1e-6, "optimizer": {"max_iterations": 200}})
    assert run.model.networks[0].activation == "sin" and run.result.error < promised(1e-6)


def rod(metre, second, kelvin, zero):
    """Heat in a rod, in units of the given sizes and with the given zero of temperature."""
    constants = {
        "L": 2 / metre,
        "D": 0.3 * second / metre**2,
        "A": 40 / kelvin,
        "T0": zero / kelvin,
    }
    return SMALL | {
        "domain": {"x": [0, "L"], "t": [0, 1 / second]},
        "constants": constants,
        "fields": ["T"],
        "equations": ["T_t = D*T_xx"],
        "conditions": {"t = 0": "T = T0 + A*sin(pi*x/L/2)", "x = 0": "T = T0", "x = L": "T_x = 0"},
        "optimizer": {"max_iterations": 20},
    }


def rod_error(metre=1.0, second=1.0, kelvin=1.0, zero=0.0, seed=0):
    run = pinnlm.solve(rod(metre, second, kelvin, zero) | {"seed": seed}, threads=1)
    x, t = np.meshgrid(np.linspace(0, 2, 20), np.linspace(0, 1, 20))
    exact = 40 * np.sin(np.pi * x / 4) * np.exp(-0.3 * (np.pi / 4) ** 2 * t)
    found = run.evaluate("T", x=x / metre, t=t / second) * kelvin - zero
    return np.linalg.norm(found - exact) / np.linalg.norm(exact)


@pytest.fixture(scope="module")
def rod_errors_by_seed():
    return [rod_error(seed=seed) for seed in range(5)]


@settings(max_examples=8)
@given(st.lists(st.floats(-9, 9), min_size=3, max_size=3), st.sampled_from([0, 273.15]))
def test_units_do_not_change_the_error(rod_errors_by_seed, exponents, zero):
    error, spread = (
        rod_error(*10.0 ** np.array(exponents), zero),
        np.ptp(np.log(rod_errors_by_seed)),
    )
    assert abs(np.log(error / rod_errors_by_seed[0])) <= spread and error < 1e-4


@pytest.mark.parametrize("threads", [1, 2])
def test_a_seed_gives_the_same_weights_bit_for_bit(threads):
    data = PROBLEMS["disc with a flux"] | SMALL | {"optimizer": {"max_iterations": 12}}
    data["collocation"] = {"points": 700}
    first, again, other = (pinnlm.solve(data | {"seed": s}, threads=threads) for s in (4, 4, 5))
    assert first.parameters.tobytes() == again.parameters.tobytes() != other.parameters.tobytes()


def test_all_methods_start_from_the_same_weights_and_points():
    methods = ["lm", "lm-classic", "bfgs", "lbfgs", "adam"]
    states = [trainer_of(RATE | {"optimizer": method}).state for method in methods]
    for state in states[1:]:
        np.testing.assert_array_equal(state.parameters, states[0].parameters)
        np.testing.assert_array_equal(
            state.collocation.points[0].coordinates, states[0].collocation.points[0].coordinates
        )


def test_the_reference_does_not_steer():
    with_reference, without = (pinnlm.solve(data) for data in (DECAY, DECAY | {"reference": None}))
    np.testing.assert_array_equal(with_reference.parameters, without.parameters)
    assert without.summary()["errors"] is None


def test_stages_run_in_turn():
    stages = [{"method": "adam", "max_iterations": 50}, {"method": "lm", "max_iterations": 20}]
    run = pinnlm.solve(DECAY | {"optimizer": stages})
    assert (run.result.method, run.result.iterations) == ("adam+lm", 70)
    assert np.isnan(run.history.damping[:51]).all() and (run.history.damping[51:] > 0).all()
    assert run.history.loss[-1] < 1e-6 * run.history.loss[50]


@pytest.mark.parametrize(
    ("budget", "stop"),
    [
        ({"target_loss": 1e-6}, Stop.TARGET_LOSS),
        ({"max_seconds": 1e-9}, Stop.MAX_SECONDS),
        ({"max_iterations": 0}, Stop.MAX_ITERATIONS),
        ({"method": "lm-classic", "step_tolerance": 1e-2}, Stop.STEP_TOLERANCE),
    ],
)
def test_stop_reasons(budget, stop):
    assert pinnlm.solve(DECAY | {"optimizer": budget}).result.stop_reason is stop


def test_lm_returns_its_best_held_out_weights_and_classic_its_last():
    data = DECAY | {
        "collocation": {"points": 3, "sampler": "grid"},
        "equations": ["u_t = -u + sin(9*t)"],
    }
    data |= {"reference": None}
    tuned = pinnlm.solve(data | {"optimizer": {"max_iterations": 200}})
    assert tuned.result.held_out_loss < 1.5 * np.nanmin(tuned.history.held_out_loss)
    classic = pinnlm.solve(data | {"optimizer": {"method": "lm-classic", "max_iterations": 5}})
    assert classic.result.loss == classic.history.loss[-1]


@pytest.mark.parametrize(
    ("changes", "advice"),
    [
        ({"conditions": {"t = 0": "u = 1", "t = 2": "u = 1"}}, "no solution"),
        ({"equations": ["u_tt = -u"], "optimizer": {"max_iterations": 60}}, "missing condition"),
        ({"equations": ["u_t = -u + 50*cos(70*t)"]}, "did not converge"),
    ],
)
def test_a_wrong_answer_does_not_look_right(changes, advice):
    result = pinnlm.solve(DECAY | changes | {"reference": None}).result
    assert result.converged is False and advice in result.warnings[0]


def test_burgers_reaches_the_papers_accuracy_in_few_iterations():
    config = pinnlm.load(CONFIGS / "burgers.yaml", {"optimizer.max_iterations": 90})
    run = pinnlm.solve(config)
    assert run.model.size == 751 and run.result.error < 2e-4
    assert run.evaluate("u_x", x=0, t=0.51047) == pytest.approx(-152.00516, rel=1e-3)
