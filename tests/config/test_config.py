"""Reading configs: YAML's traps, `extends`, `--set`, and the messages for mistakes."""

import json
from pathlib import Path

import jsonschema
import pytest
from support import CONFIGS, DECAY, RATE, ROOT, write_config

import pinnlm
from pinnlm.config.loading import from_data, parse_overrides
from pinnlm.config.schema import json_schema
from pinnlm.config.yaml_text import parse_yaml, read_yaml
from pinnlm.support.errors import InputError

SHIPPED = sorted(p for p in CONFIGS.rglob("*.yaml") if "studies" not in p.parts)


def test_yaml_means_what_people_mean():
    text = "{a: 1e-4, b: on, no: 010, c: 2001-01-01, d: 1:30, 5: true, e: 10_000}"
    expected = {
        "a": 1e-4,
        "b": "on",
        "no": 10,
        "c": "2001-01-01",
        "d": "1:30",
        "5": True,
        "e": 10_000,
    }
    assert parse_yaml(text) == expected
    assert parse_yaml("a: &s {x: 1, y: 2}\nb: {<<: *s, y: 3}")["b"] == {"x": 1, "y": 3}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a: 1\na: 2", "line 2: the key 'a' stands twice"),
        ("a: !!python/object/apply:os.getcwd []", "not allowed"),
        ("a: &a [*a]", "refer to themselves"),
        ("a:\n\tb: 1", "line 2.*tabs"),
        ("[" * 100 + "]" * 100, "nested"),
    ],
)
def test_bad_yaml(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_yaml(text)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
def test_configs_saved_on_windows(tmp_path, encoding):
    text = "# Schrödinger\r\ndomain: {x: [0, 1]}\r\nfields: [u]\r\nequations: [u = 1]\r\n"
    (tmp_path / "a.yaml").write_bytes(text.encode(encoding))
    assert pinnlm.load(tmp_path / "a.yaml").equations == ["u = 1"]


def test_no_break_spaces_are_spaces(tmp_path):
    (tmp_path / "a.yaml").write_text("network:\n\xa0\xa0activation:\xa0sin", "utf-8")
    assert read_yaml(tmp_path / "a.yaml") == {"network": {"activation": "sin"}}


def test_a_code_page_is_not_guessed_outside_comments(tmp_path):
    (tmp_path / "a.yaml").write_bytes("seed: 1\nname: Schrödinger".encode("cp1252"))
    with pytest.raises(InputError, match="line 2 is not UTF-8"):
        read_yaml(tmp_path / "a.yaml")


def test_extends_merges_key_by_key_and_files_stay_with_their_config(tmp_path):
    (tmp_path / "base").mkdir()
    base = RATE | {"network": "NN(1,6,6,1)", "observations": [{"file": "data\\u.csv"}]}
    write_config(tmp_path / "base" / "base.yaml", base)
    child = {
        "extends": "base/base.yaml",
        "network": {"activation": "sin"},
        "unknowns": {"k": {"initial": 3}},
        "conditions": {"t = 0": None, "t = 2": "u = 0"},
        "reference": {"file": "u.mat"},
    }
    config = pinnlm.load(write_config(tmp_path / "child.yaml", child))
    assert (config.name, config.network.hidden, config.network.activation) == (
        "child",
        [6, 6],
        "sin",
    )
    assert (config.unknowns["k"].initial, config.unknowns["k"].truth) == ("3", "1.5")
    assert config.conditions == {"t = 2": ["u = 0"]}
    assert Path(config.observations[0].file) == tmp_path / "base" / "data" / "u.csv"
    assert (Path(config.reference.file), config.reference.exact) == (tmp_path / "u.mat", None)


def test_overrides(tmp_path):
    assignments = [
        "optimizer.method=bfgs",
        "optimizer.target_loss=1e-9",
        "observations.noise=0.1",
        "network=NN(1,3,1)",
        "fields.u.trial=1 + t*net",
        "conditions.t = 0.5=u = 2",
        "equations[0]=u_t = k",
        "reference=null",
    ]
    config = pinnlm.load(write_config(tmp_path / "a.yaml", RATE), parse_overrides(assignments))
    stage = config.optimizer[0]
    assert (stage.method, stage.target_loss, stage.max_iterations) == ("bfgs", 1e-9, 30)
    assert (config.observations[0].noise, config.network.hidden, config.reference) == (
        0.1,
        [3],
        None,
    )
    assert (config.fields["u"].trial, config.equations) == ("1 + t*net", ["u_t = k"])
    assert config.conditions["t = 0.5"] == ["u = 2"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"optimiser": {}}, "optimiser: unknown key; did you mean 'optimizer'?"),
        ({"optimizer": {"max_iteration": 3}}, "optimizer.max_iteration: unknown key; did you mean 'max_iterations'?"),
        ({"optimizer": [{}, {"method": "lbfg"}]}, "did you mean 'lbfgs'?"),
        ({"equations": None}, "equations: is required"),
        ({"collocation": {"points": -1}}, "collocation.points: must be greater than or equal to 1"),
        ({"domain": {"t": [1]}}, "domain.t: must have at least 2 entries"),
        ({"domain": {"t": [2, 1]}}, "domain.t: the low end, 2, must be below the high end, 1"),
        ({"network": "NN(2,5,1)"}, "network: has 2 inputs, but this problem needs NN(1,5,1)"),
        ({"constants": {"rate": 1}, "equations": ["u_t = rat*u"]}, "equations[0]: unknown name 'rat'; did you mean 'rate'?"),
        ({"constants": {"u": 1}}, "constants.u: 'u' is also declared under fields"),
        ({"periodic": ["T"]}, "periodic: 'T' is not a coordinate; did you mean 't'?"),
        ({"fields": {"u": {"trial": "t"}}}, "fields.u.trial: must use 'net'"),
        ({"domain": {"x": [0, 1], "t": [0, 1]}, "equations": ["u_n"]}, "equations[0]: a normal derivative"),
        ({"weights": {"equation": 2}}, "weights.equation: names no term; did you mean 'equations'?"),
        ({"network": {"hidden": [3000, 3000]}}, "GB of memory"),
        ({"collocation": {"points": 10**11}}, "collocation: 61 parameters on 100,000,000,"),
    ],
)  # fmt: skip
def test_a_mistake_gets_one_message_with_file_key_and_cause(cli, changes, message):
    status, out, err = cli("run", write_config("a.yaml", DECAY | changes))
    assert (status, out) == (2, "")
    assert err.startswith("Error: a.yaml: ") and err.count("\n") == 1
    assert message in err


def test_the_file_at_fault_is_named(cli):
    write_config("base.yaml", DECAY | {"equations": ["u_t = -v"]})
    write_config("child.yaml", {"extends": "base.yaml", "seed": 1})
    assert "base.yaml: equations[0]: unknown name 'v'" in cli("check", "child.yaml")[2]
    write_config("base.yaml", {"extends": "child.yaml"})
    assert "extends: a cycle" in cli("check", "child.yaml")[2]


@pytest.fixture(scope="module")
def validator():
    kind = jsonschema.validators.validator_for(schema := json_schema())
    kind.check_schema(schema)
    return kind(schema)


@pytest.mark.parametrize("path", SHIPPED, ids=lambda path: str(path.relative_to(CONFIGS)))
def test_shipped_configs_fit_the_schema_and_round_trip(validator, path):
    validator.validate(read_yaml(path))
    config = pinnlm.load(path)
    assert from_data(json.loads(json.dumps(config.to_data()))).to_data() == config.to_data()


def test_the_published_schema_is_current_and_strict():
    schema = json.loads((ROOT / "docs" / "config.schema.json").read_text("utf-8"))
    current = json_schema()
    assert schema["properties"].keys() == current["properties"].keys()
    for name, section in current["$defs"].items():
        assert schema["$defs"][name]["properties"].keys() == section["properties"].keys()
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(DECAY | {"optimizer": {"methd": "lm"}}, schema)
