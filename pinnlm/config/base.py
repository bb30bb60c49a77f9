"""What the sections of a config share: the types of their values, and how they are read."""

import math
import os
from functools import cache
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    PlainSerializer,
    PlainValidator,
    Tag,
    WithJsonSchema,
    model_validator,
)

from pinnlm.config import shorthands


class Origin:
    """A run in memory, which `start_from` takes in place of a file's name. `Run` is one."""

    @property
    def stored_name(self) -> str:
        """What stands for it in a config that is stored."""
        raise NotImplementedError


def _as_start(value: Any) -> Any:
    if not isinstance(value, str | os.PathLike | Origin):
        raise ValueError(f"must be the name of a run file, or a Run, not {value!r:.60}")
    return value if isinstance(value, Origin) else os.fspath(value)


def _as_text(value: Any) -> Any:
    value = shorthands.plain(value)
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise ValueError("must be a number or an expression")
    if isinstance(value, float) and not math.isfinite(value):
        raise ValueError("must be finite")
    return str(value)


def _as_bound(value: Any) -> Any:
    value = shorthands.plain(value)
    return str(value) if isinstance(value, float) and math.isinf(value) else _as_text(value)


def _as_number(value: Any) -> Any:
    if isinstance(value := shorthands.plain(value), bool):
        raise ValueError("must be a number")
    return value


Expression = Annotated[str, BeforeValidator(_as_text, json_schema_input_type=str | float)]
Equations = Annotated[
    list[Expression],
    Field(min_length=1),
    BeforeValidator(shorthands.listed, json_schema_input_type=list[Expression] | str),
]
Interval = Annotated[list[Expression], Field(min_length=2, max_length=2)]
Bounds = Annotated[
    list[Annotated[str, BeforeValidator(_as_bound, json_schema_input_type=str | float)]],
    Field(min_length=2, max_length=2),
]
Names = Annotated[
    list[str], BeforeValidator(shorthands.listed, json_schema_input_type=list[str] | str)
]
Count = Annotated[int, Field(ge=1, le=10**12), BeforeValidator(_as_number)]
Natural = Annotated[int, Field(ge=0, lt=2**63), BeforeValidator(_as_number)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False), BeforeValidator(_as_number)]
NonNegative = Annotated[float, Field(ge=0, allow_inf_nan=False), BeforeValidator(_as_number)]
Fraction = Annotated[float, Field(ge=0, lt=1), BeforeValidator(_as_number)]
Start = Annotated[
    str | Origin,
    PlainValidator(_as_start),
    PlainSerializer(lambda start: getattr(start, "stored_name", start)),
    WithJsonSchema({"type": "string"}),
]
# A key that takes a mapping or something else. Its form picks the type, and so the complaint.
PLAIN, MAPPING = Tag("<plain>"), Tag("<mapping>")
BY_FORM = Discriminator(lambda v: (MAPPING if isinstance(v, dict | BaseModel) else PLAIN).tag)


def _choices(annotation: Any) -> list[Any]:
    """Return the words that a key of this type may be set to."""
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [word for part in get_args(annotation) for word in _choices(part)]


class Settings(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, use_attribute_docstrings=True, defer_build=True
    )

    @model_validator(mode="before")
    @classmethod
    def _as_meant(cls, data: Any) -> Any:
        """An empty text counts as absent, and a choice may be written in any letter case."""
        if not isinstance(data, dict):
            return data
        data = dict(data)
        for key, choices, is_required in _keys(cls):
            if isinstance(value := data.get(key), str):
                if (word := value.strip().lower()) in choices:
                    data[key] = word
                elif not word and not is_required:
                    del data[key]
        return data


@cache
def _keys(section: type[Settings]) -> list[tuple[str, list[Any], bool]]:
    fields = section.model_fields.items()
    return [(f.alias or name, _choices(f.annotation), f.is_required()) for name, f in fields]
