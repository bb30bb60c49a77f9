"""Evaluate expressions on arrays, as a straight list of NumPy calls. No code is generated."""

from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import sympy

from pinnlm.expressions.functions import Expr
from pinnlm.support.arrays import Array

Inputs: TypeAlias = Mapping[str, Array | float]
_Step: TypeAlias = tuple[int, Callable[..., Any], tuple[int, ...]]


class Program:
    """Several expressions, with each shared part computed once.

    Symbols named in `varying` change from call to call. What depends only on the others is
    computed by `prepare`, once for each set of points.
    """

    def __init__(self, expressions: Sequence[Expr], varying: Collection[str] = ()) -> None:
        self._varying_names = frozenset(varying)
        self._slots: dict[Any, int] = {}
        self._blank: list[Any] = []
        self._varies: list[bool] = []
        self._inputs: tuple[dict[str, int], dict[str, int]] = ({}, {})
        self._steps: tuple[list[_Step], list[_Step]] = ([], [])
        self._outputs = [self._slot(sympy.S(expression)) for expression in expressions]
        self._kept = {*self._outputs, *(slot for step in self._steps[1] for slot in step[2])}

    @property
    def varies(self) -> bool:
        """Whether any expression depends on a varying symbol."""
        return any(self._varies[slot] for slot in self._outputs)

    def bound(self, constants: Mapping[str, float]) -> "Program":
        """Return the program with values for those of its inputs that `constants` names."""
        fixed, varying = self._inputs
        if fixed.keys().isdisjoint(constants):
            return self
        other = object.__new__(Program)
        vars(other).update(vars(self), _blank=list(self._blank), _inputs=({}, varying))
        for name, slot in fixed.items():
            if name in constants:
                other._blank[slot] = constants[name]
            else:
                other._inputs[0][name] = slot
        return other

    def prepare(self, inputs: Inputs) -> list[Any]:
        """Do the work that does not depend on the varying symbols."""
        slots = self._execute(list(self._blank), inputs, stage=0)
        return [value if slot in self._kept else None for slot, value in enumerate(slots)]

    def run(self, prepared: list[Any], inputs: Inputs) -> list[Any]:
        """Return each expression's value: an array, or a number where it is constant."""
        slots = self._execute(list(prepared), inputs, stage=1)
        return [slots[slot] for slot in self._outputs]

    def stacked(self, prepared: list[Any], inputs: Inputs, points: int) -> Array:
        """Do `run`, and return the values as one array, (expressions, points)."""
        out = np.empty((len(self._outputs), points))
        for row, value in enumerate(self.run(prepared, inputs)):
            out[row] = value
        return out

    def __call__(self, inputs: Inputs) -> list[Any]:
        return self.run(self.prepare(inputs), inputs)

    def _execute(self, slots: list[Any], inputs: Inputs, stage: int) -> list[Any]:
        for name, slot in self._inputs[stage].items():
            slots[slot] = inputs[name]
        with np.errstate(all="ignore"):  # callers judge non-finite results
            for slot, operation, operands in self._steps[stage]:
                slots[slot] = operation(*[slots[operand] for operand in operands])
        return slots

    def _new(self, varies: bool, value: float | None = None) -> int:
        self._blank.append(value)
        self._varies.append(varies)
        return len(self._blank) - 1

    def _step(self, operation: Callable[..., Any], *operands: int) -> int:
        if (operation, operands) not in self._slots:
            slot = self._new(any(self._varies[operand] for operand in operands))
            self._steps[self._varies[slot]].append((slot, operation, operands))
            self._slots[operation, operands] = slot
        return self._slots[operation, operands]

    def _slot(self, node: Expr) -> int:
        if node not in self._slots:
            self._slots[node] = self._translate(node)
        return self._slots[node]

    def _translate(self, node: Expr) -> int:
        if node.is_Number:
            return self._new(False, float(node))
        if node.is_Symbol:
            slot = self._new(node.name in self._varying_names)
            self._inputs[self._varies[slot]][node.name] = slot
            return slot
        if node.is_Pow and node.exp.is_Integer and 2 <= node.exp <= 64:
            return self._whole_power(self._slot(node.base), int(node.exp))
        operands = [self._slot(part) for part in node.args]
        if node.is_Pow:
            return self._step(np.power, *operands)
        if not (node.is_Add or node.is_Mul):
            return self._step(node.compute, *operands)
        # Fixed operands come first, so that they are combined ahead of time.
        total, *rest = sorted(operands, key=self._varies.__getitem__)
        combine = partial(self._step, np.add if node.is_Add else np.multiply)
        for operand in rest:
            total = combine(total, operand)
        return total

    def _whole_power(self, base: int, exponent: int) -> int:
        """Repeated squaring: NumPy's general power is many times slower."""
        if exponent == 1:
            return base
        square = self._step(np.square, self._whole_power(base, exponent // 2))
        return self._step(np.multiply, square, base) if exponent % 2 else square
