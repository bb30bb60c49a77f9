"""No run is called converged with an error far above its estimate, and few good ones are doubted."""

import numpy as np
import pytest
from bounds import OPTIMISM, ROUNDING, UNSEEN
from manufactured import manufactured, slender, slender_part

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


def bent(part, tolerance, **more):
    """Return whether a slender part converged, its worst field's error, and the estimate."""
    config, points = slender(*part)
    try:
        run = pinnlm.solve(config | {"tolerance": tolerance} | more, threads=1)
    except pinnlm.InputError:
        return False, np.inf, np.inf
    misses, exact = (
        np.array([np.linalg.norm(run.evaluate(text.format(f, f.upper()), **points)) for f in config["fields"]])
        for text in ("{} - {}", "{1}")
    )  # fmt: skip
    yardsticks = np.where(exact > tolerance * exact.max(), exact, exact.max())
    return run.result.converged, (misses / yardsticks).max(), run.result.estimated_error


@pytest.mark.parametrize(
    "part", [("strip", 1000, 0.0), ("strip", 1000, 0.6), ("plate", 1000, 0.0), ("tube", 1000, 0.0)], ids=str
)  # fmt: skip
def test_a_slender_part_is_right(part):
    converged, error, estimate = bent(part, 1e-3)
    assert converged and error <= OPTIMISM * estimate + 1e3**2 * ROUNDING


@pytest.mark.accuracy
def test_sixty_slender_parts():
    parts = [slender_part(seed) for seed in range(60)]
    converged, error, estimate = np.array([bent(*own, optimizer={"max_seconds": 120}) for own in parts]).T  # fmt: skip
    converged, aspects = converged > 0, np.array([own[0][1] for own in parts])
    # The body force is itself rounded, and so slender a part gives way to that.
    misled = np.flatnonzero(converged & (error > OPTIMISM * estimate + aspects**2 * ROUNDING))
    declined = [parts[seed] for seed in np.flatnonzero(~converged)]
    print(f"\n{converged.sum()} converged, {len(misled)} misled; declined: {declined}", end=" ")
    assert misled.tolist() == [] and converged[aspects <= 1000].all()
