"""What a config's terms are read against: its names, its domain and its trial forms."""

from collections.abc import Callable, Mapping, Sequence

import sympy

from pinnlm.config.schema import Config
from pinnlm.expressions.calculus import normal_key
from pinnlm.expressions.functions import Expr, number, symbols_in
from pinnlm.expressions.namespace import Field
from pinnlm.expressions.scope import Scope
from pinnlm.expressions.values import Value
from pinnlm.geometry import parts, places
from pinnlm.geometry.domain import Domain, build_domain
from pinnlm.geometry.places import Place
from pinnlm.problem import materials
from pinnlm.problem.terms import Form, Term
from pinnlm.problem.unknowns import build_unknown
from pinnlm.support.arrays import Array
from pinnlm.support.errors import InputError, at_key


class Statement:
    """The first half of a `Problem`, from which its equations and conditions are made."""

    def __init__(
        self, config: Config, scope: Scope, tables: Mapping[str, Array], widening: float
    ) -> None:
        self.config, self.scope, self.fields = config, scope, scope.fields
        self.components = [field for field in self.fields.values() for _ in field.components]
        calculus = scope.calculus

        def domain() -> tuple[Domain, set[str], object]:
            return build_domain(config, scope, tables, widening), calculus.shaped, object()

        # What depends on the domain is remembered under `_shape`.
        self.domain, calculus.shaped, self._shape = calculus.remembered(
            ("domain", widening), domain
        )
        self.unknowns = [build_unknown(*item, scope) for item in config.unknowns.items()]
        self.trials = calculus.remembered(
            "trials", lambda: [part for f in self.fields.values() for part in self._trial(f)]
        )
        self.interior = calculus.remembered(self._shape, lambda: places.interior(self.domain))

    @property
    def coordinates(self) -> tuple[str, ...]:
        return self.domain.coordinates

    def _trial(self, field: Field) -> list[Expr]:
        calculus = self.scope.calculus
        net = Value(*(calculus.function(part, of_network=True) for part in field.components))
        text = self.config.fields[field.name].trial
        if text is None:
            return real_parts(net._replace(re=net.re + self._first_end(field)))
        with at_key(f"fields.{field.name}.trial"):
            value = self.scope.value(text, net, live=True)
            self._require_no_normal(value)
            both = sympy.Tuple(*value)
            jets = calculus.jets(both).values()
            if calculus.sites(both) or not all(jet.of_network for jet in jets):
                raise InputError("can't use fields; write it in 'net' and the coordinates")
            if not jets:
                raise InputError("must use 'net', the network's output")
            for axis, symbol in enumerate(calculus.coordinates):
                if axis not in field.axes and both.has(symbol):
                    raise InputError(f"uses {symbol.name!r}, which is not in this field's 'of'")
            return list(value) if len(field.components) == 2 else [value.real()]

    def _first_end(self, field: Field) -> Expr:
        """Return where a field that is a moving end starts, so that no guess has ends that meet."""
        moving, calculus = self.scope.moving, self.scope.calculus
        symbol = calculus.function(field.components[0])
        if not moving or not moving.width.has(symbol):
            return sympy.S.Zero
        for place, texts in self.config.conditions.items():
            for text in texts:
                with at_key(f"conditions.{place}"):
                    form = self.scope.equation(text).re
                    if form.free_symbols == {symbol} and (slope := form.diff(symbol)).is_Number:
                        start = number(float(-form.xreplace({symbol: 0}) / slope))
                        if (
                            width := moving.width.xreplace({symbol: start})
                        ).is_Number and width <= 0:
                            raise InputError(
                                "the two ends meet here, where the equations mean nothing; start a "
                                "little later, from a small width"
                            )
                        return start
        return sympy.S.One

    def _equations(self) -> list[Term]:
        given = self.config.equations
        if not self.domain.parts:
            if isinstance(given, dict):
                raise InputError("must be a list, unless the config has 'parts'", "equations")
            return self.terms("equations", given, False)
        parts.check_fill(self.domain)
        terms = materials.equation_terms(self.config, self.scope)
        for term in terms:
            with at_key(term.key):
                self._require_no_normal(Value(term.expression))
        return terms

    def terms(
        self,
        key: str,
        texts: Sequence[str],
        has_normals: bool,
        read: Callable[[str], Value] | None = None,
    ) -> list[Term]:
        """Return the real terms of the equations under one key."""
        terms = []
        for position, text in enumerate(texts):
            own_key = f"{key}[{position}]" if len(texts) > 1 or key == "equations" else key
            with at_key(own_key):
                value = (read or self.scope.equation)(text)
                if not has_normals:
                    self._require_no_normal(value)
                written = self.scope.stated(text, 0)[1] if key == "equations" else None
                terms += self._real_terms(own_key, own_key, text, value, written)
        return terms

    def _real_terms(
        self, name: str, key: str, text: str, value: Value, written: Value | None = None
    ) -> list[Term]:
        calculus, terms = self.scope.calculus, []
        sought = {*self.config.unknowns, *(f.key for f in self.scope.functions.values())}
        for k, part in enumerate(real_parts(value)):
            if part == 0 and not value.is_real:
                continue
            whole = calculus.opened(part)
            if not calculus.jets(whole) and sought.isdisjoint(s.name for s in symbols_in(whole)):
                raise InputError(f"{text!r} does not depend on any field or unknown")
            forms = (Form(key, text, part, written[k]),) if written else ()
            suffix = "" if value.is_real else (" re", " im")[k]
            terms.append(Term(name + suffix, key, text, part, forms))
        return terms

    def boundary(self, text: str) -> Place:
        """Return the place that an integral's `on` names."""
        return self.scope.calculus.remembered((self._shape, text), lambda: self._boundary(text))

    def _boundary(self, text: str) -> Place:
        if text in self.domain.parts:
            own, whole = self.scope.part(text), places.Piece(self.domain, {})
            others = (other for other in range(len(self.scope.parts)) if other != own)
            pieces = (places.interface(whole, (own, other)).measured() for other in others)
            if found := tuple(filter(None, pieces)):
                return Place(text, found)
        place = places.parse_place(text, self.domain, self.scope)
        if not all(
            piece.surface or piece.fixed.keys() & self.domain.space for piece in place.pieces
        ):
            raise InputError(f"{text!r} is no boundary, face or interface to integrate on")
        return place

    def _require_no_normal(self, value: Value) -> None:
        normals = {normal_key(axis) for axis in range(len(self.coordinates))}
        if normals & self.scope.calculus.inputs(sympy.Tuple(*value)):
            raise InputError(
                "a normal derivative (_n), or the normal (n_x), has a meaning only in a condition "
                "on the boundary: on a face in space, 'boundary' or a region's name; or under "
                "integral(..., on=NAME)"
            )


def real_parts(value: Value) -> list[Expr]:
    return [value.re] if value.is_real else list(value)
