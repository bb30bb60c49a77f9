"""Why a run ends."""

from enum import StrEnum


class Stop(StrEnum):
    CONVERGED = "converged"
    SETTLED = "settled"  # a solver's word; only the verdict turns it into CONVERGED
    STALLED = "stalled"
    TARGET_LOSS = "target_loss"
    STEP_TOLERANCE = "step_tolerance"
    NO_DESCENT = "no_descent"
    MAX_ITERATIONS = "max_iterations"
    MAX_SECONDS = "max_seconds"
    MAX_WORK = "max_work"
    MEMORY = "memory"
    UNDETERMINED = "undetermined"
    NO_SOLUTION = "no_solution"
    NON_FINITE = "non_finite"
    INTERRUPTED = "interrupted"
    CHECKPOINT = "checkpoint"

    @property
    def explanation(self) -> str:
        return _EXPLANATIONS[self]

    @property
    def is_partial(self) -> bool:
        return self in (Stop.INTERRUPTED, Stop.CHECKPOINT)


_EXPLANATIONS = {
    Stop.CONVERGED: "the error is down to the tolerance, to rounding or to the data's noise",
    Stop.SETTLED: "the solver met its own test, which the verdict does not confirm",
    Stop.STALLED: "the error stopped falling",
    Stop.TARGET_LOSS: "the loss reached optimizer.target_loss",
    Stop.STEP_TOLERANCE: "the step fell below optimizer.step_tolerance",
    Stop.NO_DESCENT: "no step lowers the loss on these points",
    Stop.MAX_ITERATIONS: "raise optimizer.max_iterations and --resume to go further",
    Stop.MAX_SECONDS: "raise optimizer.max_seconds and --resume to go further",
    Stop.MAX_WORK: "the default budget is spent; set a tolerance and --resume to go further",
    Stop.MEMORY: "finer patches would not fit in memory",
    Stop.UNDETERMINED: "the problem does not have one answer",
    Stop.NO_SOLUTION: "the problem seems to have no solution",
    Stop.NON_FINITE: "the residual or its derivatives overflowed; check logs, roots and divisions",
    Stop.INTERRUPTED: "a partial run; continue it with --resume",
    Stop.CHECKPOINT: "a partial run, still going or killed; continue it with --resume",
}
