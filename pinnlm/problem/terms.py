"""Terms: expressions that should be zero, and their compiled values and partial derivatives."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np
import sympy

from pinnlm.expressions.calculus import Calculus, Jet, Site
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


@dataclass(frozen=True)
class Term:
    name: str  # unique, for tables and the run file
    key: str  # where the config defines it
    text: str
    expression: Expr  # real, in the fields and their derivatives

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
        self.inner, self.where = Formulas([site.inner], calculus, unknowns), Program(site.where)
        self.moves = not all(readings.is_known(form, calculus) for form in site.where)


class Formulas:
    """Expressions in terms of the networks' channels (or the fields'), the unknowns and sites.

    Each of the `readings` comes after those that say where it is taken.
    """

    def __init__(
        self, expressions: Sequence[Expr], calculus: Calculus, unknowns: Sequence[str]
    ) -> None:
        self._expressions = expressions
        self._calculus = calculus
        self._unknowns = unknowns
        self.count = len(expressions)
        self._named: dict[Expr, Reading] = {}
        self._here = sympy.Tuple(*expressions)
        self._gather(self._here)
        self.readings = list(self._named.values())
        self.jets = sorted(calculus.jets(self._here).values())
        self._varying = [
            *unknowns,
            EIGENVALUE.name,
            *(jet.key for jet in self.jets),
            *(reading.key for reading in self.readings),
        ]
        self.values = Program(expressions, self._varying)
        self.channels: dict[int, tuple[Index, ...]] = {}
        for component in sorted({jet.component for jet in self.jets}):
            needed = [jet.orders for jet in self.jets if jet.component == component]
            if sum(math.prod(n + 1 for n in orders) for orders in needed) > 100 * limits.CHANNELS:
                raise _too_many_channels()
            self.channels[component] = closure(needed)
            if len(self.channels[component]) > limits.CHANNELS:
                raise _too_many_channels()
        self.keys = {
            component: [Jet(component, orders, of_network=True).key for orders in channels]
            for component, channels in self.channels.items()
        }

    def _gather(self, forms: Expr) -> None:
        """Compile the sites, and the slopes of those that the solution moves."""
        calculus = self._calculus
        for symbol, site in calculus.sites(forms).items():
            self._gather(where := sympy.Tuple(*site.where))
            self._here += where
            axes = [axis for axis, form in site.at if not readings.is_known(form, calculus)]
            slopes = sympy.Tuple(symbol, *(calculus.slope(site, axis) for axis in axes))
            for own, form in calculus.sites(slopes).items():
                if own not in self._named:
                    self._named[own] = Reading(own, form, calculus, self._unknowns)
            if len(self._named) > limits.SITES:
                raise InputError(f"has more than {limits.SITES} integrals and values elsewhere")

    @cached_property
    def channels_alone(self) -> "Formulas":
        """One formula for each of the `jets`."""
        return Formulas([self._calculus.symbol(jet) for jet in self.jets], self._calculus, ())

    @cached_property
    def table_calls(self) -> list[tuple[Interpolant, Program]]:
        """Each table that the formulas call here, with its arguments."""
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
