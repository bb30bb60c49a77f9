"""How the data's noise moves a fit on patches, from the Gauss-Newton covariance at its optimum.

The rows are in units of the noise, and yet their variance is not quite one: an estimated noise
level has lost degrees of freedom, and noise may grow with the value.
"""

import numpy as np

from pinnlm.inference import smoothing
from pinnlm.inference.descent import Descent
from pinnlm.inference.projection import Reduced
from pinnlm.optimizers.trust_region import compressed
from pinnlm.support.arrays import Array
from pinnlm.verdict.covariance import Covariance, estimated, profile
from pinnlm.verdict.evidence import Scatter
from pinnlm.verdict.results import Smoothing

_FIRST_DRAWS, _MOST_DRAWS = 4, 256  # of the noise, to find what the data determine of the fields
_FREE = 1e-3  # of the noise: a field that follows it less than this is held by the equations
_KEPT_RESPONSES, _NEGLIGIBLE = 48, 1e-4  # beyond so many, those this much below the rest are cut


class Posterior:
    """`descent` stands at the optimum, and its rows are finite."""

    def __init__(self, descent: Descent) -> None:
        self._descent, likelihood, pool = descent, descent.likelihood, descent.pool
        self._priors = descent.prior_rows(descent.raw())
        self._covariance = Covariance(np.vstack([descent.rows, self._priors])[:, :-1])
        self._covariance.tangled[pool.count :] = False
        self._free = list(map(_free_patterns, descent.parts))
        leverages = []
        for part, free, places in zip(descent.parts, self._free, pool.places, strict=True):
            own = compressed(self._covariance.inverse[:, places]) / descent.unit
            by_unknowns = [np.square(rows[:, :-1] @ own.T).sum() for rows in part.data()]
            leverages.append(np.add(by_unknowns, [np.square(rows).sum() for rows in free]))
        self.leverages, counts = likelihood.summed(leverages), likelihood.counts
        is_estimated = likelihood.is_estimated & likelihood.is_measured
        squares = np.square(descent.misfits() / descent.noise) * counts
        found, self.freedom = estimated(squares, counts, self.leverages, is_estimated)
        self.variances = np.where(is_estimated, found, 1.0)  # of each quantity's rows

    def _row_variances(self, number: int) -> Array:
        descent, found = self._descent, []
        task, part = descent.likelihood.space.task.experiments[number], descent.parts[number]
        terms, owners = np.flatnonzero(task.is_data).tolist(), descent.likelihood.owners[number]
        for term, rows, quantity in zip(terms, part.system.data_rows, owners, strict=True):
            found.append(np.full(len(rows), self.variances[quantity]))
            if (
                (source := task.source(term))
                and source.sigma is None
                and source.error_model == "additive"
            ):
                found[-1] *= profile(part.residual[rows] ** 2, task.measured(term)[1])
        return np.concatenate(found)

    def scatter(self) -> Scatter:
        descent, covariance = self._descent, self._covariance
        variances = [self._row_variances(number) for number in range(len(descent.parts))]
        rows = descent.weighted_rows([np.sqrt(own)[:, None] for own in variances])
        rows = np.vstack([rows, self._priors])[:, :-1]
        factor = covariance.factor(rows, np.concatenate([[1.0], *variances]))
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
        return Scatter(factor, covariance.tangled, self.freedom, responses, self.leverages)

    def smoothing(self, shapes: Array) -> list[Smoothing]:
        descent, pool, found = self._descent, self._descent.pool, []
        triples = zip(
            pool.problem.series, pool.spans, smoothing.unpacked(pool, shapes), strict=True
        )
        for function, span, shape in triples:
            # The data determine a coefficient by as much as they have narrowed its prior.
            kept = np.square(self._covariance.inverse[:, span] / descent.deviations[span]).sum()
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
