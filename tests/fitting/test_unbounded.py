"""Experiments with an unbounded coordinate: a fin that is heated by several amounts."""

import numpy as np
import pytest
from fits import assert_agrees, classical, fitted, noise, table
from support import interrupt_at

import pinnlm
from pinnlm.solving.solve import Interrupted

WHO, WHERE = np.repeat([0, 1], 10), np.tile(np.linspace(0.2, 3, 10), 2)
FLUXES = np.array([1.0, 3.0])[WHO]


def profile(m, first, second):
    return FLUXES / np.array([first, second])[WHO] / m * np.exp(-m * WHERE)


MEASURED = profile(0.8, 1.2, 2.0) + noise(0.01, 20)
FINS = {
    "domain": {"x": [0, "inf"]},
    "fields": ["u"],
    "experiments": {"by": "fin", "constants": {"q": "flux"}},
    "unknowns": {"m": {"initial": 2, "scale": "log"}, "k": {"initial": 1, "each": True}},
    "equations": ["u_xx = m**2*u"],
    "conditions": {"x = 0": "-k*u_x = q", "x = inf": "u = 0"},
    "observations": [
        {"data": table(fin=np.array(["A", "B"])[WHO], flux=FLUXES, x=WHERE, u=MEASURED)}
    ],
}


@pytest.fixture(scope="module")
def run():
    return fitted(FINS)


def test_the_fit_is_that_of_the_closed_form(run):
    start = {"m": 1, "k[A]": 1, "k[B]": 1}
    assert_agrees(run.result, classical(lambda *p: profile(*p) - MEASURED, start))
    m, _, k = (estimate.value for estimate in run.result.unknowns.values())
    x = np.linspace(0, 20, 9)
    expected = 3 / k / m * np.exp(-m * x)
    assert run.experiment("B").evaluate("u", x=x) == pytest.approx(expected, abs=1e-7)


def test_it_resumes_from_a_wider_box_to_the_same_bits(run, tmp_path):
    with pytest.raises(Interrupted):
        fitted(FINS, tmp_path / "run.h5", on_progress=interrupt_at(run.result.iterations - 2))
    assert pinnlm.open_run(tmp_path / "run.h5").experiment("B").problem.widening > 1
    resumed = fitted(FINS, tmp_path / "run.h5", resume=True)
    assert [own.tobytes() for _, own in resumed.solutions] == [
        own.tobytes() for _, own in run.solutions
    ]
