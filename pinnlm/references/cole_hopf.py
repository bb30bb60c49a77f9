"""Burgers' equation u_t + u u_x = ν u_xx, by the Cole-Hopf formula.

    u(x, t) = ∫ u₀(y) e^(−G) dy / ∫ e^(−G) dy,    G = (x − y)²/(4νt) + ∫ʸ u₀ / (2ν)

The integrals run over the whole line. Zero ends extend u₀ to it as an odd, periodic function.
"""

import math

import numpy as np

from pinnlm.problem.problem import Problem
from pinnlm.references.evolution import Evolution
from pinnlm.support.arrays import Array
from pinnlm.support.errors import InputError

NODES = 1001
_FINE = 32  # quadrature nodes are chosen from a grid this much finer than the output's
_MOST_NODES = 1e6  # quadrature nodes for one x, summed over the times


def solve(problem: Problem, tolerance: float = 1e-9) -> tuple[tuple[Array, ...], Array]:
    evolution = Evolution(problem)
    viscosity = _viscosity(evolution)
    x = np.linspace(evolution.low, evolution.high, NODES)
    spacing = (x[1] - x[0]) / _FINE
    initial, potential = _tabulate(evolution, spacing)
    speed = np.abs(initial).max() or 1.0
    steepest = np.abs(np.diff(initial)).max() / spacing
    centres = _FINE * np.arange(NODES)[:, None]
    # The potential gains this much in each period, if the mean of u₀ is not zero.
    period, gain = len(initial), potential[-1]
    spent = 0

    def integrate(t: float, stride: int, shift: int) -> Array:
        nonlocal spent
        reach = math.ceil((speed * t + 9 * math.sqrt(2 * viscosity * t)) / spacing / stride)
        spent += 2 * reach
        if spent > _MOST_NODES or reach > 5000:
            raise InputError(f"its quadrature can't resolve this problem at ν = {viscosity:g}")
        offsets = stride * np.arange(-reach, reach + 1) + shift
        turns, nodes = np.divmod(centres + offsets, period)
        exponent = (potential[nodes] + gain * turns) / (-2 * viscosity)
        exponent -= (offsets * spacing) ** 2 / (4 * viscosity * t)
        weights = np.exp(exponent - exponent.max(axis=1, keepdims=True))
        return (weights * initial[nodes]).sum(axis=1) / weights.sum(axis=1)

    values, stride = [evolution.initial(x)[0]], 0
    for position, t in enumerate(evolution.times[1:] - evolution.times[0]):
        # The trapezoid rule is exact to rounding once its step is below the peak's width.
        width = math.sqrt(2 * viscosity / (1 / t + steepest))
        if position < 10 or position % 25 == 0:
            stride = max(2, int(width / 1.5 / spacing))
            while (
                miss := np.abs(integrate(t, stride, 0) - integrate(t, stride, stride // 2)).max()
            ) > tolerance * speed and stride >= 4:
                stride //= 2
            if not miss <= 1000 * tolerance * speed:
                raise InputError("its quadrature does not converge; is the initial value smooth?")
        values.append(integrate(t, stride, 0))
    return evolution.in_domain_order(x, np.array([values]))


def _viscosity(evolution: Evolution) -> float:
    """Read ν off the equation, after checking on random states that it is Burgers'."""
    rng = np.random.default_rng(0)
    x, t = rng.uniform(evolution.low, evolution.high, 500), rng.choice(evolution.times, 500)
    state = rng.normal(size=(3, 500)) * 10.0 ** rng.integers(-3, 4, (3, 500))
    if evolution.fields == 1 and evolution.order == 2:
        viscosity = evolution.rates(x, t, lambda _, order: np.full(500, order // 2))[0, 0]
        parts = viscosity * state[2], -state[0] * state[1]
        miss = evolution.rates(x, t, lambda _, order: state[order])[0] - sum(parts)
        if viscosity > 0 and (np.abs(miss) <= 1e-12 * sum(map(np.abs, parts))).all():
            return float(viscosity)
    raise InputError("solves u_t + u*u_x = nu*u_xx with a constant nu > 0, and no other equation")


def _tabulate(evolution: Evolution, spacing: float) -> tuple[Array, Array]:
    """Return u₀ over one period of the fine grid, and ∫u₀ at those nodes and the period's end."""
    nodes = evolution.low + spacing * np.arange(_FINE * (NODES - 1) + 1)
    abscissae, weights = np.polynomial.legendre.leggauss(3)
    cells = evolution.initial(nodes[:-1, None] + spacing * (abscissae + 1) / 2)[0]
    areas = cells @ weights * spacing / 2
    initial = evolution.initial(nodes)[0]
    if not evolution.periodic:
        if np.abs(evolution.ends(evolution.times)).max() > 1e-12 * np.abs(initial).max():
            raise InputError("needs u = 0 at both ends, or a periodic coordinate")
        initial = np.concatenate([initial, -initial[-2::-1]])
        areas = np.concatenate([areas, -areas[::-1]])
    return initial[:-1], np.concatenate([[0.0], np.cumsum(areas, dtype=np.longdouble)]).astype(
        float
    )
