"""How far out the first solve of an unbounded coordinate goes."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import sympy

from pinnlm.config.schema import Config
from pinnlm.expressions import syntax
from pinnlm.expressions.elsewhere import FAR
from pinnlm.expressions.functions import Expr
from pinnlm.expressions.policy import ANALYSIS
from pinnlm.expressions.program import Program
from pinnlm.expressions.scope import Scope
from pinnlm.expressions.tabulated import Tabulated
from pinnlm.support.errors import InputError

_DISTANCES = np.geomspace(1e-15, 1e15, 601)


def first_reach(
    config: Config, scope: Scope, axis: int, origin: float, ends: dict[str, list[float]]
) -> float:
    """Return a distance from `origin` that takes in each source, boundary and place.

    They show as the zeros of sums, such as x − 100. `ends` has each coordinate's finite ends.
    """
    name, farthest = scope.coordinates[axis], abs(origin)
    line = origin + np.concatenate([-_DISTANCES[::-1], _DISTANCES])
    for form in dict.fromkeys(_sums(config, scope, axis)):
        names = {symbol.name for symbol in form.free_symbols}
        if name in names and names <= ends.keys() and form.is_polynomial():
            for pick in (min, max, lambda _, default: default):
                others = {other: pick(values, default=0.0) for other, values in ends.items()}
                signs = np.sign(Program([form])(others | {name: line})[0])
                found = np.abs(line - origin)[1:][signs[1:] * signs[:-1] <= 0]
                farthest = max(
                    farthest, found[found > 2 * _DISTANCES[0]].max(initial=0) * signs.any()
                )
    return float(f"{ANALYSIS.reach * (farthest or 1.0):.1g}")


def _sums(config: Config, scope: Scope, axis: int) -> Iterator[Expr]:
    shapes = [*config.region.values(), *config.parts.values()]
    texts = [*config.equation_texts.values(), *config.outputs.values(), *config.conditions]
    texts += [text for own in config.conditions.values() for text in own]
    texts += [
        text
        for text in (*shapes, *(f.trial for f in config.fields.values()))
        if isinstance(text, str)
    ]
    for text in texts:
        with suppress(InputError):  # each is read again, where its key is known
            for node in syntax.parse_list(text):
                yield from _sums_of(scope, node, axis)


def _sums_of(scope: Scope, node: syntax.Node, axis: int) -> Iterator[Expr]:
    if node.kind in ("and", "or"):
        for operand in node.operands:
            yield from _sums_of(scope, operand, axis)
        return
    for part in range(max(1, len(scope.parts))):
        with suppress(InputError):
            operands = node.operands if node.kind == "chain" else (node,)
            sides = [sum(scope.value(side, scope.value("1"), part)) for side in operands]
            whole = scope.calculus.opened(sympy.Tuple(*sides, *np.diff(sides)))
            yield from whole.atoms(sympy.Add)
            for call in whole.atoms(Tabulated):
                for argument, *ends in zip(call.args, call.table.low, call.table.high, strict=True):
                    yield from (argument - end for end in ends)
            for site in scope.calculus.sites(whole).values():
                near = (to for a, to in site.at if a == axis and to.is_Number and abs(to) < FAR)
                yield from (scope.calculus.coordinates[axis] - to for to in near)
