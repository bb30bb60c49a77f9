"""Configs as people paste and type them."""

import datetime

import pytest
from support import RATE

from pinnlm import InputError, load
from pinnlm.config.loading import from_data

CLEAN = """domain: {t: [0, 1]}
fields: [u]
equations: [u_t = -k*u]
unknowns: {k: {initial: 1, scale: log}}
observations: {from: reference}
reference: {solver: spectral}
network: NN(1,5,1)
collocation: {sampler: sobol}
optimizer: [adam, {method: lm, weighting: equal}]
"""


@pytest.fixture
def loaded(tmp_path):
    def loaded(text):
        (tmp_path / "decay.yaml").write_bytes(text.encode())
        return load(tmp_path / "decay.yaml").to_data()

    return loaded


@pytest.mark.parametrize(
    "text",
    [
        f"```yaml\n{CLEAN}```\n",
        f"```\n{CLEAN}```".replace("\n", "\r\n"),
        f"~~~~ YML title=decay\n{CLEAN}~~~~\n",
        f"```yaml\n{CLEAN}",
        f"Here is the config:\n\n```yaml\n{CLEAN}```\n\nRun it with:\n```sh\npinnlm run a.yaml\n```\n",
        *(f"name: {name}\n{CLEAN}" for name in ('""', "", "' '")),
        f'extends: ""\nstart_from: ""\n{CLEAN}',
        *(CLEAN.replace(f" {word}", f" {word.upper()}") for word in ("log", "reference", "spectral", "sobol", "lm", "equal")),
        CLEAN.replace("adam", "Adam").replace("NN", "nn"),
    ],
    ids=range(16),
)  # fmt: skip
def test_it_means_what_the_clean_one_does(loaded, text):
    assert loaded(text) == loaded(CLEAN)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"```yaml\n{CLEAN}```\nseed: 1\n", "line 12: a key stands outside the fences"),
        (f"```yaml\n{CLEAN}```\n" * 2, "2 fenced blocks"),
        (f"Intro\n\n```yaml\n{CLEAN}fields: [v]\n```\n", "line 13: the key 'fields' stands twice"),
    ],
)
def test_fences_hide_nothing(loaded, text, message):
    with pytest.raises(InputError, match=message):
        loaded(text)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"where": {"t": {"form": 0}}}, "where.t: a range has the keys 'from' and 'to'"),
        ({"where": {"t": []}}, "where.t: must have at least 1"),
        ({"missing": [[1]]}, "missing: must be a number or a text"),
        ({"time_unit": "months"}, "time_unit: must be 'microseconds'"),
        ({"time_origin": 5}, "time_origin: must be a date"),
        ({"file": None, "from": "reference", "where": {"t": 1}}, "'where' goes with 'file'"),
    ],
)
def test_a_tables_keys_are_checked(keys, message):
    with pytest.raises(InputError, match=message):
        from_data(RATE | {"observations": {"file": "a.csv"} | keys})


def test_a_tables_keys_are_stored_only_if_they_are_set():
    keys = {"time_origin": datetime.date(2024, 3, 1), "missing": float("inf")}
    data = from_data(RATE | {"observations": {"file": "a.csv"} | keys}).to_data()
    stored = {"file": "a.csv", "noise": 0.0, "time_origin": "2024-03-01", "missing": ["inf"]}
    assert data["observations"] == [stored | {"error_model": "additive"}]
