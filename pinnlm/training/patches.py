"""The training loop of networks on patches."""

import math
import time
from collections.abc import Iterator

import numpy as np

from pinnlm.inference import findings as fits
from pinnlm.inference.multistart import Guessing
from pinnlm.inference.polish import Polish
from pinnlm.patches.space import Setting
from pinnlm.solvers import judging
from pinnlm.solvers.solver import Phase, Status
from pinnlm.support.stops import Stop
from pinnlm.training import state
from pinnlm.training.history import Recorder
from pinnlm.training.trainer import Clock, Copy, Outcome, Progress
from pinnlm.verdict.results import History, Result
from pinnlm.verdict.uncertainty import plain_estimates


class PatchTrainer:
    """Implements training.trainer.Trainer.

    An iteration solves the problem on one partition, or on one slab of time. An initial-value
    problem has the one phase `Marching`, a fit has those in `fitting`, and any other has those in
    `steady`.
    """

    def __init__(
        self, setting: Setting, phase: Phase, clock: Clock, past: History | None = None
    ) -> None:
        self.setting, self.phase, self.clock = setting, phase, clock
        self.recorder = Recorder([term.name for term in setting.task.terms], past)
        self.stop = Stop.CHECKPOINT
        if past is None:
            self._record()

    def steps(self) -> Iterator[Progress]:
        clock = self.clock
        while (stop := self._stop_reason()) is None:
            with clock.running(), np.errstate(all="ignore"):
                self.phase = self.phase.advance(self.setting)
            clock.iteration += 1
            yield self._progress(self._record())
        self.stop = stop

    def _stop_reason(self) -> Stop | None:
        stage = self.setting.task.config.optimizer[0]
        if stop := self.phase.stop(self.setting):
            return stop
        if stage.max_iterations is not None and self.clock.iteration >= stage.max_iterations:
            return Stop.MAX_ITERATIONS
        return Stop.MAX_SECONDS if self.clock.seconds >= (stage.max_seconds or math.inf) else None

    def _record(self) -> Status:
        status = self.phase.status(self.setting)
        model, parameters = status.latest
        unknowns = model.unknowns.decode(parameters)[0][: len(model.problem.unknowns)]
        self.recorder.add(status.losses, self.clock.seconds, status.damping or math.nan, unknowns)
        self.recorder.columns["held_out_loss"][-1] = status.held_out_loss
        patches = status.latest.model.patches
        self.recorder.complete(
            patches=patches, estimated_error=status.error, reached=status.reached
        )
        return status

    def _progress(self, status: Status) -> Progress:
        clock, count = self.clock, len(status.latest.model.partition)
        note = ", ".join(filter(None, [f"{count} patch{'es' * (count > 1)}", status.note]))
        losses = float(status.losses.sum()), status.held_out_loss
        return Progress(
            "lm", clock.iteration, clock.seconds, *losses, math.nan, status.done, math.nan, note
        )

    def outcome(self, stop: Stop) -> Outcome:
        setting, phase, started = self.setting, self.phase, time.perf_counter()
        status, responses = phase.status(setting), None
        solutions = (
            phase.solutions()
            if isinstance(phase, Guessing | Polish)
            else (phase.solution(setting),)
        )
        tree = {
            "clock": dict(vars(self.clock)),
            "work": setting.work,
            "noise": setting.noise,
            "phase": state.to_tree(phase, solutions),
        }
        result = Result(
            method="lm",
            iterations=self.clock.iteration,
            seconds=self.clock.seconds,
            stop_reason=stop,
            loss=float(status.losses.sum()),
            held_out_loss=status.held_out_loss,
            relative_residual=math.nan,
            unknowns=plain_estimates(setting.task.pool, solutions),
        )
        if not stop.is_partial:
            with np.errstate(all="ignore"):
                phase = phase.polish() if isinstance(phase, Guessing) else phase
                if isinstance(phase, Polish):
                    responses = fits.judge(setting, phase, result)
                else:
                    judging.conclude(setting, phase.assessment(setting), solutions, result)
            setting.work = tree["work"]
            result.seconds += time.perf_counter() - started
        first, *others = (
            Copy(*solutions[k], task.observations, responses[k] if responses else None)
            for k, task in enumerate(setting.task.experiments)
        )
        return Outcome(*first[:2], result, self.recorder.history(), tree, first.responses, others)
