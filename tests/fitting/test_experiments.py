"""Several experiments that share their unknowns."""

import csv
import datetime

import numpy as np
import openpyxl
import pytest
from fits import (
    DOSES,
    HOURS,
    LABELS,
    LEVELS,
    SHIFT,
    WHEN,
    WHO,
    assert_agrees,
    assert_same_estimate,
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
    assert list(result.fit.correlations["k"].values()) == pytest.approx(correlations, abs=SHIFT)


def test_each_experiment_has_its_own_fields_bands_and_misfits(run):
    own, expected = run.experiment("A"), joint()
    values, errors = expected.propagated(lambda k, B, A, C: decay(40 / A, k, HOURS))
    found = own.evaluate("u", t=HOURS), own.standard_error("u", t=HOURS)
    assert_same_estimate(found, (values, errors))
    scaled = (LEVELS[WHO == 1] - values) / np.sqrt(expected.chi_square / 20)
    assert own.misfits()[0].scaled == pytest.approx(scaled, abs=SHIFT)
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
        assert_same_estimate(found, joint().propagated(formula))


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


@pytest.mark.parametrize(
    ("labels", "note"),
    [
        (["rat a", "Rat A.", "b"], "The labels 'rat a', 'Rat A.' make separate experiments"),
        (["2", "20", "2.0"], "The labels '2', '2.0' make separate experiments"),
        (["a", "n/a", "b"], "The rows labelled 'n/a' make an experiment"),
        (["A+", "A-", "A"], ""),
    ],
)
def test_labels_that_may_be_slips_get_a_note(labels, note):
    notes, config = [], study(labels, optimizer={"max_iterations": 0})
    assert pinnlm.solve(config, threads=1, on_note=notes.append).experiments == labels
    assert [text.split(";")[0] for text in notes] == [note] * bool(note)


def test_a_workbook_with_dates_gives_the_same_fit(tmp_path):
    book, start = openpyxl.Workbook(), datetime.datetime(2024, 2, 29, 22)
    book.active.append(["Dose (mg)", "assay", "Drawn", "Level"])
    for who, hours, level in zip(WHO, WHEN, LEVELS, strict=True):
        drawn = start + datetime.timedelta(hours=hours)
        book.active.append([DOSES[who] / 100, "plasma", drawn, level])
        book.active.append([DOSES[who] / 100, "urine", drawn, "not done"])
    book.save(tmp_path / "lab.xlsx")
    source = {
        "file": str(tmp_path / "lab.xlsx"),
        "columns": {"t": "Drawn", "u": "Level"},
        "where": {"assay": "plasma"},
        "time_unit": "hours",
        "time_origin": "2024-02-29 22:00",
    }
    config = study(
        observations=[source],
        experiments={"by": "Dose", "constants": {"dose": "Dose"}},
        conditions={"t = 0": "u = 100*dose/V"},
    )
    assert_agrees(fitted(config).result, joint(["0.1", "0.4", "0.25"]))
