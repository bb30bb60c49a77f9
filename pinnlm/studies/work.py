"""What the two ways of running a sweep share: their orders, and whom they tell of progress."""

import threading
from dataclasses import dataclass
from typing import Protocol

from pinnlm.studies.plan import Entry, State
from pinnlm.support.errors import PinnlmError
from pinnlm.training.trainer import Progress

POLL_SECONDS = 0.1  # a wait can't be ended by a flag, so none is longer than this


class Watcher(Protocol):
    """Hears how a sweep goes, on the calling thread."""

    def planned(self, entries: list[Entry], pending: list[Entry]) -> None:
        """All runs have passed their checks, and the `pending` ones are to be trained."""

    def started(self, entry: Entry) -> None:
        """A run was handed to a worker."""

    def advanced(self, entry: Entry, progress: Progress) -> None:
        """A run has trained further."""

    def ended(self, entry: Entry) -> None:
        """A run has finished, failed or been interrupted, as its state says."""

    def note(self, message: str) -> None:
        """There is something that the user should know."""


class Silent(Watcher):
    """Ignores all news. A watcher that wants only some of it can derive from this one."""

    def _ignore(self, *news: object, **named: object) -> None:
        return None

    planned = started = advanced = ended = note = _ignore


@dataclass(frozen=True)
class Orders:
    threads: int  # of each run
    checkpoint_seconds: float
    watcher: Watcher
    stop: threading.Event

    def end(self, entry: Entry, state: State, detail: str) -> None:
        entry.state, entry.detail = state, detail
        self.watcher.ended(entry)


def cause_of(error: BaseException) -> str:
    """Put in one line why a run failed."""
    if isinstance(error, MemoryError):
        return "out of memory; use fewer jobs, fewer points or a smaller network"
    return str(error) if isinstance(error, PinnlmError) else f"{type(error).__name__}: {error}"
