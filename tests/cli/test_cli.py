"""The commands run, check, eval and init, as a user calls them."""

import csv
import io
import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from bounds import promised
from support import DECAY, LAYER, RATE, SWING, on_patches, write_config

import pinnlm
from pinnlm.cli.init import examples

WAVE = {
    "domain": {"x": [0, 1], "t": [0, 1]},
    "fields": ["u"],
    "equations": ["u_tt = u_xx"],
    "conditions": {"t = 0": ["u = sin(pi*x)", "u_t = 0"], "boundary": "u = 0"},
    "network": {"hidden": [8, 8]},
    "collocation": {"points": 200},
    "optimizer": {"max_iterations": 30},
}


@pytest.fixture(scope="module", params=["single", "patches"])
def wave(tmp_path_factory, request):
    data = WAVE if request.param == "single" else on_patches(WAVE) | {"tolerance": 1e-5}
    return pinnlm.solve(data, tmp_path_factory.mktemp("wave") / "wave.h5")


def columns(text):
    header, *rows = csv.reader(io.StringIO(text))
    return dict(zip(header, np.array(rows, dtype=float).T, strict=True))


def test_version_and_help_load_no_numerics():
    script = "import sys, pinnlm.cli; print([m for m in ('numpy', 'sympy', 'pydantic') if m in sys.modules])"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"
    shown = subprocess.check_output([sys.executable, "-m", "pinnlm", "--version"], text=True)
    assert shown.strip() == f"pinnlm {pinnlm.__version__}"


def test_run_prints_one_json_object_and_progress_apart(cli):
    status, out, err = cli("run", write_config("rate.yaml", RATE), "--json")
    summary = json.loads(out)
    assert status == 0 and "damping" in err and "s left" in err
    expected = {"name": "rate", "method": "lm", "network": "NN(1,6,6,1)", "parameters": 62}
    expected |= {"patches": None}
    assert (
        summary.items() >= (expected | {"iterations": 30, "stop_reason": "max_iterations"}).items()
    )
    assert Path(summary["file"]) == Path("results/rate.h5")
    assert summary["errors"]["u"] < 1e-5 and summary["loss"] < 1e-9 and summary["seconds"] > 0
    assert summary["unknowns"]["k"].keys() >= {"value", "standard_error", "error_percent"}


def test_run_says_plainly_when_it_did_not_converge(cli):
    write_config("a.yaml", DECAY | {"name": "\x1b[31m[bold]a"})
    _, out, err = cli("run", "a.yaml", "--set", "optimizer={method: adam, max_iterations: 3}")
    assert "NOT CONVERGED" in out and "did not converge" in err
    assert "\\x1b[31m[bold]a" in out and "\x1b" not in out


def test_check_prints_the_problem_as_understood(cli):
    status, out, err = cli("check", write_config("wave.yaml", WAVE | {"constants": {"c": "1/4"}}))
    assert (status, err) == (0, "") and not Path("results").exists()
    for line in ("x from 0 to 1", "c = 1/4 = 0.25", "u_t = 0   (t = 0;", "105 parameters"):
        assert line in out


def checked(cli, data):
    """Return what `check` prints under each label."""
    status, out, _ = cli("check", write_config("a.yaml", data))
    found = {}
    for label, value in (re.split("  +", line, maxsplit=1) for line in out.splitlines()):
        found.setdefault(label, []).append(value)
    assert status == 0
    return found


@pytest.mark.parametrize(
    ("data", "kind"),
    [
        (LAYER, "patches, the default in up to 3 coordinates"),
        (LAYER | {"network": "single"}, "single, as the config says"),
        (LAYER | {"optimizer": "adam"}, "single, as the config sets optimizer.method"),
        (LAYER | {"domain": {name: [0, 1] for name in "xyzw"}}, "single, as patches take up to 3"),
        (SWING | {"unknowns": {"k": {"initial": 1}}, "equations": ["u_tt = -k*u"], "reference": None, "conditions": {"t = 0": ["u = 0", "u_t = 1"], "t = 40": "u = 0"}}, "single, the default for unknowns without data"),
    ],
)  # fmt: skip
def test_check_says_which_kind_of_network_and_why(cli, data, kind):
    assert checked(cli, data)["kind"][0].startswith(kind)


def test_check_names_the_jumps_steep_spots_and_fluxes(cli):
    equation = "diff((1 + 9*heaviside(x - 0.3))*u_x, x) + exp(-(x - 0.7)**2/1e-8) = 0"
    found = checked(cli, LAYER | {"equations": [equation], "reference": None})
    assert found["jumps or kinks"] == ["at x = 0.3"]
    (spot,) = found["steep"]
    assert float(re.match("near x = (.*?);", spot)[1]) == pytest.approx(0.7, abs=1e-3)
    assert found["flux"] == ["u_x*(9*heaviside(x - 0.3) + 1)   (equations[0]; continuous along x)"]
    assert int(found["first partition"][0].split()[0]) > 2 and "refining" in found["strategy"][0]
    assert found["aim"] == ["a relative error of 1e-06"] and found["budget"][0].startswith("none")


def test_check_says_that_it_marches_and_on_what_budget(cli):
    found = checked(cli, SWING | {"tolerance": None, "optimizer": {"max_seconds": 9}})
    assert found["strategy"] == ["marching in t, slab by slab"] and "steep" not in found
    assert found["aim"] == ["a relative error of 1e-08 (default)"]
    assert found["budget"] == ["about two minutes' arithmetic or 9 s"]


def test_a_run_on_patches_shows_them_and_the_time_reached(cli, monkeypatch):
    monkeypatch.setattr("pinnlm.cli.progress._is_due", lambda *_: True)
    longer = SWING | {"domain": {"t": [0, 100]}}
    status, out, err = cli("run", write_config("a.yaml", longer))
    times = [float(time) for time in re.findall(r"1 patch, t = ([\d.]+)", err)]
    assert status == 0 and times == sorted(times) and len(set(times)) > 3 and times[-1] == 100
    assert re.search(r"network +\d+ patches of degree", out) and "(tolerance 1e-06)" in out
    assert "nan" not in out + err and "e+00" not in err and "reached" not in out
    summary = json.loads(cli("run", "a.yaml", "--json")[1])
    assert (summary["network"], summary["until"], summary["converged"]) == ("patches", None, True)
    assert summary["patches"] > 3 and summary["error"] < promised(SWING["tolerance"])


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (RATE | {"observations": []}, "nothing determines k"),
        (RATE | {"equations": ["u_t = -u"]}, "unknowns.k: is used in no equation"),
        (DECAY | {"fields": ["u", "v"]}, "fields.v: is used in no equation"),
        (DECAY | {"reference": {"exact": {"u": "exp(-1.001*t)"}}}, "does not satisfy equations[0]"),
        (DECAY | {"reference": {"exact": {"u": "2*exp(-t)"}}}, "does not satisfy conditions.t = 0"),
        (DECAY | {"reference": {"file": "none.csv"}}, "none.csv"),
        (
            DECAY | {"reference": None, "conditions": {"t = 0": "u = log(t)"}},
            "is not finite at t = 0",
        ),
    ],
)
@pytest.mark.parametrize("kind", [dict, on_patches], ids=["single", "patches"])
def test_checks_before_training(cli, kind, data, message):
    data = kind(data)
    for command in ("check", "run"):
        status, _, err = cli(command, write_config("a.yaml", data))
        assert status == 2 and message in err


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ({"conditions": {"t = 0": "u = x", "boundary": "u = x"}}, "2 conditions along t, and the config gives 1"),
        ({"conditions": {"t = 0": ["u = x", "u_t = 0"], "x = 0": "u = 0"}}, "2 conditions along x"),
        ({"conditions": {}, "fields": {"u": {"trial": "t*x*(1 - x)*net"}}}, "along t, and the config gives 1"),
        ({"conditions": {}, "fields": {"u": {"trial": "t**2*sin(pi*x)*net"}}}, ""),
    ],
)  # fmt: skip
def test_too_few_conditions_are_a_warning(cli, changes, warning):
    status, _, err = cli("check", write_config("a.yaml", WAVE | changes))
    assert status == 0 and warning in err and bool(err) == bool(warning)


def test_eval_on_a_grid_at_full_precision(cli, wave):
    arguments = (
        "--grid",
        "x=5",
        "--grid",
        "t=0:1/2:3",
        "--quantity",
        "u",
        "--quantity",
        "diff(u, x)",
    )
    found = columns(cli("eval", wave.file, *arguments)[1])
    assert list(found) == ["x", "t", "u", "diff(u, x)"] and len(found["x"]) == 15
    x, t = found["x"], found["t"]
    np.testing.assert_array_equal(found["u"], wave.evaluate("u", x=x, t=t))
    np.testing.assert_allclose(
        found["diff(u, x)"], np.pi * np.cos(np.pi * x) * np.cos(np.pi * t), atol=0.01
    )


def test_eval_writes_many_rows_and_numbers_of_any_size(cli, wave):
    texts = ["1e-300*u", "1e300*u_x", "log(x)", "sqrt(x - 0.5)"]
    arguments = [word for text in texts for word in ("--quantity", text)]
    out = cli("eval", wave.file, "--grid", "x=101", "--grid", "t=101", *arguments)[1]
    found = columns(out)
    assert len(found["x"]) == 101**2 and out.splitlines()[1].endswith(",-inf,nan")
    for text in texts:
        np.testing.assert_array_equal(found[text], wave.evaluate(text, x=found["x"], t=found["t"]))


def test_eval_at_a_tables_points_warns_outside_the_domain(cli, wave):
    Path("at.csv").write_text("label,time,X\na,0.25,0.5\nb,3,0.5\n")
    status, out, err = cli(
        "eval", wave.file, "--points", "at.csv", "--column", "t=time", "-o", "u.csv"
    )
    assert (status, out) == (0, "") and "1 of 2 points lie outside" in err
    assert columns(Path("u.csv").read_text())["u"][0] == pytest.approx(0.5**0.5, abs=1e-3)
    assert "also an input" in cli("eval", wave.file, "--points", "u.csv", "-o", "u.csv")[2]


def test_eval_at_the_points_of_a_mat_file(cli, wave):
    scipy.io.savemat(
        "a.mat", {"x": [[0.1], [0.2], [0.3]], "t": [0.0, 1.0], "usol": np.ones((3, 2))}
    )
    found = columns(cli("eval", wave.file, "--points", "a.mat")[1])
    assert (list(found["x"]), list(found["t"])) == ([0.1, 0.1, 0.2, 0.2, 0.3, 0.3], [0, 1] * 3)


def test_eval_at_one_time_under_the_quantitys_own_text(cli, wave):
    out = cli("eval", wave.file, "--grid", "x=2", "--grid", "t=0.5:", "--quantity", "max(u, 0)")[1]
    assert out.startswith('x,t,"max(u, 0)"\n0.0,0.5,')


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "either --points"),
        (["--grid", "x=3"], "missing for t"),
        (["--grid", "x=3", "--grid", "t=-1"], "write t=101"),
        (["--grid", "x=100000", "--grid", "t=100000"], "more than 50,000,000 points"),
        (["--grid", "x=3", "--grid", "t=3", "--quantity", "v"], "--quantity: unknown name 'v'"),
    ],
)
def test_eval_mistakes(cli, wave, arguments, message):
    status, out, err = cli("eval", wave.file, *arguments)
    assert (status, out) == (2, "") and message in err


@pytest.mark.parametrize("name", examples())
def test_each_example_can_be_copied_and_trained(cli, name):
    assert name in cli("init")[1] and cli("init", name)[0] == 0
    solved = "solver" in Path(f"{name}.yaml").read_text("utf-8") or "burgers" in name
    if solved:  # their references are tested on their own
        assert pinnlm.load(f"{name}.yaml").reference.solver
    else:
        status, _, err = cli("check", f"{name}.yaml")
        assert status == 0 and "condition" not in err


def test_init_keeps_a_users_file(cli):
    Path("burgers.yaml").write_text("mine")
    assert cli("init", "burgers")[0] == 2 and Path("burgers.yaml").read_text() == "mine"
    assert "did you mean 'burgers'" in cli("init", "burger")[2]


@pytest.mark.parametrize(
    "arguments", [["run"], ["eval"], ["sweep"], ["run", "a.yaml", "--threads", "0"]]
)
def test_a_mistake_in_the_arguments_shows_the_usage(cli, arguments):
    status, _, errors = cli(*arguments)
    assert status == 2 and errors.startswith(f"Usage: pinnlm {arguments[0]}")
