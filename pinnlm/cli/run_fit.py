"""What `pinnlm run` says of a fit: its unknowns and outputs, and how well it meets the data."""

import math
import statistics
from collections.abc import Callable, Iterator, Mapping
from typing import TypeVar

from pinnlm.cli.terminal import Pairs
from pinnlm.problem.unknowns import Unknown
from pinnlm.reports.grouping import LISTED_EXPERIMENTS
from pinnlm.runs.run import Run
from pinnlm.support.wording import counted, some
from pinnlm.verdict.results import Estimate, FitStatistics, Noise, Output, Smoothing

_NOTABLE = 0.1  # weaker correlations are left out, as in lmfit's report
_CORRELATIONS = 10

Found = TypeVar("Found", Estimate, Output)


def unknowns(run: Run) -> Pairs:
    for position, unknown in enumerate(run.problem.unknowns):
        # The first guess and the prior may use an experiment's constants.
        copies = run.copies if unknown.each else [run]
        starts = [_start(copy.model.problem.unknowns[position]) for copy in copies]
        names = list(run.problem.reported_names([unknown]))
        found = {name: run.result.unknowns[name] for name in names}
        if len(found) > LISTED_EXPERIMENTS:
            shared = f"; {starts[0]}" * (len(set(starts)) == 1)
            yield f"{unknown.name}[...]", _overview(found) + shared
        else:
            for (name, estimate), start in zip(found.items(), starts, strict=True):
                yield name, f"{_described(estimate)}; {start}"


def outputs(run: Run) -> Pairs:
    groups: dict[str, dict[str, Output]] = {}
    for name, output in run.result.outputs.items():
        groups.setdefault(name.partition("[")[0], {})[name] = output
    for stated, found in groups.items():
        if len(found) > LISTED_EXPERIMENTS:
            yield f"{stated}[...]", _overview(found)
            continue
        for name, output in found.items():
            has_error = output.value is not None and output.standard_error is not None
            yield name, _described(Estimate(**output.model_dump())) if has_error else str(output)


def _start(unknown: Unknown) -> str:
    prior = "; prior {:g} ± {:g}".format(*unknown.prior) if unknown.prior else ""
    return f"first guess {unknown.initial:g}{prior}"


def _described(estimate: Estimate) -> str:
    text = str(estimate)
    if estimate.value and (error := estimate.standard_error) is not None and math.isfinite(error):
        text += f" ({_percent(error / abs(estimate.value))})"
    if estimate.low is not None and estimate.high is not None:
        text += f", {_interval(estimate.low, estimate.high, estimate.rounded)}"
        text += " (profile likelihood)" * estimate.profiled
    if estimate.error_percent is not None:
        text += f"; {estimate.error_percent:.2g}% from the truth, {estimate.truth:g}"
    return text


def _percent(share: float) -> str:
    return f"{share:.0%}" if 0.1 <= share < 1e3 else f"{100 * share:.2g}%"


def _interval(low: float, high: float, write: Callable[[float], str]) -> str:
    if math.isinf(low) and math.isinf(high):
        return "no 95% limit on either side"
    if math.isinf(high):
        return f"95% above {write(low)}, with no upper limit"
    if math.isinf(low):
        return f"95% below {write(high)}, with no lower limit"
    return f"95% in [{write(low)}, {write(high)}]"


def _overview(found: Mapping[str, Found]) -> str:
    """Sum up the values of many experiments in one line."""
    values = {name: entry.value for name, entry in found.items() if entry.value is not None}
    if not values:
        return "no value in any experiment"
    ends = (pick(values, key=values.__getitem__) for pick in (min, max))
    least, greatest = (f"{values[name]:.4g} ({name.partition('[')[2][:-1]})" for name in ends)
    text = f"{len(values)} values from {least} to {greatest}"
    text += f", median {statistics.median(values.values()):.4g}"
    if errors := [e.standard_error for e in found.values() if e.standard_error is not None]:
        text += f", typically ± {statistics.median(errors):.2g}"
    return f"{text} (--json lists them)"


def quality(run: Run) -> Pairs:
    """Yield the statistics of a fit, as far as the run has them."""
    if labels := run.experiments:
        yield "experiments", f"{len(labels)} ({some(labels)})"
    if (fit := run.result.fit) is None:
        return
    yield "data points", str(fit.points)
    is_whole = fit.parameters == len(run.result.unknowns)
    yield (
        "fitted parameters",
        f"{fit.parameters:g}" + " (the effective number that the data determine)" * (not is_whole),
    )
    lacking = [noise.quantity for noise in fit.noise if not noise.is_given]
    unscaled = f" (with sigma = 1 for {some(list(dict.fromkeys(lacking)))})" * bool(lacking)
    yield "chi-square", f"{fit.chi_square:.6g}{unscaled}"
    reduced = f"{fit.reduced_chi_square:.6g}"
    yield "reduced chi-square", reduced if fit.points > fit.parameters else "none; too few points"
    yield "AIC", f"{fit.aic:.2f}"
    yield "BIC", f"{fit.bic:.2f}"
    quantities = [noise.quantity for noise in fit.noise]
    for noise in fit.noise:
        source = f"; from {noise.key}" * (quantities.count(noise.quantity) > 1)
        yield f"noise of {noise.quantity}", _noise(noise) + source
    for smoothing in fit.smoothing:
        yield "smoothing", _smoothing(run, smoothing)
    yield "starts", _starts(fit)


def _noise(noise: Noise) -> str:
    size: Callable[[float], str] = "{:.3g}".format if noise.error_model == "additive" else _percent
    text = size(noise.sigma) + {"relative": " of each value", "log": " on a log scale"}.get(
        noise.error_model, ""
    )
    text += f", given (the misfit is {size(noise.misfit)})" if noise.is_given else ", estimated"
    explained = f"; R² = {noise.r_squared:.5f}" * math.isfinite(noise.r_squared)
    return f"{text}{explained}; {counted(noise.points, 'point')}"


def _smoothing(run: Run, smoothing: Smoothing) -> str:
    function = next(f for f in run.problem.series if f.name == smoothing.name)
    pairs = zip(smoothing.lengths, function.arguments, strict=True)
    lengths = " and ".join(f"{length:.2g} in {argument}" for length, argument in pairs)
    return (
        f"{'the logarithm of ' * function.log}{function.name} changes by about "
        f"{smoothing.amplitude:.2g} over {lengths}; "
        f"the data determine {smoothing.parameters:.1f} parameters of it"
    )


def _starts(fit: FitStatistics) -> str:
    text = f"{fit.starts} tried" + f", of which {fit.agreeing} led here" * (fit.starts > 1)
    if count := len(fit.optima):
        others = "another optimum fits" if count == 1 else f"{count} other optima fit"
        text += f"; {others} about as well"
    return text


def optima(run: Run) -> Pairs:
    """Yield the other values of the unknowns that fit about as well."""
    for optimum in run.result.fit.optima if run.result.fit else ():
        values = some([f"{name} = {value:.5g}" for name, value in optimum.unknowns.items()])
        yield "other optimum", f"{values}; its AIC is higher by {optimum.excess:.2f}"


def correlations(run: Run) -> Pairs:
    ranked = sorted(_notable(run), key=lambda pair: -abs(pair[0]))
    for position, (value, names) in enumerate(ranked[:_CORRELATIONS]):
        yield "correlations" * (position == 0), f"{value:+.3f}  {names}"
    if (rest := len(ranked) - _CORRELATIONS) > 0:
        yield "", f"and {rest} more above {_NOTABLE:g} (--json lists them)"


def _notable(run: Run) -> Iterator[tuple[float, str]]:
    for first, row in run.result.fit.correlations.items() if run.result.fit else ():
        for second, value in row.items():
            if abs(value) > _NOTABLE:
                yield value, f"{first} and {second}"
