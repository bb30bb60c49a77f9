"""Sweeps on real processes of this machine."""

import json
import multiprocessing
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest
from bounds import promised
from support import SWING, write_config
from sweeps import BASE, OnFirstProgress, assert_as_unbroken, study, sweep, wait_until

from pinnlm import open_run
from pinnlm.cli.sweep import _Display
from pinnlm.studies import run_study


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("decay.yaml").write_text(BASE)


def test_a_sweep_on_patches_varies_the_tolerance_and_extends_by_it(capsys):
    write_config("decay.yaml", SWING)
    study("runs: [{}, {equations: [u_tt + u = 0], tolerance: 1e-2}]")
    assert sweep() == 0
    before = {file: open_run(file) for file in Path("out").iterdir()}
    study("runs: [{}, {equations: [u_tt + u = 0], tolerance: 1e-10}]")
    capsys.readouterr()
    assert sweep("--json") == 0
    out, err = capsys.readouterr()
    assert "1 finished, 1 extend" in err and set(Path("out").iterdir()) == set(before)
    (loose,) = (run.result for run in before.values() if run.config.tolerance == 1e-2)
    extended = min(json.loads(out), key=lambda row: row["error"])
    assert extended["error"] < promised(1e-10) and extended["iterations"] > loose.iterations


def test_a_sweep_trains_skips_extends_and_protects(capsys):
    study("grid: {optimizer.method: [adam, lm]}")
    assert sweep("--json") == 0
    rows = json.loads(capsys.readouterr().out)
    assert sorted(run["method"] for row in rows for run in row["runs"]) == ["adam", "lm"]
    files = sorted(Path("out").iterdir())
    contents = [file.read_bytes() for file in files]

    assert sweep() == 0
    assert "2 runs (2 finished); 0 to train" in capsys.readouterr().err
    assert sweep("--set", "constants.k=2") == 1
    assert "holds a different run (constants.k was '1', is '2')" in capsys.readouterr().err
    assert [file.read_bytes() for file in files] == contents

    before = open_run(files[0]).history.seconds
    assert sweep("--set", "optimizer.max_iterations=25") == 0
    extended = open_run(files[0])
    assert extended.result.iterations == 25
    assert np.array_equal(extended.history.seconds[:21], before)  # so it was not trained anew
    for file in files:
        assert_as_unbroken(file)

    assert sweep("--set", "constants.k=2", "--overwrite") == 0
    assert sorted(Path("out").iterdir()) == files
    assert open_run(files[0]).config.constants == {"k": "2"}


def test_a_killed_process_and_a_failed_run_leave_the_rest():
    loaded = study(
        "runs: [{optimizer.max_iterations: 1000000000}, {network.hidden: [999999, 999999]}, "
        "{seed: 1}]"
    )
    watcher = OnFirstProgress(lambda: multiprocessing.active_children()[0].kill())
    done = run_study(loaded, "out", threads=1, watcher=watcher)
    killed, too_large = done.failures
    assert "its process" in killed.detail and "GB of memory" in too_large.detail
    assert [open_run(file).config.seed for file in done.files] == [1]
    assert not multiprocessing.active_children()


@pytest.mark.skipif(os.name != "posix", reason="sends signals to other processes")
@pytest.mark.parametrize("how", ["Ctrl-C", "SIGTERM", "SIGKILL"])
def test_a_stopped_sweep_leaves_a_checkpoint_and_no_process(how):
    loaded = study("seeds: [0, 1]\nset: {optimizer.max_iterations: 1000000000}")
    command = [sys.executable, "-m", "pinnlm", "sweep", "s.yaml", "-o", "out", "--threads", "1"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, process_group=0) as process:
        assert any("seed=0: adam" in line for line in process.stderr)
        children = psutil.Process(process.pid).children()
        if how == "Ctrl-C":
            os.killpg(process.pid, signal.SIGINT)
        else:
            process.send_signal(getattr(signal, how))
        assert "Traceback" not in process.stderr.read()  # it ends when all its writers have
    assert process.returncode == (-signal.SIGKILL if how == "SIGKILL" else 130)
    wait_until(lambda: not any(map(is_alive, children)))
    (file,) = Path("out").iterdir()
    assert file.stem == loaded.variations[0].stem
    result = open_run(file).result
    assert result.stop_reason == "interrupted"
    if how == "Ctrl-C":
        study("seeds: [0]")
        assert sweep("--set", f"optimizer.max_iterations={result.iterations + 5}") == 0
        assert_as_unbroken(file)


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_a_sweep_that_saved_nothing_speaks_of_no_checkpoint(monkeypatch, capsys):
    monkeypatch.setattr(_Display, "started", lambda *_: signal.raise_signal(signal.SIGINT))
    study("")
    assert sweep() == 130
    assert capsys.readouterr().err.endswith("The same command trains the runs that remain.\n")
