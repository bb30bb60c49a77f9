"""Files of each format, as the release that wrote them left them."""

import shutil

import h5py
import numpy as np
import pytest
from bounds import ERROR, ROUNDING, promised
from support import ROOT

import pinnlm
from pinnlm.support.errors import InputError


def fixture(name, folder):
    return shutil.copy(ROOT / "tests" / "fixtures" / f"{name}.h5", folder)


def resumed(path, iterations):
    config = pinnlm.open_run(path).config.to_data() | {"optimizer": {"max_iterations": iterations}}
    return pinnlm.solve(config, path, resume=True, threads=1)


@pytest.mark.parametrize(
    ("name", "phase", "iteration", "loss"),
    [
        ("narrow", "NarrowStart", 12, 5.674100e-11),
        ("trials", "Trial", 62, 5.674554e05),
    ],
)
def test_format_1_resumes_in_the_middle_of_a_phase(tmp_path, name, phase, iteration, loss):
    """The loss is that of 0.1.0's unbroken run, just after the phase's next decision."""
    path = fixture(f"format-1-{name}", tmp_path)
    assert pinnlm.open_run(path).state["phase"]["name"] == phase
    # Another CPU rounds differently. A wrong decision would move the loss by far more.
    assert resumed(path, iteration).history.loss[-1] == pytest.approx(loss, rel=1e-2)


@pytest.mark.parametrize("name", ["windows", "grown"])
def test_format_1_goes_on_from_its_best_weights_after_a_restart(tmp_path, name):
    """One was on a part of its time interval, and the other on fields 10,000 times larger."""
    path = fixture(f"format-1-{name}", tmp_path)
    before = pinnlm.open_run(path)
    same = resumed(path, before.result.iterations)
    # Steps can only gain on the best weights, by an amount that rounding decides. They lower a
    # weighted loss, so the plain one gets some room.
    bound = 3 * before.state["best"]["held_out_loss"]
    assert same.result.held_out_loss < bound
    after = resumed(path, before.result.iterations + 5)
    assert after.state["collocation"]["points"]["0"]["coordinates"].max() > 1.9
    assert after.history.loss[-1] < bound


def test_format_1_with_a_damaged_state_opens_but_does_not_resume(tmp_path):
    path = fixture("format-1", tmp_path)
    with h5py.File(path, "r+") as file:
        del file["training/emphasis"]
    assert pinnlm.open_run(path).result.iterations == 30
    with pytest.raises(InputError, match="training state is damaged"):
        resumed(path, 35)


def test_format_2_on_patches_opens_and_resumes(tmp_path):
    path = fixture("format-2-patches", tmp_path)
    run, x, t = pinnlm.open_run(path), np.linspace(0, 6, 9), np.linspace(0, 3, 9)
    assert run.model.patches > 1 and run.result.converged and run.config.tolerance == 1e-5
    assert run.evaluate("u_x", x=x, t=t) == pytest.approx(np.cos(x - t), abs=1e-4)
    tighter = pinnlm.solve(run.config.to_data() | {"tolerance": 1e-9}, path, resume=True).result
    assert tighter.iterations > run.result.iterations and tighter.error < promised(1e-9)


def test_format_2_opens_and_resumes(tmp_path):
    run = resumed(fixture("format-2", tmp_path), 35)
    assert run.result.iterations == 35
    assert run.result.unknowns["k"].value == pytest.approx(1.5, rel=1e-5)


def test_format_3_opens_with_its_experiments_function_and_bands(tmp_path):
    """The figures are those of the run that wrote it. Its data are from k = (1 + t)/2."""
    run = pinnlm.open_run(fixture("format-3", tmp_path))
    result, second = run.result, run.experiment("B/2")
    assert run.experiments == ["A", "B/2"] and second.evaluate("dose", t=0) == 40
    assert list(result.outputs) == ["rate", "left[A]", "left[B/2]"]
    found = result.unknowns["V[B/2]"].high, result.outputs["rate"].low, result.fit.aic
    assert found == pytest.approx((8.025177201, 0.979352426, -97.12797582), rel=1e-9)
    assert result.fit.noise[0].error_model == "log" and result.fit.smoothing[0].name == "k"
    values, errors = run.function("k", [0.5, 1.5])
    assert [*values, *errors] == pytest.approx(
        [0.759648, 1.25678134, 0.01566288, 0.0098549], abs=1e-8
    )
    band = second.evaluate("u", t=1), second.standard_error("u", t=1)
    assert band == pytest.approx((2.362303103, 0.01135268934), rel=2e-9)
    scaled = [own.scaled for label in run.experiments for own in run.experiment(label).misfits()]
    assert np.square(scaled).sum() == pytest.approx(result.fit.chi_square, rel=ROUNDING)


def test_format_3_resumes_to_a_smaller_tolerance(tmp_path):
    before = pinnlm.open_run(path := fixture("format-3", tmp_path))
    config = before.config.to_data() | {"tolerance": 1e-8}
    after = pinnlm.solve(config, path, resume=True, threads=1).result
    assert after.converged and after.iterations > before.result.iterations
    assert after.estimated_error < 1e-8 < before.result.estimated_error
    assert after.outputs["rate"].value == pytest.approx(
        before.result.outputs["rate"].value, rel=1e-5
    )


def finished(path):
    before = pinnlm.open_run(path)
    assert before.result.stop_reason.is_partial
    run = pinnlm.solve(before.config, path, resume=True, threads=1)
    assert (
        run.result.stop_reason == "converged" and run.result.iterations > before.result.iterations
    )
    np.testing.assert_array_equal(run.history.loss[: len(before.history.loss)], before.history.loss)
    return run


@pytest.mark.parametrize(
    ("name", "coordinate", "exact"),
    [("continuation", "x", lambda x: np.exp(-1e4 * x)), ("march", "t", np.cos)],
)
def test_a_checkpoint_of_format_3_goes_on_to_the_solution(tmp_path, name, coordinate, exact):
    run = finished(fixture(f"format-3-{name}", tmp_path))
    at = np.geomspace(1e-6, 1, 30) * run.problem.domain.high[0]
    found = run.evaluate("u", **{coordinate: at})
    assert found == pytest.approx(exact(at), abs=promised(run.config.tolerance))


def test_modes_of_format_3_go_on_to_a_wider_box(tmp_path):
    """They are the hydrogen atom's."""
    run = finished(fixture("format-3-modes", tmp_path))
    assert run.eigenvalues == pytest.approx([-1 / 2, -1 / 8], rel=ERROR)


def test_a_fit_of_format_3_goes_on_to_a_wider_box(tmp_path):
    """At the optimum of u = 2·exp(−kx), the misfits are orthogonal to their slope by k."""
    run = finished(fixture("format-3-fit", tmp_path))
    (data,), k = run.observations, run.result.unknowns["k"]
    slope = data.points[0] * (fitted := 2 * np.exp(-k.value * data.points[0]))
    assert abs(slope @ (data.values - fitted) / (slope @ slope)) < ERROR * k.value


def test_an_earlier_stop_that_its_verdict_did_not_confirm_is_no_longer_called_converged(tmp_path):
    path = fixture("format-3", tmp_path)
    assert pinnlm.open_run(path).result.stop_reason == "converged"
    with h5py.File(path, "r+") as file:
        file["result"].attrs["converged"] = False
    assert pinnlm.open_run(path).result.stop_reason == "settled"


def test_format_4_resumes_in_the_middle_of_a_solve(tmp_path):
    path, x = fixture("format-4", tmp_path), np.linspace(0, 1, 30)
    assert pinnlm.open_run(path).state["phase"]["solution"]["class"] == "Solution"
    assert finished(path).evaluate("u", x=x) == pytest.approx(np.sin(40 * x), abs=ERROR)
