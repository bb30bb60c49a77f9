"""A problem: the mathematics of a config, as groups of terms."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import sympy

from pinnlm.config.schema import Config
from pinnlm.config.tables import ErrorModel
from pinnlm.expressions.calculus import Site
from pinnlm.expressions.constants import Result
from pinnlm.expressions.functions import PART, Expr
from pinnlm.expressions.scope import Scope
from pinnlm.expressions.series import UnknownFunction
from pinnlm.expressions.values import Value
from pinnlm.geometry import designs
from pinnlm.geometry.places import Place, Points
from pinnlm.problem import noise_models, sharing, smoothed
from pinnlm.problem.conditions import conditions
from pinnlm.problem.experiments import Experiment, read_experiments
from pinnlm.problem.policy import DATA
from pinnlm.problem.statement import Statement, real_parts
from pinnlm.problem.tables import interpolants, read_tables
from pinnlm.problem.terms import Formulas, Group, Kind, Term, build_group
from pinnlm.problem.unknowns import Unknown
from pinnlm.support import limits
from pinnlm.support.arrays import Array
from pinnlm.support.errors import InputError, at_key, suggest


class Problem(Statement):
    """Building one validates the config's mathematics, and reads its `tables` if none are given.

    A *component* is a real field, or one part of a complex one; each has its own network.
    `groups` holds the `equations`, and the `conditions`, which have a group for each place.
    An unbounded coordinate is cut off at `widening` times its first reach. With `is_smoothed`,
    what the terms leave free becomes unknown functions; see `problem.smoothed`.

    With experiments, this is the problem of the one at `number`. `config` then holds that one's
    constants, and `stated` is the config as it was written.

    A problem never changes. Those that differ only in the numbers of their constants share their
    symbolic work and their programs; see `problem.sharing`.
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
        with config.blamed():
            self.experiments = read_experiments(config) if experiments is None else experiments
            config = self.experiments[number].stated(config) if self.experiments else config
            self.tables = read_tables(config, self.notes) if tables is None else tables
            functions = interpolants(config, self.tables)
            try:
                self._build_all(config, sharing.scope_of(config, self.tables, functions))
                return
            except InputError:
                sharing.forget()
                if not config.constants:
                    raise
            # Numbers may cancel where symbols don't, and a message should show them.
            self._build_all(config, Scope(config, functions))

    def _build_all(self, config: Config, scope: Scope) -> None:
        super().__init__(config, scope, self.tables, self.widening)
        key = "terms", self._shape, self.is_smoothed
        terms, self._lineage = scope.calculus.remembered(key, lambda: (self._stated(), object()))
        self.functions = scope.functions
        self.series = [*self.functions.values(), *terms.functions]
        # The symbol of each unknown, and of each series' coefficients → its place in `sought`.
        self.spans: dict[str, int | slice] = {name: k for k, name in enumerate(config.unknowns)}
        start = len(self.spans)
        for function in self.series:
            self.spans[function.key] = slice(start, start := start + len(function.frequencies))
        self.equations = self._build("equations", terms.equations, self.interior)
        self.conditions = [self._build("conditions", *pair) for pair in terms.conditions]
        self.groups = [self.equations, *self.conditions]
        self.constraints = [self._constraint(*pair) for pair in terms.constraints]
        self.outputs = {name: self._output(name, text) for name, text in config.outputs.items()}

    def _stated(self) -> smoothed.Smoothed:
        texts = [self.config.equation_texts, *self.config.conditions.values()]
        if sum(map(len, texts)) > limits.TERMS:
            raise InputError(f"more than {limits.TERMS} equations and conditions", "equations")
        equations = self._equations()
        terms = smoothed.Smoothed(equations, conditions(self, equations))
        return smoothed.smoothed(self, equations, terms.conditions) if self.is_smoothed else terms

    def remembered(self, key: Hashable, compute: Callable[[], Result]) -> Result:
        """Return `compute()`, or what it gave for a problem with the same terms and domain.

        It must get any constant's number through `scope`, and must leave the result unchanged.
        """
        return self.scope.calculus.remembered((self._lineage, key), compute)

    @property
    def label(self) -> str | None:
        """The experiment's, if there are experiments."""
        return self.experiments[self.number].label if self.experiments else None

    def changed(self, config: Config | None = None, **changes: Any) -> "Problem":
        """Return the problem with another `widening`, `is_smoothed` or `number`, or `config`."""
        names = "tables", "widening", "is_smoothed", "experiments", "number"
        return Problem(config or self.stated, **{n: getattr(self, n) for n in names} | changes)

    def with_constants(self, values: Mapping[str, float]) -> "Problem":
        """Return the problem with other values of constants. A named unknown becomes one."""
        config = self.stated
        known = [*config.constants, *config.unknowns]
        for name in (name for name in values if name not in known):
            raise InputError(f"{name!r} is no constant or unknown{suggest(name, known)}")
        constants = config.constants | {name: repr(float(v)) for name, v in values.items()}
        unknowns = {name: own for name, own in config.unknowns.items() if name not in values}
        return self.changed(
            config.model_copy(update={"constants": constants, "unknowns": unknowns})
        )

    @cached_property
    def sought(self) -> list[Unknown]:
        """The numbers that a fit finds: the unknowns, and then the coefficients of each series."""
        coefficients = (
            Unknown(f"{function.name}:{k}", 0.0)
            for function in self.series
            for k in range(len(function.frequencies))
        )
        return [*self.unknowns, *coefficients]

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
        scope, calculus = self.scope, self.scope.calculus

        def read() -> list[Expr]:
            value = scope.equation(text) if as_equation else scope.value(text, live=True)
            self._require_no_normal(value)
            self._check_sites(sympy.Tuple(*value))
            return [calculus.substitute(part, self.trials) for part in real_parts(value)]

        calculus.work = 0
        return self.formulas(self.remembered(("quantity", text, as_equation), read))

    def formulas(self, expressions: Sequence[Expr]) -> Formulas:
        return Formulas(expressions, self.scope.calculus, list(self.spans))

    def observed(
        self, key: str, text: str, points: Points, error_model: ErrorModel = "additive"
    ) -> Group:
        """Return the terms that compare the expression `text` with `points.data`."""
        with at_key(key):
            value = self.scope.value(text, live=True)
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
            parts = real_parts(value)
            assert points.data is not None
            if len(parts) != len(points.data):
                raise InputError(
                    f"{text!r} and its measurements must both be real or both complex; "
                    "observe re(...), im(...) or abs(...)"
                )
            misfit = Value(*noise_models.misfits(error_model, parts))
            return self._build(
                "observations", self._real_terms(f"{key}: {text}", key, text, misfit), points
            )

    def _output(self, name: str, text: str) -> Formulas:
        with at_key(f"outputs.{name}"):
            left = self.scope.calculus.inputs(self.scope.value(text, live=True).real())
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

    def _constraint(self, terms: Sequence[Term], place: Place) -> Group:
        """A fit takes a condition on unknown functions alone as exact observations of zero."""
        points = place.sample(np.random.default_rng(0), DATA.constraint_points, designs.lattice)
        zeros = np.zeros((len(terms), len(points)))
        return self._build("conditions", terms, Points(points.coordinates, points.normals, zeros))

    def _build(self, kind: Kind, terms: Sequence[Term], where: Place | Points) -> Group:
        unknowns = list(self.spans)
        for term in terms:
            with at_key(term.key):
                self._check_sites(term.expression)
        return build_group(kind, terms, where, self.scope.calculus, self.trials, unknowns)
