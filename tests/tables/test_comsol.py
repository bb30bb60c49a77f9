"""COMSOL's exports. Every file holds u = x + 10y + 100z + 1000t."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from support import lists, read_saved

from pinnlm.support.errors import InputError

HEADING = "% Model:              rod.mph\n% Dimension:          2\n% Length unit:        m\n"
X, Y, Z, T = [0, 0.5, 1], [1, 2, 3], [0, 1], [0, 0.25]


def line(*cells, delimiter=None):
    return (delimiter or "").join(
        f"{cell}" if delimiter else f"{cell:<24} " for cell in cells
    ) + "\n"


@pytest.fixture
def read(tmp_path):
    def read(content, coordinates, **options):
        return read_saved(
            tmp_path / "a.txt", HEADING + content, coordinates=list(coordinates), **options
        )

    return read


def assert_holds_u(table, *axes):
    found = lists(table)
    points = list(zip(*(values for name, values in found.items() if name != "u"), strict=True))
    assert sorted(points) == list(itertools.product(*axes))
    weights = {"x": 1, "y": 10, "z": 100, "t": 1000}
    assert_array_equal(
        found["u"], sum(w * table.columns.get(name, 0) for name, w in weights.items())
    )


@pytest.mark.parametrize("delimiter", [None, ",", ";", "\t"])
@pytest.mark.parametrize("title", ["{} (m/s) @ t={}", "{} @ t={}", "{} (W/(m*K)) @ t={}, k=2"])
def test_a_column_for_each_time(read, delimiter, title):
    titles = [title.format(name, t) for t in T for name in "vu"]
    content = line("% X", "Y", *titles, delimiter=delimiter)
    for x, y in itertools.product(X, Y):
        content += line(
            x, y, *(v for t in T for v in (-1, x + 10 * y + 1000 * t)), delimiter=delimiter
        )
    assert_holds_u(read(content, "xyt"), X, Y, T)
    assert_holds_u(read(content, "xy", where={"t": 0}), X, Y)
    assert_holds_u(read(content, "xy", columns={"u": titles[1]}), X, Y)
    assert_holds_u(read(content, "xy", columns={"x": 1, "y": 2, "u": 4}), X, Y)
    with pytest.raises(InputError, match=r"each solution.*`where`"):
        read(content, "xy", columns={"u": "u"})


def test_one_solution_of_a_sweep_needs_no_choice(read):
    assert lists(read(line("% x", "u @ Re=100") + line(1, 2), "x")) == {"x": [1], "u": [2]}


@pytest.mark.parametrize("delimiter", [None, ","])
def test_a_grid_in_three_dimensions_and_time(read, delimiter):
    content = "% Grid\n" + "".join(line(*axis, delimiter=delimiter) for axis in (X, Y, Z))
    for t in T:
        content += f"% Data\n% u (m/s) @ t={t}\n"
        for z, y in itertools.product(Z, Y):
            content += line(*(x + 10 * y + 100 * z + 1000 * t for x in X), delimiter=delimiter)
    table = read(content, "xyzt")
    assert_holds_u(table, X, Y, Z, T)
    assert {name: list(axis) for name, axis in table.axes.items()} == {
        "x": X,
        "y": Y,
        "z": Z,
        "t": T,
    }
    with pytest.raises(InputError, match=r"from line 16: 'u .* has 17 values for 18 points"):
        read(content.rstrip()[:-6], "xyzt")


def test_a_square_grid_has_a_row_for_each_y(read):
    rows = "".join(line(*(x + 10 * y for x in X)) for y in Y)
    content = f"% Grid\n{line(*X)}{line(*Y)}% Data\n"
    assert_holds_u(read(content + "% u (K)\n" + rows, "xy"), X, Y)
    assert_holds_u(read((content + rows).replace(".", ","), "xy", columns={"u": "data"}), X, Y)


def test_sections_of_a_mesh(read):
    nodes = list(itertools.product(X, Y))
    content = "% Coordinates\n" + "".join(line(*node) for node in nodes)
    content += "% Elements (triangles)\n" + line(1, 2, 4)
    for t in T:
        content += f"% Data (u (K) @ t={t})\n" + "".join(
            line(x + 10 * y + 1000 * t) for x, y in nodes
        )
    assert_holds_u(read(content, "xyt"), X, Y, T)


def test_a_public_export_agrees_with_numpy(shared):
    path = shared / "data" / "heat_longtime.dat"
    expected = np.loadtxt(path, comments="%", encoding="utf-8")
    columns = read_saved(path, coordinates=["x", "y", "t"]).columns
    assert_array_equal(columns["u"], expected[:, 2:].ravel())
    assert_array_equal(columns["y"], expected[:, 1].repeat(501))
    assert_array_equal(columns["t"], np.tile(np.arange(501) / 5, 192))
