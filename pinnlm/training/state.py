"""A solver as a tree of plain values, for the run file, and back. Only listed classes are made."""

from collections.abc import Sequence
from dataclasses import fields, is_dataclass, replace
from types import UnionType
from typing import Any, get_args, get_origin, get_type_hints

import numpy as np

from pinnlm.evaluation.model import UnknownBlock
from pinnlm.geometry.partition import Partition
from pinnlm.inference.candidate import Candidate
from pinnlm.inference.multistart import Multistart
from pinnlm.inference.polish import Polish
from pinnlm.patches.assembly.model import PatchModel, joined
from pinnlm.patches.least_squares import Fields
from pinnlm.patches.space import Space
from pinnlm.patches.stored import checked
from pinnlm.solvers.adaptive import Round, Solution, Target
from pinnlm.solvers.eigen.eigensolver import Eigensolver
from pinnlm.solvers.eigen.shifts import Search
from pinnlm.solvers.march.global_error import GlobalError
from pinnlm.solvers.march.marching import Marching
from pinnlm.solvers.steady import Continuation, Steady
from pinnlm.solvers.unbounded import Box, Widening
from pinnlm.support.arrays import Array
from pinnlm.support.stops import Stop
from pinnlm.support.tree import numbered, shaped
from pinnlm.training.choice import on_box
from pinnlm.verdict.error import Assessment
from pinnlm.verdict.evidence import Record

_SOLVERS = Steady, Continuation, Marching, Eigensolver, Multistart, Polish, Widening
_PARTS = Solution, Round, GlobalError, Assessment, Partition, Search, Candidate, Record, Box
_CLASSES = {kind.__name__: kind for kind in (*_SOLVERS, *_PARTS)}
_GIVEN = ("space", "target", "begin")  # members that follow from the config


def to_tree(value: Any, solutions: Sequence[Fields]) -> Any:
    """Fields that are the run's own solution are only named, so that the file holds them once.

    A tuple has an entry for each experiment, as `solutions` has.
    """
    if type(value) is tuple:
        entries = (to_tree(own, solutions[k:]) for k, own in enumerate(value))
        return {"class": "experiments"} | numbered(entries)
    if isinstance(value, list) and value and isinstance(value[0], Fields):
        return {"class": "slabs", "joined": to_tree(Fields(*joined(value)), solutions)}
    if isinstance(value, list):
        is_text = value and isinstance(value[0], str)
        return {"class": "list", "items": list(value) if is_text else np.array(value)}
    if isinstance(value, Fields):
        if all(map(np.array_equal, _arrays(*value), _arrays(*solutions[0]))):
            return {"class": "solution"}
        return {
            "class": "Fields",
            "partition": to_tree(value.model.partition, solutions),
            "sizes": value.model.sizes,
            "steps": value.model.unknowns.steps,
            "parameters": value.parameters,
        }
    if is_dataclass(value):
        names = (member.name for member in fields(value) if member.name not in _GIVEN)
        members = {name: to_tree(getattr(value, name), solutions) for name in names}
        return {"class": type(value).__name__} | members
    return value


def _arrays(model: PatchModel, parameters: Array) -> list[Array]:
    boxes = model.partition
    return [parameters, model.sizes, model.unknowns.steps, boxes.low, boxes.high, boxes.degrees]


def from_tree(tree: Any, space: Space, target: Target, solutions: Sequence[Fields]) -> Any:
    """Undo `to_tree`. An entry that is missing gets its default, and damage raises an error."""
    if not isinstance(tree, dict):
        return tree
    if tree.get("class") == "experiments":
        spaces = space.experiments if len(tree) > 1 else []
        return tuple(
            from_tree(tree[str(k)], own, target, solutions[k:]) for k, own in enumerate(spaces)
        )
    members = {key: from_tree(value, space, target, solutions) for key, value in tree.items()}
    match members.pop("class"):
        case "solution":
            model, parameters = solutions[0]
            return Fields(replace(model, until=None, modes=None), parameters)
        case "slabs":
            return [members["joined"]]
        case "list":
            items = members["items"]
            return items if isinstance(items, list) else items.tolist()
        case "Partition":
            return checked(Partition(**members), space.problem)
        case "Fields":
            blank, unknowns = space.blank(members["partition"]).model, space.problem.sought
            block = UnknownBlock(unknowns, shaped(members["steps"], len(unknowns)))
            model = replace(blank, sizes=shaped(members["sizes"], len(blank.sizes)), unknowns=block)
            return Fields(model, shaped(members["parameters"], model.size))
        case name:
            hints = get_type_hints(_CLASSES[name])
            for key, value in members.items():
                if not _suits(value, hints[key]):
                    raise ValueError(f"{name}.{key} is of the wrong type")
            if members.get("halted") == Stop.MEMORY:  # there may be more of it now
                del members["halted"]
            given = zip(_GIVEN, (space, target, on_box), strict=True)
            members |= {key: value for key, value in given if key in hints}
            return _with_shapes(_CLASSES[name](**members), space)


def _suits(value: Any, hint: Any) -> bool:
    kind = get_origin(hint) or hint
    if kind is UnionType:
        return any(_suits(value, option) for option in get_args(hint))
    if kind in (list, tuple):
        return isinstance(value, kind) and all(_suits(item, get_args(hint)[0]) for item in value)
    return isinstance(value, int | float if kind in (bool, float) else kind)


def _with_shapes(part: Any, space: Space) -> Any:
    """Check the arrays that the next iteration need not touch, or would broadcast."""
    components, terms = len(space.problem.components), len(space.task.terms)
    if isinstance(part, Round):
        patches, size = part.fields.model.patches, part.fields.model.size
        shapes = {"residuals": [patches], "sensitivities": [patches], "losses": [terms]}
        shapes |= {"importance": [components, patches], "sizes": [components]}
        shapes |= {"eigenvalues": [len(part.modes)], "modes": [len(part.eigenvalues), size]}
        shapes["spectrum"] = [3, patches, len(space.domain.low)]
        for name, shape in shapes.items():
            if getattr(part, name).size:
                shaped(getattr(part, name), *shape)
    elif isinstance(part, Assessment):
        shaped(part.errors, components)
    elif isinstance(part, Marching):
        for array in (part.floors, part.sizes, part.peaks):
            shaped(array, components)
    elif isinstance(part, GlobalError):
        shaped(part.losses, terms + 1)
        shaped(part.spans, terms + 1)
        shaped(part.squares, 3, components)
        shaped(part.latest, components if part.ends else 1)
    return part
