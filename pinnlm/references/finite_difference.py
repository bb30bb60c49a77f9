"""Evolution equations with given end values: central differences in space, Radau IIA in time."""

import numpy as np
from scipy import sparse
from scipy.integrate import Radau

from pinnlm.problem.problem import Problem
from pinnlm.references.evolution import Derivative, Evolution
from pinnlm.support.arrays import Array
from pinnlm.support.errors import InputError

OUTPUT_CELLS = 1000
_STENCILS = np.array([[0, 1, 0], [-0.5, 0, 0.5], [1, -2, 1]])
_MOST_STEPS = 3000


def solve(problem: Problem, cells: int = 10_000) -> tuple[tuple[Array, ...], Array]:
    """On [−1, 1], the default number of cells gives the paper's Δx = 2e-4."""
    evolution = Evolution(problem)
    if evolution.periodic or evolution.order != 2:
        raise InputError("needs an equation of second order in space, with a value at each end")
    x, spacing = np.linspace(evolution.low, evolution.high, cells + 1, retstep=True)
    inner, fields, stride = x[1:-1], evolution.fields, max(1, cells // OUTPUT_CELLS)

    def with_ends(t: float, state: Array) -> Array:
        low, high = evolution.ends(t)
        return np.column_stack([low, state.reshape(fields, -1), high])

    def derivatives(t: float, state: Array) -> Derivative:
        u = with_ends(t, state)
        slopes = np.diff(u) / spacing
        table = u[:, 1:-1], (slopes[:, 1:] + slopes[:, :-1]) / 2, np.diff(slopes) / spacing
        return lambda field, order: table[order][field]

    def jacobian(t: float, state: Array) -> sparse.csc_matrix:
        blocks = [[sparse.csr_matrix((cells - 1, cells - 1))] * fields for _ in range(fields)]
        for row, field, order, slope in evolution.slopes(inner, t, derivatives(t, state)):
            stencil = sparse.diags(_STENCILS[order], [-1, 0, 1], shape=(cells - 1, cells - 1))
            blocks[row][field] = blocks[row][field] + sparse.diags(slope / spacing**order) @ stencil
        return sparse.bmat(blocks, format="csc")

    times, initial = evolution.times, evolution.initial(x)
    size = max(np.abs(initial).max(), np.abs(evolution.ends(times)).max())
    size = size or np.ptp(times) * np.abs(evolution.rates(x, times[-1], lambda *_: 0 * x)).max()
    values = [initial[:, ::stride]]
    try:
        with np.errstate(all="ignore"):
            stepper = Radau(
                lambda t, state: evolution.rates(inner, t, derivatives(t, state)).ravel(),
                times[0],
                initial[:, 1:-1].ravel(),
                times[-1],
                jac=jacobian,
                rtol=1e-9,
                atol=1e-10 * (size or 1.0),
                max_step=np.ptp(times) / 100,
            )
            for _ in range(_MOST_STEPS):
                if stepper.step() is not None:
                    break
                between = stepper.dense_output()
                due = times[len(values) : np.searchsorted(times, stepper.t, side="right")]
                values += [with_ends(t, between(t))[:, ::stride].copy() for t in due]
                if len(values) == len(times):
                    return evolution.in_domain_order(x[::stride], np.stack(values, axis=1))
    except (RuntimeError, ValueError):  # a singular or non-finite Jacobian
        pass
    raise InputError(f"failed at t = {times[len(values) - 1]:g}: the solution blows up or is rough")
