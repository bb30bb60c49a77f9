"""The loop that drives a solver on patches."""

import math
import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pinnlm.solvers.solver import Solver, Status
from pinnlm.support.arrays import Array
from pinnlm.support.stops import Stop
from pinnlm.training import state
from pinnlm.training.trainer import Clock, Outcome, Progress, Recorder
from pinnlm.verdict import diagnosis
from pinnlm.verdict.evidence import Evidence, Solutions
from pinnlm.verdict.results import History, Result
from pinnlm.verdict.uncertainty import plain_estimates

_REMEDIES = {
    Stop.MAX_ITERATIONS: "a larger budget with --resume",
    Stop.MAX_SECONDS: "a larger budget with --resume",
    Stop.MAX_WORK: "a tolerance, which lifts the default budget, with --resume",
    Stop.MEMORY: "a looser tolerance, or a machine with more memory",
}
_NO_ROOM = "Finer patches would not fit in memory, so the run kept the answer that it had."


class PatchTrainer:
    """Implements training.trainer.Trainer. An iteration is about one round of a solve."""

    def __init__(self, solver: Solver, clock: Clock, past: History | None = None) -> None:
        self.solver, self.clock, self.stop = solver, clock, Stop.CHECKPOINT
        self.recorder = Recorder([term.name for term in solver.space.task.terms], past)
        if past is None:
            self._record()

    def steps(self) -> Iterator[Progress]:
        clock = self.clock
        while True:
            with clock.running(), np.errstate(all="ignore"):
                if stop := self._stop_reason():
                    break
                self.solver = self.solver.advance()
            clock.iteration += 1
            yield self._progress(self._record())
        self.stop = stop

    def _stop_reason(self) -> Stop | None:
        stage = self.solver.space.task.config.optimizer[0]
        if stop := self.solver.stop():
            return stop
        if stage.max_iterations is not None and self.clock.iteration >= stage.max_iterations:
            return Stop.MAX_ITERATIONS
        return Stop.MAX_SECONDS if self.clock.seconds >= (stage.max_seconds or math.inf) else None

    def _record(self) -> Status:
        status = self.solver.status()
        model, parameters = status.latest
        unknowns = model.unknowns.decode(parameters)[0][: len(model.problem.unknowns)]
        self.recorder.add(
            status.losses,
            held_out_loss=status.held_out_loss,
            seconds=self.clock.seconds,
            damping=status.damping or math.nan,
            unknowns=unknowns,
            patches=float(model.patches),
            estimated_error=status.error,
            reached=status.reached,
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
        solver, space, started = self.solver, self.solver.space, time.perf_counter()
        status, fields, responses = solver.status(), solver.fields(), None
        tree = {"clock": dict(vars(self.clock)), "work": space.meter.work}
        tree["phase"] = state.to_tree(solver, fields)
        result = Result(
            method="lm",
            iterations=self.clock.iteration,
            seconds=self.clock.seconds,
            stop_reason=stop,
            loss=float(status.losses.sum()),
            held_out_loss=status.held_out_loss,
            relative_residual=math.nan,
            unknowns=plain_estimates(space.task.pool, fields),
        )
        if not stop.is_partial:
            with np.errstate(all="ignore"), space.meter.uncounted():
                responses = self._judge(result, fields)
            result.seconds += time.perf_counter() - started
        return Outcome(fields, result, self.recorder.history(), tree, responses)

    def _judge(self, result: Result, fields: Solutions) -> list[Array] | None:
        """Hand the evidence to the verdict. Return each experiment's responses to noise."""
        space, stop, found = self.solver.space, result.stop_reason, self.solver.assessment()
        result.held_out_loss, result.relative_residual = found.held_out_loss, found.residual
        remedies = ["other first guesses for the unknowns"] * bool(space.problem.unknowns)
        remedies.append(_REMEDIES.get(stop, "a looser tolerance or a shorter interval"))
        fit, notes = self.solver.fit_evidence(found), [_NO_ROOM] * (stop is Stop.MEMORY)
        place = found.place and f"The residual does most harm in {found.place}."
        evidence = Evidence(replace(found, place=place, notes=found.notes + notes), True, fit)
        return diagnosis.judge(result, space.task, fields, evidence, remedies, space.team)
