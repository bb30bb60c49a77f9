"""The additions to the language, through the command line and the run file."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from bounds import promised
from support import CONFIGS

import pinnlm


def column(csv, position=-1):
    return [float(line.split(",")[position]) for line in csv.splitlines()[1:]]


def test_a_run_keeps_its_tables_and_notices_a_change_in_them(cli):
    Path("f.csv").write_text("time,flow\n0,0\n2,4\n")
    Path("tank.yaml").write_text("""
domain: {t: [0, 2]}
functions: {f: {of: [t], file: f.csv, columns: {t: time, f: flow}}}
unknowns: {a: {initial: 1}}
fields: [v]
equations: [v_t = a*f(t)]
conditions: {t = 0: v = 0}
observations: {data: {t: [0.5, 1, 1.5, 2], v: [0.75, 3, null, 12]}}
outputs: {filled: v(t=1.5)}""")
    assert "f of t from 0 to 2; 2 rows, cubic" in cli("check", "tank.yaml")[1]
    summary = json.loads(cli("run", "tank.yaml", "-o", "tank.h5", "--json")[1])
    assert (
        summary["outputs"]["filled"]["value"] == pytest.approx(6.75)
        and summary["eigenvalues"] is None
    )
    Path("f.csv").write_text("time,flow\n0,0\n2,5\n")
    assert "or a table has" in cli("run", "tank.yaml", "-o", "tank.h5", "--resume")[2]
    Path("f.csv").unlink()
    assert column(
        cli("eval", "tank.h5", "--grid", "t=3", "--quantity", "f(t)")[1]
    ) == pytest.approx([0, 2, 4])
    assert "6.75000000" in cli("compare", "tank.h5")[1]


def test_modes_are_listed_evaluated_and_drawn(cli):
    Path("string.yaml").write_text(
        "{domain: {x: [0, pi]}, fields: [u], eigenvalues: {name: E, count: 2}, equations: [-u_xx = E*u], conditions: {boundary: u = 0}}"
    )
    assert json.loads(cli("run", "string.yaml", "-o", "s.h5", "--json")[1])[
        "eigenvalues"
    ] == pytest.approx([1, 4])
    found = column(
        cli("eval", "s.h5", "--grid", "x=pi/4:", "--quantity", "E*u**2", "--mode", "2")[1]
    )
    assert found == pytest.approx([8 / math.pi])
    assert "has modes 1 to 2" in cli("eval", "s.h5", "--grid", "x=3", "--mode", "3")[2]
    assert "string-modes-mode=2.png" in cli("plot", "s.h5", "--mode", "2")[1]
    assert "eigenvalue 2" in cli("compare", "s.h5")[1]


def test_a_grid_between_moving_ends_is_one_of_positions(cli):
    cli("init", "oxide")
    thickness = json.loads(cli("run", "oxide.yaml", "-o", "o.h5", "--json")[1])["outputs"][
        "thickness"
    ]["value"]
    found = cli("eval", "o.h5", "--grid", "x=3", "--grid", "t=4:", "--quantity", "x + c_x + k*c")[1]
    assert column(found, 0) == pytest.approx([0, thickness / 2, thickness])
    assert column(found)[-1] == pytest.approx(thickness, abs=promised(1e-6, derivatives=1))
    assert "oxide-solution.png" in cli("plot", "o.h5")[1]


@pytest.mark.parametrize(
    ("name", "first"), [("screening", 6), ("membrane", 2), ("coating", 1), ("blowflies", 1)]
)
def test_a_resumed_run_ends_where_a_whole_one_does(name, first, tmp_path):
    def run(iterations, file, resume=False):
        config = pinnlm.load(
            CONFIGS / "examples" / f"{name}.yaml", {"optimizer.max_iterations": iterations}
        )
        return pinnlm.solve(config, tmp_path / file, resume=resume, threads=1)

    assert run(first, "parts.h5").result.iterations == first
    resumed, whole = run(first + 2, "parts.h5", True), run(first + 2, "whole.h5")
    assert np.array_equal(resumed.parameters, whole.parameters)
    assert resumed.result.outputs == pinnlm.open_run(tmp_path / "whole.h5").result.outputs
