"""Places, where terms hold: the interior, faces of the box, points, and boundaries of regions."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from pinnlm.expressions import elsewhere, syntax
from pinnlm.expressions.scope import Scope
from pinnlm.geometry import designs
from pinnlm.geometry.domain import ROUNDING, Domain
from pinnlm.geometry.inequalities import Inequality
from pinnlm.geometry.regions import Region
from pinnlm.geometry.shapes import halved
from pinnlm.support.arrays import Array
from pinnlm.support.errors import InputError, suggest


@dataclass(frozen=True)
class Sampling:
    """Points are drawn in the box, and those that land on a place are kept."""

    probes: tuple[int, ...] = (2_000, 200_000)  # tried in turn, before a place is called empty
    cells: tuple[int, ...] = (500, 20_000)  # that show a piece to be empty; that cover a tiny one
    in_cells: int = 40_000  # points tried in the latter
    filled: float = 0.02  # of them; a face that only touches a round region has far fewer
    enough: int = 20  # hits, which give a place's share of the box to about a quarter
    surplus: float = 1.1  # of the draws that should do, so that a second round is rare
    shell: int = 40  # draws for each that is moved onto a surface; a thin shell is an even one
    newton_steps: int = 30  # from such a shell; a point that needs more is lost, which is harmless
    ends: int = 100  # hits on the ends of intervals, so that none of a few dozen is missed
    across: float = 10.0  # roundings: a step over an interface, which ends inside the other part
    most_drawn: int = 2_000_000  # in a round, which bounds memory
    most_rounds: int = 200  # which bounds the time for a place that is nearly empty


SAMPLING = Sampling()
_EPS = float(np.finfo(float).eps)


@dataclass(frozen=True)
class Points:
    """Points, with what terms need there. Points run along the last axis of every array."""

    coordinates: Array
    normals: Array | None = None
    data: Array | None = None  # measured values, a row for each real part
    weights: Array | None = None  # factors on the residuals, of mean square near one
    measure: Array | None = None  # how much of the place each stands for, if uneven; of mean one
    parts: Array | None = None  # the part that each is taken in; by default, the one that holds it

    def __len__(self) -> int:
        return self.coordinates.shape[1]

    def __getitem__(self, chosen: Array | slice) -> "Points":
        """Select by a slice or by positions. `take` keeps each coordinate's values adjacent."""
        arrays = {name: array for name, array in vars(self).items() if array is not None}
        if isinstance(chosen, slice):
            return Points(**{name: array[..., chosen] for name, array in arrays.items()})
        return Points(**{name: array.take(chosen, axis=-1) for name, array in arrays.items()})

    @staticmethod
    def join(parts: Sequence["Points"]) -> "Points":
        if len(parts) == 1:
            return parts[0]
        names = [name for name, array in vars(parts[0]).items() if array is not None]
        return Points(**{n: np.concatenate([vars(p)[n] for p in parts], axis=-1) for n in names})


@dataclass(frozen=True)
class Piece:
    """The part of the domain where some coordinates are fixed, optionally on a region's surface."""

    domain: Domain
    fixed: dict[int, float]
    surface: Region | None = None
    filters: tuple[Region, ...] = ()
    share: float = 1.0  # of the points tried that land on the piece
    sides: tuple[int, int] | None = (
        None  # of an interface: the parts that its normal leaves and enters
    )
    # Of a piece that is tiny beside its box: the ends of cells that cover it, (2, cells, axes).
    cells: Array | None = field(default=None, compare=False)

    @property
    def free(self) -> list[int]:
        return [axis for axis in range(len(self.domain.low)) if axis not in self.fixed]

    @property
    def dimension(self) -> int:
        return len(self.free) - (self.surface is not None)

    @property
    def face_normal(self) -> Array:
        """The outward normal of the faces that it lies on; zero if it lies on none."""
        domain, normal = self.domain, np.zeros(len(self.domain.low))
        for axis, value in self.fixed.items():
            if axis in domain.space:
                normal[axis] = float(value == domain.high[axis]) - float(value == domain.low[axis])
        return normal / max(1.0, float(np.linalg.norm(normal)))

    def normals(self, points: Array) -> Array:
        """Return the outward unit vectors in space at some of its points."""
        if self.surface is None:
            return np.broadcast_to(self.face_normal[:, None], points.shape)
        space, normals = list(self.domain.space), np.zeros(points.shape)
        normals[space] = -self.surface(points)[1][space]
        with np.errstate(invalid="ignore"):
            return normals / np.linalg.norm(normals, axis=0)

    @property
    def _box(self) -> tuple[Array, Array]:
        """The low corner and the width of a box that holds it."""
        if self.sides is None:
            return self.domain.low, self.domain.width
        hulls = self.domain.hulls[list(self.sides)]
        return (low := hulls[:, 0].max(axis=0)), hulls[:, 1].min(axis=0) - low

    def measured(self) -> "Piece | None":
        """Return the piece with its share found, or None if it is empty.

        Parts that touch only in a point, or along an edge, have no interface.
        """
        (low, width), slack = self._box, ROUNDING * self.domain.width
        if (width < -slack).any() or (width < slack).sum() > 1:
            return None
        if any(not -slack[a] <= at - low[a] <= width[a] + slack[a] for a, at in self.fixed.items()):
            return None
        piece = replace(self, cells=None)
        for count in SAMPLING.probes:
            found = piece._attempt(np.random.default_rng(0), count, designs.lattice)
            if len(found) > SAMPLING.enough or not self.free:
                break
            if not self._cover(SAMPLING.cells[0]).size:
                return None
        else:
            cells, tries = self._cover(SAMPLING.cells[1]), SAMPLING.in_cells
            if self.dimension and cells.shape[1] > SAMPLING.cells[1]:
                covered = replace(self, cells=cells)
                hits = covered._attempt(np.random.default_rng(0), tries, designs.lattice)
                if len(hits) > (SAMPLING.filled * tries if self.fixed else SAMPLING.enough):
                    piece, found, count = covered, hits, tries
        if self.sides and not self.fixed:
            normals = self.normals(found.coordinates)
            steepest = np.eye(len(low))[:, np.abs(normals).argmax(axis=0)]
            step = SAMPLING.across * slack[:, None] * steepest * np.sign(normals)
            if not self.filters[-1].holds(found.coordinates + step, -slack / 2).any():
                return None
        return replace(piece, share=len(found) / count) if len(found) else None

    def _cover(self, count: int) -> Array:
        """Halve the cells that bounds don't rule out, until they are many, or tiny."""
        domain, slack = self.domain, ROUNDING * self.domain.width
        low, high = domain.low[None].copy(), domain.high[None].copy()
        for axis, value in self.fixed.items():
            low[:, axis] = high[:, axis] = value
        while 0 < len(low) <= count and (high[0] - low[0] > slack).any():
            low, high, _ = halved(low, high, high > low)
            kept = np.ones(len(low), dtype=bool)
            for level in (*domain.regions.values(), *self.filters):
                least, most = level.enclose(low - slack, high + slack)
                kept &= ~(most < 0) & ~((least > 0) & (level is self.surface))
            low, high = low[kept], high[kept]
        return np.array([low, high])

    def sample(self, rng: np.random.Generator, count: int, design: designs.Design) -> Points:
        if not self.free:
            return self._attempt(rng, 1, design)
        if self.dimension == 0:  # the ends of intervals
            points = self._attempt(rng, math.ceil(SAMPLING.ends / self.share), designs.lattice)
            unit = points.coordinates / self.domain.width[:, None]
            return points[np.unique(np.rint(unit / ROUNDING), axis=1, return_index=True)[1]]
        if design is designs.grid and self.surface is None:
            nodes = self._attempt(rng, math.ceil(count / self.share), design)
            if len(nodes):  # a coarse grid can miss a region altogether
                return nodes
        design = designs.lattice if self.surface or design is designs.grid else design
        parts: list[Points] = []
        while (missing := count - sum(map(len, parts))) > 0 and len(parts) < SAMPLING.most_rounds:
            ample = math.ceil(SAMPLING.surplus * missing / self.share) + SAMPLING.enough
            tries = missing if self.share == 1 else ample
            parts.append(self._attempt(rng, min(tries, max(count, SAMPLING.most_drawn)), design))
        return Points.join(parts)[:count]

    def _attempt(self, rng: np.random.Generator, count: int, design: designs.Design) -> Points:
        """Try `count` points of the box, and return those that land on the piece."""
        domain, free = self.domain, self.free
        unit = design(rng, len(free), count) if free else np.empty((0, 1))
        points = np.empty((len(domain.low), unit.shape[1]))
        low, width = (end[:, None] for end in self._box)
        if self.cells is not None:
            low, high = self.cells[:, rng.integers(self.cells.shape[1], size=unit.shape[1])]
            low, width = low.T, (high - low).T
        points[free] = low[free] + unit * width[free]
        for axis, value in self.fixed.items():
            points[axis] = value
        if self.surface is not None:
            points = self._project(self.surface, points)
        # A face gets the least slack, so that one which only touches a round region is empty.
        slack = ROUNDING if self.surface or not free else 4 * _EPS
        keep = domain.contains(points, slack)
        for level in self.filters:
            keep &= level.holds(points, slack * domain.width)
        on_boundary = self.surface is not None or self.face_normal.any()
        found = Points(points, self.normals(points) if on_boundary else None)
        return found if keep.all() else found[np.flatnonzero(keep)]

    def _project(self, surface: Region, points: Array) -> Array:
        """Move the points nearest to the surface onto it.

        They fill a thin shell of even thickness, so their images are even in arc length or area.
        """
        domain = self.domain
        moving = np.zeros((len(points), 1))
        moving[[axis for axis in self.free if axis in domain.space]] = 1.0

        def newton_step(at: Array) -> Array:
            values, gradients = surface(at)
            gradients = gradients * moving
            return values * gradients / (gradients**2).sum(axis=0)

        with np.errstate(all="ignore"):
            if (self._box[1] > ROUNDING * domain.width).all():  # a flat box is a shell already
                distances = np.linalg.norm(newton_step(points), axis=0)
                count = -(-len(distances) // SAMPLING.shell)
                points = points[:, np.sort(np.argpartition(distances, count - 1)[:count])]
            for _ in range(SAMPLING.newton_steps):
                step = newton_step(points)
                points = points - step
                moved = np.abs(step / domain.width[:, None]).max(axis=0)
                if not (moved > 64 * _EPS).any():
                    break
            return points[:, moved < ROUNDING]


@dataclass(frozen=True)
class Place:
    name: str
    pieces: tuple[Piece, ...]

    @property
    def dimension(self) -> int:
        return max(piece.dimension for piece in self.pieces)

    @property
    def has_normals(self) -> bool:
        return all(piece.surface or piece.face_normal.any() for piece in self.pieces)

    @property
    def sides(self) -> tuple[int, int] | None:
        return self.pieces[0].sides

    def sample(
        self, rng: np.random.Generator, count: int, design: designs.Design = designs.lattice
    ) -> Points:
        """Draw about `count` points.

        Each piece gets an equal number, so that a small hole is held as firmly as a long wall.
        A place that consists of single points gives each of them once.
        """
        each = -(-count // len(self.pieces))
        parts = [piece.sample(rng, each, design) for piece in self.pieces]
        return Points.join(parts if self.has_normals else [Points(p.coordinates) for p in parts])


def interior(domain: Domain) -> Place:
    piece = Piece(domain, {}).measured()
    if piece is None:
        raise InputError(
            "is empty: no point of the box satisfies all of its inequalities", "region"
        )
    return Place("interior", (piece,))


def interface(whole: Piece, sides: tuple[int, int]) -> Piece:
    levels = list(whole.domain.parts.values())
    return replace(
        whole, surface=levels[sides[0]], filters=(*whole.filters, levels[sides[1]]), sides=sides
    )


def parse_place(text: str, domain: Domain, scope: Scope) -> Place:
    """Read a list of `x = value`, inequalities, and at most one `boundary` or region's name.

    The list may hold a part's name, or begin with an interface.
    """
    fixed: dict[int, float] = {}
    filters, names, rest = [], [], text
    if between := re.match(rf"\s*({syntax.NAME})\s*\|\s*({syntax.NAME})\s*(,|$)", text):
        rest = text[between.end() :]
    listed = syntax.parse_list(rest) if text not in domain.regions and (rest or not between) else ()
    for node in (syntax.Node("name", text),) if text in domain.regions else listed:
        if node.kind == "name" and node.text in domain.parts:
            filters.append(domain.parts[node.text])
        elif node.kind == "name":
            names.append(node.text)
        elif node.signs == ("=",) and node.operands[0].kind == "name":
            axis = scope.axis(node.operands[0].text)
            if axis in fixed:
                raise InputError("fixes one coordinate twice; give each side its own line")
            fixed[axis] = _snapped(_position(node.operands[1], axis, domain, scope), axis, domain)
        elif node.kind in ("chain", "and", "or") and "=" not in node.signs:
            filters.append(level := Inequality.read(node, scope))
            level.is_open = _is_strict(node)
        else:
            raise InputError("a place is 'x = 0', 'x = 0, y = 1', 'boundary' or a region's name")
    if len(names) + bool(between) > 1:
        raise InputError("names two boundaries; give each its own line")
    whole = Piece(domain, fixed, filters=tuple(filters))
    if between:
        if between[1] == between[2]:
            raise InputError("an interface lies between two different parts")
        whole = interface(whole, (scope.part(between[1]), scope.part(between[2])))
    named = _named(names[0], whole) if names else [whole]
    if not any(pieces := [piece.measured() for piece in named]):
        for own in filters:
            if isinstance(own, Inequality):
                own.is_open = False  # then the edge itself is meant
        pieces = [piece.measured() for piece in named]
    if not any(pieces):
        hint = (
            "; time's ends and periodic sides are not part of it" if names == ["boundary"] else ""
        )
        raise InputError(f"this place is empty: none of it lies in the domain{hint}")
    return Place(text, tuple(piece for piece in pieces if piece))


def _is_strict(node: syntax.Node) -> bool:
    if node.kind == "chain":
        return not any("=" in sign for sign in node.signs)
    return all(map(_is_strict, node.operands))


def _position(node: syntax.Node, axis: int, domain: Domain, scope: Scope) -> float:
    name = domain.coordinates[axis]
    if side := elsewhere.infinite(scope, node):
        if axis not in domain.unbounded or side not in domain.unbounded[axis].sides:
            raise InputError(f"lies outside the domain, where {name} does not run that far")
        return float((domain.high if side > 0 else domain.low)[axis])
    if scope.moving and axis == scope.moving.axis:
        if not (fraction := scope.moving.fraction(scope.value(node).real())).is_Number:
            raise InputError(
                f"the ends of {name} move, so a place along it must be one of them. For a value "
                f"between them, put u({name}=...) in a condition 'overall'"
            )
        return float(fraction)
    return scope.constant(node)


def _snapped(value: float, axis: int, domain: Domain) -> float:
    low, high = float(domain.low[axis]), float(domain.high[axis])
    for end in (low, high):
        if abs(value - end) <= ROUNDING * (high - low):
            return end
    if not low < value < high:
        name = domain.coordinates[axis]
        raise InputError(f"lies outside the domain, where {name} runs from {low:g} to {high:g}")
    return value


def _named(name: str, whole: Piece) -> list[Piece]:
    domain = whole.domain
    if name in domain.regions:
        return [replace(whole, surface=domain.regions[name])]
    if name != "boundary":
        raise InputError(f"unknown place {name!r}{suggest(name, [*domain.regions, 'boundary'])}")
    faces = [
        replace(whole, fixed=whole.fixed | {axis: float(end[axis])})
        for axis in whole.free
        if axis in domain.space and axis not in domain.periodic
        for end in (domain.low, domain.high)
    ]
    return faces + [replace(whole, surface=level) for level in domain.regions.values()]
