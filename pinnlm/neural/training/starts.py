"""Where training starts: from random weights, from another run's, or from its own checkpoint."""

import copy
from dataclasses import replace

import numpy as np

from pinnlm.evaluation.model import UnknownBlock
from pinnlm.neural.assembly.model import SingleModel, build_networks
from pinnlm.neural.training import defaults, scaling
from pinnlm.neural.training.defaults import is_open_ended
from pinnlm.neural.training.fit import Fit, fresh_parameters, probes
from pinnlm.neural.training.phases import PHASES, Descent, Trial
from pinnlm.neural.training.policy import NETWORKS
from pinnlm.neural.training.state import State
from pinnlm.neural.training.trainer import SingleTrainer
from pinnlm.neural.training.weighting import Weighting, first_relative
from pinnlm.problem.task import Task
from pinnlm.support.arrays import Array
from pinnlm.support.errors import InputError, at_key
from pinnlm.support.linalg import Team
from pinnlm.support.streams import Stream
from pinnlm.support.tree import shaped
from pinnlm.training.trainer import Outcome


def start(task: Task, team: Team, origin: Outcome | None = None) -> SingleTrainer:
    """Return a trainer before its first iteration: the same, for a seed, whatever the method.

    `origin` is the run named by `start_from`.
    """
    problem, (design, *rivals) = task.problem, defaults.first_designs(task.problem)
    networks = build_networks(problem, design.hidden, design.activation)
    ones = np.ones(len(networks))
    unknowns = UnknownBlock(problem.unknowns, np.ones(len(problem.unknowns)))
    model = SingleModel(problem, networks, 0 * ones, ones, unknowns)
    points = probes(task)
    probe = model.initial_parameters(Stream.PROBES.generator(0), NETWORKS.frequencies[0])
    if task.config.scaling:
        model = scaling.scale_unknowns(scaling.scale_fields(model, points, probe), points, probe)
    parameters = fresh_parameters(model, design, task.config.seed)
    if origin is not None:
        with task.config.blamed(), at_key("start_from"):
            model, parameters = _carried_over(origin, model)
        first, probe = model.networks[0], parameters
        design = replace(design, hidden=first.hidden, activation=first.activation)
    weighting = Weighting(scaling.term_sizes(model, points, probe), first_relative(task))
    scales = {"offsets": model.offsets, "sizes": model.sizes, "steps": model.unknowns.steps}
    phase = Trial() if rivals and task.config.optimizer[0].method == "lm" else Descent()
    trainer = SingleTrainer(task, State(design, parameters, scales, weighting), phase, team)
    _check_start(trainer.fit)
    return trainer


def _check_start(fit: Fit) -> None:
    """Name the term and the point where the first residual is not finite."""
    system, task = fit.system, fit.task
    residual = system.residual(fit.state.parameters)
    with np.errstate(all="ignore"):
        bad = ~np.isfinite(residual**2)
    if bad.any():
        term = int(system.row_terms[bad].min())
        points = system.points[task.owners[term]]
        where = task.problem.domain.describe(
            points.coordinates[:, bad[system.rows_of(term)].argmax()]
        )
        with task.config.blamed():
            raise task.terms[term].not_finite(where)


def _carried_over(origin: Outcome, model: SingleModel) -> tuple[SingleModel, Array]:
    """Take another run's networks, and the values of the unknowns that it has too."""
    problem, ((old, weights),) = model.problem, origin.solutions
    assert isinstance(old, SingleModel)
    hidden, activation = old.networks[0].hidden, old.networks[0].activation
    networks, wanted = build_networks(problem, hidden, activation), problem.config.network
    if (
        [network.widths for network in networks] != [network.widths for network in old.networks]
        or tuple(wanted.hidden or hidden) != hidden
        or (wanted.activation or activation) != activation
    ):
        raise InputError(
            f"{problem.config.start_from} has another network: {old} with {activation}"
        )
    model = replace(model, networks=networks, offsets=old.offsets, sizes=old.sizes)
    found = origin.result.unknowns
    values = [found[u.name].value if u.name in found else u.initial for u in problem.unknowns]
    raw = np.nan_to_num(model.unknowns.encode(np.array(values)), posinf=0, neginf=0)
    parameters = np.append(weights[: old.weight_count], raw)
    return model, model.unknowns.within_bounds(parameters)


def resume(task: Task, team: Team, run: Outcome) -> SingleTrainer:
    """Return the trainer that wrote `run`."""
    config, before, tree = task.config, run.solutions[0][0].problem.stated, copy.deepcopy(run.state)
    phase, state = tree.pop("phase"), State.from_tree(tree)
    if config.tolerance != before.tolerance or any(
        is_open_ended(config, new) != is_open_ended(config, old)
        for new, old in zip(config.optimizer, before.optimizer, strict=True)
    ):  # another tolerance, or a budget of the user's own, asks for more
        state.clock.stop = None
    trainer = SingleTrainer(task, state, PHASES[phase.pop("name")](**phase), team, run.history)
    for own in (state, state.best or state):
        shaped(own.parameters, trainer.fit.model_of(own.design).size)
    return trainer
