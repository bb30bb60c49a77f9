"""The multifrontal factor of a sum of dense element matrices, by LU or Cholesky's method.

Each row of the pattern is a slot, and each tie is a trace unknown with two slots. An element's
matrix is in the order (own, slots, shared), and a vector in the order (own, shared, traces).
"""

from collections.abc import Callable

import numpy as np

from pinnlm.sparse import assembled_kernels as kernels
from pinnlm.sparse.factor import waves
from pinnlm.sparse.kernels import substitute
from pinnlm.sparse.pattern import Pattern
from pinnlm.support.arrays import Array
from pinnlm.support.linalg import Team

ELEMENT_WORK = 1e3  # a guess at the operations for each entry of an element, to share them out
_TEAM_WORK = 1e9  # operations, from which all threads work on one front


class Assembled:
    """Pivots are sought within a front, so each subtree must be regular with its traces fixed.

    If the matrix is `symmetric`, LU is kept for those fronts that are not positive definite.
    """

    def __init__(
        self, pattern: Pattern, element: Callable[[int], Array], team: Team, symmetric: bool
    ) -> None:
        self._pattern, self._symmetric = pattern, symmetric
        starts, pivots, _, bounds = pattern.layout
        side_starts = starts - np.concatenate([[0], np.cumsum(pivots**2)])
        swaps, scales = np.zeros(len(pattern.ranks), np.intc), np.zeros(len(pattern.ranks))
        # The sides of Cholesky's fronts are never touched, and so take no memory.
        self._rows = np.zeros(starts[-1])
        self._lu = np.zeros(side_starts[-1]), side_starts, swaps, scales
        self._corners: dict[int, tuple[Array, float]] = {}
        costs = _front_work(pattern, symmetric)
        self._spent = np.zeros(len(costs))
        costs[pattern.tree.leaves] += ELEMENT_WORK * np.diff(bounds)[pattern.tree.leaves] ** 2

        def eliminate(subtrees: list[range], crew: Team | None = None) -> None:
            for node in (node for subtree in subtrees for node in subtree):
                self._eliminate(node, element, crew if costs[node] > _TEAM_WORK else None)

        for number, wave in enumerate(waves(pattern, costs, team.threads)):
            if len(wave) == 1 or (number and min(costs[s[0][0]] for s in wave) > _TEAM_WORK):
                eliminate([subtree for share in wave for subtree in share], team)
            else:
                team.map(eliminate, wave)
        self.work = float(self._spent.sum())

    def solve(self, right: Array, transposed: bool = False) -> Array:
        vector = np.empty(len(self._pattern.ranks))
        vector[self._pattern.ranks] = right
        substitute(self._rows, self._pattern.layout, vector, self._lu, bool(transposed))
        return vector[self._pattern.ranks]

    def _eliminate(self, node: int, element: Callable[[int], Array], team: Team | None) -> None:
        def run(kernel: Callable[..., None], *arguments: object) -> None:
            if team:
                team.map(lambda share: kernel(*arguments, share, team.threads), range(team.threads))
            else:
                kernel(*arguments, 0, 1)

        front, starts = self._pattern.fronts[node], self._pattern.layout[0]
        sides, side_starts, swaps, scales = self._lu
        size, pivots, places = len(front.variables), front.pivots, front.places
        if front.children:
            squares, sizes = zip(*map(self._corners.pop, front.children), strict=True)
        else:
            squares, own = (element(front.element),), len(places[0]) - self._pattern.shared
            places = (np.concatenate([places[0][:own], places[1], places[0][own:]]),)
            if squares[0].shape != (len(places[0]),) * 2:
                raise ValueError(f"element {front.element} does not have the pattern's size")
            sizes = (np.abs(squares[0].diagonal()).max(initial=0.0),)
        rest, first = size - pivots, front.variables[0] if pivots else 0
        rows = self._rows[starts[node] : starts[node + 1]].reshape(pivots, size)
        side = sides[side_starts[node] : side_starts[node + 1]].reshape(rest, pivots)
        swaps, scales = swaps[first : first + pivots], scales[first : first + pivots]
        for lu in (not self._symmetric, True):
            parts, floors = (rows, side, np.zeros((rest, rest))), np.empty(pivots * lu)
            for square, at in zip(squares, places, strict=True):
                run(kernels.add_square, parts, square, at, self._symmetric, bool(front.children))
            if lu and self._symmetric:
                for row in range(pivots):
                    rows[row, :row] = rows[:row, row]
                side[:] = rows[:, pivots:].T
            if lu:
                kernels.equilibrate(parts, scales, floors, float(max(sizes)) or 1.0)
            for start in range(0, pivots, kernels.BLOCK):
                if not kernels.factor_panel(rows, start, swaps, floors):
                    self._spent[node] = (size**3 - (size - start) ** 3) / 3
                    rows[:] = 0.0
                    break
                for update in False, True:
                    run(kernels.apply_panel, parts, start, swaps, lu, update)
            else:
                break
        self._spent[node] += (1 + lu) * (size**3 - rest**3) / 3
        self._corners[node] = parts[2], max(sizes)


def _by_lu(pattern: Pattern, symmetric: bool) -> Array:
    """Return which fronts are known to need LU. The shared unknowns make the root indefinite."""
    by_lu = np.full(len(pattern.fronts), not symmetric)
    by_lu[-1] |= pattern.shared > 0
    return by_lu


def _front_work(pattern: Pattern, symmetric: bool) -> Array:
    pivots, sizes = pattern.layout[1], np.diff(pattern.layout[3]).astype(float)
    return (1 + _by_lu(pattern, symmetric)) * (sizes**3 - (sizes - pivots) ** 3) / 3


def work(pattern: Pattern, symmetric: bool) -> float:
    """Return the floating-point operations of a factor, without those that make the elements."""
    return float(_front_work(pattern, symmetric).sum())


def memory(pattern: Pattern, symmetric: bool) -> int:
    """Return the peak bytes: of the factor, and of the corners of two fronts and their children."""
    starts, pivots, variables, bounds = pattern.layout
    sizes = np.diff(bounds)
    corners = np.append((sizes - pivots) ** 2, 0)  # a leaf's children, −1, find the zero
    passing = corners[:-1] + corners[pattern.tree.children].sum(axis=1)
    passing[pattern.tree.leaves] += sizes[pattern.tree.leaves] ** 2
    sides = (pivots * (sizes - pivots)) @ _by_lu(pattern, symmetric)
    return 8 * int(starts[-1] + sides + 2 * passing.max() + 3 * len(variables))
