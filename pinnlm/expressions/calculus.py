"""Symbols for functions and their derivatives, and differentiation along a coordinate."""

import hashlib
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import NamedTuple

import sympy

from pinnlm.expressions.constants import Constants, Result, is_constant
from pinnlm.expressions.functions import CONSTANT, PART, Expr, pick, symbols_in
from pinnlm.expressions.intervals import jumps
from pinnlm.expressions.multi_index import Index
from pinnlm.expressions.values import bounded, too_large
from pinnlm.support import limits
from pinnlm.support.errors import InputError


class Jet(NamedTuple):
    """One derivative of a real field, or of the network behind it."""

    component: int
    orders: Index
    of_network: bool = False

    @property
    def key(self) -> str:
        """The name of its symbol, which no user's name can equal."""
        return f"{'net' if self.of_network else 'field'}:{self.component}:{self.orders}"


class Site(NamedTuple):
    """An expression somewhere else, or its integral. Other expressions hold it as a symbol.

    `inner` is taken at the point that `at` leads to, or on the side of `part`, or integrated: over
    the coordinates in `over`, along the boundary `on`, or over a `variable` between `bounds`.
    """

    inner: Expr
    at: tuple[tuple[int, Expr], ...] = ()  # (axis, where it goes)
    part: int | None = None
    over: tuple[int, ...] = ()
    on: str | None = None
    variable: Expr | None = None
    bounds: tuple[Expr, ...] = ()

    @property
    def is_integral(self) -> bool:
        return bool(self.over or self.bounds)

    @property
    def where(self) -> tuple[Expr, ...]:
        """The expressions that are taken at the point that asks."""
        return *(form for _, form in self.at), *self.bounds


class Derivative(NamedTuple):
    """One derivative that a text takes: the text holds `factor` · ∂`flux`/∂`axis`."""

    factor: Expr
    flux: Expr
    axis: int
    is_named: bool  # whether the text spells the flux out: diff(k*T_x, x) does, and T_xx does not
    written: Expr  # the flux as it is written, which may take derivatives in turn


def normal_key(axis: int) -> str:
    return f"normal:{axis}"


def data_key(part: int) -> str:
    return f"data:{part}"


def given(kind: str, number: int) -> Expr:
    """Return a symbol for a number that training supplies. No user's name can equal it."""
    return sympy.Symbol(f"{kind}:{number}")


def _named(kind: str, content: str) -> Expr:
    """Return a symbol whose name follows from its content, and not from what was read before."""
    return sympy.Symbol(f"{kind}:{hashlib.sha256(content.encode()).hexdigest()[:16]}")


def _derivative_size(node: Expr, symbol: Expr) -> tuple[int, int]:
    """Return the operations in `node`, and a bound on those in its derivative."""
    if not node.args:
        return 1, int(node == symbol)
    parts = [_derivative_size(part, symbol) for part in node.args]
    size = 1 + sum(part[0] for part in parts)
    copies = 0 if node.is_Add or isinstance(node, pick) else size
    return size, sum(copies + part[1] for part in parts if part[1])


class Calculus:
    """Knows which coordinates each real field depends on, and so differentiates any expression."""

    def __init__(
        self, coordinates: Sequence[str], axes: Sequence[tuple[int, ...]], constants: Constants
    ) -> None:
        self.coordinates = [sympy.Symbol(name) for name in coordinates]
        self._axes, self.constants, self._lineage = axes, constants, object()
        self._jets: dict[Expr, Jet] = {}
        self._sites: dict[Expr, Site] = {}
        self._derivatives: dict[Expr, Derivative] = {}
        self._slopes: dict[Expr, Expr] = {}  # what each of those comes to
        self.shaped: set[str] = set()  # the coordinates in regions and parts; the domain sets them
        self.crossed: set[int] = set()  # axes along which an integral in space was differentiated
        self.work = 0  # operations differentiated or written so far; callers may start it anew

    def with_constants(self, constants: Constants) -> "Calculus":
        """Return a calculus that shares this one's symbols, and all that it remembers."""
        other = object.__new__(Calculus)
        vars(other).update(vars(self), constants=constants, crossed=set(self.crossed))
        return other

    def forget(self) -> None:
        self._lineage = object()

    def remembered(self, key: Hashable, compute: Callable[[], Result]) -> Result:
        """Return `compute()`, or what it gave for other constants, if that holds for these."""

        def with_crossed() -> tuple[Result, frozenset[int]]:
            before, self.crossed = self.crossed, set()
            try:
                return compute(), frozenset(self.crossed)
            finally:
                self.crossed = before

        whole = self._lineage, frozenset(self.shaped), key
        result, crossed = self.constants.remembered(whole, with_crossed)
        self.crossed |= crossed
        return result

    def fixed(self, expression: Expr) -> Expr:
        """Return `expression` with numbers for its constants."""
        symbols = symbols_in(expression) if self.constants.values else ()
        if not any(s.name.startswith((CONSTANT, "site:", "derivative:")) for s in symbols):
            return expression
        return self.remembered(("fixed", expression), lambda: self._fixed(expression))

    def _fixed(self, expression: Expr) -> Expr:
        if is_constant(expression) and not isinstance(expression, sympy.Tuple):
            return self.constants.number(expression)
        if site := self._sites.get(expression):
            return self.site(site._replace(inner=self.fixed(site.inner)))
        if taken := self._derivatives.get(expression):
            if (written := self.fixed(taken.written)) == taken.written:
                return expression
            return self.derivative(written, taken.axis, taken.is_named)
        return expression.func(*map(self.fixed, expression.args))

    def derivative(self, written: Expr, axis: int, is_named: bool) -> Expr:
        """Return the symbol that stands for a derivative until it is `expanded`."""
        if written == 0:
            return written
        symbol = _named("derivative", f"{sympy.srepr(written)}{axis}{is_named}")
        self._slopes[symbol] = self.along(flux := self.expanded(written), axis)
        self._derivatives[symbol] = Derivative(sympy.S.One, flux, axis, is_named, written)
        return symbol

    def expanded(self, written: Expr) -> Expr:
        """Return an expression with its derivatives carried out."""
        slopes = {s: self._slopes[s] for s in symbols_in(written) if s in self._slopes}
        return bounded(written.xreplace(slopes)) if slopes else written

    def derivatives(self, written: Expr) -> list[Derivative]:
        """Return the outermost derivatives in an expression."""

        def find() -> list[Derivative]:
            taken = (s for s in symbols_in(written) if s in self._derivatives)
            found = (
                self._derivatives[s]._replace(factor=self.expanded(written.diff(s))) for s in taken
            )
            return [own for own in found if own.factor != 0]

        return self.remembered(("derivatives", written), find)

    def normalised(self, taken: Sequence[Derivative]) -> list[Derivative]:
        """Divide by the factor of the flux of highest order, which then comes first.

        The scale and the sign of a whole equation are the writer's choice, and so is its order.
        """

        def rank(own: Derivative) -> tuple[object, ...]:
            jets = sorted(self.jets(own.flux).values())
            order = max((sum(jet.orders) for jet in jets), default=-1)
            return -order, own.axis, jets, sympy.default_sort_key(own.factor)

        ranked = sorted(taken, key=rank)
        return [own._replace(factor=own.factor / ranked[0].factor) for own in ranked]

    def rest(self, written: Expr, taken: Sequence[Derivative]) -> Expr:
        """Return what is left of an expression without some of its `derivatives`."""
        gone = {own[1:] for own in taken}
        symbols = (s for s in symbols_in(written) if self._derivatives.get(s, ())[1:] in gone)
        return self.expanded(written.xreplace(dict.fromkeys(symbols, sympy.S.Zero)))

    def partial(self, expression: Expr, symbol: Expr) -> Expr:
        """Return ∂expression/∂symbol, refusing first what would take too long."""
        key = "partial", expression, symbol
        return self.remembered(key, lambda: self._partial(expression, symbol))

    def _partial(self, expression: Expr, symbol: Expr) -> Expr:
        size, grown = _derivative_size(expression, symbol)
        self.work += size // 10 + grown
        if grown > 2 * limits.EXPRESSION_NODES or self.work > limits.DIFFERENTIATION_WORK:
            raise too_large()
        return bounded(expression.diff(symbol)) if grown else sympy.S.Zero

    def symbol(self, jet: Jet) -> Expr:
        if sum(jet.orders) > limits.DERIVATIVE_ORDER:
            raise InputError(f"has a derivative of order above {limits.DERIVATIVE_ORDER}")
        symbol = sympy.Symbol(jet.key)
        self._jets[symbol] = jet
        return symbol

    def function(self, component: int, of_network: bool = False) -> Expr:
        """Return the symbol of an undifferentiated field or network."""
        return self.symbol(Jet(component, (0,) * len(self.coordinates), of_network))

    def jets(self, expression: Expr) -> dict[Expr, Jet]:
        """Return the symbols in `expression` that stand for fields, networks or derivatives."""
        return {s: self._jets[s] for s in symbols_in(expression) if s in self._jets}

    def site(self, site: Site) -> Expr:
        """Return the symbol of a site. Its name follows from its content."""
        if site.inner == 0:
            return site.inner
        content = sympy.srepr([site.inner, *site.where]) + repr(
            (site[2:6], [a for a, _ in site.at])
        )
        symbol = _named("site", content)
        self._sites[symbol] = site
        self.work += len(content) // 20
        if self._depth(symbol) > limits.SITE_DEPTH:
            raise InputError(
                f"nests integrals and values elsewhere more than {limits.SITE_DEPTH} deep"
            )
        if self.work > limits.DIFFERENTIATION_WORK:
            raise too_large()
        return symbol

    def _depth(self, expression: Expr) -> int:
        inside = (sympy.Tuple(s.inner, *s.where) for s in self.sites(expression).values())
        return max((1 + self._depth(forms) for forms in inside), default=0)

    def sites(self, expression: Expr) -> dict[Expr, Site]:
        """Return the sites that `expression` itself names."""
        if not self._sites:
            return {}
        return {s: self._sites[s] for s in symbols_in(expression) if s in self._sites}

    def opened(self, expression: Expr) -> Expr:
        """Return a tuple of `expression` and of all that its sites hold, however deep."""
        found, pending = {expression: None}, [expression]
        while pending:
            for site in self.sites(pending.pop()).values():
                pending += [form for form in (site.inner, *site.where) if form not in found]
                found |= dict.fromkeys((site.inner, *site.where))
        return sympy.Tuple(*found)

    def inputs(self, expression: Expr) -> set[str]:
        """Return the names that its value depends on; a field stands for its coordinates."""
        return set(self._inputs(expression))

    def _inputs(self, expression: Expr) -> Iterator[str]:
        for symbol in symbols_in(expression):
            if symbol in self._jets:
                yield from (
                    self.coordinates[a].name for a in self._axes[self._jets[symbol].component]
                )
            elif site := self._sites.get(symbol):
                bound = {self.coordinates[a].name for a in (*site.over, *dict(site.at))}
                bound |= (
                    {site.variable.name}
                    if site.bounds and site.variable is not None
                    else {PART.name}
                )
                bound |= {normal_key(a) for a in range(len(self.coordinates)) if site.on}
                own = self.inputs(site.inner)
                yield from (own | self.shaped if site.over or PART.name in own else own) - bound
                yield from self._inputs(sympy.Tuple(*site.where))
            elif not symbol.name.startswith(CONSTANT):
                yield symbol.name

    def _site_along(self, symbol: Expr, site: Site, axis: int) -> Expr:
        name = self.coordinates[axis].name
        if site.over and axis not in site.over:
            self.crossed.add(axis)
        if name not in self.inputs(symbol):
            return sympy.S.Zero
        sharp = (n for n in self.opened(site.inner).atoms(sympy.Function) if name in self.inputs(n))
        if site.is_integral and (
            name in self.inputs(sympy.Tuple(*site.bounds)) or any(map(jumps, sharp))
        ):
            raise InputError(
                f"differentiates an integral whose ends or jumps move with {name}; write the "
                "derivative out by Leibniz's rule"
            )
        rates = {axis: sympy.S.One} | {a: self.along(form, axis) for a, form in site.at}
        return sympy.Add(*(rate * self.slope(site, a) for a, rate in rates.items() if rate != 0))

    def slope(self, site: Site, axis: int) -> Expr:
        """Return the derivative of a site's expression along an axis, at the same site."""
        return self.site(site._replace(inner=self.along(site.inner, axis)))

    def along(self, expression: Expr, axis: int) -> Expr:
        """Return the total derivative along one coordinate."""
        jets = self.jets(expression)
        # Each symbol costs a pass over the expression, so count that before starting on any.
        self.work += len(jets) ** 2
        terms = [self._partial(expression, self.coordinates[axis])]
        for symbol, jet in jets.items():
            if axis in self._axes[jet.component]:
                orders = tuple(order + (at == axis) for at, order in enumerate(jet.orders))
                terms.append(
                    self._partial(expression, symbol) * self.symbol(jet._replace(orders=orders))
                )
        for symbol, site in self.sites(expression).items():
            terms.append(self._partial(expression, symbol) * self._site_along(symbol, site, axis))
        return bounded(sympy.Add(*terms))

    def substitute(self, expression: Expr, fields: Sequence[Expr | None]) -> Expr:
        """Replace each real field by its entry in `fields`, and its derivatives to match."""
        key = "substitute", expression, *fields
        return self.remembered(key, lambda: self._substitute(expression, fields))

    def _substitute(self, expression: Expr, fields: Sequence[Expr | None]) -> Expr:
        replacements = {}
        for symbol, jet in self.jets(expression).items():
            form = fields[jet.component]
            if form is not None and not jet.of_network:
                for axis, order in enumerate(jet.orders):
                    for _ in range(order):
                        form = self.along(form, axis)
                replacements[symbol] = form
        for symbol, site in self.sites(expression).items():
            at = tuple((axis, self.substitute(form, fields)) for axis, form in site.at)
            bounds = tuple(self.substitute(form, fields) for form in site.bounds)
            inner = self.substitute(site.inner, fields)
            replacements[symbol] = self.site(site._replace(inner=inner, at=at, bounds=bounds))
        return bounded(expression.xreplace(replacements))
