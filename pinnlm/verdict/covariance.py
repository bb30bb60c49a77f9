"""The covariance of a least-squares fit, for either kind of network.

With J the Jacobian by the unknowns, priors included, and Σ the rows' variances, it is

    (JᵀJ)⁻¹ JᵀΣJ (JᵀJ)⁻¹,

which is the usual σ²(JᵀJ)⁻¹ when all rows have one variance, and stays right when they don't.
"""

import numpy as np

from pinnlm.optimizers.trust_region import compressed
from pinnlm.support.arrays import Array
from pinnlm.verdict.policy import DETERMINACY, MISFITS


class Covariance:
    """`inverse` is F, whose FᵀF is (JᵀJ)⁻¹. `tangled` marks the columns that depend on others."""

    def __init__(self, jacobian: Array) -> None:
        rows, norms = _square(jacobian), np.maximum(np.linalg.norm(jacobian, axis=0), 1e-300)
        _, singular, right = np.linalg.svd(rows / norms)
        parts = np.abs(right[singular < DETERMINACY.alike]).max(axis=0, initial=0.0)
        self.tangled = parts > DETERMINACY.involved
        self.inverse = right / np.maximum(singular, 1e-15)[:, None] / norms

    def factor(self, weighted: Array, variances: Array) -> Array:
        """Return the F whose FᵀF is the covariance. `weighted` is √Σ·J, perhaps compressed."""
        _, deviations, axes = np.linalg.svd(_square(weighted) @ self.inverse.T)
        # No variance lies beyond those of the rows, but rounding along a free direction might.
        deviations = np.clip(deviations, np.sqrt(variances.min()), np.sqrt(variances.max()))
        return deviations[:, None] * axes @ self.inverse


def _square(rows: Array) -> Array:
    rows = compressed(rows)
    return np.pad(rows, [(0, rows.shape[1] - len(rows)), (0, 0)])


def estimated(
    squares: Array, counts: Array, leverages: Array, is_estimated: Array
) -> tuple[Array, float]:
    """Return each quantity's variance by its misfit, and the freedom of those that are used."""
    freedom = np.maximum(counts - leverages, 1.0)
    return squares / freedom, float(freedom[is_estimated].sum()) or np.inf


def profile(squares: Array, values: Array) -> Array | float:
    """Fit the noise's variance as a + b·value², so that relative noise is covered as well."""
    if len(values) < MISFITS.profile_values:
        return 1.0
    level, power = squares / squares.mean() - 1, values**2 / np.mean(values**2) - 1
    share = (power @ level) / (power @ power)
    return 1 + min(share, 1.0) * power if share > 0 else 1.0
