"""One experiment in weak rows. Its equations hold for all unknowns, so only the data have rows."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import chain, repeat

import numpy as np

from pinnlm.evaluation.model import UnknownBlock
from pinnlm.geometry.partition import Partition
from pinnlm.geometry.places import Points
from pinnlm.inference.policy import STEPS, WEAK_FITS
from pinnlm.inference.projection import Reduced
from pinnlm.patches.assembly import collocation
from pinnlm.patches.assembly.model import PatchModel
from pinnlm.patches.assembly.rows import Rows
from pinnlm.patches.least_squares import Fields
from pinnlm.patches.policy import WEAK
from pinnlm.patches.space import Space
from pinnlm.patches.weak import evidence
from pinnlm.patches.weak.solved import WeakSolved, values_of
from pinnlm.patches.weak.varied import varied
from pinnlm.problem.weak_form import NoWeakForm
from pinnlm.solvers.adaptive import Round
from pinnlm.solvers.galerkin import Galerkin
from pinnlm.solvers.policy import GALERKIN_CONTROL
from pinnlm.support.arrays import Array


class Measured:
    """The observations' terms on some patches. `weights` are those of each term."""

    def __init__(self, space: Space, model: PatchModel, weights: Array, tolerance: float) -> None:
        self.space, self.model, self.weights, self.tolerance = space, model, weights, tolerance
        self._sets, self.counts = [], list[int]()  # the latter of each term's rows
        for group in space.task.groups[len(space.problem.groups) :]:
            points = group.where
            assert isinstance(points, Points)
            located, order = collocation.observed(points, model.locate(points.coordinates))
            rows = Rows(model, group.formulas, *located)
            rows.coordinates = model.wrapped(rows.coordinates)
            self._sets.append((rows, np.argsort(order)))
            self.counts += [len(order)] * group.formulas.count

    def misfits(self, parameters: Array) -> list[Array]:
        """Return each term's, in the order of its table. Their squares add up to its loss."""
        found = ((r.values(r.inputs(parameters)) * np.sqrt(r.weights))[:, k] for r, k in self._sets)
        return [row for rows in found for row in rows]

    def residual(self, parameters: Array) -> Array:
        return np.concatenate(list(map(np.multiply, self.misfits(parameters), self.weights)))

    def losses(self, parameters: Array) -> Array:
        return np.array([row @ row for row in self.misfits(parameters)])


class WeakReduced(Reduced):
    """The fields keep the sizes of `measured.model`, so that their weights can be compared."""

    def __init__(self, measured: Measured, guess: Array, steps: int) -> None:
        self._measured, self.model = measured, measured.model
        self.first_weight, start = measured.weights[0], Fields(self.model, guess)
        self.found = WeakSolved(measured.space, start, measured.tolerance, steps=steps)
        self.fields = self.found.fields.resized(self.model.sizes)
        self.parameters, self.is_solved = self.fields.parameters, self.found.is_solved
        self.residual = measured.residual(self.parameters)
        self.on_data = np.arange(len(self.residual))
        self.data_rows = np.split(self.on_data, np.cumsum(measured.counts)[:-1])

    def _from(self, guess: Array, steps: int) -> Reduced:
        return WeakReduced(self._measured, guess, steps)

    def size_of(self, change: Array) -> float:
        mesh = self.found.mesh
        relative = values_of(Fields(self.model, change), mesh) / self.found.size[:, None]
        return float(np.sqrt(np.sum(relative**2 @ mesh.interior.weights) / mesh.volumes.sum()))

    def losses(self) -> Array:
        own = evidence.losses(self.found.system, self.fields)
        return np.append(own, self._measured.losses(self.parameters))

    def _absorbed(self, columns: Array) -> tuple[Array, Array]:
        return np.zeros((len(columns), len(self.parameters))), columns

    def _reweigh(self, factors: Array) -> None:
        self._measured.weights = self._measured.weights * factors

    def nudged(self, chosen: range, sign: float, rough: float = 0.0) -> Iterator[WeakSolved]:
        """Yield the solutions with each of some unknowns a little lower, or a little higher."""
        block, sought = self.model.unknowns, self.model.problem.sought
        least = np.array([WEAK_FITS.least * abs(unknown.initial) for unknown in sought])
        values, tolerance = block.decode(self.parameters)[0], self._measured.tolerance
        sizes = np.maximum(np.abs(values), np.where(least, least, block.steps))
        sizes = np.where([unknown.log for unknown in sought], 1.0, sizes / block.steps)
        way = float(np.clip(tolerance, *WEAK_FITS.differences))
        way *= WEAK_FITS.one_sided if rough else 1.0
        raws = block.of(self.parameters) + sign * way * np.diag(sizes)[chosen]
        goal = max(way * min(tolerance, WEAK_FITS.slopes), WEAK.rounded)
        self._measured.space.meter.work += len(raws) * WEAK_FITS.work * self.found.mesh.weights
        return varied(self.found, raws.clip(block.least, block.most), goal, rough)

    @cached_property
    def _projected(self) -> tuple[Array, Array]:
        """The many coefficients of a series get differences to one side, and the others to both."""
        count, size = len(self.model.problem.unknowns), self.model.unknowns.size
        changes, rows = self._absorbed(np.full((size + 1, len(self.residual)), np.nan))
        lows = chain(self.nudged(range(count), -1), repeat(self.found, size - count))
        series = self.nudged(range(count, size), 1, WEAK_FITS.rough)
        highs = chain(self.nudged(range(count), 1), series)
        for k, pair in enumerate(zip(lows, highs, strict=True) if self.is_solved else ()):
            low, high = (own.fields.resized(self.model.sizes).parameters for own in pair)
            below = self._measured.residual(low) if k < count else self.residual
            way = self.model.unknowns.of(high - low)[k]
            changes[k], rows[k] = (low - high) / way, (self._measured.residual(high) - below) / way
        rows[-1] = self.residual
        return changes, rows


class Observed(Galerkin):
    """Its rounds also have the losses of the observations."""

    def __init__(self, space: Space) -> None:
        share, usual = WEAK_FITS.shares[bool(space.problem.series)], GALERKIN_CONTROL
        own = usual._replace(checked=share, accepted=share, margin=share * usual.margin)
        super().__init__(space, own)

    def solved(self, last: Round, partition: Partition | None, tolerance: float) -> Round:
        found = super().solved(last, partition, tolerance)
        measured = Measured(self.space, found.fields.model, np.empty(0), tolerance)
        return replace(found, losses=np.append(found.losses, measured.losses(found.fields[1])))


def first(space: Space, guess: Fields, tolerance: float) -> WeakReduced:
    """Raise NoWeakForm unless the equations give one solution for all unknowns near the guess."""
    if any(function.name not in space.task.config.functions for function in space.problem.series):
        raise NoWeakForm("it leaves values on the boundary to the data")
    measured = Measured(space, guess.model, 1 / space.task.data_sizes, tolerance)
    part = WeakReduced(measured, guess.parameters, STEPS.first)
    found, gauge = part.found, part.found.gauge
    if not (part.is_solved and np.isfinite(part.residual).all()):
        raise NoWeakForm("its first guesses lead to no solution")
    if not len(gauge) == gauge.fixed == len(gauge.terms):
        raise NoWeakForm("its conditions at points, or overall, are not one for each free constant")
    allowed = max(WEAK_FITS.unbalanced, WEAK.quadrature * tolerance)
    size = part.model.unknowns.size  # a series' constant term is enough to show a resonance
    chosen = range(size if len(gauge) else min(size, len(space.problem.unknowns) + 1))
    for low, high in zip(part.nudged(chosen, -1), part.nudged(chosen, 1), strict=True):
        if not space.task.config.network.rows and _may_resonate(high):
            raise NoWeakForm("resonances may lie between its first guesses and the optimum")
        load = (high.state - low.state)[found.mesh.weights :][: len(gauge)] @ gauge.loads
        whole = high.system.residual(found.state) - low.system.residual(found.state)
        if np.linalg.norm(load) > allowed * np.linalg.norm(whole) > 0:
            raise NoWeakForm("its loads balance only for some values of the unknowns")
    return part


def _may_resonate(found: WeakSolved) -> bool:
    """Say whether a linear equation has a source that feeds its own field."""
    operators, places, slopes = found.system.linearized(found.state)
    (i, a, j, b), signs = places.T, np.sign(operators.penalties[..., 0].diagonal())
    feeds = (slopes.T * signs[i] < 0) & (i == j) & (a == 0) & (b == 0)
    return found.system.form.is_linear and bool(feeds.any())


def with_steps(part: WeakReduced) -> Fields:
    """An unknown's step is its first guess, or else what moves the data by their own size."""
    problem, (model, parameters) = part.model.problem, part.found.fields
    if not part.found.system.form.is_linear:  # its guess went through the data, and has steps
        return part.found.fields
    steps = np.abs([unknown.initial for unknown in problem.sought])
    for function in problem.series:  # a series is in the function's own units throughout
        steps[problem.span(function)] = 1.0 if function.log else abs(function.initial)
    if not steps.all():
        effects = np.linalg.norm(np.vstack(part.data())[:, :-1], axis=0) / model.unknowns.steps
        for function in problem.series:
            effects[problem.span(function)] = effects[problem.span(function)].max()
        steps = np.where(steps > 0, steps, np.where(effects > 0, 1 / effects, 1.0))
    block = UnknownBlock(problem.sought, steps)
    values = model.unknowns.decode(parameters)[0]
    return Fields(replace(model, unknowns=block), block.placed(parameters, values))
