"""The paper's cost studies: time and memory against points, and the condition number."""

import statistics
from itertools import islice

import numpy as np
from matplotlib.figure import Figure

from benchmarks.common import OUTPUT, apart, burgers, seconds, table, watched_memory
from benchmarks.iteration import parts
from pinnlm.reports.style import METHOD_COLOURS
from pinnlm.support.linalg import Team, own_threads

POINTS = [10**power for power in range(2, 7)]
METHODS = ["lm-classic", "bfgs", "lbfgs", "adam", "lm"]


def _cost(method: str, points: int) -> tuple[float, float, dict[str, float]]:
    """Return an iteration's seconds, the peak megabytes, and the seconds of LM's parts."""
    count = 3 if points > 10**5 and "lm" in method else 6 if points > 10**4 else 40
    with own_threads() as team, watched_memory() as memory:
        config = "burgers" if method == "lm" else "paper/burgers"
        stage = {"method": method, "narrow_iterations": 0}
        trainer = burgers(team, config, optimizer=stage, collocation__points=points)
        clock = [progress.seconds for progress in islice(trainer.steps(), count)]
        shares = parts(trainer.fit.system, trainer.state.parameters) if method == METHODS[0] else {}
        times = {
            name: statistics.median(seconds(work) for _ in range(1 if points > 10**5 else 5))
            for name, work in shares.items()
        }
    return (clock[-1] - clock[0]) / (len(clock) - 1), max(memory), times


def _conditioning() -> str:
    trainer = burgers(Team(1))
    system = trainer.fit.system
    jacobian = np.hstack([b.copy() for _, b in system.jacobian_blocks(trainer.state.parameters)])
    squares = system.count * np.linalg.svd(jacobian, compute_uv=False) ** 2
    rows = [
        (damping, f"{(squares[0] + damping) / (squares[-1] + damping):.1e}", paper)
        for damping, paper in ((0, "2.2e+22"), (0.01, ""), (100, "1.1e+03"))
    ]
    return table(["μ", "condition number of JᵀJ + μI", "paper"], rows)


def measure() -> str:
    costs = {method: [apart(_cost, method, points) for points in POINTS] for method in METHODS}
    header = ["points", *(f"{points:,}" for points in POINTS)]
    times = [(m, *(f"{1e3 * cost[0]:,.1f}" for cost in row)) for m, row in costs.items()]
    memory = [(m, *(f"{cost[1]:.0f}" for cost in row)) for m, row in costs.items()]
    fractions = []
    for _, _, part in costs[METHODS[0]]:
        whole = part["linearize"] + part["solve"]
        pieces = part["Jacobian"], part["linearize"] - part["Jacobian"], part["solve"]
        fractions.append([100 * piece / whole for piece in pieces])
    shares = dict(zip(("F and J", "JᵀJ", "Cholesky"), np.array(fractions).T, strict=True))

    figure = Figure(figsize=(10, 3.2), layout="constrained")
    left, middle, right = figure.subplots(1, 3)
    for method, row in costs.items():
        style = {"marker": "o", "ms": 3, "color": METHOD_COLOURS[method], "label": method}
        left.loglog(POINTS, [cost[0] for cost in row], **style)
        right.semilogx(POINTS, [cost[1] for cost in row], **style)
    middle.stackplot(POINTS, *shares.values(), labels=shares, colors=["0.3", "0.65", "0.88"])
    left.set(xlabel="points", ylabel="seconds an iteration")
    middle.set(xlabel="points", ylabel="share of an LM step (%)", xscale="log", ylim=(0, 100))
    middle.set_xlim(POINTS[0], POINTS[-1])
    right.set(xlabel="points", ylabel="peak memory of the process (MB)", ylim=(0, None))
    left.legend(fontsize=8, frameon=False)
    middle.legend(fontsize=8, loc="center right")
    figure.savefig(OUTPUT / "scaling.png", dpi=130)

    growth = costs[METHODS[0]][-1][0] / costs[METHODS[0]][-2][0]
    return "\n\n".join(
        [
            "Burgers with NN(2,25,25,1). Milliseconds an iteration:",
            table(header, times),
            f"At 10⁶ points an `lm-classic` iteration takes **{growth:.1f}** times that at 10⁵.",
            "Peak memory of the whole process, in MB:",
            table(header, memory),
            "Shares of one accepted LM step, in percent:",
            table(header, [(name, *(f"{p:.1f}" for p in row)) for name, row in shares.items()]),
            "![Time, shares and memory against points](scaling.png)",
            "At the first iteration, from the singular values of J:",
            _conditioning(),
        ]
    )
