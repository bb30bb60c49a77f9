"""What a run or a benchmark ran on."""

import platform
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from pinnlm import __version__


def cpu_name() -> str:
    with suppress(OSError):  # only Linux has this file, and `platform` knows no model there
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()


def describe(threads: int) -> dict[str, Any]:
    return _installation() | {"threads": threads}


@cache
def _installation() -> dict[str, Any]:
    libraries = {name: version(name) for name in ("numpy", "scipy", "numba", "sympy", "h5py")}
    machine = {"system": platform.system(), "cpu": cpu_name()}
    return {"pinnlm": __version__, "python": platform.python_version(), **libraries, **machine}
