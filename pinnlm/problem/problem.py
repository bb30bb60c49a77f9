"""A problem: the mathematics of a config, as groups of terms."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import sympy

from pinnlm.config.schema import Config
from pinnlm.config.tables import ErrorModel
from pinnlm.expressions.calculus import Site, normal_key
from pinnlm.expressions.functions import PART, Expr, number
from pinnlm.expressions.scope import Field, Scope
from pinnlm.expressions.series import UnknownFunction
from pinnlm.expressions.values import Value
from pinnlm.geometry import designs, parts, places
from pinnlm.geometry.domain import build_domain
from pinnlm.geometry.places import Place, Points
from pinnlm.problem import materials, noise_models, smoothed
from pinnlm.problem.conditions import conditions
from pinnlm.problem.experiments import Experiment, read_experiments
from pinnlm.problem.tables import interpolants, read_tables
from pinnlm.problem.terms import Formulas, Group, Kind, Term, build_group
from pinnlm.problem.unknowns import Unknown, build_unknown
from pinnlm.support import limits
from pinnlm.support.arrays import Array
from pinnlm.support.errors import InputError, at_key

_CONSTRAINT_POINTS = 200  # of a place, for a condition on unknown functions alone


class Problem:
    """Building one validates the config's mathematics, and reads its `tables` if none are given.

    A *component* is a real field, or one part of a complex one; each has its own network.
    `groups` holds the `equations`, and the `conditions`, which have a group for each place.
    An unbounded coordinate is cut off at `widening` times its first reach. With `is_smoothed`,
    what the terms leave free becomes unknown functions; see `problem.smoothed`.

    With experiments, this is the problem of the one at `number`. `config` then holds that one's
    constants, and `stated` is the config as it was written.
    """

    def __init__(
        self,
        config: Config,
        tables: Mapping[str, Array] | None = None,
        widening: float = 1.0,
        is_smoothed: bool = False,
        experiments: Sequence[Experiment] | None = None,
        number: int = 0,
    ) -> None:
        self.stated, self.widening, self.notes = config, widening, list[str]()
        self.is_smoothed, self.number = is_smoothed, number
        self._boundaries: dict[str, Place] = {}
        with config.blamed():
            self.experiments = read_experiments(config) if experiments is None else experiments
            self.config = config = (
                self.experiments[number].stated(config) if self.experiments else config
            )
            self.tables = read_tables(config, self.notes) if tables is None else tables
            self.scope = Scope(config, tables=interpolants(config, self.tables))
            self.fields = self.scope.fields
            self.components = [f for f in self.fields.values() for _ in f.components]
            self.domain = build_domain(config, self.scope, self.tables, widening)
            self.unknowns = [build_unknown(*item, self.scope) for item in config.unknowns.items()]
            self.trials = [part for field in self.fields.values() for part in self._trial(field)]
            self.interior = places.interior(self.domain)
            if sum(map(len, [config.equation_texts, *config.conditions.values()])) > limits.TERMS:
                raise InputError(f"more than {limits.TERMS} equations and conditions", "equations")
            equations = self._equations()
            terms = smoothed.Smoothed(equations, conditions(self, equations))
            if is_smoothed:
                terms = smoothed.smoothed(self, equations, terms.conditions)
            self.functions = self.scope.functions
            self.series = [*self.functions.values(), *terms.functions]
            self.equations = self._build("equations", terms.equations, self.interior)
            self.conditions = [self._build("conditions", *pair) for pair in terms.conditions]
            self.groups = [self.equations, *self.conditions]
            self.constraints = [self._constraint(*pair) for pair in terms.constraints]
            self.outputs = {name: self._output(name, text) for name, text in config.outputs.items()}

    @property
    def coordinates(self) -> tuple[str, ...]:
        return self.domain.coordinates

    @property
    def label(self) -> str | None:
        """The experiment's, if there are experiments."""
        return self.experiments[self.number].label if self.experiments else None

    def changed(self, **changes: Any) -> "Problem":
        """Return the problem with another `widening`, `is_smoothed` or `number`."""
        names = "tables", "widening", "is_smoothed", "experiments", "number"
        return Problem(self.stated, **{name: getattr(self, name) for name in names} | changes)

    @cached_property
    def sought(self) -> list[Unknown]:
        """The numbers that a fit finds: the unknowns, and then the coefficients of each series."""
        coefficients = (
            Unknown(f"{function.name}:{k}", 0.0)
            for function in self.series
            for k in range(len(function.frequencies))
        )
        return [*self.unknowns, *coefficients]

    @cached_property
    def spans(self) -> dict[str, int | slice]:
        """The symbol of each unknown, and of each series' coefficients → its place in `sought`."""
        spans: dict[str, int | slice] = {name: k for k, name in enumerate(self.config.unknowns)}
        start = len(spans)
        for function in self.series:
            spans[function.key] = slice(start, start := start + len(function.frequencies))
        return spans

    def reported_names(self, unknowns: Sequence[Unknown]) -> Iterator[str]:
        """Yield the name of each shared unknown, and NAME[LABEL] for those of each experiment."""
        for unknown in unknowns:
            labels = [f"[{e.label}]" for e in self.experiments] if unknown.each else [""]
            yield from (unknown.name + label for label in labels)

    def span(self, function: UnknownFunction) -> slice:
        span = self.spans[function.key]
        assert isinstance(span, slice)
        return span

    def sought_inputs(self, values: Array) -> dict[str, Any]:
        """Return the values of `sought` as the inputs of formulas."""
        return {key: values[span] for key, span in self.spans.items()}

    def quantity(self, text: str, as_equation: bool = False) -> Formulas:
        """Compile an expression of the fields: one formula if it is real, two if complex."""
        self.scope.calculus.work = 0
        value = self.scope.equation(text) if as_equation else self.scope.value(text)
        self._require_no_normal(value)
        self._check_sites(sympy.Tuple(*value))
        return self.formulas(
            [self.scope.calculus.substitute(p, self.trials) for p in _parts(value)]
        )

    def formulas(self, expressions: Sequence[Expr]) -> Formulas:
        return Formulas(expressions, self.scope.calculus, list(self.spans))

    def observed(
        self, key: str, text: str, points: Points, error_model: ErrorModel = "additive"
    ) -> Group:
        """Return the terms that compare the expression `text` with `points.data`."""
        with at_key(key):
            value = self.scope.value(text)
            self._require_no_normal(value)
            moving = self.scope.moving
            if moving and self.coordinates[moving.axis] in self.scope.calculus.inputs(
                sympy.Tuple(*value)
            ):
                name = self.coordinates[moving.axis]
                raise InputError(
                    f"the ends of {name} move, so observe {text!r} at a fixed place, "
                    f"as in u({name}=0.1)"
                )
            parts = _parts(value)
            assert points.data is not None
            if len(parts) != len(points.data):
                raise InputError(
                    f"{text!r} and its measurements must both be real or both complex; "
                    "observe re(...), im(...) or abs(...)"
                )
            misfit = Value(*noise_models.misfits(error_model, parts))
            return self._build(
                "observations", self._terms(f"{key}: {text}", key, text, misfit), points
            )

    def _trial(self, field: Field) -> list[Expr]:
        calculus = self.scope.calculus
        net = Value(*(calculus.function(part, of_network=True) for part in field.components))
        text = self.config.fields[field.name].trial
        if text is None:
            return _parts(net._replace(re=net.re + self._first_end(field)))
        with at_key(f"fields.{field.name}.trial"):
            value = self.scope.value(text, net)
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
                terms += self._terms(own_key, own_key, text, value)
        return terms

    def _output(self, name: str, text: str) -> Formulas:
        with at_key(f"outputs.{name}"):
            left = self.scope.calculus.inputs(self.scope.value(text).real())
            if varying := [name for name in self.coordinates if name in left]:
                raise InputError(
                    f"must be one number, but varies with {', '.join(varying)}; take a value, as "
                    f"in u({varying[0]}=0), or an integral"
                )
            if PART.name in left:
                raise InputError(
                    f"differs between the parts; name one, as in {self.scope.parts[0]}(...)"
                )
            return self.quantity(text)

    def boundary(self, text: str) -> Place:
        """Return the place that an integral's `on` names."""
        if text in self.domain.parts:
            own, whole = self.scope.part(text), places.Piece(self.domain, {})
            others = (other for other in range(len(self.scope.parts)) if other != own)
            pieces = (places.interface(whole, (own, other)).measured() for other in others)
            if text not in self._boundaries and (found := tuple(filter(None, pieces))):
                self._boundaries[text] = Place(text, found)
        if text not in self._boundaries:
            place = places.parse_place(text, self.domain, self.scope)
            if not all(
                piece.surface or piece.fixed.keys() & self.domain.space for piece in place.pieces
            ):
                raise InputError(f"{text!r} is no boundary, face or interface to integrate on")
            self._boundaries[text] = place
        return self._boundaries[text]

    @cached_property
    def ends(self) -> Formulas | None:
        """The low and the high end of the coordinate whose ends move."""
        moving, calculus = self.scope.moving, self.scope.calculus
        if moving is None:
            return None
        return self.formulas(
            [calculus.substitute(end, self.trials) for end in (moving.low, moving.high)]
        )

    @cached_property
    def squared_norm(self) -> Formulas:
        """The integral of the fields' squares over the whole domain."""
        square = sympy.Add(*(trial**2 for trial in self.trials))
        over = tuple(range(len(self.coordinates)))
        return self.formulas([self.scope.calculus.site(Site(square, over=over))])

    def _check_sites(self, expression: Expr) -> None:
        calculus = self.scope.calculus
        for site in calculus.sites(calculus.opened(expression)).values():
            if site.on and not self.boundary(site.on).has_normals:
                self._require_no_normal(Value(site.inner))
        for axis in calculus.crossed.intersection(map(self.scope.axis, calculus.shaped)):
            calculus.crossed.clear()
            raise InputError(
                f"differentiates an integral over a region that changes with "
                f"{self.coordinates[axis]}; write the derivative out by Leibniz's rule"
            )

    def _terms(self, name: str, key: str, text: str, value: Value) -> list[Term]:
        named = (
            {name: value.re} if value.is_real else {f"{name} re": value.re, f"{name} im": value.im}
        )
        terms = [
            Term(n, key, text, part) for n, part in named.items() if part != 0 or value.is_real
        ]
        for term in terms:
            whole = self.scope.calculus.opened(term.expression)
            names = {symbol.name for symbol in whole.free_symbols}
            sought = {*self.config.unknowns, *(f.key for f in self.scope.functions.values())}
            if not self.scope.calculus.jets(whole) and not names & sought:
                raise InputError(f"{text!r} does not depend on any field or unknown")
        return terms

    def _constraint(self, terms: Sequence[Term], place: Place) -> Group:
        """A fit takes a condition on unknown functions alone as exact observations of zero."""
        points = place.sample(np.random.default_rng(0), _CONSTRAINT_POINTS, designs.lattice)
        zeros = np.zeros((len(terms), len(points)))
        return self._build("conditions", terms, Points(points.coordinates, points.normals, zeros))

    def _build(self, kind: Kind, terms: Sequence[Term], where: Place | Points) -> Group:
        unknowns = list(self.spans)
        for term in terms:
            with at_key(term.key):
                self._check_sites(term.expression)
        return build_group(kind, terms, where, self.scope.calculus, self.trials, unknowns)

    def _require_no_normal(self, value: Value) -> None:
        normals = {normal_key(axis) for axis in range(len(self.coordinates))}
        if normals & self.scope.calculus.inputs(sympy.Tuple(*value)):
            raise InputError(
                "a normal derivative (_n), or the normal (n_x), has a meaning only in a condition "
                "on the boundary: on a face in space, 'boundary' or a region's name; or under "
                "integral(..., on=NAME)"
            )


def _parts(value: Value) -> list[Expr]:
    return [value.re] if value.is_real else list(value)
