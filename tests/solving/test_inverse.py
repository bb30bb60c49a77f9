"""Unknowns, observations, weights and error bars."""

import numpy as np
import pytest
from scipy.optimize import curve_fit
from support import RATE, problem_of, trainer_of, write_table

import pinnlm
from pinnlm.solving.starts import prepare
from pinnlm.support.errors import InputError

TIMES = np.linspace(0.05, 2, 40)
LONG = {"optimizer": {"max_iterations": 300}}


def measured(tmp_path, values, **source):
    file = write_table(tmp_path / "data.csv", t=TIMES, **values)
    return RATE | LONG | {"observations": [{"file": file, **source}]}


def noisy(seed=0, size=0.01):
    return np.exp(-1.5 * TIMES) + size * np.random.default_rng(seed).normal(size=len(TIMES))


def test_exact_data_give_the_coefficient_and_its_history():
    run = pinnlm.solve(RATE)
    assert run.result.unknowns["k"].error_percent < 1e-4
    assert run.history.unknowns[[0, -1], 0] == pytest.approx([0.5, 1.5])


def test_the_truth_does_not_steer(tmp_path):
    data = measured(tmp_path, {"u": noisy()}) | {"optimizer": {"max_iterations": 25}}
    runs = [
        pinnlm.solve(data | {"unknowns": {"k": {"initial": 0.5, "truth": k}}}) for k in (1.5, 9)
    ]
    np.testing.assert_array_equal(runs[0].parameters, runs[1].parameters)


@pytest.mark.parametrize("sigma", [None, 0.01, "s"])
def test_noisy_data_give_the_least_squares_fit_and_its_error_bar(tmp_path, sigma):
    spread = np.linspace(0.005, 0.03, 40) if sigma == "s" else np.full(40, 0.01)
    values = noisy(size=spread)
    (k,), ((variance,),) = curve_fit(
        lambda t, k: np.exp(-k * t), TIMES, values, sigma=spread, absolute_sigma=sigma is not None
    )
    result = pinnlm.solve(measured(tmp_path, {"u": values, "s": spread}, sigma=sigma)).result
    found = result.unknowns["k"]
    assert found.value == pytest.approx(k, abs=0.02 * variance**0.5)
    assert found.standard_error == pytest.approx(variance**0.5, rel=0.01)
    assert (found.high - found.low) / 2 == pytest.approx(2 * found.standard_error, rel=0.03)
    assert result.converged and not result.warnings


def test_a_log_scale_crosses_twelve_decades(tmp_path):
    data = measured(tmp_path, {"u_t": -1.5 * np.exp(-1.5 * TIMES)})
    data |= {"equations": ["u_t = -1e-12*k*u"], "unknowns": {"k": {"initial": 1, "scale": "log"}}}
    run = pinnlm.solve(data | {"reference": None, "optimizer": {"max_iterations": 60}})
    assert run.result.unknowns["k"].value == pytest.approx(1.5e12, rel=1e-5)


@pytest.mark.parametrize("method", ["lm", "lm-classic", "bfgs"])
def test_bounds_hold_and_do_not_stick(method):
    def solved(bounds):
        unknowns = {"k": {"initial": 0.5, "truth": 1.5, "bounds": bounds}}
        return pinnlm.solve(
            RATE | {"unknowns": unknowns, "optimizer": {"method": method, "max_iterations": 150}}
        )

    capped = solved([0, 1.2])
    assert capped.history.unknowns.max() == capped.result.unknowns["k"].value == pytest.approx(1.2)
    assert any("on its bound" in warning for warning in capped.result.warnings)
    assert solved([0.5, None]).result.unknowns["k"].value == pytest.approx(1.5, rel=0.01)


def test_unknowns_that_the_data_cannot_tell_apart_are_named(tmp_path):
    unknowns = {name: {"initial": 1} for name in ("a", "b", "c")}
    data = {"equations": ["u_t = -a*b*u"], "conditions": {"t = 0": "u = c"}, "unknowns": unknowns}
    result = pinnlm.solve(measured(tmp_path, {"u": noisy()}) | data | {"reference": None}).result
    assert any("can't tell these unknowns apart: a, b." in warning for warning in result.warnings)
    assert result.unknowns["c"].standard_error == pytest.approx(0.005, rel=0.5)


def test_data_that_the_equations_cannot_explain_are_no_fit(tmp_path):
    result = pinnlm.solve(measured(tmp_path, {"u": np.cos(5 * TIMES)})).result
    assert result.converged is False and "did not converge" in result.warnings[0]


def torsion(tmp_path, count, noise, width):
    """The torsion of a square bar, from its Fourier series. It has r² log r at each corner."""
    x, y = np.random.default_rng(0).uniform(-1, 1, (2, count))
    a = np.arange(1, 200, 2)[:, None] * np.pi / 2
    series = 2 * np.sin(a) / a**3 * np.cos(a * x) * np.cosh(a * y) / np.cosh(a)
    u = (1 - x**2) / 2 - series.sum(axis=0) + noise * np.random.default_rng(1).normal(size=count)
    return {
        "domain": {"x": [-1, 1], "y": [-1, 1]},
        "fields": {"u": {"trial": "net*(1 - x**2)*(1 - y**2)"}},
        "unknowns": {"k": {"initial": 0}},
        "equations": ["laplacian(u) + k = 0"],
        "observations": {"file": write_table(tmp_path / "u.csv", x=x, y=y, u=u)},
        "network": {"hidden": [width, width], "activation": "tanh"},
        "collocation": {"points": 200},
        "optimizer": {"max_iterations": 300},
    }


def test_a_small_network_lets_the_corners_go_before_it_stops(tmp_path):
    run = pinnlm.solve(torsion(tmp_path, 100, noise=0, width=4), threads=1)
    assert run.state["collocation"]["robust"]
    # The data are exact, so the standard error is the solver's own.
    k = run.result.unknowns["k"]
    assert abs(k.value - 1) < 3 * k.standard_error < 0.02


def test_an_unresolved_corner_is_kept_where_noise_rules_the_loss(tmp_path, monkeypatch):
    monkeypatch.setattr("pinnlm.neural.training.phases._has_singularity", lambda *_: False)
    # The test above has the patches' check of this problem, which takes most of the time.
    monkeypatch.setattr("pinnlm.neural.training.crosscheck.crosscheck", lambda *_: None)
    run = pinnlm.solve(torsion(tmp_path, 400, noise=0.03, width=6), threads=1)
    k = run.result.unknowns["k"]
    assert run.result.relative_residual > 1e-3 and not run.state["collocation"]["robust"]
    assert k.value == pytest.approx(1, abs=3 * k.standard_error)


def test_an_unknown_function_of_one_coordinate():
    data = {
        "domain": {"x": [0, 1], "t": [0, 1]},
        "fields": {"u": None, "f": {"of": ["x"]}},
        "equations": ["u_t = f"],
        "conditions": {"t = 0": "u = 0"},
        "reference": {"exact": {"u": "t*exp(x)", "f": "exp(x)"}},
        "observations": {"from": "reference", "points": 50, "fields": ["u"]},
        "network": {"hidden": [6, 6]},
        "optimizer": {"max_iterations": 40},
    }
    run = pinnlm.solve(data)
    assert str(run.model) == "NN(2,6,6,1) + NN(1,6,6,1)" and run.result.errors["f"] < 1e-4


def test_an_eigenvalue_needs_no_observations():
    data = RATE | {"equations": ["u_tt = -k*u"], "observations": [], "reference": None}
    data |= {"conditions": {"t = 0": ["u = 0", "u_t = 1"], "t = 2": "u = 0"}}
    assert pinnlm.solve(data).result.unknowns["k"].value == pytest.approx(np.pi**2 / 4, rel=1e-5)


def test_synthetic_noise_is_multiplicative_uniform_and_without_replacement():
    source = {"from": "reference", "points": 9000, "noise": 0.1}
    (found,) = prepare(problem_of(RATE | {"observations": source}), [])[0].observations
    ratio = found.values / np.exp(-1.5 * found.points[0]) - 1
    assert len(np.unique(found.points)) == 9000
    assert (ratio.min(), ratio.max(), ratio.std()) == pytest.approx(
        (-0.1, 0.1, 0.1 / 3**0.5), rel=0.02
    )


def test_classic_weighs_equally_and_fixed_weights_are_kept():
    assert list(trainer_of(RATE | {"optimizer": "lm-classic"}).fit.weights) == [1, 1, 1]
    trainer = trainer_of(RATE | {"weights": {"observations": 30, "t = 0": 2}})
    for _ in trainer.steps():
        weights = trainer.fit.weights
        assert weights / weights[0] == pytest.approx([1, 2, 30])


def test_missing_cells_are_counted_and_headers_match_loosely(tmp_path):
    (tmp_path / "a.csv").write_text(" T (s); U ;u_t\n0,5;0,4;\n1,5;;-0,1\n1,75;0,1;-0,05\n")
    notes = []
    task, _ = prepare(problem_of(RATE | {"observations": {"file": str(tmp_path / "a.csv")}}), notes)
    found = {o.quantity: (list(o.points[0]), list(o.values)) for o in task.observations}
    assert found == {"u": ([0.5, 1.75], [0.4, 0.1]), "u_t": ([1.5, 1.75], [-0.1, -0.05])}
    assert any("a.csv" in note and "missing" in note for note in notes)


def test_observations_outside_the_domain_name_their_line(tmp_path):
    file = write_table(tmp_path / "a.csv", t=[1, 3], u=[1, 1])
    with pytest.raises(InputError, match=r"1 of 2 observations lie outside.*line 3 \(t = 3\)"):
        pinnlm.solve(RATE | {"observations": {"file": file}})
