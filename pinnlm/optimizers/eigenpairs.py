"""The largest eigenvalues of an operator, by a block Krylov method.

SciPy's ARPACK starts from one vector, and so finds a repeated eigenvalue twice only by rounding.
A block finds each as often as it has vectors, and can start from the modes of a coarser solution.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pinnlm.support.arrays import Array

_DEPENDENT = 1e-13  # a vector that keeps less than this outside the basis adds nothing to it
_BLOCKS, _KEPT_BLOCKS = 10, 3  # of the basis at its largest, and after a restart
_PATIENCE = 8  # steps without a gain, after which rounding has been reached


class Eigenpairs(NamedTuple):
    values: Array  # complex, by falling size
    vectors: Array  # real, (values, size): those of a conjugate pair span its plane
    misses: Array  # each vector's residual, relative to its value


def largest(
    operator: Callable[[Array], Array],
    measure: Callable[[Array], Array],
    start: Array,
    tolerances: Array,
    most_steps: int = 100,
) -> Eigenpairs:
    """Return one pair for each tolerance. A vector's norm is that of `measure(vector)`."""
    count, pending = len(tolerances), list(start)
    basis, images = np.empty((2, 0, start.shape[1]))
    seen, seen_images = np.empty((2, 0, len(measure(start[0]))))
    least, idle = np.inf, 0
    for _ in range(most_steps):
        for vector in pending:
            measured, lengths = measure(vector), []
            for _ in range(2):
                lengths.append(np.linalg.norm(measured))
                vector = vector - (seen @ measured) @ basis
                measured = measure(vector)
            # If the second pass cancels much too, the rest is rounding, and not orthogonal (Kahan).
            if (left := np.linalg.norm(measured)) > max(_DEPENDENT * lengths[0], lengths[1] / 2):
                image = operator(vector / left)
                basis, seen = np.vstack([basis, vector / left]), np.vstack([seen, measured / left])
                images = np.vstack([images, image])
                seen_images = np.vstack([seen_images, measure(image)])
        if len(basis) < count or not np.isfinite(seen_images).all():
            return Eigenpairs(np.full(count, np.nan + 0j), start[:count], np.full(count, np.inf))
        values, mixes = np.linalg.eig(seen @ seen_images.T)
        order = np.argsort(-np.abs(values), kind="stable")
        values, mixes = values[order] + 0j, mixes[:, order].T
        real = np.where((values.imag < 0)[:, None], mixes.imag, mixes.real)
        real /= np.linalg.norm(real, axis=1, keepdims=True)
        unmet = real[:count] @ seen_images
        unmet -= (unmet @ seen.T) @ seen
        misses = np.linalg.norm(unmet, axis=1) / np.abs(values[:count])
        found = Eigenpairs(values[:count], real[:count] @ basis, misses)
        worst = (misses / tolerances).max()
        least, idle = (worst, 0) if worst < 0.8 * least else (least, idle + 1)
        if worst <= 1 or idle > _PATIENCE:
            break
        pending = list(real[:count][misses > tolerances] @ images)
        if len(basis) > _BLOCKS * max(count, 3):
            kept = np.linalg.qr(real[: _KEPT_BLOCKS * max(count, 3)].T)[0].T
            basis, images, seen, seen_images = (
                kept @ a for a in (basis, images, seen, seen_images)
            )
    return found
