"""The narrow start: `lm` finds the solution's shape with fewer neurons, and then adds the rest.

Forming a front takes about as many iterations with two thirds of each layer's neurons as with all
of them. That network has half the weights and needs fewer points, so its iterations cost a sixth.
New neurons are near copies of the steepest old ones, which puts them where the solution is hard.
"""

import math
from dataclasses import replace

import numpy as np

from pinnlm.neural.training import defaults
from pinnlm.neural.training.defaults import Design
from pinnlm.neural.training.fit import Fit, fresh_parameters
from pinnlm.neural.training.policy import NARROW
from pinnlm.neural.training.state import Snapshot
from pinnlm.support.arrays import Array
from pinnlm.support.streams import Stream


def begin(fit: Fit) -> bool:
    """Set the whole network aside if a narrow start is due, and say whether it is."""
    if design := _narrowest(fit):
        weights = fresh_parameters(fit.model_of(design), design, fit.task.config.seed)
        _change(fit, design, weights, adapt=False)
    return design is not None


def widen(fit: Fit, residual: float, stuck: bool) -> bool:
    """Once the shape is found, go halfway, and next time all the way. Say whether it is whole."""
    state, wider = fit.state, _whole(fit)
    left = (fit.stage.narrow_iterations or NARROW.iterations) - state.clock.iteration
    if state.design == _narrowest(fit) and left > 0:
        if not (stuck or residual < NARROW.formed or left <= NARROW.halfway):
            return False
        pairs = zip(state.design.hidden, wider.hidden, strict=True)
        wider = replace(wider, hidden=tuple(math.ceil(math.sqrt(a * b)) for a, b in pairs))
    _change(fit, wider, _widened(fit, state.design, state.parameters, wider), adapt=True)
    fit.measure_terms()
    return wider == _whole(fit)


def made_whole(fit: Fit, kept: Snapshot) -> Snapshot:
    """Return the same fields, on the network that the config asks for."""
    return on_wider(fit, kept, _whole(fit))


def on_wider(fit: Fit, kept: Snapshot, wide: Design) -> Snapshot:
    """Return the same fields, on a network with up to twice the neurons in each layer."""
    return replace(kept, design=wide, parameters=_widened(fit, kept.design, kept.parameters, wide))


def _whole(fit: Fit) -> Design:
    return defaults.first_designs(fit.task.problem)[0]


def _widened(fit: Fit, narrow: Design, parameters: Array, wide: Design) -> Array:
    """Return parameters for the `wide` network that give the same fields."""
    old, new = fit.model_of(narrow), fit.model_of(wide)
    rng = Stream.WEIGHTS.generator(fit.task.config.seed, new.size)
    out = np.append(np.zeros(new.weight_count), parameters[old.weight_count :])
    for k, (source, target) in enumerate(zip(old.networks, new.networks, strict=True)):
        layers = source.layers(parameters[old.spans[k]]), target.layers(out[new.spans[k]])
        for (matrix, bias), (to_matrix, to_bias) in zip(*layers, strict=True):
            inputs, outputs = matrix.shape
            steepest = np.argsort(-np.abs(matrix).sum(axis=0), kind="stable")
            block = np.vstack([matrix, bias])
            copies = block[:, steepest[: len(to_bias) - outputs]]
            block = np.hstack([block, copies * rng.normal(1, NARROW.jitter, copies.shape)])
            # The rows below `inputs` stay zero: nothing listens to the new neurons yet.
            to_matrix[:inputs], to_bias[:] = block[:-1], block[-1]
    return out


def _narrowest(fit: Fit) -> Design | None:
    """Return the narrow network, if the run is to start with one.

    Networks on trial must be compared whole, and observations would be weighted as if a narrow
    network's misfit were noise.
    """
    task, config, stage = fit.task, fit.task.config, fit.stage
    first, *rivals = defaults.first_designs(task.problem)
    if (
        stage.method != "lm"
        or stage.narrow_iterations == 0
        or config.collocation.sampler != "adaptive"
        or rivals
        or task.observations
        or config.start_from
        or defaults.parameter_count(task.problem, first.hidden) < NARROW.least_parameters
    ):
        return None
    least = NARROW.least_width
    hidden = tuple(max(math.ceil(NARROW.width * w), min(w, least)) for w in first.hidden)
    return None if hidden == first.hidden else replace(first, hidden=hidden)


def _change(fit: Fit, design: Design, parameters: Array, adapt: bool) -> None:
    state = fit.state
    state.design, state.parameters = design, parameters
    state.best = state.best and made_whole(fit, state.best)
    state.collocation.most_rows = math.inf if design == _whole(fit) else NARROW.rows
    fit.changed()
    fit.draw(adapt)
