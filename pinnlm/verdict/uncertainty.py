"""Error bars for the unknowns, the outputs and the fields, from how the noise moves the fit.

The solver's own error in each unknown is added to the noise's, in quadrature.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from pinnlm.evaluation import responses
from pinnlm.evaluation.model import Model, UnknownBlock, pooled_block
from pinnlm.evaluation.reader import Reader
from pinnlm.problem.pooling import Pool, reported_outputs
from pinnlm.problem.task import Task
from pinnlm.support.arrays import Array
from pinnlm.support.linalg import Team
from pinnlm.support.wording import some
from pinnlm.verdict.error import LARGE_ERROR, ErrorEstimate
from pinnlm.verdict.evidence import Scatter, Solutions
from pinnlm.verdict.results import Estimate, Output

_CORRELATED = 0.99  # from here on, a wide error bar is blamed on another unknown
_LEAST_SIZE = 1e-4  # of the change that moves a term by its size: the yardstick of an unknown at 0
_NORMAL_QUANTILE = 1.96  # for 95%
_NOISY = 0.1  # a field's relative uncertainty from which on it gets a warning
_POINTS = 4000  # on which the fields' norms are taken, over all experiments
_NAMED = 8  # unknowns in one warning


@dataclass
class ErrorBars:
    unknowns: dict[str, Estimate]
    fields: dict[str, float] | None = None  # the relative L2 standard deviation that noise causes
    outputs: dict[str, Output] = field(default_factory=dict)
    correlations: dict[str, dict[str, float]] = field(default_factory=dict)
    doubts: list[str] = field(default_factory=list)  # reasons that the run has not converged
    notes: list[str] = field(default_factory=list)


def pooled(pool: Pool, solutions: Solutions) -> tuple[UnknownBlock, Array]:
    """Return the block of all experiments' unknowns, and its parameters."""
    block = pooled_block(pool, [model for model, _ in solutions])
    return block, pool.gathered([model.unknowns.of(own) for model, own in solutions])


def plain_estimates(pool: Pool, solutions: Solutions) -> dict[str, Estimate]:
    block, raw = pooled(pool, solutions)
    pairs = zip(pool.unknowns, block.decode(raw)[0], strict=False)
    return {unknown.name: Estimate(value=value, truth=unknown.truth) for unknown, value in pairs}


def quantile(freedom: float) -> float:
    """Return the standard errors on each side of a 95% interval: Student's t."""
    from scipy.special import stdtrit  # slow to import

    return float(stdtrit(freedom, 0.975))


def error_bars(
    task: Task,
    solutions: Solutions,
    scatter: Scatter | None,
    error: ErrorEstimate,
    team: Team,
    profiles: Mapping[int, Array],
) -> ErrorBars:
    """`scatter` is missing without observations, or if their system is too large to factor.

    `profiles` has the ends of some unknowns' intervals, in place of the linear ones.
    """
    pool = task.pool
    (block, raw), bars = pooled(pool, solutions), ErrorBars(plain_estimates(pool, solutions))
    spreads, factor = np.full(block.size, np.nan if task.is_data.any() else 0.0), 0.0
    values, slopes = np.abs(block.decode(raw))
    if scatter is not None:
        factor, spreads = quantile(scatter.freedom), np.linalg.norm(scatter.factor, axis=0)
        _correlate(pool, scatter, ~(slopes * spreads <= values / 2), profiles, bars)
        spreads = np.where(scatter.tangled, np.inf, spreads)
        bars.fields = _in_fields(solutions, scatter, team)
        bars.outputs = _in_outputs(solutions, scatter, factor, team)
        bars.notes += [
            f"The data's noise leaves {name} uncertain by {size:.0%} of its size."
            for name, size in (bars.fields or {}).items()
            if size > _NOISY
        ]
    shifts = np.full(block.size, 0.0 if task.is_data.any() else np.nan)
    shifts[: len(error.unknown_errors)] = error.unknown_errors
    reach = np.hypot(factor * spreads, _NORMAL_QUANTILE * shifts / slopes)
    ends = np.sort([block.decode(raw + side * reach)[0] for side in (-1, 1)], axis=0)
    sizes = np.maximum(values, _LEAST_SIZE * slopes)
    for k, (name, estimate) in enumerate(bars.unknowns.items()):
        if np.isfinite([reach[k], *ends[:, k]]).all() or (k in profiles and np.isfinite(reach[k])):
            estimate.standard_error = float(np.hypot(slopes[k] * spreads[k], shifts[k]))
            estimate.low, estimate.high = ends[:, k].tolist()
        if k in profiles:
            (estimate.low, estimate.high), estimate.profiled = profiles[k].tolist(), True
        if shifts[k] > np.fmax(LARGE_ERROR * sizes[k], slopes[k] * spreads[k]):
            bars.doubts.append(f"{name} = {estimate.value:.4g} could be off by {shifts[k]:.2g}.")
    return bars


def _correlate(
    pool: Pool, scatter: Scatter, loose: Array, profiles: Mapping[int, Array], bars: ErrorBars
) -> None:
    """Fill in the correlations, and the notes on unknowns that the data determine poorly."""
    columns, names = scatter.factor[:, : pool.count], list(bars.unknowns)
    columns = columns / np.maximum(np.linalg.norm(columns, axis=0), 1e-300)
    correlations = np.clip(columns.T @ columns, -1, 1)
    # Two experiments' own unknowns are left out, since their pairs would be too many.
    together = np.zeros(correlations.shape, dtype=bool)
    for places in pool.places[:, : len(pool.problem.unknowns)]:
        together[np.ix_(places, places)] = True
    for k, row in enumerate(np.triu(together, 1)):
        if row.any():
            bars.correlations[names[k]] = {
                names[j]: correlations[k, j] for j in np.flatnonzero(row)
            }
    loose = (loose | scatter.tangled)[: pool.count]
    close = (np.abs(correlations) > _CORRELATED).sum(axis=1) > 1
    tangled = scatter.tangled[: pool.count] | (loose & close)
    if tangled.sum() > 1:
        listed = [name for name, flag in zip(names, tangled, strict=True) if flag]
        bars.notes.append(
            f"The data can't tell these unknowns apart: {some(listed, _NAMED)}. Only a "
            "combination of them is determined; fix one as a constant, or observe more."
        )
    remarks = []
    for k, unknown in enumerate(pool.unknowns):
        value, name = bars.unknowns[unknown.name].value, unknown.name
        low, high = profiles.get(k, (1.0, 1.0))
        is_open = [
            low == -np.inf or (unknown.log and not low),
            high == np.inf or (unknown.log and not high),
        ]
        if min(abs(value - end) for end in (unknown.low, unknown.high)) <= 1e-12 * abs(value):
            remarks.append(f"{name} ended on its bound, where its error bar is one-sided.")
        elif sum(is_open) == 1:
            side = f"below {high:.4g}" if is_open[0] else f"above {low:.4g}"
            remarks.append(f"The data bound {name} on one side only: it is {side}, at 95%.")
        elif (
            loose[k]
            and not (tangled[k] and tangled.sum() > 1)
            and (k not in profiles or low * high <= 0 or all(is_open))
        ):
            remarks.append(f"The data barely determine {name}: it can't be told from zero.")
    bars.notes += remarks[:_NAMED]
    if len(remarks) > _NAMED:
        bars.notes.append(
            f"So it is with {len(remarks) - _NAMED} more unknowns; see their intervals."
        )


def _in_fields(solutions: Solutions, scatter: Scatter, team: Team) -> dict[str, float] | None:
    """Return each field's relative L2 standard deviation."""
    first = solutions[0][0].problem
    squares, count = np.zeros((2, len(first.components))), max(_POINTS // len(solutions), 100)
    for (model, parameters), own in zip(solutions, scatter.responses, strict=True):
        problem = model.problem
        points = problem.interior.sample(np.random.default_rng(0), count)
        values = partial(model.evaluate, problem.formulas(problem.trials), points, team=team)

        both = responses.spread(values, parameters, own), values(parameters)
        squares += np.square(both).sum(axis=2)
    totals = {n: squares[:, list(f.components)].sum(axis=1) for n, f in first.fields.items()}
    sizes = {name: float(np.sqrt(spread / norm)) for name, (spread, norm) in totals.items()}
    return {name: size for name, size in sizes.items() if np.isfinite(size)} or None


def _in_outputs(
    solutions: Solutions, scatter: Scatter, factor: float, team: Team
) -> dict[str, Output]:
    found = {}
    for reported, number, name in reported_outputs([model.problem for model, _ in solutions]):
        if output := _output(*solutions[number], name, scatter.responses[number], factor, team):
            found[reported] = output
    return found


def _output(
    model: Model, parameters: Array, name: str, own: Array, factor: float, team: Team
) -> Output | None:
    """The interval follows the output's steepest response, so it bends as the output does."""

    def value(at: Array) -> Array:
        return Reader(model.problem, (model, at, team)).outputs([name])

    slopes = np.array(list(responses.slopes(value, parameters, own))).reshape(-1)
    if not np.isfinite(error := float(np.linalg.norm(slopes))):
        return None
    middle, step = value(parameters)[0], factor * slopes @ own / (error or 1.0)
    low, high = (float(value(parameters + side * step)[0]) for side in (-1, 1))
    if not -np.inf < low <= middle <= high < np.inf:
        low, high = middle - factor * error, middle + factor * error
    return Output(standard_error=error, low=low, high=high)
