"""Runs on patches: their files, resuming, starting from other runs, and ending early."""

import re
import shutil

import h5py
import numpy as np
import pytest
from bounds import ROUNDING, promised
from support import (
    DECAY,
    DRIFT,
    LAYER,
    RATE,
    ROOT,
    SWING,
    interrupt_at,
    midway,
    on_patches,
    write_config,
)

import pinnlm
from pinnlm.solving.solve import Interrupted
from pinnlm.support.errors import InputError
from pinnlm.support.stops import Stop

THIN = LAYER | {"constants": {"eps": 1e-4}}
NOISY = on_patches(RATE) | {
    "domain": {"t": [0, 6]},
    "observations": {"from": "reference", "points": 40, "noise": 0.05},
}
# Its errors grow as exp(t), so that a first pass misses the tolerance.
UNSTABLE = SWING | {
    "domain": {"t": [0, 30]},
    "equations": ["u_t = u - sin(t) - cos(t)"],
    "conditions": {"t = 0": "u = 1"},
    "tolerance": 1e-3,
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def solve(data, path=None, **options):
    return pinnlm.solve(data, path, **{"threads": 1} | options)


def budget(iterations):
    return {"optimizer": {"max_iterations": iterations}}


def phase_of(run):
    phase = run.state["phase"]
    return phase["class"] + " again" * (phase["class"] == "Marching" and bool(phase["began"]))


def assert_same(run, whole):
    assert run.parameters.tobytes() == whole.parameters.tobytes()
    np.testing.assert_equal(*(vars(r.history) | {"seconds": 0} for r in (run, whole)))
    np.testing.assert_equal(*(r.result.model_dump(exclude={"seconds"}) for r in (run, whole)))


@pytest.mark.parametrize(
    ("data", "threads", "phases"),
    [
        (THIN, 1, {"Steady", "Continuation"}),
        (NOISY, 1, {"Multistart", "Polish"}),
        (UNSTABLE, 1, {"Marching", "Marching again"}),
        (DRIFT | {"domain": {"x": [0, "2*pi"], "t": [0, 3]}}, 2, {"Marching"}),
    ],
    ids=["thin layer", "noisy data", "two passes", "slabs"],
)
def test_a_run_that_is_interrupted_at_every_iteration_is_the_unbroken_one(data, threads, phases):
    whole = solve(data, threads=threads)
    seen = {phase_of(solve(data | budget(0), "run.h5", threads=threads))}
    for iteration in range(1, whole.result.iterations + 1):
        with pytest.raises(Interrupted):
            solve(data, "run.h5", resume=True, threads=threads, on_progress=interrupt_at(iteration))
        partial = pinnlm.open_run("run.h5")
        assert (partial.result.iterations, partial.summary()["partial"]) == (iteration, True)
        seen.add(phase_of(partial))
    assert seen == phases
    assert_same(solve(data, "run.h5", resume=True, threads=threads), whole)


@pytest.mark.parametrize("data", [LAYER, SWING, on_patches(RATE)], ids=lambda data: data["name"])
def test_a_run_opens_as_it_was_written_and_resumes_to_itself(data):
    run = solve(data, "run.h5")
    again, name = pinnlm.open_run("run.h5"), next(iter(data["domain"]))
    assert again.summary() == run.summary() and run.summary()["patches"] >= 1
    at = {name: np.linspace(0, 1, 7)}
    np.testing.assert_array_equal(*(r.evaluate(f"u_{name}", **at) for r in (run, again)))
    assert_same(solve(data, "run.h5", resume=True), run)


@pytest.mark.parametrize("data", [LAYER, SWING], ids=lambda data: data["name"])
def test_a_smaller_tolerance_buys_more_digits(data):
    loose = solve(data | {"tolerance": 1e-2}, "run.h5").result
    tight = solve(data | {"tolerance": 1e-11}, "run.h5", resume=True)
    assert tight.result.converged and tight.result.error < promised(1e-11)
    assert tight.result.iterations > loose.iterations and loose.error < promised(1e-2)
    assert tight.history.seconds[loose.iterations] <= loose.seconds < tight.result.seconds


def test_plain_h5py_can_evaluate_a_patch_as_the_docs_say():
    page, names = (ROOT / "docs" / "run-file.md").read_text("utf-8"), {}
    exec(re.search(r"```python\n(.*?)```", page, re.S)[1], names)
    run = solve(DRIFT, "run.h5")
    value = names["net"]("run.h5", np.array([1.0, 7.9]))
    assert run.model.patches > 1 and value == pytest.approx(
        run.evaluate("u", x=1, t=7.9), abs=ROUNDING
    )


def datasets(path):
    names = []
    with h5py.File(path) as file:
        file["training"].visititems(
            lambda name, member: names.append(member.name) if hasattr(member, "shape") else None
        )
    return names


@pytest.mark.parametrize("data", [LAYER, SWING], ids=["finished", "marching"])
def test_each_altered_array_of_the_state_is_refused(data):
    solve(data | budget(midway(data) if data is SWING else 50), "run.h5")
    names = datasets("run.h5")
    assert len(names) > 5
    for name in names:
        with h5py.File(shutil.copy("run.h5", "changed.h5"), "r+") as file:
            del file[name]
            file[name] = np.ones((7, 5))
        with pytest.raises(InputError, match=r"changed\.h5: .*training state is damaged"):
            solve(data | budget(50), "changed.h5", resume=True)


@pytest.mark.parametrize(
    ("name", "value"), [("class", "os.system"), ("solution/unmet", "many"), ("odd", 1)]
)
def test_an_altered_phase_is_refused(name, value):
    solve(LAYER, "run.h5")
    with h5py.File("run.h5", "r+") as file:
        group, _, name = f"training/phase/{name}".rpartition("/")
        file[group].attrs[name] = value
    with pytest.raises(InputError, match="training state is damaged"):
        solve(LAYER, "run.h5", resume=True)


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("degrees", lambda degrees: degrees + 1),
        ("degrees", lambda degrees: -degrees),
        ("high", lambda high: 0 * high),
        ("high", lambda high: high + 100),
        ("weights", lambda weights: weights[:-1]),
    ],
)
def test_altered_patches_get_a_message(cli, name, change):
    solve(SWING, "run.h5")
    with h5py.File("run.h5", "r+") as file:
        file["patches"][name] = change(file["patches"].pop(name)[()])
    status, _, errors = cli("eval", "run.h5", "--grid", "t=3")
    assert status == 2 and "run.h5: is truncated or damaged" in errors


def test_patches_start_from_patches_with_their_partition():
    first = solve(THIN, "first.h5")
    run = solve(THIN | {"constants": {"eps": 0.8e-4}, "start_from": "first.h5"})
    assert run.result.converged and run.result.error < promised(THIN["tolerance"])
    assert 3 * run.result.iterations < first.result.iterations


def test_a_start_from_a_single_network_picks_a_branch():
    """u'' + exp(u) = 0 has two solutions, and the one without a first guess is the lower."""
    bratu = LAYER | {"equations": ["u_xx + exp(u) = 0"], "conditions": {"boundary": "u = 0"}}
    bratu |= {"reference": None}
    guess = bratu | {"equations": ["u = 4*sin(pi*x)"], "network": {"hidden": [6]}} | budget(20)
    solve(guess, "guess.h5")
    upper = solve(bratu | {"start_from": "guess.h5", "network": "patches"}, "upper.h5")
    assert upper.model.patches and upper.evaluate("u", x=0.5) == pytest.approx(4.091467, rel=1e-5)
    assert solve(bratu).evaluate("u", x=0.5) == pytest.approx(0.1405392, rel=1e-5)
    with pytest.raises(InputError, match=r"start_from: a single network can't start from patches"):
        solve(guess | {"start_from": "upper.h5"})


def test_a_start_gives_the_unknowns_their_first_values():
    solve(RATE, "single.h5")
    run = solve(on_patches(RATE) | {"start_from": "single.h5", "network": "patches"})
    assert run.history.unknowns[0, 0] == pytest.approx(1.5, rel=1e-4) and run.result.converged
    assert solve(on_patches(DECAY) | {"start_from": "single.h5"} | budget(1)).model.patches is None


def test_a_partial_march_evaluates_up_to_its_time_and_refuses_beyond(cli):
    with pytest.raises(Interrupted):
        solve(SWING, "run.h5", on_progress=interrupt_at(midway(SWING)))
    run = pinnlm.open_run("run.h5")
    t = np.linspace(0, until := run.model.until, 50)
    assert 0 < until < 40 and run.summary()["until"] == until
    np.testing.assert_allclose(run.evaluate("u", t=t), np.cos(t), atol=10 * SWING["tolerance"])
    with pytest.raises(InputError, match=f"has reached t = {until:.6g} only"):
        run.evaluate("u", t=1.001 * until)
    status, output, errors = cli("eval", "run.h5", "--grid", f"t=0:{until!r}:3")
    assert (status, len(output.splitlines())) == (0, 4) and "partial run" in errors
    status, output, errors = cli("eval", "run.h5", "--grid", "t=3")
    assert (status, output) == (2, "") and "run.h5: has reached t = " in errors


def test_a_march_that_has_not_begun_has_no_values(cli):
    with pytest.raises(InputError, match="has no values"):
        solve(SWING | budget(0), "run.h5").evaluate("u", t=0)
    assert cli("plot", "run.h5")[1].count(".png") == 1


def test_a_march_that_ends_on_its_budget_says_how_far_it_came(cli):
    status, output, errors = cli("run", write_config("a.yaml", SWING | budget(midway(SWING))))
    until = pinnlm.open_run("results/swing.h5").model.until
    assert status == 0 and f"t = {until:.6g} of 40" in output and "NOT CONVERGED" in output
    assert "error of u" not in output and "no values beyond" in errors


@pytest.mark.parametrize("data", [LAYER, SWING], ids=lambda data: data["name"])
def test_a_partition_that_would_outgrow_memory_keeps_its_answer(monkeypatch, data):
    before = solve(data | budget(solve(data).result.iterations // 2), "run.h5")
    with monkeypatch.context() as patch:
        patch.setattr("pinnlm.patches.work.available_memory", lambda: 0)
        run = solve(data, "run.h5", resume=True)
    assert (run.result.stop_reason, run.result.converged) == (Stop.MEMORY, False)
    assert any("would not fit in memory" in warning for warning in run.result.warnings)
    assert run.parameters.tobytes() == before.parameters.tobytes()
    with_room = solve(data, "run.h5", resume=True)
    assert with_room.result.converged and with_room.result.error < promised(data["tolerance"])
