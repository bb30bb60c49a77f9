"""What a fit minimises, and how the observations weigh against the equations.

Each misfit is divided by its noise, so that the loss is in units of χ². In the system of an
experiment, all misfits are then multiplied by one *unit*, which sets their *level*. At a level of
one, a misfit of the data's own size counts as much as a residual of the equations' own size. The
equations then miss by about level² times the misfit. So they become a constraint as the level
falls, and the fit becomes the one of greatest likelihood.
"""

import numpy as np

from pinnlm.geometry.places import Points
from pinnlm.patches.assembly.model import PatchModel
from pinnlm.patches.space import Setting
from pinnlm.support.arrays import Array, rms

_ROUGH = 0.05  # of a quantity's size: its noise, while the fit is too poor to tell
_LEAST_NOISE = 1e-3  # of the noisiest quantity's, each relative to its size; a close fit is chance
_EXACT = 0.1  # of the aim: a smaller misfit is the solver's own
_MET = 1e-7  # of its size: how closely a constraint is held, at most


class Quantities:
    """The measured quantities of all experiments, and the constraints. Each has one noise level.

    `owners[e]` is the quantity of each observation's term in experiment e.
    """

    def __init__(self, setting: Setting, first: PatchModel) -> None:
        self._setting, self._settings = setting, setting.experiments
        firsts = [int(np.argmax(own.task.is_data)) for own in self._settings]
        self.owners = [np.empty(len(own.data_sizes), dtype=np.int64) for own in self._settings]
        for quantity, members in enumerate(setting.task.quantities):
            for number, term in members:
                self.owners[number][term - firsts[number]] = quantity
        self._counts = [
            np.array([len(own.task.measured(first + k)[1]) for k in range(len(own.data_sizes))])
            for own, first in zip(self._settings, firsts, strict=True)
        ]
        self._sigmas = [own.task.sigmas[own.task.is_data] for own in self._settings]
        self.counts = self.summed(self._counts)
        self.sizes = self._rms([own.data_sizes for own in self._settings])
        self.given = 1 / self._rms([1 / sigmas for sigmas in self._sigmas])  # or NaN
        self.is_measured = self.summed([own.is_measured for own in self._settings]) > 0
        self.is_estimated = np.isnan(self.given)
        self.sizes[~self.is_measured] = _constraint_sizes(setting, first)

    def summed(self, by_term: list[Array]) -> Array:
        return np.bincount(np.concatenate(self.owners), np.concatenate(by_term))

    def _rms(self, by_term: list[Array]) -> Array:
        most = max(np.nanmax(own, initial=1e-300) for own in by_term)  # so that no square overflows
        squares = [(own / most) ** 2 * n for own, n in zip(by_term, self._counts, strict=True)]
        return most * np.sqrt(self.summed(squares) / self.counts)

    def rough(self) -> Array:
        """Return noise levels under which each quantity counts by its own size."""
        return np.fmax(_ROUGH * self.sizes, self.given)

    def relative(self, misfits: Array) -> float:
        """Return the largest misfit of a measured quantity, over that quantity's size."""
        return float((misfits / self.sizes)[self.is_measured].max())

    def estimated(self, misfits: Array) -> Array:
        """Return the levels of greatest likelihood, given each root mean square misfit."""
        relative = np.nan_to_num(misfits / self.sizes, nan=1.0, posinf=1.0)
        most, setting = relative[self.is_measured].max(), self._setting
        least = max(_LEAST_NOISE * most, _EXACT * setting.aim)
        floors = np.where(self.is_measured, least, max(_MET, _EXACT * setting.aim_at(most)))
        return np.where(self.is_estimated, np.maximum(relative, floors) * self.sizes, self.given)

    def weights(self, noise: Array) -> list[Array]:
        """Return the weight of each observation's term, in units of χ, for each experiment."""
        return [
            np.sqrt(counts) / noise[owners] * np.nan_to_num(self.given[owners] / sigmas, nan=1.0)
            for counts, owners, sigmas in zip(self._counts, self.owners, self._sigmas, strict=True)
        ]

    def unit(self, noise: Array, level: float) -> float:
        pairs = zip(self._settings, self.weights(noise), strict=True)
        return level / max((own.data_sizes * w)[own.is_measured].max() for own, w in pairs)

    def data_weights(self, noise: Array, level: float) -> list[Array]:
        unit = self.unit(noise, level)
        return [unit * weights for weights in self.weights(noise)]

    def deviance(self, misfits: Array) -> float:
        """Return −2·log-likelihood, but for a constant."""
        noise = self.estimated(misfits)
        return float(self.counts @ ((misfits / noise) ** 2 + 2 * np.log(noise / self.sizes)))


def _constraint_sizes(setting: Setting, model: PatchModel) -> list[float]:
    """Return how far each constraint is off for functions of zero, or of their likely size."""
    zero, one, sizes = np.zeros(model.size), np.zeros(model.size), []
    model.unknowns.of(one)[[model.problem.span(f).start for f in model.problem.series]] = 1.0
    for group in setting.problem.constraints:
        assert isinstance(group.where, Points)
        values = [model.evaluate(group.formulas, group.where, p, setting.team) for p in (zero, one)]
        sizes += [size or 1.0 for size in np.nan_to_num(rms(np.array(values), axis=2)).max(axis=0)]
    return sizes
