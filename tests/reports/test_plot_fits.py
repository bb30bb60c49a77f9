"""The figures of fits, against linear regression; and animations."""

from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from bounds import near
from fits import SHIFT
from numpy.testing import assert_allclose
from PIL import Image
from scipy import stats
from support import config_of

import pinnlm
from pinnlm.reports import animation, style
from pinnlm.reports.page.charts import charts_of
from pinnlm.reports.picture import image_of

T = np.array([0.5, 1.0, 1.5, 2.0])
MEASURED = {
    "_blank": 1 * T + [0.1, -0.1, 0.05, 0.0],
    "$x^$ <5%": 3 * T + [-0.05, 0.1, -0.1, 0.05],
}
SLOPES = {label: T @ u / (T @ T) for label, u in MEASURED.items()}
MISFITS = {label: u - SLOPES[label] * T for label, u in MEASURED.items()}
NOISE = np.linalg.norm([*MISFITS.values()]) / np.sqrt(6)
FACTOR = stats.t.ppf(0.975, 6)
REACH = FACTOR * NOISE / np.linalg.norm(T)  # of a slope's interval

LINES = config_of("""
    name: $a_$
    domain: {t: [0, 2]}
    experiments: {}
    unknowns: {slope: {initial: 1, each: true}}
    fields: [u]
    equations: [u_t = slope]
    conditions: {t = 0: u = 0}""") | {
    "observations": [
        {"experiment": label, "data": {"t": T.tolist(), "u": u.tolist()}}
        for label, u in MEASURED.items()
    ]
}
# Two sensors record u = 2·x·t, at places that no default cut would meet.
SENSORS = config_of("""
    name: sensors
    domain: {x: [0, 1], t: [0, 2]}
    unknowns: {k: {initial: 1}}
    fields: [u]
    equations: [u = k*x*t]
    tolerance: 1e-4""") | {
    "network": "patches",
    "observations": [
        {"data": {"x": [x] * 4, "t": T.tolist(), "u": (2 * x * T).tolist()}, "sigma": 0.1}
        for x in (0.1, 0.6)
    ],
}
TIMES = np.linspace(0, 1, 21)
# With f = u, the solution falls from 1 to 1/e.
RATE = config_of("""
    domain: {t: [0, 1]}
    functions: {f: {of: [u], unknown: {range: [0, 1], initial: 0.5}}}
    fields: [u]
    equations: [u_t = -f(u)]
    conditions: {t = 0: u = 1}""") | {
    "observations": [{"data": {"t": TIMES.tolist(), "u": np.exp(-TIMES).tolist()}, "sigma": 1e-3}]
}


@pytest.fixture(scope="module")
def lines(tmp_path_factory):
    return pinnlm.solve(LINES, tmp_path_factory.mktemp("fits") / "lines.h5", threads=1)


@pytest.fixture(scope="module")
def sensors(tmp_path_factory):
    return pinnlm.solve(SENSORS, tmp_path_factory.mktemp("fits") / "sensors.h5", threads=1)


def outline(band):
    return band.get_paths()[0].vertices.T


@pytest.mark.parametrize("label", MEASURED)
def test_an_experiment_has_its_line_its_band_and_its_data(lines, label):
    (axes,) = lines.plot(experiment=label).axes
    (t, u), data = (line.get_data() for line in axes.lines)
    assert u == near(SLOPES[label] * t)
    assert_allclose(data, [T, MEASURED[label]])
    t, edge = outline(axes.collections[0])
    assert_allclose(np.abs(edge - SLOPES[label] * t), REACH * t, rtol=0, atol=SHIFT * REACH * T[-1])
    assert axes.get_xlim()[1] > T[-1]  # or the frame would cut the last measurement


def test_the_page_has_bands_of_the_same_width(lines):
    (chart,) = charts_of(lines, 10_000).groups["solution"]
    assert chart["bandWidth"] == pytest.approx(FACTOR)


def test_each_experiments_estimate_has_its_interval(lines):
    (axes,) = lines.plot(kind="estimates").axes
    ends = np.array(axes.collections[0].get_segments())[..., 1]
    expected = [[slope - REACH, slope + REACH] for slope in SLOPES.values()]
    assert_allclose(ends, expected, rtol=0, atol=SHIFT * REACH)


def test_misfits_are_in_units_of_the_noise(lines):
    in_time, by_experiment, histogram, _ = lines.plot(kind="misfit").axes
    scaled = np.concatenate([*MISFITS.values()]) / NOISE
    assert_allclose(in_time.lines[0].get_data(), [[*T, *T], scaled], rtol=0, atol=SHIFT)
    assert by_experiment.lines[0].get_xdata().tolist() == [0] * 4 + [1] * 4
    assert sum(bar.get_height() for bar in histogram.patches) == 8


@pytest.mark.parametrize("kind", ["solution", "experiments", "estimates"])
def test_labels_are_drawn_as_they_were_written(lines, kind, monkeypatch):
    monkeypatch.setitem(style._SETTINGS, "svg.fonttype", "none")
    picture = ElementTree.fromstring(image_of(lines.plot(kind=kind), "svg"))
    texts = [node.text.strip() for node in picture.findall(".//{*}text")]
    assert {*MEASURED} <= {*texts} and any(text.startswith("$a_$") for text in texts)


def test_long_labels_keep_the_ends_that_tell_them_apart():
    assert style.plain("sample_2024_017", 12) == "sample…4_017"


def test_a_misspelt_experiment_is_named(cli, lines):
    status, _, err = cli("plot", lines.file, "--experiment", "_blanc", "-o", ".")
    assert status == 2 and "has no experiment '_blanc'" in err and not list(Path().iterdir())


def test_slices_pass_through_the_sensors(sensors):
    panels = sensors.plot(kind="slices").axes
    assert [axes.get_title() for axes in panels] == ["x = 0.1", "x = 0.6"]
    for axes, x in zip(panels, (0.1, 0.6), strict=True):
        assert any(np.array_equal(line.get_data(), [T, 2 * x * T]) for line in axes.lines)
    assert sensors.plot(at={"t": 1}).axes[0].get_title() == "t = 1"


def test_the_map_of_standard_errors(sensors):
    errors = sensors.plot(kind="uncertainty").axes[0].collections[0].get_array()
    of_k = 0.1 / np.linalg.norm(np.outer([0.1, 0.6], T))
    x, t = np.linspace(0, 1, errors.shape[0]), np.linspace(0, 2, errors.shape[1])
    assert_allclose(errors, of_k * np.outer(x, t), rtol=0, atol=0.005)


def test_an_unknown_function_shows_where_the_solution_went():
    (axes,) = pinnlm.solve(RATE, threads=1).plot(kind="functions").axes
    u, f = axes.lines[0].get_data()
    assert_allclose(f[u > 0.4], u[u > 0.4], rtol=0, atol=0.05)
    (grey,) = axes.patches
    assert [grey.get_x(), grey.get_width()] == pytest.approx([0, np.exp(-1)], abs=1e-3)
    at, edge = outline(axes.collections[0])
    assert np.ptp(edge[at == u[0]]) > 5 * np.ptp(edge[at == u[280]])


def test_an_animation_advances_in_time_between_fixed_limits(cli, sensors, monkeypatch):
    monkeypatch.setattr(animation, "FRAMES", 3)
    status, out, _ = cli("plot", sensors.file, "--animate", "-o", ".")
    assert (status, out) == (0, "sensors-animation.gif\n")
    heights = []
    with Image.open("sensors-animation.gif") as gif:
        assert gif.n_frames == 3
        for frame in range(3):
            gif.seek(frame)
            red, _, blue = np.asarray(gif.convert("RGB"), dtype=int).transpose(2, 0, 1)
            # The top of the curve is its highest pixel of a strong blue.
            heights.append(-np.argmax((blue - red > 80).any(axis=1)))
    assert heights[2] - heights[0] > 100
    assert heights[1] == pytest.approx((heights[0] + heights[2]) / 2, abs=3)


@pytest.mark.parametrize(
    ("name", "arguments", "message"),
    [
        ("lines", "--animate", "there is nothing to animate"),
        ("sensors", "--over x", "needs --animate"),
        ("sensors", "--animate --format pdf", "can't go with --animate"),
        ("sensors", "--animate --at t=1", "t advances in the animation"),
    ],
)
def test_a_mistake_is_named(cli, request, name, arguments, message):
    status, _, err = cli("plot", request.getfixturevalue(name).file, *arguments.split())
    assert status == 2 and message in err
