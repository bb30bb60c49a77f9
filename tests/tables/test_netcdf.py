"""netCDF files as the netCDF library writes them, against what it reads back."""

import cftime
import h5py
import netCDF4
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from support import lists, read_saved

from pinnlm.support.errors import InputError

FORMATS = ["NETCDF4", "NETCDF4_CLASSIC", "NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET"]
GAP = np.nan


def write(path, form, dimensions, **variables):
    """Each variable is (type, dimensions, values as stored, attributes); None is never written."""
    with netCDF4.Dataset(path, "w", format=form) as file:
        for name, size in dimensions.items():
            file.createDimension(name, size)
        for name, (kind, along, values, *more) in variables.items():
            attributes = dict(*more)
            fill = attributes.pop("_FillValue", None)
            variable = file.createVariable(name, kind, along.split(), fill_value=fill)
            variable.setncatts(attributes)
            variable.set_auto_maskandscale(False)
            if np.ndim(values):
                variable[: len(values)] = np.array(values, object if kind is str else kind)
            else:
                variable[...] = values
    return path


@pytest.fixture(params=FORMATS)
def saved(request, tmp_path):
    return lambda dimensions, **variables: write(
        tmp_path / "a.nc", request.param, dimensions, **variables
    )


@pytest.mark.parametrize("size", [4, None])
@pytest.mark.parametrize(
    ("kind", "stored", "attributes", "expected"),
    [
        *((kind, [1, 2], {}, [1, 2, GAP, GAP]) for kind in ("i2", "i4", "f4", "f8")),
        ("i1", [-127, 0, 1, 2], {}, [-127, 0, 1, 2]),
        ("i2", [-32767, -1, 5], {"_FillValue": -1}, [-32767, GAP, 5, GAP]),
        ("f4", [1, -1, -2], {"missing_value": np.float32([-1, -2])}, [1, GAP, GAP, GAP]),
        ("f4", [1, -99.9, 2, 3], {"missing_value": -99.9}, [1, GAP, 2, 3]),
        ("f8", [1, -999, 2, 3], {"missing_value": "-999"}, [1, GAP, 2, 3]),
        ("i2", [-2, -1, 1], {"_Unsigned": "true", "_FillValue": -1, "scale_factor": 0.5}, [32767, GAP, 0.5, GAP]),
        ("i1", [-56, -55, 9, 10], {"_Unsigned": "true", "valid_range": np.int8([10, -56])}, [200, GAP, GAP, 10]),
        ("i1", [-1, 0, 1, 2], {"valid_range": np.int16([0, 255])}, [255, 0, 1, 2]),
        ("f4", [-0.1, 0, 0.1, 0.2], {"valid_range": [0, 0.1]}, [GAP, 0, np.float32(0.1), GAP]),
        ("f8", [-1, 0, 1, 2], {"valid_min": 0.0}, [GAP, 0, 1, 2]),
        ("i2", [0, 10, 11, 5], {"valid_max": np.int16(10), "scale_factor": 2.0, "add_offset": 100.0}, [100, 120, GAP, 110]),
        ("i2", [0, 10, 11, 5], {"valid_range": [101.0, 120.0], "scale_factor": 2.0, "add_offset": 99.0}, [GAP, 119, 121, 109]),
    ],
)  # fmt: skip
def test_gaps_and_packing(saved, size, kind, stored, attributes, expected):
    path = saved({"t": size}, t=("f8", "t", range(4)), u=(kind, "t", stored, attributes))
    assert_array_equal(read_saved(path).columns["u"], expected)


@given(
    st.sampled_from(FORMATS),
    st.sampled_from(["i2", "i4", "f4", "f8"]),
    st.lists(st.integers(-4, 4), max_size=5),
    st.fixed_dictionaries(
        {},
        optional={
            "_FillValue": st.integers(-4, -1),
            "missing_value": st.lists(st.integers(1, 4), min_size=1, max_size=2),
            "valid_min": st.integers(-4, 0),
            "valid_max": st.integers(0, 4),
        },
    ),
    st.fixed_dictionaries(
        {}, optional={"scale_factor": st.floats(0.1, 9), "add_offset": st.floats(-9, 9)}
    ),
)
def test_values_are_the_netcdf_librarys(tmp_path_factory, form, kind, stored, marks, packing):
    attributes = {name: np.array(value, kind) for name, value in marks.items()} | packing
    path, u = tmp_path_factory.mktemp("t") / "a.nc", (kind, "t", [0, *stored], attributes)
    write(path, form, {"t": None}, t=("i2", "t", range(7)), u=u)
    with netCDF4.Dataset(path) as file:
        expected = file["u"][:].astype(float).filled(np.nan)
    assert_allclose(read_saved(path).columns["u"], expected, rtol=1e-15)


def test_plain_hdf5_has_no_default_fill(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.update(t=[0, 1], u=np.uint16([65534, 65535]))
    assert lists(read_saved(tmp_path / "a.h5"))["u"] == [65534, 65535]


def test_a_dimension_without_a_coordinate_is_refused(saved):
    with pytest.raises(InputError, match="'t' is a dimension without a coordinate"):
        read_saved(saved({"t": 2}, u=("f8", "t", [1, 2])))


def test_records_without_a_time_are_dropped(saved):
    table = read_saved(saved({"t": None}, t=("f8", "t", [0, 1]), u=("f8", "t", [5, 6, 7])))
    assert lists(table) == {"t": [0, 1], "u": [5, 6]}
    assert table.notes == ["1 row dropped for a missing coordinate (first at entry 3)"]


def triples(path, **options):
    return sorted(
        zip(*lists(read_saved(path, coordinates=["x", "t"], **options)).values(), strict=True)
    )


SUMS = [(1, 10, 11), (1, 20, 21), (2, 10, 12), (2, 20, 22)]


def test_dimensions_go_by_their_names(saved):
    x, t, u = [1, 2], [10, 20], [[11, 12], [21, 22]]
    path = saved({"t": None, "x": 2}, x=("f4", "x", x), t=("i4", "t", t), u=("f8", "t x", u))
    assert triples(path) == SUMS
    assert list(read_saved(path, coordinates=["x", "t"]).axes) == ["x", "t"]
    path = saved({"n": 2, "m": 2}, x=("f4", "m", x), t=("i4", "n", t), u=("f8", "n m", u))
    assert triples(path) == SUMS
    assert read_saved(path, coordinates=["x", "t"]).notes == []
    assert (
        triples(saved({"x": 2}, x=("f4", "x", x), t=("i4", "", 10), u=("f8", "x", u[0])))
        == SUMS[::2]
    )
    path = saved({"t": 2, "x": 2}, x=("f4", "x", x), t=("i4", "t", t), u=("f8", "x", x))
    with pytest.raises(InputError, match="'t' runs along the dimension 't', and 'u' does not"):
        triples(path)


def test_a_further_dimension_needs_where(saved):
    names = np.array(["north", "süd".encode()], "S5").view("S1").reshape(2, 5)
    path = saved(
        {"t": 2, "site": 2, "letters": 5},
        t=("f8", "t", [0, 1]),
        height=("f4", "site", [0.1, 0.2]),
        name=("S1", "site letters", names),
        u=("f8", "t site", [[1, 2], [3, 4]]),
    )
    with pytest.raises(InputError, match=r"dimension 'site'.*`where`"):
        read_saved(path)
    for where in ({"height": 0.2}, {"name": "süd"}):
        assert lists(read_saved(path, where=where)) == {"t": [0, 1], "u": [2, 4]}


@pytest.mark.parametrize(
    "index",
    [
        ("i4", "site", [1, 3], {"sample_dimension": "obs"}),
        ("i4", "obs", [0, 1, 1, 1], {"instance_dimension": "site"}),
    ],
)
def test_ragged_arrays(saved, index):
    t, u = ("f8", "obs", [10, 10, 20, 30]), ("f8", "obs", [11, 12, 22, 32])
    path = saved({"site": 2, "obs": 4}, x=("f8", "site", [1, 2]), t=t, u=u, index=index)
    assert triples(path) == [(1, 10, 11), (2, 10, 12), (2, 20, 22), (2, 30, 32)]


def test_compression_by_gathering(saved):
    land = ("i4", "land", [0, 1, 3], {"compress": "x t"})
    axes = {"x": ("f8", "x", [1, 2]), "t": ("f8", "t", [10, 20])}
    path = saved({"x": 2, "t": 2, "land": 3}, land=land, u=("f8", "land", [11, 21, 22]), **axes)
    assert triples(path) == [SUMS[0], SUMS[1], SUMS[3]]


@pytest.mark.parametrize("calendar", ["standard", "noleap", "360_day", "julian"])
def test_times_follow_their_units_and_calendar(saved, calendar):
    units = "hours since 1900-1-1 0:0:0"
    dates = [cftime.datetime(2024, month, 1, calendar=calendar) for month in (1, 2, 3)]
    hours = cftime.date2num(dates, units, calendar)
    attributes = {"units": units, "calendar": calendar}
    path = saved({"t": None}, t=("i4", "t", hours[1:], attributes), u=("f8", "t", [1, 2]))
    days = [(date - dates[0]).days for date in dates[1:]]
    assert lists(read_saved(path, time_unit="days", time_origin="2024-01-01"))["t"] == days
    table = read_saved(path, time_unit="days", where={"t": {"from": "2024-02-15"}})
    assert lists(table)["t"] == [days[1] - days[0]] and "since 2024-02-01" in table.notes[0]
    table = read_saved(path)
    assert lists(table)["t"] == list(hours[1:]) and units in table.notes[0]


@pytest.mark.parametrize(
    ("units", "stored"),
    [
        ("seconds since 1992-10-8 15:15:42.5 -6:00", -942.5),
        ("nanoseconds since 1992-10-08T20:59:59Z", 1e9),
        ("d since 1992-10-08", 0.875),
    ],
)
def test_spellings_of_time_units(tmp_path, units, stored):
    t = ("f8", "t", [stored], {"units": units})
    path = write(tmp_path / "a.nc", "NETCDF4", {"t": 1}, t=t, u=("f8", "t", [1]))
    assert lists(read_saved(path, time_origin="1992-10-08 22:00+02:00"))["t"] == pytest.approx(
        [3600], abs=2e-11
    )


def test_months_are_not_converted(saved):
    path = saved(
        {"t": 1}, t=("f8", "t", [3], {"units": "months since 2000-01-01"}), u=("f8", "t", [1])
    )
    assert lists(read_saved(path))["t"] == [3]
    with pytest.raises(InputError, match="no fixed length"):
        read_saved(path, time_unit="days")


def test_what_only_netcdf_4_has(tmp_path):
    path = write(
        tmp_path / "a.nc",
        "NETCDF4",
        {"n": 3, "u": 2},
        t=(str, "n", ["2024-03-01", "2024-03-02", "2024-03-04"]),
        u=("u2", "n", [1, 65534]),
    )
    table = read_saved(path, time_unit="days")
    assert_array_equal(list(table.columns.values()), [[0, 1, 3], [1, 65534, GAP]])


def test_cdf_5_is_named(tmp_path):
    with pytest.raises(InputError, match=r"CDF-5.*nccopy"):
        read_saved(write(tmp_path / "a.nc", "NETCDF3_64BIT_DATA", {"t": 1}, t=("f8", "t", [0])))


@given(st.data())
def test_a_damaged_classic_file_gives_a_message_or_a_table(tmp_path_factory, data):
    path = tmp_path_factory.mktemp("t") / "a.nc"
    write(
        path,
        "NETCDF3_CLASSIC",
        {"t": None},
        t=("f8", "t", [0, 1]),
        u=("i2", "t", [1, 2], {"scale_factor": 2.0}),
    )
    content = bytearray(path.read_bytes())
    with pytest.raises(InputError, match="damaged"):
        read_saved(path, content[: data.draw(st.integers(8, len(content) - 4))])
    content[data.draw(st.integers(4, len(content) - 1))] = data.draw(st.integers(0, 255))
    try:
        assert len({len(column) for column in read_saved(path, content).columns.values()}) == 1
    except InputError as error:
        assert error.cause.startswith(str(path))
