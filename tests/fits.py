"""Small fits with closed forms, and the classical answers that they are held against."""

from typing import NamedTuple

import numpy as np
import pytest
from bounds import ERROR
from scipy.optimize import least_squares

import pinnlm

# An error of ε in the model's values y moves the misfits by up to ε·‖y/σ‖ noise levels, and so any
# function of the unknowns by as many of its standard errors. No data here have ‖y/σ‖ above 1000.
# The noise level, and the standard errors with it, change by no larger a share.
SHIFT = 1e3 * ERROR
# That changes χ² by up to 2‖misfits‖·SHIFT, and the criteria with it, for up to 48 measurements.
DEVIANCE = 2 * np.sqrt(48) * SHIFT

TIMES = np.linspace(0.1, 3, 24)
DECAY = {
    "domain": {"t": [0, 3]},
    "unknowns": {"a": {"initial": 1}, "k": {"initial": 0.5}},
    "fields": ["u"],
    "equations": ["u_t = -k*u"],
    "conditions": {"t = 0": "u = a"},
}


def noise(size, count=24, seed=0):
    return size * np.random.default_rng(seed).normal(size=count)


def decay(a, k, t=TIMES):
    return a * np.exp(-k * t)


MEASURED = decay(2, 1.3) + noise(0.02)


def table(**columns):
    return {name: np.asarray(values).tolist() for name, values in columns.items()}


def decay_of(values=MEASURED, t=TIMES, **source):
    return DECAY | {"observations": [{"data": table(t=t, u=values), **source}]}


LABELS, DOSES = ["B", "A", "C"], np.array([10.0, 40.0, 25.0])
HOURS = np.linspace(0.2, 3, 8)
# The experiments' rows alternate, as in a table that is sorted by time.
WHO, WHEN = np.tile(np.arange(3), 8), np.repeat(HOURS, 3)


def levels(k, *volumes):
    return decay(DOSES[WHO] / np.array(volumes)[WHO], k, WHEN)


LEVELS = levels(0.9, 5, 8, 11) + noise(0.03)


def study(labels=LABELS, **more):
    data = table(subject=np.array(labels)[WHO], mg=DOSES[WHO], t=WHEN, u=LEVELS)
    return DECAY | {
        "experiments": {"by": "subject", "constants": {"dose": "mg"}},
        "unknowns": {"k": {"initial": 0.5}, "V": {"initial": 3, "scale": "log", "each": True}},
        "conditions": {"t = 0": "u = dose/V"},
        "observations": [{"data": data}],
        **more,
    }


def fitted(config, *output, **options):
    run = pinnlm.solve(config, *output, threads=1, **options)
    assert run.result.converged, run.result.warnings
    return run


class Classical(NamedTuple):
    names: list[str]
    values: np.ndarray
    covariance: np.ndarray
    chi_square: float

    @property
    def errors(self):
        return np.sqrt(np.diag(self.covariance))

    def propagated(self, function):
        """Return a function of the unknowns, and its standard error, by complex steps."""
        moved = self.values + 1e-30j * np.eye(len(self.values))
        slopes = np.array([np.imag(function(*values)) / 1e-30 for values in moved])
        variance = np.einsum("i...,ij,j...->...", slopes, self.covariance, slopes)
        return function(*self.values), np.sqrt(variance)


def classical(misfits, start, is_scaled=False):
    """Fit by SciPy. Unless the misfits are scaled by their noise, their scatter stands for it.

    It ends within about √(ftol·measurements) standard errors of the optimum, far less than SHIFT.
    """
    found = least_squares(
        lambda values: misfits(*values),
        list(start.values()),
        "cs",
        x_scale="jac",
        xtol=1e-12,
        ftol=1e-12,
        gtol=1e-14,
    )
    variance = 1 if is_scaled else 2 * found.cost / (len(found.fun) - len(start))
    covariance = variance * np.linalg.inv(found.jac.T @ found.jac)
    return Classical(list(start), found.x, covariance, 2 * found.cost)


def classical_decay(values=MEASURED):
    return classical(lambda a, k: decay(a, k) - values, {"a": 2, "k": 1.3})


def assert_same_estimate(found, expected):
    """Hold (values, standard errors) to a fraction of the expected standard errors."""
    shifts = np.subtract(found, expected) / expected[1]
    assert shifts == pytest.approx(0, abs=SHIFT)


def assert_agrees(result, expected):
    found = [result.unknowns[name] for name in expected.names]
    pairs = [(estimate.value, estimate.standard_error) for estimate in found]
    assert_same_estimate(np.transpose(pairs), (expected.values, expected.errors))
