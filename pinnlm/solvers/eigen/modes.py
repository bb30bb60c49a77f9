"""The scheme of an eigenvalue problem: the modes on one partition, and their error."""

import math
from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import partial
from typing import Generic, TypeVar

import numpy as np

from pinnlm.geometry.partition import Partition
from pinnlm.optimizers.eigenpairs import Eigenpairs
from pinnlm.patches import coverage, singularities, sizes
from pinnlm.patches.assembly.model import PatchModel
from pinnlm.patches.enrichment import MORE_DEGREES
from pinnlm.patches.least_squares import Fields
from pinnlm.patches.policy import CHECKS
from pinnlm.patches.space import Space
from pinnlm.solvers.adaptive import Round, Scheme
from pinnlm.solvers.eigen.pencil import Pencil, StrongPencil
from pinnlm.solvers.eigen.shifts import Search
from pinnlm.solvers.policy import MODES_CONTROL, SPECTRA
from pinnlm.support.arrays import ROUNDING, Array
from pinnlm.verdict.error import Assessment

Kind = TypeVar("Kind", bound=Pencil)


@dataclass
class Modes(Scheme, Generic[Kind]):
    """The search and its checks, for either kind of rows."""

    space: Space
    search: Search
    tolerance: float
    is_weak = False
    _kept: tuple[Round, tuple[Kind, Array]] | None = None

    @abstractmethod
    def _pencil(self, model: PatchModel, shift: float) -> Kind: ...

    @abstractmethod
    def _moved(self, last: Round, partition: Partition | None) -> tuple[Kind, Array]:
        """Return the pencil and the last modes: on a partition, or else at the check's degree."""

    @abstractmethod
    def _round(self, pencil: Kind, values: Array, vectors: Array) -> Round: ...

    @abstractmethod
    def _compared(self, judged: Round, other: Eigenpairs) -> tuple[float, float, list[str]]:
        """Return the error, the residual and any doubts, given the modes of the check."""

    def solved(self, last: Round, partition: Partition | None, tolerance: float) -> Round:
        space, search, work, start = self.space, self.search, self.space.meter.work, None
        if partition is None:
            pencil_at = partial(self._pencil, last.fields.model)
            pencil = pencil_at(search.first_shift(pencil_at))
        else:
            pencil, start = self._moved(last, partition)
        expected = min(SPECTRA.loose, self.policy.calibration * min(last.indicator, 1.0) ** 1.5)
        accuracy = CHECKS.negligible * max(tolerance, expected)
        found = self._round(pencil, *search.modes(pencil, accuracy, start)[:2])
        return replace(found, work=space.meter.work - work)

    def _mixed(self, model: PatchModel, values: Array, modes: Array) -> Fields:
        count, model = self.search.count, replace(model, eigenvalue=float(values[0].real))
        return Fields(model, np.cos(np.arange(count) / count) @ modes[:count])

    def refined(self, last: Round, goal: float) -> Partition | None:
        return super().refined(last, goal) if last.is_solved else None

    def losses(self, guess: Fields, tolerance: float) -> Array:
        return np.zeros(len(self.space.task.terms))  # the guess is zero, which meets all terms

    def _check(self, judged: Round) -> tuple[Kind, Array]:
        if self._kept is None or self._kept[0] is not judged:
            self._kept = judged, self._moved(judged, None)
        return self._kept[1]

    def assessed(self, judged: Round, tolerance: float) -> Assessment:
        count, model, loss = self.search.count, judged.fields.model, float(judged.losses.sum())
        if not judged.is_solved:
            return Assessment(np.ones(len(model.sizes)), loss, 1.0, doubts=["No modes were found."])
        (pencil, start), values = self._check(judged), judged.eigenvalues[:count]
        other = self.search.modes(pencil, CHECKS.negligible * max(tolerance, 1e-13), start)
        error, residual, doubts = self._compared(judged, other)
        given = judged.fields, 0 * judged.residuals, self.is_weak
        doubts = singularities.doubts(self.space, *given) + doubts
        spread, distances = np.ptp(judged.eigenvalues.real[count - 1 :]), abs(values - pencil.shift)
        is_crowded = spread < 10 * SPECTRA.loose * distances.max()
        if (np.abs(values.imag) > SPECTRA.loose * distances).any():
            doubts.append("Some of the eigenvalues are complex, and only real ones can be found.")
        elif is_crowded and error > (tolerance if self.is_weak else SPECTRA.crowded):
            doubts.append(
                "Some eigenvalues lie too close together, as seen from the first, to be told "
                "apart. Ask for fewer, and find the others with 'near'."
            )
        errors = np.full(len(model.sizes), np.clip(np.nan_to_num(error, nan=1.0), ROUNDING, 1.0))
        return Assessment(errors, loss, residual, doubts=doubts)

    def missed(self, judged: Round, error: float) -> float | None:
        """Search from nothing at the check's degree, and return the value of a mode that is new."""
        search, pencil = self.search, self._check(judged)[0]
        model = min(judged.fields.model, pencil.model, key=lambda own: own.size)
        values = np.sort(judged.eigenvalues.real[: search.count])
        anew = np.sort(search.modes(pencil, SPECTRA.loose).values.real[: search.count])
        if (
            np.abs(anew - values)
            > 10 * max(SPECTRA.loose, error) * np.abs(values - pencil.shift).max()
        ).any():
            return float(anew[0 if search.direction > 0 else -1])
        if model.size <= SPECTRA.searched:
            return search.lower_mode(partial(self._pencil, model), judged.eigenvalues.real)
        return None


class StrongModes(Modes[StrongPencil]):
    policy = MODES_CONTROL

    def _pencil(self, model: PatchModel, shift: float) -> StrongPencil:
        return StrongPencil(self.space, model, shift, self.search.scale)

    def _moved(self, last: Round, partition: Partition | None) -> tuple[StrongPencil, Array]:
        (model, mixture), own = last.fields, last.fields.model.sizes
        if partition is None:
            richer = replace(model.partition, degrees=model.partition.degrees + MORE_DEGREES)
            moved = [Fields(*model.embedded(mode, richer)) for mode in last.modes]
        else:
            if len(own) > 1:
                own = sizes.measured(self.space.system(replace(model, eigenvalue=0.0)), mixture)
            moved = [Fields(model, v).on(partition).resized(own / own.max()) for v in last.modes]
        pencil = self._pencil(moved[0].model, self.search.shift_for(last.eigenvalues.real))
        return pencil, np.array([vector for _, vector in moved])

    def _round(self, pencil: StrongPencil, values: Array, vectors: Array) -> Round:
        wanted, fields = vectors[: self.search.count], self._mixed(pencil.model, values, vectors)
        unmet = [pencil.unmet(*pair) for pair in zip(wanted, values.real, strict=False)]
        return Round(
            fields,
            bool(np.isfinite(values).all()),
            np.nan_to_num(np.linalg.norm(unmet, axis=0), nan=1e100),
            pencil.solved.sensitivities,
            pencil.solved.norm.importance,
            self.space.losses(self.space.system(fields.model), vectors[0]),
            eigenvalues=values,
            modes=vectors,
        )

    def _compared(self, judged: Round, other: Eigenpairs) -> tuple[float, float, list[str]]:
        (pencil, start), values = self._check(judged), judged.eigenvalues[: self.search.count]
        own, seen = (np.array(list(map(pencil.measure, v))) for v in (start, other.vectors))
        apart = difference(values, own, other._replace(vectors=seen), pencil.shift, SPECTRA.loose)
        residual = np.linalg.norm(judged.importance[0] * pencil.unmet(start[0], values[0].real))
        doubts = coverage.doubts(self.space.task.groups, coverage.missed(pencil.system))
        error = max(other.misses[: len(values)].max(), SPECTRA.shortfall * apart)
        return error, float(residual), doubts


def difference(values: Array, modes: Array, other: Eigenpairs, shift: float, alike: float) -> float:
    """Return how far the worst eigenvalue, or its mode, is from the other solution's.

    All vectors are measured. Eigenvalues whose gaps are within `alike` may share their modes.
    """
    if not np.isfinite(other.vectors).all() or not np.isfinite(other.values).all():
        return math.inf
    worst = 0.0
    for own, value in zip(modes, values, strict=False):
        gaps = np.abs(other.values - value) / max(abs(value), abs(value - shift))
        cluster = other.vectors[gaps <= gaps.min() + alike]
        apart = np.linalg.norm(own - np.linalg.lstsq(cluster.T, own)[0] @ cluster)
        worst = max(worst, gaps.min(), float(apart / np.linalg.norm(own)))
    return float(worst)
