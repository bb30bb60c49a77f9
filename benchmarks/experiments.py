"""Studies of many experiments: how the time grows with their number."""

from typing import Any

import numpy as np

from benchmarks.common import against, figures, solved, table, timing

COUNTS, REPEATS = (1, 10, 30, 100), 3
_HOURS = np.array([0.25, 0.5, 1, 2, 3.5, 5, 7, 9, 12, 24])
_KA, _KE, _NOISE = 1.4, 0.085, 0.3


def study(count: int, seed: int = 0) -> dict[str, Any]:
    """Return a fit of subjects who share two rates. Each has a dose and a volume of its own."""
    rng = np.random.default_rng(seed)
    doses, volumes = rng.uniform(250, 350, count), rng.uniform(28, 45, count)
    shape = _KA / (_KA - _KE) * (np.exp(-_KE * _HOURS) - np.exp(-_KA * _HOURS))
    values = np.outer(doses / volumes, shape) + _NOISE * rng.standard_normal((count, len(_HOURS)))
    data = {
        "subject": np.repeat([f"s{k}" for k in range(count)], len(_HOURS)).tolist(),
        "dose": np.repeat(doses, len(_HOURS)).tolist(),
        "t": np.tile(_HOURS, count).tolist(),
        "c": values.ravel().tolist(),
    }
    return {
        "domain": {"t": [0, 24]},
        "experiments": {"by": "subject", "constants": {"dose": "dose"}},
        "unknowns": {
            "ka": {"initial": 1, "scale": "log"},
            "ke": {"initial": 0.2, "scale": "log"},
            "V": {"initial": 20, "scale": "log", "each": True},
        },
        "fields": ["gut", "c"],
        "equations": ["gut_t = -ka*gut", "c_t = ka*gut/V - ke*c"],
        "conditions": {"t = 0": ["gut = dose", "c = 0"]},
        "observations": {"data": data},
    }


def measure() -> str:
    solved(study(2))
    rows, seconds = [], {}
    for count in COUNTS:
        found = solved(study(count), REPEATS)
        result, seconds[count] = found.run.result, found.seconds
        verdict = "converged" if result.converged else "**not converged**"
        rows.append(
            [count, len(result.unknowns), timing(found.times), result.unknowns["ke"], verdict]
        )
    ratio = seconds[100] / seconds[10]
    return (
        f"Each subject takes a dose, and gives {len(_HOURS)} noisy concentrations. The subjects "
        f"share two rates, of which ke is truly {_KE}, and each has its own unknown volume. The "
        f"time is that of the whole `pinnlm.solve`, {REPEATS} times over.\n\n"
        + table(["experiments", "unknowns", "seconds", "ke", "verdict"], rows)
        + f"\n\n100 experiments take **{figures(ratio)}** times as long as 10. The target of at "
        f"most 12 times is {against(ratio <= 12)}."
    )
