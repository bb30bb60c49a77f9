"""The partition and the weights on patches in a run file."""

from dataclasses import replace
from typing import Any

import numpy as np

from pinnlm.evaluation.model import UnknownBlock
from pinnlm.geometry.partition import Partition
from pinnlm.patches.assembly.model import PatchModel
from pinnlm.patches.basis.chebyshev import AXES
from pinnlm.problem.problem import Problem
from pinnlm.support.arrays import Array
from pinnlm.support.tree import shaped

_MOST_DEGREE = 60  # far above any that training gives


def to_tree(model: PatchModel, parameters: Array) -> dict[str, Any]:
    partition, weights = model.partition, parameters[: model.size - model.unknowns.size]
    boxes = {"low": partition.low, "high": partition.high, "degrees": partition.degrees}
    if model.problem.domain.unbounded:
        boxes["widening"] = np.array([model.problem.widening])
    if model.modes:
        boxes["eigenvalues"], boxes["modes"] = model.modes
    more = {"parts": partition.parts, "sizes": model.sizes, "until": model.until}
    return boxes | more | {"weights": weights}


def from_tree(
    tree: dict[str, Any], problem: Problem, unknowns: UnknownBlock
) -> tuple[PatchModel, Array]:
    """Return the model, and its weights."""
    stored = Partition(tree["low"], tree["high"], tree["degrees"], tree.get("parts"))
    partition = checked(stored, problem)
    sizes = shaped(tree["sizes"], len(problem.components))
    if (until := tree.get("until")) is not None and problem.domain.time is None:
        raise ValueError("it ends at a time, and has none")
    model = PatchModel(problem, partition, sizes, unknowns, None if until is None else float(until))
    if "modes" in tree:
        values = shaped(tree["eigenvalues"], len(tree["eigenvalues"]))
        modes = values, shaped(tree["modes"], len(values), model.size)
        model = replace(model, eigenvalue=float(values[0]), modes=modes)
    return model, shaped(tree["weights"], model.size - unknowns.size)


def checked(partition: Partition, problem: Problem) -> Partition:
    """Return a stored partition, after checking it: the kernels check no bounds."""
    degrees, parts = partition.degrees, partition.parts
    shape = len(partition.low), len(problem.coordinates)
    low, high = (shaped(own, *shape).astype(np.float64) for own in (partition.low, partition.high))
    if not (shape[0] and shape[1] <= AXES and (np.isfinite(high - low) & (low < high)).all()):
        raise ValueError("its patches are no boxes")
    count = len(problem.domain.parts)
    if ((high - low) / problem.domain.width).prod(axis=1).sum() > max(count, 1) + 1e-6:
        raise ValueError("its patches cover more than the domain")
    is_whole = degrees.shape == shape and degrees.dtype.kind == "i"
    if not (is_whole and 0 <= degrees.min() <= degrees.max() <= _MOST_DEGREE):
        raise ValueError("its degrees are out of range")
    if parts is not None and (parts.shape != shape[:1] or {*parts.tolist()} != {*range(count)}):
        raise ValueError("its patches are not those of its parts")
    parts = None if parts is None else parts.astype(np.int64)
    return Partition(low, high, degrees.astype(np.int64), parts)
