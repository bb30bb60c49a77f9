"""Find run files and open them. One bad file does not hide the good ones."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from pinnlm.problem.samples import Samples
from pinnlm.runs.run import Run
from pinnlm.runs.runfile import open_run
from pinnlm.support.errors import InputError


def collect_runs(paths: Iterable[str | os.PathLike[str]]) -> tuple[list[Run], list[str]]:
    """Return the runs in files and folders, each once, and a message for whatever gave none.

    So that a large sweep fits in memory, the runs come without their optimizer state, and equal
    references are shared. To resume a run or save it again, use `open_run`.
    """
    runs: list[Run] = []
    messages: list[str] = []
    seen: set[str] = set()
    references: list[Samples] = []
    for path in map(Path, paths):
        for file in _files(path, messages):
            if (real := os.path.realpath(file)) in seen:
                continue
            seen.add(real)
            try:
                run = open_run(file)
            except InputError as error:
                messages.append(str(error))
                continue
            run.state = {}
            if run.reference is not None:
                run.reference = _shared(run.reference, references)
            runs.append(run)
    return runs, messages


def _files(path: Path, messages: list[str]) -> list[Path]:
    def unreadable(error: OSError) -> None:
        messages.append(f"{error.filename}: can't be read: {error.strerror}")

    def walk() -> Iterator[Path]:
        for folder, folders, names in os.walk(path, onerror=unreadable):
            folders[:] = [name for name in folders if not name.startswith(".")]
            for name in names:
                if name.lower().endswith(".h5") and not name.startswith("."):
                    yield Path(folder, name)

    try:
        if not path.exists():
            messages.append(f"{path}: no such file or folder")
        elif not path.is_dir():
            return [path]
        elif files := sorted(walk()):
            return files
        else:
            messages.append(f"{path}: holds no run files (*.h5)")
    except OSError as error:
        unreadable(error)
    return []


def _shared(reference: Samples, known: list[Samples]) -> Samples:
    for other in known:
        if same_samples(reference, other):
            return other
    known.append(reference)
    return reference


def same_samples(one: Samples, other: Samples) -> bool:
    if one is other:
        return True
    if list(one.values) != list(other.values):
        return False
    ours, theirs = (
        [*(samples.axes or [np.asarray(samples.points)]), *samples.values.values()]
        for samples in (one, other)
    )
    return len(ours) == len(theirs) and all(
        np.array_equal(a, b, equal_nan=True) for a, b in zip(ours, theirs, strict=True)
    )
