"""Runs on this machine, in worker processes that each take one run after another.

The standard pools won't do: one killed worker breaks or hangs them, and they can't ask a running
task to save its work and stop.
"""

import multiprocessing
import signal
import time
from collections import deque
from contextlib import suppress
from multiprocessing.connection import wait
from pathlib import Path
from typing import Any

from pinnlm.config.schema import Config
from pinnlm.solving.solve import Interrupted, Job
from pinnlm.studies.plan import Entry, State, outcome_of
from pinnlm.studies.work import POLL_SECONDS, Orders, cause_of
from pinnlm.support.resources import default_threads
from pinnlm.support.signals import handled
from pinnlm.training.trainer import Progress

_REPORT_SECONDS = 0.25
Pipe = Any  # one end of a multiprocessing pipe, whose class depends on the system


def share_cores(cores: int, jobs: int, threads: int | None) -> tuple[int, int]:
    """Return the jobs, and the threads of each. Only given `threads` can oversubscribe the cores.

    The number of runs plays no part, so that a resumed sweep rounds as it did before.
    """
    if threads is not None:
        return jobs, threads
    jobs = min(jobs, cores)
    return jobs, default_threads(cores // jobs)


def run_locally(entries: list[Entry], jobs: int, orders: Orders) -> None:
    waiting = deque(entries)
    workers: list[_Worker] = []
    try:
        while True:
            if orders.stop.is_set():
                waiting.clear()
                for worker in workers:
                    worker.ask_to_stop()
            for worker in [w for w in workers if w.entry is None and not w.process.is_alive()]:
                workers.remove(worker)
                worker.close()
            while len(workers) < jobs and sum(w.entry is None for w in workers) < len(waiting):
                workers.append(_Worker(orders))
            for worker in workers:
                if waiting and worker.entry is None:
                    worker.begin(waiting.popleft())
            if not (busy := {worker.pipe: worker for worker in workers if worker.entry}):
                return
            for pipe in wait(list(busy), POLL_SECONDS):
                busy[pipe].listen()
    finally:
        for worker in workers:
            worker.close()


class _Worker:
    """The sweep's handle on one process."""

    def __init__(self, orders: Orders) -> None:
        # A forked process would inherit locks that other threads hold, and Windows can't fork.
        context = multiprocessing.get_context("spawn")
        ours, theirs = context.Pipe()
        self.pipe: Pipe = ours
        arguments = (theirs, orders.threads, orders.checkpoint_seconds)
        self.process = context.Process(target=_serve, args=arguments, daemon=True)
        self.entry: Entry | None = None
        self._orders, self._training, self._stopping = orders, False, False
        with handled(signal.SIG_IGN, signal.SIGINT):  # inherited, so Ctrl-C prints no traceback
            self.process.start()
        theirs.close()  # so that the pipe ends when the process does

    def begin(self, entry: Entry) -> None:
        self.entry, self._training = entry, False
        with suppress(OSError):  # `listen` finds that it has died
            self.pipe.send((entry.variation.config, entry.file, entry.state))
        self._orders.watcher.started(entry)

    def ask_to_stop(self) -> None:
        if self.entry is None or self._stopping:
            return
        self._stopping = True
        if self._training:
            with suppress(OSError):
                self.pipe.send(None)
        else:
            self.process.terminate()  # it has nothing to save, and may be solving a reference

    def listen(self) -> None:
        entry, orders = self.entry, self._orders
        assert entry is not None
        try:
            message = self.pipe.recv()
        except (EOFError, OSError):
            self.process.join()
            self.entry = None
            if not orders.stop.is_set():
                orders.end(entry, State.FAILED, _cause_of_death(self.process.exitcode))
            return
        if isinstance(message, Progress):
            self._training = True
            orders.watcher.advanced(entry, message)
        elif isinstance(message, str):
            orders.watcher.note(message)
        else:
            self.entry, (state, detail) = None, message
            if state is State.PARTIAL and not orders.stop.is_set():
                state, detail = State.FAILED, f"its process was told to stop after {detail}"
            orders.end(entry, state, detail)

    def close(self) -> None:
        # Files are replaced in one step, so even a busy process can be killed without damage.
        self.process.kill()
        self.process.join()
        self.pipe.close()


def _cause_of_death(status: int | None) -> str:
    if status is not None and status < 0:
        return f"its process was killed by signal {-status}, perhaps for lack of memory"
    return f"its process ended with status {status}"


def _serve(pipe: Pipe, threads: int, checkpoint_seconds: float) -> None:
    """Train what comes down the pipe, until it is closed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # training sets a handler of its own
    with suppress(EOFError, OSError, KeyboardInterrupt):
        while (order := pipe.recv()) is not None:
            config, file, state = order
            pipe.send(_train(pipe, config, file, state, threads, checkpoint_seconds))


def _train(
    pipe: Pipe, config: Config, file: Path, state: State, threads: int, checkpoint_seconds: float
) -> tuple[State, str]:
    due = 0.0

    def report(progress: Progress) -> None:
        nonlocal due
        if time.monotonic() < due:
            return
        due = time.monotonic() + _REPORT_SECONDS
        try:
            pipe.send(progress)
            stop = pipe.poll()
        except OSError:  # the sweep was killed
            stop = True
        if stop:
            # Training saves and stops on this signal. Windows can't send it between processes.
            signal.raise_signal(signal.SIGTERM)

    try:
        job = Job(config, threads, pipe.send)
        overwrite = state is State.DIFFERENT
        resume = not overwrite and file.is_file() and file.stat().st_size > 0
        return outcome_of(job.run(file, resume, overwrite, checkpoint_seconds, report))
    except Interrupted as interruption:
        return outcome_of(interruption.run)
    except Exception as error:  # whatever ends one run must not end the others
        return State.FAILED, cause_of(error)
