"""pinnlm run"""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pinnlm.cli.terminal import (
    RESULTS,
    CheckpointSeconds,
    ConfigPath,
    Overrides,
    Pairs,
    Threads,
    print_pairs,
    tell,
    warn,
)
from pinnlm.support.files import CHECKPOINT_SECONDS
from pinnlm.support.stops import Stop
from pinnlm.support.text import json_text
from pinnlm.support.wording import counted

if TYPE_CHECKING:
    from pinnlm.runs.run import Run


def run(
    config: ConfigPath,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="The run file; default: under results/.")
    ] = None,
    overrides: Overrides = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the result as JSON.")] = False,
    resume: Annotated[
        bool, typer.Option("--resume", help="Continue a partial run, or extend a finished one.")
    ] = False,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Let --output replace a different run's file.")
    ] = False,
    strict: Annotated[
        bool, typer.Option("--strict", help="Exit with 3 if the run did not converge.")
    ] = False,
    threads: Threads = None,
    checkpoint_seconds: CheckpointSeconds = CHECKPOINT_SECONDS,
) -> None:
    """Train on a config, and write a run file."""
    from pinnlm.config.loading import load, parse_overrides

    changes = parse_overrides(overrides or [])
    settings = load(config, changes)

    from pinnlm.cli import progress
    from pinnlm.solving.solve import Interrupted, Job

    job = Job(settings, threads, warn)
    path = output or job.default_path(RESULTS, changes, resume)
    interrupted = False
    try:
        with progress.shown() as show:
            finished = job.run(path, resume, overwrite, checkpoint_seconds, show)
    except Interrupted as interruption:
        finished, interrupted = interruption.run, True
        partial = finished.result.stop_reason.is_partial
        held = "partial run; add --resume to continue it" if partial else "finished run"
        tell(f"Interrupted. {path} holds the {held}.")
    if as_json:
        print(json_text(finished.summary()))
    else:
        print_pairs(_summary(finished))
    for warning in finished.result.warnings:
        warn(warning)
    if interrupted:
        raise typer.Exit(130)
    if finished.result.stop_reason is Stop.NON_FINITE:
        raise typer.Exit(1)
    raise typer.Exit(3 if strict and not finished.result.converged else 0)


def _summary(run: "Run") -> Pairs:
    from pinnlm.cli import run_fit

    found = [*run_fit.unknowns(run)]
    found += [(f"eigenvalue {n}", f"{value:.10g}") for n, value in enumerate(run.eigenvalues, 1)]
    found += [*run_fit.outputs(run), *run_fit.optima(run)]
    # The summary of a fit is long, so empty lines divide it.
    gap = [("", "")] * (run.result.fit is not None)
    for part in (_training(run), run_fit.quality(run), found, run_fit.correlations(run)):
        if lines := list(part):
            yield from lines + gap
    domain = run.problem.domain
    for axis in domain.unbounded:
        span = f"from {domain.low[axis]:g} to {domain.high[axis]:g}"
        yield "solved for", f"{domain.coordinates[axis]} {span}"
    yield "file", str(run.file)


def _training(run: "Run") -> Pairs:
    result = run.result
    count = counted(result.iterations, "iteration")
    yield "run", run.config.name
    first = f" (experiment {run.problem.label})" * bool(run.experiments)
    yield "network", run.model.describe() + first
    yield "training", f"{result.method}, {count} in {result.seconds:.1f} s"
    yield "stopped", f"{result.stop_reason} ({result.stop_reason.explanation})"
    if (until := run.model.until) is not None:
        domain = run.problem.domain
        yield "reached", f"t = {until:.6g} of {domain.high[domain.time]:g}"
    held_out = f", held out {result.held_out_loss:.2e}" * (not math.isnan(result.held_out_loss))
    yield "loss", f"{result.loss:.2e}{held_out}"
    if result.converged is not None:
        aside = ", the data's noise aside" if run.config.observations else ""
        verdict = "converged" if result.converged else "NOT CONVERGED"
        aim = f" (tolerance {run.config.tolerance:g})" if run.config.tolerance else ""
        yield "verdict", f"{verdict}; estimated error {result.estimated_error:.1e}{aside}{aim}"
    for name, error in result.errors.items():
        yield f"error of {name}", f"{error:.2e} (relative L2)"
    if len(result.errors) > 1:
        yield "error of all", f"{result.error:.2e} (relative L2)"
