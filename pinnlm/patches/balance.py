"""Whether each equation's flux is conserved, which a small residual does not ensure.

In div F + s = 0, the residual, the jumps of F between patches and the misfits of the conditions on
F are sources that the problem does not have. Their work against a weight is compared with that of
F and s, for the weight one and for each field. What changes at a higher degree is an error that
the check sees anyway, so only a leak that lasts is reported.
"""

from typing import Any

import numpy as np

from pinnlm.geometry.partition import Partition
from pinnlm.patches.assembly.discretization import Block, Outline, discretization
from pinnlm.patches.assembly.local_rows import LocalRows
from pinnlm.patches.assembly.rows import Rows
from pinnlm.patches.enrichment import Richer
from pinnlm.patches.policy import LEAKS
from pinnlm.problem.flows import flows
from pinnlm.problem.interfaces import flux_text
from pinnlm.support.arrays import ROUNDING, Array


def leak(richer: Richer, error: float, bound: float) -> tuple[float, list[str]]:
    """Return the largest share of an equation's flow that is lost. Also return a doubt, if that is
    above `bound`, or if it is clearly above the `error` and shows that there is no solution."""
    unmet = richer.system.by_patch(richer.unmet)
    if not (richer.solved.residuals > np.maximum(LEAKS.kept * unmet, ROUNDING)).any():
        return 0.0, []
    with np.errstate(all="ignore"):
        work = _Work(richer)
        lost, at_pins = np.abs(work.lost), work.at_pins / work.lost
        shares = np.where(lost > LEAKS.lasting * work.change, np.fmin(lost / work.flow, 1.0), 0.0)
    number, weight = np.unravel_index(shares.argmax(), shares.shape)
    share, term = float(shares.max()), work.problem.equations.terms[number]
    is_net = shares[number, 0] > share / LEAKS.clear
    is_forced = work.pins and (at_pins[number, weight] > 0.5 or (is_net and work.has_no_value))
    words = f"The flux of {term.key} ({term.text}) is out of balance by {100 * share:.3g}%"
    words += f", or {lost[number, 0]:.2g} in all." if is_net else "."
    if not work.pins:
        words += " A small residual can hide such a leak, as in a slender part."
    else:
        words += (
            f" A condition at a point, as in {work.pins[0][0]}, can fix a free constant or a rigid "
            "motion, but can carry no flux or force"
        ) + (". So there is no solution." if is_forced else "; if it must, there is no solution.")
    return share, [words] * bool(share > bound or (is_forced and share > LEAKS.clear * error))


def _steps(conditions: Rows, parameters: Array) -> dict[str, Array]:
    """Return the least change of the conditions' highest derivatives that would meet them."""
    inputs, named = conditions.inputs(parameters), conditions.formulas.derivatives
    seeds = conditions.of_highest(conditions.seeds(inputs)[0])
    slopes = np.concatenate(list(seeds.values()), axis=1)
    norms = np.linalg.norm(slopes, axis=1)
    slopes, misfits = map(
        np.nan_to_num, (slopes / norms[:, None], conditions.values(inputs) / norms)
    )
    gram = np.einsum("scp,tcp->pst", slopes, slopes) + ROUNDING**0.5 * np.eye(len(slopes))
    steps = np.einsum("tcp,pt->cp", slopes, np.linalg.solve(gram, misfits.T[..., None])[..., 0])
    keys = [(key, conditions.model.sizes[k]) for k in seeds for key in named[k][0]]
    return {key: -size * step for (key, size), step in zip(keys, steps, strict=True)}


def _remoteness(partition: Partition, held: list[Array]) -> Array:
    """Return how much a leak on each patch counts. Beside a given value, it drains away at once."""
    centres, distances = (partition.low + partition.high) / 2, np.full(len(partition), np.inf)
    for patch in np.unique(np.concatenate(held)) if held else ():
        reach = (np.abs(centres - centres[patch]) + partition.width) / partition.extent
        distances = np.minimum(distances, reach.max(axis=1))
    return np.minimum(distances / LEAKS.drained, 1.0)


class _Work:
    """Sums of work, (equations, weights): all that is `lost`, and the part of it `at_pins`; the
    size of its `change` from the given solution to the richer one; and that of the `flow`."""

    def __init__(self, richer: Richer) -> None:
        self._system = system = richer.system
        self._solutions, model = (richer.solved.parameters, richer.before), system.model
        self.problem = problem = model.problem
        anywhere, inside, self._table = problem.remembered("balance", lambda: flows(problem))
        count, axes, _ = self._table.shape
        self.lost, self.at_pins, self.change, self.flow = np.zeros((4, count, 1 + len(model.sizes)))
        self.pins = [
            (group.terms[0].key, piece.fixed)
            for group in problem.conditions
            for piece in group.place.pieces
            if len(piece.fixed.keys() & problem.domain.space) > 1 and group.formulas.jets
        ]
        stated = [{own[0]: own[1:] for own in system.term_values(p)} for p in self._solutions]
        faces = {
            k: stated[1][k][0]
            for k, group in enumerate(problem.groups)
            if k in stated[1] and group.place.dimension == axes - 1 and not group.formulas.readings
        }
        held = [
            f.patches for f in faces.values() if not all(any(j.orders) for j in f.formulas.jets)
        ]
        self.has_no_value, self._harm = not held, _remoteness(model.partition, held)
        groups, joins = system.statement.groups, system.statement.joins
        counts = tuple(own.count if own else 0 for own in joins)
        outline = Outline([(g.formulas.count, g.where) for g in groups], counts, False)
        formulas = problem.formulas(anywhere)
        for block in discretization(model, outline).blocks:
            rows = LocalRows(model, formulas, *block.located)
            rows.coordinates = block.coordinates
            if block.group == 0:
                others = LocalRows(model, problem.formulas(inside), *block.located)
                self._inside(rows, others, np.array([own[0][1][:count] for own in stated]))
            elif block.halves is not None:
                self._across(rows, block)
            elif block.group in faces and rows.points.normals is not None:
                self._on_boundary(rows, faces[block.group])

    def _values(self, rows: LocalRows, inputs: dict[str, Any]) -> list[Array]:
        """Return the factors, the fluxes and the fields."""
        return np.split(rows.values(inputs), self._table.shape[2] * np.array([1, 2]))

    def _areas(self, rows: LocalRows, normals: Array) -> Array:
        """Return what each point of a face stands for. On a cut patch, that is rough."""
        volumes = (self._system.shares * self._system.volumes.sum())[rows.patches]
        depths = (np.abs(normals) * rows.model.partition.width[rows.patches].T).sum(axis=0)
        return np.where(depths > 0, rows.weights * volumes / depths, 0.0)

    def _add(self, rows: LocalRows, lost: Array, flow: Array, fields: Array) -> None:
        """`lost` is of both solutions, (2, equations, points)."""
        weights = np.vstack([np.ones(rows.shape[1]), fields - self._means[:, None]]).T
        near, reach = np.zeros(len(weights), dtype=bool), LEAKS.near * self.problem.domain.width
        for _, fixed in self.pins:
            near |= np.all([abs(rows.coordinates[a] - fixed[a]) < reach[a] for a in fixed], axis=0)
        # A point does carry a force in an equation of higher order, such as a plate's.
        carries = any(sum(jet.orders) > 3 for jet in self.problem.equations.formulas.jets)
        lost = lost * self._harm[rows.patches] * ~(near & carries)
        self.lost += lost[1] @ weights
        self.at_pins += (lost[1] * near) @ weights
        self.change += np.abs(lost[1] - lost[0]) @ np.abs(weights)
        self.flow += np.abs(flow) @ np.abs(weights)

    def _inside(self, rows: LocalRows, others: LocalRows, residuals: Array) -> None:
        volumes, given = self._system.volumes, self._solutions[1]
        factors, fluxes, fields = self._values(rows, inputs := rows.local_inputs(given))
        # Where drift and diffusion cancel, as in an equilibrium, each is a flow of its own.
        level = inputs | {jet.key: 0 * volumes for jet in rows.formulas.jets if any(jet.orders)}
        drifts = np.nan_to_num(self._values(rows, level)[1], posinf=0, neginf=0)
        rests, slopes = np.split(others.values(others.local_inputs(given)), [len(self._table)])
        self._means = fields @ volumes / volumes.sum()
        has_flux = self._table.max(axis=(1, 2), initial=0)[:, None]
        self._add(rows, residuals * volumes * has_flux, rests * volumes, fields)
        flows = (
            np.abs(self._table @ (factors * np.array([fluxes, drifts])[:, None])).max(axis=0)
            * volumes
        )
        self.flow[:, 0] += flows.sum(axis=2) @ (1 / self.problem.domain.width)
        self.flow[:, 1:] += flows.reshape(len(flows), -1) @ abs(slopes).reshape(len(fields), -1).T

    def _across(self, rows: LocalRows, block: Block) -> None:
        """Add the jumps at joins, or at an interface whose fluxes should be continuous."""
        assert block.halves is not None
        (lower, upper), normals, lost = block.halves, rows.points.normals, []
        if normals is None:
            normals = np.eye(len(rows.coordinates))[:, [block.axis or 0] * rows.shape[1]]
        areas = self._areas(rows, normals)[block.halves].min(axis=0)
        for parameters in self._solutions:
            factors, fluxes, fields = self._values(rows, rows.local_inputs(parameters))
            fluxes[:, lower] = fluxes[:, upper] = (fluxes[:, upper] - fluxes[:, lower]) * areas / 2
            lost.append((self._table @ (factors * fluxes) * normals).sum(axis=1))
        is_joined = np.ones(len(self._table), dtype=bool)
        if block.group:
            group = self._system.statement.groups[block.group]
            texts, part = [term.text for term in group.terms], (group.place.sides or [0])[0]
            forms = (term.forms and term.forms[part] for term in self.problem.equations.terms)
            is_joined[:] = [bool(own and flux_text(own) in texts) for own in forms]
            is_joined &= ~(self._table @ (factors[:, lower] != factors[:, upper])).any(axis=(1, 2))
        self._add(rows, np.array(lost) * is_joined[:, None], 0 * lost[0], fields)

    def _on_boundary(self, rows: LocalRows, conditions: Rows) -> None:
        normals = rows.points.normals
        assert normals is not None
        outward, lost = normals * self._areas(rows, normals), []
        for parameters in self._solutions:
            inputs = rows.local_inputs(parameters)
            steps = _steps(conditions, parameters) if conditions.formulas.jets else {}
            factors, fluxes, fields = self._values(rows, inputs)
            met = inputs | {key: inputs[key] + steps[key] for key in steps.keys() & inputs}
            due = self._values(rows, met)[1]
            lost.append((self._table @ (factors * (due - fluxes)) * outward).sum(axis=1))
        self._add(rows, np.array(lost), (self._table @ (factors * due) * outward).sum(1), fields)
