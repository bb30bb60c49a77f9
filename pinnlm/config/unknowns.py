"""The keys of a config that say what a fit is to find, and in which experiments."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from pinnlm.config.base import BY_FORM, MAPPING, PLAIN, Expression, Interval, Settings

_Column = Annotated[Annotated[str, PLAIN] | Annotated[dict[Expression, float], MAPPING], BY_FORM]


class PriorSettings(Settings):
    mean: Expression
    """What the unknown is thought to be."""
    sd: Expression
    """The standard deviation of that, in the unknown's own units."""


class UnknownSettings(Settings):
    initial: Expression
    """The first guess."""
    truth: Expression | None = None
    """The true value. It only scores the run and makes synthetic observations."""
    scale: Literal["linear", "log"] = "linear"
    """`log` keeps the sign and searches over orders of magnitude."""
    bounds: Annotated[list[float | Expression | None], Field(min_length=2, max_length=2)] | None = (
        None
    )
    """[low, high]; null leaves a side open."""
    each: bool = False
    """Whether each experiment has a value of its own."""
    prior: PriorSettings | None = None
    """What is known of it from elsewhere, as a normal distribution."""


def _intervals(value: Any) -> Any:
    """One interval stands for a list of one."""
    is_flat = isinstance(value, list) and value and not isinstance(value[0], list)
    return [value] if is_flat else value


class UnknownFunctionSettings(Settings):
    range: (
        Annotated[
            list[Interval],
            BeforeValidator(_intervals, json_schema_input_type=list[Interval] | Interval),
        ]
        | None
    ) = None
    """[low, high] of its argument, or a list with one for each; by default, the domain's."""
    initial: Expression = "0"
    """The first guess, which is a constant."""
    scale: Literal["linear", "log"] = "linear"
    """`log` keeps the sign."""


class ExperimentSettings(Settings):
    by: str | None = None
    """The column that says which experiment a row of the observations belongs to."""
    constants: dict[str, _Column] = {}
    """Name → the column with each experiment's value, or label → value."""
