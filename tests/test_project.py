"""The docs, the paper's studies and the layering say what the code does."""

import ast
import graphlib
import re
import shlex
from pathlib import Path

import pytest
from support import CONFIGS, ROOT

import pinnlm
from pinnlm.config import schema, tables, unknowns
from pinnlm.expressions.values import CALLABLE
from pinnlm.runs.identity import differences
from pinnlm.support import limits
from pinnlm.support.stops import Stop
from reproduction.protocols import STUDIES, stopped_early, study_under
from reproduction.published import PUBLISHED

PAGES = [ROOT / "README.md", *(ROOT / "docs").glob("*.md"), *(ROOT / "results").rglob("*.md")]


def page(name):
    return (ROOT / "docs" / name).read_text("utf-8")


def first_config(text, containing):
    block = next(b for b in re.findall(r"```yaml\n(.*?)```", text, re.S) if containing in b)
    Path("shown.yaml").write_text(block, "utf-8")
    return pinnlm.load("shown.yaml")


def anchors(path):
    """Return the names that GitHub gives to a page's headings."""
    prose = re.sub(r"```.*?```", "", path.read_text("utf-8"), flags=re.S)
    found = []
    for title in re.findall(r"^#+ (.*)", prose, re.M):
        name = re.sub(r"\]\(.*?\)|[^\w -]", "", title.lower()).replace(" ", "-")
        found.append(name + "-1" * (name in found))
    return found


def follow(cli, text, iterations=20):
    """Do what a page's examples say, on short budgets, and return the names that they define."""
    extra = {"run": ["--set", f"optimizer.max_iterations={iterations}"], "sweep": ["--dry-run"]}
    names = {"__name__": "example"}
    for language, block in re.findall(r"```(\w+)\n(.*?)```", text, re.S):
        if named := re.match(r"# (\w+\.yaml)", block):
            Path(named[1]).write_text(block, "utf-8")
        elif language == "yaml" and block.startswith("domain") and "observations" not in block:
            Path("unnamed.yaml").write_text(block, "utf-8")
            assert cli("run", "unnamed.yaml", *extra["run"])[0] == 0
        elif language == "python":
            exec(block, names)
        elif language == "sh":
            for line in re.findall(r"^pinnlm (?!.*--scheduler)(.*)", block, re.M):
                command, *words = shlex.split(line, comments=True)
                words = [
                    w for word in words for w in (Path().glob(word) if "*" in word else [word])
                ]
                assert cli(command, *words, *extra.get(command, []))[0] == 0, line
    return names


def test_the_guide_runs(cli):
    guide = page("guide.md")
    result = follow(cli, guide, iterations=1000)["run"].result
    shown = {name: float(value) for name, value in re.findall(r"^(\S+) +(\S+) ±", guide, re.M)}
    found = {name: entry.value for name, entry in (result.unknowns | result.outputs).items()}
    assert shown == pytest.approx(found, rel=1e-3)
    assert set(differences(first_config(guide, "doses"), pinnlm.load("doses.yaml"))) <= {"name"}


def test_the_page_on_fitting_runs(cli):
    names = follow(cli, page("fitting.md"), iterations=1000)
    assert abs(names["rates"][1] - 0.4) < 2 * names["rate_errors"][1]


def test_the_readme_runs(cli):
    follow(cli, (ROOT / "README.md").read_text("utf-8"))
    assert Path("results/figures/heat-solution.png").exists()
    assert Path("results/unnamed.h5").exists()
    pictured = pinnlm.load(CONFIGS / "examples" / "viscous_shock.yaml")
    assert set(differences(pinnlm.load("unnamed.yaml"), pictured)) <= {"name", "reference.solver"}


def test_the_pages_on_reports_and_sweeps_run(cli):
    cli("init", "burgers")
    cli("run", "burgers.yaml", "--set", "optimizer.max_iterations=3")
    assert all(file.suffix == ".pdf" for file in follow(cli, page("reports.md"))["files"])
    assert "NN(2,25,25,1)" in Path("burgers.md").read_text("utf-8")
    assert len(follow(cli, page("sweeps.md"))["load_study"]("widths.yaml").variations) == 12


@pytest.mark.parametrize("path", PAGES, ids=lambda path: str(path.relative_to(ROOT)))
def test_links_lead_somewhere(path):
    for link, heading in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", path.read_text("utf-8")):
        target = path.parent / link if link else path
        assert target.exists(), link
        assert not heading or heading in anchors(target), f"{link}#{heading}"


def test_the_reference_pages_name_everything():
    models = [
        m
        for module in (schema, tables, unknowns)
        for m in vars(module).values()
        if isinstance(m, type) and issubclass(m, schema.Settings)
    ]
    keys = {field.alias or name for model in models for name, field in model.model_fields.items()}
    functions = {name for name in CALLABLE if not name.startswith("arc")}
    assert (keys | functions) - set(
        re.findall(r"\w+", page("config.md") + page("language.md"))
    ) == set()
    assert [stop for stop in Stop if f"`{stop}`" not in page("commands.md")] == []
    for limit in (limits.CONFIG_VALUES, limits.EXPRESSION_NODES, limits.DIFFERENTIATION_WORK):
        assert f"{limit:,}" in page("limits.md")


def test_imports_run_down_the_architectures_list():
    layers = re.findall(r"^\| `(\w+)` \|", page("architecture.md"), re.M)
    for position, layer in enumerate(layers):
        forbidden = {f"pinnlm.{name}" for name in layers[:position]} | (
            {"sympy"} if layer not in ("problem", "expressions") else set()
        )
        for path in (ROOT / "pinnlm" / layer).rglob("*.py"):
            for node in ast.walk(ast.parse(path.read_text("utf-8"))):
                if isinstance(node, ast.Import | ast.ImportFrom):
                    module = getattr(node, "module", None) or node.names[0].name
                    assert ".".join(module.split(".")[:2]) not in forbidden, path
    folders = {path.parent.name for path in (ROOT / "pinnlm").glob("*/__init__.py")}
    assert set(layers) == folders


def modules():
    for path in (ROOT / "pinnlm").rglob("*.py"):
        name = ".".join(path.relative_to(ROOT).with_suffix("").parts)
        yield name.removesuffix(".__init__"), path.read_text("utf-8")


def test_no_modules_import_each_other_in_a_circle():
    """Imports within functions count, and so do those for types alone."""
    sources, graph = dict(modules()), {}
    for name, text in sources.items():
        nodes = (node for node in ast.walk(ast.parse(text)) if isinstance(node, ast.ImportFrom))
        pairs = ((f"{node.module}.{own.name}", node.module) for node in nodes for own in node.names)
        # The top module imports nothing until it is asked to.
        graph[name] = {inner if inner in sources else outer for inner, outer in pairs} - {"pinnlm"}
    graphlib.TopologicalSorter(graph).prepare()


def test_only_the_verdict_says_what_has_converged():
    writes = re.compile(r"\.converged =[^=]|\bconverged=|Stop\.CONVERGED(?!:)")
    assert [name for name, text in modules() if writes.search(text)] == ["pinnlm.verdict.diagnosis"]


def test_the_architecture_names_files_that_exist():
    folders = ROOT / "pinnlm", ROOT / "tests", ROOT / "gallery"
    files = [path.as_posix() for folder in folders for path in folder.rglob("*.py")]
    named = set(re.findall(r"`([a-z_/]+\.py)`", page("architecture.md")))
    assert [name for name in named if not any(own.endswith(f"/{name}") for own in files)] == []


@pytest.mark.parametrize("protocol", ["full", "quick", "tiny"])
def test_each_study_has_a_published_row_for_each_run(protocol):
    counts = {name: len(study_under(protocol, name)[0].variations) for name in STUDIES}
    assert counts == {name: len(rows) for name, rows in PUBLISHED.items()}


def test_a_method_that_is_stopped_early_changes_only_its_budget():
    study, _ = study_under("full", "optimizers-bratu")
    pairs = zip(study.variations, stopped_early(study, {"adam": 7}).variations, strict=True)
    changes = [differences(old.config, new.config) for old, new in pairs]
    assert list(filter(None, changes)) == [{"optimizer.max_iterations": (None, 7)}]


def test_released_names_of_modules_still_import():
    from pinnlm.errors import InputError
    from pinnlm.stops import Stop as Released

    assert InputError is pinnlm.InputError is pinnlm.errors.InputError and Released is Stop
