"""pinnlm sweep"""

import signal
import sys
import time
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pinnlm.cli.compare import AsJson, Format, chosen_format, gather_runs, tabulated
from pinnlm.cli.terminal import CheckpointSeconds, Overrides, print_pairs, tell, warn
from pinnlm.support.files import CHECKPOINT_SECONDS
from pinnlm.support.signals import handled
from pinnlm.support.text import json_text, printable

if TYPE_CHECKING:
    from pinnlm.studies.plan import Entry
    from pinnlm.training.trainer import Progress

_LINE_SECONDS = 30.0  # between plain lines on one run


def sweep(
    study: Annotated[Path, typer.Argument(metavar="STUDY", help="A YAML study.")],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FOLDER", help="Default: results/<study name>/."),
    ] = None,
    overrides: Overrides = None,
    jobs: Annotated[
        int | None, typer.Option(min=1, max=1024, help="Local runs at a time; default: 1.")
    ] = None,
    threads: Annotated[
        int | None,
        typer.Option(min=1, max=1024, help="Cores for one run; default: its share, or 1 on Dask."),
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this trusted Dask cluster.")
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="List the runs and their state, and train nothing.")
    ] = False,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace files that hold a different run.")
    ] = False,
    form: Annotated[
        Format | None, typer.Option("--format", help="Of the closing table; default: terminal.")
    ] = None,
    as_json: AsJson = False,
    checkpoint_seconds: CheckpointSeconds = CHECKPOINT_SECONDS,
) -> None:
    """Train the variations of a config that a study lists, and compare them."""
    form = chosen_format(form, as_json)
    # SIGTERM ends the checks and the table as Ctrl-C does. Training has its own handler.
    with handled(signal.default_int_handler, signal.SIGTERM):
        from pinnlm.config.loading import parse_overrides
        from pinnlm.studies import SweepInterrupted, load_study, run_study
        from pinnlm.studies.plan import how_to_go_on, plan

        loaded = load_study(study, parse_overrides(overrides or []))
        folder = output or loaded.default_folder
        for note in loaded.notes:
            warn(note)
        if dry_run:
            _list(plan(loaded, folder), form is Format.JSON)
            return
        display = _Display()
        try:
            done = run_study(
                loaded,
                folder,
                jobs=jobs,
                threads=threads,
                scheduler=scheduler,
                overwrite=overwrite,
                checkpoint_seconds=checkpoint_seconds,
                watcher=display,
            )
        except SweepInterrupted as interruption:
            display.close()
            tell(f"Interrupted: {_tally(interruption.sweep.entries)}, in {folder}.")
            tell(how_to_go_on(interruption.sweep.entries))
            raise typer.Exit(130) from None
        finally:
            display.close()
        if done.files:
            sys.stdout.write(tabulated(gather_runs(done.files), form))
        elif form is Format.JSON:
            print("[]")
        tell(f"{_tally(done.entries)}, in {folder}")
        for entry in done.failures:
            tell(f"Error: {entry.variation.label}: {_trouble(entry)}")
        raise typer.Exit(1 if done.failures else 0)


def _tally(entries: "list[Entry]") -> str:
    counts = Counter(entry.state for entry in entries)
    states = ", ".join(f"{count} {state}" for state, count in counts.items())
    return f"{len(entries)} {'run' if len(entries) == 1 else 'runs'} ({states})"


def _trouble(entry: "Entry") -> str:
    if entry.state == "failed":
        return entry.detail
    advice = "choose another folder, or pass --overwrite"
    return f"{entry.file} holds a different run ({entry.detail}); {advice}"


def _list(entries: "list[Entry]", as_json: bool) -> None:
    if as_json:
        records = [
            {"overrides": e.variation.overrides, "file": str(e.file)}
            | {"state": e.state.value, "detail": e.detail or None}
            for e in entries
        ]
        print(json_text(records))
    else:
        print_pairs((e.state, f"{e.file}  {e.detail}".rstrip()) for e in entries)
    tell(_tally(entries))


class _Display:
    """A line for each run that ends; between them, moving bars on a terminal, or plain lines."""

    def __init__(self) -> None:
        from rich.console import Console
        from rich.progress import BarColumn, TaskID, TextColumn
        from rich.progress import Progress as Bars

        columns = BarColumn(bar_width=20), TextColumn("{task.description}", markup=False)
        self._bars = Bars(
            *columns, console=Console(stderr=True), transient=True, refresh_per_second=4
        )
        self._live = sys.stderr.isatty()
        self._whole = self._bars.add_task("")
        self._tasks: dict[Entry, TaskID] = {}
        self._due: dict[Entry, float] = {}
        self._notes: set[str] = set()
        self._ended = self._count = 0

    def planned(self, entries: "list[Entry]", pending: "list[Entry]") -> None:
        self._count = len(pending)
        tell(f"{_tally(entries)}; {self._count} to train")
        if self._live and pending:
            self._show_count()
            self._bars.start()

    def started(self, entry: "Entry") -> None:
        self._tasks[entry] = self._bars.add_task(printable(entry.variation.label), total=1.0)
        self._due[entry] = 0.0

    def advanced(self, entry: "Entry", progress: "Progress") -> None:
        from pinnlm.cli.progress import describe

        line = printable(f"{entry.variation.label}: {describe(progress)}")
        self._bars.update(self._tasks[entry], completed=progress.done, description=line)
        if not self._live and time.monotonic() >= self._due[entry]:
            tell(line)
            self._due[entry] = time.monotonic() + max(_LINE_SECONDS, progress.seconds / 10)

    def ended(self, entry: "Entry") -> None:
        if entry in self._tasks:
            self._bars.remove_task(self._tasks.pop(entry))
        self._ended += 1
        self._show_count()
        label = entry.variation.label
        tell(f"[{self._ended}/{self._count}] {entry.state} {label}: {entry.detail}")

    def note(self, message: str) -> None:
        if message not in self._notes:  # runs that share a table share its notes
            self._notes.add(message)
            warn(message)

    def close(self) -> None:
        if self._live:
            self._bars.stop()

    def _show_count(self) -> None:
        text = f"{self._ended} of {self._count} runs"
        self._bars.update(self._whole, total=self._count, completed=self._ended, description=text)
