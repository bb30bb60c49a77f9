"""The files that a config reads: its tables, and the run that it starts from."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from pinnlm.config.loading import relative_to
from pinnlm.config.schema import Config
from pinnlm.config.tables import TableSettings
from pinnlm.runs.identity import FILE_KEY


def files_of(config: Config) -> list[str]:
    sources = *config.observations, config.reference, *config.own_tables.values()
    tables = [table.file for table in sources if table]
    return list(dict.fromkeys(n for n in (*tables, config.start_from) if isinstance(n, str)))


def relocated(config: Config, place: Callable[[str], str]) -> Config:
    """Return the config with each file's name replaced by `place(name)`."""

    def moved(table: TableSettings | None) -> TableSettings | None:
        if table is None or table.file is None:
            return table
        return table.model_copy(update={"file": place(table.file)})

    def redrawn(shape: Any) -> Any:
        is_table = isinstance(getattr(shape, "polygon", None), TableSettings)
        return shape.model_copy(update={"polygon": moved(shape.polygon)}) if is_table else shape

    changes = {
        "functions": {name: moved(table) for name, table in config.functions.items()},
        "region": {name: redrawn(shape) for name, shape in config.region.items()},
        "parts": {name: redrawn(shape) for name, shape in config.parts.items()},
        "observations": [moved(table) for table in config.observations],
        "reference": moved(config.reference),
        "start_from": place(start) if isinstance(start := config.start_from, str) else start,
    }
    return config.model_copy(update=changes)


def anchored(overrides: Mapping[str, Any], study: Path) -> dict[str, Any]:
    """Make the file names in a study's overrides relative to the working folder."""

    def walk(key: str, value: Any) -> Any:
        if isinstance(value, dict):
            return {name: walk(f"{key}.{name}", item) for name, item in value.items()}
        if isinstance(value, list):
            return [walk(f"{key}.{position}", item) for position, item in enumerate(value)]
        is_file = isinstance(value, str) and FILE_KEY.fullmatch(key)
        return relative_to(study.parent, value) if is_file else value

    return {key: walk(key, value) for key, value in overrides.items()}
