"""Run files: what they hold, their names, checkpoints and damage."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import DECAY, RATE, interrupt_at, write_config, write_table

import pinnlm
from pinnlm.runs.guard import claimed
from pinnlm.runs.identity import file_stem
from pinnlm.solving.solve import Interrupted
from pinnlm.support.errors import InputError, RunError
from pinnlm.support.stops import Stop

METHODS = ["lm", "lm-classic", "bfgs", "lbfgs", "adam"]
FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    return pinnlm.solve(RATE, tmp_path_factory.mktemp("runs") / "rate.h5")


def test_a_run_opens_as_it_was_written(stored):
    again = pinnlm.open_run(stored.file)
    assert again.summary() == stored.summary()
    assert again.config.to_data() == stored.config.to_data()
    np.testing.assert_equal(vars(again.history), vars(stored.history))
    np.testing.assert_equal(vars(again.observations[0]), vars(stored.observations[0]))
    assert again.evaluate("k*u", t=[[0.3]]) == stored.evaluate("k*u", t=[[0.3]])


def test_plain_h5py_can_evaluate_the_network(stored):
    with h5py.File(stored.file) as file:
        network = file["networks/u"]
        _, centre, rate, _ = network["inputs"][0]
        values = np.array([(0.7 - centre) * rate])
        for layer in (1, 2):
            values = np.tanh(values @ network[f"W{layer}"][()] + network[f"B{layer}"][()])
        output = values @ network["W3"][()] + network["B3"][()]
        assert network.attrs["offset"] + network.attrs["size"] * output == pytest.approx(
            [np.exp(-1.05)], rel=1e-5
        )
        assert json.loads(file["config"][0])["equations"] == ["u_t = -k*u"]


def test_format_1_opens_whole_and_resumes(tmp_path):
    path = tmp_path / "run.h5"
    path.write_bytes((FIXTURES / "format-1.h5").read_bytes())
    run = pinnlm.open_run(path)
    assert (run.result.iterations, len(run.history.loss), len(run.observations[0].values)) == (
        30,
        31,
        40,
    )
    assert run.result.unknowns["k"].value == pytest.approx(1.5, rel=1e-5)
    assert run.evaluate("u", t=run.reference.axes[0]) == pytest.approx(
        run.reference.values["u"], abs=1e-5
    )
    longer = run.config.to_data() | {"optimizer": {"max_iterations": 35}}
    assert pinnlm.solve(longer, path, resume=True).result.iterations == 35


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("threads", [1, 2])
def test_a_resumed_run_is_the_unbroken_one(tmp_path, method, threads):
    data = RATE | {"collocation": {"points": 600, "redraw_every": 4}}
    data["optimizer"] = {"method": method, "max_iterations": 27, "history": 5}
    whole, path = pinnlm.solve(data, threads=threads), tmp_path / "run.h5"
    for iteration, number in ((7, signal.SIGINT), (20, signal.SIGTERM)):
        with pytest.raises(Interrupted):
            pinnlm.solve(
                data,
                path,
                resume=True,
                threads=threads,
                on_progress=interrupt_at(iteration, number),
            )
        partial = pinnlm.open_run(path).result
        assert (partial.iterations, partial.stop_reason) == (iteration, Stop.INTERRUPTED)
    resumed = pinnlm.solve(data, path, resume=True, threads=threads)
    assert resumed.parameters.tobytes() == whole.parameters.tobytes()
    np.testing.assert_array_equal(resumed.history.loss, whole.history.loss)


def test_resuming_holds_through_trials_and_stages(tmp_path):
    data = DECAY | {"equations": ["u_t = -u + 50*cos(300*t)"], "reference": None}
    data["network"] = {"kind": "single"}
    data["optimizer"] = [{"max_iterations": 110}, {"method": "bfgs", "max_iterations": 10}]
    whole, path = pinnlm.solve(data), tmp_path / "run.h5"
    assert whole.result.iterations == 120
    for iteration in range(19, 120, 19):
        with pytest.raises(Interrupted):
            pinnlm.solve(data, path, resume=True, on_progress=interrupt_at(iteration))
    assert pinnlm.solve(data, path, resume=True).parameters.tobytes() == whole.parameters.tobytes()


@pytest.mark.parametrize("method", METHODS)
def test_an_extended_run_is_the_longer_one(tmp_path, method):
    short, long = (RATE | {"optimizer": {"method": method, "max_iterations": n}} for n in (13, 25))
    pinnlm.solve(short, tmp_path / "run.h5")
    extended = pinnlm.solve(long, tmp_path / "run.h5", resume=True)
    assert extended.parameters.tobytes() == pinnlm.solve(long).parameters.tobytes()


def test_resume_names_what_changed(tmp_path):
    data = RATE | {
        "observations": {"file": write_table(tmp_path / "u.csv", t=[1, 2], u=[0.3, 0.1])}
    }
    pinnlm.solve(data, tmp_path / "run.h5")
    with pytest.raises(InputError, match="seed was 0, is 1"):
        pinnlm.solve(data | {"seed": 1}, tmp_path / "run.h5", resume=True)
    write_table(tmp_path / "u.csv", t=[1, 2], u=[0.3, 0.2])
    with pytest.raises(InputError, match="observations have changed"):
        pinnlm.solve(data, tmp_path / "run.h5", resume=True)


def test_a_run_can_start_from_anothers_weights(stored):
    data = DECAY | {"equations": ["u_t = -1.501*u"], "reference": None, "network": {}}
    run = pinnlm.solve(data | {"start_from": str(stored.file)})
    assert run.history.loss[0] < 1e-6
    assert run.evaluate("u", t=1) == pytest.approx(np.exp(-1.501), rel=1e-5)
    with pytest.raises(InputError, match=r"start_from: .* has another network"):
        pinnlm.solve(data | {"start_from": str(stored.file), "network": {"hidden": [3]}})


def test_default_names_tell_variations_apart(cli):
    def file_of(*arguments):
        return Path(json.loads(cli("run", "a.yaml", "--json", *arguments)[1])["file"]).name

    write_config("a.yaml", DECAY)
    assert [file_of(), file_of()] == ["decay.h5"] * 2
    assert file_of("--set", "optimizer.method=bfgs", "--set", "seed=2") == "decay-bfgs-seed=2.h5"
    assert file_of("--set", "optimizer.max_iterations=33", "--resume") == "decay.h5"
    write_config("a.yaml", DECAY | {"seed": 7})
    assert file_of().startswith("decay~") and file_of() == file_of("--resume")
    assert pinnlm.open_run("results/decay.h5").result.iterations == 33


@given(st.text(max_size=300))
def test_a_name_cannot_leave_the_folder(name):
    stem = file_stem(name)
    assert Path(stem).name == stem and not stem.startswith(".") and "\\" not in stem
    assert 0 < len(stem.encode()) < 120


def test_a_different_file_is_replaced_only_on_request(tmp_path):
    path = tmp_path / "run.h5"
    pinnlm.solve(DECAY, path)
    with pytest.raises(InputError, match=r"holds a different run .*--overwrite"):
        pinnlm.solve(RATE, path)
    path.write_text("notes")
    with pytest.raises(InputError, match="not a pinnlm run"):
        pinnlm.solve(RATE, path)
    assert pinnlm.solve(RATE, path, overwrite=True).file == path


def test_an_unwritable_or_busy_output_is_found_before_training(tmp_path):
    (tmp_path / "file").touch()
    with claimed(tmp_path / "busy.h5"):
        for name, cause in (
            ("file/a.h5", "can't be written"),
            ("", "folder"),
            ("busy.h5", "another run"),
        ):
            with pytest.raises(InputError, match=cause):
                pinnlm.solve(DECAY, tmp_path / name, on_progress=pytest.fail)


def test_a_full_disk_leaves_the_last_good_file(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    def fill_disk(progress):
        if progress.iteration == 5:
            monkeypatch.setattr(os, "fsync", full)

    with pytest.raises(RunError, match=r"No space left.*last good version is kept"):
        pinnlm.solve(DECAY, tmp_path / "run.h5", checkpoint_seconds=0, on_progress=fill_disk)
    assert [path.name for path in tmp_path.iterdir()] == ["run.h5"]
    assert pinnlm.open_run(tmp_path / "run.h5").result.iterations == 4


@pytest.mark.parametrize("kills", [3, pytest.param(30, marks=pytest.mark.accuracy)])
def test_killed_runs_leave_a_file_that_resumes(tmp_path, kills):
    data = RATE | {"optimizer": {"method": "adam", "max_iterations": 100 * kills}}
    config, path = write_config(tmp_path / "a.yaml", data), tmp_path / "run.h5"
    command = [
        sys.executable,
        "-m",
        "pinnlm",
        "run",
        config,
        "-o",
        path,
        "--resume",
        "--threads",
        "1",
    ]
    for delay in np.random.default_rng(0).uniform(0, 0.4, kills):
        with subprocess.Popen(
            [*command, "--checkpoint-seconds", "0"], stderr=subprocess.PIPE
        ) as process:
            next(line for line in process.stderr if line.startswith(b"adam"))
            time.sleep(delay)
            process.kill()
        assert not path.exists() or pinnlm.open_run(path).result.stop_reason is Stop.CHECKPOINT
    resumed = pinnlm.solve(config, path, resume=True, threads=1)
    assert resumed.parameters.tobytes() == pinnlm.solve(config, threads=1).parameters.tobytes()
    assert sorted(p.name for p in tmp_path.iterdir()) == ["a.yaml", "run.h5"]


def tampered(stored, tmp_path, change):
    path = tmp_path / "changed.h5"
    path.write_bytes(stored.file.read_bytes())
    with h5py.File(path, "r+") as file:
        change(file)
    return path


def replaced(name, value):
    def change(file):
        del file[name]
        file[name] = value

    return change


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda file: file.attrs.__setitem__("format_version", 99), "newer pinnlm"),
        (lambda file: file.attrs.__delitem__("format"), "not a pinnlm run"),
        (lambda file: file.__delitem__("networks/u/W2"), "damaged.*W2"),
        (
            lambda file: file.create_dataset("huge", (10**12,), "f8", chunks=(10,)),
            "not in the file",
        ),
        (replaced("networks/u/W2", np.ones((2, 2))), "damaged"),
        (replaced("history", h5py.ExternalLink("other.h5", "/")), "is a link"),
        (
            replaced("config", [json.dumps(RATE | {"equations": ["__import__('os')"]})]),
            "unexpected",
        ),
    ],
)
def test_foreign_newer_and_altered_files_get_a_message(stored, tmp_path, change, cause):
    with pytest.raises(InputError, match=rf"changed\.h5: .*{cause}"):
        pinnlm.open_run(tampered(stored, tmp_path, change))


@pytest.mark.parametrize("name", ["parameters", "best/parameters", "weighting/relative"])
def test_an_altered_training_state_is_not_resumed(stored, tmp_path, name):
    path = tampered(stored, tmp_path, replaced(f"training/{name}", np.ones(2)))
    with pytest.raises(InputError, match="training state is damaged"):
        pinnlm.solve(RATE | {"optimizer": {"max_iterations": 40}}, path, resume=True)


@given(st.floats(0, 1, exclude_max=True), st.booleans())
def test_damage_is_noticed_or_harmless(stored, where, truncate):
    content, path = bytearray(stored.file.read_bytes()), stored.file.with_name("damaged.h5")
    position = int(where * len(content))
    content[position] ^= 0x55
    path.write_bytes(content[:position] if truncate else content)
    try:
        run = pinnlm.open_run(path)
    except InputError as error:
        assert "damaged.h5" in str(error)
    else:
        assert run.result == stored.result and (run.parameters == stored.parameters).all()
