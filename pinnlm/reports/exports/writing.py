"""Evaluating a run and writing the values, in the format that the file's suffix names."""

import sys
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from pinnlm.reports.exports import frames, grids
from pinnlm.reports.exports.archive import write_npz
from pinnlm.reports.exports.arguments import FunctionQuantities
from pinnlm.reports.exports.dataset import Dataset, Datasets
from pinnlm.reports.exports.delimited import print_csv, write_csv
from pinnlm.reports.exports.grids import Grid
from pinnlm.reports.exports.netcdf import write_netcdf
from pinnlm.reports.exports.sampling import Quantities, sample
from pinnlm.runs.run import Run
from pinnlm.support.arrays import Array
from pinnlm.support.errors import InputError
from pinnlm.support.files import output_file
from pinnlm.tables.table import listed

_ARRAY_WRITERS = {".nc": write_netcdf, ".npz": write_npz}
_MESH_SUFFIXES = (".vtu", ".pvd")


@dataclass(frozen=True)
class Destination:
    """A file, or else standard output. It never replaces one of the `inputs`."""

    path: Path | None
    inputs: Sequence[Path | None]
    tell: Callable[[str], None]
    warn: Callable[[str], None]

    @property
    def suffix(self) -> str:
        return self.path.suffix.lower() if self.path else ""

    @property
    def is_mesh(self) -> bool:
        return self.suffix in _MESH_SUFFIXES

    @property
    def is_csv(self) -> bool:
        return not self.is_mesh and self.suffix not in _ARRAY_WRITERS

    def write(self, members: Sequence[Dataset], runs: Sequence[Run]) -> None:
        """Write a dataset for each run. Several runs are the experiments of one fit."""
        datasets = Datasets(members)
        if len(runs) > 1 and (experiments := runs[0].config.experiments):
            labels = [str(run.problem.label) for run in runs]
            datasets = Datasets(members, experiments.by or "experiment", labels)
        if self.path is None:
            print_csv(datasets, sys.stdout)
            return
        with output_file(self.path, self.inputs) as stream:
            _ARRAY_WRITERS.get(self.suffix, write_csv)(datasets, stream)


def export_grid(each: Sequence[Quantities], grid: Grid, to: Destination) -> None:
    """`each` has the quantities of each experiment."""
    runs = [quantities.run for quantities in each]
    grids.require_small(grid, len(runs))
    if to.is_csv:
        own = [sample(q, grids.nodes_of(grid, [q.run]), True, False, to.warn) for q in each]
        to.write(own, runs)
    elif not to.is_mesh:
        nodes = grids.nodes_of(grid, runs)  # the same for all, although their domains may differ
        to.write([sample(quantities, nodes, True, True, to.warn) for quantities in each], runs)
    else:
        time = frames.time_of(runs[0])
        # A function of time alone makes more sense as one curve than as a series of single points.
        by_time = to.suffix == ".pvd" or any(grid[name].count > 1 for name in grid if name != time)
        found = frames.GridFrames(_only(each), grid, by_time)
        _write_frames(found, len(found.times), to)


def export_points(each: Sequence[Quantities], columns: dict[str, Array], to: Destination) -> None:
    if to.is_mesh:
        found = frames.point_frames(_only(each), columns, to.suffix == ".pvd", to.warn)
        _write_frames(found, len(found), to)
    else:
        members = [sample(quantities, columns, False, False, to.warn) for quantities in each]
        to.write(members, [quantities.run for quantities in each])


def export_functions(
    each: Sequence[FunctionQuantities], columns: dict[str, Array], is_grid: bool, to: Destination
) -> None:
    if to.is_mesh:
        cause = "a mesh lies in the domain; write a function of its arguments as CSV, .nc or .npz"
        raise InputError(cause, file=str(to.path))
    each = each[:1] if all(map(each[0].is_like, each[1:])) else each
    members = [quantities.sample(columns, is_grid, to.warn) for quantities in each]
    to.write(members, [quantities.run for quantities in each])


def _only(each: Sequence[Quantities]) -> Quantities:
    if len(each) > 1:
        labels = listed(each[0].run.experiments)
        raise InputError(f"a VTK file holds one experiment; choose from {labels} with --experiment")
    return each[0]


def _write_frames(found: Iterable[frames.Frame], count: int, to: Destination) -> None:
    from pinnlm.reports.exports import vtk  # the other formats needn't wait for meshio

    assert to.path is not None
    if count > vtk.MOST_FRAMES:
        cause = f"would be a series of {count:,} files, and the most is {vtk.MOST_FRAMES:,}"
        raise InputError(f"{cause}; ask for fewer times", file=str(to.path))
    if count == 1 and to.suffix == ".vtu":
        vtk.write_vtu(next(iter(found)), to.path, to.inputs)
        return
    path = to.path if to.suffix == ".pvd" else to.path.with_suffix(".pvd")
    files = vtk.write_series(found, path, to.inputs)
    to.tell(f"Open {path}, which lists a file for each time, from {files[0].name} on.")
