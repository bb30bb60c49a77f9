"""Sweeps on a Dask cluster of real processes, on the loopback address."""

import signal
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from sweeps import BASE, OnFirstProgress, assert_as_unbroken, assert_same, study, sweep, wait_until
from threadpoolctl import threadpool_info, threadpool_limits

from pinnlm import InputError, load, open_run, solve
from pinnlm.studies import SweepInterrupted, cluster, legs, run_study
from pinnlm.studies.work import Silent

ENDLESS = {"optimizer.max_iterations": 10**9}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("decay.yaml").write_text(BASE)


class Cluster:
    """A scheduler and workers of two threads, in a folder where the study's files are not."""

    def __init__(self, folder):
        self.folder, self.processes, self.client = folder, [], None

    def start(self, role, *arguments):
        command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *arguments]
        command += ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        self.processes.append(subprocess.Popen(command, cwd=self.folder))

    def open(self):
        distributed = pytest.importorskip("distributed")
        file = str(self.folder / "scheduler.json")
        self.start("scheduler", "--port", "0", "--scheduler-file", file)
        self.client = distributed.Client(scheduler_file=file, set_as_default=False, timeout=120)
        self.address = self.client.scheduler.address
        self.add_worker()

    def add_worker(self):
        known = set(self.client.nthreads())
        scratch = ["--local-directory", str(self.folder)]
        self.start("worker", self.address, "--nthreads", "2", "--no-nanny", *scratch)
        wait_until(lambda: set(self.client.nthreads()) - known)

    def close(self):
        if self.client is not None:
            self.client.close()
        for process in self.processes:
            process.kill()
            process.wait()


@pytest.fixture(scope="module")
def dask(tmp_path_factory):
    running = Cluster(tmp_path_factory.mktemp("cluster"))
    try:
        running.open()
        yield running
    finally:
        running.close()


def test_dask_gives_the_local_numbers_and_files(dask):
    for name, value in (("a", 0.6), ("b", 0.61)):
        Path(name).mkdir()
        Path(name, "u.csv").write_text(f"t,u\n0.5,{value}\n1,0.37\n")
    solve(load("decay.yaml"), "first.h5", threads=1)
    loaded = study(
        "set: {start_from: first.h5, observations: [{file: a/u.csv}, {file: b/u.csv}]}\n"
        "grid: {optimizer.method: [lm, bfgs, adam]}"
    )
    there = run_study(loaded, "dask", scheduler=dask.address)
    here = run_study(loaded, "local", jobs=2, threads=1)
    assert len(there.files) == 3 and not there.failures
    for one, other in zip(there.files, here.files, strict=True):
        assert one.name == other.name
        assert_same(open_run(one), open_run(other))
    contents = [file.read_bytes() for file in there.files]
    assert [file.read_bytes() for file in run_study(loaded, "dask").files] == contents


def test_dask_reports_a_failed_run_under_the_users_file_names(dask):
    solve(load("decay.yaml"), "first.h5", threads=1)
    loaded = study("set: {start_from: first.h5}\ngrid: {network.hidden: [[5], [6]]}")
    done = run_study(loaded, "out", scheduler=dask.address)
    assert "start_from: first.h5 has another network" in done.failures[0].detail
    assert len(done.files) == 1


def test_an_interrupted_dask_sweep_frees_its_worker_and_resumes(dask):
    watcher = OnFirstProgress(lambda: signal.raise_signal(signal.SIGINT))
    with pytest.raises(SweepInterrupted) as caught:
        run_study(
            study("", ENDLESS), "out", scheduler=dask.address, checkpoint_seconds=0, watcher=watcher
        )
    wait_until(lambda: not any(dask.client.run(lambda: legs._cores._used).values()))
    partial = open_run(caught.value.sweep.entries[0].file)
    assert partial.result.stop_reason.is_partial
    longer = study("", {"optimizer.max_iterations": partial.result.iterations + 5})
    (file,) = run_study(longer, "out", scheduler=dask.address).files
    assert np.array_equal(open_run(file).history.seconds[:-5], partial.history.seconds)
    assert_as_unbroken(file)


def test_a_run_outlives_its_dask_worker(dask):
    def without_long_legs():
        legs._TRAINING_PER_SETUP = 0  # so that each iteration ends in a checkpoint

    submit, watcher, submitted = cluster._Dispatcher._submit, Silent(), []
    notes, kept = [], []
    watcher.note = notes.append

    def submit_and_kill(dispatcher, flight, address):
        submit(dispatcher, flight, address)
        submitted.append(address)
        if len(submitted) == 3:
            kept.extend(open_run(flight.entry.file).history.seconds)
            dask.processes[-1].kill()
            dask.add_worker()

    dask.client.run(without_long_legs)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cluster._Dispatcher, "_submit", submit_and_kill)
        done = run_study(
            study(""), "out", scheduler=dask.address, checkpoint_seconds=0, watcher=watcher
        )
    assert submitted[-1] != submitted[0]
    assert any("goes on from its last checkpoint" in note for note in notes)
    assert len(kept) == 3 and list(open_run(done.files[0]).history.seconds[:3]) == kept
    assert_as_unbroken(done.files[0])


def test_a_run_leaves_a_paused_worker_for_an_idle_one(dask, monkeypatch):
    def set_paused(paused, dask_worker):
        from distributed import Status

        dask_worker.memory_manager.memory_pause_fraction = False  # or it would go on by itself
        dask_worker.status = Status.paused if paused else Status.running

    submit, survey = cluster._Dispatcher._submit, cluster._Dispatcher._survey
    watcher, notes, submitted, rounds = Silent(), [], [], iter(range(600))
    watcher.note = notes.append

    def pause_and_submit(dispatcher, flight, address):
        if not submitted:
            dask.client.run(set_paused, True, workers=[address])
        submitted.append(address)
        submit(dispatcher, flight, address)

    def survey_for_a_while(dispatcher):
        assert next(rounds, None) is not None, "the run is still waiting"
        survey(dispatcher)

    dask.add_worker()
    monkeypatch.setattr(cluster._Dispatcher, "_submit", pause_and_submit)
    monkeypatch.setattr(cluster._Dispatcher, "_survey", survey_for_a_while)
    try:
        done = run_study(study(""), "out", scheduler=dask.address, watcher=watcher)
    finally:
        dask.client.run(set_paused, False)
    assert len(submitted) == len(set(submitted)) == 2
    assert [submitted[0] in note and "paused" in note for note in notes] == [True]
    assert_as_unbroken(done.files[0])


def test_an_interrupted_dask_sweep_keeps_what_has_come_in(dask, monkeypatch, capsys):
    def submit_and_interrupt(dispatcher, flight, address, real=cluster._Dispatcher._submit):
        real(dispatcher, flight, address)
        wait_until(flight.future.done)
        signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(cluster._Dispatcher, "_submit", submit_and_interrupt)
    study("")
    assert sweep("--scheduler", dask.address) == 130
    assert "Interrupted: 1 run (1 finished)" in capsys.readouterr().err
    assert_as_unbroken(*Path("out").iterdir())


def test_a_worker_of_another_version_is_refused(dask, monkeypatch):
    monkeypatch.setattr(cluster, "__version__", "99")
    with pytest.raises(InputError, match=r"has pinnlm [\d.]+.*, and this is pinnlm 99"):
        run_study(study(""), "out", scheduler=dask.address)


def test_a_scheduler_that_does_not_answer(monkeypatch, capsys):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.2)
    study("")
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        assert sweep("--scheduler", f"tcp://127.0.0.1:{deaf.getsockname()[1]}") == 2
    assert "no Dask scheduler answers at" in capsys.readouterr().err


def test_dask_is_not_installed(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "distributed", None)
    study("")
    assert sweep("--scheduler", "unused") == 2
    assert "pip install 'pinnlm[dask]'" in capsys.readouterr().err


def test_blas_stays_held_until_the_last_leg_ends():
    def limits():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    first, second = (legs._cores.held(1, capacity=2) for _ in range(2))
    with threadpool_limits(2, "blas"):
        before = limits()
        first.__enter__()
        with second:
            first.__exit__(None, None, None)
            assert limits() <= {1}
        assert limits() == before
