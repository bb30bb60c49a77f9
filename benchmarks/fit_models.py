"""Models of ordinary differential equations with noisy data, in the form of each solver."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy
from scipy.integrate import solve_ivp

from pinnlm.support.arrays import Array


@dataclass(frozen=True)
class Model:
    """`rates` has each field's derivative, `first` its first value, and `sigmas` its noise."""

    rates: dict[str, str]
    first: tuple[float, ...]
    truth: dict[str, float]
    times: Array
    sigmas: dict[str, float]

    @cached_property
    def _compiled(self) -> Any:
        names = {name: sympy.Symbol(name) for name in (*self.rates, *self.truth, "t")}
        forms = [sympy.sympify(text, names) for text in self.rates.values()]
        fields, unknowns = ([names[name] for name in own] for own in (self.rates, self.truth))
        return sympy.lambdify([names["t"], fields, unknowns], forms, "math")

    def predicted(self, unknowns: Array, tolerance: float = 1e-8, most_calls: float = 2e4) -> Array:
        """Return the measured fields, (fields, times). They are NaN where the integration fails."""
        calls, values = 0, list(map(float, unknowns))

        def rates(time: float, state: Array) -> Any:
            nonlocal calls
            if (calls := calls + 1) > most_calls:
                raise OverflowError
            return self._compiled(time, state.tolist(), values)

        try:
            span, floor = (0, self.times[-1]), tolerance * min(self.sigmas.values())
            found = solve_ivp(
                rates, span, self.first, "LSODA", self.times, rtol=tolerance, atol=floor
            )
        except (OverflowError, ValueError, ZeroDivisionError, TypeError):
            found = None
        if found is None or not found.success:
            return np.full((len(self.sigmas), len(self.times)), np.nan)
        return found.y[[list(self.rates).index(name) for name in self.sigmas]]

    def measured(self, rng: np.random.Generator) -> Array:
        exact = self.predicted(np.array(list(self.truth.values())), 1e-11, np.inf)
        return exact + self._noise * rng.standard_normal(exact.shape)

    @property
    def _noise(self) -> Array:
        return np.array(list(self.sigmas.values()))[:, None]

    def misfits(self, logarithms: Array, data: Array) -> Array:
        """Return the misfits in units of the noise. A failure counts as a very poor fit."""
        with np.errstate(all="ignore"):
            found = (self.predicted(np.exp(logarithms)) - data) / self._noise
        return np.clip(np.nan_to_num(found, nan=1e4), -1e8, 1e8).ravel()

    def config(self, guesses: Array, data: Array) -> dict[str, Any]:
        pairs = zip(self.truth, guesses.tolist(), strict=True)
        columns = dict(zip(self.sigmas, data.tolist(), strict=True))
        return {
            "domain": {"t": [0, float(self.times[-1])]},
            "unknowns": {name: {"initial": guess, "scale": "log"} for name, guess in pairs},
            "fields": list(self.rates),
            "equations": [f"{name}_t = {rate}" for name, rate in self.rates.items()],
            "conditions": {
                "t = 0": [f"{n} = {v}" for n, v in zip(self.rates, self.first, strict=True)]
            },
            "observations": {"data": {"t": self.times.tolist(), **columns}, "sigma": self.sigmas},
        }


MODELS = {
    "an epidemic (SIR), one field of two": Model(
        {"s": "-b*s*y", "y": "b*s*y - g*y"},
        (0.99, 0.01),
        {"b": 0.5, "g": 0.15},
        np.linspace(2, 60, 30),
        {"y": 0.01},
    ),
    "an enzyme's kinetics, two fields of three": Model(
        {"s": "-k1*s*(1 - c) + k2*c", "c": "k1*s*(1 - c) - (k2 + k3)*c", "p": "k3*c"},
        (5, 0, 0),
        {"k1": 2, "k2": 1, "k3": 0.4},
        np.geomspace(0.02, 30, 25),
        {"s": 0.05, "p": 0.05},
    ),
    "Robertson's stiff reactions": Model(
        {"a": "-k1*a + k3*b*c", "b": "k1*a - k3*b*c - k2*b**2", "c": "k2*b**2"},
        (1, 0, 0),
        {"k1": 0.04, "k2": 3e7, "k3": 1e4},
        np.geomspace(1e-3, 1e3, 25),
        {"a": 0.01, "b": 1e-6, "c": 0.01},
    ),
    "Lotka-Volterra, one field of two": Model(
        {"u": "u*(a - b*v)", "v": "v*(d*u - c)"},
        (10, 5),
        {"a": 1.1, "b": 0.4, "c": 0.4, "d": 0.1},
        np.linspace(0.5, 40, 80),
        {"u": 0.4},
    ),
    "FitzHugh-Nagumo, one field of two": Model(
        {"v": "c*(v - v**3/3 + w)", "w": "-(v - a + b*w)/c"},
        (-1, 1),
        {"a": 0.2, "b": 0.2, "c": 3},
        np.linspace(0.2, 20, 100),
        {"v": 0.1},
    ),
}
