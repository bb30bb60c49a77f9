"""The phase of an eigenvalue problem: find the modes on a partition, refine, and do it again."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from pinnlm.evaluation.reader import Reader
from pinnlm.geometry.partition import Partition
from pinnlm.patches import coverage, enrichment, singularities
from pinnlm.patches.assembly import collocation
from pinnlm.patches.assembly.model import PatchModel
from pinnlm.patches.enrichment import Assessment
from pinnlm.patches.least_squares import ROUNDING, Fields
from pinnlm.patches.space import Setting
from pinnlm.solvers import adaptive
from pinnlm.solvers.adaptive import Round
from pinnlm.solvers.eigen.pencil import Found, Pencil, outlook
from pinnlm.solvers.eigen.shifts import LOOSE, Search
from pinnlm.solvers.solver import Phase, Status
from pinnlm.support.arrays import Array
from pinnlm.support.stops import Stop

_SEARCHED = 6000  # weights; up to here a lower mode is looked for again at the end
_CLUSTER = 1e-3  # of their distance from the shift: closer eigenvalues may share their modes
_CROWDED = 1e-6  # a larger error, where the spare modes cluster round the last, may be far larger
_LAYER_WIDTHS = 6  # of a mode that a boundary binds, which a patch there can hold
_SHORTFALL = 2.0  # the error, over the difference from the richer solution
_ITERATION_SHARE = 0.03  # of the error that matters, which the eigenvalue iteration may leave
_FIRST_CALIBRATION = 0.03  # the error over the indicator, until a richer solution has told
_CHECK_FROM, _NEXT_ROUNDS = 2.0, 4  # as in `steady`
# So many rounds must lower the indicator by this factor; or more, until the modes are resolved.
_PATIENCE, _PROGRESS, _EARLY_PATIENCE = 4, 1.5, 12


@dataclass
class ModeRound:
    """The modes on one partition, the wanted ones first. The fields of `round` mix them."""

    round: Round
    values: Array = field(default_factory=lambda: np.empty(0, dtype=complex))
    vectors: Array = field(default_factory=lambda: np.empty((0, 0)))

    @property
    def model(self) -> PatchModel:
        return replace(self.round.fields.model, eigenvalue=0.0)

    @property
    def is_found(self) -> bool:
        return bool(len(self.values) and np.isfinite(self.values).all())


@dataclass
class Modes:
    search: Search
    last: ModeRound
    best: ModeRound | None = None  # unless it is the last
    calibration: float = _FIRST_CALIBRATION
    checked: Assessment | None = None  # of the last round
    indicators: list[float] = field(default_factory=list)  # none before a search from nothing
    halted: str = ""
    is_anew: bool = False  # whether the search has started over, which it does once

    @staticmethod
    def start(setting: Setting) -> "Modes":
        partition, asked = setting.layout.first(), setting.task.config.eigenvalues
        assert asked
        while True:
            model = replace(setting.blank(partition).model, eigenvalue=0.0)
            direction, scale, floor, layers = outlook(setting, setting.system(model))
            wide = partition.width * layers[:, None] > _LAYER_WIDTHS
            if model.size < 4 * (asked.count + 1):  # a mode takes a few weights
                wide[:] = True
            if not wide.any() or not setting.fits_in_memory(partition, 4 * enrichment.MORE_DEGREES):
                break
            partition = setting.layout.halved(partition, wide)
        near = None if asked.near is None else setting.problem.scope.constant(asked.near)
        ones, losses = np.ones(len(partition)), np.zeros(len(setting.task.terms))
        fields, importance = Fields(model, np.zeros(model.size)), np.outer(model.sizes, ones)
        blank = Round(fields, ones, ones, importance, 1.0, losses, 0.0, False, 0.0)
        return Modes(Search(asked.count, direction, scale, floor, near), ModeRound(blank))

    def advance(self, setting: Setting) -> Phase:
        last, search, work, start = self.last, self.search, setting.work, None
        if self.indicators:
            goal = min(setting.aim / self.calibration, last.round.indicator / 2)
            partition = adaptive.refined(setting, last.round, goal)
            if partition is None or not setting.fits_in_memory(partition, enrichment.MORE_DEGREES):
                self.halted = Stop.STALLED if partition is None else Stop.MEMORY
                return self
            (model, start), shift = (
                _moved(setting, last, partition),
                search.shift_for(last.values.real),
            )
            self.best = self._kept
        else:
            model, shift, self.best = last.model, search.first_shift(setting, last.model), None
        pencil = Pencil(setting, model, shift, search.scale)
        expected = min(LOOSE, self.calibration * min(last.round.indicator, 1.0) ** 1.5)
        found = search.modes(pencil, _ITERATION_SHARE * max(setting.aim, expected), start)
        self.last, self.checked = self._round(setting, pencil, found, work), None
        self.indicators.append(indicator := self.last.round.indicator)
        if not self.last.is_found:
            self.halted = Stop.STALLED
        elif self.calibration * indicator < _CHECK_FROM * setting.aim or (
            last.round.indicator / _PROGRESS < indicator < min(last.round.indicator, LOOSE**2)
        ):
            self.checked, missed = self._assessed(setting, self.last, setting.aim)
            self.calibration = self.checked.error / max(indicator, 1e-100)
            if missed is not None:
                self.search = replace(search, floor=min(search.floor, search.direction * missed))
                self.halted = Stop.STALLED if self.is_anew else ""
                self.indicators, self.is_anew = [], True
        if (
            self.best
            and self.last.is_found
            and (self.checked or indicator <= self.best.round.indicator)
        ):
            self.best = None
        return self

    @property
    def _kept(self) -> ModeRound:
        return self.best or self.last

    def _round(self, setting: Setting, pencil: Pencil, found: Found, work: float) -> ModeRound:
        count, values = self.search.count, found.values.real
        unmet = [pencil.unmet(*pair) for pair in zip(found.vectors[:count], values, strict=False)]
        residuals = np.nan_to_num(np.linalg.norm(unmet, axis=0), nan=1e100)
        model = replace(pencil.system.model, eigenvalue=float(values[0]))
        losses = enrichment.losses(setting, setting.system(model), found.vectors[0])
        mixture = Fields(model, np.cos(np.arange(count) / count) @ found.vectors[:count])
        known = pencil.fit.sensitivities, residuals, pencil.importance, 1.0, losses
        return ModeRound(Round(mixture, *known, 0.0, True, setting.work - work), *found[:2])

    def _assessed(
        self, setting: Setting, judged: ModeRound, worthwhile: float
    ) -> tuple[Assessment, float | None]:
        """Compare with the modes at a higher degree. If the error is `worthwhile` or less, search
        there from nothing as well, and return the value of a mode that was missed."""
        search, model, loss = self.search, judged.model, float(judged.round.losses.sum())
        if not judged.is_found:
            return Assessment(
                np.ones(len(model.sizes)), loss, 1.0, doubts=["No modes were found."]
            ), None
        partition = replace(
            model.partition, degrees=model.partition.degrees + enrichment.MORE_DEGREES
        )
        embedded = [model.embedded(vector, partition) for vector in judged.vectors]
        pencil = Pencil(setting, embedded[0][0], search.shift_for(judged.values.real), search.scale)
        start, values = np.array([vector for _, vector in embedded]), judged.values[: search.count]
        richer = search.modes(pencil, _ITERATION_SHARE * max(setting.aim, 1e-13), start)
        error, distances = _difference(pencil, start, values, richer), np.abs(values - pencil.shift)
        missed, doubts = (
            None,
            singularities.doubts(setting, judged.round.fields, 0 * judged.round.residuals),
        )
        doubts += coverage.doubts(setting.task.groups, coverage.missed(pencil.system))
        if error <= worthwhile:
            anew = np.sort(search.modes(pencil, LOOSE).values.real[: search.count])
            if (
                np.abs(anew - np.sort(values.real)) > 10 * max(LOOSE, error) * distances.max()
            ).any():
                missed = float(anew[0 if search.direction > 0 else -1])
            elif model.size <= _SEARCHED:
                missed = search.lower_mode(setting, model, judged.values.real)
        if missed is not None:
            doubts.append("A second search found other modes, so some may be missing; try 'near'.")
        if (np.abs(values.imag) > _CLUSTER * distances).any():
            doubts.append("Some of the eigenvalues are complex, and only real ones can be found.")
        elif (
            error > _CROWDED
            and np.ptp(judged.values.real[search.count - 1 :]) < 10 * _CLUSTER * distances.max()
        ):
            doubts.append(
                "Some eigenvalues lie too close together, as seen from the first, to be told "
                "apart. Ask for fewer, and find the others with 'near'."
            )
        residual = np.linalg.norm(pencil.importance[0] * pencil.unmet(start[0], values[0].real))
        errors = np.full(len(model.sizes), np.clip(np.nan_to_num(error, nan=1.0), ROUNDING, 1.0))
        return Assessment(errors, loss, float(residual), doubts=doubts), missed

    def stop(self, setting: Setting) -> Stop | None:
        history = self.indicators
        if self.checked and self.checked.error <= setting.aim and history:
            return Stop.CONVERGED
        patience = _PATIENCE if min(history, default=1.0) < LOOSE else _EARLY_PATIENCE
        if len(history) > patience and min(history[:-patience]) < _PROGRESS * min(history):
            return Stop.STALLED
        is_spent = setting.work + _NEXT_ROUNDS * self.last.round.work > setting.budget
        return Stop(self.halted) if self.halted else Stop.MAX_WORK if is_spent else None

    def status(self, setting: Setting) -> Status:
        last = self.last.round
        error = min(self.checked.error if self.checked else self.calibration * last.indicator, 1.0)
        done = math.log(max(error, setting.aim)) / math.log(setting.aim)
        return Status(last.fields, last.losses, done=done, note=f"error about {error:.0e}")

    def solution(self, setting: Setting) -> Fields:
        """Return the first mode, on a model that holds all. Each has ∫u² = 1 and a positive peak,
        and those of a repeated eigenvalue are orthogonal."""
        kept, problem, team = self._kept, setting.problem, setting.team
        if not kept.is_found:
            return kept.round.fields
        order = np.argsort(
            self.search.direction * kept.values.real[: self.search.count], kind="stable"
        )
        model, values, vectors = kept.model, kept.values.real[order], kept.vectors[order]
        points = collocation.interior(setting.domain, model.partition)[0].points
        resolution = 1e-12 + min(self.calibration * kept.round.indicator, _CLUSTER)
        resolution *= np.abs([*values, self.search.scale]).max()

        def square(vector: Array) -> float:
            reader = Reader(problem, (model, vector, team))
            return float(reader.values(problem.squared_norm, points[:1])[0, 0])

        for k, vector in enumerate(vectors):
            for twin in vectors[:k][np.abs(values[:k] - values[k]) <= resolution]:
                vector -= (square(vector + twin) - square(vector - twin)) / 4 * twin
            fields = model.evaluate(setting.field_formulas, points, vector, team).ravel()
            vector *= np.sign(fields[np.argmax(np.abs(fields))]) / math.sqrt(square(vector))
        model = replace(model, eigenvalue=float(values[0]), modes=(values, vectors))
        return Fields(model, vectors[0])

    def assessment(self, setting: Setting) -> Assessment:
        if self.checked and (self.checked.error <= setting.aim or self.checked.doubts):
            return self.checked
        return self._assessed(setting, self._kept, math.inf)[0]


def _moved(setting: Setting, last: ModeRound, partition: Partition) -> tuple[PatchModel, Array]:
    """Return the modes on another partition, under sizes that suit their fields."""
    model, mixture, sizes = last.model, last.round.fields.parameters, last.model.sizes
    if len(sizes) > 1:
        sizes = setting.measured_sizes(setting.system(model), mixture, last.round.importance**2)
    moved = [Fields(*model.fitted(vector, partition)) for vector in last.vectors]
    resized = [fields.model.resized(fields.parameters, sizes / sizes.max()) for fields in moved]
    return resized[0][0], np.array([vector for _, vector in resized])


def _difference(pencil: Pencil, vectors: Array, values: Array, richer: Found) -> float:
    """Return how far the worst eigenvalue, or its mode, may be from the true one."""
    seen, error = (
        np.array(list(map(pencil.measure, richer.vectors))),
        richer.misses[: len(values)].max(),
    )
    if not np.isfinite(seen).all() or not np.isfinite(richer.values).all():
        return math.inf
    for vector, value in zip(vectors, values, strict=False):
        gaps = np.abs(richer.values - value) / max(abs(value), abs(value - pencil.shift))
        cluster, own = seen[gaps <= gaps.min() + _CLUSTER], pencil.measure(vector)
        apart = np.linalg.norm(own - np.linalg.lstsq(cluster.T, own)[0] @ cluster)
        error = max(error, _SHORTFALL * gaps.min(), _SHORTFALL * apart / np.linalg.norm(own))
    return float(error)
