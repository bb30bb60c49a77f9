"""What a solution of weak rows says beside its error: its losses, and reasons for doubt."""

import math
from itertools import compress

import numpy as np

from pinnlm.geometry.places import Points
from pinnlm.patches import coverage
from pinnlm.patches.assembly.local_rows import LocalRows
from pinnlm.patches.assembly.rows import Rows
from pinnlm.patches.least_squares import Fields
from pinnlm.patches.policy import WEAK
from pinnlm.patches.weak.sampled import Sampled
from pinnlm.patches.weak.solved import WeakSolved
from pinnlm.patches.weak.system import WeakSystem
from pinnlm.problem.terms import Group
from pinnlm.support.arrays import Array
from pinnlm.support.wording import some

_ROUNDING = (
    "Rounding has taken over: the equations are so ill-conditioned that their solution on these "
    "patches is only good to {:.0e}. Look for a part that is extremely slender, stiff or loosely "
    "held, or for a resonance."
)
_UNBALANCED = (
    "The problem has no solution: in {}, what enters and what leaves differ by {:.4g}, which is "
    "{:.3g}% of it."
)
_NO_FORCE = " A point can't take the rest: it can only fix a free constant or a rigid motion."
_CONTRADICTED = (
    "The problem has no solution: the other conditions already decide {} ({}), and miss it by "
    "{:.4g}. To meet it would take a force at a point, where the field would be infinite."
)


def losses(system: WeakSystem, fields: Fields) -> Array:
    """Return each term's plain mean square residual: the paper's loss."""
    mesh, form, problem = system.mesh, system.form, system.form.problem
    bounds, count = mesh.interior.weights.cumsum(), WEAK.loss_nodes
    chosen, repeats = np.unique(
        np.searchsorted(bounds, (np.arange(count) + 0.5) * bounds[-1] / count), return_counts=True
    )
    points, patches, _, _ = mesh.interior.take(chosen)
    rows = LocalRows(fields.model, problem.equations.formulas, Points(points), patches, repeats)
    found = {
        id(problem.equations): rows.values(rows.local_inputs(fields[1])) ** 2 @ repeats / count
    }
    named, axes = np.flatnonzero(mesh.is_named[mesh.node_sides]), len(mesh.normals)
    jets = np.zeros((mesh.components, axes + 1, len(mesh.node_sides)))
    where = np.eye(axes + 1, axes, -1, dtype=np.int64), *mesh.surface.take(named)[:2]
    for own, network, size in zip(jets, fields.model.networks, fields.model.sizes, strict=True):
        own[:, named] = size * network.channels(fields.parameters, *where)

    def mean(values: Array, nodes: Array) -> Array:
        weights = mesh.surface.weights[nodes]
        return values**2 @ weights / (weights.sum() or 1.0)

    for group, (nodes, _, sampled) in zip(form.on_boundary, system.boundary.groups, strict=True):
        nodes = mesh.outer[nodes]
        found[id(group)] = mean(sampled.values(jets[..., nodes], system.given), nodes)
    for group in form.constraints:
        points = group.place.sample(np.random.default_rng(0), 1)
        at = Rows(
            fields.model, group.formulas, points, fields.model.locate(points.coordinates), repeats
        )
        found[id(group)] = np.mean(at.values(at.inputs(fields.parameters)) ** 2, axis=1)
    for group in (group for group in problem.conditions if group.place.sides):
        found[id(group)] = mean(*_on_interface(system, group, jets))
    return np.concatenate([found[id(group)] for group in problem.groups])


def _on_interface(system: WeakSystem, group: Group, jets: Array) -> tuple[Array, Array]:
    """Return an interface's terms, and its nodes on the first side."""
    mesh, sides = system.mesh, group.place.sides
    assert sides
    nodes = dict(zip(sides, mesh.between(*sides), strict=True))
    first, inputs = nodes[sides[0]], dict(system.given)
    for reading in group.formulas.readings:
        own = nodes[reading.site.part or 0]
        points = Points(system.side_points.coordinates[:, own], mesh.normals[:, first])
        sampled = Sampled(reading.inner, mesh.model.fixed_inputs(points, mesh.surface.patches[own]))
        inputs[reading.key] = sampled.values(jets[..., own], system.given)[0]
    return np.array([row + 0 * first for row in group.formulas.values(inputs)]), first


def worst_place(found: WeakSolved, patch: int) -> str:
    """Name the term and the point with a patch's largest jump."""
    system, mesh = found.system, found.mesh
    start, stop = mesh.surface.starts[patch : patch + 2]
    if start == stop:
        return ""
    jumps = np.nan_to_num(np.abs(found.on_sides[1][:, start:stop]) / found.size[:, None])
    component, node = np.unravel_index(jumps.argmax(), jumps.shape)
    problem, groups = system.form.problem, system.form.on_boundary
    term = next(t for t in problem.equations.terms if t.key == system.form.keys[component])
    for group, (nodes, _, _) in zip(groups, system.boundary.groups, strict=True):
        if start + node in mesh.outer[nodes]:
            term = group.terms[min(component, len(group.terms) - 1)]
    point = problem.domain.describe(mesh.surface.points[:, start + node])
    return f"{term.key} ({term.text}), near {point}"


def undetermined(found: WeakSolved, richer: float) -> int:
    """Return a component that the terms leave free, or −1. `richer` is the amplification at the
    higher degree."""
    gauge, mesh = found.gauge, found.mesh
    if len(gauge) > gauge.fixed:
        change = np.zeros(len(found.state))
        change[: mesh.weights] = gauge.loads[-1]
    elif not richer <= WEAK.resonance * found.amplification() < math.inf:
        change = found.duals[0]
    else:
        return -1
    return int(np.argmax(found.norms(change) / found.size))


def doubts(found: WeakSolved, tolerance: float, remaining: float) -> list[str]:
    """Return what is wrong with the rows themselves."""
    system, mesh = found.system, found.mesh
    form, domain = system.form, system.form.problem.domain
    empty = [k for k, (nodes, _, _) in enumerate(system.boundary.groups) if not len(nodes)]
    listed = coverage.doubts(form.on_boundary, empty)
    for node in mesh.outer[~found.jacobian.local.operators.is_regular][:1]:
        where = domain.describe(mesh.surface.points[:, node])
        listed.append(f"The conditions near {where} are too few or too many, or contradict.")
    if (gap := mesh.gap()) > max(tolerance, WEAK.gap):
        listed.append(f"The domain's boundary could only be found to {gap:.0e} of its area.")
    is_rounded = form.is_linear and remaining > max(tolerance, WEAK.solved)
    return listed + [_ROUNDING.format(remaining)] * is_rounded


def contradictions(found: WeakSolved, other: Array, error: float) -> list[str]:
    """Say why there is no solution. `other` is the state of a higher degree, with that `error`."""
    gauge = found.gauge
    if not found.is_solved:
        return []
    misses, sizes = gauge.misses(other), gauge.sizes(found.state, found.size)
    allowed = WEAK.contradiction * (error * sizes + np.abs(misses - gauge.misses(found.state)))
    listed = [
        _CONTRADICTED.format(gauge.terms[k].key, gauge.terms[k].text, abs(misses[k]))
        for k in np.flatnonzero(np.abs(misses) > allowed)[:1]
    ]
    share, by_equation = imbalance(found)
    if share > max(min(error, WEAK.gross), WEAK.imbalance):
        keys = some(list(compress(found.system.form.keys, by_equation > by_equation.max() / 100)))
        listed.append(
            _UNBALANCED.format(keys, by_equation.sum(), 100 * share) + _NO_FORCE * bool(gauge.fixed)
        )
    return listed


def imbalance(found: WeakSolved) -> tuple[float, Array]:
    """Return the multipliers' load as a share of all sources and fluxes, and in each equation."""
    system, mesh, gauge = found.system, found.mesh, found.gauge
    mode = np.tensordot(found.state[mesh.weights :][: len(gauge)], gauge.modes, 1)
    load = gauge.shape(mode, mesh.interior.points)
    if not (peak := np.abs(load).max()):
        return 0.0, np.zeros(mesh.components)
    work = (load**2 / peak) @ mesh.interior.weights
    # An equation without a flux, such as that of continuity, has its flow in the source's terms.
    fluxes, _, penalty = (own[:, mesh.outer] for own in found.on_sides)
    speeds = np.abs(found.jacobian.local.operators.lifts[:, :, 0][..., mesh.outer])
    values = np.abs(mesh.jets(mesh.surface, found.state)[:, 0, mesh.outer])
    flows = np.where(
        np.array(system.form.is_primary)[:, None],
        np.abs(fluxes - penalty),
        np.einsum("jin,jn->in", speeds, values * np.array(system.form.is_primary)[:, None]),
    )
    outer, sources = mesh.surface.take(mesh.outer), system.laws(found.state, system.given)[:, 0]
    whole = np.abs(sources * load / peak) @ mesh.interior.weights
    whole += np.abs(flows * gauge.shape(mode, outer.points) / peak) @ outer.weights
    # Where nothing flows, the load is compared with one that would change the fields by their size.
    whole += WEAK.still * (found.couplings @ found.size) * mesh.volumes.sum() * (work > 0)
    return min(float(2 * work.sum() / whole.sum()), 1.0), work
