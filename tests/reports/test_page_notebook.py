"""A run in a notebook: its summary, its short form, and its figure."""

import numpy as np
import pytest
from bounds import near, promised
from support import DRIFT

import pinnlm

STRING = {
    "name": "string",
    "domain": {"x": [0, "pi"]},
    "eigenvalues": {"name": "E", "count": 2},
    "fields": ["u"],
    "equations": ["-u_xx = E*u"],
    "conditions": {"boundary": "u = 0"},
    "tolerance": 1e-6,
}
LINES = {
    "name": "lines",
    "domain": {"t": [0, 2]},
    "experiments": {"by": "well"},
    "unknowns": {"slope": {"initial": 1, "each": True}},
    "fields": ["u"],
    "equations": ["u_t = slope"],
    "conditions": {"t = 0": "u = 0"},
    "observations": [
        {
            "data": {
                "well": [f"w{k}" for k in range(1, 26)],
                "t": [1] * 25,
                "u": list(range(1, 26)),
            },
            "sigma": 0.1,
        }
    ],
}


@pytest.fixture(scope="module")
def drift():
    return pinnlm.solve(DRIFT, threads=1)


def curves(figure):
    return [axes.lines[0].get_data() for axes in figure.axes]


def test_a_run_sums_itself_up(drift):
    assert (
        repr(drift)
        == f"<Run 'drift': converged, estimated error {drift.result.estimated_error:.1e}>"
    )
    summary = drift._repr_html_()
    assert all(text in summary for text in ("Converged.", "<mfrac>", "Against the reference"))
    stopped = pinnlm.solve(DRIFT | {"optimizer": {"max_iterations": 1}}, threads=1)
    assert repr(stopped).startswith("<Run 'drift': not converged")


def test_the_figure_is_the_solution_or_a_cut_through_it(drift):
    assert drift.plot().axes[0].get_title() == "u"
    figure = drift.plot("u_x", at={"t": [1, 2]})
    for (x, slope), t in zip(curves(figure), (1, 2), strict=True):
        assert slope == near(np.cos(x - t), promised(DRIFT["tolerance"], derivatives=1))
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert drift.plot(kind="loss").axes[0].get_yscale() == "log"


def test_the_figure_of_a_mode():
    ((x, u),) = curves(pinnlm.solve(STRING, threads=1).plot(mode=2))
    assert np.abs(u) == pytest.approx(np.sqrt(2 / np.pi) * np.abs(np.sin(2 * x)), abs=1e-4)


def test_experiments_have_a_figure_each_and_a_short_summary():
    run = pinnlm.solve(LINES, threads=1)
    ((t, u),) = curves(run.plot(experiment="w7"))
    assert u == pytest.approx(7 * t, abs=1e-4)
    assert "first 20 of 25 rows" in run._repr_html_()
    assert repr(run).endswith(", ...>")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"quantity": "v"}, "^quantity: unknown name 'v'"),
        ({"at": {"t": 9}}, "^at: t = 9 lies outside"),
        ({"at": "t=1"}, "^at: must map coordinates to numbers"),
        ({"kind": "modes"}, "^kind: this run has no figure 'modes'; it has loss, solution"),
        ({"mode": 2}, "has no modes"),
        ({"experiment": "A"}, "has no experiment 'A'"),
    ],
)
def test_a_request_that_does_not_fit_is_named(drift, options, message):
    with pytest.raises(pinnlm.InputError, match=message):
        drift.plot(**options)
