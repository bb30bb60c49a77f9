"""From a config's tables to observations, references and the points of `eval`."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from support import RATE, problem_of

import pinnlm
from pinnlm.problem.checks import check_problem
from pinnlm.problem.observations import gather
from pinnlm.references.sources import load_reference
from pinnlm.support.errors import InputError

SOURCE = {
    "domain": {"x": [0, 1], "t": [0, 1]},
    "fields": {"u": {}, "q": {"of": ["x"]}},
    "equations": ["u_t = u_xx + q"],
    "conditions": {"t = 0": "u = 0", "x = 0": "u = 0", "x = 1": "u = 0"},
}
UNTRAINED = {"network": {"hidden": [3]}, "optimizer": {"method": "adam", "max_iterations": 0}}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def observed(data, content, *sources):
    Path("a.csv").write_text(content)
    notes = []
    problem = problem_of(data | {"observations": [{"file": "a.csv"} | s for s in sources or [{}]]})
    return gather(problem, None, np.random.default_rng(0), notes), notes


def test_the_keys_of_a_table_reach_its_reader_and_its_sigma():
    content = (
        "day,kind,n,sd\n01/02/2024,a,5,\n01/03/2024,b,6,0.5\n01/04/2024,b,-999,\n01/05/2024,b,8,2\n"
    )
    source = {"columns": {"t": "day", "u": "n"}, "where": {"kind": "b"}, "sigma": "sd"}
    source |= {
        "missing": -999,
        "time_unit": "Day",
        "time_origin": "2024-01-03",
        "date_order": "MDY",
    }
    (found,), _ = observed(RATE, content, source)
    assert_array_equal([*found.points, found.values, found.sigma], [[0, 2], [6, 8], [0.5, 2]])


def test_tables_with_different_origins_get_a_warning():
    content = "t,other,u\n12:00:00,12:00:05,1\n12:00:01,12:00:06,2\n"
    _, notes = observed(RATE, content, {}, {"columns": {"t": "other"}})
    assert "different origins (12:00:00, 12:00:05)" in notes[-1]
    with pytest.raises(InputError, match=r"outside the domain.*counts milliseconds since 12:00:00"):
        observed(RATE, content, {"time_unit": "ms"})


@pytest.mark.parametrize(
    ("content", "source"),
    [
        ("x,q\n0.25,1\n0.5,2\n", {}),
        ("x,t,u,q\n0.25,,,1\n0.75,1,7,\n0.5,,9,2\n", {}),
        ("0.25 1\n0.5 2\n", {"columns": {"x": 1, "x*q_x": 2}}),
    ],
)
def test_a_field_of_x_needs_no_time(content, source):
    (*others, found), _ = observed(SOURCE, content, source)
    assert_array_equal([found.points[0], found.values], [[0.25, 0.5], [1, 2]])
    assert [other.points.tolist() for other in others] == [[[0.75], [1]]] * len(others)


@pytest.mark.parametrize("title", ["u", "t*q", "q + u_x"])
def test_what_depends_on_time_needs_it(title):
    with pytest.raises(InputError, match="no column is named 't'"):
        observed(SOURCE, f"x,q,{title}\n0.5,1,2\n")


def test_a_field_of_x_in_arrays_and_around_a_hole():
    np.savez("a.npz", x=[0.25, 0.5], t=[0, 0.5, 1], q=[1, 2])
    holed = SOURCE | {"region": {"hole": "(x - 0.5)^2 + (t - 0.5)^2 > 0.16"}}
    (found,), _ = observed(holed, "", {"file": "a.npz"})
    assert_array_equal([found.points[0], found.values], [[0.25, 0.5], [1, 2]])
    reference = load_reference(problem_of(holed | {"reference": {"file": "a.npz"}}), [])
    assert_array_equal(reference.values["q"], [1, 2])


def test_eval_of_a_field_of_x_needs_no_time(cli):
    run = pinnlm.solve(SOURCE | UNTRAINED, "run.h5")
    values = run.evaluate("q", x=[0, 1], t=0.3).tolist()
    assert run.evaluate("q", x=[0, 1]).tolist() == values
    Path("a.csv").write_text("x\n0\n1\n")
    for points in (["--points", "a.csv"], ["--grid", "x=2"]):
        status, output, _ = cli("eval", "run.h5", "--quantity", "q", *points)
        assert (status, output) == (0, f"x,q\n0.0,{values[0]}\n1.0,{values[1]}\n")
        assert cli("eval", "run.h5", *points)[0] == 2


def test_eval_counts_dates_as_the_observations_do(cli):
    Path("a.csv").write_text("t,u,site\n2024-03-02,1,#1\n2024-03-03,1,#2\n")
    source = {"file": "a.csv", "time_unit": "days", "time_origin": "2024-03-01"}
    pinnlm.solve(RATE | UNTRAINED | {"observations": source}, "run.h5")

    def times(*options):
        output = cli("eval", "run.h5", "--points", "a.csv", *options)[1]
        return [float(line.split(",")[0]) for line in output.split()[1:]]

    assert times() == [1, 2]
    assert times("--where", "site=#2", "--time-unit", "hours") == [48]
    assert times("--where", "t={to: 0}", "--time-origin", "2024-03-02") == [0]
    assert (
        "--time-unit: must be"
        in cli("eval", "run.h5", "--points", "a.csv", "--time-unit", "moons")[2]
    )


@pytest.mark.parametrize(
    ("extra", "conditions", "warned"),
    [
        ({"q": ["x"]}, {"t = 1": "u = x*(1 - x)"}, False),
        ({"q": ["t"]}, {"x = 0": ["u = 0", "u_x = t"]}, False),
        ({"q": ["t"]}, {"x = 0.5": "u = t"}, False),
        ({"q": ["x"], "r": ["t"]}, {"t = 1": "u = 0", "x = 0.5": "u = 0"}, False),
        ({"q": ["x"]}, {}, True),
        ({"q": ["x"]}, {"x = 0.5": "u = t"}, True),
        ({"q": ["x"]}, {"x = 0.5, t = 1": "u = 1"}, True),
        ({"q": ["x", "t"]}, {"t = 1": "u = 0"}, True),
        ({"q": ["x"], "r": ["x"]}, {"t = 1": "u = 0"}, True),
    ],
)
def test_a_spare_condition_stands_for_a_fields_equation(extra, conditions, warned):
    data = SOURCE | {"equations": [f"u_t = u_xx + {' + '.join(extra)}"]}
    data["fields"] = {"u": {}} | {name: {"of": of} for name, of in extra.items()}
    data["conditions"] = SOURCE["conditions"] | conditions
    assert ["fewer equations" in w for w in check_problem(problem_of(data))] == [True] * warned
