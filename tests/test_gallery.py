"""The gallery's script, and those of its examples that no other test solves."""

import shutil

import numpy as np
import pytest
from bounds import ERROR, assert_as_promised, near, promised
from fits import assert_agrees, classical
from openpyxl import load_workbook
from PIL import Image
from scipy.integrate import solve_ivp
from support import CONFIGS, RATE, on_patches, write_config

import pinnlm
from gallery import measurements
from gallery.__main__ import make

SLOW = pytest.mark.accuracy


def solved(name):
    run = pinnlm.solve(pinnlm.load(CONFIGS / "examples" / f"{name}.yaml"), threads=1)
    assert run.result.converged and not run.result.warnings
    return run


@pytest.mark.parametrize(
    "name", ["wake", "front", pytest.param("drum", marks=SLOW), pytest.param("hole", marks=SLOW)]
)
def test_an_example_meets_its_closed_form(name):
    run = solved(name)
    assert_as_promised(run.result, run.config.tolerance)


def test_the_levels_of_a_morse_well():
    n = np.arange(4) + 0.5
    assert solved("morse").eigenvalues == pytest.approx(8 * n - n**2 / 2, rel=ERROR)


@SLOW
def test_the_levels_of_a_triangle():
    levels = 16 * np.pi**2 / 9 * np.array([3, 7, 7, 12])
    run = solved("dot")
    assert run.eigenvalues == pytest.approx(levels, rel=promised(run.config.tolerance))


def test_the_enzyme_agrees_with_a_classical_solver():
    def rates(_, amounts):
        substrate, bound, _ = amounts
        binding = 30 * (0.25 - bound) * substrate
        return [2 * bound - binding, binding - 3 * bound, bound]

    times = [0.02, 1, 10]
    peer = solve_ivp(rates, (0, 10), [1, 0, 0], "DOP853", times, rtol=1e-12, atol=1e-13)
    assert solved("enzyme").evaluate("P", t=times) == near(peer.y[2])


def test_the_doses_agree_with_a_fit_of_their_closed_form():
    run = solved("doses")
    samples = [run.experiment(label).observations[0] for label in measurements.SUBJECTS]

    def misfits(ka, ke, *volumes):
        found = []
        for (dose, _), volume, own in zip(
            measurements.SUBJECTS.values(), volumes, samples, strict=True
        ):
            shape = ka / (ka - ke) * (np.exp(-ke * own.points[0]) - np.exp(-ka * own.points[0]))
            found.append(np.log(dose / volume * shape / own.values))
        return np.concatenate(found)

    start = dict(zip(run.result.unknowns, [1, 0.1, 30, 30, 30, 30], strict=True))
    assert_agrees(run.result, classical(misfits, start))


def test_the_band_of_the_rate_law_holds_the_truth():
    concentrations = np.linspace(0, 5, 101)
    values, errors = solved("rate_law").function("r", concentrations)
    # One draw's errors are alike along the function, so the share that the band covers is chance.
    scores = (values - measurements.rate(concentrations)) / errors
    assert np.sqrt(np.mean(scores**2)) < 2
    assert np.median(errors) < 0.02


@pytest.mark.parametrize("name", ["doses.xlsx", "rate_law.csv"])
def test_the_synthetic_data_are_what_their_script_makes(name, tmp_path):
    stem = name.split(".")[0]
    getattr(measurements, f"write_{stem}")(tmp_path / name)
    made, shipped = tmp_path / name, CONFIGS / "examples" / name
    if name.endswith(".xlsx"):  # its bytes hold the time of writing
        assert list(load_workbook(made).active.values) == list(load_workbook(shipped).active.values)
    else:
        assert made.read_text() == shipped.read_text()


def test_an_example_that_the_script_does_not_know_gets_a_place(tmp_path):
    (examples := tmp_path / "examples").mkdir()
    (pictures := tmp_path / "gallery").mkdir()
    (pictures / "removed.png").touch()
    shutil.copy(CONFIGS / "examples" / "creep.yaml", examples / "unlisted.yaml")
    rate = write_config(examples / "rate.yaml", on_patches(RATE))
    rate.write_text("# A rate from data.\n" + rate.read_text())
    make(examples, tmp_path)
    page = (tmp_path / "gallery.md").read_text("utf-8")
    headings = [line for line in page.splitlines() if line.startswith("##")]
    assert headings == ["## Fitting", "### rate", "## Other problems", "### unlisted"]
    assert "\n\nA rate from data.\n\n" in page and "`k` = 1.5" in page
    assert "fields: [strain]" in page and "pinnlm run creep" not in page
    assert {p.name: Image.open(p).format for p in pictures.iterdir()} == {
        "rate.png": "PNG",
        "unlisted.png": "PNG",
    }
