"""The tables that are part of a problem's mathematics: its functions and its polygons."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from pinnlm.config.schema import Config
from pinnlm.config.tables import FunctionSettings
from pinnlm.expressions.interpolation import Interpolant
from pinnlm.geometry.domain import plane_of
from pinnlm.support import limits
from pinnlm.support.arrays import Array
from pinnlm.support.errors import InputError, at_key
from pinnlm.tables import read_table


def read_tables(config: Config, notes: list[str]) -> dict[str, Array]:
    """Return each table, (columns, rows), under its key. A function's values come last."""
    tables = {}
    for key, settings in config.own_tables.items():
        section, name = key.split(".")[:2]
        with at_key(key):
            if isinstance(settings, FunctionSettings):
                arguments, wanted = settings.of, [*settings.of, name]
            else:
                arguments = wanted = plane_of(config, getattr(config, section)[name])
            for column in (settings.columns or {}).keys() - set(wanted):
                raise InputError(f"{column!r} is none of {', '.join(wanted)}", f"{key}.columns")
            options = settings.reading
            options["columns"] = {n: n for n in wanted[len(arguments) :]} | options.get(
                "columns", {}
            )
            table = read_table(
                settings.data or Path(str(settings.file)), coordinates=arguments, **options
            )
            notes += [f"{settings.source_name}: {note}" for note in table.notes]
            rows = np.array([table.columns[column] for column in wanted])
            if np.iscomplexobj(rows):
                raise InputError("its values must be real; give each part a function of its own")
            if rows.shape[1] > limits.FUNCTION_ROWS:
                raise InputError(f"has more than {limits.FUNCTION_ROWS:,} rows; save fewer")
            tables[key] = rows[:, ~np.isnan(rows).any(axis=0)]
            if skipped := rows.shape[1] - tables[key].shape[1]:
                notes.append(
                    f"{settings.source_name}: rows without a value of {name} are skipped: {skipped}"
                )
    return tables


def interpolants(config: Config, tables: Mapping[str, Array]) -> dict[str, Interpolant]:
    found = {}
    for name, settings in config.functions.items():
        with at_key(key := f"functions.{name}"):
            if name in settings.of:
                raise InputError("can't be its own argument")
            if not settings.unknown:
                found[name] = Interpolant(
                    name, settings.of, tables[key], settings.interpolation, settings.outside
                )
    return found
