"""Formulas at the nodes of a rule, given the fields' values and first derivatives there."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

from pinnlm.expressions.calculus import Jet
from pinnlm.problem.terms import Formulas
from pinnlm.support.arrays import Array


def _slot(jet: Jet) -> int | None:
    return None if sum(jet.orders) > 1 else jet.orders.index(1) + 1 if any(jet.orders) else 0


class Sampled:
    """`jets` are (components, slots, nodes). Higher derivatives count as zero."""

    def __init__(self, formulas: Formulas, fixed: Mapping[str, Any]) -> None:
        self._formulas, self._fixed = formulas, fixed

    @cached_property
    def _prepared(self) -> tuple[list[Any], list[Any]]:
        formulas = self._formulas
        return formulas.values.prepare(self._fixed), formulas.partials[1].prepare(self._fixed)

    def _inputs(self, jets: Array, given: Mapping[str, Any]) -> dict[str, Any]:
        slots = ((jet, _slot(jet)) for jet in self._formulas.jets)
        return {**given} | {j.key: 0.0 if s is None else jets[j.component, s] for j, s in slots}

    def values(self, jets: Array, given: Mapping[str, Any]) -> Array:
        inputs = self._inputs(jets, given)
        return self._formulas.values.stacked(self._prepared[0], inputs, jets.shape[2])

    def slopes(self, jets: Array, given: Mapping[str, Any]) -> Iterator[tuple[int, int, int, Any]]:
        """Yield a formula, a component and a slot, and the partial derivative: maybe one number."""
        labels, program = self._formulas.partials
        found = program.run(self._prepared[1], self._inputs(jets, given))
        for (row, jet), slope in zip(labels, found, strict=True):
            if isinstance(jet, Jet) and (slot := _slot(jet)) is not None:
                yield row, jet.component, slot, slope
