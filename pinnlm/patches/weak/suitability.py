"""Whether weak rows are safe for a problem that has a weak form, as seen at its first guess."""

import numpy as np

from pinnlm.patches.least_squares import Fields
from pinnlm.patches.policy import WEAK
from pinnlm.patches.space import Space
from pinnlm.patches.weak.gauge import Gauge
from pinnlm.patches.weak.solved import values_of, weak_system
from pinnlm.patches.weak.system import Linearized, WeakSystem
from pinnlm.problem.weak_form import NoWeakForm


def require_suitable(space: Space, guess: Fields, tolerance: float) -> None:
    """Raise NoWeakForm unless the problem is elliptic, with conditions to match."""
    system = weak_system(space, guess, tolerance)
    mesh, form, describe = system.mesh, system.form, space.domain.describe
    state = mesh.projected(values_of(guess, mesh))
    local = system.linearized(state)
    for node in mesh.outer[~local.operators.is_regular][:1]:
        where = describe(mesh.surface.points[:, node])
        raise NoWeakForm(f"its conditions near {where} are not one for each field of second order")
    if not (np.isfinite(system.residual(state)).all() and _is_elliptic(system, local)):
        raise NoWeakForm("its equations are not elliptic everywhere, or not finite")
    if mesh.gap() > max(tolerance, WEAK.gap):
        raise NoWeakForm("its boundary can't be integrated over accurately")
    if form.constraints:
        gauge = Gauge(system, state)
        # Such conditions may instead set the size of a resonant mode.
        may_resonate = not (gauge.fixed or local.places[:, 3].all())
        is_overall = any(group.formulas.readings for group in form.constraints)
        is_overall |= bool(form.problem.config.eigenvalues)  # it would select among the modes
        if may_resonate or (is_overall and len(gauge.terms) > gauge.fixed):
            raise NoWeakForm("a condition at a point, or overall, fixes more than a free constant")


def _is_elliptic(system: WeakSystem, local: Linearized) -> bool:
    mesh, primary = system.mesh, np.flatnonzero(system.form.is_primary)
    count, axes = mesh.components, len(mesh.normals)
    nodes = local.slopes.shape[1]
    chosen = np.arange(0, nodes, -(-nodes // WEAK.ellipticity_nodes))
    tensor = np.zeros((count, axes + 1, count, axes + 1, len(chosen)))
    tensor[tuple(local.places.T)] = local.slopes[:, chosen]
    normals = np.indices((3,) * axes).reshape(axes, -1).T[3**axes // 2 + 1 :] - 1.0
    own = tensor[primary, 1:][:, :, primary, 1:]
    symbols = np.einsum("ka,iajbq,kb->kqij", normals, own, normals)
    symbols = symbols / symbols[0, 0].diagonal()[:, None]
    if not (np.isfinite(symbols).all() and (np.linalg.eigvals(symbols).real > 0).all()):
        return False
    if not (symbols.diagonal(axis1=2, axis2=3) > 0).all():
        return False
    # No coefficient may vanish or blow up on a side, where it would switch a condition off or on.
    at, (_, tested, _, slot) = local.operators, local.places.T
    penalties = np.abs(at.penalties.diagonal().T)
    sides = penalties[primary] / mesh.inverse_lengths
    speeds = np.abs(at.lifts[:, :, 0].swapaxes(0, 1) - at.penalties)
    inside = np.abs(local.slopes[(tested == 0) & (slot > 0)]).max(initial=0)
    groups = mesh.surface.patches * (axes + 1) + mesh.axes  # a patch's sides across one axis
    most = np.zeros((mesh.model.patches * (axes + 1), len(primary)))
    np.maximum.at(most, groups, sides.T)
    is_even = (WEAK.degenerate * most[groups] < sides.T).all()
    return bool(is_even and (speeds * WEAK.degenerate <= inside).all() and (penalties > 0).all())
