"""No work is lost to other programs, file systems, links or signals."""

import errno
import json
import multiprocessing
import os
import pickle
import shutil
import signal
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import h5py
import numpy as np
import pytest
from support import DECAY, ON_PATCHES, write_config

import pinnlm
from pinnlm.runs.guard import claimed
from pinnlm.solving import solve as solving
from pinnlm.support import files
from pinnlm.support.errors import InputError, RunError
from pinnlm.verdict import diagnosis

SHORT = DECAY | {"optimizer": {"max_iterations": 3}}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def names():
    return sorted(path.name for path in Path().iterdir())


def test_a_file_is_read_while_h5py_has_it_and_after_that_was_killed():
    run = pinnlm.solve(SHORT, "run.h5")
    with h5py.File("run.h5", "r+") as file:
        file.attrs["remark"] = 1
        file.flush()
        shutil.copy("run.h5", "killed.h5")  # the bytes that a killed writer leaves
    with pytest.raises(OSError, match="open for write"):
        h5py.File("killed.h5")
    assert pinnlm.open_run("killed.h5").result == run.result
    assert pinnlm.solve(DECAY, "killed.h5", resume=True).result.iterations == 30
    with h5py.File("run.h5", "r+") as file:
        assert pinnlm.open_run("run.h5").result == run.result
        del file["networks"]
        file.flush()
        with pytest.raises(InputError, match="open for writing") as caught:
            pinnlm.solve(SHORT, "run.h5")
    assert "--overwrite" not in str(caught.value)


@pytest.fixture
def refuse_renames(monkeypatch):
    """Refuse the renames for which `refused(target)` holds, as Windows does under a scanner."""

    def install(refused):
        def replace(source, target, real=os.replace):
            if refused(Path(target)):
                raise PermissionError(errno.EACCES, "Access is denied")
            real(source, target)

        monkeypatch.setattr(os, "replace", replace)
        monkeypatch.setattr(files, "_RENAME_PAUSES", [0] * 3, raising=False)

    return install


def test_a_refused_rename_is_tried_again(refuse_renames):
    refusals = iter([True, True])
    refuse_renames(lambda target: target.name == "run.h5" and next(refusals, False))
    run = pinnlm.solve(SHORT, "run.h5")
    assert names() == ["run.h5"] and pinnlm.open_run("run.h5").result == run.result


@pytest.mark.parametrize("held", ["run.h5", "*.h5"], ids=["the file", "the draft"])
def test_a_run_that_cannot_take_its_name_is_kept(refuse_renames, held):
    refuse_renames(lambda target: target.match(held))
    with pytest.raises(RunError, match="Access is denied") as caught:
        pinnlm.solve(SHORT, "run.h5", checkpoint_seconds=0)
    with claimed(Path("run.h5")):  # as the next run would, which clears away drafts
        pass
    (kept,) = names()
    assert kept in str(caught.value)
    assert pinnlm.open_run(kept).result.stop_reason == "max_iterations"


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOSYS])
def test_a_file_system_without_locks_costs_a_warning(monkeypatch, code):
    def flock(*arguments):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", flock)
    notes = []
    pinnlm.solve(SHORT, "run.h5", on_note=notes.append)
    assert names() == ["run.h5"] and ["has no locks" in note for note in notes] == [True]


@pytest.mark.skipif(os.name != "posix", reason="makes links")
def test_an_output_is_written_through_its_link(cli):
    for name in ("run.h5", "u.csv"):
        Path(name).symlink_to(Path("store", name))
    Path("loop.h5").symlink_to("loop.h5")
    pinnlm.solve(SHORT, "run.h5")
    Path("store/run.h5").chmod(0o640)
    pinnlm.solve(DECAY, "run.h5", resume=True)
    assert cli("eval", "run.h5", "--grid", "t=2", "-o", "u.csv")[0] == 0
    assert Path("run.h5").is_symlink() and Path("store/u.csv").read_text().startswith("t,u")
    assert pinnlm.open_run("store/run.h5").result.iterations == 30
    assert Path("store/run.h5").stat().st_mode & 0o777 == 0o640
    with claimed(Path("store/run.h5")), pytest.raises(InputError, match="another run"):
        pinnlm.solve(DECAY, "run.h5")
    with pytest.raises(InputError, match="symbolic links"):
        pinnlm.solve(SHORT, "loop.h5")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize(("step", "partial"), [("relative_errors", True), ("save_run", False)])
def test_a_signal_after_training_saves_and_ends_with_130(cli, monkeypatch, number, step, partial):
    def signalled(*arguments, real=getattr(solving, step)):  # noqa: B008
        signal.raise_signal(number)
        return real(*arguments)

    config = write_config("a.yaml", DECAY)
    with monkeypatch.context() as patch:
        patch.setattr(solving, step, signalled)
        status, output, errors = cli("run", config, "-o", "run.h5", "--json")
    assert (status, json.loads(output)["partial"]) == (130, partial)
    assert f"holds the {'partial' if partial else 'finished'} run" in errors
    assert pinnlm.open_run("run.h5").result.iterations == 30
    resumed, whole = pinnlm.solve(config, "run.h5", resume=True), pinnlm.solve(config)
    assert resumed.result.model_dump(exclude={"seconds"}) == whole.result.model_dump(
        exclude={"seconds"}
    )


def test_a_run_on_patches_is_interrupted_in_its_verdict_and_pickled(monkeypatch):
    whole = pinnlm.solve(ON_PATCHES)
    with monkeypatch.context() as patch, pytest.raises(solving.Interrupted) as caught:
        patch.setattr(diagnosis, "judge", lambda *_: signal.raise_signal(signal.SIGTERM))
        pinnlm.solve(ON_PATCHES, "run.h5")
    assert pickle.loads(pickle.dumps(caught.value)).run.result.stop_reason == "interrupted"
    resumed = pickle.loads(pickle.dumps(pinnlm.solve(ON_PATCHES, "run.h5", resume=True)))
    assert resumed.result.converged and resumed.result.iterations == whole.result.iterations
    assert resumed.evaluate("u", t=1.5) == whole.evaluate("u", t=1.5)


def test_runs_cross_between_processes():
    data = SHORT | {"equations": ["u_t = -u + sin(t)*erf(t)"], "reference": None}
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        run = pool.submit(pinnlm.solve, data, "run.h5", threads=1).result()
    here, t = pinnlm.solve(data, threads=1), np.linspace(0, 2, 5)
    assert run.file == Path("run.h5")
    np.testing.assert_array_equal(run.evaluate("sin(u_t)", t=t), here.evaluate("sin(u_t)", t=t))
    assert pickle.loads(pickle.dumps(solving.Interrupted(run))).run.result == run.result
