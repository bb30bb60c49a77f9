"""An eigenvalue problem in weak rows."""

from dataclasses import replace

import numpy as np

from pinnlm.expressions.functions import EIGENVALUE
from pinnlm.geometry.partition import Partition
from pinnlm.optimizers.eigenpairs import Eigenpairs
from pinnlm.optimizers.newton import DAMPING, accelerated
from pinnlm.patches.assembly.model import PatchModel
from pinnlm.patches.least_squares import Fields
from pinnlm.patches.policy import WEAK
from pinnlm.patches.space import Space
from pinnlm.patches.spectrum import spectrum
from pinnlm.patches.weak import evidence, grading
from pinnlm.patches.weak.solved import WeakSolved, values_of
from pinnlm.solvers.adaptive import Round
from pinnlm.solvers.eigen.modes import Modes, difference
from pinnlm.solvers.eigen.pencil import Pencil
from pinnlm.solvers.galerkin import Galerkin, poorer, share_kept
from pinnlm.solvers.policy import GALERKIN, SPECTRA, WEAK_MODES_CONTROL
from pinnlm.support.arrays import ROUNDING, Array, rms
from pinnlm.support.stops import Stop

_HUGE = 2.0**200  # an eigenvalue beside which A is nothing, in any units


class WeakPencil(Pencil):
    """Its vectors are states. The penalties are those of the shift, so the rows are linear in λ."""

    def __init__(self, space: Space, model: PatchModel, shift: float, tolerance: float) -> None:
        self.model, self.shift = model, shift
        self.remaining = 0.0  # what the last corrected solve lacks
        blank = Fields(replace(model, eigenvalue=shift), np.zeros(model.size))
        self.solved = solved = WeakSolved(space, blank, tolerance)  # for its factor
        solved.system.frozen = solved.jacobian.local.operators
        self._goal = float(np.clip(WEAK.negligible * tolerance, WEAK.rounded, WEAK.linear_goal))
        self._is_exact: bool | None = None  # whether the factor needs no corrections
        self.resize(model.sizes)

    def resize(self, sizes: Array) -> None:
        """Measure the fields against these sizes."""
        self.model, mesh = replace(self.model, sizes=sizes), self.solved.mesh
        weights = np.sqrt(mesh.shares)[mesh.weight_patches] / sizes[self.model.components]
        self._weights = np.pad(weights, (0, len(self.solved.state) - mesh.weights))

    def measure(self, vector: Array) -> Array:
        return (vector * self._weights)[: self.model.size]

    def noise(self, number: int) -> Array:
        return np.random.default_rng(number).standard_normal(len(self._weights))

    def _load(self, vector: Array) -> Array:
        """Return B·u."""
        return self.solved.system.residual(vector, {EIGENVALUE.name: -_HUGE}) / _HUGE

    def applied(self, vector: Array) -> Array:
        """Corrections restore the digits that the factor of a slender body loses."""
        solved, load = self.solved, self._load(vector)

        def correction(state: Array) -> Array:
            return solved.jacobian(load - solved.residual(state))

        def metric(state: Array) -> Array:
            return self._weights / np.linalg.norm(self.measure(state))

        image = solved.jacobian(load)
        if self._is_exact:
            return image
        step = correction(image)
        if self._is_exact is None:  # the first load holds the softest mode, which loses the most
            self._is_exact = bool(np.linalg.norm(step * metric(image)) < self._goal)
        given = image, step, metric, self._goal, DAMPING.patience
        image, self.remaining = accelerated(correction, *given)
        return image

    def causes(self, vectors: Array, values: Array) -> tuple[Array, Array, Array]:
        """Return the modes' squared jumps at the sides' nodes, the root mean square of these on
        each patch, and the error that each patch causes: in a mode there, or in its eigenvalue."""
        system, mesh, shift = self.solved.system, self.solved.mesh, self.shift
        squares, shares = [], []
        for vector, value in zip(vectors, values, strict=False):
            state = self.applied(vector)  # the search does not measure the traces, so they lag
            _, jumps, at = system.on_sides(state, {**system.given, EIGENVALUE.name: value})
            relative = jumps / self.model.sizes[:, None] / np.linalg.norm(self.measure(state))
            squares.append(np.square(relative).sum(axis=0))
            energies = np.abs(np.einsum("in,ijn,jn->in", jumps, at.penalties, jumps)).sum(axis=0)
            whole = np.abs(self._load(state)) @ np.abs(state) * max(abs(value), abs(value - shift))
            shares.append(mesh.surface.sums(energies) / whole)  # these add up, not their squares
        worst, far = np.max(squares, axis=0), np.max(shares, axis=0)
        near = np.sqrt(mesh.surface.sums(worst) / (mesh.surface.sums(1.0) + 1e-300))
        causes = np.hypot(np.sqrt(mesh.shares) * near, np.sqrt(far * far.sum()))
        return worst, np.nan_to_num(near) + ROUNDING, np.nan_to_num(causes, nan=1e100, posinf=1e100)


class WeakModes(Modes[WeakPencil]):
    policy, is_weak = WEAK_MODES_CONTROL, True

    def _pencil(self, model: PatchModel, shift: float) -> WeakPencil:
        return WeakPencil(self.space, model, shift, self.tolerance)

    def _moved(self, last: Round, partition: Partition | None) -> tuple[WeakPencil, Array]:
        model = replace(last.fields.model, partition=partition or poorer(last.fields))
        pencil = self._pencil(model, self.search.shift_for(last.eigenvalues.real))
        mesh, multipliers = pencil.solved.mesh, len(pencil.solved.gauge)
        values = (values_of(Fields(last.fields.model, mode), mesh) for mode in last.modes)
        return pencil, np.array([mesh.projected(own, multipliers) for own in values])

    def _round(self, pencil: WeakPencil, values: Array, vectors: Array) -> Round:
        solved, mesh, wanted = pencil.solved, pencil.solved.mesh, vectors[: self.search.count]
        typical = rms(wanted, axis=0)
        sizes = solved.sizes(typical)
        is_alone = np.count_nonzero(solved.couplings + solved.couplings.T, axis=1) < 2
        sizes[is_alone] = sizes.max()  # no other field tells whether such a one is only noise
        pencil.resize(2.0 ** np.round(np.log2(sizes / sizes.max())))
        squares, residuals, causes = pencil.causes(wanted, values.real)
        units = pencil.model.sizes[pencil.model.components]
        modes = np.array([mesh.converted(vector) / units for vector in vectors])
        fields = self._mixed(pencil.model, values, modes)
        decay = spectrum(fields.model, typical[: mesh.weights] / units)
        solved.system.given[EIGENVALUE.name] = fields.model.eigenvalue
        return Round(
            fields,
            bool((np.abs(values) < _HUGE**0.75).all()),  # or else B is zero
            residuals,
            causes / residuals,
            solved.importance,
            evidence.losses(solved.system, Fields(fields.model, modes[0])),
            eigenvalues=values,
            modes=modes,
            spectrum=np.array(decay._replace(sides=grading.gathering(mesh, squares))),
            remaining=min(pencil.remaining, 1.0),
        )

    def refined(self, last: Round, goal: float) -> Partition | None:
        return Galerkin(self.space, self.policy).refined(last, goal) if last.is_solved else None

    def refusal(self, partition: Partition) -> Stop | None:
        return Galerkin(self.space).refusal(partition)

    def _compared(self, judged: Round, other: Eigenpairs) -> tuple[float, float, list[str]]:
        """The error falls from that of a lower degree as the indicator does."""
        pencil, count, model = self._check(judged)[0], self.search.count, judged.fields.model
        solved, mesh, inside = pencil.solved, pencil.solved.mesh, pencil.solved.mesh.interior
        weights = np.sqrt(inside.weights) / model.sizes[:, None]
        own = [(weights * values_of(Fields(model, v), mesh)).ravel() for v in judged.modes[:count]]
        seen = [(weights * mesh.jets(inside, vector)[:, 0]).ravel() for vector in other.vectors]
        lower = float(np.linalg.norm(pencil.causes(other.vectors[:count], other.values.real)[2]))
        given = other._replace(vectors=np.array(seen)), pencil.shift, max(SPECTRA.loose, lower)
        apart = difference(judged.eigenvalues[:count], np.array(own), *given)
        kept = share_kept(judged, lower)
        # Two solutions may share a weakness, which their jumps then show.
        least = judged.remaining, GALERKIN.own_share * judged.indicator, *other.misses[:count]
        error = max(apart * kept / (1 - kept), *least)
        doubts = evidence.doubts(solved, self.tolerance, judged.remaining)
        return error, float(np.linalg.norm(judged.importance[0] * judged.residuals)), doubts
