"""Run the named benchmarks, or all, and write each one's page under results/benchmarks/."""

import sys
from importlib import import_module

from threadpoolctl import threadpool_info

from benchmarks.common import OUTPUT
from pinnlm.support import environment
from pinnlm.support.resources import available_cores

NAMES = (
    "patches",
    "layers",
    "loop",
    "elements",
    "solids",
    "fits",
    "experiments",
    "coverage",
    "startup",
    "growth",
    "solid_growth",
    "digits",
    "race",
    "iteration",
    "jacobian",
    "scaling",
)

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(NAMES):
        sys.exit(f"unknown benchmark {unknown.pop()!r}; choose from {', '.join(NAMES)}")
    OUTPUT.mkdir(parents=True, exist_ok=True)
    machine = environment.describe(available_cores())
    kernels = {pool["architecture"] for pool in threadpool_info() if "architecture" in pool}
    hardware = ", ".join(
        [machine["cpu"], *(f"BLAS kernels for {name}" for name in sorted(kernels))]
    )
    for name in sys.argv[1:] or NAMES:
        module = import_module(f"benchmarks.{name}")
        page = (
            f"# {str(module.__doc__).rstrip('.')}\n\n{module.measure()}\n\n"
            f"Made by `make bench ARGS={name}` in float64 on {machine['threads']} cores ("
            f"{hardware}). Ranges stand in brackets after medians.\n"
        )
        (OUTPUT / f"{name}.md").write_text(page, "utf-8")
        print(page)
