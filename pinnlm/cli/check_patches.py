"""What `pinnlm check` says of a run on patches. Only such a run imports it."""

import math
import re

import numpy as np

from pinnlm.cli.terminal import Pairs
from pinnlm.patches.space import Space
from pinnlm.problem.fluxes import Flux
from pinnlm.problem.problem import Problem
from pinnlm.solvers.adaptive import Target
from pinnlm.solvers.unbounded import Widening
from pinnlm.support.arrays import Array
from pinnlm.support.wording import LISTED, some
from pinnlm.training.patches import PatchTrainer
from pinnlm.training.trainer import Trainer

_FLUX_CHARACTERS = 160


def described(trainer: Trainer) -> tuple[list[str], Pairs]:
    """Return a remark on each component's size, and the lines on training."""
    assert isinstance(trainer, PatchTrainer)
    solver = trainer.solver.inner if isinstance(trainer.solver, Widening) else trainer.solver
    model = solver.fields()[0].model
    is_sized = bool(solver.space.obstacles)  # weak rows need no sizes before they are solved
    sizes = [f" of size {size:.2g}" * is_sized for size in model.sizes]
    return sizes, _training(solver.space, solver.target, model.describe())


def _training(space: Space, target: Target, first: str) -> Pairs:
    problem, stage = space.problem, space.task.config.optimizer[0]
    if space.obstacles:
        yield "rows", f"strong (least squares), as {space.obstacles[-1]}"
    else:
        yield "rows", "weak (Galerkin's method), which conserve flux"
    if space.time is None:
        yield "strategy", "refining on the whole domain at once"
        yield "first partition", first
    else:
        unused = "; start_from is not used" * bool(problem.config.start_from)
        yield "strategy", f"marching in t, slab by slab{unused}"
        yield "first partition", f"{first}; the first slab is cut from it"
    if problem.domain.unbounded:
        yield "strategy", "widening the box until the solution no longer changes"
    for name, planes in zip(problem.coordinates, space.layout.planes, strict=True):
        if len(planes):
            values = some([f"{plane:.6g}" for plane in planes])
            yield (
                "patches end" if problem.domain.unbounded else "jumps or kinks",
                f"at {name} = {values}",
            )
    spots = _steep_spots(space)
    yield from (("steep", spot) for spot in spots[:LISTED])
    if len(spots) > LISTED:
        yield "steep", f"and at {len(spots) - LISTED} more spots"
    for flux in space.task.fluxes:
        along = problem.coordinates[flux.axis]
        yield "flux", f"{_spelled(problem, flux)}   ({flux.key}; continuous along {along})"
    yield (
        "aim",
        f"a relative error of {target.tolerance:g}" + " (default)" * (not problem.config.tolerance),
    )
    budgets = ["about two minutes' arithmetic"] if math.isfinite(target.budget) else []
    budgets += [f"{stage.max_iterations} iterations"] * (stage.max_iterations is not None)
    budgets += [f"{stage.max_seconds:g} s"] if stage.max_seconds else []
    yield "budget", " or ".join(budgets) or "none; it ends at the aim, or when progress stops"


def _steep_spots(space: Space) -> list[str]:
    """Name the narrowest cell of each spot. Cells near a narrower one are its flanks."""
    cells, domain, spots = space.layout.cells, space.domain, []
    narrowness = (cells.widest / domain.width).min(axis=1, initial=1.0)
    left: Array = np.argsort(narrowness, kind="stable")
    while len(left):
        first = left[0]
        low, high, widest = (array[first] for array in cells)
        axes = np.flatnonzero(widest < domain.width)
        where = [f"{domain.coordinates[a]} = {(low[a] + high[a]) / 2:.4g}" for a in axes]
        spots.append(f"near {', '.join(where)}; patches there are at most {widest.min():.2g} wide")
        gaps = np.maximum(cells.low[left] - high, low - cells.high[left])
        left = left[(gaps > np.maximum(cells.widest[left], widest)).any(axis=1)]
    return spots


def _spelled(problem: Problem, flux: Flux) -> str:
    """Write a flux with the config's names."""
    text = re.sub(r"\breal_", "", str(problem.scope.calculus.fixed(flux.expression)))
    for jet in problem.scope.calculus.jets(flux.expression).values():
        field = problem.components[jet.component]
        along = "".join(n * order for n, order in zip(problem.coordinates, jet.orders, strict=True))
        name = field.name + f"_{along}" * bool(along)
        if len(field.components) > 1:
            name = f"{'re' if jet.component == field.components[0] else 'im'}({name})"
        text = text.replace(jet.key, name)
    return text if len(text) <= _FLUX_CHARACTERS else text[: _FLUX_CHARACTERS - 3] + "..."
