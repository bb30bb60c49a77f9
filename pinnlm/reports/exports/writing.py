"""Evaluating a run and writing the values, in the format that the file's suffix names."""

import sys
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from pinnlm.arrays import Array
from pinnlm.errors import InputError
from pinnlm.files import output_file
from pinnlm.reports.exports import frames, grids
from pinnlm.reports.exports.archive import write_npz
from pinnlm.reports.exports.dataset import Dataset
from pinnlm.reports.exports.delimited import print_csv, write_csv
from pinnlm.reports.exports.grids import Grid
from pinnlm.reports.exports.netcdf import write_netcdf
from pinnlm.reports.exports.sampling import Quantities, sample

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

    def write(self, dataset: Dataset) -> None:
        if self.path is None:
            print_csv(dataset, sys.stdout)
            return
        with output_file(self.path, self.inputs) as stream:
            _ARRAY_WRITERS.get(self.suffix, write_csv)(dataset, stream)


def export_grid(quantities: Quantities, grid: Grid, to: Destination) -> None:
    grids.require_small(grid)
    if not to.is_mesh:
        nodes = grids.nodes_of(grid, [quantities.run])
        to.write(sample(quantities, nodes, True, not to.is_csv, to.warn))
        return
    time = frames.time_of(quantities.run)
    # A function of time alone makes more sense as one curve than as a series of single points.
    by_time = to.suffix == ".pvd" or any(grid[name].count > 1 for name in grid if name != time)
    found = frames.GridFrames(quantities, grid, by_time)
    _write_frames(found, len(found.times), to)


def export_points(quantities: Quantities, columns: dict[str, Array], to: Destination) -> None:
    if not to.is_mesh:
        to.write(sample(quantities, columns, False, False, to.warn))
        return
    found = frames.point_frames(quantities, columns, to.suffix == ".pvd", to.warn)
    _write_frames(found, len(found), to)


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
