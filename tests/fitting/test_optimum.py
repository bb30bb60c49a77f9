"""A fit ends at the classical optimum, and reports the classical statistics."""

import numpy as np
import pytest
from bounds import ROUNDING
from fits import (
    DECAY,
    DEVIANCE,
    MEASURED,
    SHIFT,
    TIMES,
    assert_agrees,
    assert_same_estimate,
    classical,
    classical_decay,
    decay,
    decay_of,
    fitted,
    noise,
    table,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

TIE = 0.05  # of χ²: only the best optimum is polished, and the search knows the others no better
OUTPUTS = {"half_life": "log(2)/k", "late": "u(t=2)", "area": "integral(u, t)"}


@pytest.fixture(scope="module")
def run():
    return fitted(decay_of() | {"outputs": OUTPUTS})


def test_the_values_errors_and_correlation_are_those_of_least_squares(run):
    expected, result = classical_decay(), run.result
    assert_agrees(result, expected)
    correlation = expected.covariance[0, 1] / expected.errors.prod()
    assert result.fit.correlations == {"a": {"k": pytest.approx(correlation, abs=SHIFT)}}
    assert not result.warnings and not result.fit.optima


def test_intervals_are_students(run):
    expected, k = classical_decay(), run.result.unknowns["k"]
    ends = stats.t.interval(0.95, 22, expected.values[1], expected.errors[1])
    # An end has the value's shift, and about twice that of the standard error.
    assert (k.low, k.high) == pytest.approx(ends, abs=3 * SHIFT * expected.errors[1])
    assert not k.profiled


def test_the_statistics_follow_their_definitions(run):
    fit, squares = run.result.fit, classical_decay().chi_square
    likelihood = -12 * (np.log(2 * np.pi * squares / 24) + 1)
    assert (fit.points, fit.parameters) == (24, 2)
    assert (fit.chi_square, fit.reduced_chi_square) == pytest.approx(
        (squares, squares / 22), rel=SHIFT
    )
    # The noise level is a third parameter.
    criteria = likelihood, 6 - 2 * likelihood, 3 * np.log(24) - 2 * likelihood
    assert (fit.log_likelihood, fit.aic, fit.bic) == pytest.approx(criteria, abs=DEVIANCE)
    (level,) = fit.noise
    assert level.sigma == pytest.approx((squares / 22) ** 0.5, rel=SHIFT) and not level.is_given
    assert 1 - level.r_squared == pytest.approx(squares / 24 / MEASURED.var(), rel=SHIFT)


@pytest.mark.parametrize(
    ("name", "formula"),
    [
        ("half_life", lambda a, k: np.log(2) / k),
        ("late", lambda a, k: decay(a, k, 2)),
        ("area", lambda a, k: (a - decay(a, k, 3)) / k),
    ],
)
def test_outputs_have_the_propagated_error(run, name, formula):
    output, expected = run.result.outputs[name], classical_decay().propagated(formula)
    assert_same_estimate((output.value, output.standard_error), expected)


def test_the_interval_of_an_output_bends_as_the_output_does(run):
    k, half_life = run.result.unknowns["k"], run.result.outputs["half_life"]
    assert (half_life.low, half_life.high) == pytest.approx(
        np.log(2) / [k.high, k.low], rel=ROUNDING
    )


def test_fields_have_the_propagated_band(run):
    t = np.linspace(0, 3, 7)
    expected = classical_decay().propagated(lambda a, k: -k * decay(a, k, t))
    assert_same_estimate((run.evaluate("u_t", t=t), run.standard_error("u_t", t=t)), expected)


def test_a_missing_condition_counts_as_a_parameter():
    result = fitted(decay_of() | {"conditions": {}, "unknowns": {"k": {"initial": 0.5}}}).result
    expected, k = classical_decay(), result.unknowns["k"]
    assert_same_estimate((k.value, k.standard_error), (expected.values[1], expected.errors[1]))
    assert result.fit.parameters == 2


def test_a_polynomial_has_the_errors_of_linear_regression():
    values = 1 + 3 * TIMES - 4.9 * TIMES**2 + noise(0.3)
    config = decay_of(values) | {
        "unknowns": {name: {"initial": 0} for name in ("g", "v", "h")},
        "equations": ["u_tt = 2*g"],
        "conditions": {"t = 0": ["u = h", "u_t = v"]},
    }
    coefficients, covariance = np.polyfit(TIMES, values, 2, cov=True)
    found = [(e.value, e.standard_error) for e in fitted(config).result.unknowns.values()]
    assert_same_estimate(np.transpose(found), (coefficients, np.sqrt(np.diag(covariance))))


def test_a_diffusivity_from_two_probes():
    x, t = np.repeat([0.3, 0.5], 12), np.tile(np.linspace(0.05, 1, 12), 2)

    def heat(D):
        return np.sin(np.pi * x) * np.exp(-D * np.pi**2 * t)

    values = heat(0.2) + noise(0.01)
    config = {
        "domain": {"x": [0, 1], "t": [0, 1]},
        "unknowns": {"D": {"initial": 1, "scale": "log"}},
        "fields": ["u"],
        "equations": ["u_t = D*u_xx"],
        "conditions": {"t = 0": "u = sin(pi*x)", "boundary": "u = 0"},
        "observations": [{"data": table(x=x, t=t, u=values)}],
    }
    expected = classical(lambda D: heat(D) - values, {"D": 0.2})
    assert_agrees(fitted(config).result, expected)


@pytest.mark.parametrize(("rate", "capacity"), [(200, 0.1), (0.02, 1000)])
def test_logistic_growth_from_guesses_a_hundred_times_off(rate, capacity):
    def logistic(r, K):
        return K / (1 + (K / 0.5 - 1) * np.exp(-r * TIMES))

    values = logistic(2, 10) + noise(0.2)
    config = decay_of(values) | {
        "unknowns": {
            "r": {"initial": rate, "scale": "log"},
            "K": {"initial": capacity, "scale": "log"},
        },
        "equations": ["u_t = r*u*(1 - u/K)"],
        "conditions": {"t = 0": "u = 0.5"},
    }
    expected = classical(lambda r, K: logistic(r, K) - values, {"r": 2, "K": 10})
    assert_agrees(fitted(config).result, expected)


@pytest.mark.parametrize("guess", [0.3, 300])
def test_an_oscillator_from_a_far_guess_with_one_field_of_two_measured(guess):
    """Shooting has a local optimum at about every other frequency here."""
    t = np.linspace(0, 10, 60)

    def swing(k, c, cosine, sine):
        angle = np.sqrt(k - c**2 / 4) * t
        return np.exp(-c * t / 2) * (cosine * np.cos(angle) + sine * np.sin(angle))

    values = swing(9, 0.3, 1, 0.5) + noise(0.05, 60)
    run = fitted(
        {
            "domain": {"t": [0, 10]},
            "unknowns": {"k": {"initial": guess, "scale": "log"}, "c": {"initial": 1}},
            "fields": ["x", "v"],
            "equations": ["x_t = v", "v_t = -k*x - c*v"],
            "observations": [{"data": table(t=t, x=values)}],
        }
    )
    expected = classical(lambda *p: swing(*p) - values, {"k": 9, "c": 0.3, "A": 1, "B": 0.5})
    marginal = expected._replace(
        names=["k", "c"], values=expected.values[:2], covariance=expected.covariance[:2, :2]
    )
    assert_agrees(run.result, marginal)
    speed = expected.propagated(lambda k, c, A, B: B * np.sqrt(k - c**2 / 4) - c * A / 2)
    assert_same_estimate((run.evaluate("v", t=0), run.standard_error("v", t=0)), speed)


def test_rates_that_can_change_places_are_reported_as_a_second_optimum():
    def level(ka, ke, V):
        return ka / V / (ka - ke) * (np.exp(-ke * TIMES) - np.exp(-ka * TIMES))

    values = level(4, 0.7, 2) + noise(0.003)
    guesses = {"ka": 3, "ke": 1, "V": 1}
    result = fitted(
        decay_of(values)
        | {
            "unknowns": {
                name: {"initial": guess, "scale": "log"} for name, guess in guesses.items()
            },
            "fields": ["gut", "u"],
            "equations": ["gut_t = -ka*gut", "u_t = ka*gut/V - ke*u"],
            "conditions": {"t = 0": ["gut = 1", "u = 0"]},
        }
    ).result
    expected = classical(lambda *p: level(*p) - values, guesses)
    assert_agrees(result, expected)
    (ka, ke, V), (other,) = expected.values, result.fit.optima
    # A rise of χ² by TIE is a way of √TIE standard errors.
    within = np.sqrt(TIE) * max(expected.errors / expected.values)
    assert other.unknowns == pytest.approx({"ka": ke, "ke": ka, "V": V * ke / ka}, rel=within)
    assert other.excess == pytest.approx(0, abs=TIE)
    assert ["second optimum" in warning for warning in result.warnings] == [True]


def test_a_model_that_misses_the_data_converges_with_a_warning():
    values = decay(2, 0.6) + 0.5 * np.sin(5 * TIMES)
    result = fitted(decay_of(values)).result
    assert_agrees(result, classical_decay(values))
    assert result.warnings[0].startswith("The model misses the data")


def test_noise_as_large_as_the_signal_is_no_fault_of_the_model():
    values = decay(2, 1.3) + noise(0.5)
    result = fitted(decay_of(values)).result
    assert_agrees(result, classical_decay(values))
    assert not any("misses" in warning for warning in result.warnings)


def test_the_truth_scores_a_fit_and_does_not_steer_it(run):
    unknowns = {name: own | {"truth": 40} for name, own in DECAY["unknowns"].items()}
    misled = fitted(decay_of() | {"outputs": OUTPUTS, "unknowns": unknowns})
    np.testing.assert_array_equal(misled.history.unknowns, run.history.unknowns)
    np.testing.assert_array_equal(misled.parameters, run.parameters)
    k = misled.result.unknowns["k"]
    assert k.error_percent == pytest.approx(100 - 2.5 * k.value)


@settings(max_examples=6)
@given(st.integers(-9, 9), st.integers(-9, 9), st.permutations(range(24)))
def test_units_and_the_order_of_rows_do_not_matter(time_power, value_power, order):
    second, gram = 10.0**time_power, 10.0**value_power
    config = decay_of(gram * MEASURED[order], second * TIMES[order]) | {
        "domain": {"t": [0, 3 * second]},
        "unknowns": {"a": {"initial": gram}, "k": {"initial": 0.5 / second}},
    }
    expected, units = classical_decay(), np.array([gram, 1 / second])
    expected = expected._replace(
        values=expected.values * units, covariance=expected.covariance * np.outer(units, units)
    )
    assert_agrees(fitted(config).result, expected)
