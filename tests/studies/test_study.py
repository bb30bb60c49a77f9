"""Reading a study, naming its files and planning its runs. Nothing here starts a process."""

import json
import os
from pathlib import Path

import pytest
from support import LAYER, SWEEP_BASE, SWING, write_config

from pinnlm import InputError, solve
from pinnlm.cli import main
from pinnlm.studies import load_study
from pinnlm.studies.local import share_cores
from pinnlm.studies.plan import plan

BASE = SWEEP_BASE + "optimizer: {method: adam, max_iterations: 5}\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("studies").mkdir()
    Path("decay.yaml").write_text(BASE)


def study(text, overrides=None):
    Path("studies/s.yaml").write_text(f"base: ../decay.yaml\n{text}")
    return load_study("studies/s.yaml", overrides)


def stems(text):
    return [variation.stem for variation in study(text).variations]


def states(text, overrides=None):
    return [entry.state for entry in plan(study(text, overrides), Path("out"))]


def train(text):
    for entry in plan(study(text), Path("out")):
        solve(entry.variation.config, entry.file, threads=1)


def test_runs_are_crossed_with_the_grid_and_the_seeds():
    loaded = study(
        "runs: [{optimizer.method: lm}, {optimizer.method: bfgs}]\n"
        "grid: {network.hidden: [[4], [4, 4]]}\nseeds: [3, 5]"
    )
    found = [
        (config.optimizer[0].method, config.network.hidden, config.seed)
        for config in (variation.config for variation in loaded.variations)
    ]
    assert found == [(m, h, s) for m in ("lm", "bfgs") for h in ([4], [4, 4]) for s in (3, 5)]
    assert loaded.variations[-1].stem.startswith("decay-bfgs-hidden=4x4-seed=5~")
    assert loaded.default_folder == Path("results/s")


def test_given_overrides_go_over_the_set_and_under_the_grid():
    text = "set: {constants.k: 2, collocation.points: 60, network.hidden: [3]}\nseeds: [7]"
    loaded = study(text, {"constants.k": 3, "seed": 1, "network": {"hidden": [9]}})
    config = loaded.variations[0].config
    assert (config.constants["k"], config.collocation.points, config.seed) == ("3", 60, 7)
    assert config.network.hidden == [9]
    assert "varies seed" in loaded.notes[0]


def test_a_section_in_the_grid_keeps_a_key_of_the_run():
    loaded = study("runs: [{optimizer.max_iterations: 9}]\ngrid: {optimizer: [bfgs]}")
    stage = loaded.variations[0].config.optimizer[0]
    assert (stage.method, stage.max_iterations) == ("bfgs", 9)


def test_repeats_collapse():
    assert len(stems("runs: [{}, {constants.k: 1}, {constants.k: 2}]\nseeds: [0, 1, 0]")) == 4


@pytest.mark.parametrize(
    "text",
    [
        "grid: {optimizer.max_iterations: [10, 20]}",
        "runs: [{optimizer.max_seconds: 1}, {optimizer.max_seconds: 2}]",
        "grid: {optimizer: [{max_iterations: 1}, {max_iterations: 2}]}",
        "runs: [{constants.a: 1}, {constants.A: 1}]",
        "runs: [{constants.points: 9}, {collocation.points: 9}]",
        "grid: {constants.k: [2*3, 2/3]}",
        f"grid: {{constants.k: [{'1+' * 200}1, {'1+' * 200}2]}}",
        "grid: {observations.file: [a/u.csv, b/u.csv]}",
        "name: ../..\nset: {name: ../../x}\nseeds: [0, 1]",
    ],
)
def test_files_tell_runs_apart_and_stay_in_the_folder(text):
    first, second = stems(text)
    assert first.casefold() != second.casefold()
    assert all(len(stem) < 120 and not {"/", "\\"} & set(stem) for stem in (first, second))
    assert study(text).default_folder.resolve().parent == Path("results").resolve()


def test_files_keep_their_names_as_the_study_grows():
    small = stems("grid: {constants.k: [2], optimizer.max_iterations: [20]}\nseeds: [1]")
    large = stems("seeds: [0, 1]\ngrid: {optimizer.max_iterations: [10, 20], constants.k: [3, 2]}")
    assert small[0] in large
    assert small[0].startswith("decay-k=2-max_iterations=20-seed=1~")
    for entry in ("{seed: 1, optimizer.max_iterations: N}", "{optimizer: [{max_iterations: N}]}"):
        before, after = (stems(f"runs: [{entry.replace('N', n)}]") for n in ("10", "20"))
        assert before == after


def test_files_named_in_a_study_are_relative_to_it():
    text = "set: {observations: [{file: u.csv}]}\ngrid: {reference.file: [r.csv]}"
    config = study(text, {"start_from": "old.h5"}).variations[0].config
    assert Path(config.observations[0].file) == Path("studies/u.csv")
    assert Path(config.reference.file) == Path("studies/r.csv")
    assert config.start_from == "old.h5"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("gird: {seed: [1]}", "gird: unknown key; did you mean 'grid'"),
        ("sets: {seed: 1}", "did you mean 'set'"),
        ("grid: {seed: 1}", "grid.seed: must be a list"),
        ("grid: {seed: []}", "grid.seed: must have at least 1 entry"),
        ("runs: [bfgs]", "runs[0]: must be a mapping"),
        ("seeds: [1]\ngrid: {seed: [2]}", "seeds: is short for grid.seed"),
        ("runs: [{seed: 1}]\nseeds: [2]", "runs[0].seed: is varied by the grid too"),
        ("grid: {optimizer.method: [lm, bfsg]}", "did you mean 'bfgs'"),
        ("grid: {network.hiden: [[3]]}", "(in the run network.hiden=[3]): unknown key; did you"),
        ("grid: {constants.k: [1, 1 + kk]}", "(in the run constants.k=1 + kk)"),
        ("set: {observations: {file: no.csv}}", "no.csv: no such file"),
        ("set: {start_from: no.h5}", "no.h5: no such file"),
        ("grid: {" + ", ".join(f"a{n}: [1, 2]" for n in range(40)) + "}", "limit of 10,000"),
    ],
)
def test_a_bad_study_is_refused_before_any_training(text, message, capsys):
    Path("studies/s.yaml").write_text(f"base: ../decay.yaml\n{text}")
    with pytest.raises(SystemExit, match="2"):
        main(["sweep", "studies/s.yaml"])
    error = capsys.readouterr().err
    assert error.startswith(f"Error: {Path('studies/s.yaml')}") and message in error
    assert not Path("results").exists()


def test_a_key_of_the_other_kind_of_network_is_refused_before_any_training():
    with pytest.raises(InputError, match=r"hidden \(in the run network.kind=patches\): is for a"):
        states("grid: {network.kind: [single, patches]}")


def test_a_missing_base_and_a_config_for_a_study():
    Path("s.yaml").write_text("base: no.yaml")
    with pytest.raises(InputError, match=r"s\.yaml: base: no such file"):
        load_study("s.yaml")
    with pytest.raises(InputError, match="is a config, not a study"):
        load_study("decay.yaml")


def test_the_state_follows_the_config_and_the_budget():
    train("seeds: [0]")
    assert states("seeds: [0, 1]") == ["finished", "new"]
    assert states("seeds: [0]", {"optimizer.max_iterations": 6}) == ["extend"]
    assert states("seeds: [0]", {"optimizer.max_iterations": None}) == ["extend"]
    assert states("seeds: [0]", {"optimizer.max_iterations": 4}) == ["different"]
    assert states("seeds: [0]", {"optimizer.target_loss": 1e9}) == ["different"]
    assert states("seeds: [0]", {"constants.k": 2}) == ["different"]
    os.truncate(next(Path("out").glob("*.h5")), 100)
    assert states("seeds: [0]") == ["different"]


def test_only_the_budget_of_a_stage_that_is_not_over_can_grow():
    text = "set: {optimizer: [{method: adam, max_iterations: 2}, {max_iterations: 2}]}"
    train(text)
    assert states(text, {"optimizer.1.max_iterations": 3}) == ["extend"]
    assert states(text, {"optimizer.0.max_iterations": 3}) == ["different"]


@pytest.mark.parametrize("base", [LAYER, SWING], ids=["refining", "marching"])
def test_on_patches_the_state_follows_the_tolerance(base):
    write_config("decay.yaml", base | {"tolerance": 1e-3})
    train("")
    assert states("") == ["finished"]
    assert states("", {"tolerance": 1e-5}) == states("", {"tolerance": None}) == ["extend"]
    assert states("", {"tolerance": 1e-2}) == ["different"]
    assert states("", {"optimizer.max_iterations": 1}) == ["different"]


def test_a_run_on_patches_may_have_more_iterations_than_a_single_network_would(monkeypatch):
    monkeypatch.setattr("pinnlm.neural.training.defaults.iteration_budget", lambda *_: 1)
    write_config("decay.yaml", SWING)
    train("set: {optimizer.max_iterations: 3}")
    assert states("") == ["extend"]


def test_a_run_that_fell_short_of_the_default_aim_goes_on_to_a_looser_tolerance():
    write_config("decay.yaml", LAYER | {"tolerance": None})
    train("set: {optimizer.max_iterations: 1}")
    assert states("", {"tolerance": 1e-6}) == ["extend"]


def test_a_tolerance_is_in_the_name_only_as_an_axis():
    assert [stem.split("~")[0] for stem in stems("grid: {tolerance: [1e-3, 1e-6]}")] == [
        "decay-tolerance=0.001",
        "decay-tolerance=1e-06",
    ]
    assert stems("runs: [{seed: 1, tolerance: 1e-3}]") == stems("runs: [{seed: 1}]")


def test_a_changed_table_makes_a_different_run():
    text = "set: {observations.file: u.csv}"
    Path("studies/u.csv").write_text("t,u\n0.5,0.6\n1,0.37\n")
    train(text)
    assert states(text) == ["finished"]
    Path("studies/u.csv").write_text("t,u\n0.5,0.6\n1,0.38\n")
    assert states(text) == ["different"]


def test_a_dry_run_lists_and_writes_nothing(capsys):
    study("seeds: [0, 1]")
    with pytest.raises(SystemExit, match="0"):
        main(["sweep", "studies/s.yaml", "--dry-run", "--json"])
    listed = json.loads(capsys.readouterr().out)
    assert [(r["overrides"]["seed"], r["state"]) for r in listed] == [(0, "new"), (1, "new")]
    assert not Path("results").exists()


def test_an_unwritable_folder_is_one_error(capsys):
    study("seeds: [0, 1]")
    with pytest.raises(SystemExit, match="2"):
        main(["sweep", "studies/s.yaml", "-o", "decay.yaml"])
    assert capsys.readouterr().err.count("can't be written") == 1


@pytest.mark.parametrize(
    ("jobs", "threads", "shared"),
    [(1, None, (1, 8)), (3, None, (3, 2)), (20, None, (8, 1)), (20, 2, (20, 2))],
)
def test_only_given_threads_oversubscribe(monkeypatch, jobs, threads, shared):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    assert share_cores(8, jobs, threads) == shared
