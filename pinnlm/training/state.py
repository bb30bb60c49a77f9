"""A phase as a tree of plain values, for the run file, and back. Only listed classes are made."""

from collections.abc import Sequence
from dataclasses import fields, is_dataclass, replace
from types import UnionType
from typing import Any, get_args, get_origin, get_type_hints

import numpy as np

from pinnlm.evaluation.model import UnknownBlock
from pinnlm.geometry.partition import Partition
from pinnlm.inference.candidate import Candidate, Record
from pinnlm.inference.multistart import Guessing
from pinnlm.inference.polish import Polish
from pinnlm.patches.assembly.model import joined
from pinnlm.patches.enrichment import Assessment
from pinnlm.patches.least_squares import Fields
from pinnlm.patches.space import Setting
from pinnlm.runs.patches import checked
from pinnlm.solvers.adaptive import Round
from pinnlm.solvers.eigen.modes import ModeRound, Modes
from pinnlm.solvers.eigen.shifts import Search
from pinnlm.solvers.march.global_error import Growth
from pinnlm.solvers.march.marching import Marching
from pinnlm.solvers.march.stepping import Stepper
from pinnlm.solvers.steady import Continuation, Refinement, Start
from pinnlm.support.stops import Stop
from pinnlm.support.tree import numbered, shaped

_PHASES = Start, Continuation, Refinement, Marching, Modes, Guessing, Polish
_PARTS = Round, Stepper, Growth, Assessment, Partition, ModeRound, Search, Candidate, Record
_CLASSES = {kind.__name__: kind for kind in (*_PHASES, *_PARTS)}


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
        if all(map(np.array_equal, _arrays(value), _arrays(solutions[0]))):
            return {"class": "solution"}
        return {
            "class": "Fields",
            "partition": to_tree(value.model.partition, solutions),
            "sizes": value.model.sizes,
            "steps": value.model.unknowns.steps,
            "parameters": value.parameters,
        }
    if is_dataclass(value):
        members = {f.name: to_tree(getattr(value, f.name), solutions) for f in fields(value)}
        return {"class": type(value).__name__} | members
    return value


def _arrays(value: Fields) -> list[Any]:
    model, boxes = value.model, value.model.partition
    return [
        value.parameters,
        model.sizes,
        model.unknowns.steps,
        boxes.low,
        boxes.high,
        boxes.degrees,
    ]


def from_tree(tree: Any, setting: Setting, solutions: Sequence[Fields]) -> Any:
    """Undo `to_tree`. An entry that is missing gets its default, and damage raises an error."""
    if not isinstance(tree, dict):
        return tree
    if tree.get("class") == "experiments":
        settings = setting.experiments if len(tree) > 1 else []
        return tuple(from_tree(tree[str(k)], own, solutions[k:]) for k, own in enumerate(settings))
    members = {key: from_tree(value, setting, solutions) for key, value in tree.items()}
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
            return checked(Partition(**members), setting.problem)
        case "Fields":
            blank, unknowns = setting.blank(members["partition"]).model, setting.problem.sought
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
            return _with_shapes(_CLASSES[name](**members), setting)


def _suits(value: Any, hint: Any) -> bool:
    kind = get_origin(hint) or hint
    if kind is UnionType:
        return any(_suits(value, option) for option in get_args(hint))
    if kind in (list, tuple):
        return isinstance(value, kind) and all(_suits(item, get_args(hint)[0]) for item in value)
    return isinstance(value, int | float if kind in (bool, float) else kind)


def _with_shapes(part: Any, setting: Setting) -> Any:
    """Check the arrays that the next iteration need not touch, or would broadcast."""
    components, terms = len(setting.problem.components), len(setting.task.terms)
    if isinstance(part, Round):
        patches = part.fields.model.patches
        shaped(part.sensitivities, patches)
        shaped(part.residuals, patches)
        shaped(part.importance, components, patches)
        shaped(part.losses, terms)
    elif isinstance(part, Assessment):
        shaped(part.errors, components)
    elif isinstance(part, Continuation | Refinement):
        shaped(part.data_weights, len(setting.data_sizes))
    elif isinstance(part, Stepper):
        for array in (part.floors, part.sizes, part.peaks):
            shaped(array, components)
    elif isinstance(part, ModeRound) and len(part.values):
        shaped(part.vectors, len(part.values), part.model.size)
    elif isinstance(part, Growth):
        shaped(part.losses, terms + 1)
        shaped(part.spans, terms + 1)
        shaped(part.squares, 3, components)
        shaped(part.latest, components if part.ends else 1)
    return part
