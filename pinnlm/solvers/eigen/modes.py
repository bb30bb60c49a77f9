"""The scheme of an eigenvalue problem: the modes on one partition, and their error."""

import math
from dataclasses import dataclass, replace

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
from pinnlm.solvers.eigen.pencil import Pencil
from pinnlm.solvers.eigen.shifts import Search
from pinnlm.solvers.policy import MODES_CONTROL, SPECTRA
from pinnlm.support.arrays import ROUNDING, Array
from pinnlm.verdict.error import Assessment


@dataclass
class Modes(Scheme):
    space: Space
    search: Search
    policy = MODES_CONTROL
    _richer: tuple[Round, Pencil] | None = None

    def solved(self, last: Round, partition: Partition | None, tolerance: float) -> Round:
        space, search, work, start = self.space, self.search, self.space.meter.work, None
        if partition is None:
            shift = search.first_shift(space, model := last.fields.model)
        else:
            model, start = self._moved(last, partition)
            shift = search.shift_for(last.eigenvalues.real)
        pencil = Pencil(space, model, shift, search.scale)
        expected = min(SPECTRA.loose, self.policy.calibration * min(last.indicator, 1.0) ** 1.5)
        accuracy = CHECKS.negligible * max(tolerance, expected)
        values, vectors, _ = search.modes(pencil, accuracy, start)
        wanted, model = vectors[: search.count], replace(model, eigenvalue=float(values[0].real))
        unmet = [pencil.unmet(*pair) for pair in zip(wanted, values.real, strict=False)]
        return Round(
            Fields(model, np.cos(np.arange(search.count) / search.count) @ wanted),
            bool(np.isfinite(values).all()),
            np.nan_to_num(np.linalg.norm(unmet, axis=0), nan=1e100),
            pencil.solved.sensitivities,
            pencil.solved.norm.importance,
            space.losses(space.system(model), vectors[0]),
            eigenvalues=values,
            modes=vectors,
            work=space.meter.work - work,
        )

    def _moved(self, last: Round, partition: Partition) -> tuple[PatchModel, Array]:
        """Return the modes on another partition, under sizes that suit their fields."""
        (model, mixture), own = last.fields, last.fields.model.sizes
        if len(own) > 1:
            own = sizes.measured(self.space.system(replace(model, eigenvalue=0.0)), mixture)
        moved = [Fields(model, mode).on(partition).resized(own / own.max()) for mode in last.modes]
        return moved[0].model, np.array([vector for _, vector in moved])

    def refined(self, last: Round, goal: float) -> Partition | None:
        return super().refined(last, goal) if last.is_solved else None

    def _enriched(self, judged: Round) -> Pencil:
        if self._richer is None or self._richer[0] is not judged:
            model, search = judged.fields.model, self.search
            partition = replace(model.partition, degrees=model.partition.degrees + MORE_DEGREES)
            model = replace(model, partition=partition)
            shift = search.shift_for(judged.eigenvalues.real)
            self._richer = judged, Pencil(self.space, model, shift, search.scale)
        return self._richer[1]

    def assessed(self, judged: Round, tolerance: float) -> Assessment:
        count, model, loss = self.search.count, judged.fields.model, float(judged.losses.sum())
        if not judged.is_solved:
            return Assessment(np.ones(len(model.sizes)), loss, 1.0, doubts=["No modes were found."])
        pencil, values = self._enriched(judged), judged.eigenvalues[:count]
        partition = pencil.system.model.partition
        start = np.array([model.embedded(mode, partition)[1] for mode in judged.modes])
        richer = self.search.modes(pencil, CHECKS.negligible * max(tolerance, 1e-13), start)
        error, distances = _difference(pencil, start, values, richer), np.abs(values - pencil.shift)
        doubts = singularities.doubts(self.space, judged.fields, 0 * judged.residuals)
        doubts += coverage.doubts(self.space.task.groups, coverage.missed(pencil.system))
        spread = np.ptp(judged.eigenvalues.real[count - 1 :])
        is_crowded = spread < 10 * SPECTRA.loose * distances.max()
        if (np.abs(values.imag) > SPECTRA.loose * distances).any():
            doubts.append("Some of the eigenvalues are complex, and only real ones can be found.")
        elif is_crowded and error > SPECTRA.crowded:
            doubts.append(
                "Some eigenvalues lie too close together, as seen from the first, to be told "
                "apart. Ask for fewer, and find the others with 'near'."
            )
        residual = np.linalg.norm(judged.importance[0] * pencil.unmet(start[0], values[0].real))
        errors = np.full(len(model.sizes), np.clip(np.nan_to_num(error, nan=1.0), ROUNDING, 1.0))
        return Assessment(errors, loss, float(residual), doubts=doubts)

    def missed(self, judged: Round, error: float) -> float | None:
        """Search from nothing at the higher degree, and return the value of a mode that is new."""
        search, pencil, model = self.search, self._enriched(judged), judged.fields.model
        values = np.sort(judged.eigenvalues.real[: search.count])
        anew = np.sort(search.modes(pencil, SPECTRA.loose).values.real[: search.count])
        if (
            np.abs(anew - values)
            > 10 * max(SPECTRA.loose, error) * np.abs(values - pencil.shift).max()
        ).any():
            return float(anew[0 if search.direction > 0 else -1])
        if model.size <= SPECTRA.searched:
            return search.lower_mode(self.space, model, judged.eigenvalues.real)
        return None


def _difference(pencil: Pencil, vectors: Array, values: Array, richer: Eigenpairs) -> float:
    """Return how far the worst eigenvalue, or its mode, may be from the true one."""
    seen = np.array(list(map(pencil.measure, richer.vectors)))
    error = richer.misses[: len(values)].max()
    if not np.isfinite(seen).all() or not np.isfinite(richer.values).all():
        return math.inf
    for vector, value in zip(vectors, values, strict=False):
        gaps = np.abs(richer.values - value) / max(abs(value), abs(value - pencil.shift))
        cluster, own = seen[gaps <= gaps.min() + SPECTRA.loose], pencil.measure(vector)
        apart = np.linalg.norm(own - np.linalg.lstsq(cluster.T, own)[0] @ cluster)
        error = max(error, SPECTRA.shortfall * max(gaps.min(), apart / np.linalg.norm(own)))
    return float(error)
