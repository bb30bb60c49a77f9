"""The least-squares fit under way: its model and systems, derived from the task and the state."""

import copy
import math
from functools import cached_property

import numpy as np

from pinnlm.config.schema import Stage
from pinnlm.evaluation.model import UnknownBlock
from pinnlm.geometry.designs import DESIGNS
from pinnlm.geometry.places import Points
from pinnlm.neural.assembly.dense import Workspace
from pinnlm.neural.assembly.model import SingleModel, build_networks
from pinnlm.neural.assembly.system import System
from pinnlm.neural.training import defaults, scaling, weighting
from pinnlm.neural.training.collocation import adaptive_points, candidate_count, observed_points
from pinnlm.neural.training.defaults import Design
from pinnlm.neural.training.policy import NETWORKS, SAMPLING
from pinnlm.neural.training.state import Snapshot, State
from pinnlm.optimizers.interface import Optimizer, Step
from pinnlm.problem.task import Task
from pinnlm.support.arrays import Array
from pinnlm.support.linalg import Team
from pinnlm.support.streams import Stream


def even_points(task: Task, counts: list[int], stream: Stream) -> list[Points]:
    """Return points for the equations and conditions, followed by the observations' own."""
    rng = stream.generator(task.config.seed)
    return [
        group.where if isinstance(group.where, Points) else group.place.sample(rng, counts[k])
        for k, group in enumerate(task.groups)
    ]


def probes(task: Task) -> scaling.Probes:
    counts = [SAMPLING.probes] + [SAMPLING.probes // 10] * len(task.groups)
    points = even_points(task, counts, Stream.PROBES)
    thinned = [where[:: -(-len(where) // SAMPLING.probes)] for where in points]
    return list(zip(task.groups, thinned, strict=True))


class Fit:
    """Keeps the model and its two systems, for training and held out, in step with the state."""

    def __init__(self, task: Task, state: State, team: Team) -> None:
        self.task, self.state, self.team = task, state, team
        self._workspace = Workspace(team)
        self._fixed_weights = weighting.fixed_weights(task)

    def changed(self, *names: str) -> None:
        """Drop what was derived from the state: the named attributes, or else all."""
        for name in names or ("model", "counts", "system", "held_out"):
            vars(self).pop(name, None)

    def on(self, state: State) -> "Fit":
        """Return the fit of another state, which shares this one's large buffers."""
        other = copy.copy(self)
        other.state = state
        other.changed()
        return other

    @property
    def stage(self) -> Stage:
        return self.task.config.optimizer[self.state.clock.stage]

    @property
    def weighs_automatically(self) -> bool:
        return (self.stage.weighting or ("auto" if self.stage.method == "lm" else "")) == "auto"

    @property
    def weights(self) -> Array:
        if self.weighs_automatically:
            return self.state.weighting.weights(self._fixed_weights)
        return np.nan_to_num(self._fixed_weights, nan=1.0)

    def model_of(self, design: Design) -> SingleModel:
        problem, scales = self.task.problem, self.state.scales
        networks = build_networks(problem, design.hidden, design.activation)
        unknowns = UnknownBlock(problem.unknowns, scales["steps"])
        return SingleModel(problem, networks, scales["offsets"], scales["sizes"], unknowns)

    @cached_property
    def model(self) -> SingleModel:
        return self.model_of(self.state.design)

    @cached_property
    def counts(self) -> list[int]:
        problem, size, settings = self.task.problem, self.model.size, self.state.collocation
        counts = defaults.point_counts(problem, size)
        most = settings.most_rows * size / len(problem.equations.terms)
        counts[0] = math.ceil(min(counts[0], most))
        return counts

    @cached_property
    def probes(self) -> scaling.Probes:
        return probes(self.task)

    @cached_property
    def system(self) -> System:
        return self.system_on(self.model, self.state.collocation.points, self.weights)

    @cached_property
    def held_out(self) -> System:
        """Points that training never sees, and the observations. Its terms have no weights."""
        return self.held_out_of(self.model)

    def held_out_of(self, model: SingleModel, weights: Array | None = None) -> System:
        _, counts = defaults.first_size(self.task.problem)
        least, most = SAMPLING.held_out
        counts = [min(max(SAMPLING.ample * n, least), most) for n in counts]
        weights = np.ones(len(self.task.terms)) if weights is None else weights
        points = even_points(self.task, counts, Stream.HELD_OUT)
        return self.system_on(model, points, weights)

    def system_on(self, model: SingleModel, points: list[Points], weights: Array) -> System:
        """Return the system on `points`, with the observations added if they are not among them."""
        groups = self.task.groups
        points = points + [g.where for g in groups[len(points) :] if isinstance(g.where, Points)]
        return System(model, groups, points, weights, self._workspace)

    def score(self, losses: Array) -> float:
        """Return the weighted sum of term losses, which is what the optimizer minimises."""
        with np.errstate(all="ignore"):
            total = float(losses @ self.weights**2)
        return total if math.isfinite(total) else math.inf

    def relative_residual(self, losses: Array, with_data: bool = False) -> float:
        """Return the residual of the equations and conditions, as a fraction of their sizes."""
        with np.errstate(all="ignore"):
            relative = losses / self.state.weighting.sizes**2
        return float(np.sqrt(relative[~self.task.is_data | with_data].sum()))

    def sizes_at(self, kept: Snapshot) -> Array:
        """Return the terms' sizes for weights that may be another network's."""
        return scaling.term_sizes(self.model_of(kept.design), self.probes, kept.parameters)

    def own_residual(self, kept: Snapshot) -> float:
        """Return the relative residual of some weights, by their own sizes."""
        with np.errstate(all="ignore"):
            relative = kept.held_out / self.sizes_at(kept) ** 2
        return float(np.sqrt(relative[~self.task.is_data].sum()))

    def draw(self, adapt: bool) -> None:
        """Replace the collocation points."""
        drawn, settings = self.state.collocation, self.task.config.collocation
        rng = Stream.POINTS.generator(self.task.config.seed, drawn.draws)
        drawn.draws += 1
        if adapt:
            drawn.points = self.adapted(
                self.model, self.state.parameters, self.counts, rng, drawn.robust
            )
        else:
            places = zip(self.task.problem.groups, self.counts, strict=True)
            design = DESIGNS[settings.sampler]
            drawn.points = [group.place.sample(rng, n, design) for group, n in places]
        if settings.sampler == "observations":
            drawn.points[0] = observed_points(self.task.groups, settings.points)
        self.changed("system")

    def adapted(
        self,
        model: SingleModel,
        parameters: Array,
        counts: list[int],
        rng: np.random.Generator,
        robust: bool = False,
    ) -> list[Points]:
        """Return new points for the equations and conditions, where these weights need them."""
        drawn = []
        for k, (group, count) in enumerate(zip(self.task.problem.groups, counts, strict=True)):
            candidates = group.place.sample(rng, candidate_count(count))
            weights = self.weights[self.task.owners == k]
            drawn.append(
                adaptive_points(
                    model, group, weights, parameters, candidates, count, robust, rng, self.team
                )
            )
        return drawn

    def measure_terms(self) -> None:
        state = self.state
        state.weighting.sizes = scaling.term_sizes(self.model, self.probes, state.parameters)
        self.changed("system")

    def reweigh(self, held_out: Array) -> bool:
        """Measure the terms again and move the observations' weights. Say whether any moved far."""
        state, task, moved = self.state, self.task, False
        if task.observations:
            system, damping = self.system, state.optimizer.get("damping", 0.0)
            leverage = system.leverages(state.parameters, damping, task.is_data)
            moved = state.weighting.move(task, held_out, leverage, np.bincount(system.row_terms))
        self.measure_terms()
        return moved

    def resample(self, damping: float | None, measure: bool = True) -> None:
        """Go on with new points and a new optimizer, after a change of network."""
        self.state.optimizer.clear()
        if damping is not None:
            self.state.optimizer["damping"] = damping
        self.changed()
        if measure:
            self.measure_terms()
        self.draw(adapt=False)

    def step(self, optimizer: Optimizer) -> Step:
        step = optimizer.step(self.system, self.state.parameters)
        self.state.parameters = self.model.unknowns.within_bounds(step.parameters)
        return step

    def snapshot(self, loss: float, held_out: System) -> Snapshot:
        """Judge the current weights on held-out points."""
        state = self.state
        residual = held_out.residual(state.parameters)
        losses = held_out.term_losses(residual), held_out.typical_losses(residual)
        return Snapshot(
            state.design,
            state.parameters,
            loss,
            float(held_out.plain_losses(residual).sum()),
            np.where(self.task.is_data, *losses),
            state.weighting.relative,
            state.optimizer.get("damping", math.nan),
        )


def fresh_parameters(model: SingleModel, design: Design, seed: int, trial: int = 0) -> Array:
    """Return random weights. Unless they are plain Glorot, the fields start near their offsets."""
    rng = Stream.WEIGHTS.generator(seed, trial)
    parameters = model.initial_parameters(rng, design.frequency)
    if design.frequency is not None:
        for network, span in zip(model.networks, model.spans, strict=True):
            network.layers(parameters[span])[-1][0][:] *= NETWORKS.first_output
    return parameters
