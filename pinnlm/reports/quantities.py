"""What a figure shows: a real expression of the fields, with its reference and observations."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from pinnlm.expressions.functions import PART, Expr
from pinnlm.expressions.program import Program
from pinnlm.problem.classical import at_truth, exact_solution
from pinnlm.problem.observations import Observations, coordinates_of
from pinnlm.problem.problem import Problem
from pinnlm.problem.samples import Samples
from pinnlm.problem.terms import Formulas
from pinnlm.reports.style import drawable
from pinnlm.reports.views import View
from pinnlm.runs.run import Run
from pinnlm.support.arrays import Array
from pinnlm.support.errors import InputError, at_key

Part = Callable[[Array], Array]
_PARTS: dict[str, Part] = {"abs": np.abs, "re": np.real, "im": np.imag}


@dataclass(frozen=True)
class Patch:
    """Values on a cut: on a grid over `nodes`, or scattered near it if there are none."""

    points: Array  # (coordinates, *the shape of the values)
    values: Array
    nodes: list[Array] | None = None
    positions: Array | None = None  # of the points, where they lie between moving ends

    @property
    def drawn(self) -> Array:
        return self.points if self.positions is None else self.positions


@dataclass(frozen=True)
class Quantity:
    """Its reference is `exact`, or else `stored`, which has the one entry `name`, or neither."""

    name: str
    axes: tuple[int, ...]  # that it depends on
    formulas: Formulas
    part: Part
    exact: Callable[[Array], Array] | None = None
    stored: Samples | None = None
    observed: tuple[Observations, ...] = ()

    @property
    def stops(self) -> dict[int, Array]:
        """The values of each axis at which a stored reference is known, where they are few."""
        if self.stored is None:
            return {}
        if self.stored.axes is not None:
            return dict(enumerate(self.stored.axes))
        distinct = map(np.unique, np.asarray(self.stored.points))
        return {a: nodes for a, nodes in enumerate(distinct) if 8 * len(nodes) < len(self.stored)}

    def of(self, run: Run, points: Array) -> Array:
        return drawable(self.part(run.at(self.formulas, points)))

    def on(self, run: Run, view: View) -> Patch:
        """Return a run's values on a cut, with NaN outside the region."""
        return placed(_sampled(lambda points: self.of(run, points), view), run, view)

    def reference(self, view: View) -> Patch | None:
        if self.exact is not None:
            patch = _sampled(self.exact, view)
        elif self.stored is None:
            return None
        elif self.stored.axes is None:
            points = np.asarray(self.stored.points)
            kept = np.flatnonzero(view.near(points))
            kept = kept[np.argsort(points[view.free[0], kept], kind="stable")]
            patch = Patch(points[:, kept], self.stored.values[self.name][kept])
        else:
            nodes = [self.stored.axes[axis] for axis in view.free]
            points = view.points(nodes)
            index: list[slice | int] = [slice(None)] * len(points)
            for axis, stops in enumerate(self.stored.axes):
                if axis not in view.free:
                    index[axis] = int(np.argmin(np.abs(stops - points[axis].flat[0])))
                    if axis in view.fixed and stops[index[axis]] != view.fixed[axis]:
                        return None
            patch = Patch(points, self.stored.values[self.name][tuple(index)], nodes)
        return patch if np.isfinite(patch.values).any() else None

    def error(self, run: Run, reference: Patch) -> Patch:
        return replace(reference, values=np.abs(self.of(run, reference.points) - reference.values))


def placed(patch: Patch, run: Run, view: View) -> Patch:
    """Return the patch as it is drawn: between its moving ends, if the view has those."""
    return replace(patch, positions=run.positions(patch.points)) if view.follows_ends else patch


def _sampled(function: Callable[[Array], Array], view: View) -> Patch:
    nodes = view.nodes()
    points = view.points(nodes)
    return Patch(points, np.where(view.inside(points), function(points), np.nan), nodes)


def quantities_of(run: Run, texts: Sequence[str] = ()) -> list[Quantity]:
    """Compile `texts`; by default, the fields and whatever else is observed."""
    found: dict[str, Quantity] = {}
    with at_key("--quantity"):
        for text in texts or usual_texts(run, run.observations):
            for quantity in _real_parts(run, text):
                found.setdefault(tight(quantity.name), quantity)
    return list(found.values())


def usual_texts(run: Run, observations: Sequence[Observations]) -> list[str]:
    return list(dict.fromkeys([*run.problem.fields, *(entry.quantity for entry in observations)]))


def residuals_of(problem: Problem) -> list[Quantity]:
    """Return the size of each equation's residual."""
    equations, axes = problem.equations, tuple(range(len(problem.coordinates)))
    if equations.formulas.has_integrals and len(axes) > 1:  # each pixel would take one of its own
        return []
    found: dict[str, list[Expr]] = {}
    for term in equations.terms:
        form = problem.scope.calculus.substitute(term.expression, problem.trials)
        found.setdefault(term.name.split()[0], []).append(form)
    return [
        Quantity(
            "|residual|" if len(found) == 1 else f"|residual| of equation {position}",
            axes,
            problem.formulas(forms),
            np.abs,
        )
        for position, forms in enumerate(found.values(), start=1)
    ]


def tight(text: str) -> str:
    return "".join(text.split())


def _real_parts(run: Run, text: str) -> Iterator[Quantity]:
    problem = run.problem
    formulas, value = problem.quantity(text), problem.scope.value(text)
    forms = [value.re] if value.is_real else list(value)
    axes = set(map(problem.scope.axis, coordinates_of(problem, text)))
    parts = {text: _PARTS["re"]} if value.is_real else {f"{n}({text})": _PARTS[n] for n in _PARTS}
    for name, part in parts.items():
        observed = tuple(
            replace(entry, values=part(entry.values) if whole else entry.values)
            for entry in run.observations
            if (whole := tight(entry.quantity) == tight(text))
            or tight(entry.quantity) == tight(name)
        )
        quantity = Quantity(name, tuple(sorted(axes)) or (0,), formulas, part, observed=observed)
        with suppress(InputError):  # it may use an unknown whose truth is not given
            quantity = _with_reference(quantity, run, [at_truth(problem, form) for form in forms])
        yield quantity


def _with_reference(quantity: Quantity, run: Run, forms: list[Expr]) -> Quantity:
    """A closed form gives any quantity. Stored values give those without derivatives."""
    problem, stored = run.problem, run.reference
    calculus, solution = problem.scope.calculus, exact_solution(problem)
    jets = {symbol: jet for form in forms for symbol, jet in calculus.jets(form).items()}

    def evaluate(program: Program, points: Array, fields: dict[str, Array]) -> Array:
        parts = problem.domain.part_of(points.reshape(len(points), -1)).reshape(points.shape[1:])
        real, *imaginary = program(
            {PART.name: parts} | dict(zip(problem.coordinates, points, strict=True)) | fields
        )
        values = quantity.part(real + 1j * imaginary[0] if imaginary else real)
        return drawable(np.broadcast_to(values, points.shape[1:]))

    if not jets or quantity.formulas.readings:
        return quantity
    if all(solution[jet.component] is not None for jet in jets.values()):
        program = Program([calculus.substitute(form, solution) for form in forms])
        return replace(quantity, exact=lambda points: evaluate(program, points, {}))
    fields = {}
    for symbol, jet in jets.items():
        field = problem.components[jet.component]
        if stored is None or field.name not in stored.values or any(jet.orders):
            return quantity
        part = np.real if jet.component == field.components[0] else np.imag
        fields[symbol.name] = part(stored.values[field.name])
    assert stored is not None
    points = np.array(np.meshgrid(*stored.axes, indexing="ij") if stored.axes else stored.points)
    values = {quantity.name: evaluate(Program(forms), points, fields)}
    return replace(quantity, stored=replace(stored, values=values))
