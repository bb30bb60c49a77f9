"""Several experiments that share their unknowns."""

import csv

import numpy as np
import pytest
from fits import (
    HOURS,
    LABELS,
    LEVELS,
    WHEN,
    WHO,
    assert_agrees,
    classical,
    decay,
    fitted,
    levels,
    study,
    table,
)

import pinnlm


def joint(labels=LABELS):
    return classical(lambda *p: levels(*p) - LEVELS, {"k": 1} | {f"V[{own}]": 8 for own in labels})


@pytest.fixture(scope="module")
def run():
    return fitted(study(outputs={"half_life": "log(2)/k", "clearance": "k*V", "late": "u(t=3)"}))


def test_shared_and_own_unknowns_are_those_of_one_joint_fit(run):
    result, expected = run.result, joint()
    assert run.experiments == LABELS and list(result.unknowns) == expected.names
    assert_agrees(result, expected)
    assert (result.fit.points, result.fit.parameters, len(result.fit.noise)) == (24, 4, 1)
    correlations = (expected.covariance[0] / expected.errors / expected.errors[0])[1:]
    assert list(result.fit.correlations["k"].values()) == pytest.approx(correlations, rel=5e-8)


def test_each_experiment_has_its_own_fields_bands_and_misfits(run):
    own, expected = run.experiment("A"), joint()
    values, errors = expected.propagated(lambda k, B, A, C: decay(40 / A, k, HOURS))
    assert own.evaluate("u", t=HOURS) == pytest.approx(values, rel=2e-9)
    assert own.standard_error("u", t=HOURS) == pytest.approx(errors, rel=1e-7)
    scaled = (LEVELS[WHO == 1] - values) / np.sqrt(expected.chi_square / 20)
    assert own.misfits()[0].scaled == pytest.approx(scaled, abs=5e-8)
    with pytest.raises(pinnlm.InputError, match="has no experiment 'D'"):
        run.experiment("D")


def test_outputs_that_differ_are_reported_for_each_experiment(run):
    outputs = run.result.outputs
    own = [f"{name}[{label}]" for name in ("clearance", "late") for label in LABELS]
    assert list(outputs) == ["half_life", *own]
    formulas = {
        "clearance[C]": lambda k, B, A, C: k * C,
        "late[A]": lambda k, B, A, C: decay(40 / A, k, 3),
    }
    for name, formula in formulas.items():
        found = outputs[name].value, outputs[name].standard_error
        assert found == pytest.approx(joint().propagated(formula), rel=1e-7)


def test_a_table_for_each_experiment_gives_the_same_fit():
    sources = [
        {"data": table(t=HOURS, u=LEVELS[k == WHO]), "experiment": label}
        for k, label in enumerate(LABELS)
    ]
    doses = {"A": 40, "B": 10, "C": 25}
    result = fitted(study(observations=sources, experiments={"constants": {"dose": doses}})).result
    assert_agrees(result, joint())


def test_where_chooses_experiments_and_rows():
    config = study()
    config["observations"][0]["where"] = {"subject": ["A", "C"], "t": {"to": 2}}
    run, kept = fitted(config), (WHO > 0) & (WHEN <= 2)
    expected = classical(
        lambda k, A, C: (levels(k, 1, A, C) - LEVELS)[kept], {"k": 1, "V[A]": 8, "V[C]": 8}
    )
    assert run.experiments == ["A", "C"]
    assert_agrees(run.result, expected)


@pytest.mark.parametrize("labels", [["1", "01", "1.0"], ["mg/L 50%2F", 'é, "x" [2]', ".."]])
def test_odd_labels_stay_as_written_in_the_result_and_its_file(tmp_path, labels):
    columns = study(labels)["observations"][0]["data"]
    with (tmp_path / "a.csv").open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([columns, *zip(*columns.values(), strict=True)])
    fitted(study(observations=[{"file": str(tmp_path / "a.csv")}]), tmp_path / "a.h5")
    run = pinnlm.open_run(tmp_path / "a.h5")
    assert run.experiments == labels
    assert_agrees(run.result, joint(labels))
