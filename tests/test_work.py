"""Ceilings on the arithmetic of typical runs. It is counted, so no machine's speed matters."""

import pytest
from support import CONFIGS

import pinnlm

# Another processor's rounding may cost a round or a start more, and the last round is the dearest.
ROOM = 2
# An example, its tolerance, and the floating-point operations that it takes, in billions.
RUNS = {
    "a layer in one coordinate": ("fin", None, 1),
    "a plate": ("plate", None, 1),
    "a curved region": ("hole", 1e-5, 1),
    "two materials": ("coating", 1e-6, 1),
    "an oscillator": ("pendulum", None, 1),
    "diffusion": ("heat", None, 1),
    "a steep front": ("viscous_shock", 1e-6, 1),
    "a delay": ("blowflies", 1e-5, 1),
    "eigenvalues": ("morse", None, 1),
    "an unbounded line": ("screening", None, 1),
    "a fit": ("cooling", None, 1),
    "a fit of a function": ("rate_law", None, 1),
}


@pytest.mark.parametrize(("example", "tolerance", "billions"), RUNS.values(), ids=RUNS)
def test_a_run_keeps_to_its_arithmetic(example, tolerance, billions):
    overrides = {"tolerance": tolerance} if tolerance else {}
    run = pinnlm.solve(pinnlm.load(CONFIGS / "examples" / f"{example}.yaml", overrides), threads=1)
    assert run.result.converged
    # Far less work means that the figure above is out of date, or that some is no longer counted.
    assert billions / ROOM**2 < run.state["work"] / 1e9 < billions * ROOM
