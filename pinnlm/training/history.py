"""The history of a run, as it grows."""

import numpy as np

from pinnlm.support.arrays import Array
from pinnlm.verdict.results import History


class Recorder:
    def __init__(self, terms: list[str], past: History | None = None) -> None:
        self._terms = terms
        names = ("loss", "term_losses", "held_out_loss", "seconds", "damping", "unknowns")
        self.columns = {name: list(getattr(past, name)) if past else [] for name in names}
        stored = vars(past).items() if past else ()
        self._further = {
            n: list(c) for n, c in stored if n not in ("terms", *names) and c is not None
        }

    def add(self, losses: Array, seconds: float, damping: float, unknowns: Array) -> None:
        row = losses.sum(), losses, np.nan, seconds, damping, unknowns
        for column, value in zip(self.columns.values(), row, strict=True):
            column.append(value)

    def complete(self, **values: float) -> None:
        """Give the last row the columns that only some runs have."""
        for name, value in values.items():
            column = self._further.setdefault(name, [])
            column += [np.nan] * (len(self.columns["loss"]) - 1 - len(column)) + [float(value)]

    def history(self) -> History:
        columns = self.columns | self._further
        return History(self._terms, **{name: np.array(column) for name, column in columns.items()})
