"""What `solve` knows of training, whatever the kind of network."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from pinnlm.support.arrays import Array
from pinnlm.support.compiling import compiling_seconds
from pinnlm.support.stops import Stop
from pinnlm.verdict.evidence import Solutions
from pinnlm.verdict.results import History, Result


@dataclass
class Clock:
    """How much of the budget is spent. Every training state keeps one under `clock`."""

    iteration: int = 0
    seconds: float = 0.0
    stage: int = 0
    stage_iteration: int = 0  # the iteration, and the time, at which the stage began
    stage_seconds: float = 0.0
    stop: str | None = None  # why the stage ended, unless it was on its budget

    @contextmanager
    def running(self) -> Iterator[None]:
        """Count a block's time, less that of compiling, which only a first run would pay."""
        started = time.perf_counter() - compiling_seconds()
        yield
        self.seconds += max(0.0, time.perf_counter() - compiling_seconds() - started)


@dataclass(frozen=True)
class Progress:
    """Where training stands after an iteration."""

    method: str
    iteration: int
    seconds: float
    loss: float
    held_out_loss: float
    damping: float  # NaN for methods without one
    done: float  # the fraction of this stage's budget that is spent
    seconds_left: float  # of this stage, unless it stops early; NaN if there is no telling
    note: str = ""  # what else there is to say, such as the time that a march has reached


class Recorder:
    """The history of a run, as it grows."""

    def __init__(self, terms: list[str], past: History | None = None) -> None:
        stored = vars(past).items() if past else ()
        self._terms = terms
        self.columns = {name: list(c) for name, c in stored if name != "terms" and c is not None}

    def add(self, losses: Array, **values: Array | float) -> None:
        """A column that an earlier format lacked has NaN in the rows before."""
        row = {"loss": losses.sum(), "term_losses": losses, "held_out_loss": np.nan} | values
        before = len(self.columns.get("loss", ()))
        for name, value in row.items():
            if name not in self.columns:
                self.columns[name] = [np.nan] * before
            self.columns[name].append(value)

    def history(self) -> History:
        return History(self._terms, **{name: np.array(c) for name, c in self.columns.items()})


class Outcome(NamedTuple):
    """What training gives, and what it takes to start from a run or to resume one."""

    solutions: Solutions
    result: Result  # with the verdict, unless the run is partial
    history: History
    state: dict[str, Any]  # all that training needs to go on
    responses: list[Array] | None = None  # of each experiment; see evaluation.responses


class Trainer(Protocol):
    stop: Stop  # why `steps` ended

    def steps(self) -> Iterator[Progress]:
        """Train. Between two items, the state is whole and can be stored."""

    def outcome(self, stop: Stop) -> Outcome:
        """Return what the run gives if it ends now. Training can go on as if it had not."""
