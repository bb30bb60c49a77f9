"""Ceilings on the arithmetic of typical runs. It is counted, so no machine's speed matters."""

import pytest
from support import CONFIGS

import pinnlm

# Another processor's rounding may cost a round or a start more, and the last round is the dearest.
ROOM = 2
# An example, its tolerance, and the floating-point operations that it takes, in billions.
RUNS = {
    "a layer in one coordinate": ("fin", None, 0.32),
    "a plate": ("plate", None, 0.13),
    "a curved region": ("hole", 1e-5, 13),
    "two materials": ("coating", 1e-6, 1.4),
    "an oscillator": ("pendulum", None, 1.2),
    "diffusion": ("heat", None, 0.17),
    "a steep front": ("viscous_shock", 1e-6, 7),
    "a delay": ("blowflies", 1e-5, 1.7),
    "eigenvalues": ("morse", None, 0.74),
    "an unbounded line": ("screening", None, 1.4),
    "a fit": ("cooling", None, 1.9),
    "a fit of a function": ("rate_law", None, 2.4),
}


@pytest.mark.parametrize(("example", "tolerance", "billions"), RUNS.values(), ids=RUNS)
def test_a_run_keeps_to_its_arithmetic(example, tolerance, billions):
    overrides = {"tolerance": tolerance} if tolerance else {}
    run = pinnlm.solve(pinnlm.load(CONFIGS / "examples" / f"{example}.yaml", overrides), threads=1)
    assert run.result.converged
    # Far less work means that the figure above is out of date, or that some is no longer counted.
    assert billions / ROOM**2 < run.state["work"] / 1e9 < billions * ROOM
