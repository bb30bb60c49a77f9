"""Run studies, and write each one's table with the paper's figures beside ours."""

import argparse
import shutil
import sys
from itertools import product
from pathlib import Path

import pinnlm
from pinnlm.reports.collect import collect_runs
from pinnlm.reports.comparison import Column, Table, compare
from pinnlm.reports.figures import plot_runs
from pinnlm.reports.formats import render
from pinnlm.storage.identity import differences
from pinnlm.studies import Study, run_study
from pinnlm.studies.plan import State, plan
from reproduction.protocols import ROOT, STUDIES, expected_seconds, study_under
from reproduction.published import PUBLISHED, Row

RUNS = ROOT / "build" / "runs"
_TARGETS = {"full": "paper", "quick": "paper-quick", "tiny": "paper-tiny"}


def with_published(table: Table, published: dict[Path | None, Row]) -> Table:
    """Put each of the paper's figures in a column after ours, and keep the study's order."""
    table.rows.sort(key=lambda row: list(published).index(row.runs[0].file))
    for key in dict.fromkeys(key for row in published.values() for key in row):
        own = f"estimates.{key}.error_percent" if key.startswith("lambda") else key
        position, ours = next((k, c) for k, c in enumerate(table.columns) if c.key == own)
        table.columns.insert(position + 1, Column(f"paper.{key}", "paper", ours.style, ours.part))
        for row in table.rows:
            row.cells[f"paper.{key}"] = published[row.runs[0].file].get(key)
    return table


def write_page(study: Study, files: list[Path], protocol: str, statement: str) -> Path:
    runs = [pinnlm.open_run(file) for file in files]
    (table,) = compare(runs)
    table = with_published(table, dict(zip(files, PUBLISHED[study.name], strict=True)))
    table.title = study.file.read_text("utf-8").splitlines()[0].removeprefix("# ")
    folder = ROOT / ("build" if protocol == "tiny" else "results") / protocol
    folder.mkdir(parents=True, exist_ok=True)
    machine = runs[0].environment
    parts = [
        render([table], "markdown").strip(),
        f"{statement} Seed {runs[0].config.seed}; {machine['threads']} threads ({machine['cpu']}). "
        "The paper's seconds are MATLAB's, on six cores of an Intel Core i5-10400.",
        f"Made by `make {_TARGETS[protocol]} ARGS={study.name}`.",
    ]
    if study.name.startswith("optimizers"):
        for figure in plot_runs(runs, folder / study.name):
            parts.append(f"![{figure.stem}]({study.name}/{figure.name})")
    page = folder / f"{study.name}.md"
    page.write_text("\n\n".join(parts) + "\n", "utf-8")
    return page


def reuse_twins(study: Study, folder: Path) -> None:
    """Copy in the runs that other studies have finished: width 25 is noise 0, for one."""
    if new := [entry for entry in plan(study, folder) if entry.state is State.NEW]:
        runs, _ = collect_runs([RUNS])
        for entry, run in product(new, runs):
            same = not differences(run.config, entry.variation.config)
            if same and run.file and not run.result.stop_reason.is_partial:
                folder.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(run.file, entry.file)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("protocol", choices=_TARGETS)
    parser.add_argument("names", nargs="*", metavar="STUDY", help=", ".join(STUDIES))
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - STUDIES.keys():
        parser.error(f"unknown study {unknown.pop()!r}; choose from {', '.join(STUDIES)}")
    protocol, runs = arguments.protocol, RUNS / arguments.protocol
    studies = [study_under(protocol, name) for name in arguments.names or STUDIES]
    if protocol != "tiny":
        entries = [entry for study, _ in studies for entry in plan(study, runs / study.name)]
        due = [entry.variation.config for entry in entries if entry.state is not State.FINISHED]
        minutes = sum(map(expected_seconds, due)) / 60
        print(f"{len(due)} runs to do, in about {minutes:.0f} minutes. Ctrl-C loses none of them.")
    for study, statement in studies:
        print(f"{study.name}: {len(study.variations)} runs", flush=True)
        reuse_twins(study, runs / study.name)
        sweep = run_study(study, runs / study.name)
        if sweep.failures:
            sys.exit(f"{sweep.failures[0].file} failed, or holds another run")
        print(write_page(study, sweep.files, protocol, statement).relative_to(ROOT), flush=True)


if __name__ == "__main__":
    main()
