"""Periodic evolution equations, by Fourier modes in space and exponential Runge-Kutta in time.

The stiff part, the terms with derivatives at their mean coefficients, is integrated exactly, as a
small matrix for each mode (Cox and Matthews' ETDRK4). Modes and steps double until they suffice.
"""

import numpy as np
from scipy.linalg import expm

from pinnlm.problem.problem import Problem
from pinnlm.references.evolution import Derivative, Evolution
from pinnlm.support.arrays import Array
from pinnlm.support.errors import InputError

NODES = 512
_TOLERANCE = 1e-8
_MOST_WORK = 64  # (nodes / 512) × (steps between outputs)


def solve(problem: Problem) -> tuple[tuple[Array, ...], Array]:
    evolution = Evolution(problem)
    if not evolution.periodic:
        raise InputError("needs a periodic space coordinate; try the solver finite_difference")
    nodes, substeps, previous = NODES, 1, None
    while nodes // NODES * substeps <= _MOST_WORK:
        values = integrate(evolution, nodes, substeps)
        size = np.linalg.norm(values)
        spectrum = np.abs(np.fft.rfft(values))
        if not np.isfinite(size):
            substeps, previous = 2 * substeps, None
        elif np.linalg.norm(spectrum[..., 2 * nodes // 5 :]) > _TOLERANCE * np.linalg.norm(
            spectrum
        ):
            nodes, previous = 2 * nodes, None
        elif previous is None or np.linalg.norm(values - previous) > 15 * _TOLERANCE * size:
            substeps, previous = 2 * substeps, values  # at fourth order, 1/15 of a change is left
        else:
            x = np.linspace(evolution.low, evolution.high, NODES, endpoint=False)
            return evolution.in_domain_order(x, values[..., :: nodes // NODES])
    raise InputError("did not converge: the solution blows up, or is too rough for Fourier modes")


def integrate(evolution: Evolution, nodes: int, substeps: int) -> Array:
    """Return the solution, (fields, times, nodes), with `substeps` steps between two times."""
    x = np.linspace(evolution.low, evolution.high, nodes, endpoint=False)
    wave = 2j * np.pi * np.arange(nodes // 2 + 1) / (evolution.high - evolution.low)
    symbols = wave ** np.arange(evolution.order + 1)[:, None]
    symbols[1::2, -1] = 0.0  # the last mode has no odd derivatives

    def derivatives(modes: Array) -> Derivative:
        table = np.fft.irfft(modes[:, None] * symbols, nodes)
        return lambda field, order: table[field, order]

    def times(matrix: Array, modes: Array) -> Array:
        return (matrix * modes).sum(axis=1)

    def rest(modes: Array, t: float) -> Array:
        return np.fft.rfft(evolution.rates(x, t, derivatives(modes))) - times(linear, modes)

    values = np.full((evolution.fields, len(evolution.times), nodes), np.nan)
    values[:, 0] = evolution.initial(x)
    u = np.fft.rfft(values[:, 0])
    linear = np.zeros((evolution.fields, *u.shape), dtype=complex)
    for row, field, order, slope in evolution.slopes(x, evolution.times[0], derivatives(u)):
        if order:
            linear[row, field] += slope.mean() * symbols[order]
    step = (evolution.times[1] - evolution.times[0]) / substeps
    with np.errstate(all="ignore"):
        half, half_phi, _, _ = _phi_functions(step / 2 * linear)
        full, phi1, phi2, phi3 = _phi_functions(step * linear)
        push = step / 2 * half_phi
        first = step * (phi1 - 3 * phi2 + 4 * phi3)
        middle, last = step * (2 * phi2 - 4 * phi3), step * (4 * phi3 - phi2)
        for output, start in enumerate(evolution.times[:-1], start=1):
            for t in start + step * np.arange(substeps):
                carried, at_u = times(half, u), rest(u, t)
                a = carried + times(push, at_u)
                at_a = rest(a, t + step / 2)
                at_b = rest(carried + times(push, at_a), t + step / 2)
                at_c = rest(times(half, a) + times(push, 2 * at_b - at_u), t + step)
                u = times(full, u) + times(first, at_u) + times(middle, at_a + at_b)
                u += times(last, at_c)
            if not np.isfinite(u).all():
                break
            values[:, output] = np.fft.irfft(u, nodes)
    return values


def _phi_functions(matrices: Array) -> list[Array]:
    """Return exp, φ₁, φ₂ and φ₃ of matrices (fields, fields, modes), by one larger exponential."""
    size, _, modes = matrices.shape
    augmented = np.tile(np.eye(4 * size, k=size, dtype=complex), (modes, 1, 1))
    augmented[:, :size, :size] = np.nan_to_num(matrices.transpose(2, 0, 1))
    top = expm(augmented)[:, :size].transpose(1, 2, 0)
    return [np.ascontiguousarray(block) for block in np.split(top, 4, axis=1)]
