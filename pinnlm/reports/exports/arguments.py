"""Unknown functions over their own arguments, which need not be coordinates: D(u) against u."""

from collections.abc import Callable, Collection, Sequence

import numpy as np

from pinnlm.evaluation import responses
from pinnlm.expressions import syntax
from pinnlm.expressions.calculus import given
from pinnlm.expressions.functions import symbols_in
from pinnlm.expressions.program import Program
from pinnlm.expressions.values import Value
from pinnlm.problem.problem import Problem
from pinnlm.reports.exports.dataset import Dataset
from pinnlm.reports.exports.grids import Grid, Span, points_of, require_small
from pinnlm.reports.exports.sampling import SLACK, attributes_of, band_name
from pinnlm.runs.run import Run
from pinnlm.support.arrays import Array
from pinnlm.support.errors import InputError, at_key, suggest

_NODES = 101  # along an argument that has no grid


def names_arguments(problem: Problem, grid: Collection[str], texts: Sequence[str]) -> bool:
    """Say whether a grid runs along a function's argument, or a quantity is a function's name."""
    arguments = {name for function in problem.functions.values() for name in function.arguments}
    in_grid = arguments.intersection(grid).difference(problem.coordinates)
    return bool(in_grid) or any(text.strip() in problem.functions for text in texts)


class FunctionQuantities:
    """Expressions of the unknown functions, their arguments, the unknowns and the coordinates.

    By default, they are the functions that have an argument in `grid`.
    """

    def __init__(self, run: Run, texts: Sequence[str], grid: Collection[str], bands: bool) -> None:
        self.run, self._bands, problem = run, bands, run.problem
        scope, functions = problem.scope, problem.functions
        calls = {name: f"{name}({', '.join(f.arguments)})" for name, f in functions.items()}
        texts = texts or [calls[n] for n, f in functions.items() if {*f.arguments} & {*grid}]
        self._keys = {name: name for name in problem.coordinates}  # of each axis, among the inputs
        local: dict[str, Value] = {}
        for name in dict.fromkeys(name for f in functions.values() for name in f.arguments):
            if name in problem.fields:  # constants hold the field's own symbol too
                self._keys[name] = scope.value(name).re.name
            elif name not in self._keys:
                local[name] = Value(given("argument", len(local)))
                self._keys[name] = local[name].re.name
        with at_key("--quantity"):
            self.forms = {
                text: scope.picked(syntax.parse(calls.get(text.strip(), text)), local).real()
                for text in texts
            }
        self._inputs = set[str]()
        for text, form in self.forms.items():
            self._inputs |= {symbol.name for symbol in symbols_in(form)}
            if self._inputs - {*self._keys.values(), *problem.spans}:
                raise InputError(
                    f"{text!r} needs the solution, so it has no values over a function's "
                    "arguments; evaluate it apart, on a grid of the coordinates",
                    "--quantity",
                )
        self._program = Program(list(self.forms.values()))
        self.needed = {name for name, key in self._keys.items() if key in self._inputs}
        self.ranges = dict(zip(problem.coordinates, zip(*run.extent(), strict=True), strict=True))
        # Where functions give one argument different ranges, those that are used decide.
        for function in sorted(functions.values(), key=lambda f: f.key in self._inputs):
            ends = zip(function.low, function.high, strict=True)
            self.ranges.update(zip(function.arguments, ends, strict=True))

    def is_like(self, other: "FunctionQuantities") -> bool:
        """Say whether another experiment has the same values, as it has for a shared function."""
        own = {unknown.name for unknown in self.run.problem.unknowns if unknown.each}
        return self.forms == other.forms and not own & self._inputs

    def nodes(self, grid: Grid) -> dict[str, Array]:
        """Return the nodes along the grid's axes, and along any other that a quantity needs."""
        spans = dict(grid) | {n: Span(_NODES) for n in self._keys if n in self.needed - {*grid}}
        require_small(spans)
        nodes = {}
        for name, span in spans.items():
            if name not in self.ranges:
                cause = f"{name!r} is neither a coordinate nor an unknown function's argument"
                raise InputError(cause + suggest(name, self.ranges), "--grid")
            low, high = span.ends or self.ranges[name]
            nodes[name] = np.linspace(low, high, span.count)
        return nodes

    def sample(
        self, columns: dict[str, Array], is_grid: bool, warn: Callable[[str], None]
    ) -> Dataset:
        """Evaluate on the grid over these nodes, or at the points that have these columns."""
        run, points = self.run, points_of(columns) if is_grid else columns
        shape = [len(nodes) for nodes in columns.values()] if is_grid else [-1]
        inputs = {self._keys[name]: column for name, column in points.items()}
        count = len(next(iter(points.values())))
        for name, column in columns.items():
            low, high = self.ranges[name]
            if (np.abs(column - (low + high) / 2) > (0.5 + SLACK) * (high - low)).any():
                warn(f"{name} leaves its range, {low:g} to {high:g}, where values mean nothing")

        def values(parameters: Array) -> Array:
            sought = run.problem.sought_inputs(run.model.unknowns.decode(parameters)[0])
            return np.array([np.broadcast_to(row, count) for row in self._program(inputs | sought)])

        table, found = values(run.parameters), {}
        if self._bands:
            assert run.responses is not None
            errors = responses.spread(values, run.parameters, run.responses)
        for row, text in enumerate(self.forms):
            found[text] = table[row].reshape(shape)
            if self._bands:
                found[band_name(text)] = errors[row].reshape(shape)
        return Dataset(columns, is_grid, found, attributes_of(run))
