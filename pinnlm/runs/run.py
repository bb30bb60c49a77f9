"""A run: a trained model with its config, data, history and results."""

import hashlib
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

import pinnlm
from pinnlm.config.base import Origin
from pinnlm.config.schema import Config
from pinnlm.evaluation import responses
from pinnlm.evaluation.model import Model, has_values
from pinnlm.evaluation.reader import Reader
from pinnlm.geometry.places import Points
from pinnlm.patches.assembly.model import PatchModel
from pinnlm.problem import noise_models
from pinnlm.problem.observations import Observations, coordinates_of
from pinnlm.problem.problem import Problem
from pinnlm.problem.samples import Samples
from pinnlm.problem.terms import Formulas
from pinnlm.support.arrays import Array, rms
from pinnlm.support.errors import InputError, suggest
from pinnlm.support.linalg import Team, own_threads
from pinnlm.tables.table import listed
from pinnlm.verdict.results import History, Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NAMED = 4  # the most unknowns in a run's short form
UNSAVED = re.compile(r"<unsaved (single|patches) run [0-9a-f]{8}>$")  # see Run.stored_name


class Copy(NamedTuple):
    """One experiment's fields, with the members of a `Run` that differ between experiments."""

    model: Model
    parameters: Array
    observations: list[Observations]
    responses: Array | None = None


class Misfits(NamedTuple):
    observations: Observations
    predicted: Array
    scaled: Array  # measured less predicted, in units of the noise


@dataclass(repr=False)
class Run(Origin):
    """With experiments, its fields and observations are the first one's; see `experiment`."""

    model: Model
    parameters: Array
    result: Result
    history: History
    observations: list[Observations]
    reference: Samples | None  # thinned, for figures
    environment: dict[str, Any]
    state: dict[str, Any]  # all that training needs to go on
    file: Path | None = None
    responses: Array | None = None  # see evaluation.responses
    copies: Sequence[Copy] = ()  # of all experiments, if there are any
    chosen: str | None = None  # the label that `experiment` was given

    @property
    def problem(self) -> Problem:
        return self.model.problem

    @property
    def config(self) -> Config:
        return self.problem.stated

    @property
    def stored_name(self) -> str:
        """Its file; or else its kind, and a digest by which a resumed run knows it again."""
        if self.file:
            return str(self.file)
        kind = "single" if self.model.patches is None else "patches"
        return f"<unsaved {kind} run {hashlib.sha256(self.parameters.tobytes()).hexdigest()[:8]}>"

    @property
    def experiments(self) -> list[str]:
        """The labels of the experiments, if the config has any."""
        return [experiment.label for experiment in self.problem.experiments]

    def experiment(self, label: str) -> "Run":
        """Return the run with the fields and the observations of one of its experiments."""
        if (label := str(label)) not in self.experiments:
            known = listed(self.experiments) or "none"
            cause = f"has no experiment {label!r} (it has {known})"
            raise InputError(cause + suggest(label, self.experiments), file=self._name)
        return replace(self, chosen=label, **self.copies[self.experiments.index(label)]._asdict())

    @property
    def all_observations(self) -> list[Observations]:
        """Those of all experiments."""
        return [entry for copy in self.copies for entry in copy.observations] or self.observations

    @property
    def solutions(self) -> list[tuple[Model, Array]]:
        """The model and the weights of each experiment, or the run's own."""
        return [copy[:2] for copy in self.copies] or [(self.model, self.parameters)]

    @property
    def has_bands(self) -> bool:
        """Whether the run knows how the data's noise moves its fields."""
        return self.responses is not None

    @property
    def has_values(self) -> bool:
        return has_values(self.model)

    @property
    def eigenvalues(self) -> list[float]:
        """Those of an eigenvalue problem's modes, in order."""
        modes = getattr(self.model, "modes", None)
        return modes[0].tolist() if modes else []

    def mode(self, number: int) -> "Run":
        """Return the run with one of its modes, counted from 1, as its fields."""
        if not 1 <= number <= len(self.eigenvalues):
            found = f"modes 1 to {len(self.eigenvalues)}" if self.eigenvalues else "no modes"
            raise InputError(f"has {found}, so it has no mode {number}", file=self._name)
        assert isinstance(self.model, PatchModel) and self.model.modes
        model = replace(self.model, eigenvalue=self.eigenvalues[number - 1])
        return replace(self, model=model, parameters=self.model.modes[1][number - 1])

    def __repr__(self) -> str:
        result = self.result
        verdict = {True: "converged", False: "not converged", None: "not judged"}[result.converged]
        parts = ["partial" if result.stop_reason.is_partial else verdict]
        if result.estimated_error is not None:
            parts.append(f"estimated error {result.estimated_error:.1e}")
        parts += [f"{name} = {found}" for name, found in result.unknowns.items()][:_NAMED]
        parts += ["..."] * (len(result.unknowns) > _NAMED)
        return f"<Run {self.config.name!r}: {', '.join(parts)}>"

    # These two are shorthands for the package's public functions, which load on first use.
    def _repr_html_(self) -> str:
        return pinnlm.summary_html(self)

    def plot(
        self,
        quantity: str | Sequence[str] = (),
        *,
        at: Mapping[str, float | Sequence[float]] | None = None,
        mode: int | None = None,
        experiment: str | None = None,
        kind: str | None = None,
    ) -> "Figure":
        """Return a Matplotlib figure of the fields, or of expressions: `run.plot("u_x")`.

        `at` places the cuts, as in `{"t": [0.5, 1]}`. `mode` and `experiment` pick one of those.
        `kind` names another figure of `pinnlm plot`, such as "misfit", "functions" or "loss".
        """
        return pinnlm.plot(self, quantity, at=at, mode=mode, experiment=experiment, kind=kind)

    def evaluate(self, expression: str, /, **coordinates: ArrayLike) -> Array:
        """Evaluate an expression of the fields: `run.evaluate("u_x", x=xs, t=0.5)`.

        The coordinates broadcast against each other, and the result has their shape. One on which
        the expression does not depend may be left out.
        """
        points = self._points(expression, coordinates)
        return self.at(self.problem.quantity(expression), points)

    def standard_error(self, expression: str, /, **coordinates: ArrayLike) -> Array:
        """Return the standard error that the data's noise gives to what `evaluate` returns."""
        points = self._points(expression, coordinates)
        return self.spread(self.problem.quantity(expression), points)

    def _points(self, expression: str, coordinates: dict[str, ArrayLike]) -> Array:
        names = self.problem.coordinates
        for name in coordinates.keys() - set(names):
            raise InputError(f"{name!r} is not a coordinate{suggest(name, names)}")
        needed = coordinates_of(self.problem, expression) - coordinates.keys()
        if missing := [name for name in names if name in needed]:
            raise InputError(f"no values are given for {', '.join(missing)}")
        coordinates = dict(zip(names, self.problem.domain.low, strict=True)) | coordinates
        points = np.array(np.broadcast_arrays(*(coordinates[n] for n in names)), dtype=np.float64)
        self.require_reached(points)
        return self.in_box(points)

    def _ends(self, points: Array) -> Array:
        """Return the two moving ends at points, (coordinates, ...)."""
        assert self.problem.ends is not None
        flat = points.reshape(len(points), -1).copy()
        flat[self.problem.domain.moving] = 0.5
        with own_threads() as team:
            ends = self.model.evaluate(self.problem.ends, Points(flat), self.parameters, team)
        return ends.reshape(2, *points.shape[1:])

    def in_box(self, points: Array) -> Array:
        """Return points as `at` takes them: between moving ends, by their fraction of the way."""
        if (axis := self.problem.domain.moving) is None:
            return points
        (low, high), points = self._ends(points), points.copy()
        points[axis] = (points[axis] - low) / (high - low)
        return points

    def positions(self, points: Array) -> Array:
        """Undo `in_box`."""
        if (axis := self.problem.domain.moving) is None:
            return points
        (low, high), points = self._ends(points), points.copy()
        points[axis] = low + points[axis] * (high - low)
        return points

    def extent(self) -> tuple[Array, Array]:
        """Return the corners of the box that holds the domain, wherever its ends move."""
        domain = self.problem.domain
        if domain.moving is None:
            return domain.low, domain.high
        unit = np.random.default_rng(0).choice(np.linspace(0, 1, 11), (len(domain.low), 1000))
        points = self.positions(domain.low[:, None] + domain.width[:, None] * unit)
        return np.nanmin(points, axis=1), np.nanmax(points, axis=1)

    def require_reached(self, points: Array) -> None:
        """Refuse points, (coordinates, ...), that lie beyond the time at which a march ended."""
        until, domain = self.model.until, self.problem.domain
        if not self.has_values:
            raise InputError("has no values, as it ended before its first slab", file=self._name)
        if until is not None and (points[domain.time] > until).any():
            cause = f"has reached t = {until:.6g} only, and has no values beyond that"
            raise InputError(cause, file=self._name)
        for axis in domain.unbounded:
            low, high, slack = domain.low[axis], domain.high[axis], 1e-6 * domain.width[axis]
            if ((points[axis] < low - slack) | (points[axis] > high + slack)).any():
                name = domain.coordinates[axis]
                cause = (
                    f"has values for {name} from {low:g} to {high:g}; for more, raise reach.{name}"
                )
                raise InputError(cause, file=self._name)

    @property
    def _name(self) -> str:
        return str(self.file or "the run")

    def at(self, quantity: Formulas, points: Array, team: Team | None = None) -> Array:
        """Evaluate a compiled quantity at points, (coordinates, ...)."""
        if team is None:
            with own_threads() as team:
                return self.at(quantity, points, team)
        flat = Points(points.reshape(len(points), -1))
        if quantity.readings:
            reader = Reader(self.problem, (self.model, self.parameters, team))
            real, *imaginary = reader.values(quantity, flat)
        else:
            real, *imaginary = self.model.evaluate(quantity, flat, self.parameters, team)
        return (real + 1j * imaginary[0] if imaginary else real).reshape(points.shape[1:])

    def spread(self, quantity: Formulas, points: Array, team: Team | None = None) -> Array:
        """Return the standard errors of what `at` returns; of both parts, if that is complex."""
        if self.responses is None:
            raise InputError(
                "has no error bands; a finished fit to observations has them, if it was made by "
                "this version",
                file=self._name,
            )
        if team is None:
            with own_threads() as team:
                return self.spread(quantity, points, team)
        return responses.spread(
            lambda moved: replace(self, parameters=moved).at(quantity, points, team),
            self.parameters,
            self.responses,
        )

    def function(self, name: str, *arguments: ArrayLike) -> tuple[Array, Array | None]:
        """Return an unknown function's values, and their standard errors if the run has bands."""
        problem = self.problem
        if (function := problem.functions.get(name)) is None:
            cause = f"has no unknown function {name!r}{suggest(name, problem.functions)}"
            raise InputError(cause, file=self._name)
        grid = np.array(np.broadcast_arrays(*arguments), dtype=np.float64)
        cosines = function.cosines(grid.reshape(len(grid), -1))

        def values(parameters: Array) -> Array:
            coefficients = self.model.unknowns.decode(parameters)[0][problem.span(function)]
            return function.of_series(coefficients @ cosines).reshape(grid.shape[1:])

        if self.responses is None:
            return values(self.parameters), None
        return values(self.parameters), responses.spread(values, self.parameters, self.responses)

    def misfits(self) -> list[Misfits]:
        """Compare the solution with each measured quantity, in this run's experiment."""
        found, fit = [], self.result.fit
        levels = {(n.key, n.quantity): n.sigma for n in fit.noise} if fit else {}
        for entry in self.observations:
            predicted = self.at(self.problem.quantity(entry.quantity), entry.points)
            with np.errstate(all="ignore"):
                misses = noise_models.between(entry.error_model, entry.values, predicted)
                # Tables that each hold one experiment share their noise, under the first one's key.
                known = [s for (_, text), s in levels.items() if text == entry.quantity]
                level = levels.get((entry.key, entry.quantity), [*known, rms(np.abs(misses))][0])
                scaled = misses / (level if entry.sigma is None else entry.sigma)
            found.append(Misfits(entry, predicted, scaled))
        return found

    def summary(self) -> dict[str, Any]:
        """Return what `pinnlm run --json` prints."""
        result = self.result
        unknowns = {
            name: {
                "value": estimate.value,
                "standard_error": estimate.standard_error,
                "interval": None if estimate.low is None else [estimate.low, estimate.high],
                "error_percent": estimate.error_percent,
                "profiled": estimate.profiled,
            }
            for name, estimate in result.unknowns.items()
        }
        outputs = {
            name: {"value": output.value, "standard_error": output.standard_error}
            | ({} if output.low is None else {"interval": [output.low, output.high]})
            for name, output in result.outputs.items()
        }
        return {
            "name": self.config.name,
            "file": self.file and str(self.file),
            "network": str(self.model),
            "parameters": self.model.size,
            "patches": self.model.patches,
            "until": self.model.until,
            **result.model_dump(mode="python"),
            "stop_reason": result.stop_reason.value,
            "partial": result.stop_reason.is_partial,
            "errors": result.errors or None,
            "unknowns": unknowns or None,
            "eigenvalues": self.eigenvalues or None,
            "outputs": outputs or None,
            "experiments": self.experiments or None,
        }
