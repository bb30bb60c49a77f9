"""An eigenvalue problem: solve for its modes, and once more if a second search finds others."""

import math
from dataclasses import dataclass, replace

import numpy as np

from pinnlm.evaluation.reader import Reader
from pinnlm.geometry.places import Points
from pinnlm.patches.assembly import collocation
from pinnlm.patches.least_squares import Fields
from pinnlm.patches.space import Space
from pinnlm.patches.weak.solved import values_of, weak_system
from pinnlm.solvers.adaptive import Solution, Target, solve
from pinnlm.solvers.eigen.modes import StrongModes
from pinnlm.solvers.eigen.pencil import outlook
from pinnlm.solvers.eigen.shifts import Search
from pinnlm.solvers.eigen.weak_modes import WeakModes
from pinnlm.solvers.policy import SPECTRA
from pinnlm.solvers.solver import Solver, Status
from pinnlm.support.arrays import Array
from pinnlm.support.stops import Stop
from pinnlm.verdict.error import Assessment

_MISSED = "A second search found other modes, so some may be missing; try 'near'."


@dataclass
class Eigensolver(Solver):
    search: Search
    solution: Solution
    searched: Assessment | None = None  # the last round's, once the second search has been made
    is_anew: bool = False  # whether the solve has started over
    is_weak: bool = False

    @classmethod
    def start(cls, space: Space, target: Target, is_weak: bool = False) -> "Eigensolver":
        layout = space.weak_layout if is_weak else space.layout
        partition, asked = layout.first(), space.task.config.eigenvalues
        assert asked
        while True:
            model = replace(space.blank(partition).model, eigenvalue=0.0)
            sampled = replace(partition, degrees=np.minimum(partition.degrees, SPECTRA.sampled))
            system = space.system(replace(model, partition=sampled) if is_weak else model)
            direction, scale, floor, layers = outlook(system)
            wide = partition.width * layers[:, None] > SPECTRA.layer_widths
            wide |= model.size < 4 * (asked.count + 1)  # a mode takes a few weights
            finer = layout.halved(partition, wide) if wide.any() else None
            if finer is None or not space.has_room(finer, is_weak):
                break
            partition = finer
        near = None if asked.near is None else space.problem.scope.constant(asked.near)
        guess = Fields(model, np.zeros(model.size))
        if is_weak and len(model.sizes) > 1:  # a slender solid is far softer in bending
            mesh = weak_system(space, guess, target.tolerance).mesh
            spread = mesh.surface.weights[mesh.outer].sum() * space.domain.width.max()
            scale /= max(1.0, spread / (2 * mesh.volumes.sum())) ** 2
        search = Search(asked.count, direction, scale, floor, near, is_close=is_weak)
        scheme = (WeakModes if is_weak else StrongModes)(space, search, target.tolerance)
        return cls(space, target, search, scheme.start(guess), is_weak=is_weak)

    def _scheme(self) -> WeakModes | StrongModes:
        kind = WeakModes if self.is_weak else StrongModes
        return kind(self.space, self.search, self.target.tolerance)

    def advance(self) -> Solver:
        scheme, search = self._scheme(), self.search
        self.solution, self.searched = solve(scheme, self.solution, self.target, rounds=1), None
        if self.stop() is Stop.SETTLED:
            self.searched, missed = self._searched(scheme)
            if missed is not None and not self.is_anew:
                self.search = replace(search, floor=min(search.floor, search.direction * missed))
                self.solution = Solution(self.solution.last, self.solution.calibration)
                self.is_anew = True
        return self

    def _searched(self, scheme: WeakModes | StrongModes) -> tuple[Assessment, float | None]:
        found, kept = self.solution.assessment(scheme, self.target), self.solution.kept
        missed = scheme.missed(kept, found.error) if kept.is_solved else None
        return replace(found, doubts=found.doubts + [_MISSED] * (missed is not None)), missed

    def stop(self) -> Stop | None:
        return self.solution.stop(self._scheme(), self.target)

    def status(self) -> Status:
        return Status.of(self._scheme(), self.solution, self.target.tolerance)

    def assessment(self) -> Assessment:
        return self.searched or self._searched(self._scheme())[0]

    def fields(self) -> tuple[Fields, ...]:
        """Return the first mode, on a model that holds all. Each has ∫u² = 1 and a positive peak,
        and those of a repeated eigenvalue are orthogonal."""
        kept, space, search = self.solution.kept, self.space, self.search
        if not kept.is_solved:
            return (kept.fields,)
        order = np.argsort(search.direction * kept.eigenvalues.real[: search.count], kind="stable")
        model, values, vectors = kept.fields.model, kept.eigenvalues.real[order], kept.modes[order]
        sizes = np.maximum(np.abs(values), search.scale)  # against which their errors are measured
        if self.is_weak:
            mesh = weak_system(space, kept.fields, self.target.tolerance).mesh
            points = Points(mesh.interior.points)
        else:
            points = collocation.interior(space.domain, model.partition)[0].points
            sizes[:] = sizes.max()
        resolution = 1e-12 + min(self.solution.calibration * kept.indicator, SPECTRA.loose)

        def square(vector: Array) -> float:
            if self.is_weak:
                return np.sum(values_of(Fields(model, vector), mesh) ** 2 @ mesh.interior.weights)
            reader = Reader(space.problem, (model, vector, space.team))
            return float(reader.values(space.problem.squared_norm, points[:1])[0, 0])

        for k, vector in enumerate(vectors):
            for twin in vectors[:k][np.abs(values[:k] - values[k]) <= resolution * sizes[k]]:
                vector -= (square(vector + twin) - square(vector - twin)) / 4 * twin
            fields = model.evaluate(space.field_formulas, points, vector, space.team).ravel()
            vector *= np.sign(fields[np.argmax(np.abs(fields))]) / math.sqrt(square(vector))
        model = replace(model, eigenvalue=float(values[0]), modes=(values, vectors))
        return (Fields(model, vectors[0]),)
