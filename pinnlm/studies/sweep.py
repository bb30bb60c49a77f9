"""Run a study: train what is missing, and leave what is done."""

import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from pinnlm.runs.guard import Busy, claimed
from pinnlm.studies.cluster import run_on_cluster
from pinnlm.studies.local import run_locally, share_cores
from pinnlm.studies.plan import Entry, State, plan
from pinnlm.studies.study import Study
from pinnlm.studies.work import Orders, Silent, Watcher
from pinnlm.support.errors import InputError
from pinnlm.support.files import CHECKPOINT_SECONDS
from pinnlm.support.resources import available_cores
from pinnlm.support.signals import deferred_signals


@dataclass(frozen=True)
class Sweep:
    """How each run of a study stands, in the study's order."""

    entries: list[Entry]

    @property
    def files(self) -> list[Path]:
        """The files of the finished runs."""
        return [entry.file for entry in self.entries if entry.state is State.FINISHED]

    @property
    def failures(self) -> list[Entry]:
        """The runs that failed, or whose file holds a different run."""
        return [entry for entry in self.entries if entry.state in (State.FAILED, State.DIFFERENT)]


class SweepInterrupted(KeyboardInterrupt):
    """The sweep stopped on a signal. Running it again goes on from what was saved."""

    def __init__(self, sweep: Sweep) -> None:
        super().__init__()
        self.sweep = sweep

    def __reduce__(self) -> tuple[type, tuple[Sweep]]:
        return type(self), (self.sweep,)


def run_study(
    study: Study,
    folder: str | os.PathLike[str] | None = None,
    *,
    jobs: int | None = None,
    threads: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    checkpoint_seconds: float = CHECKPOINT_SECONDS,
    watcher: Watcher | None = None,
) -> Sweep:
    """Train the study's runs into `folder`, in `jobs` local processes or on a Dask `scheduler`.

    `threads` is each run's: by default, its share of this machine's cores, up to OMP_NUM_THREADS,
    or one on Dask. `overwrite` allows a different run's file to be replaced. A run that fails
    raises nothing, and is among the result's `failures`.
    """
    if scheduler is not None and jobs is not None:
        raise InputError("goes with local runs; a cluster's workers set their own", "--jobs")
    if any(count is not None and count < 1 for count in (jobs, threads)):
        raise InputError("jobs and threads must be at least 1")
    if scheduler is not None and not scheduler.strip():
        raise InputError("needs an address, as in tcp://host:8786", "--scheduler")
    watcher = watcher or Silent()
    sweep = Sweep(plan(study, study.default_folder if folder is None else Path(folder)))
    due = {State.NEW, State.PARTIAL, State.EXTEND, *([State.DIFFERENT] if overwrite else [])}
    pending = [entry for entry in sweep.entries if entry.state in due]
    if new := [entry for entry in pending if entry.state is State.NEW]:
        with suppress(Busy), claimed(new[0].file):
            pass  # an unwritable folder is one error, and not one for each run
    watcher.planned(sweep.entries, pending)
    if not pending:
        return sweep
    with deferred_signals() as stop:
        if scheduler is not None:
            orders = Orders(threads or 1, checkpoint_seconds, watcher, stop)
            run_on_cluster(pending, scheduler, orders)
        else:
            processes, threads = share_cores(available_cores(), jobs or 1, threads)
            if processes < (jobs or 1):
                watcher.note(f"Jobs are held to {processes}, one a core; give --threads to insist.")
            run_locally(pending, processes, Orders(threads, checkpoint_seconds, watcher, stop))
    if stop.is_set():
        raise SweepInterrupted(sweep)
    return sweep
