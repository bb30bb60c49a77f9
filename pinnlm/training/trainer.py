"""What `solve` knows of training, whatever the kind of network."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from pinnlm.config.schema import Config
from pinnlm.evaluation.model import Model
from pinnlm.problem.observations import Observations
from pinnlm.problem.problem import Problem
from pinnlm.support.arrays import Array
from pinnlm.support.compiling import compiling_seconds
from pinnlm.support.stops import Stop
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


class Copy(NamedTuple):
    """One experiment's fields, with the members of a `Run` that differ between experiments."""

    model: Model
    parameters: Array
    observations: list[Observations]
    responses: Array | None = None


class Outcome(NamedTuple):
    model: Model
    parameters: Array
    result: Result  # with the verdict, unless the run is partial
    history: History
    state: dict[str, Any]  # all that training needs to go on
    responses: Array | None = None  # see evaluation.responses
    others: Sequence[Copy] = ()  # the experiments after the first


class StoredRun(Protocol):
    """What training needs of a run that it starts from or resumes. A `Run` is one."""

    model: Model
    parameters: Array
    result: Result
    history: History
    state: dict[str, Any]
    file: Path | None

    @property
    def config(self) -> Config: ...
    @property
    def problem(self) -> Problem: ...
    @property
    def solutions(self) -> list[tuple[Model, Array]]: ...


class Trainer(Protocol):
    stop: Stop  # why `steps` ended

    def steps(self) -> Iterator[Progress]:
        """Train. Between two items, the state is whole and can be stored."""

    def outcome(self, stop: Stop) -> Outcome:
        """Return what the run gives if it ends now. Training can go on as if it had not."""
