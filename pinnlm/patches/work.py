"""The arithmetic of a run. Budgets count that and not seconds, so that runs repeat."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from pinnlm.geometry.partition import Partition
from pinnlm.patches.assembly.system import PatchSystem
from pinnlm.patches.basis.chebyshev import neuron_counts
from pinnlm.patches.policy import COSTS
from pinnlm.support.arrays import Array
from pinnlm.support.resources import available_memory

DEFAULT_WORK = 4e12  # floating-point operations; about two minutes on two cores


class Meter:
    """The work of a run so far, and the memory that it may take."""

    def __init__(self, work: float = 0.0) -> None:
        self.work, self._memory = work, COSTS.memory_share * available_memory()

    def count(self, system: PatchSystem, steps: int) -> None:
        """Count some steps, and the system's factorisations since the last count."""
        assembly = COSTS.step + COSTS.entry * float(system.pattern.starts[-1])
        self.work, system.work = self.work + (system.work + steps * assembly), 0.0

    @contextmanager
    def uncounted(self) -> Iterator[None]:
        """For work that a resumed run does again, and that so must not steer it."""
        work = self.work
        try:
            yield
        finally:
            self.work = work

    def has_room(self, partition: Partition, components: int, is_weak: bool) -> bool:
        """Say whether a solution and its check fit in memory."""
        axes = partition.low.shape[1] - 1
        if is_weak:
            size = COSTS.weight_bytes[axes] * _weights(partition, components, 0).sum()
        else:
            size = COSTS.square_bytes[axes] * np.square(_weights(partition, components, 2)).sum()
        return bool(size < self._memory)


def foreseen(partition: Partition, components: int) -> float:
    """Return about what it costs to solve on a partition, and to check the solution."""
    return COSTS.cube * math.fsum(_weights(partition, components, 1) ** 3) + 4 * COSTS.step


def _weights(partition: Partition, components: int, more_degrees: int) -> Array:
    return components * neuron_counts(partition.degrees + more_degrees) * 1.0
