"""The race's solvers that are run anew for each accuracy: patches, and the classical methods."""

from functools import partial

import numpy as np
from scipy import fft
from scipy.integrate import odeint
from sympy.core.cache import clear_cache

import pinnlm
from benchmarks.common import stated
from benchmarks.peers import VISCOSITY
from benchmarks.stopwatch import Stopwatch
from pinnlm.references import finite_difference
from pinnlm.support.arrays import Array

TOLERANCES = (2e-4, 1e-6, 1e-9, 1e-10)
# Each is about the cheapest setting that meets one of the goals.
_SECOND_ORDER_CELLS = (2000, 3000, 36_000)
_EIGHTH_ORDER = ((600, 1e-5), (1500, 1e-7), (3600, 3e-11))  # cells, and LSODA's tolerance
_FOURIER = ((480, 100), (900, 300), (1440, 1800))  # nodes, and steps
_SLOPE = np.array([-1 / 280, 4 / 105, -1 / 5, 4 / 5, 0, -4 / 5, 1 / 5, -4 / 105, 1 / 280])
_BEND = np.array([-1 / 560, 8 / 315, -1 / 5, 8 / 5, -205 / 72, 8 / 5, -1 / 5, 8 / 315, -1 / 560])
_FINE = 16_000  # a multiple of the scoring grid's 1000 cells, above any of these grids


def patches(watch: Stopwatch, seed: int) -> None:
    """The whole `pinnlm.solve`, with parsing and the verdict."""
    pinnlm.solve(stated("burgers", tolerance=1e-2))
    for tolerance in TOLERANCES:
        config = stated("burgers", tolerance=tolerance)
        clear_cache()
        watch.start()
        run = pinnlm.solve(config)
        watch.record_weights(run.model, run.parameters)


def second_order(watch: Stopwatch, seed: int) -> None:
    """pinnlm's own reference solver, which takes any equation."""
    for cells in _SECOND_ORDER_CELLS:
        watch.start()
        values = finite_difference.solve(watch.problem, cells)[1]
        watch.record(values[0, :, ::20].ravel)


def eighth_order(watch: Stopwatch, seed: int) -> None:
    for cells, tolerance in _EIGHTH_ORDER:
        watch.start()
        inner = _central(cells, tolerance, watch.times)
        watch.record(partial(_on_scoring_grid, np.pad(inner, ((0, 0), (1, 0)))))


def fourier(watch: Stopwatch, seed: int) -> None:
    for nodes, steps in _FOURIER:
        watch.start()
        values = _exponential(nodes, steps, watch.times)
        watch.record(partial(_on_scoring_grid, values))


def _central(cells: int, tolerance: float, times: Array) -> Array:
    """Central differences, odd about both ends, and LSODA with a banded Jacobian."""
    x, spacing = np.linspace(-1, 1, cells + 1, retstep=True)
    slope, bend = _SLOPE / (2 * spacing), VISCOSITY * _BEND / spacing**2

    def rate(u: Array, _: float) -> Array:
        wide = np.concatenate([-u[2::-1], [0.0], u, [0.0], -u[:-4:-1]])
        return np.convolve(wide, bend, "valid") - np.convolve(wide * wide, slope, "valid")

    first = -np.sin(np.pi * x[1:-1])
    return odeint(rate, first, times, ml=4, mu=4, rtol=tolerance, atol=tolerance, mxstep=10**5)


def _exponential(nodes: int, steps: int, times: Array) -> Array:
    """Fourier modes and Cox and Matthews' ETDRK4, with Kassam and Trefethen's contour means."""
    waves, step = np.pi * np.arange(nodes // 2 + 1), times[-1] / steps
    decay = -VISCOSITY * step * waves**2
    z = decay[:, None] + np.exp(1j * np.pi * (np.arange(16) + 0.5) / 16)
    grown, full, half = np.exp(z), np.exp(decay), np.exp(decay / 2)
    push, first, middle, last = (
        -0.5j * waves * step * on_circle.mean(axis=1).real  # with the derivative of −u²/2
        for on_circle in (
            (np.exp(z / 2) - 1) / z,
            (grown * (4 - 3 * z + z**2) - 4 - z) / z**3,
            2 * (grown * (z - 2) + 2 + z) / z**3,
            (grown * (4 - z) - 4 - 3 * z - z**2) / z**3,
        )
    )

    def square(modes: Array) -> Array:
        return fft.rfft(fft.irfft(modes) ** 2)

    kept = [u := fft.rfft(-np.sin(np.pi * np.linspace(-1, 1, nodes, endpoint=False)))]
    for _ in times[1:]:
        for _ in range(steps // (len(times) - 1)):
            carried, at_u = half * u, square(u)
            at_a = square(a := carried + push * at_u)
            at_b = square(carried + push * at_a)
            at_c = square(half * a + push * (2 * at_b - at_u))
            u = full * u + first * at_u + middle * (at_a + at_b) + last * at_c
        kept.append(u)
    return fft.irfft(kept)


def _on_scoring_grid(values: Array) -> Array:
    """Interpolate one period, (times, nodes), by its Fourier series."""
    fine = fft.irfft(fft.rfft(values, norm="forward"), _FINE, norm="forward")
    return np.pad(fine[:, :: _FINE // 1000], ((0, 0), (0, 1)), "wrap").T.ravel()
