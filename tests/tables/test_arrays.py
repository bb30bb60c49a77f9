"""Files of arrays, and their layout on grids."""

from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_array_equal

from pinnlm.support import limits
from pinnlm.support.errors import InputError
from pinnlm.tables import read_table

DATA = Path(__file__).parents[3] / "shared" / "data"
X, T = np.array([0.0, 1, 2]), np.array([10.0, 20])
U = X[:, None] + T


def save_hdf5(path, arrays):
    with h5py.File(path, "w") as file:
        for name, array in arrays.items():
            file[f"results/{name}"] = array


def save_mat73(path, arrays):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in arrays.items():
            array = np.ascontiguousarray(np.atleast_2d(array).T)
            paired = np.iscomplexobj(array)
            file[name] = array.view([("real", "f8"), ("imag", "f8")]) if paired else array
            file[name].attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file")


WRITERS = {
    "a.npz": lambda path, arrays: np.savez_compressed(path, **arrays),
    "v6.mat": scipy.io.savemat,
    "v7.mat": lambda path, arrays: scipy.io.savemat(path, arrays, do_compression=True),
    "v73.mat": save_mat73,
    "a.h5": save_hdf5,
}


def read_file(path, **options):
    return read_table(path, **{"coordinates": ["x", "t"], "quantities": {"u": "u"}.get} | options)


@pytest.fixture
def read(tmp_path):
    def read(arrays, name="a.npz", **options):
        WRITERS[name](tmp_path / name, arrays)
        return read_file(tmp_path / name, **options)

    return read


def assert_is_sum_on_grid(table, t=T, factor=1):
    assert list(table.axes) == ["x", "t"]
    assert_array_equal(table.axes["t"], t)
    assert_array_equal(table.columns["x"], np.repeat(X, len(t)))
    assert_array_equal(table.columns["u"], factor * (table.columns["x"] + table.columns["t"]))


@pytest.mark.parametrize("name", WRITERS)
def test_grids_are_laid_out_by_shape(read, name):
    assert_is_sum_on_grid(read({"x": X[:, None], "t": T, "u": U.astype("i2")}, name))
    assert_is_sum_on_grid(read({"x": X, "t": T, "u": U.T * (1 + 2j)}, name), factor=1 + 2j)


@pytest.mark.parametrize("name", WRITERS)
def test_a_square_grid_needs_axes(read, name):
    arrays = {"x": X, "t": 10 * X, "u": X + 10 * X[:, None]}
    with pytest.raises(InputError, match="set `axes`"):
        read(arrays, name)
    assert_is_sum_on_grid(read(arrays, name, axes=["t", "x"]), t=10 * X)


@pytest.mark.parametrize("indexing", ["ij", "xy"])
def test_meshgrid_arrays_show_their_layout(read, indexing):
    x, t = np.meshgrid(X, 10 * X, indexing=indexing)
    assert_is_sum_on_grid(read({"X": x, "T": t, "U": x + t}), t=10 * X)
    curved = read({"x": x + t, "t": t, "u": x})
    assert curved.axes is None
    assert_array_equal(curved.columns["x"] - curved.columns["t"], curved.columns["u"])


def test_three_dimensions_in_any_order(read):
    y = np.arange(4.0) * 100
    t, mesh_x, mesh_y = np.meshgrid(T, X, y, indexing="ij")
    for points in ({"x": X, "y": y, "t": T}, {"x": mesh_x, "y": mesh_y, "t": t}):
        columns = read(points | {"u": t + mesh_x + mesh_y}, coordinates=list("xyt")).columns
        assert_array_equal(columns["u"], columns["x"] + columns["y"] + columns["t"])


def test_scattered_points_keep_their_entries(read):
    table = read({"x": [np.nan, 1, 2], "t": 5, "u": [1, 2, np.nan]})
    assert table.axes is None
    assert_array_equal(table.columns["t"], [5, 5])
    assert table.where(0) == "entry 2"
    assert "first at entry 3" in table.notes[-1]


def test_positions_pick_a_matrix_s_columns(read):
    table = read({"data": np.arange(12).reshape(4, 3)}, columns={"x": 3, "t": 1, "u": 2})
    assert_array_equal(table.columns["x"], [2, 5, 8, 11])


@pytest.mark.parametrize(
    ("arrays", "axes", "rows"),
    [
        ({"x": X, "t": T}, None, 6),
        ({"x": X, "t": X}, None, 3),
        ({"x": X, "t": X}, ["t", "x"], 9),
        ({"x": X, "t": X, "other": np.eye(3)}, None, 9),
    ],
)
def test_points_alone(read, arrays, axes, rows):
    assert len(read(arrays, axes=axes, quantities=None).columns["x"]) == rows


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"u": U.ravel()}, {}, r"one value for each point.*\(6,\)"),
        ({}, {"axes": ["t", "x"]}, "does not fit"),
        ({}, {"axes": ["x", "y"]}, "must list each"),
        ({"u": U * np.inf}, {}, "entry 1.*infinite"),
        ({"t": [1, np.nan]}, {}, "entry 2 of the axis 't'"),
        ({"t": T * 1j}, {}, "complex"),
        ({"u": np.array([{}])}, {}, "pickles are never loaded"),
        ({"u": "text"}, {"name": "v7.mat"}, "plain numbers"),
        ({"u": []}, {}, "is empty"),
        ({"usol": U}, {"columns": {"u": "usoll"}}, "did you mean 'usol'"),
    ],
)
def test_refusals(read, changes, options, message):
    with pytest.raises(InputError, match=message):
        read({"x": X, "t": T, "u": U} | changes, **options)


@pytest.mark.parametrize("name", WRITERS)
def test_arrays_and_grids_are_limited(read, monkeypatch, name):
    monkeypatch.setattr(limits, "TABLE_VALUES", 10)
    with pytest.raises(InputError, match="its arrays would take 11 values"):
        read({"x": X, "t": T, "u": U}, name)
    with pytest.raises(InputError, match="its grid would take 12 values"):
        read({"x": X, "t": T}, name, quantities=None)


def test_hdf5_stays_within_its_file_and_the_limit(tmp_path):
    save_hdf5(tmp_path / "other.h5", {"u": U})
    U.tofile(tmp_path / "raw")
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.update(x=X, t=T, cycle=file["/"], soft=h5py.SoftLink("/linked"))
        file["linked"] = h5py.ExternalLink(str(tmp_path / "other.h5"), "results/u")
        file.create_dataset("raw", U.shape, "f8", external=[(str(tmp_path / "raw"), 0, 48)])
        file.create_dataset("huge", (10**6, 10**6), "f8", chunks=(10, 10))
    messages = {"linked": "a link", "soft": "a link", "raw": "another file", "huge": "the limit"}
    for name, message in messages.items():
        with pytest.raises(InputError, match=message):
            read_file(tmp_path / "a.h5", columns={"u": name})


def test_hdf5_fill_values_and_packing(tmp_path):
    with h5py.File(tmp_path / "a.nc", "w") as file:
        file.update({"x": X, "t": X, "a/u": [2, -999, 4], "b/u": X})
        file["a/u"].attrs.update(_FillValue=-999, scale_factor=0.5, add_offset=10)
    table = read_file(tmp_path / "a.nc", columns={"u": "/a/u"})
    assert_array_equal(table.columns["u"], [11, np.nan, 12])


@pytest.mark.parametrize("name", WRITERS)
def test_damaged_files_give_a_message_or_a_table(tmp_path, name):
    path = tmp_path / name
    WRITERS[name](path, {"x": X, "t": T, "u": U})
    whole = np.frombuffer(path.read_bytes(), np.uint8)
    path.write_bytes(whole[:-20].tobytes())
    with pytest.raises(InputError, match="damaged"):
        read_file(path)
    random = np.random.default_rng(0)
    for _ in range(60):
        damaged = whole.copy()
        damaged[random.integers(len(whole), size=3)] = random.integers(256, size=3)
        path.write_bytes(damaged.tobytes())
        try:
            assert len({len(values) for values in read_file(path).columns.values()}) == 1
        except InputError as error:
            assert error.cause.startswith(str(path))


@pytest.mark.skipif(not DATA.is_dir(), reason="needs the public data")
@pytest.mark.parametrize(
    ("name", "t", "u"), [("KdV", "tt", "uu"), ("NLS", "tt", "uu"), ("burgers_shock", "t", "usol")]
)
def test_public_matlab_files_agree_with_scipy(name, t, u):
    table = read_file(DATA / f"{name}.mat", columns={"t": t, "u": u})
    expected = scipy.io.loadmat(DATA / f"{name}.mat")
    assert_array_equal(table.axes["t"], expected[t].ravel())
    assert_array_equal(table.columns["u"], expected[u].ravel(), strict=True)
