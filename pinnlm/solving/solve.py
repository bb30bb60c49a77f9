"""From a config to a run: prepare, train with checkpoints, judge and score."""

import os
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from pinnlm.config.loading import from_data, load
from pinnlm.config.schema import Config
from pinnlm.problem.problem import Problem
from pinnlm.problem.samples import Samples
from pinnlm.problem.task import Task
from pinnlm.runs import identity
from pinnlm.runs.guard import claimed
from pinnlm.runs.run import Copy, Run
from pinnlm.runs.runfile import Unreadable, checkpoints, open_run, save_run
from pinnlm.solving import starts
from pinnlm.solving.scoring import relative_errors
from pinnlm.support import environment
from pinnlm.support.errors import InputError, RunError
from pinnlm.support.files import CHECKPOINT_SECONDS
from pinnlm.support.linalg import Team, own_threads
from pinnlm.support.signals import deferred_signals, immediate_signals
from pinnlm.support.stops import Stop
from pinnlm.training.trainer import Progress, Trainer

_KEPT_SAMPLES = 250_000


class Interrupted(KeyboardInterrupt):
    """A signal came. `run` is saved if it has a file, and is partial unless it had just ended."""

    def __init__(self, run: Run) -> None:
        super().__init__()
        self.run = run

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.run,)


def solve(
    config: Config | Mapping[str, Any] | str | os.PathLike[str],
    output: str | os.PathLike[str] | None = None,
    *,
    resume: bool = False,
    overwrite: bool = False,
    threads: int | None = None,
    checkpoint_seconds: float = CHECKPOINT_SECONDS,
    on_progress: Callable[[Progress], None] | None = None,
    on_note: Callable[[str], None] | None = None,
) -> Run:
    """Train on a config, given as a Config, as plain data or by its path.

    With an `output`, the run and its checkpoints are written there. `resume` continues what that
    file holds, and `overwrite` allows a different run's file to be replaced.
    """
    if not isinstance(config, Config):
        config = from_data(config) if isinstance(config, Mapping) else load(config)
    job = Job(config, threads, on_note)
    path = None if output is None else Path(output)
    return job.run(path, resume, overwrite, checkpoint_seconds, on_progress)


class Job:
    """A config that has passed its checks, with its data read and its reference solved."""

    def __init__(
        self, config: Config, threads: int | None, on_note: Callable[[str], None] | None = None
    ) -> None:
        self._note = on_note or (lambda note: None)
        self.notes: list[str] = []
        if isinstance(start := config.start_from, Run):
            # A run keeps its config, and must not keep all the runs that led to it.
            config = config.model_copy(update={"start_from": start.stored_name})
        problem = Problem(config)
        self.origin = starts.origin_of(problem, start)
        with own_threads(threads) as team:
            self.threads = team.threads
            self.task, self._reference = starts.checked_task(
                problem, self.origin, team.threads, self.notes
            )
        for note in self.notes:
            self._note(note)
        self._thinned: Samples | None = self._reference and self._reference.thinned(
            _KEPT_SAMPLES, problem.domain.time
        )

    def default_path(self, folder: Path, overrides: Mapping[str, Any], resume: bool) -> Path:
        config = self.task.config
        stem = identity.variation_stem(config.name, overrides)
        return identity.default_path(
            folder, stem, config, lambda run: starts.same_data(self.task, run), resume
        )

    def run(
        self,
        path: Path | None,
        resume: bool = False,
        overwrite: bool = False,
        checkpoint_seconds: float = CHECKPOINT_SECONDS,
        on_progress: Callable[[Progress], None] | None = None,
    ) -> Run:
        with ExitStack() as stack:
            team = stack.enter_context(own_threads(self.threads))
            if path is not None:
                stack.enter_context(claimed(path, self._note))
            if previous := self._previous(path, resume, overwrite):
                trainer = starts.resumed_trainer(self.task, team, previous)
            else:
                trainer = starts.new_trainer(self.task, team, self.origin)
            signalled = stack.enter_context(deferred_signals())
            saved, checkpoint = time.monotonic(), path and checkpoints(path)
            for progress in trainer.steps():
                if on_progress is not None:
                    on_progress(progress)
                if signalled.is_set():
                    break
                if checkpoint and time.monotonic() - saved >= checkpoint_seconds:
                    try:
                        checkpoint(self._outcome(trainer, Stop.CHECKPOINT, team))
                    except RunError as error:  # there may be room again by the next one
                        self._note(f"A checkpoint was missed. {error}")
                    saved = time.monotonic()
            # The verdict can take long, so a signal cuts it short, and resuming gives it.
            run = self._outcome(trainer, Stop.INTERRUPTED, team)
            with suppress(KeyboardInterrupt), immediate_signals(signalled):
                run = self._outcome(trainer, trainer.stop, team)
            if path is not None:
                save_run(run, path)
        if signalled.is_set() or run.result.stop_reason.is_partial:
            raise Interrupted(run)
        return run

    def _previous(self, path: Path | None, resume: bool, overwrite: bool) -> Run | None:
        """Return the run to resume, if any, and protect a different run's file."""
        if path is None or not path.exists():
            if resume:
                self._note("There is no run to resume, so training starts from the beginning.")
            return None
        if resume:
            run = open_run(path)
            if (threads := run.environment.get("threads")) != self.threads:
                self._note(f"The run began on {threads} threads, so rounding will differ from now.")
            return run
        if not overwrite and path.stat().st_size:
            _require_same_run(self.task, path)
        return None

    def _outcome(self, trainer: Trainer, stop: Stop, team: Team) -> Run:
        solutions, result, history, state, responses = trainer.outcome(stop)
        first, *others = (
            Copy(*solutions[k], own.observations, responses[k] if responses else None)
            for k, own in enumerate(self.task.experiments)
        )
        run = Run(
            **first._asdict(),
            result=result,
            history=history,
            reference=self._thinned,
            environment=environment.describe(self.threads),
            state=state,
            copies=[first, *others] if first.model.problem.experiments else (),
        )
        if not stop.is_partial and self._reference is not None and run.model.until is None:
            result.errors, result.error = relative_errors(run, self._reference, team)
        return run


def _require_same_run(task: Task, path: Path) -> None:
    try:
        run = open_run(path)
    except InputError as error:
        if isinstance(error, Unreadable):  # it may hold a run, so --overwrite is bad advice
            raise
        found = f"exists and {error.cause}"
    else:
        changes = identity.differences(run.config, task.config)
        if not changes and starts.same_data(task, run):
            return
        found = f"holds a different run ({identity.describe(changes) or 'other observations'})"
    raise InputError(f"{found}; choose another file, or pass --overwrite", file=str(path))
