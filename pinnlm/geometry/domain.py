"""The domain: a box, cut down by its regions."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from pinnlm.config.schema import Config
from pinnlm.config.tables import PolygonSettings
from pinnlm.expressions import syntax
from pinnlm.expressions.moving import infinity
from pinnlm.expressions.namespace import TIME
from pinnlm.expressions.scope import Scope
from pinnlm.expressions.unbounded import first_reach
from pinnlm.geometry.inequalities import Inequality
from pinnlm.geometry.polygons import Polygon
from pinnlm.geometry.regions import Region
from pinnlm.support.arrays import Array
from pinnlm.support.errors import InputError, at_key

ROUNDING = 1e-9  # points this near the domain, relative to its width, count as inside
_SLICES, _SHAVINGS = 64, 7  # which find a side of the box around a part to 2e-13 of the domain


@dataclass(frozen=True)
class Unbounded:
    """A coordinate that is cut off at `reach` from `origin`, times the domain's widening."""

    origin: float
    reach: float
    sides: tuple[int, ...]  # −1 if the low end is infinite, and 1 if the high end is


@dataclass(frozen=True)
class Domain:
    """A coordinate whose ends move runs from 0 to 1 here; see `expressions.moving`."""

    coordinates: tuple[str, ...]
    low: Array
    high: Array
    periodic: tuple[int, ...]
    regions: dict[str, Region]
    space: tuple[int, ...]  # the axes that are neither time nor a parameter
    parts: dict[str, Region] = field(default_factory=dict)
    unbounded: dict[int, Unbounded] = field(default_factory=dict)
    moving: int | None = None

    @property
    def width(self) -> Array:
        return self.high - self.low

    @property
    def time(self) -> int | None:
        """The axis of time, if there is one."""
        return self.coordinates.index(TIME) if TIME in self.coordinates else None

    @property
    def shapes(self) -> list[Region]:
        """The regions, and then the parts."""
        return [*self.regions.values(), *self.parts.values()]

    @property
    def key(self) -> Hashable:
        """Two domains with equal keys have the same box, regions and parts."""
        return (*self.low, *self.high, len(self.parts), *(shape.key for shape in self.shapes))

    @cached_property
    def hulls(self) -> Array:
        """The low and the high corner of a box around each part: (parts, 2, coordinates)."""
        return np.array([self._hull(level) for level in self.parts.values()])

    def _hull(self, level: Region) -> Array:
        """Shave slices off each side of the box, as long as bounds show them to be outside."""
        hull, step = np.array([self.low, self.high]), np.array([self.width, -self.width])
        sides = [(side, axis) for side in (0, 1) for axis in level.axes]
        for _ in range(_SHAVINGS * bool(sides)):
            step /= _SLICES
            slices = np.tile(hull, (len(sides), _SLICES, 1, 1))
            for own, (side, axis) in zip(slices, sides, strict=True):
                ends = hull[side, axis] + step[side, axis] * np.arange(_SLICES + 1)
                own[:, side, axis], own[:, 1 - side, axis] = ends[:-1], ends[1:]
            most = level.enclose(*slices.reshape(-1, *hull.shape).swapaxes(0, 1))[1]
            for outside, end in zip(most.reshape(-1, _SLICES) < 0, sides, strict=True):
                hull[end] += step[end] * outside.argmin()
        return hull

    def contains(self, points: Array, tolerance: float = ROUNDING) -> Array:
        """Say which of `points`, (coordinates, points), lie in the closed domain."""
        slack = tolerance * self.width
        within = (points >= (self.low - slack)[:, None]) & (points <= (self.high + slack)[:, None])
        within[list(self.periodic)] = True
        inside: Array = np.logical_and.reduce(within)
        for level in self.regions.values():
            inside &= level.holds(points, slack)
        return inside

    def part_of(self, points: Array, preferred: Array | None = None) -> Array:
        """Return the part that holds each point. On an interface, that is the `preferred` one."""
        if not self.parts:
            return np.zeros(points.shape[1], dtype=np.int64)
        levels, found = list(self.parts.values()), np.full(points.shape[1], -1)
        for part in np.unique(preferred) if preferred is not None else ():
            own = np.flatnonzero(preferred == part)
            found[own[levels[part].holds(points[:, own], ROUNDING * self.width)]] = part
        if (rest := points[:, found < 0]).size:
            values = np.array([level.values(rest) for level in levels])
            found[found < 0] = np.fmax(values, -np.inf).argmax(axis=0)
        return found

    def density(self, points: Array) -> Array | float:
        """Return how much each point counts in a norm. It falls off along an unbounded axis, so
        that a field which grows in proportion to the distance has a norm too."""
        density: Array | float = 1.0
        for axis, far in self.unbounded.items():
            density = density / (1 + ((points[axis] - far.origin) / far.reach) ** 2) ** 2
        return density

    def describe(self, point: Sequence[float] | Array) -> str:
        return ", ".join(
            f"{v:.4%} of the way along {n}" if axis == self.moving else f"{n} = {v:.6g}"
            for axis, (n, v) in enumerate(zip(self.coordinates, point, strict=True))
        )


def build_domain(
    config: Config, scope: Scope, tables: Mapping[str, Array], widening: float
) -> Domain:
    moving = scope.moving.axis if scope.moving else None
    ends: dict[str, list[float]] = {}
    for axis, (name, texts) in enumerate(config.domain.items()):
        with at_key(f"domain.{name}"):
            ends[name] = [0.0, 1.0] if axis == moving else _ends(scope, texts)
    with at_key("periodic"):
        periodic = tuple(sorted({scope.axis(name) for name in config.periodic}))
    unbounded, finite = {}, {n: [end for end in own if np.isfinite(end)] for n, own in ends.items()}
    for axis, name in enumerate(config.domain):
        if sides := tuple(int(np.sign(end)) for end in ends[name] if np.isinf(end)):
            if axis not in scope.space or axis in periodic or moving is not None:
                cause = "only space can be unbounded, where it is not periodic and no end moves"
                raise InputError(cause, f"domain.{name}")
            origin = sum(finite[name], 0.0)
            reach = config.reach.get(name) or first_reach(config, scope, axis, origin, finite)
            unbounded[axis] = Unbounded(origin, reach, sides)
            ends[name] = np.clip(
                ends[name], origin - reach * widening, origin + reach * widening
            ).tolist()
    for name in config.reach.keys() - {scope.coordinates[axis] for axis in unbounded}:
        raise InputError("is for a coordinate that has an end at inf", f"reach.{name}")
    regions, parts = (
        {name: _region(config, scope, tables, section, name) for name in getattr(config, section)}
        for section in ("region", "parts")
    )
    levels = (*regions.values(), *parts.values())
    scope.calculus.shaped = {scope.coordinates[axis] for level in levels for axis in level.axes}
    lows, highs = np.array(list(ends.values())).T
    return Domain(
        scope.coordinates,
        lows,
        highs,
        periodic,
        regions,
        tuple(scope.space),
        parts,
        unbounded,
        moving,
    )


def _ends(scope: Scope, texts: Sequence[str]) -> list[float]:
    low, high = (
        infinity(text) * np.inf
        if infinity(text) and text not in scope.names
        else scope.constant(text)
        for text in texts
    )
    if not low < high:
        raise InputError(f"the low end, {low:g}, must be below the high end, {high:g}")
    if np.isfinite([low, high]).all() and (
        not 1e-100 < high - low < 1e100 or high - low < 1e-12 * abs(high)
    ):
        raise InputError("its width is out of floating point's reach; shift or rescale it")
    return [low, high]


def plane_of(config: Config, shape: PolygonSettings) -> list[str]:
    """Return the coordinates of a polygon's vertices."""
    names = shape.of or [n for n in config.domain if n != TIME and n not in config.parameters][:2]
    if len(set(names)) < 2:
        raise InputError("a polygon needs two coordinates in space")
    return names


def _region(
    config: Config, scope: Scope, tables: Mapping[str, Array], section: str, name: str
) -> Region:
    shape = getattr(config, section)[name]
    with at_key(key := f"{section}.{name}"):
        if name == "boundary":
            raise InputError("'boundary' stands for the whole boundary; choose another name")
        if section == "parts" and name in config.region:
            raise InputError(f"{name!r} is also declared under region")
        if isinstance(shape, str):
            return Inequality.read(syntax.parse(shape), scope)
        if isinstance(shape.polygon, list):
            vertices = np.array([list(map(scope.constant, vertex)) for vertex in shape.polygon])
        else:
            vertices = tables[f"{key}.polygon"].T
        axes = list(map(scope.axis, plane_of(config, shape)))
        return Polygon(vertices.reshape(-1, 2), axes, len(scope.coordinates), shape.outside)
