"""Rival models of the same data, against polynomial regression."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from fits import DEVIANCE
from support import write_config

import pinnlm
from pinnlm.reports.formats import render
from pinnlm.reports.page.fit import ranking_tables
from pinnlm.reports.ranking import rank
from pinnlm.reports.series import badness

T = np.arange(1.0, 9.0)
U = 2 * T + 0.02 * T**2 + np.array([0.3, -0.2, 0.1, 0.2, -0.4, 0.1, -0.1, 0.2])
SIGMA = 0.3
LINE = {
    "name": "line",
    "domain": {"t": [0, 8]},
    "unknowns": {"a": {"initial": 1}},
    "fields": ["u"],
    "equations": ["u_t = a"],
    "conditions": {"t = 0": "u = 0"},
    "observations": [{"data": {"t": T.tolist(), "u": U.tolist()}, "sigma": SIGMA}],
}
BENT = {"unknowns": {"a": {"initial": 1}, "b": {"initial": 1}}, "equations": ["u_t = a + 2*b*t"]}
NAME = "<b>bent</b> $5_%"


def excess_of_line():
    designs = T[:, None], np.column_stack([T, T**2])
    line, bent = (np.linalg.lstsq(d, U)[1][0] / SIGMA**2 + 2 * d.shape[1] for d in designs)
    return line - bent


@pytest.fixture(scope="module")
def runs():
    return [pinnlm.solve(config, threads=1) for config in (LINE, LINE | BENT | {"name": NAME})]


def changed(run, **result):
    return replace(run, result=run.result.model_copy(update=result))


def column(table, key):
    return [row.cells.get(key) for row in table.rows]


def test_models_are_ranked_by_aic_and_each_counts_once(runs):
    (table,) = rank([*runs, changed(runs[0])])
    odds = np.exp(-excess_of_line() / 2)
    assert column(table, "model") == [NAME, "line"]
    assert column(table, "delta_aic") == pytest.approx([0, excess_of_line()], abs=2 * DEVIANCE)
    assert column(table, "akaike_weight") == pytest.approx(
        np.array([1, odds]) / (1 + odds), abs=DEVIANCE
    )


def test_a_run_that_did_not_converge_is_not_ranked(runs):
    (table,) = rank([runs[0], changed(runs[1], converged=False)])
    assert column(table, "model") == ["line", NAME]
    assert column(table, "rank") == [1, None]
    assert column(table, "akaike_weight") == [1, None]


def test_fits_of_other_data_are_no_rivals(runs):
    other = LINE | {"observations": [{"data": {"t": T.tolist(), "u": (U + 1).tolist()}}]}
    assert rank([runs[1], pinnlm.solve(other, threads=1)]) == []


def test_the_best_of_several_fits_is_the_likeliest_not_the_most_precise(runs):
    fit = runs[0].result.fit
    poor = changed(runs[0], estimated_error=0.0, fit=fit.model_copy(update={"aic": fit.aic + 5}))
    good = changed(runs[0], estimated_error=1e-9)
    assert min([poor, good], key=badness) is good


def test_names_stay_text(runs, tmp_path):
    assert r"\textless{}b\textgreater{}bent\textless{}/b\textgreater{} \$5\_\%" in render(
        rank(runs), "latex"
    )
    assert r"\<b\>bent\</b\> \$5\_%" in render(rank(runs), "markdown")
    assert [row[:2] for row in ranking_tables(runs)[0].rows] == [[NAME, "1"], ["line", "2"]]
    page = pinnlm.report(runs, tmp_path / "page.html").read_text("utf-8")
    assert "Rival models of the 8 measurements" in page and "<b>bent" not in page


def test_a_sweep_ranks_its_models_and_programs_get_each_run_once(cli):
    write_config("line.yaml", LINE)
    write_config("study.yaml", {"base": "line.yaml", "runs": [{}, BENT]})
    status, out, _ = cli("sweep", "study.yaml", "--threads", 1)
    rows = out.partition("Rival models")[2].splitlines()[5:7]
    assert status == 0 and [row.split("  ")[0] for row in rows] == ["u_t = a + 2*b*t", "u_t = a"]
    records = json.loads(cli("compare", Path("results"), "--json")[1])
    found = sorted((r["rank"], r["fit.parameters"], r["delta_aic"]) for r in records)
    assert found == [(1, 2, 0), (2, 1, pytest.approx(excess_of_line(), abs=2 * DEVIANCE))]
