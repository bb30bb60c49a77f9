"""Solve forward and inverse PDEs with adaptive spectral elements or a physics-informed network.

config = pinnlm.load("configs/burgers.yaml")
run = pinnlm.solve(config)
slope = run.evaluate("u_x", x=0.0, t=0.5)
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from pinnlm.support import errors, stops
from pinnlm.support.errors import InputError, PinnlmError, RunError

if TYPE_CHECKING:
    from pinnlm.config.loading import load
    from pinnlm.config.schema import Config
    from pinnlm.reports.page.document import report
    from pinnlm.reports.page.notebook import summary_html
    from pinnlm.reports.picture import plot
    from pinnlm.runs.run import Run
    from pinnlm.runs.runfile import open_run
    from pinnlm.solving.solve import solve

__version__ = "0.1.0"
__all__ = [
    "Config",
    "InputError",
    "PinnlmError",
    "Run",
    "RunError",
    "load",
    "open_run",
    "plot",
    "report",
    "solve",
    "summary_html",
]

# These two modules keep the names under which they were released.
sys.modules.update({"pinnlm.errors": errors, "pinnlm.stops": stops})

# Imported on first use, so that `pinnlm --help` does not wait for SymPy and Numba.
_HOMES = {
    "Config": "config.schema",
    "Run": "runs.run",
    "load": "config.loading",
    "open_run": "runs.runfile",
    "plot": "reports.picture",
    "report": "reports.page.document",
    "solve": "solving.solve",
    "summary_html": "reports.page.notebook",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'pinnlm' has no attribute {name!r}")
    return getattr(import_module(f"pinnlm.{_HOMES[name]}"), name)
