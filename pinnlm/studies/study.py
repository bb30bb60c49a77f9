"""A study file, expanded to one validated config for each of its runs."""

import itertools
import json
import math
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from pinnlm.config.loading import load, relative_to
from pinnlm.config.schema import Config, Expression, Natural, Settings, blame_origin
from pinnlm.config.validation import validate
from pinnlm.config.yaml_text import read_yaml
from pinnlm.runs import identity
from pinnlm.studies import inputs, naming
from pinnlm.support import limits
from pinnlm.support.errors import InputError

Overrides = dict[str, Any]


class StudySettings(Settings):
    base: str
    """The config to vary, relative to the study."""
    name: Annotated[Expression, Field(min_length=1, max_length=200)] | None = None
    """The study's name; by default, the file's stem."""
    common: Overrides = Field({}, alias="set")
    """Dotted key → value, for all runs."""
    grid: dict[str, Annotated[list[Any], Field(min_length=1)]] = Field({})
    """Dotted key → values. Each combination is a run."""
    runs: Annotated[list[Overrides], Field(min_length=1)] = Field([{}])
    """Sets of overrides, each crossed with the grid."""
    seeds: Annotated[list[Natural], Field(min_length=1)] | None = None
    """Short for `grid.seed`."""


@dataclass(frozen=True)
class Variation:
    """One run of a study."""

    overrides: Overrides  # its own, from `runs` and `grid`, as written
    config: Config
    stem: str  # of its file

    @property
    def label(self) -> str:
        return naming.label(self.overrides) or self.config.name


@dataclass(frozen=True)
class Study:
    name: str
    file: Path
    variations: list[Variation]
    notes: list[str]

    @property
    def default_folder(self) -> Path:
        return Path("results", identity.file_stem(self.name))


def load_study(path: str | os.PathLike[str], overrides: Mapping[str, Any] | None = None) -> Study:
    """Read the study at `path`. `overrides` go on top of its `set`, and under its runs and grid."""
    path, extra = Path(path), dict(overrides or {})
    data = read_yaml(path)
    with blame_origin({"": str(path)}):
        if "base" not in data and {"equations", "extends"} & data.keys():
            raise InputError("is a config, not a study; a study names its config under 'base'")
        settings = validate(StudySettings, {k: v for k, v in data.items() if v is not None})
        grid = _grid(settings)
        base = relative_to(path.parent, settings.base)
        if not os.path.isfile(base):  # noqa: PTH113 (Path raises on over-long names)
            raise InputError(f"no such file: {base}", "base")
    common = inputs.anchored(settings.common, path)
    variations: dict[str, Variation] = {}
    stems: set[str] = set()
    for entry, values in itertools.product(settings.runs, itertools.product(*grid.values())):
        own = entry | dict(zip(grid, values, strict=True))
        # A whole section goes in before a key within it, which it would otherwise wipe out.
        ordered = dict(sorted(own.items(), key=lambda item: item[0].count(".")))
        with blaming(path, own):
            config = load(base, _layered(common, extra, inputs.anchored(ordered, path)))
        if (content := content_of(config)) not in variations:
            stem = naming.unique_stem(config.name, own, grid, stems)
            variations[content] = Variation(own, config, stem)
    varied = set(grid).union(*settings.runs)
    notes = [
        f"The study varies {key}, and its values win over the one given."
        for key in extra
        if any(f"{key}.".startswith(f"{other}.") for other in varied)
    ]
    return Study(settings.name or path.stem, path, list(variations.values()), notes)


def content_of(config: Config, *ignored: str) -> str:
    """Return a text that two configs share only if they are the same, their names aside."""
    data = inputs.relocated(config, os.path.abspath).to_data()
    return json.dumps({key: data[key] for key in data if key not in ("name", *ignored)})


@contextmanager
def blaming(study: Path, overrides: Overrides) -> Iterator[None]:
    """Name the run in input errors, and the study where an override is at fault."""
    try:
        yield
    except InputError as error:
        file = re.sub(r"(?s).*(?= \(as overridden\)$)", lambda _: str(study), error.file, count=1)
        key = f"{error.key} (in the run {naming.label(overrides)})" if overrides else error.key
        raise InputError(error.cause, key.strip(), file or str(study)) from None


def _grid(settings: StudySettings) -> dict[str, list[Any]]:
    grid = dict(settings.grid)
    if settings.seeds is not None:
        if "seed" in grid:
            raise InputError("is short for grid.seed; give only one of them", "seeds")
        grid["seed"] = settings.seeds
    for position, entry in enumerate(settings.runs):
        for key in entry.keys() & grid.keys():
            raise InputError("is varied by the grid too; give it once", f"runs[{position}].{key}")
    count = len(settings.runs) * math.prod(map(len, grid.values()))
    if count > limits.SWEEP_RUNS:
        shown = f"{count:,}" if count < 10**15 else f"about 1e{math.log10(count):.0f}"
        raise InputError(f"has {shown} runs, above the limit of {limits.SWEEP_RUNS:,}; split it")
    return grid


def _layered(*layers: Overrides) -> Overrides:
    """Merge overrides. They apply in order, so a key that is set again moves to the end."""
    merged: Overrides = {}
    for layer in layers:
        merged = {key: value for key, value in merged.items() if key not in layer} | layer
    return merged
