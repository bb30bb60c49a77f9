"""An eigenvalue problem A·u = λB·u on one partition.

Strong rows outnumber the weights, so the operator u → (A − σB)⁺B·u takes a least-squares solve. Its
largest eigenvalues, 1/(λ − σ), belong to the modes nearest to the shift σ. What the networks can't
resolve gives small ones, so no spurious mode comes before a real one.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pinnlm.expressions.functions import EIGENVALUE
from pinnlm.optimizers.eigenpairs import Eigenpairs, largest
from pinnlm.optimizers.interface import square
from pinnlm.patches.assembly.model import PatchModel
from pinnlm.patches.assembly.system import PatchSystem
from pinnlm.patches.policy import COSTS
from pinnlm.patches.space import Space
from pinnlm.solvers.policy import SPECTRA
from pinnlm.support.arrays import Array

_STEP = 1e6  # times the spectrum's scale: the step in λ that gives B without cancellation


class Pencil(ABC):
    """The operator u → (A − σB)⁻¹B·u, for either kind of rows."""

    model: PatchModel
    shift: float

    @abstractmethod
    def applied(self, vector: Array) -> Array: ...

    @abstractmethod
    def measure(self, vector: Array) -> Array: ...

    @abstractmethod
    def noise(self, number: int) -> Array: ...

    def nearest(
        self, tolerances: Array, start: Array | None = None, most_steps: int = 100
    ) -> Eigenpairs:
        """Find a mode for each tolerance, from the vectors in `start` or from random ones."""
        if start is None:
            start = np.array([self.applied(self.noise(k)) for k in range(len(tolerances))])
        pairs = largest(self.applied, self.measure, start, tolerances, most_steps)
        return pairs._replace(values=self.shift + 1 / pairs.values)


class StrongPencil(Pencil):
    def __init__(self, space: Space, model: PatchModel, shift: float, scale: float) -> None:
        self._meter, self.shift, self._step = space.meter, shift, _STEP * (scale + abs(shift))
        self.model, self.system = model, space.system(replace(model, eigenvalue=shift))
        self.solved = space.solved(self.system, np.zeros(model.size), 1.0)  # for its factor

    def residual(self, vector: Array, value: float) -> Array:
        return self.system.residual(vector, {EIGENVALUE.name: value})

    def measure(self, vector: Array) -> Array:
        return self.solved.norm.networks(vector).ravel()

    def applied(self, vector: Array) -> Array:
        return self._solved(vector)[0]

    def noise(self, number: int) -> Array:
        return self.solved.norm.pull(self.solved.norm.random(number))

    def _solved(self, vector: Array) -> tuple[Array, Array]:
        """Return the operator's image, and the residual that its least squares leave.

        Corrections make up for the rounding of the factor, which is large on cut patches.
        """
        local, solve = self.solved.minimum.local, self.solved.minimum.solve
        left = (local.push(vector) - self.residual(vector, self.shift + self._step)) / self._step
        if solve is None:
            return vector * np.nan, left * np.nan
        image, squares = np.zeros(len(vector)), [math.inf, square(left)]
        while len(squares) < 2 + SPECTRA.solves and squares[-1] < SPECTRA.gain * squares[-2]:
            step = solve(local.pull(left))
            image, left = image + step, left - local.push(step)
            squares.append(square(left))
            self._meter.work += COSTS.product * float(self.system.pattern.starts[-1])
        return image, left

    def unmet(self, vector: Array, value: float) -> Array:
        """Return a mode's residual on each patch, less what further iterations would remove."""
        return self.system.by_patch(self._solved(vector)[1] * (value - self.shift))


class Outlook(NamedTuple):
    """What the coefficients say of the spectrum."""

    direction: float  # 1 if the eigenvalues rise with their modes' frequencies, and −1 if they fall
    scale: float  # about the distance between the first ones
    floor: float  # along the direction: the least of the potential, and of what boundaries can bind
    layers: Array  # on each patch, the inverse width of a mode that a boundary can bind


def outlook(system: PatchSystem) -> Outlook:
    """Read it off the first term with λ in it: λ ≈ −(a/s)(ik)^(p − q) for a·∂^p + λs·∂^q."""
    zeros, width = np.zeros(system.model.size), float(system.model.problem.domain.width.max())
    direction, scale, floor, rates, stiffness = 0.0, 1.0, 0.0, np.zeros(system.model.patches), 0.0
    for group, rows, _ in system.term_values(zeros):
        inputs = rows.inputs(zeros)
        plain, shifted = (rows.seeds(inputs | {EIGENVALUE.name: at})[0] for at in (0.0, _STEP))
        for component, (_, indices) in rows.formulas.derivatives.items():
            orders, normals = indices.sum(axis=1), rows.points.normals
            for a, s in zip(
                plain[component], (shifted[component] - plain[component]) / _STEP, strict=True
            ):
                p, q = (int(orders[c.any(axis=1)].max(initial=-1)) for c in (a, s))
                along = normals.T @ indices.T if normals is not None and p == 1 else 1.0
                top, value = (a.T * along * (orders == p)).sum(axis=1), a[orders == 0].sum(axis=0)
                if group and p == 1:  # u_n = βu binds a mode of width 1/β
                    bound = np.nan_to_num(-value / top, posinf=0, neginf=0)
                    np.maximum.at(rates, rows.patches, bound)
                if direction or not 0 <= q < p:
                    continue
                mass = s[orders == q].sum(axis=0)
                ratios = (-top / mass * (-1.0) ** ((p - q) // 2))[(mass != 0) & (top != 0)]
                if len(ratios):
                    has_sign = group or (p - q) % 2 == 0
                    direction = float(np.sign(np.median(ratios))) if has_sign else 1.0
                    stiffness = float(np.median(np.abs(ratios)))
                    scale = stiffness / width ** (p - q)
                    floor = float((-direction * value / mass)[mass != 0].min()) if q == 0 else 0.0
    return Outlook(direction or 1.0, scale, floor - 16 * stiffness * rates.max() ** 2, rates)
