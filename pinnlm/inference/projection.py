"""One experiment as a function of the unknowns alone: variable projection.

For given unknowns, the weights minimise the equations' residual and the data's misfit together.
With A and B the Jacobian's columns for the weights and for the unknowns, the weights then follow a
change δ of the unknowns by −A⁺Bδ, and the residual changes by Cδ, where C = B − AA⁺B.
"""

import math
from functools import cached_property

import numpy as np

from pinnlm.inference.policy import INTERVALS, STEPS
from pinnlm.optimizers.interface import Solve, square
from pinnlm.optimizers.lm_converging import Goal, Minimum, converge
from pinnlm.patches.assembly.linearization import SparseLinearization
from pinnlm.patches.assembly.system import Statement
from pinnlm.patches.least_squares import Fields, Norm
from pinnlm.patches.space import Space
from pinnlm.support.arrays import ROUNDING, Array


class Reduced:
    """The weights that suit some unknowns. The scales of the system's rows stay as they are."""

    def __init__(
        self, space: Space, norm: Norm, guess: Array, steps: int, rescales: bool = False
    ) -> None:
        self._space, self.norm, self.system = space, norm, norm.system
        self.model, self.data_rows = self.system.model, self.system.data_rows
        self.first_weight = self.system.statement.data_weights[0]
        self._level = space.task.level_of(self.system.statement.data_weights)
        self.on_data = np.concatenate(self.data_rows)  # the observations' rows
        self._precise = len(space.domain.low) == 1
        goal = Goal(norm.of_change, self._negligible, precise=self._precise, most_steps=steps)
        linearize = self.system.rescale if rescales else self.system.linearize
        self._solution: Minimum = converge(self.system, guess, goal, linearize)
        space.meter.count(self.system, self._solution.steps)
        self.parameters, self.residual = self._solution[:2]
        self.is_solved = self._solution.converged
        self.fields = Fields(self.model, self.parameters)

    @classmethod
    def start(cls, space: Space, fields: Fields, statement: Statement, steps: int) -> "Reduced":
        norm = Norm(space.system(fields.model, statement), space.field_formulas, None)
        return cls(space, norm, fields.parameters, steps, rescales=True)

    def _negligible(self, residual: Array) -> float:
        measured = np.concatenate(self.system.data_rows[: self._space.task.is_measured.sum()])
        others = residual[: len(self.system.is_data)][~self.system.is_data]
        size = math.sqrt(square(residual[measured]) + square(others))
        return STEPS.settled * size / max(1.0, self._level) + 10 * ROUNDING

    def moved(self, change: Array, follows: bool) -> "Reduced":
        """Return the same after a change of the unknowns' parameters.

        The weights start where the linear model puts them, or else where they are.
        """
        block, guess = self.model.unknowns, self.parameters.copy()
        if follows:
            guess += self.following(change) - self._projected[0][-1]
        else:
            block.of(guess)[:] += change
        steps = STEPS.trial if follows else STEPS.first
        return self._from(block.within_bounds(guess), steps)

    def _from(self, guess: Array, steps: int) -> "Reduced":
        return Reduced(self._space, self.norm, guess, steps)

    def size_of(self, change: Array) -> float:
        return self.norm.of_change(change)

    def losses(self) -> Array:
        return self._space.losses(self.system, self.parameters)

    @cached_property
    def _linear(self) -> tuple[SparseLinearization, Solve | None]:
        """The Jacobian, and the undamped solver for the weights if there is one."""
        local, solve = self._solution.local, self._solution.solve
        assert isinstance(local, SparseLinearization)
        if solve is None or self._solution.damping:
            factors = local.factors([0.0], self._precise) if math.isfinite(local.largest) else ()
            solve = next((found for _, found in factors), None)
        return local, solve

    def _absorbed(self, columns: Array) -> tuple[Array, Array]:
        """Return A⁺x and x − AA⁺x for each x of (count, rows). They are NaN without a factor."""
        local, solve = self._linear
        if solve is None:
            return np.full((len(columns), len(self.parameters)), np.nan), columns * np.nan
        # The lighter the data are, the less rounding it takes to outweigh them.
        passes = 1 + (self._level < 0.3) + (self._level < 1e-3 or not self._precise)
        self._space.meter.work += 6.0 * passes * len(columns) * self.system.pattern.starts[-1]
        return local.fitted(solve, columns, passes)

    def response(self, patterns: Array) -> tuple[Array, Array]:
        """Return how the weights follow patterns of misfit, and the part of each that they meet."""
        residuals = np.zeros((len(patterns), len(self.residual)))
        residuals[:, self.on_data] = patterns
        changes, left = self._absorbed(residuals)
        return changes, patterns - left[:, self.on_data]

    def slack(self) -> float:
        """Return how far the misfits pull the fields from the equations."""
        return self.size_of(self.response(self.residual[None, self.on_data])[0][0])

    def freedom(self) -> float:
        """Return about how many patterns of noise the fields follow, with the unknowns fixed."""
        draws = np.random.default_rng(0).choice([-1.0, 1.0], (INTERVALS.draws, len(self.on_data)))
        return float(np.sum(draws * self.response(draws)[1])) / len(draws)

    def squares(self) -> Array:
        """Return the sum of squares of each observation's term."""
        return np.array([square(self.residual[rows]) for rows in self.data_rows])

    @cached_property
    def _projected(self) -> tuple[Array, Array]:
        return self._absorbed(np.vstack([self._linear[0].unknown_columns(), self.residual]))

    def following(self, changes: Array) -> Array:
        """Return the change of all parameters that goes with each change of the unknowns'."""
        whole = -changes @ self._projected[0][:-1]
        whole[..., whole.shape[-1] - changes.shape[-1] :] = changes
        return whole

    def data(self) -> list[Array]:
        """Return [C | residual] on the rows of each observation's term, (rows, unknowns + 1)."""
        return [self._projected[1][:, rows].T for rows in self.data_rows]

    def others(self) -> Array:
        """Return the same on all other rows."""
        flags = np.append(self.system.is_data, np.zeros(len(self.parameters), dtype=bool))
        return self._projected[1][:, ~flags].T

    def scale_data(self, factors: Array) -> None:
        """Weigh the observations' terms anew. The weights follow with the next step."""
        projected, self.residual = self._projected[1], self.residual.copy()
        for rows, factor in zip(self.data_rows, factors, strict=True):
            projected[:, rows] *= factor
            self.residual[rows] *= factor
        self._reweigh(factors)

    def _reweigh(self, factors: Array) -> None:
        self.system.scale_data(factors)
