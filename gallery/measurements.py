"""Make the synthetic data of the examples `doses` and `rate_law`: python -m gallery.measurements

The values come from a closed form and from SciPy, so they owe nothing to pinnlm's own solver.
"""

from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike
from openpyxl import Workbook
from scipy.integrate import solve_ivp

from pinnlm.support.arrays import Array

ABSORPTION, ELIMINATION = 1.2, 0.15  # per hour
SUBJECTS = {"A": (100, 32.0), "B": (200, 41.0), "C": (300, 36.0), "D": (400, 28.0)}  # mg, litres
_DOSED = datetime(2025, 3, 4, 8)
_PLANNED = [15, 30, 60, 90, 120, 180, 240, 360, 480, 720, 1080, 1420]  # minutes after the dose
_LATEST = 6  # minutes by which a sample may be late
_IN_SALIVA = 0.3  # of the concentration in plasma


def plasma(hours: ArrayLike, dose: float, volume: float) -> Array:
    """Bateman's function: the concentration after a dose by mouth."""
    rise, fall = np.exp(-np.multiply.outer([ABSORPTION, ELIMINATION], hours))
    return dose / volume * ABSORPTION / (ABSORPTION - ELIMINATION) * (fall - rise)


def rate(concentration: Array) -> Array:
    """Haldane's law: a substrate that inhibits its own enzyme."""
    return concentration / (1 + concentration + concentration**2 / 2)


def write_doses(path: Path) -> None:
    rng, book = np.random.default_rng(1), Workbook()
    sheet = book.active
    sheet.title = "samples"
    sheet.append(["subject", "dose (mg)", "taken", "fluid", "concentration (mg/L)"])
    for subject, (dose, volume) in SUBJECTS.items():
        for planned in _PLANNED:
            minutes = planned + int(rng.integers(_LATEST))
            fluids = {"plasma": 1.0} | ({"saliva": _IN_SALIVA} if planned in (120, 480) else {})
            for fluid, share in fluids.items():
                value = share * plasma(minutes / 60, dose, volume) * rng.lognormal(0, 0.05)
                taken = _DOSED + timedelta(minutes=minutes)
                sheet.append([subject, dose, taken, fluid, float(f"{value:.3g}")])
    for column in "ABCDE":
        sheet.column_dimensions[column].width = 20
    book.create_sheet("about").append(["These data are synthetic. See doses.yaml."])
    book.save(path)


def write_rate_law(path: Path) -> None:
    times = np.linspace(0, 24, 97)
    exact = solve_ivp(lambda _, c: -rate(c), (0, 24), [5.0], t_eval=times, rtol=1e-10).y[0]
    noisy = exact + np.random.default_rng(0).normal(0, 0.02, len(times))
    header = "# Synthetic data. See rate_law.yaml.\nminutes,substrate (mM)"
    np.savetxt(path, np.c_[times, noisy], "%.2f,%.3f", header=header, comments="")


if __name__ == "__main__":
    examples = Path(__file__).parents[1] / "configs" / "examples"
    write_doses(examples / "doses.xlsx")
    write_rate_law(examples / "rate_law.csv")
