"""Networks, numbers of points and budgets, chosen from the problem where the config is silent."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from pinnlm.config.schema import Config, Stage
from pinnlm.geometry.places import Points
from pinnlm.neural.assembly.model import build_networks
from pinnlm.neural.assembly.system import BLOCK_ROWS, KEPT_JACOBIAN_BYTES
from pinnlm.neural.training.collocation import candidate_count
from pinnlm.neural.training.policy import CLOSING, COSTS, NETWORKS, SAMPLING
from pinnlm.optimizers import METHODS
from pinnlm.problem.problem import Problem
from pinnlm.problem.task import Task
from pinnlm.problem.terms import Group
from pinnlm.support.errors import InputError
from pinnlm.support.resources import available_memory
from pinnlm.training.trainer import Clock


@dataclass(frozen=True)
class Design:
    """A network to try."""

    hidden: tuple[int, ...]
    activation: str
    frequency: float | None = None


def parameter_count(problem: Problem, hidden: Sequence[int]) -> int:
    networks = build_networks(problem, hidden, "tanh")
    return sum(network.size for network in networks) + len(problem.unknowns)


def _hidden(problem: Problem) -> tuple[int, ...]:
    """Three hidden layers, as wide as a budget of weights allows: an iteration costs its cube."""
    dimensions = max(len(field.axes) for field in problem.components)
    each = NETWORKS.weights[min(dimensions, 3) - 1]
    budget = min(each * len(problem.components), NETWORKS.most_weights)
    layers = [(width,) * NETWORKS.depth for width in NETWORKS.widths]
    return max((h for h in layers if parameter_count(problem, h) <= budget), default=layers[0])


def first_designs(problem: Problem) -> list[Design]:
    """Return the networks that `lm` tries briefly. Other methods take the first.

    Fronts and layers suit tanh, and smooth or oscillating solutions suit sin, by orders of
    magnitude either way. No rule read from the equations tells them apart as well as a trial.
    """
    settings = problem.config.network
    hidden = tuple(settings.hidden or _hidden(problem))
    frequency = None if settings.init == "glorot" else settings.frequency or NETWORKS.frequencies[0]
    first = Design(hidden, settings.activation or "tanh", frequency)
    if settings.activation or settings.hidden or problem.config.start_from:
        return [first]
    frequencies = [frequency] if frequency is None or settings.frequency else NETWORKS.frequencies
    return [first, *(Design(hidden, "sin", frequency) for frequency in frequencies)]


def point_counts(problem: Problem, parameters: int) -> list[int]:
    """Return the number of points for the equations, and for each place of the conditions."""
    settings, equations = problem.config.collocation, len(problem.equations.terms)
    rows = SAMPLING.rows * parameters
    rows *= 1 if settings.sampler == "adaptive" else SAMPLING.fixed
    counts = [settings.points or math.ceil(max(rows / equations, SAMPLING.least))]
    for group in problem.conditions:
        wanted = sum(
            (SAMPLING.surface if piece.surface else SAMPLING.side)
            * counts[0] ** (piece.dimension / len(problem.coordinates))
            for piece in group.place.pieces
        )
        most = max(counts[0] / 2, SAMPLING.condition)
        counts.append(settings.boundary_points or math.ceil(min(wanted, most)))
    return counts


def row_count(groups: Sequence[Group], counts: Sequence[int]) -> int:
    drawn = sum(len(group.terms) * count for group, count in zip(groups, counts, strict=False))
    return drawn + sum(len(g.terms) * len(g.where) for g in groups if isinstance(g.where, Points))


def may_close(problem: Problem, stage: Stage, parameters: int, counts: Sequence[int]) -> bool:
    """Say whether closing steps on more points suit a stage, as far as the config tells."""
    return (
        stage.method == "lm"
        and stage.closing_steps != 0
        and problem.config.collocation.sampler == "adaptive"
        and not problem.config.observations
        and row_count(problem.groups, counts) < CLOSING.most_rows * parameters
    )


def first_size(problem: Problem) -> tuple[int, list[int]]:
    """Return the number of parameters and the point counts that training starts with."""
    parameters = parameter_count(problem, first_designs(problem)[0].hidden)
    return parameters, point_counts(problem, parameters)


def is_open_ended(config: Config, stage: Stage) -> bool:
    """Say whether the config leaves it to us how long to train. A time limit only cuts short."""
    return stage.max_iterations is None and not stage.target_loss and not config.tolerance


def iteration_budget(task: Task, stage: Stage) -> int:
    """The default is counted in arithmetic and not in seconds, so that runs repeat."""
    if stage.max_iterations is not None:
        return stage.max_iterations
    if stage.method != "lm":
        return METHODS[stage.method].max_iterations
    work = _iteration_work(task, stage, *first_size(task.problem))
    least, most = COSTS.hundreds
    return 100 * min(most, max(least, round(COSTS.budget / work / 100)))


def work_done(task: Task, clock: Clock, parameters: int, counts: Sequence[int]) -> float:
    """Return about the arithmetic of training so far. Earlier stages count like the first."""
    first, latest = (
        _iteration_work(task, task.config.optimizer[k], parameters, counts)
        for k in (0, clock.stage)
    )
    return first * clock.stage_iteration + latest * (clock.iteration - clock.stage_iteration)


def _iteration_work(task: Task, stage: Stage, parameters: int, counts: Sequence[int]) -> float:
    entries = row_count(task.groups, counts) * parameters
    if "lm" not in stage.method:
        return COSTS.gradient * entries
    return 1.5 * entries * parameters + parameters**3 + COSTS.iteration


def memory_needed(problem: Problem, parameters: int, counts: Sequence[int], threads: int) -> float:
    """Return an estimate of the peak memory of training, in bytes."""
    config, dimensions = problem.config, len(problem.coordinates)
    if may_close(problem, config.optimizer[-1], parameters, counts):
        counts = [SAMPLING.ample * count for count in counts]
    hidden, rows = first_designs(problem)[0].hidden, row_count(problem.groups, counts)
    numbers = 30 * rows
    for group, count in zip(problem.groups, counts, strict=True):
        channels = sum(map(len, group.formulas.channels.values()))
        numbers += count * (channels * (dimensions + 1) + 20)  # inputs, and what is prepared
        numbers += (
            threads * max(hidden) * (200 * channels * (len(hidden) + 2) + max(hidden))
        )  # tape
        if config.collocation.sampler == "adaptive":
            numbers += candidate_count(count) * (2 * dimensions + 6)
    jacobian = max(
        min(rows * parameters, KEPT_JACOBIAN_BYTES / 8),
        threads * parameters * min(rows, BLOCK_ROWS),
    )
    by_method = {
        "lm": parameters**2 * (threads + 6) + jacobian,
        "lm-classic": parameters**2 * (threads + 3) + jacobian,
        "bfgs": parameters**2 * 4,
        "lbfgs": parameters * 4 * max(stage.history for stage in config.optimizer),
        "adam": parameters * 20,
    }
    own = max(by_method[stage.method] for stage in config.optimizer)
    return COSTS.program_bytes + 8.0 * (numbers + own)


def check_size(problem: Problem, threads: int) -> None:
    """Refuse, before anything is allocated, a network that is misdescribed or can't fit."""
    config, hidden = problem.config, first_designs(problem)[0].hidden
    networks = build_networks(problem, hidden, "tanh")
    with config.blamed():
        if config.network.inputs not in (None, *(network.widths[0] for network in networks)):
            hint = " (a periodic coordinate counts twice)" if problem.domain.periodic else ""
            cause = (
                f"has {config.network.inputs} inputs, but this problem needs {networks[0]}{hint}"
            )
            raise InputError(cause, "network")
        parameters, counts = first_size(problem)
        needed = memory_needed(problem, parameters, counts, threads)
        if needed > (available := available_memory()):
            small = memory_needed(problem, parameters, [1] * len(counts), threads) < available / 2
            raise InputError(
                f"{parameters:,} parameters on {sum(counts):,} points need about "
                f"{needed / 1e9:,.1f} GB of memory, and {available / 1e9:.1f} GB are available",
                "collocation" if small else "network.hidden",
            )
