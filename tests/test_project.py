"""The docs, the paper's studies and the layering say what the code does."""

import ast
import re
import shlex
from pathlib import Path

import pytest
from support import ROOT

from pinnlm import limits
from pinnlm.config import schema
from pinnlm.problem.values import CALLABLE
from pinnlm.stops import Stop
from reproduction.protocols import STUDIES, study_under
from reproduction.published import PUBLISHED

PAGES = [ROOT / "README.md", *(ROOT / "docs").glob("*.md"), *(ROOT / "results").rglob("*.md")]


def page(name):
    return (ROOT / "docs" / name).read_text("utf-8")


def test_the_guide_runs(cli):
    short = ["--set", "optimizer.max_iterations=20"]
    names = {}
    for language, text in re.findall(r"```(\w+)\n(.*?)```", page("guide.md"), re.S):
        if named := re.match(r"# (\w+\.yaml)", text):
            Path(named[1]).write_text(text, "utf-8")
        elif language == "python":
            exec(text, names)
        elif language == "sh":
            for line in text.splitlines():
                _, *arguments = shlex.split(line, comments=True)
                assert cli(*arguments, *(short if arguments[0] == "run" else []))[0] == 0
    tau = names["run"].result.unknowns["tau"]
    assert tau.low < 14 < tau.high


@pytest.mark.parametrize("path", PAGES, ids=lambda path: str(path.relative_to(ROOT)))
def test_links_lead_somewhere(path):
    links = re.findall(r"\]\((?!http)([^)#]+)", path.read_text("utf-8"))
    assert [link for link in links if not (path.parent / link).exists()] == []


def test_the_reference_pages_name_everything():
    models = [
        m for m in vars(schema).values() if isinstance(m, type) and issubclass(m, schema.Settings)
    ]
    keys = {field.alias or name for model in models for name, field in model.model_fields.items()}
    functions = {name for name in CALLABLE if not name.startswith("arc")}
    assert (keys | functions) - set(re.findall(r"\w+", page("config.md"))) == set()
    assert [stop for stop in Stop if f"`{stop}`" not in page("commands.md")] == []
    for limit in (limits.CONFIG_VALUES, limits.EXPRESSION_NODES, limits.DIFFERENTIATION_WORK):
        assert f"{limit:,}" in page("limits.md")


def test_imports_run_down_the_architectures_list():
    layers = re.findall(r"^\| `(\w+)` \|", page("architecture.md"), re.M)
    for position, layer in enumerate(layers):
        forbidden = {f"pinnlm.{name}" for name in layers[:position]} | (
            {"sympy"} if layer != "problem" else set()
        )
        for path in (ROOT / "pinnlm" / layer).rglob("*.py"):
            for node in ast.walk(ast.parse(path.read_text("utf-8"))):
                if isinstance(node, ast.Import | ast.ImportFrom):
                    module = getattr(node, "module", None) or node.names[0].name
                    assert ".".join(module.split(".")[:2]) not in forbidden, path
    assert len(layers) == 11


@pytest.mark.parametrize("protocol", ["full", "quick", "tiny"])
def test_each_study_has_a_published_row_for_each_run(protocol):
    counts = {name: len(study_under(protocol, name)[0].variations) for name in STUDIES}
    assert counts == {name: len(rows) for name, rows in PUBLISHED.items()}
