"""What an integral's rule must know of its integrand, and which tables an expression calls."""

from collections.abc import Iterator

import sympy

from pinnlm.expressions import intervals
from pinnlm.expressions.calculus import Calculus, Site
from pinnlm.expressions.functions import PART, Expr, number, pick
from pinnlm.expressions.interpolation import Interpolant
from pinnlm.expressions.tabulated import Tabulated


def is_known(expression: Expr, calculus: Calculus) -> bool:
    """Say whether an expression is fixed by the point alone, whatever the solution."""
    return all(
        symbol in calculus.coordinates or symbol.name.startswith(("variable:", PART.name))
        for symbol in expression.free_symbols
    )


def kernels(site: Site, calculus: Calculus) -> list[Expr]:
    """Return the largest parts of an integrand that vary under it, and hold no field."""
    variables = [site.variable] if site.bounds else [calculus.coordinates[a] for a in site.over]

    def walk(node: Expr) -> Iterator[Expr]:
        if is_known(node, calculus):
            yield node
            return
        known = [part for part in node.args if is_known(part, calculus)]
        yield from [node.func(*known)] if node.is_Add or node.is_Mul else known
        for part in (part for part in node.args if part not in known):
            yield from walk(part)

    return [
        form for form in dict.fromkeys(walk(calculus.fixed(site.inner))) if form.has(*variables)
    ]


def switches(site: Site, calculus: Calculus) -> list[Expr]:
    """Return the expressions at whose zeros an integrand is not smooth."""
    forms = dict.fromkeys(intervals.switches(calculus.fixed(site.inner)))
    return [form for form in forms if is_known(form, calculus)]


def paths(site: Site, calculus: Calculus) -> list[tuple[int, Expr]]:
    """Return (axis, position) for the places that an integral's own variable leads through."""
    moves = (
        move for inner in calculus.sites(calculus.opened(site.inner)).values() for move in inner.at
    )
    return [
        (a, to)
        for a, to in dict.fromkeys(moves)
        if to.has(site.variable) and is_known(to, calculus)
    ]


def table_calls(expression: Expr) -> Iterator[tuple[Interpolant, tuple[Expr, ...]]]:
    """Yield each table with its arguments. Where a call is not picked, they are in the table."""
    if not expression.has(Tabulated):
        return
    if isinstance(expression, Tabulated):
        yield expression.table, expression.args
    for position, part in enumerate(expression.args):
        for table, arguments in dict.fromkeys(table_calls(part)):
            if isinstance(expression, pick) and position:
                index, options = expression.args[0], range(1, len(expression.args))
                arguments = tuple(
                    pick(index, *(argument if k == position else number(low) for k in options))
                    for argument, low in zip(arguments, table.low, strict=True)
                )
            yield table, arguments


def total_slope(expression: Expr, symbol: Expr, calculus: Calculus) -> Expr:
    """Return ∂expression/∂symbol, where the symbol may also move the sites that it names."""
    terms = [calculus.partial(expression, symbol)]
    for own, site in calculus.sites(expression).items():
        for axis, form in site.at:
            if (speed := total_slope(form, symbol, calculus)) != 0:
                terms.append(calculus.partial(expression, own) * calculus.slope(site, axis) * speed)
    return sympy.Add(*terms)
