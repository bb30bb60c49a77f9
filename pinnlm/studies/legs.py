"""What a Dask worker does: train one leg of a run, from bytes to bytes.

A leg ends at the run's next checkpoint. A resumed run is the unbroken one bit for bit, so a chain
of legs is too, and checkpoints reach the sweep as ordinary results, with no channel of their own.
"""

import os
import re
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

from pinnlm.config.schema import Config
from pinnlm.runs.runfile import open_run, save_run
from pinnlm.solving.solve import Job
from pinnlm.studies import inputs
from pinnlm.studies.plan import State, outcome_of
from pinnlm.studies.work import cause_of
from pinnlm.support.linalg import own_threads
from pinnlm.training.trainer import Progress

_TRAINING_PER_SETUP = 10  # every leg sets the problem up again, which should stay a small part

abandoned: set[str] = set()  # the sweeps whose legs nobody waits for any more


@dataclass(frozen=True)
class Leg:
    sweep: str
    config: Config
    files: dict[str, bytes]  # by the names that the config has for them
    file: str  # the run file's name on the sweep's machine, for messages
    checkpoint: bytes | None
    threads: int
    worker_threads: int
    seconds: float


@dataclass
class Report:
    state: State = State.FAILED
    detail: str = ""
    content: bytes | None = None  # the run file
    progress: Progress | None = None
    notes: list[str] = field(default_factory=list)


class _Cores:
    """Shares a worker's threads among its legs, and holds BLAS to one thread while any is at work.

    That limit is the whole process's. Left to each run, the first to end would lift it under the
    others, and change their rounding.
    """

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._used = 0
        self._limit = ExitStack()

    @contextmanager
    def held(self, threads: int, capacity: int) -> Iterator[None]:
        with self._changed:
            self._changed.wait_for(lambda: not self._used or self._used + threads <= capacity)
            if not self._used:
                self._limit.enter_context(own_threads(1))
            self._used += threads
        try:
            yield
        finally:
            with self._changed:
                self._used -= threads
                if not self._used:
                    self._limit.close()
                self._changed.notify_all()


_cores = _Cores()
_setup = threading.Lock()  # SymPy and the table readers are not written for threads


class _LegEnded(Exception):
    pass


def train(leg: Leg, scratch: str) -> Report:
    report = Report()
    with tempfile.TemporaryDirectory(prefix="pinnlm-", dir=scratch) as folder:
        file = Path(folder, "run.h5")
        # Each file keeps its own name, by which a config is known and a table's format is told.
        places = {
            name: str(Path(folder, str(number), re.split(r"[/\\]", name)[-1]))
            for number, name in enumerate(leg.files)
        }
        try:
            with _cores.held(leg.threads, leg.worker_threads):
                _advance(leg, places, file, report)
        except Exception as error:  # whatever ends one run must not end the others
            report.state, report.detail = State.FAILED, cause_of(error)
    for name, place in [*places.items(), (leg.file, str(file))]:
        report.detail = report.detail.replace(place, name)
        report.notes = [note.replace(place, name) for note in report.notes]
    return report


def _advance(leg: Leg, places: dict[str, str], file: Path, report: Report) -> None:
    for name, place in places.items():
        Path(place).parent.mkdir()
        Path(place).write_bytes(leg.files[name])
    if leg.checkpoint is not None:
        file.write_bytes(leg.checkpoint)
        os.utime(file, (0, 0))  # so that a new checkpoint shows, however coarse the clock

    def watch(progress: Progress) -> None:
        if leg.sweep in abandoned or (file.exists() and file.stat().st_mtime > 0):
            raise _LegEnded
        report.progress = progress

    with _setup:
        began = time.monotonic()
        job = Job(
            inputs.relocated(leg.config, places.__getitem__), leg.threads, report.notes.append
        )
        seconds = max(leg.seconds, _TRAINING_PER_SETUP * (time.monotonic() - began))
    with suppress(_LegEnded):
        job.run(file, leg.checkpoint is not None, False, seconds, watch)
    if leg.sweep in abandoned:
        return
    with _setup:
        run = open_run(file)
    if places:
        run.problem.stated = leg.config  # it names the user's files, and not these copies
        save_run(run, file)
    report.state, report.detail = outcome_of(run)
    report.content = file.read_bytes()
