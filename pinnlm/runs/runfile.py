"""Write and read run files. docs/run-file.md gives the layout."""

import copyreg
import errno
import io
import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, BinaryIO

import h5py
import numpy as np

from pinnlm.config.loading import from_data
from pinnlm.evaluation.model import Model, UnknownBlock
from pinnlm.neural.assembly.model import SingleModel
from pinnlm.patches import stored as patches
from pinnlm.patches.assembly.model import PatchModel
from pinnlm.problem.experiments import Experiment
from pinnlm.problem.observations import Observations
from pinnlm.problem.problem import Problem
from pinnlm.problem.samples import Samples
from pinnlm.runs import journal, single
from pinnlm.runs.migrations import migrated
from pinnlm.runs.run import Copy, Run
from pinnlm.support import hdf5, tree
from pinnlm.support.errors import InputError, RunError
from pinnlm.support.files import Rescued, replacing
from pinnlm.support.tree import shaped
from pinnlm.verdict.results import History, Result

FORMAT = "pinnlm run"
FORMAT_VERSION = 4


class Unreadable(InputError):
    """Another program or a permission keeps us from the file, which may be sound."""


def save_run(run: Run, path: Path) -> None:
    """Replace the file at `path` in one step, or leave it as it was."""
    write_bytes(to_bytes(run), path)
    run.file = path


def checkpoints(path: Path) -> Callable[[Run], None]:
    """Return a function that saves a run as it goes on, and writes only what is new each time."""
    # Training goes on after a checkpoint, so that one is never the only copy.
    records = journal.Journal(path, lambda whole: write_bytes(whole, path, precious=False))
    return lambda run: records.write(_to_tree(run))


def to_bytes(run: Run) -> bytes:
    return tree.to_bytes(_to_tree(run))


def from_bytes(content: bytes, file: Path | None = None) -> Run:
    return _read(io.BytesIO(content), len(content), file)


# A run is pickled as its file's content, since its compiled expressions can't be.
copyreg.pickle(Run, lambda run: (from_bytes, (to_bytes(run), run.file)))


def write_bytes(content: bytes, path: Path, precious: bool = True) -> None:
    """`precious` content that can't take the file's place is kept under another name."""
    try:
        with replacing(path, rescue=precious) as stream:
            stream.write(content)
    except OSError as error:
        kept = "; its last good version is kept" if path.exists() else ""
        if isinstance(error, Rescued):
            kept = f". The run is safe in {error.copy}; rename that file, or use it as it is"
        raise RunError(f"{path}: can't be written: {error.strerror or error}{kept}") from None


def open_run(path: str | os.PathLike[str]) -> Run:
    """Read a run file. Its expressions go through the same parser as a config's."""
    path = Path(path)
    try:
        if not path.is_file():
            raise InputError("is not a file" if path.exists() else "no such file")
        with path.open("rb") as stream:
            if stream.read(8) != hdf5.SIGNATURE:
                raise InputError("is not a pinnlm run file (it is not HDF5)")
            return _read(stream, os.fstat(stream.fileno()).st_size, path)
    except OSError as error:
        # This is how Windows refuses a file that another program has open.
        hint = "; close it in other programs" * (os.name == "nt" and error.errno == errno.EACCES)
        raise Unreadable(f"can't be read: {error.strerror}{hint}", file=str(path)) from None
    except InputError as error:
        error.file = str(path)
        raise


def _read(stream: BinaryIO, size: int, path: Path | None) -> Run:
    try:
        # Given a path, HDF5 would refuse a file that a writer has open, or had when it was killed.
        with h5py.File(stream, "r") as file:
            _check_format(file)
            content = tree.read(file, budget=20 * size)
        journal.replay(content, stream, size)
        run = _from_tree(migrated(content))
    except InputError:
        raise
    except Exception as error:  # h5py, NumPy and pydantic each report damage in several ways
        cause = f"no entry {error}" if isinstance(error, KeyError) else str(error).split("\n")[0]
        if hdf5.is_marked_open(stream):
            raise Unreadable(
                "is open for writing in another program, or was when that ended, and is half "
                f"changed ({cause:.150}); close it there if you can, and try again"
            ) from None
        raise InputError(f"is truncated or damaged ({cause:.150})") from None
    run.file = path
    return run


def _check_format(file: h5py.File) -> None:
    if tree.plain(file.attrs.get("format")) != FORMAT:
        raise InputError("is an HDF5 file, but not a pinnlm run")
    if (version := int(file.attrs["format_version"])) > FORMAT_VERSION:
        raise InputError(
            f"was written by a newer pinnlm (format {version}; this one reads up to "
            f"{FORMAT_VERSION}); upgrade pinnlm to open it"
        )


def _to_tree(run: Run) -> dict[str, Any]:
    first, *others = run.copies or [
        Copy(run.model, run.parameters, run.observations, run.responses)
    ]
    problem, reference, result = first.model.problem, run.reference, run.result
    constants = [list(experiment.constants.values()) for experiment in problem.experiments]
    return {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "config": [json.dumps(run.config.to_data(), indent=1)],
        "tables": tree.numbered(problem.tables.values()) or None,
        "smoothed": problem.is_smoothed or None,
        "result": result.model_dump()
        | {
            "unknowns": {_group_name(name): e.model_dump() for name, e in result.unknowns.items()},
            "outputs": tree.numbered(
                output.model_dump() | {"name": name} for name, output in result.outputs.items()
            ),
            "fit": result.fit and [json.dumps(result.fit.model_dump())],
        },
        **_copy_to_tree(first),
        "experiments": {
            "labels": run.experiments,
            "constants": np.array(constants, dtype=float),
            "others": tree.numbered(map(_copy_to_tree, others)),
        }
        if run.experiments
        else None,
        "history": vars(run.history),
        "reference": reference and vars(reference) | {"axes": tree.numbered(reference.axes or ())},
        "environment": run.environment,
        "training": run.state,
    }


def _group_name(name: str) -> str:
    """An experiment's label, in the name of an unknown, may hold what parts a path in HDF5."""
    return name.replace("%", "%25").replace("/", "%2F").replace("\0", "%00")


def _copy_to_tree(copy: Copy) -> dict[str, Any]:
    model, parameters = copy.model, copy.parameters
    assert isinstance(model, SingleModel | PatchModel)
    if isinstance(model, SingleModel):
        weights = {"networks": single.to_tree(model, parameters)}
    else:
        weights = {"patches": patches.to_tree(model, parameters)}
    return weights | {
        "unknown_parameters": model.unknowns.of(parameters),
        "unknown_steps": model.unknowns.steps,
        "responses": copy.responses,
        "observations": tree.numbered(map(vars, copy.observations)),
    }


def _from_tree(content: dict[str, Any]) -> Run:
    config = from_data(json.loads(content["config"][0]))
    stored = zip(config.own_tables, tree.in_order(content.get("tables", {})), strict=True)
    tables = {key: shaped(rows, *rows.shape[:2]) for key, rows in stored}
    widening = float(content.get("patches", {}).get("widening", [1.0])[0])
    experiments, others = [], []
    if config.experiments:
        entry, names = content["experiments"], list(config.experiments.constants)
        rows = shaped(entry["constants"], len(entry["labels"]), len(names)).tolist()
        others = tree.in_order(entry["others"])
        for label, row, _ in zip(entry["labels"], rows, [content, *others], strict=True):
            experiments.append(Experiment(label, dict(zip(names, row, strict=True))))
    problem = Problem(config, tables, widening, bool(content.get("smoothed")), experiments)
    first = _copy_from_tree(content, problem)
    copies = [
        first,
        *(_copy_from_tree(own, problem.changed(number=k)) for k, own in enumerate(others, start=1)),
    ]
    result, history = _read_result(problem, content["result"]), History(**content["history"])
    rows = result.iterations + 1
    for column in (history.loss, history.held_out_loss, history.seconds, history.damping):
        shaped(column, rows)
    for optional in (history.patches, history.estimated_error, history.reached):
        if optional is not None:
            shaped(optional, rows)
    shaped(history.term_losses, rows, len(history.terms))
    shaped(history.unknowns, rows, len(problem.unknowns))
    reference = _read_reference(problem, content["reference"]) if "reference" in content else None
    return Run(
        **first._asdict(),
        result=result,
        history=history,
        reference=reference,
        environment=dict(content["environment"]),
        state=dict(content["training"]),
        copies=copies if experiments else (),
    )


def _copy_from_tree(content: dict[str, Any], problem: Problem) -> Copy:
    unknowns = UnknownBlock(problem.sought, shaped(content["unknown_steps"], len(problem.sought)))
    model: Model
    if "patches" in content:
        model, weights = patches.from_tree(content["patches"], problem, unknowns)
    else:
        model, weights = single.from_tree(content["networks"], problem, unknowns)
    raw = shaped(content["unknown_parameters"], unknowns.size)
    observations = [Observations(**entry) for entry in tree.in_order(content["observations"])]
    for entry in observations:
        count = len(entry.values)
        shaped(entry.points, len(problem.coordinates), len(shaped(entry.values, count)))
        if entry.sigma is not None:
            shaped(entry.sigma, count)
        entry.group(problem)  # its quantity is an expression too
    if (responses := content.get("responses")) is not None:
        shaped(responses, len(responses), model.size)
    return Copy(model, np.concatenate([weights, raw], dtype=np.float64), observations, responses)


def _read_result(problem: Problem, entry: dict[str, Any]) -> Result:
    """Before format 3, outputs were in the config's order, and had no names of their own."""
    names = list(problem.reported_names(problem.unknowns))
    if list(entry["unknowns"]) != list(map(_group_name, names)):
        raise ValueError("its unknowns are not the config's")
    plain = iter(problem.config.outputs)
    outputs = {o.get("name") or next(plain): o for o in tree.in_order(entry.get("outputs", {}))}
    unknowns = dict(zip(names, entry["unknowns"].values(), strict=True))
    fit = json.loads(entry["fit"][0]) if "fit" in entry else None
    return Result.model_validate(entry | {"unknowns": unknowns, "outputs": outputs, "fit": fit})


def _read_reference(problem: Problem, entry: dict[str, Any]) -> Samples:
    axes = tuple(shaped(axis, len(axis)) for axis in tree.in_order(entry["axes"]))
    samples = Samples(entry["values"], axes or None, entry.get("points"))
    shape = [len(axis) for axis in axes] or [len(samples)]
    for name, values in samples.values.items():
        if name not in problem.fields or len(axes) not in (0, len(problem.coordinates)):
            raise ValueError("its reference is not the config's")
        shaped(values, *shape)
    if not axes:
        shaped(samples.points, len(problem.coordinates), *shape)
    return samples
