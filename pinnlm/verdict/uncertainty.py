"""Error bars for the unknowns, the outputs and the fields, from how the noise moves the fit.

The solver's own error in each unknown is added to the noise's, in quadrature.
"""

import math
from functools import partial

import numpy as np

from pinnlm.evaluation import responses
from pinnlm.evaluation.model import Model, UnknownBlock, pooled_block
from pinnlm.evaluation.reader import Reader
from pinnlm.problem.pooling import Pool
from pinnlm.problem.task import Task
from pinnlm.support.arrays import Array
from pinnlm.support.linalg import Team
from pinnlm.support.wording import some
from pinnlm.verdict.error import LARGE_ERROR
from pinnlm.verdict.evidence import FitEvidence, Scatter, Solutions
from pinnlm.verdict.policy import ACCURACY, DETERMINACY
from pinnlm.verdict.results import Estimate, Output, Result

_NORMAL_QUANTILE = 1.96  # for 95%


def _pooled(pool: Pool, solutions: Solutions) -> tuple[UnknownBlock, Array]:
    """Return the block of all experiments' unknowns, and its parameters."""
    block = pooled_block(pool, [model for model, _ in solutions])
    return block, pool.gathered([model.unknowns.of(own) for model, own in solutions])


def plain_estimates(pool: Pool, solutions: Solutions) -> dict[str, Estimate]:
    block, raw = _pooled(pool, solutions)
    pairs = zip(pool.unknowns, block.decode(raw)[0], strict=False)
    return {unknown.name: Estimate(value=value, truth=unknown.truth) for unknown, value in pairs}


def quantile(freedom: float) -> float:
    """Return the standard errors on each side of a 95% interval: Student's t."""
    from scipy.special import stdtrit  # slow to import

    return float(stdtrit(freedom, 0.975))


def add_error_bars(
    result: Result,
    task: Task,
    solutions: Solutions,
    fit: FitEvidence | None,
    errors: list[float],
    team: Team,
) -> tuple[list[str], list[str]]:
    """Return the unknowns that the solver's own `errors` move too far, and notes, as sentences."""
    (block, raw), moved, notes = _pooled(task.pool, solutions), [], []
    spreads, factor = np.full(block.size, np.nan if task.is_data.any() else 0.0), 0.0
    (values, slopes), profiles = np.abs(block.decode(raw)), fit.profiles if fit else {}
    if fit is not None:
        scatter = fit.scatter
        factor, spreads = quantile(scatter.freedom), np.linalg.norm(scatter.factor, axis=0)
        notes = _correlate(result, task.pool, fit, ~(slopes * spreads <= values / 2))
        spreads = np.where(scatter.tangled, np.inf, spreads)
        result.uncertainty = _in_fields(solutions, scatter, team)
        notes += [
            f"The data's noise leaves {name} uncertain by {size:.0%} of its size."
            for name, size in (result.uncertainty or {}).items()
            if size > DETERMINACY.noisy
        ]
    shifts = np.full(block.size, 0.0 if task.is_data.any() else np.nan)
    shifts[: len(errors)] = errors
    reach = np.hypot(factor * spreads, _NORMAL_QUANTILE * shifts / slopes)
    ends = np.sort([block.decode(raw + side * reach)[0] for side in (-1, 1)], axis=0)
    sizes = np.maximum(values, ACCURACY.least_size * slopes)
    for k, (name, estimate) in enumerate(result.unknowns.items()):
        if np.isfinite([reach[k], *ends[:, k]]).all() or (k in profiles and np.isfinite(reach[k])):
            estimate.standard_error = float(np.hypot(slopes[k] * spreads[k], shifts[k]))
            estimate.low, estimate.high = ends[:, k].tolist()
        if k in profiles:
            (estimate.low, estimate.high), estimate.profiled = profiles[k].tolist(), True
        if shifts[k] > np.fmax(LARGE_ERROR * sizes[k], slopes[k] * spreads[k]):
            moved.append(f"{name} = {estimate.value:.4g} could be off by {shifts[k]:.2g}.")
    return moved, notes


def _correlate(result: Result, pool: Pool, fit: FitEvidence, loose: Array) -> list[str]:
    """Fill in the correlations, and return notes on unknowns that the data determine poorly."""
    assert result.fit
    scatter, profiles, notes, remarks = fit.scatter, fit.profiles, [], []
    columns, names = scatter.factor[:, : pool.count], list(result.unknowns)
    columns = columns / np.maximum(np.linalg.norm(columns, axis=0), 1e-300)
    correlations = np.clip(columns.T @ columns, -1, 1)
    # Two experiments' own unknowns are left out, since their pairs would be too many.
    together = np.zeros(correlations.shape, dtype=bool)
    for places in pool.places[:, : len(pool.problem.unknowns)]:
        together[np.ix_(places, places)] = True
    for k, row in enumerate(np.triu(together, 1)):
        if pairs := {names[j]: correlations[k, j] for j in np.flatnonzero(row)}:
            result.fit.correlations[names[k]] = pairs
    loose = (loose | scatter.tangled)[: pool.count]
    close = (np.abs(correlations) > DETERMINACY.correlated).sum(axis=1) > 1
    tangled = scatter.tangled[: pool.count] | (loose & close)
    if tangled.sum() > 1:
        listed = [name for name, flag in zip(names, tangled, strict=True) if flag]
        notes.append(
            f"The data can't tell these unknowns apart: {some(listed, DETERMINACY.named)}. Only a "
            "combination of them is determined; fix one as a constant, or observe more."
        )
    for k, unknown in enumerate(pool.unknowns):
        value, name = result.unknowns[unknown.name].value, unknown.name
        low, high = profiles.get(k, (1.0, 1.0))
        is_open = [math.isinf(end) or (unknown.log and not end) for end in (low, high)]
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
    if (more := len(remarks) - DETERMINACY.named) > 0:
        remarks[DETERMINACY.named :] = [f"So it is with {more} more unknowns; see their intervals."]
    return notes + remarks


def _in_fields(solutions: Solutions, scatter: Scatter, team: Team) -> dict[str, float] | None:
    """Return each field's relative L2 standard deviation."""
    first = solutions[0][0].problem
    count = max(ACCURACY.norm_points // len(solutions), ACCURACY.least_points)
    squares = np.zeros((2, len(first.components)))
    for (model, parameters), own in zip(solutions, scatter.responses, strict=True):
        problem = model.problem
        points = problem.interior.sample(np.random.default_rng(0), count)
        values = partial(model.evaluate, problem.formulas(problem.trials), points, team=team)
        both = responses.spread(values, parameters, own), values(parameters)
        squares += np.square(both).sum(axis=2)
    totals = {n: squares[:, list(f.components)].sum(axis=1) for n, f in first.fields.items()}
    sizes = {name: float(np.sqrt(spread / norm)) for name, (spread, norm) in totals.items()}
    return {name: size for name, size in sizes.items() if np.isfinite(size)} or None


def of_output(
    model: Model, parameters: Array, name: str, own: Array, freedom: float, team: Team
) -> Output:
    """The interval follows the output's steepest response, so it bends as the output does."""

    def value(at: Array) -> Array:
        return Reader(model.problem, (model, at, team)).outputs([name])

    slopes = np.array(list(responses.slopes(value, parameters, own))).reshape(-1)
    if not np.isfinite(error := float(np.linalg.norm(slopes))):
        return Output()
    middle, factor = value(parameters)[0], quantile(freedom)
    step = factor * slopes @ own / (error or 1.0)
    low, high = (float(value(parameters + side * step)[0]) for side in (-1, 1))
    if not -np.inf < low <= middle <= high < np.inf:
        low, high = middle - factor * error, middle + factor * error
    return Output(standard_error=error, low=low, high=high)
