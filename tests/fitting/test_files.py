"""A fit's run file, and resuming from it."""

import numpy as np
import pytest
from bounds import promised
from fits import SHIFT, decay_of, fitted, study
from support import interrupt_at

import pinnlm
from pinnlm.solving.solve import Interrupted
from pinnlm.support.errors import InputError

STUDY = study(outputs={"half_life": "log(2)/k", "clearance": "k*V"})
FUNCTION = decay_of() | {
    "unknowns": {"a": {"initial": 1, "prior": {"mean": 2, "sd": 0.1}}},
    "functions": {"k": {"of": ["t"], "unknown": {"initial": 1, "scale": "log"}}},
    "equations": ["u_t = -k(t)*u"],
}


@pytest.fixture(scope="module", params=[STUDY, FUNCTION], ids=["experiments", "function"])
def whole(request, tmp_path_factory):
    return fitted(request.param, tmp_path_factory.mktemp("fit") / "whole.h5")


def contents(run):
    """Return all that a user can read from a fit, but for its time and its file."""
    t = np.linspace(0, 3, 7)
    copies = list(map(run.experiment, run.experiments)) or [run]
    return {
        "summary": run.summary() | {"seconds": 0, "file": None},
        "fields": [(own.evaluate("u_t", t=t), own.standard_error("u", t=t)) for own in copies],
        "misfits": [misfit.scaled for own in copies for misfit in own.misfits()],
        "functions": [run.function(name, t) for name in run.config.functions],
        "history": vars(run.history) | {"seconds": 0},
    }


def test_a_fit_opens_as_it_was_written(whole):
    again = pinnlm.open_run(whole.file)
    np.testing.assert_equal(contents(again), contents(whole))
    assert again.config.to_data() == whole.config.to_data()


def test_a_fit_that_is_interrupted_at_every_iteration_is_the_unbroken_one(whole, tmp_path):
    path = tmp_path / "run.h5"
    for iteration in range(1, whole.result.iterations + 1):
        with pytest.raises(Interrupted):
            fitted(whole.config, path, resume=True, on_progress=interrupt_at(iteration))
        assert pinnlm.open_run(path).result.iterations == iteration
    np.testing.assert_equal(contents(fitted(whole.config, path, resume=True)), contents(whole))


def test_a_fit_that_ran_out_of_iterations_resumes_to_the_optimum(whole, tmp_path):
    data, path = whole.config.to_data(), tmp_path / "run.h5"
    short = pinnlm.solve(data | {"optimizer": {"max_iterations": 1}}, path, threads=1).result
    assert (short.stop_reason, short.iterations) == ("max_iterations", 1)
    # A short budget has no room for further guesses, so the path may differ from the unbroken one.
    result = fitted(data, path, resume=True).result
    assert result.iterations > 1 and result.stop_reason == whole.result.stop_reason
    # With an unknown function, the aim is 1e-4 of the misfit of each of the 24 measurements.
    shift = promised(1e-4) * np.sqrt(24) if whole.config.functions else SHIFT
    within = 2 * 3 * shift  # two fits; an end has the value's shift, and twice that of its error
    for name, expected in whole.result.unknowns.items():
        found = result.unknowns[name]
        ends = pytest.approx((expected.low, expected.high), abs=within * expected.standard_error)
        assert (found.low, found.high) == ends


@pytest.mark.parametrize(
    ("column", "change"),
    [
        ("u", lambda values: [*values[:-1], 0.5]),
        ("mg", lambda doses: [26 if dose == 25 else dose for dose in doses]),
        ("subject", lambda labels: [label.replace("C", "D") for label in labels]),
    ],
)
def test_a_change_in_the_last_experiment_is_not_resumed(tmp_path, column, change):
    def solve(columns):
        rows = [columns, *zip(*columns.values(), strict=True)]
        (tmp_path / "a.csv").write_text("\n".join(",".join(map(str, row)) for row in rows))
        config = study(
            observations=[{"file": str(tmp_path / "a.csv")}], optimizer={"max_iterations": 0}
        )
        pinnlm.solve(config, tmp_path / "run.h5", resume=True, threads=1)

    solve(columns := STUDY["observations"][0]["data"])
    with pytest.raises(InputError, match="can't be resumed, as the observations have changed"):
        solve(columns | {column: change(columns[column])})
