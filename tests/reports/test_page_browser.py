"""The page in Chromium: what a reader sees under the cursor is the known solution."""

import re
import shutil

import numpy as np
import pytest
from support import LAYER

import pinnlm
from pinnlm.reports.page import section

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="there is no chromium on PATH")
OFFLINE = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
PHONE = {"viewport": {"width": 360, "height": 700}, "has_touch": True}

# Polynomials, which one patch holds exactly. None is symmetric, so a turned chart would show.
PLATE = {
    "name": "</script><script>document.title = 'ran'</script>",
    "domain": {"x": [0, 4], "y": [0, 2], "m": [1, 3]},
    "parameters": ["m"],
    "region": {"hole": "(x - 1)**2 + (y - 0.5)**2 > 0.09"},
    "fields": ["u"],
    "equations": ["u = m*x + y**2" + " + 0*x*y*m" * 12],
    "tolerance": 1e-3,
}
GROWING = {
    "domain": {"x": [0, "1 + t"], "t": [0, 1]},
    "fields": ["u"],
    "equations": ["u = x**2 + 2*t"],
    "tolerance": 1e-3,
}
STRING = {
    "domain": {"x": [0, "pi"]},
    "eigenvalues": {"name": "E", "count": 3},
    "fields": ["u"],
    "equations": ["-u_xx = E*u"],
    "conditions": {"boundary": "u = 0"},
    "tolerance": 1e-6,
}
TIMES = np.linspace(0, 2, 9)
MEASURED = {
    label: slope * TIMES + np.random.default_rng(seed).normal(0, 0.1, 9)
    for seed, (label, slope) in enumerate({"first": 1.0, "<b>second</b>": -3.0}.items())
}
LINES = {
    "domain": {"t": [0, 2]},
    "experiments": {},
    "unknowns": {"slope": {"initial": 1, "each": True}},
    "fields": ["u"],
    "equations": ["u_t = slope"],
    "conditions": {"t = 0": "u = 0"},
    "observations": [
        {"experiment": label, "data": {"t": TIMES.tolist(), "u": values.tolist()}, "sigma": 0.1}
        for label, values in MEASURED.items()
    ],
    "tolerance": 1e-4,
}
FORCED = {
    "domain": {"t": [0, 2]},
    "functions": {"f": {"of": ["t"], "unknown": {"initial": 1}}},
    "fields": ["u"],
    "equations": ["u_t = f(t)"],
    "conditions": {"t = 0": "u = 0"},
    "observations": [{"data": {"t": TIMES.tolist(), "u": (TIMES**2).tolist()}, "sigma": 0.01}],
    "tolerance": 1e-3,
}


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=OFFLINE)


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    def write(data, still=False):
        file = tmp_path_factory.mktemp("page") / "page.html"
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(section, "_MOST_VALUES", 100_000)
            if not still:  # it takes longer to draw than the rest, and scripts remove it
                patch.setattr(section, "_picture", lambda run: "")
            return pinnlm.report(pinnlm.solve(data, threads=1), file)

    return write


@pytest.fixture(scope="module")
def plate(written):
    return written(PLATE, still=True)


@pytest.fixture
def opened(browser):
    """Open a page, which must log no error and ask for nothing but itself."""
    faults, pages = [], []

    def open_page(file, **options):
        pages.append(page := browser.new_page(**options))
        page.set_default_timeout(10_000)
        page.on("pageerror", faults.append)
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on(
            "request",
            lambda r: r.url.startswith(("data:", "blob:", file.as_uri())) or faults.append(r.url),
        )
        page.goto(file.as_uri())
        if options.get("java_script_enabled", True):
            page.wait_for_selector("body.ready")
        return page

    yield open_page
    for page in pages:
        page.close()
    assert faults == []


def read(figure, across, up, tap=False):
    """Point at a chart, by shares of its width and height, and return the numbers that it shows."""
    figure.evaluate("node => node.scrollIntoView({block: 'center'})")
    figure.evaluate(
        "() => new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))"
    )
    box = figure.locator(".box").bounding_box()
    place = box["x"] + across * box["width"], box["y"] + (1 - up) * box["height"]
    (figure.page.touchscreen.tap if tap else figure.page.mouse.move)(*place)
    readout = figure.locator(".readout")
    text = readout.inner_text() if readout.is_visible() else ""
    text = text.replace("×10", "e").translate(str.maketrans("−⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "--0123456789"))
    return {
        name: float(value)
        for name, value in re.findall(r"(\w+|±)(?:\(t\))?(?: =|:)? (-?\d[\d.e-]*)", text)
    }


def slide(page, name, share):
    slider = page.get_by_role("slider", name=name).first
    slider.fill(str(round(share * int(slider.get_attribute("max")))))


def test_a_plane_with_a_hole_follows_its_slider(opened, plate):
    page = opened(plate)
    assert page.title().startswith(PLATE["name"])
    figure = page.locator("figure").first
    for share, m in ((0, 1), (1, 3)):
        slide(page, "m", share)
        assert read(figure, 0.75, 0.25) == pytest.approx(
            {"x": 3, "y": 0.5, "u": 3 * m + 0.25}, abs=1e-2
        )
        assert f"m = {m}" in figure.locator("figcaption").inner_text()
    assert read(figure, 0.25, 0.25) == {}
    colour = (
        "(c, [x, y]) => [...c.getContext('2d').getImageData(x * c.width, y * c.height, 1, 1).data]"
    )
    hole, least, most = (
        figure.locator("canvas").evaluate(colour, at)
        for at in ([0.25, 0.75], [0, 0.999], [0.999, 0])
    )
    assert hole[3] == 0
    # The two ends of viridis.
    assert np.allclose([least, most], [[68, 1, 84, 255], [253, 231, 37, 255]], atol=8)


def test_a_phone_needs_no_sideways_scrolling_and_a_tap_shows_values(opened, plate):
    page = opened(plate, **PHONE)
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert page.locator(".formula").first.evaluate("node => node.scrollWidth <= node.clientWidth")
    assert read(page.locator("figure").first, 0.5, 0.5, tap=True) == pytest.approx(
        {"x": 2, "y": 1, "u": 5}, abs=1e-2
    )
    page.emulate_media(media="print")
    assert page.locator("canvas").first.is_visible()
    assert not page.locator(".controls").first.is_visible()


def test_without_scripts_there_is_a_picture(opened, plate):
    page = opened(plate, java_script_enabled=False)
    assert page.locator("img").bounding_box()["height"] > 200
    assert page.get_by_text("Converged.").is_visible()


def test_moving_ends_are_drawn_where_they_are(opened, written):
    page = opened(written(GROWING))
    plane, curve = page.locator("figure").nth(0), page.locator("figure").nth(1)
    found = read(plane, 0.5, 0.6)
    assert found == pytest.approx(
        {"t": 0.5, "x": 1.2, "u": found["x"] ** 2 + 2 * found["t"]}, abs=0.011
    )
    assert read(plane, 0.1, 0.9) == {}
    slide(page, "t", 1)
    assert read(curve, 0.9, 0.5) == pytest.approx({"x": 1.8, "u": 5.24}, abs=0.05)


def test_the_slider_picks_a_mode(opened, written):
    page = opened(written(STRING))
    slide(page, "mode", 1)
    found = read(page.locator("figure").first, 0.1, 0.5)
    assert abs(found["u"]) == pytest.approx(np.sqrt(2 / np.pi) * np.sin(3 * found["x"]), abs=1e-4)
    assert "mode 3 (E = 9)" in page.locator("figcaption").first.inner_text()


def test_stretching_shows_a_thin_layer(opened, written):
    page = opened(
        written(
            LAYER | {"constants": {"eps": 1e-4}, "conditions": {"x = 0": "u = 1", "x = 1": "u = 0"}}
        )
    )
    page.get_by_label("Stretch thin layers").first.check()
    found = read(page.locator("figure").first, 0.02, 0.5)
    assert 0.01 < found["u"] < 0.99
    assert found["u"] == pytest.approx(np.exp(-found["x"] / 1e-4), abs=1e-3)


def test_each_experiment_has_the_line_and_the_band_of_linear_regression(opened, written):
    page = opened(written(LINES))
    page.get_by_label("experiment").first.select_option("<b>second</b>")
    values = MEASURED["<b>second</b>"]
    slope, error = TIMES @ values / (TIMES @ TIMES), 0.1 / np.linalg.norm(TIMES)
    curve, misfits = page.locator("figure").nth(0), page.locator("figure").nth(1)
    found = read(curve, 0.8, 0.9)
    assert found["u"] == pytest.approx(slope * found["t"], abs=1e-3)
    assert found["±"] == pytest.approx(error * found["t"], rel=0.02)
    assert curve.locator(".plot .dot").count() == 9
    row = page.get_by_role("row", name="second").first.inner_text().replace("−", "-").split()
    assert [float(row[1]), float(row[3])] == pytest.approx([slope, error], abs=1e-3)
    # The strip reaches 1.96 σ to each side, which gives the scale of the misfits.
    read(misfits, 0.5, 0.5)
    strip = misfits.locator(".strip").bounding_box()
    heights = [dot.bounding_box() for dot in misfits.locator(".plot .dot:not(.other)").all()]
    shares = [(box["y"] + box["height"] / 2 - strip["y"]) / strip["height"] for box in heights]
    assert 1.96 * (1 - 2 * np.array(shares)) == pytest.approx(
        (values - slope * TIMES) / 0.1, abs=0.03
    )


def test_an_unknown_function_has_its_own_chart(opened, written):
    figure = opened(written(FORCED)).locator("[data-group=functions] figure")
    found = read(figure, 0.6, 0.9)
    assert found["±"] < 0.05
    assert found["f"] == pytest.approx(2 * found["t"], abs=3 * found["±"])


def test_a_slider_starts_where_there_are_measurements(opened, written):
    data = {"x": [0.2, 0.5, 0.8], "t": [0.8] * 3, "u": [1.0, 1.3, 1.6]}
    config = GROWING | {"domain": {"x": [0, 1], "t": [0, 1]}, "equations": ["u = x + k*t"]}
    config |= {"unknowns": {"k": {"initial": 2}}, "observations": [{"data": data, "sigma": 0.1}]}
    curve = opened(written(config | {"network": "patches"})).locator("figure").nth(1)
    assert curve.locator(".plot .dot").count() == 3
