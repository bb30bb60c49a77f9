"""How the data's noise moves a fit whose observations are rows among the equations' own.

Split the Jacobian into the weights' columns A and the unknowns' columns B. The Jacobian that counts
is what the weights can't absorb of a change in the unknowns: C = B − A(AᵀA)⁻¹AᵀB.
"""

import numpy as np

from pinnlm.neural.assembly.system import System
from pinnlm.neural.training.policy import OWN_CHECK
from pinnlm.problem.task import Task
from pinnlm.support.arrays import Array
from pinnlm.verdict.covariance import Covariance, estimated, profile
from pinnlm.verdict.evidence import Scatter


def scatter(task: Task, system: System, parameters: Array) -> Scatter | None:
    """Return nothing if the system can't be factored."""
    columns, absorbed = system.eliminate_weights(parameters, task.is_data)
    if not np.isfinite(columns).all():
        return None
    covariance = Covariance(columns)
    left = columns @ covariance.inverse.T
    absorbed += np.bincount(system.row_terms, np.square(left).sum(axis=1))
    variances, freedom = _row_variances(task, system, parameters, absorbed)
    factor = covariance.factor(np.sqrt(variances)[:, None] * columns, variances)
    responses = _responses(task, system, parameters, variances, left)
    return Scatter(factor, covariance.tangled, freedom, [responses], absorbed[task.is_data])


def _row_variances(
    task: Task, system: System, parameters: Array, absorbed: Array
) -> tuple[Array, float]:
    """Return each row's variance, and the degrees of freedom of those that were estimated."""
    squares, sigmas = system.residual(parameters) ** 2, task.sigmas
    counts, is_estimated = np.bincount(system.row_terms), task.is_data & np.isnan(sigmas)
    found, freedom = estimated(
        np.bincount(system.row_terms, squares), counts, absorbed, is_estimated
    )
    by_term = np.where(np.isnan(sigmas), found, (sigmas * system.weights) ** 2 / counts)
    variances = by_term[system.row_terms]
    for term in np.flatnonzero(is_estimated).tolist():
        rows = system.rows_of(term)
        variances[rows] *= profile(squares[rows], task.measured(term)[1])
    return variances, freedom


def _responses(
    task: Task, system: System, parameters: Array, variances: Array, leading: Array
) -> Array:
    """The `leading` patterns of noise, (rows, unknowns), move the unknowns, and are taken exactly.

    The rest is drawn with random signs, each observation in one draw, which is exact for few.
    """
    rows, rng = np.flatnonzero(task.is_data[system.row_terms]), np.random.default_rng(0)
    deviations, count = np.sqrt(variances[rows]), min(OWN_CHECK.draws, len(rows))
    basis = np.linalg.qr(deviations[:, None] * leading[rows])[0].T
    draws = np.eye(count)[:, rng.permutation(len(rows)) % count] * rng.choice([-1, 1], len(rows))
    residuals = np.zeros((len(basis) + count, len(variances)))
    residuals[:, rows] = deviations * np.vstack([basis, draws - draws @ basis.T @ basis])
    return system.steps_for(parameters, residuals)
