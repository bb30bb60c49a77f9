"""An eigenvalue problem: solve for its modes, and once more if a second search finds others."""

import math
from dataclasses import dataclass, replace

import numpy as np

from pinnlm.evaluation.reader import Reader
from pinnlm.patches.assembly import collocation
from pinnlm.patches.least_squares import Fields
from pinnlm.patches.space import Space
from pinnlm.solvers.adaptive import Solution, Target, solve
from pinnlm.solvers.eigen.modes import Modes
from pinnlm.solvers.eigen.pencil import outlook
from pinnlm.solvers.eigen.shifts import Search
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

    @classmethod
    def start(cls, space: Space, target: Target) -> "Eigensolver":
        partition, asked = space.layout.first(), space.task.config.eigenvalues
        assert asked
        while True:
            model = replace(space.blank(partition).model, eigenvalue=0.0)
            direction, scale, floor, layers = outlook(space.system(model))
            wide = partition.width * layers[:, None] > SPECTRA.layer_widths
            wide |= model.size < 4 * (asked.count + 1)  # a mode takes a few weights
            if not (wide.any() and space.has_room(finer := space.layout.halved(partition, wide))):
                break
            partition = finer
        near = None if asked.near is None else space.problem.scope.constant(asked.near)
        search, guess = Search(asked.count, direction, scale, floor, near), np.zeros(model.size)
        return cls(space, target, search, Modes(space, search).start(Fields(model, guess)))

    def advance(self) -> Solver:
        scheme, search = Modes(self.space, self.search), self.search
        self.solution, self.searched = solve(scheme, self.solution, self.target, rounds=1), None
        if self.stop() is Stop.SETTLED:
            self.searched, missed = self._searched(scheme)
            if missed is not None and not self.is_anew:
                self.search = replace(search, floor=min(search.floor, search.direction * missed))
                self.solution = Solution(self.solution.last, self.solution.calibration)
                self.is_anew = True
        return self

    def _searched(self, scheme: Modes) -> tuple[Assessment, float | None]:
        found, kept = self.solution.assessment(scheme, self.target), self.solution.kept
        missed = scheme.missed(kept, found.error) if kept.is_solved else None
        return replace(found, doubts=found.doubts + [_MISSED] * (missed is not None)), missed

    def stop(self) -> Stop | None:
        return self.solution.stop(Modes(self.space, self.search), self.target)

    def status(self) -> Status:
        return Status.of(Modes(self.space, self.search), self.solution, self.target.tolerance)

    def assessment(self) -> Assessment:
        return self.searched or self._searched(Modes(self.space, self.search))[0]

    def fields(self) -> tuple[Fields, ...]:
        """Return the first mode, on a model that holds all. Each has ∫u² = 1 and a positive peak,
        and those of a repeated eigenvalue are orthogonal."""
        kept, space, search = self.solution.kept, self.space, self.search
        if not kept.is_solved:
            return (kept.fields,)
        order = np.argsort(search.direction * kept.eigenvalues.real[: search.count], kind="stable")
        model, values, vectors = kept.fields.model, kept.eigenvalues.real[order], kept.modes[order]
        points = collocation.interior(space.domain, model.partition)[0].points
        resolution = 1e-12 + min(self.solution.calibration * kept.indicator, SPECTRA.loose)
        resolution *= np.abs([*values, search.scale]).max()

        def square(vector: Array) -> float:
            reader = Reader(space.problem, (model, vector, space.team))
            return float(reader.values(space.problem.squared_norm, points[:1])[0, 0])

        for k, vector in enumerate(vectors):
            for twin in vectors[:k][np.abs(values[:k] - values[k]) <= resolution]:
                vector -= (square(vector + twin) - square(vector - twin)) / 4 * twin
            fields = model.evaluate(space.field_formulas, points, vector, space.team).ravel()
            vector *= np.sign(fields[np.argmax(np.abs(fields))]) / math.sqrt(square(vector))
        model = replace(model, eigenvalue=float(values[0]), modes=(values, vectors))
        return (Fields(model, vectors[0]),)
