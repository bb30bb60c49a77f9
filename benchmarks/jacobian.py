"""The Jacobian's time and memory, beside automatic differentiation."""

import statistics
from functools import partial

import numpy as np

from benchmarks import peers
from benchmarks.common import apart, burgers, seconds, spread, table, watched_memory
from pinnlm.support.linalg import Team, own_threads
from pinnlm.support.resources import available_cores

_NAMES = {"pinnlm": "pinnlm", "jax": "JAX `jit(vmap(grad))`", "torch": "PyTorch `torch.func`"}
_COUNTS = (1000, 10_000, 100_000)


def _time(library: str, count: int = 10_000, calls: int = 16) -> tuple[float, list[float], float]:
    """Return the first call's seconds, those of later calls, and the megabytes that they added."""
    trainer = burgers(Team(available_cores()), collocation__points=count)
    system, weights = trainer.fit.system, trainer.state.parameters
    points = [np.ascontiguousarray(row) for row in trainer.state.collocation.points[0].coordinates]
    if library == "pinnlm":
        with own_threads(), watched_memory() as memory:
            times = [seconds(partial(system.sweep_jacobian, weights)) for _ in range(calls)]
        return times[0], times[1:], max(memory) - memory[0]
    jacobian = peers.jax_functions(False)[1] if library == "jax" else peers.torch_jacobian()
    with watched_memory() as memory:
        times = [seconds(lambda: np.asarray(jacobian(weights, *points))) for _ in range(calls)]
    ours = np.hstack([block.copy() for _, block in system.jacobian_blocks(weights)]).T
    ours = ours[system.rows_of(0)] * np.sqrt(system.count)
    np.testing.assert_allclose(np.asarray(jacobian(weights, *points)), ours, atol=1e-11)
    return times[0], times[1:], max(memory) - memory[0]


def measure() -> str:
    found = {library: apart(_time, library) for library in _NAMES}
    ours = statistics.median(found["pinnlm"][1])
    rows = [
        (
            _NAMES[library],
            spread(times, factor=1e3),
            f"{statistics.median(times) / ours:.1f}",
            f"{first:.2f}",
            f"{megabytes:.0f}",
        )
        for library, (first, times, megabytes) in found.items()
    ]
    header = ["", "ms", "× pinnlm", "first call, with compiling (s)", "peak memory added (MB)"]
    memory = [
        (name, *(f"{apart(_time, library, count, 1)[2]:,.0f}" for count in _COUNTS))
        for library, name in _NAMES.items()
    ]
    return (
        "The whole 10,000 × 751 Jacobian of Burgers, which alone is 60 MB; 15 calls. The three "
        "agree to 1e-11. pinnlm's kernels come from its disk cache.\n\n"
        f"{table(header, rows)}\n\nPeak megabytes added by one whole Jacobian, with compiling. "
        "Training holds less, as it [works in blocks](scaling.md).\n\n"
        + table(["points", *(f"{count:,}" for count in _COUNTS)], memory)
    )
