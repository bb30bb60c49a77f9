"""Random numbers. Each use has its own stream, so that changing one setting moves nothing else."""

from enum import IntEnum

import numpy as np


class Stream(IntEnum):
    WEIGHTS = 0
    POINTS = 1
    NOISE = 2
    HELD_OUT = 3
    PROBES = 4
    GUESSES = 5

    def generator(self, seed: int, draw: int = 0) -> np.random.Generator:
        """A draw's numbers depend on its number alone, so a resumed run needs no stored state."""
        return np.random.default_rng([self.value, draw, seed])
