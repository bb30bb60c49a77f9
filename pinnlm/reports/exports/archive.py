"""NumPy's .npz: an array for each coordinate and each quantity."""

import zipfile
from typing import BinaryIO

import numpy as np

from pinnlm.reports.exports.dataset import Datasets, unused
from pinnlm.support.text import printable


def write_npz(datasets: Datasets, stream: BinaryIO) -> None:
    dataset = datasets.stacked()
    arrays = dict(dataset.coordinates)
    if datasets.labels:
        arrays = {unused(printable(datasets.by), arrays): np.array(datasets.labels), **arrays}
    for text, values in dataset.quantities.items():
        arrays[unused(printable(text), arrays)] = values
    # np.savez takes names as keywords, so it can't store a field that is called `file`.
    with zipfile.ZipFile(stream, "w") as archive:
        for name, values in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, values, allow_pickle=False)
