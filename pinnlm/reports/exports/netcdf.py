"""netCDF, in the classic format with 64-bit offsets, which every netCDF library reads."""

import io
import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any, BinaryIO

import numpy as np
from scipy.io import netcdf_file

from pinnlm.reports.exports.dataset import Datasets, real_columns, unused
from pinnlm.support.arrays import Array
from pinnlm.support.text import printable

_NAME_BYTES = 240  # the format allows 256, and a repeated name needs room for its number


def write_netcdf(datasets: Datasets, stream: BinaryIO) -> None:
    dataset = datasets.stacked()
    # SciPy seeks in its stream and closes it, so it gets one of its own.
    with io.BytesIO() as memory, netcdf_file(memory, "w", version=2) as file:
        _set_attributes(file, dataset.attributes)
        dimensions, attributes = list[str](), dict[str, str | float](_FillValue=np.nan)
        if dataset.is_grid:
            for text, nodes in dataset.coordinates.items():
                dimensions.append(_add_dimension(file, text, len(nodes)))
                _add(file, dimensions[-1], dimensions[-1:], nodes, {"long_name": text})
        else:
            count = len(next(iter(dataset.coordinates.values())))
            dimensions = [_add_dimension(file, unused("point", dataset.coordinates), count)]
            for text, column in dataset.coordinates.items():
                _add(file, _name(file, text), dimensions, column, {"long_name": text})
            attributes["coordinates"] = " ".join(dataset.coordinates)
        if datasets.labels:
            dimensions.insert(0, _add_labels(file, datasets.by, datasets.labels))
        for text, values in real_columns(dataset.quantities):
            _add(file, _name(file, text), dimensions, values, {"long_name": text, **attributes})
        file.flush()
        stream.write(memory.getvalue())


def _name(file: netcdf_file, text: str) -> str:
    """Return the free name that is nearest to the text.

    A name can't hold a slash, or start with a sign or a bracket.
    """
    name = unicodedata.normalize("NFC", printable(text)).replace("/", "_over_").strip()
    name = name if re.match(r"\w", name) else f"_{name}"
    name = name.encode()[:_NAME_BYTES].decode(errors="ignore").rstrip()
    # The format's names are UTF-8, and SciPy writes them as Latin-1.
    return unused(name.encode().decode("latin-1"), [*file.variables, *file.dimensions])


def _add_dimension(file: netcdf_file, text: str, length: int) -> str:
    name = _name(file, text)
    file.createDimension(name, length)
    return name


def _add_labels(file: netcdf_file, by: str, labels: Sequence[str]) -> str:
    """Add the experiments' dimension. The format spells texts out along a dimension of its own."""
    texts = np.array([label.encode() for label in labels])
    name = _add_dimension(file, by, len(labels))
    dimensions = [name, _add_dimension(file, "label_length", texts.itemsize)]
    letters = texts.view("S1").reshape(len(labels), -1)
    _add(file, name, dimensions, letters, {"long_name": by, "_Encoding": "utf-8"})
    return name


def _add(
    file: netcdf_file,
    name: str,
    dimensions: Sequence[str],
    values: Array,
    attributes: Mapping[str, str | float],
) -> None:
    variable = file.createVariable(name, values.dtype, dimensions)
    variable[:] = values
    _set_attributes(variable, attributes)


def _set_attributes(owner: Any, attributes: Mapping[str, str | float]) -> None:
    for name, value in attributes.items():
        # SciPy would round a Python float to single precision, and refuse text beyond ASCII.
        setattr(owner, name, value.encode() if isinstance(value, str) else np.float64(value))
