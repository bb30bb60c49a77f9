"""The training loop of a single network."""

import math
import time
from collections.abc import Iterator

import numpy as np

from pinnlm.neural.training import assessment, closing, defaults, narrow
from pinnlm.neural.training.fit import Fit
from pinnlm.neural.training.phases import Descent, NarrowStart, Phase
from pinnlm.neural.training.policy import REVIEWS
from pinnlm.neural.training.state import Snapshot, State
from pinnlm.optimizers import METHODS
from pinnlm.optimizers.interface import Optimizer
from pinnlm.problem.checks import too_few_conditions
from pinnlm.problem.task import Task
from pinnlm.support.arrays import Array
from pinnlm.support.linalg import Team
from pinnlm.support.stops import Stop
from pinnlm.training.trainer import Outcome, Progress, Recorder
from pinnlm.verdict.evidence import Evidence
from pinnlm.verdict.results import History, Result
from pinnlm.verdict.uncertainty import plain_estimates


class SingleTrainer:
    """Implements training.trainer.Trainer.

    Each stage of the config runs its optimizer until a budget ends or a review stops it. `lm` goes
    through NarrowStart or Trial, then Descent, and then the closing steps. The other methods only
    descend.
    """

    def __init__(
        self, task: Task, state: State, phase: Phase, team: Team, past: History | None = None
    ) -> None:
        self.task, self.state, self.phase, self.clock = task, state, phase, state.clock
        self.fit = Fit(task, state, team)
        self.recorder = Recorder([term.name for term in task.terms], past)
        self.stop = Stop.CHECKPOINT
        self._held_out_loss = math.nan
        self._estimated: tuple[int, Array, Evidence] | None = None
        if past is None:
            self.fit.draw(adapt=False)
            self._record(self.fit.system.residual(state.parameters))
        elif not state.collocation.points:  # see runs.migrations
            self.fit.resample(state.optimizer.get("damping"))

    def steps(self) -> Iterator[Progress]:
        clock = self.clock
        while True:
            stage = self.fit.stage
            optimizer = METHODS[stage.method](stage, self.state.optimizer)
            budget = defaults.iteration_budget(self.task, stage)
            while (stop := self._stop_reason(budget)) is None:
                with clock.running():
                    self._iterate(optimizer)
                self.recorder.columns["seconds"][-1] = clock.seconds
                yield self._progress(budget)
            is_met = stop is Stop.SETTLED and self.task.config.tolerance
            is_last = clock.stage == len(self.task.config.optimizer) - 1
            if is_last or is_met or stop in (Stop.NON_FINITE, Stop.UNDETERMINED):
                self.stop = stop
                return
            self._next_stage()

    def _iterate(self, optimizer: Optimizer) -> None:
        fit, clock, settings = self.fit, self.clock, self.task.config.collocation
        done = clock.iteration - clock.stage_iteration
        if not clock.iteration and narrow.begin(fit):
            self.phase = NarrowStart()
        adaptive = settings.sampler == "adaptive"
        if adaptive and done and done % (settings.redraw_every or optimizer.redraw_every) == 0:
            fit.draw(adapt=True)
        _, residual, stop = fit.step(optimizer)
        clock.iteration += 1
        self._record(residual)
        every = REVIEWS.lm if "lm" in fit.stage.method else REVIEWS.gradient
        if stop or (done + 1) % every == 0:
            stop = self._reconsidered(self._review(stop))
        clock.stop = stop and stop.value

    def _review(self, stop: Stop | None) -> Stop | None:
        """Take the held-out loss, and let the phase act on it. `stop` is the optimizer's."""
        fit, state = self.fit, self.state
        latest = fit.snapshot(self._loss, fit.held_out)
        self._held_out_loss = self.recorder.columns["held_out_loss"][-1] = latest.held_out_loss
        if fit.stage.method != "lm" or (stop is Stop.NON_FINITE and not state.best):
            if fit.weighs_automatically and not stop:
                fit.reweigh(latest.held_out)
            return stop
        state.best = self._better(latest)
        following = self.phase.review(fit, latest.held_out, stuck=stop is not None)
        if isinstance(following, Stop):
            return following
        self.phase = following
        return None

    def _reconsidered(self, stop: Stop | None) -> Stop | None:
        """End a run that has met its tolerance, or that has no one answer to find.

        The estimate is dear. It is taken where the residual suggests that the tolerance is met, and
        once at the start where the problem looks to lack a condition. It moves no weights.
        """
        state, tolerance = self.state, self.task.config.tolerance
        if stop is None and self.clock.iteration == REVIEWS.lm:
            lacking = any(too_few_conditions(self.task.problem))
            if lacking and self._estimate(self.kept()).found.undetermined >= 0:
                return Stop.UNDETERMINED
        if not tolerance or stop is Stop.NON_FINITE:
            return stop
        residual = self.fit.own_residual(kept := self.kept())
        if stop is Stop.SETTLED or state.calibration * residual <= tolerance:
            found = self._estimate(kept).found
            if found.error <= tolerance and not found.doubts:
                return Stop.SETTLED
            excess = float(np.clip(found.error / tolerance, *REVIEWS.falls))
            state.calibration = excess * tolerance / max(residual, 1e-300)
        return Stop.STALLED if stop is Stop.SETTLED else stop

    def _estimate(self, kept: Snapshot) -> Evidence:
        """The estimate that ends a run is also its verdict's."""
        known, iteration = self._estimated, self.clock.iteration
        if not (known and known[0] == iteration and np.array_equal(known[1], kept.parameters)):
            with np.errstate(all="ignore"):
                known = iteration, kept.parameters, assessment.estimate_error(self.fit, kept)
        self._estimated = known
        return known[2]

    def outcome(self, stop: Stop) -> Outcome:
        fit, kept, seconds = self.fit, self.kept(), self.clock.seconds
        if steps := closing.step_count(fit, kept, stop):
            started = time.perf_counter()
            kept = closing.closed(fit, kept, steps)
            seconds += time.perf_counter() - started
        solutions = [(fit.model_of(kept.design), kept.parameters)]
        result = Result(
            method="+".join(stage.method for stage in self.task.config.optimizer),
            iterations=self.clock.iteration,
            seconds=seconds,
            stop_reason=stop,
            loss=kept.loss,
            held_out_loss=kept.held_out_loss,
            relative_residual=fit.own_residual(kept),
            unknowns=plain_estimates(self.task.pool, solutions),
        )
        responses = None
        if not stop.is_partial:
            with np.errstate(all="ignore"):
                responses = assessment.judge(fit, kept, self._estimate(kept), result)
        phase = {"name": type(self.phase).__name__, **vars(self.phase)}
        state = self.state.to_tree() | {"phase": phase}
        return Outcome(solutions, result, self.recorder.history(), state, responses)

    def kept(self) -> Snapshot:
        """Return the best weights by the held-out loss for `lm`, and the last for other methods."""
        fit = self.fit
        latest = fit.snapshot(self._loss, fit.held_out)
        kept = latest if self._is_on_target() else self._better(latest)
        return narrow.made_whole(fit, kept) if isinstance(self.phase, NarrowStart) else kept

    @property
    def _loss(self) -> float:
        return float(self.recorder.columns["loss"][-1])

    def _better(self, latest: Snapshot) -> Snapshot:
        best, score = self.state.best, self.fit.score
        if best is None or self.fit.stage.method != "lm":
            return latest
        usable = math.isfinite(latest.loss) and score(latest.held_out) <= score(best.held_out)
        return latest if usable else best

    def _is_on_target(self) -> bool:
        return self._loss <= (self.fit.stage.target_loss or -1.0)

    def _stop_reason(self, budget: int) -> Stop | None:
        clock, stage = self.clock, self.fit.stage
        if clock.stop is not None:
            return Stop(clock.stop)
        if self._is_on_target():
            return Stop.TARGET_LOSS
        if clock.iteration - clock.stage_iteration >= budget:
            return Stop.MAX_ITERATIONS
        if stage.max_seconds and clock.seconds - clock.stage_seconds >= stage.max_seconds:
            return Stop.MAX_SECONDS
        return None

    def _record(self, residual: Array) -> None:
        fit, damping = self.fit, self.state.optimizer.get("damping", math.nan)
        unknowns = fit.model.unknowns.decode(self.state.parameters)[0]
        losses, seconds = fit.system.plain_losses(residual), self.clock.seconds
        self.recorder.add(losses, seconds=seconds, damping=damping, unknowns=unknowns)

    def _next_stage(self) -> None:
        state, clock, kept = self.state, self.clock, self.kept()
        state.design, state.parameters = kept.design, kept.parameters
        state.optimizer, state.best, clock.stop = {}, None, None
        clock.stage += 1
        clock.stage_iteration, clock.stage_seconds = clock.iteration, clock.seconds
        self.fit.changed()
        if isinstance(self.phase, NarrowStart):  # its points are not the config's
            state.collocation.most_rows = math.inf
            self.fit.draw(adapt=False)
        self.phase = Descent()

    def _progress(self, budget: int) -> Progress:
        clock, stage = self.clock, self.fit.stage
        spent = clock.seconds - clock.stage_seconds
        by_time = min(1.0, spent / (stage.max_seconds or math.inf))
        done = max((clock.iteration - clock.stage_iteration) / budget, by_time)
        losses = self._loss, float(self._held_out_loss)
        damping, left = float(self.recorder.columns["damping"][-1]), spent * (1 - done) / done
        return Progress(stage.method, clock.iteration, clock.seconds, *losses, damping, done, left)
