"""Validate plain data against a model, and put pydantic's first complaint in the user's terms."""

import re
from collections.abc import Mapping
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from pinnlm.support.errors import InputError, suggest

Model = TypeVar("Model", bound=BaseModel)

_WORDING = {
    "missing": "is required",
    "dict_type": "must be a mapping of 'key: value' pairs",
    "model_type": "must be a mapping of 'key: value' pairs",
    "list_type": "must be a list",
    "string_type": "must be text",
}


def validate(model: type[Model], data: Any) -> Model:
    """Return `data` as a `model`, or raise an InputError that names the key."""
    try:
        return model.model_validate(data)
    except ValidationError as failure:
        # A misspelt key also shows as a missing one; the misspelling is the cause.
        error = min(failure.errors(), key=lambda found: found["type"] != "extra_forbidden")
        raise InputError(_cause(model, error), key=_key(data, error)) from None


def _key(data: Any, error: Mapping[str, Any]) -> str:
    """Follow the error's path through what the user wrote, leaving out what pydantic added."""
    key = ""
    for step in error["loc"]:
        if isinstance(data, list) and isinstance(step, int):
            key, data = f"{key}[{step}]", data[step]
        elif isinstance(data, dict) and step in data:
            key, data = f"{key}.{step}", data[step]
        elif error["type"] == "missing" and step == error["loc"][-1]:
            key = f"{key}.{step}"
    return key.removeprefix(".")


def _cause(model: type[BaseModel], error: Mapping[str, Any]) -> str:
    kind, found = error["type"], error["input"]
    if kind == "extra_forbidden":
        known = _keys_at(model, error["loc"][:-1])
        return "unknown key" + (suggest(error["loc"][-1], known) or f"; use {', '.join(known)}")
    if kind == "literal_error":
        choices = error["ctx"]["expected"]
        hint = suggest(str(found), re.findall(r"'([^']*)'", choices))
        return f"must be {choices}, not {found!r:.60}{hint}"
    if kind in ("too_short", "too_long"):
        bound = error["ctx"].get("min_length") or error["ctx"]["max_length"]
        side = "least" if kind == "too_short" else "most"
        return f"must have at {side} {bound} {'entry' if bound == 1 else 'entries'}"
    if kind == "value_error":
        return str(error["ctx"]["error"])
    cause = _WORDING.get(kind) or error["msg"].replace("Input should", "must").split(", unable")[0]
    return cause if kind == "missing" else f"{cause}, not {found!r:.60}"


def _keys_at(model: type[BaseModel], path: tuple[Any, ...]) -> list[str]:
    """Return the keys of the model that sits at `path`. Each key holds at most one model."""
    for step in path:
        pending = [model.model_fields[step].annotation] if step in model.model_fields else []
        while pending:
            annotation = pending.pop()
            if isinstance(annotation, type) and issubclass(annotation, BaseModel):
                model = annotation
                break
            pending += get_args(annotation)
    return [field.alias or name for name, field in model.model_fields.items()]
