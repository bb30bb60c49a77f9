"""The keys of a config that name tables: observations, references, functions and polygons."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from pinnlm.config import cells
from pinnlm.config.base import (
    BY_FORM,
    MAPPING,
    PLAIN,
    Count,
    Expression,
    Interval,
    Names,
    NonNegative,
    Positive,
    Settings,
)
from pinnlm.config.cells import Columns, Criterion, Marks, TimeUnit
from pinnlm.config.unknowns import UnknownFunctionSettings

ErrorModel = Literal["additive", "relative", "log"]


class TableSettings(Settings):
    file: str | None = None
    """A table, relative to the config that names it."""
    data: Columns | None = None
    """A table written in place: column → its values, which in Python may be an array."""
    columns: dict[str, str | Count] | None = None
    """Coordinate or measured expression → column name, 1-based position or array name."""
    axes: Names | None = None
    """The coordinates along the axes of gridded arrays, where their shapes don't tell."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, where the table is ambiguous."""
    encoding: str | None = None
    """The table's code page, where it is not Unicode."""
    sheet: str | Count | None = None
    """A workbook's sheet, by name or 1-based position; by default, the one that holds the table."""
    missing: Marks | None = None
    """Further marks of a missing cell, such as -999."""
    where: dict[str, Criterion] | None = None
    """Column → the rows to use: a value, a list of values, or {from: LOW, to: HIGH}."""
    time_unit: TimeUnit | None = None
    """The unit in which dates and clock times are counted; by default, seconds."""
    time_origin: Annotated[str, BeforeValidator(cells.moment)] | None = None
    """The date or clock time that counts as zero; by default, the earliest in the file."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """The order of day, month and year, where dates such as 01/02/2024 don't tell."""

    @model_validator(mode="after")
    def _one_table(self) -> Self:
        if self.file is not None and self.data is not None:
            raise ValueError("takes either 'file' or 'data'")
        return self

    @property
    def source_name(self) -> str | None:
        """What messages call the table, or None if there is none."""
        return self.file if self.data is None else "data"

    @property
    def reading(self) -> dict[str, Any]:
        """The options that are set for reading the file, as `read_table` takes them."""
        return self.model_dump(
            include=set(TableSettings.model_fields) - {"file", "data"}, exclude_none=True
        )


class ObservationSettings(TableSettings):
    sigma: Positive | str | dict[str, Positive | str] | None = None
    """The measurements' standard deviation: a number or a column, or one for each quantity."""
    error_model: ErrorModel = "additive"
    """Whether the noise adds to the value, grows in proportion to it, or adds to its logarithm."""
    experiment: Expression | None = None
    """The label of the experiment that the whole table belongs to."""
    source: Literal["reference"] | None = Field(None, alias="from")
    """`reference` draws synthetic observations from the reference solution."""
    points: Count | None = None
    """How many synthetic observations to draw; 1000 by default."""
    noise: NonNegative = 0.0
    """Synthetic values are multiplied by 1 + noise·ξ, with ξ uniform on (−1, 1)."""
    fields: Names | None = None
    """The fields to observe synthetically; by default, all that the reference has."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.source_name is None) == (self.source is None):
            raise ValueError(
                "needs either 'file' or 'from: reference'; 'data' may stand for 'file'"
            )
        if self.source_name and (self.points or self.noise or self.fields):
            raise ValueError("'points', 'noise' and 'fields' go with 'from: reference'")
        # A code page or a decimal mark that is inherited does no harm.
        keys = [key for key in self.reading if key not in ("decimal", "encoding")]
        if self.source and (keys := [key for key in (*keys, "sigma") if getattr(self, key)]):
            raise ValueError(f"{keys[0]!r} goes with 'file'")
        return self


class ReferenceSettings(TableSettings):
    exact: Annotated[dict[str, Expression], Field(min_length=1)] | None = None
    """Field → closed-form solution."""
    solver: Literal["cole_hopf", "spectral", "finite_difference", "bratu"] | None = None
    """A classical solver, driven by the config's own equations."""

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if sum(kind is not None for kind in (self.exact, self.source_name, self.solver)) != 1:
            raise ValueError(
                "needs exactly one of 'exact', 'file' and 'solver'; 'data' may stand for 'file'"
            )
        return self


class FunctionSettings(TableSettings):
    of: Annotated[Names, Field(min_length=1, max_length=3)]
    """The names of its arguments, which are the table's columns beside the function's own."""
    interpolation: Literal["cubic", "linear", "previous", "nearest"] = "cubic"
    """How values between the table's rows are found."""
    outside: Literal["error", "hold", "extend"] = "error"
    """Beyond the table: fail, keep the last value, or go on with the last slope."""
    unknown: UnknownFunctionSettings | None = None
    """Find the function from the observations, in place of reading it from a table."""

    @model_validator(mode="after")
    def _has_rows(self) -> Self:
        if (self.source_name is None) == (self.unknown is None):
            raise ValueError("needs either 'file' or 'data', or else 'unknown'")
        if self.unknown and self.reading:
            raise ValueError(f"{next(iter(self.reading))!r} goes with 'file'")
        if len(set(self.of)) < len(self.of):
            raise ValueError("'of' names an argument twice")
        return self


class PolygonSettings(Settings):
    polygon: Annotated[
        Annotated[list[Interval], PLAIN] | Annotated[TableSettings, MAPPING], BY_FORM
    ]
    """The vertices in order, as [[x, y], ...] or as a table."""
    of: Annotated[Names, Field(min_length=2, max_length=2)] | None = None
    """The two coordinates of its plane; by default, the first two in space."""
    outside: bool = False
    """Whether what lies outside the polygon is meant, as for a hole."""
