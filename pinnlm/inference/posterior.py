"""How the data's noise moves a fit on patches, from the Gauss-Newton covariance at its optimum.

The rows are in units of the noise, and yet their variance is not quite one: an estimated noise
level has lost degrees of freedom, and noise may grow with the value.
"""

import numpy as np

from pinnlm.inference import smoothing
from pinnlm.inference.descent import Descent
from pinnlm.inference.policy import INTERVALS
from pinnlm.inference.projection import Reduced
from pinnlm.optimizers.trust_region import compressed
from pinnlm.support.arrays import Array
from pinnlm.verdict.covariance import Covariance, estimated, profile
from pinnlm.verdict.evidence import Scatter
from pinnlm.verdict.results import Smoothing


class Posterior:
    """`descent` stands at the optimum, and its rows are finite."""

    def __init__(self, descent: Descent) -> None:
        self._descent, likelihood, pool = descent, descent.likelihood, descent.pool
        self._priors = descent.priors()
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
        squares = np.square(descent.misfits() / descent.now.noise) * counts
        found, self.freedom = estimated(squares, counts, self.leverages, is_estimated)
        self.variances = np.where(is_estimated, found, 1.0)  # of each quantity's rows

    def _row_variances(self, number: int) -> Array:
        descent, found = self._descent, []
        task, part = descent.likelihood.space.task.experiments[number], descent.parts[number]
        terms, owners = np.flatnonzero(task.is_data).tolist(), descent.likelihood.owners[number]
        for term, rows, quantity in zip(terms, part.data_rows, owners, strict=True):
            found.append(np.full(len(rows), self.variances[quantity]))
            source = task.source(term)
            if source and source.sigma is None and source.error_model == "additive":
                found[-1] *= profile(part.residual[rows] ** 2, task.measured(term)[1])
        return np.concatenate(found)

    def scatter(self) -> Scatter:
        descent, covariance = self._descent, self._covariance
        variances = [self._row_variances(number) for number in range(len(descent.parts))]
        rows = descent.weighted_rows([np.sqrt(own)[:, None] for own in variances])
        rows = np.vstack([rows, self._priors])[:, :-1]
        factor = covariance.factor(rows, np.concatenate([[1.0], *variances]))
        responses = []
        for number, (part, own) in enumerate(zip(descent.parts, variances, strict=True)):
            patterns = np.vstack(self._free[number])
            patterns = patterns @ compressed(np.sqrt(own)[:, None] * patterns).T
            by_unknowns = part.following(compressed(factor[:, descent.pool.places[number]]))
            by_weights = part.response(descent.unit * patterns.T)[0]
            responses.append(_leading(part, np.vstack([by_unknowns, by_weights])))
        return Scatter(factor, covariance.tangled, self.freedom, responses, self.leverages)

    def smoothing(self) -> list[Smoothing]:
        pool, now, found = self._descent.pool, self._descent.now, []
        for function, span, shape in zip(pool.problem.series, pool.spans, now.shapes, strict=True):
            # The data determine a coefficient by as much as they have narrowed its prior.
            kept = np.square(self._covariance.inverse[:, span] / now.deviations[span]).sum()
            step = self._descent.block.steps[span[0]]
            found.append(smoothing.described(function, shape, step, len(span) - kept))
        return found


def _free_patterns(part: Reduced) -> list[Array]:
    """Return the patterns of noise that the fields follow even at fixed unknowns, by term.

    There is one for each missing condition. Random draws find them all, once they outnumber them.
    """
    rows, rng, count = len(part.on_data), np.random.default_rng(0), INTERVALS.draws
    while True:
        followed = part.response(rng.standard_normal((min(count, rows), rows)))[1]
        left, singular, _ = np.linalg.svd(followed.T, full_matrices=False)
        basis = left[:, singular > INTERVALS.followed]
        if basis.shape[1] < count - 1 or count >= min(rows, INTERVALS.most_draws):
            break
        count *= 4
    followed = part.response(basis.T)[1].T  # only in part, where the equations resist
    return np.split(followed, np.cumsum([len(own) for own in part.data_rows])[:-1])


def _leading(part: Reduced, responses: Array) -> Array:
    """Return fewer responses, which move each field, unknown and series about as much."""
    if len(responses) <= INTERVALS.responses or not np.isfinite(responses).all():
        return responses
    model = part.model
    blocks = np.append(model.components, np.zeros(model.unknowns.size, dtype=np.int64))
    for number, span in enumerate(model.problem.spans.values(), start=len(model.sizes)):
        model.unknowns.of(blocks)[span] = number
    sizes = np.sqrt(np.bincount(blocks, np.square(responses).sum(axis=0)))
    scaled = responses / np.maximum(sizes, 1e-300)[blocks]
    squares, vectors = np.linalg.eigh(scaled @ scaled.T)
    return vectors[:, squares > INTERVALS.negligible**2].T[::-1] @ responses
