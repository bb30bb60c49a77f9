"""Small problems and shortcuts that several test files use."""

import signal
import textwrap
from pathlib import Path

import numpy as np
import yaml

import pinnlm
from pinnlm.config.loading import from_data
from pinnlm.config.yaml_text import parse_yaml
from pinnlm.geometry import quadrature
from pinnlm.neural.training import starts
from pinnlm.patches.least_squares import Fields
from pinnlm.patches.space import Space
from pinnlm.patches.work import Meter
from pinnlm.problem.problem import Problem
from pinnlm.solving.starts import prepare
from pinnlm.support.linalg import Team
from pinnlm.tables import read_table

ROOT = Path(__file__).parents[1]
CONFIGS = ROOT / "configs"

DECAY = {
    "name": "decay",
    "domain": {"t": [0, 2]},
    "fields": ["u"],
    "equations": ["u_t = -u"],
    "conditions": {"t = 0": "u = 1"},
    "reference": {"exact": {"u": "exp(-t)"}},
    "network": {"hidden": [6, 6]},
    "collocation": {"points": 60},
    "optimizer": {"max_iterations": 30},
}
ON_PATCHES = {key: DECAY[key] for key in ("name", "domain", "fields", "conditions")} | {
    "equations": ["u_t = -u + sin(20*t)"],
    "network": "patches",
}
# The base of the sweep tests, as a user would write it.
SWEEP_BASE = """
domain: {t: [0, 1]}
constants: {k: 1}
fields: [u]
equations: [u_t = -k*u]
conditions: {t = 0: u = 1}
network: {hidden: [6]}
collocation: {points: 50}
"""
RATE = DECAY | {
    "name": "rate",
    "unknowns": {"k": {"initial": 0.5, "truth": 1.5}},
    "equations": ["u_t = -k*u"],
    "reference": {"exact": {"u": "exp(-k*t)"}},
    "observations": [{"from": "reference", "points": 40}],
}

# These say nothing of the network, and so get patches.
LAYER = {
    "name": "layer",
    "domain": {"x": [0, 1]},
    "constants": {"eps": 0.01},
    "fields": ["u"],
    "equations": ["eps*u_xx + u_x = 0"],
    "conditions": {"x = 0": "u = 1", "x = 1": "u = exp(-1/eps)"},
    "reference": {"exact": {"u": "exp(-x/eps)"}},
    "tolerance": 1e-6,
}
SWING = {
    "name": "swing",
    "domain": {"t": [0, 40]},
    "fields": ["u"],
    "equations": ["u_tt = -u"],
    "conditions": {"t = 0": ["u = 1", "u_t = 0"]},
    "reference": {"exact": {"u": "cos(t)"}},
    "tolerance": 1e-6,
}
DRIFT = {
    "name": "drift",
    "domain": {"x": [0, "2*pi"], "t": [0, 8]},
    "periodic": ["x"],
    "fields": ["u"],
    "equations": ["u_t + u_x = 0"],
    "conditions": {"t = 0": "u = sin(x)"},
    "reference": {"exact": {"u": "sin(x - t)"}},
    "tolerance": 1e-5,
}


def on_patches(data):
    return {key: data[key] for key in data if key not in ("network", "collocation", "optimizer")}


def midway(data):
    """Return the iteration at which a march has first covered a fifth of its interval."""
    steps = []
    pinnlm.solve(data, threads=1, on_progress=steps.append)
    return next(step.iteration for step in steps if 0.2 < step.done < 1)


def interrupt_at(iteration, number=signal.SIGINT):
    return lambda progress: progress.iteration == iteration and signal.raise_signal(number)


def config_of(text):
    """Return the plain data of a config's text, which may be indented."""
    return parse_yaml(textwrap.dedent(text))


def problem_of(data):
    return Problem(from_data(data))


def trainer_of(data, threads=1):
    task, _ = prepare(problem_of(data), [])
    return starts.start(task, Team(threads))


def space_of(data):
    return Space(prepare(problem_of(data), [])[0], Team(1), Meter())


def interpolated(space, partition, function):
    """Return the one field that takes a function's values at the Chebyshev points."""
    model, _ = space.blank(partition)
    nodes = quadrature.grid(
        partition.low, partition.high, partition.degrees + 1, quadrature.chebyshev
    )
    return Fields(model, model.interpolated(nodes, function(*nodes.points)[None]))


def write_config(path, data):
    Path(path).write_text(yaml.safe_dump(data, sort_keys=False, allow_unicode=True), "utf-8")
    return Path(path)


def write_table(path, **columns):
    table = np.column_stack(list(columns.values()))
    np.savetxt(path, table, delimiter=",", header=",".join(columns), comments="")
    return str(path)


def dense_jacobian(system, parameters):
    return np.hstack([block.copy() for _, block in system.jacobian_blocks(parameters)]).T


def read_saved(path, content=None, **options):
    """Read `u` against `t` from a file, after writing `content` to it."""
    if content is not None:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_table(path, **{"coordinates": ["t"], "quantities": {"u": "u"}.get} | options)


def lists(table):
    return {key: values.tolist() for key, values in table.columns.items()}


def strip(thickness, load, **changes):
    """A cantilever in plane stress, under a pressure."""
    return {
        "domain": {"x": [0, 1], "y": [0, thickness]},
        "constants": {
            "sxx": "2e11*(u_x + 0.3*v_y)",
            "syy": "2e11*(v_y + 0.3*u_x)",
            "sxy": "7.7e10*(u_y + v_x)",
        },
        "fields": ["u", "v"],
        "equations": ["diff(sxx, x) + diff(sxy, y) = 0", "diff(sxy, x) + diff(syy, y) = 0"],
        "conditions": {
            "x = 0": ["u = 0", "v = 0"],
            "x = 1": ["sxx = 0", "sxy = 0"],
            "y = 0": ["syy = 0", "sxy = 0"],
            f"y = {thickness}": [f"syy = {load}", "sxy = 0"],
        },
        "tolerance": 1e-3,
    } | changes
