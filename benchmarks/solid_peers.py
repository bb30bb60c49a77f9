"""The problems of `solids` in NGSolve, each from its geometry to its answers."""

from collections.abc import Callable
from itertools import product
from typing import Any, NamedTuple

import ngsolve as ng
import numpy as np
from netgen import meshing, occ
from ngsolve import Grad, InnerProduct, ds, dx
from ngsolve.meshes import MakeStructured2DMesh

from pinnlm.support.arrays import Array

ng.ngsglobals.msg_level = 0
ng.SetHeapSize(50_000_000)


class Setting(NamedTuple):
    order: int
    size: float  # of the largest elements
    layers: int = 0  # of geometric grading
    factor: float = 0.2  # a layer's thickness, as a fraction of the one before
    curvature: float = 1.0  # elements for each radius of curvature


class Answer(NamedTuple):
    unknowns: int
    outputs: dict[str, float]
    field: Callable[[Array], Array] | None = None  # u at points, (coordinates, points)


def _meshed(shape: Any, setting: Setting, dim: int = 3, **options: Any) -> ng.Mesh:
    """One pass of each of the mesher's optimisers is enough, and takes less than its three."""
    options |= {"maxh": setting.size, "curvaturesafety": setting.curvature, "grading": 0.9}
    options |= {"optsteps2d": 1, "optsteps3d": 1, "segmentsperedge": 0.2, "closeedgefac": None}
    mesh = ng.Mesh(occ.OCCGeometry(shape, dim=dim).GenerateMesh(**options))
    if setting.layers:
        mesh.RefineHP(setting.layers, setting.factor)
    mesh.Curve(setting.order)
    return mesh


def _graded(setting: Setting) -> Array:
    """Return the ends of cells on [0, 1], in layers towards 0."""
    even = np.linspace(0, 1, round(1 / setting.size) + 1)
    return np.r_[0, even[1] * setting.factor ** np.arange(setting.layers, 0, -1), even[1:]]


def _correct(field: ng.GridFunction, form: ng.BilinearForm, load: Any, inverse: str) -> None:
    """Add to a field the solution for a load, by way of the condensed matrix."""
    factor = form.mat.Inverse(field.space.FreeDofs(coupling=True), inverse=inverse)
    load.data += form.harmonic_extension_trans * load
    step = (factor * load).Evaluate()
    step.data += form.harmonic_extension * step
    field.vec.data += step + form.inner_solve * load


def _solve(field: ng.GridFunction, energy: Any, load: Any = None) -> None:
    """Solve a symmetric problem. Without a load, it is driven by the field's boundary values."""
    form = ng.BilinearForm(energy, symmetric=True, condense=True).Assemble()
    if load is None:
        vector = (-form.mat * field.vec).Evaluate()
        field.vec.data += form.harmonic_extension * field.vec
    else:
        vector = ng.LinearForm(load).Assemble().vec
    _correct(field, form, vector, "sparsecholesky")


def _stress(u: Any, lam: float, mu: float) -> Any:
    strain = ng.Sym(Grad(u))
    return 2 * mu * strain + lam * ng.Trace(strain) * ng.Id(u.dim)


def notched_cube(setting: Setting) -> Answer:
    """A graded grid of hexahedra takes a quarter less time than tetrahedra with `RefineHP`."""
    half = _graded(setting)
    ends, coarse = np.r_[-half[:0:-1], half], meshing.Mesh(dim=3)
    count = len(ends)
    coarse.AddPoints(np.array(list(product(ends, repeat=3))))
    numbers = np.arange(count**3, dtype=np.int32).reshape(count, count, count)
    ring = (0, 0), (1, 0), (1, 1), (0, 1)
    corners = [numbers[i, j, k] for k in (0, 1) for i, j in ring]
    cells = numbers[:-1, :-1, :-1].reshape(-1, 1) + np.array(corners)
    cells = cells[(coarse.Coordinates()[cells[:, 0]] < 0).any(axis=1)]
    sides = [[0, 3, 2, 1], [4, 5, 6, 7], [0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6], [3, 0, 4, 7]]
    faces = cells[:, sides].reshape(-1, 4)
    _, first, uses = np.unique(np.sort(faces), axis=0, return_index=True, return_counts=True)
    coarse.AddElements(3, coarse.AddRegion("cube", dim=3), cells)
    coarse.AddElements(2, coarse.AddRegion("wall", dim=2), faces[first[uses == 1]])
    coarse.Compress()
    mesh = ng.Mesh(coarse)
    space = ng.H1(mesh, order=setting.order, dirichlet=".*")
    (u, v), field = space.TnT(), ng.GridFunction(space)
    _solve(field, Grad(u) * Grad(v) * dx, v * dx)
    return Answer(space.ndof, {"total": ng.Integrate(field, mesh, order=setting.order)})


def heat_sink(setting: Setting) -> Answer:
    metal = occ.Box((0, 0, 0), (0.04, 0.04, 0.005))
    for centre in product((0.01, 0.03), repeat=2):
        metal += occ.Cylinder((*centre, 0.005), occ.Z, r=0.004, h=0.025)
    metal.faces.name = "cooled"
    metal.faces.Min(occ.Z).name = "base"
    for edge in metal.edges:
        if abs(edge.center.z - 0.005) < 1e-9 and edge.mass < 0.03:  # the foot of a pin
            edge.hpref = 1
    mesh = _meshed(metal, setting)
    space = ng.H1(mesh, order=setting.order)
    (u, v), field = space.TnT(), ng.GridFunction(space)
    _solve(field, 20 * Grad(u) * Grad(v) * dx + 100 * u * v * ds("cooled"), 2e4 * v * ds("base"))
    return Answer(space.ndof, {"base": ng.Integrate(field * ds("base"), mesh) / 0.04**2})


def holed_block(setting: Setting) -> Answer:
    """Blocks of three components, with a penalty for the symmetry, are quicker than `VectorH1`."""
    plan = occ.Rectangle(4, 2).Face() - occ.Circle((0, 0), 1).Face()
    plan.vertices.Nearest((0, 1, 0)).maxh = 0.3  # where the stress peaks
    block = plan.Extrude(1)
    for name, axis in zip("xyz", (occ.X, occ.Y, occ.Z), strict=True):
        block.faces.Min(axis).name = name
    block.faces.Max(occ.X).name = "end"
    mesh, lame = _meshed(block, setting), (0.3 / (1.3 * 0.4), 1 / 2.6)
    space = ng.H1(mesh, order=setting.order, dim=3)
    (u, v), field = space.TnT(), ng.GridFunction(space)
    energy = InnerProduct(_stress(u, *lame), Grad(v)).Compile() * dx
    for axis, name in enumerate("xyz"):
        energy += 1e9 * u[axis] * v[axis] * ds(name)
    _solve(field, energy, v[0] * ds("end"))
    stretch = ng.Integrate(field[0] * ds("end"), mesh) / 2
    peak = _stress(field, *lame)(mesh(0, 1, 0))[0]
    return Answer(3 * space.ndof, {"stretch": stretch, "peak": peak})


def bead(setting: Setting) -> Answer:
    box, ball = occ.Box((-1, -1, -1), (1, 1, 1)), occ.Sphere((0, 0, 0), 0.5)
    box.faces.name, ball.name = "wall", "bead"
    mesh = _meshed(occ.Glue([box - ball, ball]), setting)
    space = ng.H1(mesh, order=setting.order, dirichlet="wall")
    (u, v), field = space.TnT(), ng.GridFunction(space)
    field.Set(ng.x * (1 - 99 / 816 / ng.Norm(ng.CF((ng.x, ng.y, ng.z))) ** 3), ng.BND)
    _solve(field, mesh.MaterialCF({"bead": 100}, default=1) * Grad(u) * Grad(v) * dx)
    return Answer(space.ndof, {}, lambda points: field(mesh(*points)).ravel())


def drag(setting: Setting) -> Answer:
    channel, cylinder = occ.Rectangle(2.2, 0.41).Face(), occ.Circle((0.2, 0.2), 0.05).Face()
    channel.edges.name, cylinder.edges.name = "wall", "cylinder"
    channel.edges.Min(occ.X).name, channel.edges.Max(occ.X).name = "inlet", "outlet"
    cylinder.edges.hpref = 1
    mesh = _meshed(channel - cylinder, setting, dim=2)
    velocities = ng.VectorH1(mesh, order=setting.order, dirichlet="wall|inlet|cylinder")
    space = velocities * ng.H1(mesh, order=setting.order - 1)
    ((u, p), (v, q)), field = space.TnT(), ng.GridFunction(space)
    flow = field.components[0]
    flow.Set((1.2 * ng.y * (0.41 - ng.y) / 0.41**2, 0), definedon=mesh.Boundaries("inlet"))
    stokes = 1e-3 * InnerProduct(Grad(u), Grad(v)) - ng.div(u) * q - ng.div(v) * p
    equations = ng.BilinearForm((stokes + Grad(u) * u * v).Compile() * dx, nonassemble=True)
    tangent = (stokes + (Grad(u) * flow + Grad(flow) * u) * v).Compile()
    jacobian, residual = ng.BilinearForm(tangent * dx, condense=True), field.vec.CreateVector()
    along = ng.GridFunction(space)  # the residual's product with this is the force on the fluid
    along.components[0].Set((1, 0), definedon=mesh.Boundaries("cylinder"))
    drags = [np.inf]
    for _ in range(20):
        equations.Apply(field.vec, residual)
        drags.append(-500 * InnerProduct(residual, along.vec))
        if abs(drags[-1] - drags[-2]) < 1e-3 * abs(drags[-1]):  # the next is about its square
            break
        _correct(field, jacobian.Assemble(), (-residual).Evaluate(), "umfpack")
    return Answer(space.ndof, {"drag": drags[-1]})


def ruler(setting: Setting) -> Answer:
    ends, lame = _graded(setting), (210e9 * 0.3 / 0.91, 210e9 / 2.6)  # in plane stress
    cells = len(ends) - 1
    mesh = MakeStructured2DMesh(
        nx=cells, ny=1, mapping=lambda x, y: (ends[round(x * cells)], y / 1000)
    )
    space = ng.VectorH1(mesh, order=setting.order, dirichlet="left")
    (u, v), field = space.TnT(), ng.GridFunction(space)
    _solve(field, InnerProduct(_stress(u, *lame), Grad(v)) * dx, -v[1] * ds("top"))
    # The root's shear is the reaction, which is far more accurate than the stress there.
    along = ng.GridFunction(space)
    along.Set((0, 1), definedon=mesh.Boundaries("left"))
    work = InnerProduct(_stress(field, *lame), Grad(along)) * dx(bonus_intorder=setting.order)
    shear = -ng.Integrate(work + along[1] * ds("top"), mesh)
    return Answer(space.ndof, {"tip": field(mesh(1, 5e-4))[1], "shear": shear})
