"""No run is called converged with an error far above its estimate, and few good ones are doubted."""

import numpy as np
import pytest
from bounds import OPTIMISM, UNSEEN
from manufactured import manufactured

import pinnlm


def outcome(seed):
    result = pinnlm.solve(manufactured(seed), threads=1).result
    return result.converged, result.error or np.inf, result.estimated_error


@pytest.mark.parametrize("seed", range(10))
def test_a_few_are_not_misled(seed):
    converged, error, estimate = outcome(seed)
    assert error <= OPTIMISM * estimate + UNSEEN if converged else error > 1e-4


@pytest.mark.accuracy
def test_three_hundred():
    converged, error, estimate = np.array([outcome(seed) for seed in range(300)]).T
    converged = converged > 0
    misled = np.flatnonzero(converged & (error > OPTIMISM * estimate + UNSEEN))
    ratios = (estimate / error)[converged & (error > UNSEEN)]
    sharp, trusted = np.mean(np.abs(np.log10(ratios)) <= 1), converged[error < 1e-4]
    print(
        f"\n{converged.sum()} converged, {len(misled)} misled; the estimate is within ten times in "
        f"{sharp:.1%} of {len(ratios)}; {trusted.mean():.1%} of {len(trusted)} good runs converged",
        end=" ",
    )
    assert misled.tolist() == [] and sharp >= 0.95 and trusted.mean() >= 0.95
