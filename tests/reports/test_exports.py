"""What `pinnlm eval -o` writes, read back as its users would and held against closed forms."""

import errno
import math
from collections import Counter
from itertools import combinations
from pathlib import Path
from xml.etree import ElementTree

import meshio
import numpy as np
import pytest
import xarray
from bounds import ERROR, ROUNDING, SLOPE_ERROR, near, promised
from numpy.testing import assert_allclose, assert_array_equal
from support import SWING, config_of, midway

import pinnlm

# The solutions are polynomials, so that each run is quick.
CONFIGS = {
    "holes": """
        domain: {x: [0, 2], y: [0, 1]}
        region:
          round: (x - 0.5)**2 + (y - 0.5)**2 > 0.09
          tiny: (x - 1.013)**2 + (y - 0.217)**2 > 0.015**2
          dart: {polygon: [[1.2, 0.3], [1.53, 0.42], [1.87, 0.21], [1.51, 0.83]], outside: true}
        fields: [u]
        equations: [u = x*y]""",
    "ball": """
        domain: {x: [-1, 1], y: [-1, 1], z: [-1, 1]}
        region: {surface: x**2 + y**2 + z**2 < 1}
        fields: [u]
        equations: [u = x + y*z]""",
    "inlay": """
        domain: {x: [-1, 1], y: [-1, 1]}
        parts: {core: x**2 + y**2 < 0.25, rest: x**2 + y**2 > 0.25}
        constants: {U: {core: 5 + x, rest: y}}
        fields: [T]
        equations: [T = U]""",
    "wave": """
        domain: {x: [0, 2], t: [0, 1]}
        fields: {ψ: {complex: true}, file: {}}
        equations: [ψ_t = i*x, file_t = 2*x]
        conditions: {t = 0: [ψ = x**2, file = 0]}""",
    "front": """
        domain: {x: [0, s], t: [0, 1]}
        fields: {u: {}, s: {of: [t]}}
        equations: [u_t = u_xx]
        conditions: {t = 0: [u = x, s = 1], x = 0: u = 0, x = s: [u = s, s_t = u_x]}""",
    "four": """
        domain: {m: [1, 2], x: [0, 1], y: [0, 1], z: [0, 1]}
        parameters: [m]
        fields: [u]
        equations: [u = m]
        network: {hidden: [2]}
        collocation: {points: 20}
        optimizer: {max_iterations: 1}""",
}
TIPS = 100  # an error is a mean, and may be so much larger in a thin tip of a patch that holes cut
DART = 0.13645  # the polygon's area, by the shoelace formula


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")

    def file_of(name):
        if not (file := folder / f"{name}.h5").exists():
            pinnlm.solve(config_of(CONFIGS[name]) | {"name": name}, file, threads=1)
        return file

    return file_of


@pytest.fixture
def export(cli, solved):
    def call(name, output, *grid, quantities=(), more=()):
        options = [f"--grid={text}" for text in grid] + [f"--quantity={q}" for q in quantities]
        status, out, err = cli("eval", solved(name), "-o", output, *options, *more)
        assert (status, out) == (0, ""), err
        return output

    return call


def sizes(mesh, axes=None):
    """Return the signed area or volume of each simplex."""
    cells = mesh.cells[0].data
    corners = mesh.points[:, axes or list(range(cells.shape[1] - 1))][cells]
    return np.linalg.det(corners[:, 1:] - corners[:, :1]) / math.factorial(cells.shape[1] - 1)


def rim(mesh):
    """Return the vertices of the faces that only one cell has. A crack would be among them."""
    cells = np.sort(mesh.cells[0].data).tolist()
    faces = Counter(face for cell in cells for face in combinations(cell, len(cell) - 1))
    return mesh.points[np.unique([face for face, count in faces.items() if count == 1])].T


def series(path):
    entries = ElementTree.parse(path).iter("DataSet")
    return {
        float(e.get("timestep")): meshio.read(Path(path).parent / e.get("file")) for e in entries
    }


def test_a_mesh_follows_round_holes_and_the_corners_of_a_polygon(export):
    mesh = meshio.read(export("holes", "a.vtu", "x=31", "y=16", quantities=["u", "u_x**2/2"]))
    x, y, _ = mesh.points.T
    assert mesh.point_data["u"] == near(x * y, TIPS * ERROR)
    assert mesh.point_data["u_x**2/2"] == near(y**2 / 2, TIPS * SLOPE_ERROR)
    assert sizes(mesh).min() > 0
    assert sizes(mesh).sum() == pytest.approx(2 - np.pi * (0.09 + 0.015**2) - DART, abs=3e-3)
    x, y, _ = rim(mesh)
    on_round = np.abs(np.hypot(x - 0.5, y - 0.5) - 0.3) < ROUNDING
    on_tiny = np.abs(np.hypot(x - 1.013, y - 0.217) - 0.015) < ROUNDING
    on_box = x * (2 - x) * y * (1 - y) == 0
    assert (on_round | on_tiny | on_box | (x > 1.19)).all()
    assert on_tiny.sum() >= 24  # although the hole is smaller than a cell, and holds no node


def test_straight_edges_are_cut_exactly(export):
    mesh = meshio.read(export("holes", "a.vtu", "x=1.1:7:40", "y=6"))
    assert sizes(mesh).sum() == pytest.approx(0.9 - DART, abs=ROUNDING)


def test_a_volume_is_closed_and_a_plane_or_a_line_lies_where_it_cuts(export):
    mesh = meshio.read(export("ball", "a.vtu", "x=13", "y=12", "z=11"))
    x, y, z = mesh.points.T
    assert mesh.point_data["u"] == near(x + y * z)
    assert sizes(mesh).min() > 0 and sizes(mesh).sum() == pytest.approx(4 * np.pi / 3, rel=0.02)
    assert_allclose(np.linalg.norm(rim(mesh), axis=0), 1, rtol=ROUNDING)
    plane = meshio.read(export("ball", "a.vtu", "y=0.6:"))
    assert set(plane.points[:, 1]) == {0.6}
    assert sizes(plane, [0, 2]).sum() == pytest.approx(np.pi * 0.64, rel=1e-4)
    line = meshio.read(export("ball", "a.vtu", "x=0:", "y=0.6:", "z=4"))
    assert_allclose(rim(line), [[0, 0], [0.6, 0.6], [-0.8, 0.8]], rtol=0, atol=ROUNDING)


def test_each_part_has_its_own_side_of_a_jump(export):
    mesh = meshio.read(export("inlay", "a.vtu", "x=21", "y=21"))
    cells, part, (x, y, _) = mesh.cells[0].data, mesh.cell_data["part"][0], mesh.points.T
    assert sizes(mesh).sum() == pytest.approx(4, abs=ROUNDING)
    assert sizes(mesh)[part == 0].sum() == pytest.approx(np.pi / 4, rel=0.01)
    expected = np.where(part[:, None] == 0, 5 + x[cells], y[cells])
    assert mesh.point_data["T"][cells] == near(expected)


@pytest.mark.parametrize("name", ["out/a&ä.vtu", "out/a&ä.pvd"])
def test_time_makes_a_series(export, name):
    export("wave", name, "t=3", quantities=["ψ"])
    frames = series("out/a&ä.pvd")
    assert list(frames) == [0, 0.5, 1] and len(list(Path("out").iterdir())) == 4
    for t, mesh in frames.items():
        x = mesh.points[:, 0]
        assert mesh.cells[0].type == "line" and (x.min(), x.max()) == (0, 2)
        found = mesh.point_data["re(ψ)"] + 1j * mesh.point_data["im(ψ)"]
        assert found == near(x**2 + 1j * x * t)


def test_one_time_or_time_alone_makes_one_file(export):
    mesh = meshio.read(export("wave", "a.VTU", "t=0.5:"), "vtu")
    assert mesh.point_data["file"] == near(mesh.points[:, 0])
    mesh = meshio.read(export("front", "b.vtu", "x=0.5:", quantities=["s"]))
    assert mesh.point_data["s"] == near(1 + mesh.points[:, 0])
    assert sorted(map(str, Path().iterdir())) == ["a.VTU", "b.vtu"]


def test_a_mesh_ends_where_the_moving_end_is(export):
    for t, mesh in series(export("front", "a.pvd", "x=5", "t=3")).items():
        assert mesh.points[:, 0] == near(np.linspace(0, 1 + t, 5))
        assert mesh.point_data["u"] == near(mesh.points[:, 0])
    frames = series(export("front", "b.pvd", "x=1.2:1.8:2", "t=3"))
    assert list(frames) == [0.5, 1]
    assert np.concatenate([m.points[:, 0] for m in frames.values()]) == near([1.2, 1.5, 1.2, 1.8])
    found = np.load(export("front", "a.npz", "x=0.1:1.9:4", "t=3"))
    x, t = np.meshgrid(found["x"], found["t"], indexing="ij")
    assert found["u"] == near(np.where(x < 1 + t, x, np.nan))


def test_a_fourth_coordinate_must_be_fixed_for_a_mesh(cli, solved, export):
    status, _, err = cli("eval", solved("four"), "-o", "a.vtu")
    assert status == 2 and "at most three coordinates, not m, x, y, z" in err
    mesh = meshio.read(export("four", "a.vtu", "m=1.5:", "x=2", "y=2", "z=2"))
    square = [[0, 0], [1, 0], [1, 1], [0, 1]]
    assert mesh.points[mesh.cells_dict["hexahedron"][0]].tolist() == [
        [*c, z] for z in (0, 1) for c in square
    ]


def test_a_tables_points_become_vertices_or_rows(export):
    Path("at.csv").write_text("x,t\n0.5,1\n2,0.25\n1,1\n")
    more = ["--points", "at.csv"]
    mesh = meshio.read(export("wave", "a.vtu", more=more))
    assert mesh.cells[0].type == "vertex" and mesh.points[:, 0].tolist() == [0.5, 2, 1]
    assert mesh.point_data["t"].tolist() == [1, 0.25, 1]
    frames = series(export("wave", "a.pvd", more=more))
    assert {t: m.points[:, 0].tolist() for t, m in frames.items()} == {0.25: [2], 1: [0.5, 1]}
    rows = xarray.load_dataset(export("wave", "a.nc", more=more))
    assert rows["file"].dims == ("point",) and set(rows.coords) == {"x", "t"}
    for found in (mesh.point_data, rows, np.load(export("wave", "a.npz", more=more))):
        assert np.asarray(found["file"]) == near([1, 1, 2])


def test_netcdf_has_coordinates_attributes_and_blanks(export, solved):
    data = xarray.load_dataset(export("holes", "a.nc", "x=0:0.95:20", quantities=["u", "u_x**2/2"]))
    assert dict(data.sizes) == {"x": 20, "y": 201}
    exact = (data.x * data.y).where(np.hypot(data.x - 0.5, data.y - 0.5) > 0.3 - 1e-9)
    assert data["u"].values == near(exact.values, TIPS * ERROR)
    assert data["u_x**2_over_2"].attrs["long_name"] == "u_x**2/2"
    assert (data.title, data.equations, data.converged) == ("holes", "u = x*y", "true")
    assert data.estimated_error == pinnlm.open_run(solved("holes")).result.estimated_error


def test_any_name_and_complex_values_survive(export):
    texts = ["ψ", "file", "x", "-file/2", "(x + t)", "x" + " + t/9" * 60]
    arrays = np.load(export("wave", "a.npz", "x=3", "t=2", quantities=texts))
    x, t = np.meshgrid(arrays["x"], arrays["t"], indexing="ij")
    assert arrays.files == ["x", "t", "ψ", "file", "x_2", *texts[3:]]
    assert arrays["ψ"] == near(x**2 + 1j * x * t)
    assert arrays["-file/2"] == near(-x * t)
    data = xarray.load_dataset(export("wave", "a.nc", "x=3", "t=2", quantities=texts))
    by_text = {array.long_name: array for array in data.data_vars.values()}
    assert_array_equal(data["re(ψ)"] + 1j * data["im(ψ)"], arrays["ψ"])
    for text, key in zip(texts[1:], arrays.files[3:], strict=True):
        assert_array_equal(by_text[text], arrays[key])


def test_the_default_grid_ends_where_a_march_did(cli):
    run = pinnlm.solve(SWING | {"optimizer": {"max_iterations": midway(SWING)}}, "a.h5", threads=1)
    assert cli("eval", "a.h5", "-o", "a.npz")[0] == 0
    found = np.load("a.npz")
    assert found["t"][-1] == run.model.until < 40
    assert found["u"] == near(np.cos(found["t"]), promised(SWING["tolerance"]))
    status, _, err = cli("eval", "a.h5", "-o", "a.vtu", "--grid", "t=3")
    assert status == 2 and "has reached t = " in err


def test_a_series_is_replaced_whole_or_not_at_all(cli, solved, export, monkeypatch):
    export("wave", "a.pvd", "t=4")
    Path("a_0009.vtu").write_text("another program's")
    before, write = {file: file.read_bytes() for file in Path().iterdir()}, meshio.Mesh.write

    def fill_the_disk(mesh, path, form):
        write(mesh, path, form)
        if path.name in ("a_0002.vtu", "mesh.vtu"):
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(meshio.Mesh, "write", fill_the_disk)
        for name, times in (("a.pvd", "t=5"), ("a_0000.vtu", "t=1:")):
            status, _, err = cli("eval", solved("wave"), "-o", name, "--grid", times)
            assert status == 2 and f"{name}: can't be written: No space" in err
    assert {file: file.read_bytes() for file in Path().iterdir()} == before
    export("wave", "a.pvd", "t=2")
    assert sorted(map(str, Path().iterdir())) == ["a.pvd", "a_0000.vtu", "a_0001.vtu", "a_0009.vtu"]


@pytest.mark.parametrize(
    ("name", "arguments", "message"),
    [
        ("holes", "-o a.vtu --grid x=0.4:0.6:3 --grid y=0.4:0.6:3", "no point in the domain"),
        ("holes", "-o a.nc --grid x=0.4:0.6:3 --grid y=0.4:0.6:3", "no point in the domain"),
        ("wave", "-o a.pvd --grid x=3:4:5", "no point in the domain"),
        ("wave", "-o a.pvd --grid x=2 --grid t=10001", "ask for fewer times"),
        ("wave", "-o a.npz --grid x=1000000", "more than 50,000,000 points"),
        ("wave", "-o a.nc --grid y=3", "--grid: 'y' is not a coordinate"),
        ("wave", "-o a.txt", "either --points"),
    ],
)
def test_a_mistake_is_named_and_leaves_no_file(cli, solved, name, arguments, message):
    status, _, err = cli("eval", solved(name), *arguments.split())
    assert status == 2 and message in err and not list(Path().iterdir())


def test_any_other_suffix_is_csv(export):
    text = Path(export("front", "a.dat", "t=2", quantities=["t/2"])).read_text()
    assert text == "t,t/2\n0.0,0.0\n1.0,0.5\n"
