"""NumPy's arrays and scalars, and what acts like them, in a config."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import pinnlm
from pinnlm.config.loading import from_data
from pinnlm.tables import read_table

FIT = {
    "domain": {"t": [0, 2]},
    "fields": ["u"],
    "unknowns": {"k": {"initial": 1}},
    "equations": ["u_t = -k*u"],
    "conditions": {"t = 0": "u = 1"},
}
T, U = np.array([0.0, 0.5, 1.0]), np.array([4.0, np.nan, 2.0])


def read(data, coordinates=("t",), **options):
    """Read a table from the config as a run file would hold it."""
    config = from_data(FIT | {"observations": {"data": data, **options}})
    stored = from_data(json.loads(json.dumps(config.to_data(), allow_nan=False)))
    assert stored == config
    source = stored.observations[0]
    return read_table(
        source.data, coordinates=coordinates, quantities={"u": "u"}.get, **source.reading
    )


@pytest.mark.parametrize(
    "data",
    [
        {"t": T, "u": U},
        {"t": tuple(T), "u": list(U.astype(np.float32))},
        {"t": T.astype(np.longdouble), "u": U[:, None]},
        {"t": T, "u": np.ma.masked_equal([4, -1, 2], -1)},
        {"t": pd.Index(T), "u": pd.Series([4, None, 2], index=[7, 3, 5], dtype="Int64")},
        {"t": T, "u": np.array([4, pd.NA, 2.0], dtype=object)},
        pd.DataFrame({"t": T, "u": U, "remark": ["a", None, "c"]}),
        xr.Dataset({"u": ("t", U)}, coords={"t": T}),
        np.rec.fromarrays([T, U], names="t,u"),
    ],
)
def test_each_kind_of_array_gives_the_same_table(data):
    table = read(data)
    np.testing.assert_array_equal([table.columns["t"], table.columns["u"]], [T, U])
    assert "1 missing value of 'u' in 3 rows (first at entry 2)" in table.notes


@given(st.sampled_from(["f8", "f4", "c16", "i4"]).flatmap(lambda kind: arrays(kind, 6)))
def test_values_are_kept_to_the_last_bit(values):
    values[np.isinf(values.real) | np.isinf(values.imag)] = 0
    values[0] = 1
    found = read({"t": np.arange(6), "u": values}).columns["u"]
    np.testing.assert_array_equal(found, values)


def test_labels_marks_and_dates():
    sites, values = np.array(["A", "B", "A"]), np.array([1j, 2, 3 - 1j])
    table = read({"t": T, "u": values, "site": sites}, where={"site": sites[:1]})
    assert table.columns["u"].tolist() == [1j, 3 - 1j]
    np.testing.assert_array_equal(
        read({"t": T, "u": [4, 9, 2]}, missing=np.int8(9)).columns["u"], U
    )
    for unit in ("m", "ns"):
        dates = np.datetime64("2024-03-01", unit) + np.array([0, 30, 60], "m8[m]")
        for column in (dates, pd.Series(dates).dt.tz_localize("UTC")):
            assert read({"t": column, "u": U}, time_unit="h").columns["t"].tolist() == T.tolist()


def test_a_grid_is_laid_out_by_its_shape():
    x = np.array([1.0, 2.0])
    mesh = np.meshgrid(x, T)
    for data in ({"x": x, "t": T}, {"x": mesh[0], "t": mesh[1]}):
        columns = read(data | {"u": mesh[0] + 10 * mesh[1]}, "xt").columns
        assert len(columns["u"]) == 6 and (columns["u"] == columns["x"] + 10 * columns["t"]).all()


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (np.ones((3, 2)), "must map each column's name to a list of values, or to an array"),
        (pd.Series(U), "the column '0' must be a list of values or an array, not 4.0"),
        ({"t": T, "u": np.float64(2)}, "the column 'u' must be a list of values or an array"),
        ({"t": T, "u": U[:2]}, "its columns must have one length, but t has 3, u has 2"),
        ({"t": T, "u": np.ones((3, 2))}, r"'u' needs one value for each point.*'u' \(3, 2\)"),
        ({"t": T, "u": [[1], [2, 3], [4]]}, "the column 'u' has rows of different lengths"),
        ({"t": T, "u": [1, [2], 3]}, r"the column 'u' must hold numbers or texts, not \[2\]"),
        ({"t": T, "u": [["a"], ["b"], ["c"]]}, "a grid takes numbers only, and 'u' has others"),
        ({"t": T.astype("m8[s]"), "u": U}, "the column 't' holds durations; divide them"),
        ({"t": T + 1j, "u": U}, "the column 't' must be real"),
        ({"t": T, "u": np.array([1, np.inf, 2])}, "entry 2, column 'u': is infinite"),
        ({"t": T, "u": T > 0}, "entry 1, column 'u': 'False' is not a number"),
        ({"t": T[:0], "u": U[:0]}, "there are no rows of numbers"),
        (pd.DataFrame(np.ones((2, 2)), columns=["u", "u"]), "has two columns named 'u'"),
    ],
)
def test_mistakes_are_named(data, message):
    with pytest.raises(pinnlm.InputError, match=message):
        read(data)


def test_scalars_and_lists_from_numpy():
    corners = np.array([[0, 0], [1, 0], [0, 1]])
    plain = FIT | {"constants": {"a": 2, "b": 0.5, "c": 0.1}, "seed": 3}
    numpy = {"a": np.int64(2), "b": np.float32(0.5), "c": np.array(0.1)}
    assert from_data(plain | {"region": {"body": {"polygon": corners.tolist()}}}) == from_data(
        FIT
        | {"constants": numpy, "seed": np.int8(3), "domain": {"t": np.array([0, 2])}}
        | {"region": {"body": {"polygon": corners}}}
    )
    with pytest.raises(pinnlm.InputError, match=r"constants\.a: must be a number or an expression"):
        from_data(FIT | {"constants": {"a": T}})


def test_a_stored_run_keeps_its_arrays(tmp_path):
    t = np.linspace(0, 2, 21)
    measured = np.exp(-1.5 * t**2 / 2)
    config = FIT | {
        "equations": ["u_t = -k*f(t)*u"],
        "functions": {"f": {"of": "t", "data": {"t": t, "f": t}}},
        "observations": {"data": {"t": t, "u": measured}},
        "tolerance": 1e-6,
    }
    run = pinnlm.solve(config, tmp_path / "fit.h5")
    assert run.result.unknowns["k"].value == pytest.approx(1.5, rel=1e-4)
    for stored in (pinnlm.open_run(run.file), pickle.loads(pickle.dumps(run))):
        assert stored.config == run.config
        assert stored.observations[0].values.tolist() == measured.tolist()
    assert pinnlm.solve(config, run.file, resume=True).result.converged
    measured[3] = 0.0
    assert run.config.observations[0].data["u"][3] > 0
    with pytest.raises(pinnlm.InputError, match=r"config has changed: observations\.data\.u"):
        pinnlm.solve(config, run.file, resume=True)
