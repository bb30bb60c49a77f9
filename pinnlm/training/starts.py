"""Where training on patches starts: from a guess, from another run, or from its own checkpoint."""

from dataclasses import replace

import numpy as np

from pinnlm.patches.assembly.model import PatchModel
from pinnlm.patches.least_squares import Fields
from pinnlm.patches.space import Space
from pinnlm.patches.work import Meter
from pinnlm.problem.task import Task
from pinnlm.support.linalg import Team
from pinnlm.training import choice, state
from pinnlm.training.patches import PatchTrainer
from pinnlm.training.trainer import Clock, Outcome
from pinnlm.verdict.results import History


def start(task: Task, team: Team, origin: Outcome | None = None) -> PatchTrainer:
    """Return a trainer before its first iteration. `origin` is the run named by `start_from`."""
    space, origins = Space(task, team, Meter()), origin.solutions if origin else []
    with np.errstate(all="ignore"):
        return PatchTrainer(choice.solver_for(space, choice.target_for(task), origins), Clock())


def resume(task: Task, team: Team, run: Outcome) -> PatchTrainer:
    """Return the trainer that wrote `run`."""
    if task.problem.domain.unbounded:
        task = task.widened(run.solutions[0][0].problem.widening)
    space, target = Space(task, team, Meter(float(run.state["work"]))), choice.target_for(task)
    tree, clock = run.state["phase"], Clock(**run.state["clock"])
    if task.observations and tree.get("inner", tree)["class"] not in ("Multistart", "Polish"):
        # A fit of format 2 had other solvers, and goes on from its fields.
        with np.errstate(all="ignore"):
            solver = choice.solver_for(space, target, run.solutions)
        return PatchTrainer(solver, clock, _with_terms(run.history, task))
    fields = [Fields(model, own) for model, own in run.solutions if isinstance(model, PatchModel)]
    return PatchTrainer(state.from_tree(tree, space, target, fields), clock, run.history)


def _with_terms(history: History, task: Task) -> History:
    """Return a history with a column for each term that smoothing has added."""
    known = dict(zip(history.terms, history.term_losses.T, strict=True))
    columns = [known.get(term.name, np.nan * history.loss) for term in task.terms]
    return replace(history, term_losses=np.column_stack(columns))
