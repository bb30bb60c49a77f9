"""Before any training: check each run's problem, and see what its file already holds."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path

from pinnlm.config.schema import Config
from pinnlm.neural.training import defaults, weighting
from pinnlm.problem.checks import check_problem
from pinnlm.problem.problem import Problem
from pinnlm.problem.task import Task
from pinnlm.runs import identity
from pinnlm.runs.run import Run
from pinnlm.runs.runfile import Unreadable, open_run
from pinnlm.solving import starts
from pinnlm.solving.starts import prepare
from pinnlm.studies import inputs
from pinnlm.studies.study import Study, Variation, blaming, content_of
from pinnlm.support.errors import InputError
from pinnlm.support.linalg import own_threads
from pinnlm.support.stops import Stop
from pinnlm.training.trainer import Clock


class State(StrEnum):
    NEW = "new"
    PARTIAL = "partial"
    EXTEND = "extend"  # finished under another budget or tolerance, and within the present one
    FINISHED = "finished"
    DIFFERENT = "different"  # the file holds something else
    FAILED = "failed"


@dataclass(eq=False)
class Entry:
    """A run, its file and how far it has come."""

    variation: Variation
    file: Path
    state: State
    detail: str = ""


def plan(study: Study, folder: Path) -> list[Entry]:
    """Return the study's runs as they stand in `folder`. Nothing is written there."""
    checked, entries = set(), []
    with own_threads(1):
        for variation in study.variations:
            file = folder / f"{variation.stem}.h5"
            with blaming(study.file, variation.overrides):
                if (content := content_of(variation.config, "seed")) not in checked:
                    _check(variation.config)
                    checked.add(content)
                entries.append(Entry(variation, file, *_standing(variation.config, file)))
    return entries


def outcome_of(run: Run) -> tuple[State, str]:
    """Return the state of a run under its own config, and a line on it."""
    result = run.result
    if result.stop_reason is Stop.NON_FINITE:
        return State.FAILED, result.stop_reason.explanation
    detail = f"{result.iterations} iterations in {result.seconds:.1f} s, loss {result.loss:.1e}"
    if (patches := run.model.patches) is not None:
        detail += f", {patches} patch{'es' * (patches > 1)}"
    if run.model.until is not None:
        detail += f", up to t = {run.model.until:.4g}"
    if result.error is not None:
        detail += f", error {result.error:.1e}"
    if result.converged is False:
        detail += ", not converged"
    return State.PARTIAL if result.stop_reason.is_partial else State.FINISHED, detail


def how_to_go_on(entries: list[Entry]) -> str:
    """Say what running a stopped sweep again will do."""
    partial = any(entry.state is State.PARTIAL for entry in entries)
    steps = ["resumes the partial runs from their checkpoints"] if partial else []
    if any(entry.state in (State.NEW, State.EXTEND) for entry in entries):
        steps.append("trains the runs that remain")
    return f"The same command {', and '.join(steps) or 'reports on the runs'}."


def _task(config: Config) -> Task:
    return prepare(Problem(config), [])[0]


def _check(config: Config) -> None:
    """Raise what is wrong with the config's mathematics and files."""
    solver = config.reference and config.reference.solver
    if solver and not any(source.file for source in config.observations):
        check_problem(Problem(config))  # solving the reference is work, and is left to the workers
    else:
        weighting.fixed_weights(_task(config))
    problem = Problem(config)
    starts.kind_of(problem, starts.origin_of(problem, config.start_from))  # refuses stray keys


def _standing(config: Config, file: Path) -> tuple[State, str]:
    if not file.exists() or (file.is_file() and not file.stat().st_size):
        return State.NEW, ""
    try:
        run = open_run(file)
    except Unreadable as error:  # and so not to be overwritten
        return State.FAILED, str(error)
    except InputError as error:
        return State.DIFFERENT, f"the file {error.cause}"
    changes = identity.differences(run.config, config)
    if others := {key: pair for key, pair in changes.items() if not identity.is_budget(key)}:
        return State.DIFFERENT, identity.describe(others)
    # Without files, the config alone fixes the observations.
    from_files = config.observations and inputs.files_of(config)
    if from_files and not starts.same_data(_task(config), run):
        return State.DIFFERENT, "the observations have changed"
    state, detail = outcome_of(run)
    if not changes:
        return state, detail
    if not (_within_tolerance(run, config) and _within_budgets(run, config, lambda: _task(config))):
        return State.DIFFERENT, f"{identity.describe(changes)}, and the run is past that point"
    return State.PARTIAL if state is State.PARTIAL else State.EXTEND, identity.describe(changes)


def _within_tolerance(run: Run, config: Config) -> bool:
    """Say whether `config` asks for as many digits as the run did, or for more than it has."""
    if config.tolerance == run.config.tolerance:
        return True
    default = 0.0  # a single network goes on for as long as it gains
    if run.model.patches is not None:
        from pinnlm.training.choice import DEFAULT_TOLERANCE  # loads the patches' kernels

        default = DEFAULT_TOLERANCE
    old, new = (c.tolerance or default for c in (run.config, config))
    return new <= max(old, run.result.estimated_error or 0.0)


def _within_budgets(run: Run, config: Config, task: Callable[[], Task]) -> bool:
    """Say whether a run under the budgets of `config` would have passed through the stored one."""
    try:
        state = Clock(**run.state["clock"])
        old, new = run.config.optimizer[state.stage], config.optimizer[state.stage]
        least_loss = run.history.loss[state.stage_iteration : -1].min(initial=math.inf)
    except Exception:  # a damaged state fails in many ways, and resuming it names the damage
        return True
    iterations: float | None = new.max_iterations
    if iterations is None:  # the default budget of patches is not one of iterations
        iterations = math.inf if run.model.patches else defaults.iteration_budget(task(), new)
    spent = min(state.seconds - state.stage_seconds, old.max_seconds or math.inf)
    return (
        run.config.optimizer[: state.stage] == config.optimizer[: state.stage]
        and state.iteration - state.stage_iteration <= iterations
        and spent <= (new.max_seconds or math.inf)
        and (new.target_loss or 0) <= max(old.target_loss or 0, least_loss)
    )
