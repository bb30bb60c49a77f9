import copy
import csv
import io
import json
import re
import shutil
import statistics
import subprocess

import pytest
from support import SWING, midway

import pinnlm
from pinnlm.cli import main
from pinnlm.config.loading import from_data
from pinnlm.problem.problem import Problem
from pinnlm.reports.collect import collect_runs
from pinnlm.reports.comparison import Column, Spread, compare
from pinnlm.reports.equations import identified, substitute
from pinnlm.reports.formats import render
from pinnlm.runs.runfile import save_run
from pinnlm.support.stops import Stop

DECAY = {
    "name": "decay",
    "domain": {"t": [0, 1]},
    "constants": {"start": 1},
    "fields": {"y": {"trial": "start + t*net"}},
    "equations": ["y_t + k*y = 0"],
    "unknowns": {"k": {"initial": -1, "truth": -2}},
    "observations": [{"from": "reference", "points": 30, "noise": 0.01}],
    "reference": {"exact": {"y": "start*exp(2*t)"}},
    "network": {"hidden": [5]},
    "collocation": {"points": 50},
    "optimizer": {"max_iterations": 8},
}


@pytest.fixture(scope="module")
def seeds():
    return [pinnlm.solve(DECAY | {"seed": seed}, threads=1) for seed in range(3)]


def varied(run, result=None, **settings):
    """Return a copy of a run, as if it had had other settings or results."""
    other = copy.copy(run)
    other.model = copy.copy(run.model)
    object.__setattr__(other.model, "problem", Problem(from_data(DECAY | settings)))
    other.result = run.result.model_copy(update={"converged": True, **(result or {})})
    return other


def command(capsys, *arguments):
    with pytest.raises(SystemExit) as stop:
        main(["compare", *map(str, arguments)])
    return stop.value.code, *capsys.readouterr()


def test_patches_and_their_tolerances_get_columns_and_misses_are_marked(seeds):
    short = {"optimizer": {"max_iterations": midway(SWING)}}
    changes = [{"tolerance": 1e-3}, {}, short, short | {"network": {"hidden": [5]}}]
    runs = [pinnlm.solve(SWING | change, threads=1) for change in changes]
    rows = {row.runs[0].config.tolerance: row for row in compare(runs[:2])[0].rows}
    assert [row.cells["tolerance"] for row in rows.values()] == list(rows) == [1e-6, 1e-3]
    (table,) = compare(runs)
    cells = [next(row.cells for row in table.rows if row.runs[0] is run) for run in runs]
    assert [row["patches"] for row in cells] == [*(len(r.model.partition) for r in runs[:3]), None]
    assert cells[0]["estimated_error"] == runs[0].result.estimated_error < 1e-3
    early = f"not converged, up to t = {runs[2].model.until:.4g}"
    assert [row["status"] for row in cells] == [None, None, early, "not converged"]
    header = render([table], width=200).splitlines()[3].split()
    assert {"tolerance", "network", "patches", "estimated"} <= set(header) and "kind" not in header
    assert not re.search("patches|estimated", render(compare(seeds), width=200))


def test_seeds_fold_into_a_median_and_range(seeds):
    (table,) = compare(seeds[::-1])
    (row,) = table.rows
    losses = sorted(run.result.loss for run in seeds)
    assert [run.config.seed for run in row.runs] == [0, 1, 2]
    assert row.cells["seeds"] == "0–2"
    assert row.cells["loss"] == Spread(losses[1], losses[0], losses[2])
    k = statistics.median(run.result.unknowns["k"].value for run in seeds)
    assert row.cells["equation"] == f"y_t - {-k:#.6g}*y = 0"
    assert row.cells["true_equation"] == "y_t - 2.00000*y = 0"
    assert "| true | `y_t - 2.00000*y = 0` |" in render([table], "markdown")
    for form in ("terminal", "markdown"):
        assert all(f"{loss:.1e}" in render([table], form) for loss in losses)


def test_what_differs_becomes_a_column_in_numerical_order(seeds):
    runs = [varied(seeds[0], constants={"start": start}) for start in (10, 2, -1)]
    (table,) = compare(runs)
    assert [(c.key, c.title) for c in table.columns if c.is_label] == [
        ("method", "method"),
        ("constants.start", "start"),
    ]
    assert [row.cells["constants.start"] for row in table.rows] == [-1, 2, 10]


def test_problems_group_by_their_equations_and_not_their_names(seeds):
    runs = [
        varied(seeds[0]),
        varied(seeds[0], name="decay-wide", equations=["y_t+k*y=0"], collocation={"points": 99}),
        varied(seeds[0], equations=["y_t + k*y**2 = 0"]),
    ]
    tables = compare(runs)
    assert [(t.title, len(t.rows)) for t in tables] == [("decay (1)", 2), ("decay (2)", 1)]
    assert [row.cells["collocation.points"] for row in tables[0].rows] == [50, 99]


def test_a_repeated_seed_is_no_new_sample(seeds):
    (table,) = compare([seeds[0], varied(seeds[0])])
    assert [len(row.runs) for row in table.rows] == [1, 1]


def test_doubtful_runs_are_marked_and_partial_ones_do_not_fold(seeds):
    runs = [
        varied(seeds[0], seed=0),
        varied(seeds[1], {"converged": False}, seed=1),
        varied(seeds[2], {"stop_reason": Stop.INTERRUPTED, "error": None}, seed=2),
    ]
    tables = compare(runs)
    assert [row.cells["status"] for row in tables[0].rows] == ["1 of 2 not converged", "partial"]
    for form in ("terminal", "markdown", "csv", "json", "latex"):
        text = render(tables, form, width=80)
        assert "partial" in text and "not converged" in text


def test_an_overflowed_seed_counts_as_the_worst(seeds):
    losses = [float("nan"), 1.0, 2.0]
    tables = compare(varied(seeds[0], {"loss": x}, seed=n) for n, x in enumerate(losses))
    assert tables[0].rows[0].cells["loss"] == Spread(2.0, 1.0, float("inf"))
    assert json.loads(render(tables, "json"))[0]["loss_max"] is None


def test_csv_and_json_keep_every_digit(seeds):
    tables = compare(seeds)
    values = sorted(run.result.unknowns["k"].value for run in seeds)
    (line,) = csv.DictReader(io.StringIO(render(tables, "csv")))
    (record,) = json.loads(render(tables, "json"))
    for row in (line, record):
        assert [float(row[f"estimates.k.value{end}"]) for end in ("_min", "", "_max")] == values
    assert [run["loss"] for run in record["runs"]] == [run.result.loss for run in seeds]


@pytest.fixture(scope="module")
def wide(seeds):
    runs = [
        varied(
            run,
            seed=seed,
            name=f"a_rather_long_name_{n}",
            constants={"start": 1 + n / 7},
            collocation={"points": 50 + n, "sampler": ["sobol", "grid"][n]},
        )
        for n in range(2)
        for seed, run in enumerate(seeds)
    ]
    return compare(runs)


@pytest.mark.parametrize("width", [60, 80, 120])
def test_a_terminal_gets_every_number_whole(wide, width):
    text = render(wide, "terminal", width)
    assert max(map(len, text.splitlines())) <= width
    numbers = re.compile(r"-?\d+\.\d+(?:e[-+]\d+)?")
    assert set(numbers.findall(text)) == set(numbers.findall(render(wide, "markdown")))


def test_latex_moves_columns_to_further_blocks_and_loses_no_number(wide):
    text = render(wide, "latex")
    assert text.split(r"\end{table}")[0].count("\nmethod & start & ") > 1
    digits = re.compile(r"\d+\.\d+")
    assert set(digits.findall(text)) == set(digits.findall(render(wide, "markdown")))


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_fits_the_page_of_a_plain_article(wide, seeds, tmp_path):
    body = render([*wide, *compare(seeds)], "latex")
    (tmp_path / "a.tex").write_text(
        rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}"
    )
    log = subprocess.check_output(["pdflatex", "-halt-on-error", "a.tex"], cwd=tmp_path)
    assert b"Overfull" not in log and b"too large" not in log


def test_a_script_can_add_a_column(seeds):
    (table,) = compare(seeds[:1])
    table.columns.append(Column("paper.loss", "paper", ".1e"))
    table.rows[0].cells["paper.loss"] = 8.1e-8
    assert "| 8.1e-08 |" in render([table], "markdown")
    assert r"$8.1\cdot10^{-8}$" in render([table], "latex")


def test_names_stay_text(seeds):
    tables = compare([varied(seeds[0], name="=a|b *c* <i> [x](y) \\input{z} $5 \x1b[31m")])
    assert all("\x1b" not in render(tables, f) for f in ("terminal", "markdown", "csv", "latex"))
    assert render(tables, "csv").splitlines()[1].startswith("'=a|b")
    assert r"=a\|b \*c\* \<i\> \[x\](y) \\input{z} \$5" in render(tables, "markdown")
    assert r"\textbackslash{}input\{z\} \$5" in render(tables, "latex")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("u_t + k*u", "u_t - 2.00000*u"),
        ("u_t − k*u", "u_t + 2.00000*u"),
        ("u_t = -k*u", "u_t = 2.00000*u"),
        ("k*u_k + kk", "-2.00000*u_k + kk"),
        ("u - k**2", "u - (-2.00000)**2"),
        ("u/k + exp(k*u)", "u/(-2.00000) + exp(-2.00000*u)"),
        ("u^-k - -k", "u^2.00000 - 2.00000"),
    ],
)
def test_signs_are_tidy(text, expected):
    assert substitute(text, {"k": -2.0}) == expected


def test_an_unknown_may_hide_in_a_constant():
    config = from_data(DECAY | {"constants": {"start": 1, "r": "3*k"}, "equations": "y_t = r*y"})
    assert identified(config, {"k": 0.5}) == ["r = 3*0.500000"]


def test_good_runs_show_beside_bad_files(seeds, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    results = tmp_path / "results"
    assert command(capsys)[0] == 2
    (results / "deep").mkdir(parents=True)
    status, out, err = command(capsys)
    assert (status, out) == (2, "") and "holds no run files" in err
    good = results / "deep" / "good.h5"
    save_run(copy.copy(seeds[0]), good)
    (results / "cut.h5").write_bytes(good.read_bytes()[:2000])
    (results / ".hidden.h5").write_bytes(b"")
    status, out, err = command(capsys, "--json")
    assert status == 0 and json.loads(out)[0]["loss"] == seeds[0].result.loss
    assert "cut.h5: is truncated or damaged" in err and "hidden" not in err
    assert len(collect_runs([results, good])[0]) == 1
    assert command(capsys, results / "cut.h5")[0] == 2


def test_the_output_file_sets_the_format_and_is_never_a_run(seeds, tmp_path, capsys):
    run = tmp_path / "run.h5"
    save_run(copy.copy(seeds[0]), run)
    assert command(capsys, run, "-o", tmp_path / "t.tex") == (0, "", "")
    assert (tmp_path / "t.tex").read_text(encoding="utf-8").startswith(r"\begin{table}")
    assert command(capsys, run, "-o", tmp_path / "t.xlsx")[0] == 2
    assert command(capsys, run, "-o", run, "--format", "csv")[0] == 2
    assert pinnlm.open_run(run).result.loss == seeds[0].result.loss
