"""The verdict on networks on patches: its evidence, and its words."""

from collections.abc import Mapping

import numpy as np

from pinnlm.patches.enrichment import Assessment
from pinnlm.patches.space import Setting
from pinnlm.support.arrays import Array
from pinnlm.support.stops import Stop
from pinnlm.verdict import diagnosis, misfit, uncertainty
from pinnlm.verdict.error import ErrorEstimate
from pinnlm.verdict.evidence import Scatter, Solutions
from pinnlm.verdict.results import Result

_REMEDIES = {
    Stop.MAX_ITERATIONS: "a larger budget with --resume",
    Stop.MAX_SECONDS: "a larger budget with --resume",
    Stop.MAX_WORK: "a tolerance, which lifts the default budget, with --resume",
    Stop.MEMORY: "a looser tolerance, or a machine with more memory",
}


def conclude(
    setting: Setting,
    found: Assessment,
    solutions: Solutions,
    result: Result,
    scatter: Scatter | None = None,
    profiles: Mapping[int, Array] | None = None,
) -> None:
    """Fill in the result's verdict, error bars and warnings."""
    task = setting.task
    result.held_out_loss, result.relative_residual = found.held_out_loss, found.residual
    notes = list(found.notes)
    if result.stop_reason is Stop.MEMORY:
        notes.append(
            "Finer patches would not fit in memory, so the run kept the answer that it had."
        )
    remedies = [_REMEDIES.get(result.stop_reason, "a looser tolerance or a shorter interval")]
    remedies[:0] = ["other first guesses for the unknowns"] * bool(task.problem.unknowns)
    estimate = _estimate(setting, found, result.stop_reason)
    bars = uncertainty.error_bars(task, solutions, scatter, estimate, setting.team, profiles)
    misfits = misfit.misfits(task, solutions, setting.team)
    diagnosis.judge(result, task, estimate, misfits, scatter, bars, remedies)
    result.warnings += notes


def _estimate(setting: Setting, found: Assessment, stop: Stop) -> ErrorEstimate:
    free = found.undetermined >= 0
    worst = setting.problem.components[found.undetermined if free else int(np.argmax(found.errors))]
    doubts = [diagnosis.NO_SOLUTION] * (stop is Stop.NO_SOLUTION and not free) + found.doubts
    size = max(found.error, 1.0) if free else found.error
    place = found.place and f"The residual does most harm in {found.place}."
    return ErrorEstimate(
        size, worst.name, not free, found.is_zero, place, tuple(doubts), tuple(found.unknown_errors)
    )
