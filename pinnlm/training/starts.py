"""Where training on patches starts: from a guess, from another run, or from its own checkpoint."""

from dataclasses import replace

import numpy as np

from pinnlm.inference.multistart import Guessing
from pinnlm.patches.assembly.model import PatchModel
from pinnlm.patches.least_squares import Fields
from pinnlm.patches.space import Setting
from pinnlm.problem.task import Task
from pinnlm.solvers import initial_guess
from pinnlm.solvers.eigen.modes import Modes
from pinnlm.solvers.march import forward
from pinnlm.solvers.march.marching import Marching
from pinnlm.solvers.steady import Start
from pinnlm.solvers.unbounded import Narrower, Widening
from pinnlm.support.errors import InputError
from pinnlm.support.linalg import Team
from pinnlm.training import state
from pinnlm.training.patches import PatchTrainer
from pinnlm.training.trainer import Clock, StoredRun, Trainer
from pinnlm.verdict.results import History


def start(task: Task, team: Team, origin: StoredRun | None = None) -> Trainer:
    """Return a trainer before its first iteration. `origin` is the run named by `start_from`."""
    trainer = on_box(task, team, origin)
    return Widening(trainer, Narrower(), _wider) if task.problem.domain.unbounded else trainer


def _wider(task: Task, run: StoredRun, narrower: PatchTrainer, is_solved: bool) -> PatchTrainer:
    fresh = on_box(task, narrower.setting.team, run if is_solved else None)
    fresh.setting.work += narrower.setting.work
    return PatchTrainer(fresh.setting, fresh.phase, narrower.clock, run.history)


def on_box(task: Task, team: Team, origin: StoredRun | None) -> PatchTrainer:
    """Return the trainer for the problem's box as it stands."""
    with np.errstate(all="ignore"):
        setting = Setting(task, team)
        if task.config.eigenvalues:
            return PatchTrainer(setting, Modes.start(setting), Clock())
        if setting.time is not None:  # its first values decide all, so it needs no other run's
            return PatchTrainer(setting, Marching.start(setting), Clock())
        if task.observations:
            return PatchTrainer(
                setting, Guessing.start(setting, origin.solutions if origin else []), Clock()
            )
        known = (origin.model, origin.parameters) if origin else forward.marched(setting, {})
        first = (
            initial_guess.copied(setting, known)
            if known
            else initial_guess.first_guess(setting, setting.layout.first())
        )
        return PatchTrainer(setting, Start(first), Clock())


def _with_terms(history: History, task: Task) -> History:
    """Return a history with a column for each term that smoothing has added."""
    known = dict(zip(history.terms, history.term_losses.T, strict=True))
    columns = [known.get(term.name, np.nan * history.loss) for term in task.terms]
    return replace(history, term_losses=np.column_stack(columns))


def resume(task: Task, team: Team, run: StoredRun) -> Trainer:
    """Return the trainer that wrote `run`."""
    assert isinstance(run.model, PatchModel)
    if task.problem.domain.unbounded:
        task = replace(task, problem=task.problem.changed(widening=run.problem.widening))
    setting = Setting(task, team)
    solutions = [Fields(m, p) for m, p in run.solutions if isinstance(m, PatchModel)]

    def restored() -> PatchTrainer:
        setting.work, tree = float(run.state["work"]), run.state["phase"]
        setting.allow_for(float(run.state.get("noise", 0.0)))
        if task.observations and tree["class"] not in ("Guessing", "Polish"):
            # A fit of format 2 had other phases, and goes on from its fields.
            phase, past = Guessing.start(setting, run.solutions), _with_terms(run.history, task)
        else:
            phase, past = state.from_tree(tree, setting, solutions), run.history
        return PatchTrainer(setting, phase, Clock(**run.state["clock"]), past)

    try:  # the state is checked by taking one step with a copy
        trial = restored()
        next(trial.steps(), None)
        trial.phase.solution(setting)
        narrower = Narrower(**run.state.get("narrower", {}))
    except Exception as error:
        cause = f"can't be resumed, as its training state is damaged ({error!r:.100})"
        raise InputError(cause, file=str(run.file)) from None
    return Widening(restored(), narrower, _wider) if task.problem.domain.unbounded else restored()
