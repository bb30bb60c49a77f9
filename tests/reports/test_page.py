"""The page as a file: what it says without scripts, what it leaves out, and how large it gets."""

import re
from dataclasses import replace
from html.parser import HTMLParser
from pathlib import Path

import pytest
from bounds import ERROR
from support import CONFIGS, DECAY, DRIFT, LAYER, ROOT, midway

import pinnlm
from pinnlm.config.loading import from_data
from pinnlm.config.yaml_text import parse_yaml
from pinnlm.reports.page import document
from pinnlm.reports.page.recipe import recipe_of
from pinnlm.runs.identity import differences


class Page(HTMLParser):
    """The elements of a page, and the text that a reader without scripts gets."""

    def __init__(self, source):
        super().__init__()
        self.elements, self.text, self.config, self._open = [], "", "", None
        self.feed(source.read_text("utf-8") if isinstance(source, Path) else source)
        self.text = " ".join(self.text.split())

    def handle_starttag(self, tag, attributes):
        self.elements.append((tag, dict(attributes)))
        self._open = tag

    def handle_endtag(self, tag):
        self._open = None
        self.text += " " * (tag in ("td", "th"))

    def handle_data(self, data):
        self.config += data * (self._open == "pre")
        self.text += data * (self._open not in ("script", "style"))

    def count(self, tag):
        return sum(name == tag for name, _ in self.elements)


@pytest.fixture(scope="module")
def layer():
    return pinnlm.solve(LAYER, threads=1)


@pytest.fixture(scope="module")
def drift():
    return pinnlm.solve(DRIFT | {"tolerance": 1e-3}, threads=1)


def test_the_page_of_a_fit_stands_alone_and_its_config_repeats_the_run(cli):
    cli("init", "cooling")
    assert cli("run", Path("cooling.yaml").resolve(), "--threads", 1)[0] == 0
    assert cli("report") == (0, f"{Path('results/report.html')}\n", "")
    page = Page(Path("results/report.html"))
    # The data were simulated with τ = 14.
    value, low, high = map(float, re.search(r"τ (\S+) ± \S+ (\S+) to (\S+)", page.text).groups())
    assert "Converged." in page.text
    assert low < 14 < high < 14.5
    links = [
        value
        for _, found in page.elements
        for key, value in found.items()
        if key in ("src", "href")
    ]
    assert page.count("img") == 1
    assert all(link.startswith("data:") for link in links)
    assert str(Path.cwd()) not in Path("results/report.html").read_text("utf-8")
    Path("again.yaml").write_text(page.config, "utf-8")
    again = pinnlm.solve(pinnlm.load("again.yaml"), threads=1)
    first = pinnlm.open_run("results/cooling.h5").result.unknowns["tau"].value
    assert again.result.unknowns["tau"].value == pytest.approx(first, rel=ERROR)
    assert value == round(first, 2)


@pytest.mark.parametrize(
    "path",
    sorted([*CONFIGS.glob("*.yaml"), *CONFIGS.glob("examples/*.yaml")]),
    ids=lambda path: path.stem,
)
def test_the_written_config_is_the_same_config(path):
    config = pinnlm.load(path)
    assert differences(config, from_data(parse_yaml(recipe_of(config).text))) == {}


def test_the_written_config_keeps_text_that_looks_like_numbers_and_tells_files_apart():
    sources = [
        {"file": f"/home/me/{day}/u.csv", "where": {"well": "1e3"}} for day in ("mon", "tue")
    ]
    recipe = recipe_of(from_data(DECAY | {"name": "a\u202e\xa0: #b", "observations": sources}))
    again = from_data(parse_yaml(recipe.text))
    assert (
        recipe.files == [source.file for source in again.observations] == ["mon/u.csv", "tue/u.csv"]
    )
    assert again.name == "a\u202e\xa0: #b"
    assert again.observations[0].where == {"well": "1e3"}


def test_users_text_stays_text(tmp_path):
    name = "</title></script><script>a$b_c</script><!--"
    region = "<i>x</i>"
    data = LAYER | {
        "name": name,
        "outputs": {"<b>&amp;": "u(x=0)"},
        "region": {region: "x < 0.9"},
        "conditions": {"x = 0": "u = 1", region: "u = 0"},
    }
    run = pinnlm.solve(data, threads=1)
    run.result.warnings.append("<u>careful</u>")
    page, summary = Page(pinnlm.report(run, tmp_path / "page.html")), Page(pinnlm.summary_html(run))
    assert f"on {region}" in page.text
    assert (page.count("script"), summary.count("script")) == (3, 0)
    for shown in (page, summary):
        assert all(text in shown.text for text in (name, "<b>&amp;", "<u>careful</u>"))
        assert [shown.count(tag) for tag in "biu"] == [0, 0, 0]


def test_a_march_that_ended_early_says_so(tmp_path):
    run = pinnlm.solve(DRIFT | {"optimizer": {"max_iterations": midway(DRIFT)}}, threads=1)
    text = Page(pinnlm.report(run, tmp_path / "page.html")).text
    # As far as it went it is accurate, so the page does not cast doubt on its numbers.
    assert "Not converged. It reached" in text and "equations[0]" not in text
    assert text.count(f"It reached t = {run.model.until:.6g} of 8") == 1
    assert "correct digits" not in text
    run.result.estimated_error = 0.1
    assert "Not converged. Do not rely on" in Page(pinnlm.summary_html(run)).text


def test_a_run_without_values_has_a_page(tmp_path):
    run = pinnlm.solve(DRIFT | {"optimizer": {"max_iterations": 0}}, threads=1)
    page = Page(pinnlm.report(run, tmp_path / "page.html"))
    assert "it has no values" in page.text and "estimates its relative error" not in page.text
    assert page.count("img") == 0


@pytest.mark.parametrize("formats", ["12", "34"])
def test_old_files_have_pages(cli, formats):
    """A page shows only so many runs, so there are two."""
    files = sorted(ROOT.glob(f"tests/fixtures/format-[{formats}]*.h5"))
    assert cli("report", *files, "-o", "old/page.html")[0] == 0
    page = Page(Path("old/page.html"))
    assert page.count("article") == page.count("img") == len(files) > 0


def test_many_runs_are_listed_and_the_best_of_each_problem_is_shown(
    layer, drift, monkeypatch, tmp_path
):
    monkeypatch.setattr(document, "MOST_SECTIONS", 2)
    worse = replace(layer, result=layer.result.model_copy(update={"error": 0.5}))
    notes = []
    page = Page(pinnlm.report([worse, worse, layer, drift], tmp_path / "page.html", notes.append))
    assert [found["id"] for tag, found in page.elements if tag == "article"] == ["run-3", "run-4"]
    assert "layer (1) Converged" in page.text
    assert len(notes) == 1
    assert notes[0] in page.text


@pytest.mark.parametrize("most", [90_000, 250_000])
def test_the_page_stays_within_its_size(most, drift, monkeypatch, tmp_path):
    monkeypatch.setattr(document, "MOST_BYTES", most)
    file = pinnlm.report([drift] * 2, tmp_path / "page.html")
    assert most / 2 < file.stat().st_size <= most
    assert file.read_text("utf-8").count('"levels"') >= 6


def test_a_long_config_gives_way(monkeypatch, tmp_path):
    monkeypatch.setattr(document, "MOST_BYTES", 150_000)
    times = [k / 5000 for k in range(5001)]
    table = {"of": ["x"], "data": {"x": times, "f": [t / 3 for t in times]}}
    file = pinnlm.report(
        pinnlm.solve(LAYER | {"functions": {"f": table}}, threads=1), tmp_path / "p.html"
    )
    assert file.stat().st_size <= 150_000
    assert Page(file).text.count("too long for the page") == 1


def test_mistakes_are_named(cli):
    assert "'pinnlm run CONFIG' writes a run there" in cli("report")[2]
    run = ROOT / "tests/fixtures/format-2.h5"
    status, _, message = cli("report", run, "-o", "other.h5")
    assert (status, "end the page's name in .html" in message) == (2, True)
    Path("folder").mkdir()
    status, _, message = cli("report", run, "-o", "folder")
    assert (status, "folder: can't be written" in message) == (2, True)
    with pytest.raises(pinnlm.InputError, match="no run"):
        pinnlm.report([], "page.html")
