"""When two configs describe the same run, and what a run's file is called by default."""

import hashlib
import json
import re
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from pinnlm.config.schema import Config
from pinnlm.runs.run import Run
from pinnlm.runs.runfile import open_run
from pinnlm.support.errors import InputError

BUDGETS = ("max_iterations", "max_seconds", "target_loss")
FILE_KEY = re.compile(
    r"start_from|(reference|observations(\.\d+|\[\d+\])?|functions\.\w+|.+\.polygon)\.file"
)
_RESERVED = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.I)  # device names on Windows


def settings_of(config: Config) -> dict[str, Any]:
    """Return the config under dotted keys. Files count by their names, as folders may move."""

    def walk(key: str, value: Any) -> Iterator[tuple[str, Any]]:
        if isinstance(value, dict):
            for name, item in value.items():
                yield from walk(f"{key}.{name}" if key else name, item)
        elif value and isinstance(value, list) and isinstance(value[0], dict):
            for position, item in enumerate(value):
                yield from walk(key if len(value) == 1 else f"{key}.{position}", item)
        elif FILE_KEY.fullmatch(key):
            yield key, re.split(r"[/\\]", value)[-1]
        else:
            yield key, value

    data = config.to_data()
    # The order of these sections fixes the order of the parameters and the terms.
    orders = {
        f"order of {s}": list(data[s]) for s in ("domain", "fields", "unknowns", "conditions")
    }
    return dict(walk("", data)) | orders


def differences(old: Config, new: Config) -> dict[str, tuple[Any, Any]]:
    """Return key → (old value, new value) for each setting that differs, the name aside."""
    before, after = settings_of(old), settings_of(new)
    pairs = {key: (before.get(key), after.get(key)) for key in before | after if key != "name"}
    return {key: pair for key, pair in pairs.items() if pair[0] != pair[1]}


def is_budget(key: str) -> bool:
    return key == "tolerance" or (key.startswith("optimizer.") and key.endswith(BUDGETS))


def describe(changes: Mapping[str, tuple[Any, Any]]) -> str:
    shown = [f"{key} was {old!r:.80}, is {new!r:.80}" for key, (old, new) in changes.items()]
    return "; ".join(shown[:3]) + (f"; and {len(shown) - 3} more" if len(shown) > 3 else "")


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=str).encode()).hexdigest()[:8]


def file_stem(name: str) -> str:
    """Return `name` in characters that are safe in a file name everywhere, and in no folder."""
    stem = re.sub(r"[^\w.+=-]+", "_", name).strip("._-")
    stem = stem.encode()[:100].decode(errors="ignore") or "run"
    return f"run-{stem}" if _RESERVED.fullmatch(stem) else stem


def variation_stem(name: str, overrides: Mapping[str, Any]) -> str:
    """Name a variation by what it overrides: burgers-bfgs-seed=1."""
    parts = [name]
    for key, value in overrides.items():
        last = key.split(".")[-1]
        if last in ("initial", "truth"):
            last = ".".join(key.split(".")[-2:])
        text = "x".join(map(str, value)) if isinstance(value, list) else str(value)
        if key != "name" and not is_budget(key):
            parts.append(text if last == "method" else f"{last}={text}")
    return file_stem("-".join(parts))


def default_path(
    folder: Path, stem: str, config: Config, same: Callable[[Run], bool], resume: bool
) -> Path:
    """Return the file for a run: the plain name, unless a different run has it.

    `same(run)` says whether a stored run's data are this one's. With `resume`, a run that differs
    only in its budget is taken up, and failing that the plain name, to be refused with the cause.
    """
    plain = folder / f"{stem}.h5"
    taken = [plain] if plain.exists() else []
    taken += sorted(p for p in folder.glob("*~*.h5") if p.name.startswith(f"{stem}~"))
    extendable = []
    for path in taken:
        try:
            run = open_run(path)
        except InputError:
            continue
        changes = differences(run.config, config)
        if same(run) and all(map(is_budget, changes)):
            if not changes:
                return path
            extendable.append((run.result.iterations, path))
    if resume and extendable:
        return max(extendable)[1]
    if resume or plain not in taken:
        return plain
    tag, number = digest(settings_of(config)), 1
    path = folder / f"{stem}~{tag}.h5"
    while path in taken:
        number += 1
        path = folder / f"{stem}~{tag}-{number}.h5"
    return path
