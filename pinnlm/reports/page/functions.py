"""The chart of an unknown function, over the range of its arguments."""

from typing import Any

import numpy as np

from pinnlm.reports import bands
from pinnlm.reports.page import packing
from pinnlm.reports.page.mathml import lettered
from pinnlm.runs.run import Run

# The intervals along each argument, by their number. A series of cosines has no finer detail.
_INTERVALS = {1: (200,), 2: (60, 60), 3: (20, 20, 10)}


def function_chart(run: Run, name: str) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the chart's lattice, in the form of `Lattice.describe`, and the chart."""
    function = run.problem.functions[name]
    ranges = zip(function.low, function.high, _INTERVALS[len(function.arguments)], strict=True)
    # The first argument runs across, and so comes last.
    nodes = [np.linspace(low, high, count + 1) for low, high, count in ranges][::-1]
    values, spread = run.function(name, *np.meshgrid(*nodes, indexing="ij", sparse=True)[::-1])
    axes = [
        {"name": lettered(argument), "nodes": packing.exact(own)}
        for argument, own in zip(function.arguments[::-1], nodes, strict=True)
    ]
    chart = {
        "name": lettered(f"{name}({', '.join(function.arguments)})"),
        "values": packing.rounded(values, packing.LINE_BITS),
        "spread": None if spread is None else packing.rounded(spread, packing.PLANE_BITS),
        "bandWidth": bands.width(run),
        "isShared": True,
        "keepsSign": function.log,
    }
    return {"axes": axes, "hasCurves": len(axes) == 1, "held": []}, chart
