"""Where to cut a field: the lines and planes that figures show."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import combinations, product

import numpy as np

from pinnlm.expressions import syntax
from pinnlm.geometry.domain import Domain
from pinnlm.geometry.partition import Partition
from pinnlm.patches.assembly.model import PatchModel
from pinnlm.reports import scales
from pinnlm.runs.run import Run
from pinnlm.support.arrays import Array
from pinnlm.support.errors import InputError, at_key

NEAR = 0.01  # a scattered point this near a cut, relative to the domain's width, is drawn on it
_MOST = 36
_STRAIGHT = 0.02  # of a field's largest bend: a patch with less shows nothing new
_NODES = {1: 1001, 2: 321}
_PATCH_NODES = {1: (40, 100_000), 2: (30, 320)}  # further ones: between two edges, and in all

Choice = Mapping[int, Sequence[float]]  # axis → where the user wants it cut


@dataclass(frozen=True)
class View:
    """A line or a plane along the `free` axes, with the quantity's other axes `fixed`.

    Its nodes follow the `partition`, and the axes in `stretch` are drawn by their `edges`.
    """

    domain: Domain
    free: tuple[int, ...]
    fixed: dict[int, float]
    partition: Partition | None = None
    stretch: tuple[int, ...] = ()
    in_box: bool = False  # whether a coordinate with moving ends is drawn as a share of the way
    resolution: int | None = None  # the even nodes along each free axis, if not the usual number

    @property
    def follows_ends(self) -> bool:
        """Whether it runs between moving ends, and is drawn where they are."""
        return self.domain.moving in self.free and not (self.in_box or self.stretch)

    def label(self, axis: int) -> str:
        is_share = axis == self.domain.moving and not self.follows_ends
        return "share of the way along " * is_share + self.domain.coordinates[axis]

    def crosses(self, partition: Partition) -> Array:
        """Say which patches the cut passes through. One along a face takes the upper side."""
        crossed = np.ones(len(partition), dtype=bool)
        for axis, value in self.fixed.items():
            low, high = partition.low[:, axis], partition.high[:, axis]
            crossed &= (low <= value) & ((value < high) | ((value == high) & (high == high.max())))
        return crossed

    @cached_property
    def _crossed(self) -> Partition | None:
        if self.partition is None:
            return None
        shown = (self.partition.low < self.domain.high) & (self.partition.high > self.domain.low)
        return self.partition[self.crosses(self.partition) & shown.all(axis=1)]

    @cached_property
    def edges(self) -> list[Array]:
        """Of the patches on the cut, along each axis; none without any."""
        return scales.edges_of(self._crossed, self.domain) if self._crossed else []

    def stretched(self) -> "View | None":
        """Return the view with its graded axes stretched, if it has any."""
        cut = self._crossed
        graded = tuple(a for a in self.free if cut and scales.is_graded(cut, self.domain, a))
        return replace(self, stretch=graded) if graded else None

    @property
    def title(self) -> str:
        if len(self.fixed) > 2 and len(values := set(self.fixed.values())) == 1:
            return f"other coordinates = {values.pop():.6g}"
        return ", ".join(f"{self.label(axis)} = {value:.6g}" for axis, value in self.fixed.items())

    def nodes(self) -> list[Array]:
        low, high, size = self.domain.low, self.domain.high, len(self.free)
        count = self.resolution or _NODES[size]
        even = [np.linspace(low[axis], high[axis], count) for axis in self.free]
        # In a map, what is narrower than a pixel would set the colours and not show.
        followed = self.stretch if size > 1 else self.free * bool(self.edges)
        return [
            np.union1d(nodes, scales.between(self.edges[axis], *_PATCH_NODES[size]))
            if axis in followed
            else nodes
            for axis, nodes in zip(self.free, even, strict=True)
        ]

    def points(self, nodes: Sequence[Array]) -> Array:
        """Return the grid over the free axes' nodes, (coordinates, *their lengths)."""
        given = dict(zip(self.free, np.meshgrid(*nodes, indexing="ij"), strict=True))
        middle = dict(enumerate((self.domain.low + self.domain.high) / 2))
        return np.array(np.broadcast_arrays(*{**middle, **self.fixed, **given}.values()))

    def inside(self, points: Array) -> Array:
        """Say which points lie in the region, for some value of the axes that play no part."""
        domain, flat = self.domain, points.reshape(len(points), -1).copy()
        idle = [a for a in range(len(points)) if a not in self.free and a not in self.fixed]
        inside = domain.contains(flat)
        for fraction in np.linspace(0, 1, 17) if idle and domain.regions else ():
            flat[idle] = (domain.low + fraction * domain.width)[idle, None]
            inside |= domain.contains(flat)
        return inside.reshape(points.shape[1:])

    def near(self, points: Array) -> Array:
        """Say which scattered points, (coordinates, points), lie on the cut or close to it."""
        close = np.ones(points.shape[1], dtype=bool)
        for axis, value in self.fixed.items():
            close &= np.abs(points[axis] - value) <= NEAR * self.domain.width[axis]
        return close


def partition_of(run: Run) -> Partition | None:
    return run.model.partition if isinstance(run.model, PatchModel) else None


def parse_choice(run: Run, texts: Sequence[str]) -> dict[int, list[float]]:
    """Read `x=0.5` or `x=0.5, t=pi/4`. A coordinate that is given again gets another cut."""
    problem, domain, until = run.problem, run.problem.domain, run.model.until
    choice: dict[int, list[float]] = {}
    with at_key("--at"):
        for text in texts:
            for node in syntax.parse_list(text):
                if node.signs != ("=",) or node.operands[0].kind != "name":
                    raise InputError(f"write a coordinate and a value: {domain.coordinates[0]}=0.5")
                name = node.operands[0].text
                axis, value = problem.scope.axis(name), problem.scope.constant(node.operands[1])
                if axis == domain.moving:
                    raise InputError(f"the ends of {name} move; use --quantity 'u({name}=...)'")
                low, high, slack = domain.low[axis], domain.high[axis], 1e-6 * domain.width[axis]
                if not low - slack <= value <= high + slack:
                    raise InputError(f"{name} = {value:g} lies outside [{low:g}, {high:g}]")
                if until is not None and axis == domain.time and value > until:
                    raise InputError(f"{name} = {value:g} is beyond the time reached, {until:.6g}")
                choice.setdefault(axis, []).append(float(np.clip(value, low, high)))
    return choice


def choose_views(
    run: Run, axes: Sequence[int], size: int, choice: Choice, stops: Mapping[int, Array]
) -> list[View]:
    """Return lines (`size` 1) or planes (2) through a quantity that depends on `axes`.

    `stops` has the values of each axis at which the reference is known. Cuts move onto them, since
    an interpolated reference would show its own error and not the network's. They lie within the
    time that `run` has reached, and follow its patches.
    """
    problem, domain, time = run.problem, _shown(run, choice), run.problem.domain.time
    view, width = partial(View, domain, partition=partition_of(run)), domain.width.copy()
    if time is not None and (until := run.model.until) is not None:
        width[time] = until - domain.low[time]
        stops = {axis: at[at <= until] if axis == time else at for axis, at in stops.items()}
    options = list(combinations(axes, size))
    if not options:
        return []

    def cost(free: tuple[int, ...]) -> tuple[int, bool]:
        return sum(axis in choice for axis in free), time in free

    options = [free for free in options if cost(free) == min(map(cost, options))][:3]
    swept = None
    if time in axes and time not in options[0] and time not in choice:
        swept, options = time, options[:1]
    elif len(axes) == 2 and not choice.keys() & set(axes):
        swept, options = axes[1], options[:1]

    def values(axis: int) -> list[float]:
        fractions = np.array([0.25, 0.5, 0.75] if axis == swept else [0.5])
        wanted = choice.get(axis) or domain.low[axis] + fractions * width[axis]
        reach = 2 * NEAR * domain.width[axis] if axis in choice else np.inf
        return list(dict.fromkeys(_snapped(value, stops.get(axis), reach) for value in wanted))

    views: list[View] = []
    for free in options:
        fixed = [axis for axis in axes if axis not in free]
        for position in product(*map(values, fixed)):
            views.append(view(free, dict(zip(fixed, position, strict=True))))
            if len(views) > _MOST:
                raise InputError(f"asks for more than {_MOST} cuts", "--at")
    if not domain.regions:
        return views
    if found := [cut for cut in views if cut.inside(cut.points(cut.nodes())).any()]:
        return found
    if choice:
        raise InputError("no cut there passes through the region", "--at")
    anchor = problem.interior.sample(np.random.default_rng(0), 16).coordinates[:, 0]
    return [view(f, {a: anchor[a] for a in axes if a not in f}) for f in options]


def _shown(run: Run, choice: Choice) -> Domain:
    """Return the domain, with each unbounded coordinate cut off where the fields stop bending."""
    domain, model = run.problem.domain, run.model
    if not domain.unbounded or not isinstance(model, PatchModel):
        return domain
    low, high = domain.low.copy(), domain.high.copy()
    for axis, far in domain.unbounded.items():
        reached = [far.origin + side * far.reach for side in far.sides] + [*choice.get(axis, ())]
        for network, weights in product(
            model.networks, model.modes[1] if model.modes else [run.parameters]
        ):
            patches, positions, frequencies = network.neurons
            bends = np.abs(weights[positions]) * (frequencies[:, axis] > 1)
            bent = patches[bends >= _STRAIGHT * bends.max()]
            reached += [network.low[bent, axis].min(), network.high[bent, axis].max()]
        low[axis] = max(low[axis], min(reached)) if -1 in far.sides else low[axis]
        high[axis] = min(high[axis], max(reached)) if 1 in far.sides else high[axis]
    return replace(domain, low=low, high=high)


def _snapped(value: float, stops: Array | None, reach: float) -> float:
    if stops is None or not len(stops):
        return float(value)
    nearest = stops[np.argmin(np.abs(stops - value))]
    return float(nearest if abs(nearest - value) <= reach else value)
