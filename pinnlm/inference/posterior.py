"""How the data's noise moves a fit on patches, from the Gauss-Newton covariance at its optimum.

Let J be the Jacobian of the misfits by the unknowns, in units of the noise, and H = JᵀJ plus the
priors. The covariance is H⁻¹, corrected for the rows whose variance is not quite one: an estimated
noise level has lost degrees of freedom, and noise may grow with the value.
"""

import math

import numpy as np

from pinnlm.inference import smoothing
from pinnlm.inference.descent import Descent
from pinnlm.inference.projection import Reduced
from pinnlm.optimizers.trust_region import compressed
from pinnlm.support.arrays import Array
from pinnlm.verdict import noise
from pinnlm.verdict.evidence import Scatter
from pinnlm.verdict.results import Smoothing

_FIRST_DRAWS, _MOST_DRAWS = 4, 256  # of the noise, to find what the data determine of the fields
_FREE = 1e-3  # of the noise: a field that follows it less than this is held by the equations
_KEPT_RESPONSES, _NEGLIGIBLE = 48, 1e-4  # beyond so many, those this much below the rest are cut


class Posterior:
    """`descent` stands at the optimum, and its rows are finite."""

    def __init__(self, descent: Descent) -> None:
        self._descent, quantities, pool = descent, descent.quantities, descent.pool
        rows = compressed(np.vstack([descent.rows, descent.prior_rows(descent.raw())])[:, :-1])
        rows = np.vstack([rows, np.zeros((rows.shape[1] - len(rows), rows.shape[1]))])
        _, self._factor, self._tangled = noise.decomposed(rows)
        self._tangled[pool.count :] = False
        # Each experiment's data rows, by term: of J, and of an orthonormal basis of what is free.
        self._slopes = [
            [own[:, :-1] / descent.unit for own in part.data()] for part in descent.parts
        ]
        self._free = list(map(_free_patterns, descent.parts))
        self._own = [compressed(self._factor[:, places]) for places in pool.places]
        self.leverages = quantities.summed(
            [
                np.array(
                    [
                        np.square(j @ own.T).sum() + np.square(u).sum()
                        for j, u in zip(*pair, strict=True)
                    ]
                )
                for *pair, own in zip(self._slopes, self._free, self._own, strict=True)
            ]
        )
        estimated = quantities.is_estimated & quantities.is_measured
        freedom = np.maximum(quantities.counts - self.leverages, 1.0)
        self.freedom = float(freedom[estimated].sum()) or math.inf
        found = np.square(descent.misfits() / descent.noise) * quantities.counts / freedom
        self.variances = np.where(estimated, found, 1.0)  # of each quantity's rows

    def _row_variances(self, number: int) -> Array:
        descent, found = self._descent, []
        task, part = descent.setting.experiments[number].task, descent.parts[number]
        terms, owners = np.flatnonzero(task.is_data).tolist(), descent.quantities.owners[number]
        for term, rows, quantity in zip(terms, part.system.data_rows, owners, strict=True):
            found.append(np.full(len(rows), self.variances[quantity]))
            if (
                (source := task.source(term))
                and source.sigma is None
                and source.error_model == "additive"
            ):
                found[-1] *= noise.profile(part.residual[rows] ** 2, task.measured(term)[1])
        return np.concatenate(found)

    def scatter(self) -> Scatter:
        descent, size = self._descent, len(self._factor)
        variances = [self._row_variances(number) for number in range(len(descent.parts))]
        excess = np.zeros((size, size))
        for slopes, own, places in zip(self._slopes, variances, descent.pool.places, strict=True):
            stacked = np.vstack(slopes)
            excess[np.ix_(places, places)] += stacked.T * (own - 1) @ stacked
        values, vectors = np.linalg.eigh(np.eye(size) + self._factor @ excess @ self._factor.T)
        # No variance lies beyond those of the rows, but rounding along a free direction might.
        limits = (
            min(1.0, *(own.min() for own in variances)),
            max(1.0, *(own.max() for own in variances)),
        )
        factor = (vectors * np.sqrt(np.clip(values, *limits))).T @ self._factor
        responses = []
        for part, free, own, places in zip(
            descent.parts, self._free, variances, descent.pool.places, strict=True
        ):
            patterns = np.vstack(free)
            patterns = patterns @ compressed(np.sqrt(own)[:, None] * patterns).T
            moved = part.absorbed(part.on_data(descent.unit * patterns.T))[0]
            responses.append(
                _leading(part, np.vstack([part.following(compressed(factor[:, places])), moved]))
            )
        return Scatter(factor, self._tangled, self.freedom, responses, self.leverages)

    def smoothing(self, shapes: Array) -> list[Smoothing]:
        descent, pool, found = self._descent, self._descent.pool, []
        triples = zip(
            pool.problem.series, pool.spans, smoothing.unpacked(pool, shapes), strict=True
        )
        for function, span, shape in triples:
            # The data determine a coefficient by as much as they have narrowed its prior.
            kept = np.square(self._factor[:, span] / descent.deviations[span]).sum()
            amplitude = shape.amplitude * descent.block.steps[span[0]]
            found.append(
                Smoothing(
                    name=function.name,
                    lengths=shape.spans(function),
                    amplitude=amplitude,
                    parameters=len(span) - kept,
                )
            )
        return found


def _free_patterns(part: Reduced) -> list[Array]:
    """Return the patterns of noise that the fields follow even at fixed unknowns, by term.

    There is one for each missing condition. Random draws find them all, once they outnumber them.
    """
    rows, rng, count = np.concatenate(part.system.data_rows), np.random.default_rng(0), _FIRST_DRAWS
    while True:
        draws = rng.standard_normal((min(count, len(rows)), len(rows)))
        followed = draws - part.absorbed(part.on_data(draws))[1][:, rows]
        left, singular, _ = np.linalg.svd(followed.T, full_matrices=False)
        basis = left[:, singular > _FREE]
        if basis.shape[1] < count - 1 or count >= min(len(rows), _MOST_DRAWS):
            break
        count *= 4
    # A pattern that the equations resist is followed only in part.
    followed = basis - part.absorbed(part.on_data(basis.T))[1][:, rows].T
    return np.split(followed, np.cumsum([len(own) for own in part.system.data_rows])[:-1])


def _leading(part: Reduced, responses: Array) -> Array:
    """Return fewer responses, which move each field, unknown and series about as much."""
    if len(responses) <= _KEPT_RESPONSES or not np.isfinite(responses).all():
        return responses
    model = part.system.model
    blocks = np.append(model.components, np.zeros(model.unknowns.size, dtype=np.int64))
    for number, span in enumerate(model.problem.spans.values(), start=len(model.sizes)):
        model.unknowns.of(blocks)[span] = number
    sizes = np.sqrt(np.bincount(blocks, np.square(responses).sum(axis=0)))
    scaled = responses / np.maximum(sizes, 1e-300)[blocks]
    squares, vectors = np.linalg.eigh(scaled @ scaled.T)
    return vectors[:, squares > _NEGLIGIBLE**2].T[::-1] @ responses
