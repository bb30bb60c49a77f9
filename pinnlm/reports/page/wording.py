"""The verdict of a run, and how it was made, in whole sentences."""

import math
import re
from dataclasses import dataclass
from typing import Literal

from pinnlm.reports.page.mathml import lettered
from pinnlm.runs.run import Run
from pinnlm.support.stops import Stop
from pinnlm.support.text import printable
from pinnlm.support.wording import counted

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
# A warning must stand alone in a terminal. Here the verdict has said these things already.
_SAID = re.compile(
    r"The run did not converge\. "
    r"|It reached t = \S+ of \S+, and has no values beyond that\."
)
_ACCURATE = 1e-6  # a relative error that no chart shows
_BUDGETS = {
    Stop.MAX_ITERATIONS: "its iterations ran out; with more, --resume goes further",
    Stop.MAX_SECONDS: "its time ran out; with more, --resume goes further",
}


@dataclass(frozen=True)
class Verdict:
    grade: Literal["good", "bad", "open"]
    headline: str
    sentences: list[str]
    warnings: list[str]


def typeset(text: str) -> str:
    """Write a formatted number as print does: `-1.5e-07` becomes −1.5 × 10⁻⁷."""
    digits, _, exponent = text.replace("inf", "∞").partition("e")
    digits = digits.replace("-", "−")
    if not exponent:
        return digits
    power = "10" + str(int(exponent)).translate(_RAISED)
    return power if digits == "1" else f"{digits}\u202f×\u202f{power}"


def figure(value: float | None, digits: int = 2) -> str:
    if value is None or math.isnan(value):
        return "–"
    is_plain = 10**digits <= abs(value) < 1e6
    return typeset(f"{value:.0f}" if is_plain else f"{value:.{digits}g}")


def verdict_of(run: Run) -> Verdict:
    result, sentences = run.result, _extent(run) + (_accuracy(run) if run.has_values else [])
    warnings = [text for warning in result.warnings if (text := _reworded(warning))]
    if result.converged and not result.stop_reason.is_partial:
        if warnings:
            headline = f"Converged, with {counted(len(warnings), 'warning')}"
            return Verdict("open", headline, sentences, warnings)
        return Verdict("good", "Converged", sentences, warnings)
    if not result.stop_reason.is_partial and result.stop_reason is not Stop.SETTLED:
        cause = _BUDGETS.get(result.stop_reason, result.stop_reason.explanation)
        sentences.append(f"It stopped because {cause}.")
    if result.stop_reason.is_partial:
        start = "Its numbers are provisional, and --resume continues it."
        return Verdict("open", "Not finished", [start, *sentences], warnings)
    if result.converged is None:
        start = "This run has no estimate of its own error, so check it in another way."
        return Verdict("open", "Not judged", [start, *sentences], warnings)
    if not _is_only_short(run):
        sentences.insert(0, "Do not rely on the numbers and pictures of this run.")
    return Verdict("bad", "Not converged", sentences, warnings)


def _reworded(warning: str) -> str:
    """Leave out what the verdict says, and number the equations from 1, as the page does."""
    text = re.sub(r"\bequations\[(\d+)\]", lambda found: f"equation {int(found[1]) + 1}", warning)
    return printable(_SAID.sub("", text)).strip()


def _is_only_short(run: Run) -> bool:
    """Say whether a march ran out of its budget, and is accurate as far as it went."""
    result, aim = run.result, run.config.tolerance or _ACCURATE
    is_short = run.has_values and run.model.until is not None and result.stop_reason in _BUDGETS
    return is_short and result.estimated_error is not None and result.estimated_error <= aim


def _extent(run: Run) -> list[str]:
    domain, until = run.problem.domain, run.model.until
    if not run.has_values:
        return ["It ended before its first step in time, so it has no values."]
    if until is None:
        return []
    end = figure(domain.high[domain.coordinates.index("t")], 6)
    return [f"It reached t = {figure(until, 6)} of {end}, and has no values beyond that."]


def _accuracy(run: Run) -> list[str]:
    result, tolerance, found = run.result, run.config.tolerance, []
    if (estimate := result.estimated_error) is not None and math.isfinite(estimate):
        start = "The" if run.model.until is None else "Up to that time, the"
        text = f"{start} solver estimates its relative error at {figure(estimate)}"
        digits = int(-math.log10(max(estimate, 1e-15)))
        if run.observations:
            text += ", apart from the noise in the data"
        elif result.converged and digits > 1:
            text += f", or about {digits} correct digits on average over the domain"
        found.append(text + ".")
        if tolerance:
            found.append(f"The tolerance asked for was {figure(tolerance, 3)}.")
    if result.error is not None and math.isfinite(result.error):
        found.append(f"Against the reference solution, the error is {figure(result.error)}.")
    if noise := {name: size for name, size in (result.uncertainty or {}).items() if size > 0}:
        name = max(noise, key=lambda name: noise[name])
        others = ", and the other fields by less" * (len(noise) > 1)
        found.append(
            f"The noise leaves {lettered(name)} uncertain by {figure(100 * noise[name])}%{others}."
        )
    return found


def provenance(run: Run) -> list[tuple[str, str]]:
    """Return labelled lines on how the run was made."""
    result, environment = run.result, run.environment
    training = f"{counted(result.iterations, 'iteration')} of {result.method}"
    lines = [
        ("Network", run.model.describe()),
        ("Training", f"{training} in {figure(result.seconds)} s"),
    ]
    domain = run.problem.domain
    for axis in domain.unbounded:
        ends = (figure(end[axis], 6) for end in (domain.low, domain.high))
        lines.append(("Solved on", f"{domain.coordinates[axis]} from {' to '.join(ends)}"))
    if {"cpu", "threads"} <= environment.keys():
        lines.append(("Computer", f"{environment['cpu']}, threads: {environment['threads']}"))
    versions = [name for name in ("pinnlm", "python", "numpy", "scipy") if name in environment]
    lines.append(("Versions", ", ".join(f"{name} {environment[name]}" for name in versions)))
    return [(label, printable(text)) for label, text in lines if text]
