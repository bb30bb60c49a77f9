"""Free constants and rigid motions, and the conditions at points or overall that fix them.

A point can carry no force: the field would be infinite there. So each free mode gets a multiplier,
which spreads a load of the mode's shape over the whole domain. That load is what the problem's own
loads leave unbalanced, and it is zero if there is a solution.
"""

import numpy as np

from pinnlm.geometry.places import Points
from pinnlm.patches.assembly.rows import Rows
from pinnlm.patches.policy import WEAK
from pinnlm.patches.weak.sampled import Sampled
from pinnlm.patches.weak.system import WeakSystem
from pinnlm.problem.policy import PROBES
from pinnlm.problem.terms import Term
from pinnlm.support.arrays import Array


class Gauge:
    """Modes are sought among the fields of degree one, as (modes, components, slots)."""

    def __init__(self, system: WeakSystem, state: Array) -> None:
        self.system, self._mesh = system, system.mesh
        self._constraints = self._conditions()
        modes = self._free_modes(state)
        shapes = np.array(list(map(self._weights, modes))).reshape(len(modes), self._mesh.weights)
        self.mixes, fixed = np.zeros((len(modes), len(self._constraints))), 0
        if len(modes) and self._constraints:
            gradients = self._gradients(state)
            sizes = np.abs(gradients) @ np.abs(shapes).max(axis=0)
            sizes = np.where(sizes > 0, sizes, 1.0)
            left, values, right = np.linalg.svd(gradients @ shapes.T / sizes[:, None])
            fixed, shapes = int((values > WEAK.free).sum()), right @ shapes
            modes, self.mixes[:fixed] = np.tensordot(right, modes, 1), left.T[:fixed] / sizes
        self.modes, self.fixed = modes, fixed  # the first so many of them are fixed
        self.loads = shapes * self._mesh.volumes[self._mesh.weight_patches]

    def __len__(self) -> int:
        return len(self.modes)

    @property
    def terms(self) -> list[Term]:
        return [term for term, _ in self._constraints]

    def _conditions(self) -> list[tuple[Term, Rows]]:
        model, found = self.system.model, []
        problem = model.problem
        for group in self.system.form.constraints:
            points = group.place.sample(np.random.default_rng(0), 1)
            for term, k in ((term, k) for term in group.terms for k in range(len(points))):
                form = problem.scope.calculus.substitute(term.expression, problem.trials)
                at = points[k : k + 1]
                where = at, model.locate(at.coordinates), np.ones(1)
                found.append((term, Rows(model, problem.formulas([form]), *where)))
        return found

    def shape(self, mode: Array, points: Array) -> Array:
        """Return a mode's values, (components, points)."""
        boxes = self._mesh.model.partition
        centre = boxes.low.min(axis=0) + boxes.extent / 2
        return mode[:, :1] + mode[:, 1:] @ (points - centre[:, None])

    def _weights(self, mode: Array) -> Array:
        mesh = self._mesh
        return mesh.projected(self.shape(mode, mesh.interior.points))[: mesh.weights]

    def _free_modes(self, state: Array) -> Array:
        """Return the modes that change no equation or condition, where the fields are even."""
        mesh, system, problem = self._mesh, self.system, self._mesh.model.problem
        chosen = np.linspace(0, len(mesh.interior.patches) - 1, PROBES.lines).astype(int)
        inside, outer = mesh.interior.take(chosen), mesh.surface.take(mesh.outer)
        jets = [mesh.jets(located, state) for located in (inside, outer)]
        for own in jets:
            own[:, 0], own[:, 1:] = np.where(own[:, 0] == 0, PROBES.generic, own[:, 0]), 0.0
        fixed = mesh.model.fixed_inputs(Points(inside.points), inside.patches)
        slopes = np.zeros((mesh.components, *jets[0].shape))
        for *place, slope in Sampled(problem.equations.formulas, fixed).slopes(
            jets[0], system.given
        ):
            slopes[tuple(place)] = slope
        both = map(np.nan_to_num, (slopes, system.boundary.slopes(jets[1], system.given)))
        shape, extent, rows = jets[0].shape[:2], mesh.model.partition.extent.max(), []
        for own, located in zip(both, (inside, outer), strict=True):
            offsets = self.shape(np.eye(shape[1])[1:], located.points)
            own[:, :, 1:] = (own[:, :, 1:] + own[:, :, :1] * offsets) / extent
            rows.append(own.transpose(0, 3, 1, 2).reshape(-1, shape[0] * shape[1]))
        ruled_out = np.zeros(shape, dtype=bool)
        ruled_out[:, [1 + axis for axis in problem.domain.periodic]] = True
        matrix = np.vstack([*rows, np.diag(ruled_out.ravel() * 1.0)])
        matrix = matrix / (np.abs(matrix).max(axis=1, keepdims=True) + 1e-300)
        # Each field has its own units.
        units = np.abs(matrix).max(axis=0).reshape(shape).max(axis=1).repeat(shape[1])
        units = np.where(units > 0, units, 1.0)
        _, values, right = np.linalg.svd(np.linalg.qr(matrix / units, mode="r"))
        modes = (right[values < WEAK.free] / units).reshape(-1, *shape)
        modes[..., 1:] /= extent
        return modes

    def parameters(self, state: Array) -> Array:
        return np.append(self._mesh.converted(state), self.system.unknowns)

    def misses(self, state: Array) -> Array:
        """Return the value of each condition."""
        parameters = self.parameters(state) if self._constraints else state
        return np.array(
            [rows.values(rows.inputs(parameters))[0, 0] for _, rows in self._constraints]
        )

    def _gradients(self, state: Array) -> Array:
        from scipy import sparse  # slow to import

        from pinnlm.patches.assembly.links import Links, gradients

        parameters, one, found = self.parameters(state), sparse.csr_array(np.ones((1, 1))), []
        for _, rows in self._constraints:
            links = rows.links or Links(rows)
            own = gradients(links, one, links.inputs(parameters), parameters).toarray()[0]
            found.append(self._mesh.converted(own, transposed=True))
        return np.array(found)

    def sizes(self, state: Array, fields: Array) -> Array:
        """Return how far each condition would move if the fields changed smoothly by such sizes."""
        if not self._constraints:
            return np.empty(0)
        mesh, gradients = self._mesh, self._gradients(state)
        axes = len(mesh.normals)
        modes = np.diag(np.outer(fields, [1, *(1 / mesh.model.partition.extent)]).ravel())
        shapes = [self._weights(mode.reshape(-1, axes + 1)) for mode in modes]
        return np.abs(gradients @ np.array(shapes).T).sum(axis=1)

    def rows(self, state: Array) -> Array:
        """Return the Jacobian's rows for the multipliers. A free mode is held at zero."""
        rows = self.loads.copy()
        if self.fixed:
            rows[: self.fixed] = self.mixes[: self.fixed] @ self._gradients(state)
        return rows

    def add_residual(self, state: Array, out: Array) -> None:
        weights, own = self._mesh.weights, slice(self._mesh.weights, self._mesh.weights + len(self))
        out[:weights] += state[own] @ self.loads
        out[own] = self.loads @ state[:weights]
        if self.fixed:
            out[own][: self.fixed] = self.mixes[: self.fixed] @ self.misses(state)
