"""Where a run starts, and whether a stored one may go on. This picks the kind of network."""

from dataclasses import replace
from importlib import import_module
from types import ModuleType

import numpy as np

from pinnlm.config.base import Origin
from pinnlm.neural.training import defaults, weighting
from pinnlm.problem.checks import check_problem
from pinnlm.problem.observations import Observations, gather
from pinnlm.problem.problem import Problem
from pinnlm.problem.samples import Samples
from pinnlm.problem.task import Task
from pinnlm.references.sources import load_reference
from pinnlm.runs import identity
from pinnlm.runs.run import UNSAVED, Run
from pinnlm.runs.runfile import open_run
from pinnlm.solving.kinds import Kind, kind_for, needs_smoothing
from pinnlm.support.arrays import Array
from pinnlm.support.errors import InputError
from pinnlm.support.linalg import Team
from pinnlm.support.stops import Stop
from pinnlm.support.streams import Stream
from pinnlm.training.trainer import Outcome, Trainer
from pinnlm.verdict.reach import check_reach


def prepare(problem: Problem, notes: list[str]) -> tuple[Task, Samples | None]:
    """Check a problem, and read or compute its data. What the user should know goes to `notes`."""
    notes += check_problem(problem)
    reference = load_reference(problem, notes)
    rng = Stream.NOISE.generator(problem.config.seed)
    problems = [problem, *(problem.changed(number=k) for k in range(1, len(problem.experiments)))]
    observed: dict[str | None, list[Observations]] = {own.label: [] for own in problems}
    for entry in gather(problem, reference, rng, notes, problems[1:]):
        observed[entry.experiment].append(entry)
    if problem.experiments and (empty := [label for label, own in observed.items() if not own]):
        raise InputError(
            f"{empty[0]!r} has no measurement; leave it out with `where`", "experiments"
        )
    first, *others = (Task(own, observed[own.label]) for own in problems)
    return replace(first, others=tuple(others)), reference


def checked_task(
    problem: Problem, origin: Run | None, threads: int, notes: list[str]
) -> tuple[Task, Samples | None]:
    """Prepare a problem, and refuse what its network can't do."""
    is_single = kind_of(problem, origin) == "single"
    if is_single:
        defaults.check_size(problem, threads)
    elif needs_smoothing(problem):
        problem = problem.changed(is_smoothed=True)
    task, reference = prepare(problem, notes)
    check_reach(task)
    weighting.fixed_weights(task)  # refuses names that are no term's
    for flux in task.fluxes[:is_single]:
        with problem.config.blamed():
            raise InputError(
                "takes the derivative of a jump, and a single network is too smooth to keep the "
                "flux continuous there; patches can (network: patches)",
                flux.key,
            )
    return task, reference


def kind_of(problem: Problem, origin: Run | None) -> Kind:
    """Return the kind of network of a new run."""
    if origin is None and (unsaved := UNSAVED.search(str(problem.config.start_from))):
        return kind_for(problem, "single" if unsaved[1] == "single" else "patches")
    return kind_for(problem, _kind_of_run(origin) if origin else None)


def _kind_of_run(run: Run) -> Kind:
    return "single" if run.model.patches is None else "patches"


def _training(kind: Kind) -> ModuleType:
    """Each kind loads its own kernels, so only the one that is needed is imported."""
    return import_module(f"pinnlm.{'neural.' * (kind == 'single')}training.starts")


def new_trainer(task: Task, team: Team, origin: Run | None) -> Trainer:
    if origin is None and task.config.start_from:
        with task.config.blamed():
            cause = "names a run that had no file; give that Run again, or remove the key"
            raise InputError(cause, "start_from")
    return _training(kind_of(task.problem, origin)).start(task, team, origin and _stored(origin))


def resumed_trainer(task: Task, team: Team, run: Run) -> Trainer:
    """Return the trainer that wrote `run`. Only the budget may have changed since."""
    changes = identity.differences(run.config, task.config)
    if changes := {key: pair for key, pair in changes.items() if not identity.is_budget(key)}:
        cause = f"can't be resumed, as the config has changed: {identity.describe(changes)}"
        raise InputError(cause, file=str(run.file))
    if not same_data(task, run):
        raise InputError(
            "can't be resumed, as the observations have changed, or a table has", file=str(run.file)
        )
    if task.problem.is_smoothed and run.model.patches is None:  # once the default for such fits
        task = replace(task, problem=task.problem.changed(is_smoothed=False))
    resume = _training(_kind_of_run(run)).resume
    try:  # the state is checked by taking one step with a copy
        trial = resume(task, team, _stored(run))
        next(trial.steps(), None)
        trial.outcome(Stop.CHECKPOINT)
    except Exception as error:
        cause = f"can't be resumed, as its training state is damaged ({error!r:.100})"
        raise InputError(cause, file=str(run.file)) from None
    return resume(task, team, _stored(run))


def _stored(run: Run) -> Outcome:
    return Outcome(run.solutions, run.result, run.history, run.state)


def origin_of(problem: Problem, start: str | Origin | None) -> Run | None:
    """Return the run that `start_from` holds or names. Resuming needs none that had no file."""
    if start is None or (isinstance(start, str) and UNSAVED.search(start)):
        return None
    with problem.config.blamed():
        try:
            origin = start if isinstance(start, Run) else open_run(str(start))
        except InputError as error:
            raise InputError(str(error), "start_from") from None
        if list(problem.fields.values()) != list(origin.problem.fields.values()):
            cause = f"has other fields: {', '.join(origin.problem.fields)}"
            raise InputError(f"{origin.file or 'the run'} {cause}", "start_from")
    return origin


def same_data(task: Task, run: Run) -> bool:
    """Say whether a stored run was given the observations and the tables that `task` has."""
    tables = task.problem.tables.items()
    if not all(np.array_equal(rows, run.problem.tables.get(key, ())) for key, rows in tables):
        return False
    ours = [entry for own in task.experiments for entry in own.observations]
    theirs = run.all_observations
    if task.problem.experiments != run.problem.experiments or len(ours) != len(theirs):
        return False

    def table(entry: Observations) -> Array:
        sigma = [] if entry.sigma is None else [entry.sigma]
        return np.vstack([entry.points, entry.values, *sigma])

    # Synthetic values may differ by rounding, where the reference was solved on another machine.
    return all(
        a.shape == b.shape and (np.abs(a - b) <= 1e-12 * np.abs(a).max(axis=1, keepdims=True)).all()
        for a, b in zip(map(table, ours), map(table, theirs), strict=True)
    )
