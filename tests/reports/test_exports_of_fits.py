"""`pinnlm eval` on fits: standard errors, experiments, and unknown functions."""

import csv
from pathlib import Path

import meshio
import numpy as np
import pytest
import xarray
from bounds import ERROR, ROUNDING, SLOPE_ERROR, near
from numpy.testing import assert_allclose, assert_array_equal
from support import LAYER, config_of

import pinnlm

TIMES = np.arange(5.0)
LABELS = ["-1", "=ä, b"]  # a number; and a formula, with a comma
CONFIGS = {
    # A straight line through five points, whose standard errors every textbook gives.
    "line": config_of("""
        domain: {t: [0, 4]}
        unknowns: {slope: {initial: 1}}
        fields: [u]
        equations: [u_t = slope]
        observations: [{data: {t: [0, 1, 2, 3, 4], u: [0.1, 1.9, 4, 6.1, 7.9]}, sigma: 0.1}]"""),
    "batches": config_of("""
        domain: {t: [0, 4]}
        experiments: {by: batch, constants: {first: start}}
        unknowns: {slope: {initial: 1}}
        fields: [u]
        equations: [u_t = slope]
        conditions: {t = 0: u = first}"""),
    "rate": config_of("""
        domain: {t: [0, 4]}
        constants: {half: f(u)/2}
        functions: {f: {of: [u], unknown: {range: [0.2, 1], initial: 0.5}}}
        fields: [u]
        equations: [u_t = -f(u)]
        conditions: {t = 0: u = 1}"""),
    "layer": LAYER,
}


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fits")
    with (folder / "batches.csv").open("w", encoding="utf-8", newline="") as stream:
        rises = 2 * TIMES + [0, 0.1, 0.1, -0.1, 0]  # this scatter leaves the best slope at 2
        rows = [
            [label, start, t, start + rise]
            for label, start in zip(LABELS, (3, 7), strict=True)
            for t, rise in zip(TIMES, rises, strict=True)
        ]
        csv.writer(stream).writerows([["batch", "start", "t", "u"], *rows])
    t = np.linspace(0, 4, 41)  # with f = u², u = 1/(1 + t)
    observations = {
        "batches": {"file": str(folder / "batches.csv"), "sigma": 0.1},
        "rate": {"data": {"t": t.tolist(), "u": (1 / (1 + t)).tolist()}, "sigma": 1e-3},
    }

    def file_of(name):
        if not (file := folder / f"{name}.h5").exists():
            more = {"observations": [observations[name]]} if name in observations else {}
            pinnlm.solve(CONFIGS[name] | more, file, threads=1)
        return file

    return file_of


@pytest.fixture
def printed(cli, solved):
    def call(name, *arguments):
        status, out, err = cli("eval", solved(name), *arguments)
        assert (status, err) == (0, "")
        return {name: cells for name, *cells in zip(*csv.reader(out.splitlines()), strict=True)}

    return call


def numbers(cells):
    return np.array(cells, dtype=float)


def test_each_format_has_the_standard_errors_of_a_straight_line(printed):
    options = ["--grid", "t=5", "--bands", "--quantity", "u", "--quantity", "u_t/2"]
    table = printed("line", *options)
    assert list(table) == ["t", "u", "se(u)", "u_t/2", "se(u_t/2)"]
    errors = numbers(table["se(u)"])
    assert errors == near(0.1 * np.sqrt(1 / 5 + (TIMES - 2) ** 2 / 10))
    assert numbers(table["se(u_t/2)"]) == near(0.05 / np.sqrt(10), SLOPE_ERROR)
    readers = {
        "nc": xarray.load_dataset,
        "npz": np.load,
        "vtu": lambda f: meshio.read(f).point_data,
    }
    for suffix, read in readers.items():
        printed("line", *options, "-o", f"a.{suffix}")
        assert_array_equal(read(f"a.{suffix}")["se(u)"], errors)


def test_csv_has_all_experiments_or_the_chosen_one(printed):
    table = printed("batches", "--grid", "t=2", "--quantity", "u - first/2")
    assert list(table) == ["batch", "t", "u - first/2"]
    assert table["batch"] == ["-1", "-1", "'=ä, b", "'=ä, b"]
    assert numbers(table["u - first/2"]) == near([1.5, 9.5, 3.5, 11.5])
    Path("at.csv").write_text("t\n1\n")
    table = printed("batches", "--points", "at.csv", "--experiment", LABELS[1])
    assert list(table) == ["t", "u"]
    assert numbers(table["u"]) == near([9])


def test_arrays_have_an_axis_of_experiments(printed):
    for name in ("a.nc", "a.npz"):
        printed("batches", "--grid", "t=5", "--bands", "-o", name)
    data, arrays = xarray.load_dataset("a.nc"), np.load("a.npz")
    assert data["u"].dims == ("batch", "t") and "experiment" not in data.attrs
    assert arrays["batch"].tolist() == LABELS
    assert_array_equal(arrays["u"], data["u"])
    own = data.sel(batch=LABELS[1])
    assert own["u"].values == near(7 + 2 * TIMES)
    assert own["se(u)"].values == near(0.1 * TIMES / np.sqrt(60))
    printed("batches", "--experiment=-1", "-o", "a.nc")
    assert xarray.load_dataset("a.nc").experiment == "-1"


def test_an_unknown_function_over_its_argument(printed, solved):
    table = printed("rate", "--grid", "u=5", "--bands")
    assert list(table) == ["u", "f(u)", "se(f(u))"]
    u = numbers(table["u"])
    assert_allclose(u, np.linspace(0.2, 1, 5), rtol=ROUNDING)
    values, errors = pinnlm.open_run(solved("rate")).function("f", u)
    assert_allclose(values, u**2, rtol=0, atol=0.05)
    assert_allclose(numbers(table["f(u)"]), values, rtol=0, atol=ROUNDING)
    assert_allclose(numbers(table["se(f(u))"]), errors, rtol=ERROR)
    table = printed("rate", "--grid", "u=0.6:", "--quantity", "half/u")
    assert_allclose(numbers(table["half/u"]), values[2] / 1.2, rtol=0, atol=ROUNDING)
    Path("at.csv").write_text("u\n0.6\n")
    table = printed("rate", "--points", "at.csv", "--quantity", "f")
    assert_allclose(numbers(table["f"]), values[2], rtol=0, atol=ROUNDING)
    printed("rate", "--quantity", "f", "-o", "a.nc")
    assert_allclose(xarray.load_dataset("a.nc")["f"][::25], values, rtol=0, atol=ROUNDING)


def test_an_unknown_function_along_the_solution(printed):
    table = printed("rate", "--grid", "t=5", "--quantity", "f(u)")
    assert_allclose(numbers(table["f(u)"]), (1 + TIMES) ** -2, rtol=0, atol=0.05)


@pytest.mark.parametrize(
    ("name", "arguments", "expected", "message"),
    [
        ("layer", "--grid x=3 --bands", 2, "has no standard errors: they come from the noise"),
        ("line", "--grid t=3 --experiment a", 2, "has no experiment 'a'"),
        ("batches", "-o a.vtu", 2, "holds one experiment; choose from"),
        ("rate", "--grid u=3 --quantity u_t", 2, "'u_t' needs the solution"),
        ("rate", "--grid u=3 --grid v=3", 2, "'v' is neither a coordinate nor"),
        ("rate", "--grid u=3 -o a.vtu", 2, "as CSV, .nc or .npz"),
        ("rate", "--grid u=0:1:3", 0, "u leaves its range, 0.2 to 1"),
    ],
)
def test_a_mistake_is_named(cli, solved, name, arguments, expected, message):
    status, _, err = cli("eval", solved(name), *arguments.split())
    assert status == expected and message in err and not list(Path().iterdir())
