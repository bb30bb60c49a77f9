"""Terms: expressions that should be zero, and their compiled values and partial derivatives."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
import sympy

from pinnlm.expressions.calculus import Calculus, Jet, Site
from pinnlm.expressions.constants import Result
from pinnlm.expressions.functions import EIGENVALUE, Expr
from pinnlm.expressions.interpolation import Interpolant
from pinnlm.expressions.multi_index import Index, closure
from pinnlm.expressions.program import Program
from pinnlm.geometry.places import Place, Points
from pinnlm.problem import readings
from pinnlm.support import limits
from pinnlm.support.arrays import Array
from pinnlm.support.errors import InputError, at_key

Kind: TypeAlias = Literal["equations", "conditions", "observations"]


class Form(NamedTuple):
    """One real equation, in one part."""

    key: str
    text: str
    expression: Expr
    written: Expr  # `Calculus.derivatives` reads its fluxes from this


@dataclass(frozen=True)
class Term:
    name: str  # unique, for tables and the run file
    key: str  # where the config defines it
    text: str
    expression: Expr  # real, in the fields and their derivatives
    forms: tuple[Form | None, ...] = ()  # of a stated equation: in each part, or in the one domain

    def not_finite(self, where: str) -> InputError:
        return InputError(
            f"{self.text!r} is not finite at {where} before any training; look for a division by "
            "zero or the log or root of a negative number (a trial form such as exp(net) keeps a "
            "field positive)",
            self.key,
        )


class Reading:
    """A compiled site: its own formula, and where that is taken."""

    def __init__(
        self, symbol: Expr, site: Site, calculus: Calculus, unknowns: Sequence[str]
    ) -> None:
        self.key, self.site, self.inputs = symbol.name, site, calculus.inputs(symbol)
        self.inner = Formulas([site.inner], calculus, unknowns)
        self.where = calculus.remembered(("where", symbol), lambda: Program(site.where))
        self.moves = not all(readings.is_known(form, calculus) for form in site.where)


class _Inputs(NamedTuple):
    here: Expr  # all that is taken at the point that asks
    sites: dict[Expr, Site]
    jets: list[Jet]
    varying: list[str]
    channels: dict[int, tuple[Index, ...]]
    keys: dict[int, list[str]]


class Formulas:
    """Expressions in terms of the networks' channels (or the fields'), the unknowns and sites.

    Each of the `readings` comes after those that say where it is taken. The programs are compiled
    once for all values of the constants, and hold those of `calculus`.
    """

    def __init__(
        self, expressions: Sequence[Expr], calculus: Calculus, unknowns: Sequence[str]
    ) -> None:
        self._expressions, self._calculus, self._unknowns = tuple(expressions), calculus, unknowns
        self.count = len(expressions)
        self._here, sites, self.jets, self._varying, self.channels, self.keys = self._remembered(
            self._inputs
        )
        self.readings = [Reading(*item, calculus, unknowns) for item in sites.items()]
        self.values = self._bound(self._remembered(self._values))

    def _remembered(self, compute: Callable[[], Result]) -> Result:
        key = compute.__name__, self._expressions, *self._unknowns
        return self._calculus.remembered(key, compute)

    def _bound(self, program: Program) -> Program:
        return program.bound(self._calculus.constants.values)

    def _values(self) -> Program:
        return Program(self._expressions, self._varying)

    def _inputs(self) -> _Inputs:
        sites: dict[Expr, Site] = {}
        here = self._gather(sympy.Tuple(*self._expressions), sites)
        jets = sorted(self._calculus.jets(here).values())
        varying = [*self._unknowns, EIGENVALUE.name, *(jet.key for jet in jets)]
        channels, keys = {}, {}
        for component in sorted({jet.component for jet in jets}):
            needed = [jet.orders for jet in jets if jet.component == component]
            if sum(math.prod(n + 1 for n in orders) for orders in needed) > 100 * limits.CHANNELS:
                raise _too_many_channels()
            channels[component] = closure(needed)
            if len(channels[component]) > limits.CHANNELS:
                raise _too_many_channels()
            keys[component] = [Jet(component, own, True).key for own in channels[component]]
        return _Inputs(here, sites, jets, varying + [s.name for s in sites], channels, keys)

    def _gather(self, forms: Expr, found: dict[Expr, Site]) -> Expr:
        """Find the sites, and the slopes of those that the solution moves.

        Return `forms`, and those that say where the sites are.
        """
        calculus = self._calculus
        for symbol, site in calculus.sites(forms).items():
            forms += self._gather(sympy.Tuple(*site.where), found)
            axes = [axis for axis, form in site.at if not readings.is_known(form, calculus)]
            found |= calculus.sites(sympy.Tuple(symbol, *(calculus.slope(site, a) for a in axes)))
            if len(found) > limits.SITES:
                raise InputError(f"has more than {limits.SITES} integrals and values elsewhere")
        return forms

    @cached_property
    def channels_alone(self) -> "Formulas":
        """One formula for each of the `jets`."""
        return Formulas([self._calculus.symbol(jet) for jet in self.jets], self._calculus, ())

    @cached_property
    def table_calls(self) -> list[tuple[Interpolant, Program]]:
        """Each table that the formulas call here, with its arguments."""
        return [(table, self._bound(own)) for table, own in self._remembered(self._table_calls)]

    def _table_calls(self) -> list[tuple[Interpolant, Program]]:
        return [
            (table, Program(forms))
            for table, forms in dict.fromkeys(readings.table_calls(self._here))
        ]

    @cached_property
    def derivatives(self) -> dict[int, tuple[list[str], Array]]:
        """Component → the keys and the orders of just those derivatives that the formulas name."""
        named = {k: [jet for jet in self.jets if jet.component == k] for k in self.channels}
        return {
            component: ([jet.key for jet in jets], np.array([jet.orders for jet in jets]))
            for component, jets in named.items()
        }

    @property
    def has_fields(self) -> bool:
        return bool(self.jets) or any(reading.inner.has_fields for reading in self.readings)

    @property
    def has_integrals(self) -> bool:
        return any(r.site.is_integral or r.inner.has_integrals for r in self.readings)

    def looks_along(self, axis: int) -> bool:
        """Say whether a value at another place along an axis is needed."""
        own = any(axis in (*r.site.over, *dict(r.site.at)) for r in self.readings)
        return own or any(reading.inner.looks_along(axis) for reading in self.readings)

    @property
    def has_unknowns(self) -> bool:
        own = any(not isinstance(variable, Jet) for _, variable in self.partials[0])
        return own or any(reading.inner.has_unknowns for reading in self.readings)

    @cached_property
    def is_linear(self) -> bool:
        """Whether the partial derivatives are the same for all fields and unknowns."""
        elsewhere = all(r.inner.is_linear and not r.moves for r in self.readings)
        return elsewhere and not (self.partials[1].varies or self.site_partials[1].varies)

    @cached_property
    def partials(self) -> tuple[list[tuple[int, Jet | int]], Program]:
        """The non-zero partial derivatives, each labelled (expression, jet or unknown)."""
        labels, program = self._remembered(self._partials)
        return labels, self._bound(program)

    def _partials(self) -> tuple[list[tuple[int, Jet | int]], Program]:
        labels: list[tuple[int, Jet | int]] = []
        slopes = []
        moves = any(reading.moves for reading in self.readings)
        for row, expression in enumerate(self._expressions):
            variables: dict[Expr, Jet | int] = dict(
                self._calculus.jets(self._here if moves else expression)
            )
            variables |= {sympy.Symbol(name): k for k, name in enumerate(self._unknowns)}
            for symbol, variable in variables.items():
                if moves and self._here.has(symbol):
                    labels.append((row, variable))
                    slopes.append(readings.total_slope(expression, symbol, self._calculus))
                elif expression.has(symbol):
                    labels.append((row, variable))
                    slopes.append(self._calculus.partial(expression, symbol))
        return labels, Program(slopes, self._varying)

    @cached_property
    def site_partials(self) -> tuple[list[tuple[int, str]], Program]:
        """The non-zero partial derivatives by sites, each labelled (expression, the site's key)."""
        labels, program = self._remembered(self._site_partials)
        return labels, self._bound(program)

    def _site_partials(self) -> tuple[list[tuple[int, str]], Program]:
        slopes = {
            (row, symbol.name): readings.total_slope(expression, symbol, self._calculus)
            for row, expression in enumerate(self._expressions)
            for symbol in self._calculus.sites(self._here)
        }
        labels = [label for label, slope in slopes.items() if slope != 0]
        return labels, Program([slopes[label] for label in labels], self._varying)


def _too_many_channels() -> InputError:
    return InputError(f"needs more than {limits.CHANNELS} different derivatives of one field")


@dataclass(frozen=True)
class Group:
    """Terms that share their points: drawn from a place, or fixed by observations."""

    kind: Kind
    terms: tuple[Term, ...]
    formulas: Formulas
    where: Place | Points

    @property
    def place(self) -> Place:
        """Where an equation or a condition holds."""
        assert isinstance(self.where, Place)
        return self.where


def build_group(
    kind: Kind,
    terms: Sequence[Term],
    where: Place | Points,
    calculus: Calculus,
    trials: Sequence[Expr],
    unknowns: Sequence[str],
) -> Group:
    """Put the trial forms into the terms and differentiate them."""
    expressions = []
    for term in terms:
        with at_key(term.key):
            expressions.append(calculus.substitute(term.expression, trials))
    with at_key(terms[0].key.split("[")[0]):
        formulas = Formulas(expressions, calculus, unknowns)
        formulas.partials  # noqa: B018 (differentiate now, where a refusal can name the key)
    return Group(kind, tuple(terms), formulas, where)
