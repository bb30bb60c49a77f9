"""Bring the content of an earlier format up to the present one."""

from contextlib import suppress
from typing import Any

import numpy as np

# Format 1 kept the training state flat. Its entries, old → new, by the part that they now are in:
_PARTS = {
    "clock": "iteration seconds stage stage_iteration stage_seconds stop",
    "scales": "offsets sizes steps",
    "weighting": "term_sizes→sizes emphasis→relative least_residual relaxed→at_floor",
    "collocation": "points draws robust",
}
_UNUSED = ("data_weights", "tried", "rejections", "expected", "refinements")  # since format 4


def migrated(content: dict[str, Any]) -> dict[str, Any]:
    """An entry that is missing stays so. Resuming gives it its default, or names the damage."""
    if content["format_version"] < 2:
        content = _to_format_2(content)
    if content["format_version"] < 4:
        content = _to_format_4(content)
    return content


def _to_format_4(content: dict[str, Any]) -> dict[str, Any]:
    """Only the verdict says `converged` now, and all solvers on patches hold a `Solution`."""
    result, state = dict(content["result"]), dict(content["training"])
    if result.get("stop_reason") == "converged" and not result.get("converged"):
        result["stop_reason"] = "settled"
    with suppress(KeyError, TypeError, ValueError, AttributeError):
        if state["clock"].get("stop") == "converged":
            state["clock"] = state["clock"] | {"stop": "settled"}
        if "patches" in content:
            state["phase"] = _solver(dict(state["phase"]), state.pop("noise", 0.0))
            if (box := state.pop("narrower", None)) is not None:
                before = {"0": {"class": "Box"} | box} if box["widening"] else {}
                before = {"class": "experiments"} | before
                state["phase"] = {"class": "Widening", "inner": state["phase"], "before": before}
    return content | {"result": result, "training": state}


def _solver(old: dict[str, Any], noise: float) -> dict[str, Any]:
    new: dict[str, Any]
    match old["class"]:
        case "Start":
            first = _solution({"last": {"class": "Round", "fields": old["guess"]}})
            new = {"class": "Steady", "solution": first}
        case "Refinement":
            new = {"class": "Steady", "solution": _solution(old)}
        case "Continuation":  # its stage begins again
            new = {"solution": _solution(old), "guess": old.pop("reached")}
        case "Modes":
            if not len(old["indicators"]["items"]):  # it was about to start over
                old.pop("checked", None)
            new = {"class": "Eigensolver", "solution": _solution(old)}
        case "Marching":  # so does its slab
            new = old.pop("stepper") | {"class": "Marching"}
            new |= {
                "patches": new.pop("space"),
                "error": old.pop("growth") | {"class": "GlobalError"},
            }
        case "Guessing":
            new = {"class": "Multistart"}
        case "Polish":
            each = old["refinements"].items()
            solutions = {key: own if key == "class" else _solution(dict(own)) for key, own in each}
            new = {"noise": noise, "solutions": solutions}
        case _:
            new = {}
    return {key: value for key, value in (old | new).items() if key not in _UNUSED}


def _solution(phase: dict[str, Any]) -> dict[str, Any]:
    """Move a phase's rounds, and what it knew of their error, into a tree of their own."""
    names = "last", "best", "calibration", "checked", "indicators", "unmet", "halted"
    new: dict[str, Any] = {"class": "Solution", "calibration": 0.15}
    new |= {n: phase.pop(n) for n in names if n in phase}
    return new | {name: _round(new[name]) for name in names[:2] if name in new}


def _round(old: dict[str, Any]) -> dict[str, Any]:
    if old["class"] == "ModeRound":
        values, is_found = old["values"], len(old["values"]) and np.isfinite(old["values"]).all()
        old = old["round"] | {"eigenvalues": values, "modes": old["vectors"]}
        old["solved"] = bool(is_found)
    return {"is_solved" if key == "solved" else key: value for key, value in old.items()}


def _to_format_2(content: dict[str, Any]) -> dict[str, Any]:
    old, new = dict(content["training"]), {}
    _leave_restarts(old)
    for part, names in _PARTS.items():
        pairs = (name.partition("→") for name in names.split())
        new[part] = {to or name: old.pop(name) for name, _, to in pairs if name in old}
    began, losses = old.pop("attempt_iteration", 0), old.pop("trail", [])
    number = old.pop("attempt", 0)
    narrow, on_trial = old.pop("narrow", False), old.pop("on_trial", False)
    if narrow:
        new["phase"], new["collocation"]["most_rows"] = {"name": "NarrowStart"}, 3.5
    elif on_trial:
        new["phase"] = {"name": "Trial", "began": began, "number": number}
    else:
        new["phase"] = {"name": "Descent", "losses": losses}
    return content | {"training": new | old}


def _leave_restarts(old: dict[str, Any]) -> None:
    """Format 1 restarted after a bad stall: on a part of the time interval, or with larger fields.

    Such a run goes on from its best weights, on new points over the whole domain.
    """
    best, restarted = old.get("best", {}), old.pop("recoveries", 0)
    if "emphasis" in best:
        best["relative_weights"] = best.pop("emphasis")
    if restarted and best:
        old |= {"design": dict(best["design"]), "parameters": best["parameters"]}
        old |= {"emphasis": best["relative_weights"], "optimizer": {"damping": best["damping"]}}
        old |= {"points": {}, "trail": []}
    best.get("design", {}).pop("gain", None)
    if "design" in old and "sizes" in old:
        old["sizes"] = old["sizes"] * old["design"].pop("gain", 1.0)
    for name in ("until", "point_factor"):
        old.pop(name, None)
