"""Runs on a Dask cluster that shares no files with this machine.

The sweep places each run on a worker itself. Dask counts a task as one thread, where a run may use
several, and it would hand runs to workers whose version has not been checked.
"""

import inspect
import pickle
import uuid
import warnings
from collections import Counter, deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pinnlm import __version__
from pinnlm.runs.guard import claimed
from pinnlm.runs.runfile import write_bytes
from pinnlm.studies import inputs
from pinnlm.studies.legs import Leg, Report
from pinnlm.studies.plan import Entry, State, how_to_go_on
from pinnlm.studies.work import POLL_SECONDS, Orders, cause_of
from pinnlm.support.errors import InputError, PinnlmError, RunError

CONNECT_SECONDS = 5
_FETCH_SECONDS = 60
_LOSSES = 3  # of workers in a row, after which the run is taken to be what kills them


def _remote_functions() -> tuple[Callable[..., Any], ...]:
    """Nested functions are sent by value, so they reach a process that has no pinnlm."""

    def version() -> str:
        import pinnlm

        return pinnlm.__version__

    def train(leg: bytes) -> Any:
        import pickle

        from distributed import get_worker

        from pinnlm.studies import legs

        # Dask clears this folder, even after a worker was killed.
        return legs.train(pickle.loads(leg), get_worker().local_directory)

    def abandon(sweep: str) -> None:
        from pinnlm.studies import legs

        legs.abandoned.add(sweep)

    def is_running(key: str, dask_worker: Any) -> bool:
        task = dask_worker.state.tasks.get(key)
        return task is not None and task.state in ("executing", "memory", "error")

    return version, train, abandon, is_running


_version, _train, _abandon, _is_running = _remote_functions()


def run_on_cluster(entries: list[Entry], address: str, orders: Orders) -> None:
    with _connected(address) as client:
        dispatcher = _Dispatcher(client, entries, orders)
        try:
            dispatcher.run()
        except OSError:
            raise RunError(f"{address}: the scheduler was lost. {how_to_go_on(entries)}") from None
        finally:
            dispatcher.close()


@contextmanager
def _connected(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("needs Dask: pip install 'pinnlm[dask]'", "--scheduler") from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except Exception as error:  # a bad address, a closed port and a foreign server each differ
        cause = f"no Dask scheduler answers at {address} ({str(error) or 'timed out':.150})"
        raise InputError(cause, "--scheduler") from None
    try:
        yield client
    finally:
        with suppress(OSError):
            client.close()


@dataclass(eq=False)
class _Flight:
    """A run under way, with the claim on its file."""

    entry: Entry
    claim: ExitStack = field(default_factory=ExitStack)
    files: dict[str, bytes] = field(default_factory=dict)
    checkpoint: bytes | None = None
    worker: str | None = None
    future: Any = None
    losses: int = 0


class _Dispatcher:
    def __init__(self, client: Any, entries: list[Entry], orders: Orders) -> None:
        self._client, self._orders = client, orders
        self._sweep = uuid.uuid4().hex
        self._waiting = deque(entries)
        self._flights: list[_Flight] = []
        self._versions: dict[str, str] = {}
        self._workers: dict[str, int] = {}  # address → threads, of those fit for work
        self._paused: set[str] = set()  # workers that start no task, as when short of memory

    def run(self) -> None:
        idle = False
        while (self._waiting or self._flights) and not self._orders.stop.is_set():
            self._survey()
            was_idle, idle = idle, self._workers.keys() <= self._paused
            if idle and not was_idle:
                self._orders.watcher.note("The cluster has no workers to use; waiting for one.")
            for flight in [flight for flight in self._flights if flight.worker]:
                if flight.future.done():
                    self._collect(flight)
                elif flight.worker not in self._workers:
                    self._lose(flight, f"its worker, {flight.worker}, was lost")
                elif flight.worker in self._paused:
                    self._recall(flight)
            if not self._orders.stop.is_set():
                self._place()
            self._orders.stop.wait(POLL_SECONDS)
        for flight in [flight for flight in self._flights if flight.worker]:
            if flight.future.done():  # it came in while the signal did
                self._collect(flight)

    def close(self) -> None:
        """Release the files, and stop what is still training: Dask can't cancel a running task."""
        for flight in self._flights:
            flight.claim.close()
        busy = list({flight.worker for flight in self._flights if flight.worker})
        if busy and self._client.status == "running":
            with suppress(OSError):
                self._ask(busy, _abandon, self._sweep)

    def _ask(self, workers: list[str], function: Callable[..., Any], *values: Any) -> Any:
        return self._client.run(function, *values, workers=workers, on_error="return")

    def _survey(self) -> None:
        """Find out which workers there are. They may come and go at any time."""
        if self._client.status != "running":
            raise ConnectionError
        present, first = self._present(), not self._versions
        new = [address for address in present if address not in self._versions]
        for address, answer in (self._ask(new, _version) if new else {}).items():
            if isinstance(answer, OSError | KeyError):
                continue  # it has just left
            self._versions[address] = str(answer)
            if answer != __version__:
                has = f"pinnlm {answer}" if isinstance(answer, str) else f"no pinnlm ({answer})"
                cause = f"the worker {address} has {has}, and this is pinnlm {__version__}"
                if first:
                    raise InputError(f"{cause}; install one version on all", "--scheduler")
                self._orders.watcher.note(f"Not used: {cause}.")
        fit = {a: info for a, info in present.items() if self._versions.get(a) == __version__}
        self._workers = {address: info["nthreads"] for address, info in fit.items()}
        for address in sorted(a for a, info in fit.items() if info["status"] == "paused"):
            if address not in self._paused:
                self._orders.watcher.note(
                    f"The worker {address} has paused for lack of memory, and gets no runs for now."
                )
        self._paused = {address for address, info in fit.items() if info["status"] != "running"}

    def _present(self) -> dict[str, dict[str, Any]]:
        """Return what the scheduler knows of each worker."""
        # Some versions of Dask list only five workers by default, and earlier ones take no number.
        counted = "n_workers" in inspect.signature(self._client.scheduler_info).parameters
        return self._client.scheduler_info(**({"n_workers": -1} if counted else {}))["workers"]

    def _recall(self, flight: _Flight) -> None:
        """Take back a leg that waits on a paused worker. One that has begun there runs on."""
        assert flight.worker is not None
        answers = self._ask([flight.worker], _is_running, flight.future.key)
        if answers.get(flight.worker) is False and not flight.future.done():
            flight.future.cancel()
            flight.worker, flight.future = None, None

    def _place(self) -> None:
        """Fill the workers' free places, first with runs that are under way."""
        busy = Counter(flight.worker for flight in self._flights)
        places = sorted(
            (rank, address)
            for address, threads in self._workers.items()
            if address not in self._paused
            for rank in range(busy[address], max(1, threads // self._orders.threads))
        )
        for _, address in places:
            resting = (flight for flight in self._flights if flight.worker is None)
            if flight := next(resting, None) or self._take_off():
                self._submit(flight, address)

    def _take_off(self) -> _Flight | None:
        while self._waiting:
            flight = _Flight(entry := self._waiting.popleft())
            self._flights.append(flight)
            try:
                flight.claim.enter_context(claimed(entry.file, self._orders.watcher.note))
                for name in inputs.files_of(entry.variation.config):
                    flight.files[name] = Path(name).read_bytes()
                if entry.state is not State.DIFFERENT and entry.file.exists():
                    flight.checkpoint = entry.file.read_bytes() or None
            except (PinnlmError, OSError) as error:
                self._end(flight, State.FAILED, cause_of(error))
            else:
                self._orders.watcher.started(entry)
                return flight
        return None

    def _submit(self, flight: _Flight, address: str) -> None:
        leg = Leg(
            self._sweep,
            flight.entry.variation.config,
            flight.files,
            str(flight.entry.file),
            flight.checkpoint,
            self._orders.threads,
            self._workers[address],
            self._orders.checkpoint_seconds,
        )
        key = f"pinnlm-{uuid.uuid4().hex}"
        with warnings.catch_warnings():
            # Dask's advice is to scatter large inputs, but those would die with their worker.
            warnings.filterwarnings("ignore", "Sending large graph")
            future = self._client.submit(_train, pickle.dumps(leg), key=key, workers=[address])
        flight.worker, flight.future = address, future

    def _collect(self, flight: _Flight) -> None:
        entry, watcher = flight.entry, self._orders.watcher
        try:
            # Without a limit, this would wait for ever on a worker that died holding the result.
            report: Report = flight.future.result(timeout=_FETCH_SECONDS)
        except Exception as error:  # a leg reports its own errors, so this one is the cluster's
            self._lose(flight, f"its worker failed ({cause_of(error):.200})")
            return
        flight.worker, flight.future, flight.losses = None, None, 0
        for note in report.notes:
            watcher.note(note)
        if report.content is not None:
            try:
                write_bytes(report.content, entry.file)
            except RunError as error:
                report.state, report.detail = State.FAILED, str(error)
        if report.state is not State.PARTIAL:
            self._end(flight, report.state, report.detail)
            return
        flight.checkpoint, entry.state, entry.detail = report.content, report.state, report.detail
        if report.progress is not None:
            watcher.advanced(entry, report.progress)

    def _lose(self, flight: _Flight, cause: str) -> None:
        flight.future.cancel()
        flight.worker, flight.future = None, None
        flight.losses += 1
        if flight.losses >= _LOSSES:
            self._end(flight, State.FAILED, f"{cause}; that is {_LOSSES} times in a row")
        else:
            label = flight.entry.variation.label
            step = "goes on from its last checkpoint" if flight.checkpoint else "starts again"
            self._orders.watcher.note(f"{label}: {cause}; it {step}.")

    def _end(self, flight: _Flight, state: State, detail: str) -> None:
        self._flights.remove(flight)
        flight.claim.close()
        self._orders.end(flight.entry, state, detail)
