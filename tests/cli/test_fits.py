"""What `run` and `check` print of fits, against the textbook formulas of linear regression."""

import re

import numpy as np
import pytest
from scipy import stats
from support import config_of, write_config

import pinnlm
from pinnlm.cli import run_fit
from pinnlm.verdict.results import Estimate, Optimum

T = np.arange(7.0)
U = np.array([1.2, 2.9, 5.3, 6.8, 9.1, 11.2, 12.7])
LINE = config_of("""
    domain: {t: [0, 6]}
    unknowns: {a: {initial: 3}, b: {initial: 1}}
    fields: [u]
    equations: [u_t = b]
    conditions: {t = 0: u = a}
    outputs: {last: a + 6*b}""") | {"observations": [{"data": {"t": T.tolist(), "u": U.tolist()}}]}
RATES = config_of("""
    domain: {t: [0, 1]}
    experiments: {by: well, constants: {first: start}}
    unknowns: {k: {initial: 1, scale: log, each: true, prior: {mean: 2, sd: 0.5}}}
    functions: {f: {of: [u], unknown: {range: [0, 3], initial: 0.5}}}
    fields: [u]
    equations: [u_t = -k*u - f(u)]
    conditions: {t = 0: u = first}
    observations:
      - data: {well: [$a, $a, _b], start: [2, 2, 3], t: [0.5, 1, 1], u: [1, 0.5, 0.7]}
        error_model: log
        sigma: 0.1""")


def lines_of(text):
    return dict(re.findall(r"^(\S.*?)  +(.*)$", text, re.MULTILINE))


def numbers(text):
    return [float(found) for found in re.findall(r"[-+]?\d[\d.]*(?:e[-+]\d+)?", text)]


def test_the_report_is_that_of_linear_regression(cli):
    status, out, _ = cli("run", write_config("line.yaml", LINE), "--threads", 1)
    assert status == 0
    lines, design = lines_of(out), np.column_stack([T**0, T])
    best, (squares,), *_ = np.linalg.lstsq(design, U)
    covariance = squares / 5 * np.linalg.inv(design.T @ design)
    for name, row in {"a": [1, 0], "b": [0, 1], "last": [1, 6]}.items():
        value, error = row @ best, np.sqrt(row @ covariance @ row)
        found, spread, percent, _, *ends = numbers(lines[name])[:6]
        assert [found, *ends] == pytest.approx(
            [value, *stats.t.interval(0.95, 5, value, error)], rel=5e-3
        )
        assert [spread, percent] == pytest.approx([error, 100 * error / value], rel=0.05)
    correlation = covariance[0, 1] / np.sqrt(covariance.diagonal().prod())
    assert lines["correlations"] == f"{correlation:+.3f}  a and b"
    assert (lines["data points"], lines["fitted parameters"]) == ("7", "2")
    assert numbers(lines["chi-square"])[0] == pytest.approx(squares, rel=1e-5)
    assert float(lines["reduced chi-square"]) == pytest.approx(squares / 5, rel=1e-5)
    # The noise level counts as a third parameter.
    deviance = -2 * stats.norm.logpdf(U, design @ best, np.sqrt(squares / 7)).sum()
    assert float(lines["AIC"]) == pytest.approx(deviance + 2 * 3, abs=0.01)
    assert float(lines["BIC"]) == pytest.approx(deviance + np.log(7) * 3, abs=0.01)
    assert numbers(lines["noise of u"])[:2] == pytest.approx(
        [np.sqrt(squares / 5), stats.linregress(T, U).rvalue ** 2], abs=1e-3
    )


def test_an_open_interval_and_another_optimum_are_said_in_words():
    run = pinnlm.solve(LINE, threads=1)
    run.result.unknowns["b"] = Estimate(
        value=8, standard_error=4, low=2.5, high=np.inf, profiled=True
    )
    run.result.fit.optima = [Optimum(unknowns={"a": -1.5, "b": 20}, excess=0.75)]
    said = dict([*run_fit.unknowns(run), *run_fit.optima(run)])
    assert "95% above 2.5, with no upper limit (profile likelihood)" in said["b"]
    assert said["other optimum"] == "a = -1.5, b = 20; its AIC is higher by 0.75"


def test_many_experiments_are_summed_up_in_a_line(cli):
    slopes = list(range(1, 14))
    data = {"well": [f"w{k}" for k in slopes], "t": [1] * 13, "u": slopes}
    config = LINE | {"experiments": {"by": "well"}, "observations": [{"data": data, "sigma": 0.1}]}
    config |= {"unknowns": {"b": {"initial": 1, "each": True}}, "constants": {"a": 0}}
    lines = lines_of(cli("run", write_config("wells.yaml", config), "--threads", 1)[1])
    assert lines["b[...]"].startswith(
        "13 values from 1 (w1) to 13 (w13), median 7, typically ± 0.1"
    )
    assert "to 78 (w13), median 42, typically ± 0.6" in lines["last[...]"]


def test_check_describes_what_is_to_be_fitted(cli):
    status, out, _ = cli("check", write_config("rates.yaml", RATES))
    assert status == 0
    expected = {
        "experiments": "2, by the column well: $a, _b",
        "constant": "first = 2 in $a, 3 in _b",
        "unknown": "k, from 1, on a log scale, with the prior 2 ± 0.5; one for each experiment",
        "unknown function": "f of u from 0 to 3; first guess 0.5; smoothed to suit the data",
        "observation": "u   (observations[0]; 3 points in 2 experiments)",
        "noise": "of u: additive in the logarithm; sigma = 0.1",
    }
    assert {key: lines_of(out)[key] for key in expected} == expected


def test_an_unknown_function_reports_its_smoothing(cli):
    config = {key: LINE[key] for key in ("domain", "fields", "observations")} | {
        "functions": {"f": {"of": ["t"], "unknown": {"initial": 1}}},
        "equations": ["u_t = f(t)"],
        "conditions": {"t = 0": "u = 1"},
    }
    lines = lines_of(cli("run", write_config("forced.yaml", config), "--threads", 1)[1])
    # The data lie on a straight line, so they determine a constant and little more.
    assert re.fullmatch(
        r"f changes by .* in t; .* determine 1\.\d parameters of it", lines["smoothing"]
    )
