"""VTK's files: a mesh as .vtu, and a series in time as a .pvd that lists a .vtu for each time."""

import shutil
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from xml.sax.saxutils import escape

import meshio
import numpy as np

from pinnlm.reports.exports.dataset import real_columns, unused
from pinnlm.reports.exports.frames import Frame
from pinnlm.support.arrays import Array
from pinnlm.support.errors import InputError
from pinnlm.support.files import output_file
from pinnlm.support.text import printable

MOST_FRAMES = 10_000  # their numbers have four digits
# By the dimension and the number of corners.
_CELL_TYPES = {
    (0, 1): "vertex",
    (1, 2): "line",
    (2, 3): "triangle",
    (2, 4): "quad",
    (3, 4): "tetra",
    (3, 8): "hexahedron",
}


def write_vtu(frame: Frame, path: Path, inputs: Sequence[Path | None]) -> None:
    with output_file(path, inputs) as stream, tempfile.TemporaryDirectory() as folder:
        draft = Path(folder, "mesh.vtu")  # meshio writes to a name, and not to a stream
        _write(frame, draft)
        with draft.open("rb") as content:
            shutil.copyfileobj(content, stream)


def write_series(frames: Iterable[Frame], path: Path, inputs: Sequence[Path | None]) -> list[Path]:
    """Write the .pvd at `path`, and return the files beside it that it lists.

    No file takes its place until all are written, so a failure leaves an earlier series whole.
    """
    earlier, files, entries = _listed(path), list[Path](), []
    with output_file(path, inputs) as stream, _drafts_beside(path) as drafts:
        for frame in frames:
            files.append(file := _frame_file(path, len(files)))
            if file.is_dir():
                raise InputError("is a folder", file=str(file))
            if file.exists() and any(given and file.samefile(given) for given in inputs):
                raise InputError("is also an input; choose another file", file=str(file))
            _write(frame, drafts / file.name)
            entries.append(f'<DataSet timestep="{frame.time!r}" file="{_attribute(file.name)}"/>')
        lines = [
            '<?xml version="1.0"?>',
            '<VTKFile type="Collection" version="0.1">',
            "<Collection>",
            *entries,
            "</Collection>",
            "</VTKFile>\n",
        ]
        stream.write("\n".join(lines).encode())
        stream.flush()
        for file in files:
            (drafts / file.name).replace(file)
    # ParaView groups files by their names, and would show these as later times of this series.
    for file in earlier[len(files) :]:
        with suppress(OSError):
            file.unlink()
    return files


def _frame_file(path: Path, number: int) -> Path:
    return path.with_name(f"{printable(path.stem)}_{number:04d}.vtu")


def _listed(path: Path) -> list[Path]:
    """Return the files of a series that was written to this path before."""
    files: list[Path] = []
    with suppress(OSError):
        text = path.read_text("ascii", "replace") if path.is_file() else ""
        while f'file="{_attribute((file := _frame_file(path, len(files))).name)}"' in text:
            files.append(file)
    return files


@contextmanager
def _drafts_beside(path: Path) -> Iterator[Path]:
    """Yield a folder on the same disk, from which files move into place without being copied."""
    with tempfile.TemporaryDirectory(".tmp", ".frames.", path.parent) as folder:
        yield Path(folder)


def _attribute(text: str) -> str:
    """meshio escapes nothing, and writes in the locale's encoding."""
    return escape(text, {'"': "&quot;"}).encode("ascii", "xmlcharrefreplace").decode()


def _write(frame: Frame, path: Path) -> None:
    arrays: dict[str, Array] = {}
    for text, values in real_columns(frame.quantities):
        arrays[unused(_attribute(printable(text)), arrays)] = np.ascontiguousarray(values)
    cells = [(_CELL_TYPES[frame.dimension, frame.cells.shape[1]], frame.cells.astype(np.int32))]
    parts = {} if frame.parts is None else {"part": [frame.parts.astype(np.int32)]}
    meshio.Mesh(frame.positions.T, cells, arrays, parts).write(path, "vtu")
