"""Noise levels, error models, priors and profile intervals."""

import numpy as np
import pytest
from fits import (
    DECAY,
    DEVIANCE,
    MEASURED,
    SHIFT,
    TIMES,
    assert_agrees,
    assert_same_estimate,
    classical,
    decay,
    decay_of,
    fitted,
    noise,
    table,
)
from scipy import stats
from scipy.optimize import minimize_scalar
from scipy.special import wrightomega

LIMIT = stats.chi2.ppf(0.95, 1)  # the rise of χ² at the ends of an interval
START = {"a": 2, "k": 1.3}
PRODUCT = 2 - decay(2, 1.3) + noise(0.2, seed=1)
CHAIN = DECAY | {
    "fields": ["u", "v"],
    "equations": ["u_t = -k*u", "v_t = k*u"],
    "conditions": {"t = 0": ["u = a", "v = 0"]},
}


def chain_misfits(a, k):
    return np.array([decay(a, k) - MEASURED, a - decay(a, k) - PRODUCT])


def chain(**source):
    data = table(t=TIMES, u=MEASURED, v=PRODUCT)
    return fitted(CHAIN | {"observations": [{"data": data, **source}]}).result


def weighted_chain(levels):
    return classical(lambda a, k: (chain_misfits(a, k) / np.c_[levels]).ravel(), START, True)


def test_each_quantity_finds_its_own_noise():
    levels = np.ones(2)
    for _ in range(8):  # reweighting converges to the greatest likelihood
        expected = weighted_chain(levels)
        levels = np.sqrt(np.mean(chain_misfits(*expected.values) ** 2, axis=1))
    result = chain()
    # Each quantity loses the degrees of freedom that it spends on the unknowns.
    a, shape = expected.values[0], decay(1, expected.values[1])
    slopes = np.array([np.c_[shape, -a * TIMES * shape], np.c_[1 - shape, a * TIMES * shape]])
    shares = np.array([own.T @ own @ expected.covariance for own in slopes / levels[:, None, None]])
    inflation = 24 / (24 - np.trace(shares, axis1=1, axis2=2))
    expected = expected._replace(
        covariance=expected.covariance @ np.tensordot(inflation, shares, 1)
    )
    assert_agrees(result, expected)
    assert [own.misfit for own in result.fit.noise] == pytest.approx(levels, rel=SHIFT)
    assert result.fit.aic == pytest.approx(
        24 * np.log(2 * np.pi * np.e * levels**2).sum() + 8, abs=DEVIANCE
    )


@pytest.mark.parametrize(
    ("sigma", "levels"), [(0.3, [0.3, 0.3]), ({"v": 0.15, "u": 0.05}, [0.05, 0.15])]
)
def test_a_given_sigma_sets_the_weights_and_the_errors(sigma, levels):
    result, expected = chain(sigma=sigma), weighted_chain(levels)
    assert_agrees(result, expected)
    assert result.fit.chi_square == pytest.approx(expected.chi_square, abs=DEVIANCE)
    assert [own.sigma for own in result.fit.noise if own.is_given] == pytest.approx(levels)


def test_a_column_of_sigmas_weighs_each_row():
    sigma = np.geomspace(0.005, 0.05, 24)
    values = decay(2, 1.3) + noise(sigma)
    source = {"data": table(t=TIMES, u=values, sd=sigma), "sigma": "sd"}
    result = fitted(DECAY | {"observations": [source]}).result
    expected = classical(lambda a, k: (decay(a, k) - values) / sigma, START, True)
    assert_agrees(result, expected)
    likelihood = stats.norm.logpdf(values, decay(*expected.values), sigma).sum()
    assert result.fit.aic == pytest.approx(4 - 2 * likelihood, abs=DEVIANCE)
    k = result.unknowns["k"]
    assert k.high - k.value == pytest.approx(stats.norm.ppf(0.975) * expected.errors[1], rel=SHIFT)


def test_a_sigma_that_is_too_small_is_trusted_with_a_warning():
    result = fitted(decay_of(sigma=0.004)).result
    expected = classical(lambda a, k: (decay(a, k) - MEASURED) / 0.004, START, True)
    assert_agrees(result, expected)
    assert any("well above its sigma" in warning for warning in result.warnings)


@pytest.mark.parametrize("scale", ["linear", "log"])
def test_a_prior_is_one_more_measurement_in_the_unknowns_own_units(scale):
    k = {"initial": 0.5, "scale": scale, "prior": {"mean": 1.25, "sd": 0.02}}
    result = fitted(decay_of(sigma=0.02) | {"unknowns": DECAY["unknowns"] | {"k": k}}).result
    expected = classical(
        lambda a, k: np.append(decay(a, k) - MEASURED, k - 1.25) / 0.02, START, True
    )
    assert_agrees(result, expected)


def test_a_prior_parts_unknowns_that_the_data_cannot():
    unknowns = DECAY["unknowns"] | {"b": {"initial": 1, "prior": {"mean": 4, "sd": 0.1}}}
    config = decay_of(sigma=0.02) | {"unknowns": unknowns, "equations": ["u_t = -b*k*u"]}
    expected = classical(
        lambda a, k, b: np.append((decay(a, b * k) - MEASURED) / 0.02, (b - 4) / 0.1),
        START | {"b": 4},
        True,
    )
    result = fitted(config).result
    assert_agrees(result, expected)
    assert result.fit.parameters == 2 and not result.warnings


SCATTERED = decay(2, 2.5) * np.exp(noise(0.1))


def test_log_errors_give_the_regression_of_the_logarithms():
    result = fitted(decay_of(SCATTERED, error_model="log")).result
    line = stats.linregress(TIMES, np.log(SCATTERED))
    a, k = result.unknowns.values()
    assert_same_estimate(
        [(np.log(a.value), -k.value), (a.standard_error / a.value, k.standard_error)],
        [(line.intercept, line.slope), (line.intercept_stderr, line.stderr)],
    )
    # The likelihood is that of the values, so that error models can be ranked.
    median = decay(np.exp(line.intercept), -line.slope)
    likelihood = stats.lognorm.logpdf(SCATTERED, np.log(SCATTERED / median).std(), scale=median)
    assert result.fit.log_likelihood == pytest.approx(likelihood.sum(), abs=DEVIANCE)


def test_relative_errors_weigh_each_row_by_its_value():
    result = fitted(decay_of(-SCATTERED, error_model="relative")).result
    expected = classical(lambda a, k: decay(a, k) / SCATTERED + 1, {"a": -2, "k": 2.5})
    assert_agrees(result, expected)
    assert result.fit.noise[0].sigma == pytest.approx((expected.chi_square / 22) ** 0.5, rel=SHIFT)


def assert_is_an_end(rise):
    """The search for an interval's end stops once the root of χ²'s rise is within 2% of its aim."""
    assert np.sqrt(rise) == pytest.approx(np.sqrt(LIMIT), rel=0.02)


def test_a_lopsided_interval_follows_the_profile_likelihood():
    values = decay(2, 3) + noise(0.3)
    k = fitted(decay_of(values, sigma=0.3)).result.unknowns["k"]
    least = classical(lambda a, k: (decay(a, k) - values) / 0.3, START, True).chi_square
    assert k.profiled and k.low < k.value < k.high
    for end in (k.low, k.high):
        (at_best_amplitude,) = np.linalg.lstsq(np.c_[decay(1, end)], values, rcond=None)[1]
        assert_is_an_end(at_best_amplitude / 0.3**2 - least)


def test_a_saturated_enzyme_bounds_its_constant_on_one_side_only():
    def substrate(V, K):
        """The root of u + K·log(u/2) = 2 − V·t."""
        return K * wrightomega(np.log(2 / K) + (2 - V * TIMES) / K)

    def chi_square(K):
        return classical(lambda V: (substrate(V, K) - values) / 0.02, {"V": 0.5}, True).chi_square

    values = substrate(0.5, 0.001) + noise(0.02)
    config = decay_of(values, sigma=0.02) | {
        "unknowns": {"V": {"initial": 1, "scale": "log"}, "K": {"initial": 1, "scale": "log"}},
        "equations": ["u_t = -V*u/(K + u)"],
        "conditions": {"t = 0": "u = 2"},
    }
    result = fitted(config).result
    K, least = result.unknowns["K"], minimize_scalar(chi_square, bounds=(1e-3, 1)).fun
    assert chi_square(1e-9) < least + LIMIT and K.profiled and K.low == 0
    assert_is_an_end(chi_square(K.high) - least)
    assert any("bound K on one side only: it is below" in warning for warning in result.warnings)


def test_a_decay_that_is_over_before_the_first_measurement_is_bounded_on_one_side():
    values = decay(1, 40) + noise(0.02)
    config = decay_of(values, sigma=0.02) | {
        "unknowns": {"k": {"initial": 5, "scale": "log"}},
        "conditions": {"t = 0": "u = 1"},
    }
    result = fitted(config).result
    least = classical(lambda k: (decay(1, k) - values) / 0.02, {"k": 40}, True).chi_square
    k = result.unknowns["k"]
    assert k.profiled and k.high == np.inf
    assert_is_an_end(np.square((decay(1, k.low) - values) / 0.02).sum() - least)
    assert any("bound k on one side only: it is above" in warning for warning in result.warnings)
