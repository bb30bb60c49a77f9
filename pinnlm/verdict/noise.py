"""How the data's noise moves a fit whose observations are rows among the equations' own.

Split the Jacobian into the weights' columns A and the unknowns' columns B. What the weights can't
absorb of a change in the unknowns is C = B − A(AᵀA)⁻¹AᵀB. With Σ the rows' variances,

    covariance = (CᵀC)⁻¹ CᵀΣC (CᵀC)⁻¹,

which is the usual σ²(CᵀC)⁻¹ when all rows have one variance, and stays right when they don't.
"""

import numpy as np

from pinnlm.support.arrays import Array
from pinnlm.verdict.evidence import Rows, Scatter, Terms

_PROFILE_VALUES = 100  # fewer observations can't show how the noise grows with the value
_DRAWS = 32  # of the noise; they give a standard deviation to about a tenth
_ALIKE = 1e-4  # unknowns whose effects differ by less than this fraction can't be told apart
_INVOLVED = 0.05  # an unknown's least part in a combination that is not determined


def scatter(task: Terms, system: Rows, parameters: Array) -> Scatter | None:
    """Return nothing if the system can't be factored."""
    columns, absorbed = system.eliminate_weights(parameters, task.is_data)
    if not np.isfinite(columns).all():
        return None
    left, inverse, tangled = decomposed(columns)
    absorbed += np.bincount(system.row_terms, np.square(left).sum(axis=1))
    variances, freedom = _row_variances(task, system, parameters, absorbed)
    factor = np.linalg.qr(np.sqrt(variances)[:, None] * left, mode="r") @ inverse
    responses = _responses(task, system, parameters, variances, left)
    return Scatter(factor, tangled, freedom, [responses], absorbed[task.is_data])


def decomposed(columns: Array) -> tuple[Array, Array, Array]:
    """Return U and F, where C·Fᵀ = U is orthonormal; and which columns depend on others."""
    norms = np.maximum(np.linalg.norm(columns, axis=0), 1e-300)
    left, singular, right = np.linalg.svd(columns / norms, full_matrices=False)
    tangled = np.abs(right[singular < _ALIKE]).max(axis=0, initial=0.0) > _INVOLVED
    return left, right / np.maximum(singular, 1e-15)[:, None] / norms, tangled


def _row_variances(
    task: Terms, system: Rows, parameters: Array, absorbed: Array
) -> tuple[Array, float]:
    """Return each row's variance, and the degrees of freedom of those that were estimated."""
    squares, sigmas = system.residual(parameters) ** 2, task.sigmas
    counts = np.bincount(system.row_terms)
    freedom = np.maximum(counts - absorbed, 1.0)
    by_term = np.where(
        np.isnan(sigmas),
        np.bincount(system.row_terms, squares) / freedom,
        (sigmas * system.weights) ** 2 / counts,
    )
    variances = by_term[system.row_terms]
    estimated = task.is_data & np.isnan(sigmas)
    for term in np.flatnonzero(estimated).tolist():
        rows = system.rows_of(term)
        variances[rows] *= profile(squares[rows], task.measured(term)[1])
    return variances, float(freedom[estimated].sum()) or np.inf


def profile(squares: Array, values: Array) -> Array | float:
    """Fit the noise's variance as a + b·value², so that relative noise is covered as well."""
    if len(values) < _PROFILE_VALUES:
        return 1.0
    level, power = squares / squares.mean() - 1, values**2 / np.mean(values**2) - 1
    share = (power @ level) / (power @ power)
    return 1 + min(share, 1.0) * power if share > 0 else 1.0


def _responses(
    task: Terms, system: Rows, parameters: Array, variances: Array, leading: Array
) -> Array:
    """The `leading` patterns of noise, (rows, unknowns), move the unknowns, and are taken exactly.

    The rest is drawn with random signs, each observation in one draw, which is exact for few.
    """
    rows, rng = np.flatnonzero(task.is_data[system.row_terms]), np.random.default_rng(0)
    deviations, count = np.sqrt(variances[rows]), min(_DRAWS, len(rows))
    basis = np.linalg.qr(deviations[:, None] * leading[rows])[0].T
    draws = np.eye(count)[:, rng.permutation(len(rows)) % count] * rng.choice([-1, 1], len(rows))
    residuals = np.zeros((len(basis) + count, len(variances)))
    residuals[:, rows] = deviations * np.vstack([basis, draws - draws @ basis.T @ basis])
    return system.steps_for(parameters, residuals)
