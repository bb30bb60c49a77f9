"""The weights of a single network in a run file."""

from typing import Any

import numpy as np

from pinnlm.config.schema import NetworkSettings
from pinnlm.evaluation.model import UnknownBlock
from pinnlm.neural.assembly.model import SingleModel, build_networks
from pinnlm.problem.problem import Problem
from pinnlm.support.arrays import Array
from pinnlm.support.tree import shaped


def _labels(problem: Problem) -> list[str]:
    return [
        name + part
        for name, field in problem.fields.items()
        for part in ([""] if len(field.components) == 1 else [".re", ".im"])
    ]


def to_tree(model: SingleModel, parameters: Array) -> dict[str, Any]:
    networks = {}
    for k, (label, network) in enumerate(zip(_labels(model.problem), model.networks, strict=True)):
        entry: dict[str, Any] = {"offset": model.offsets[k], "size": model.sizes[k]}
        entry |= {"activation": network.activation, "inputs": np.array(network.inputs, dtype=float)}
        for layer, arrays in enumerate(network.layers(parameters[model.spans[k]]), start=1):
            entry[f"W{layer}"], entry[f"B{layer}"] = arrays
        networks[label] = entry
    return networks


def from_tree(
    tree: dict[str, Any], problem: Problem, unknowns: UnknownBlock
) -> tuple[SingleModel, Array]:
    """Return the model, and its weights."""
    entries = [tree[label] for label in _labels(problem)]
    depth = sum(name.startswith("B") for name in entries[0])
    hidden = [len(entries[0][f"B{layer}"]) for layer in range(1, depth)]
    activation = entries[0]["activation"]
    NetworkSettings(hidden=hidden, activation=activation)
    offsets, sizes = (np.array([float(e[name]) for e in entries]) for name in ("offset", "size"))
    model = SingleModel(
        problem, build_networks(problem, hidden, activation), offsets, sizes, unknowns
    )
    pieces = []
    for network, entry in zip(model.networks, entries, strict=True):
        for layer, neurons in enumerate(network.widths[1:], start=1):
            pieces.append(shaped(entry[f"W{layer}"], network.widths[layer - 1], neurons).ravel())
            pieces.append(shaped(entry[f"B{layer}"], neurons))
    return model, np.concatenate(pieces, dtype=np.float64)
