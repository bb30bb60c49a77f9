"""Jumps, corners, steep spots and fluxes, found from the expressions alone."""

import numpy as np
import pytest
from support import problem_of

from pinnlm.problem import features
from pinnlm.problem.fluxes import fluxes
from pinnlm.support.errors import InputError

STEP = "1 + heaviside(x - 0.3)"


def plate(equation="laplacian(u) = 1", **keys):
    return problem_of(
        {"domain": {"x": [0, 1], "y": [0, 1]}, "fields": ["u"], "equations": [equation], **keys}
    )


@pytest.mark.parametrize(
    ("source", "along_x", "along_y"),
    [
        ("heaviside(x - 0.3) + abs(y - 0.7)", [0.3], [0.7]),
        ("heaviside(1e-7 - abs(x - 0.4))", [0.4 - 1e-7, 0.4, 0.4 + 1e-7], []),
        ("sign(min(x - 0.2, 0.9 - y))", [0.2], [0.9]),
        ("max(sin(7*x), 0)", [np.pi / 7, 2 * np.pi / 7], []),
    ],
)
def test_planes(source, along_x, along_y):
    found = features.planes(plate(f"laplacian(u) = {source}"))
    assert found[0] == pytest.approx(along_x, abs=1e-15) and found[1] == pytest.approx(
        along_y, abs=1e-15
    )


@pytest.mark.parametrize("width", [1e-3, 1e-8])
def test_a_peak_of_any_width_is_found(width):
    cells = features.steep_cells(
        plate(f"laplacian(u) = exp(-((x - 0.31)**2 + (y - 0.77)**2)/{width}**2)")
    )
    finest = (cells.high - cells.low).max(axis=1).argmin()
    assert np.abs(cells.low[finest] - [0.31, 0.77]).max() < 3 * width
    assert width / 10 < (cells.high - cells.low)[finest].max() < 2 * width


@pytest.mark.parametrize(
    "source", ["1/x", "x/abs(x - 0.3)", "1/(1 + heaviside(x - 0.5)*heaviside(y - 0.4))"]
)
def test_poles_and_jumps_ask_for_no_fine_patches(source):
    assert features.steep_cells(plate(f"laplacian(u) = {source}")).widest.min(initial=1) > 0.5


@pytest.mark.parametrize(
    ("equation", "levels"),
    [
        ("diff(k*u_x, x) + diff(k*u_y, y) = 0", [1]),  # k does not jump along y
        ("diff(k*u_xx, x, 2) = 1", [1, 2]),
        ("k*laplacian(u) = 1", []),
        ("diff((1 + abs(x - 0.3))*u_x, x) = 0", []),  # a kink is no jump
        ("laplacian(u) = laplacian(max(x + y - 1, 0)**3)", []),
    ],
)
def test_fluxes(equation, levels):
    found = fluxes(plate(equation, constants={"k": STEP}))
    assert sorted(flux.level for flux in found) == levels and all(flux.axis == 0 for flux in found)


@pytest.mark.parametrize(
    ("equation", "words"),
    [
        ("diff((1 + heaviside(x + y - 1))*u_x, x) = 0", "on a curve"),
        ("diff((1 + heaviside(u - 300))*u_x, x) = 0", "moves with a field"),
        ("laplacian(u) = diff(k*heaviside(y - 0.5), x, y)", "at a corner"),
        ("k_x*u_x + k*u_xx = 0", "names no flux"),
    ],
)
def test_a_jump_that_cannot_be_solved_is_refused(equation, words):
    with pytest.raises(InputError, match=words):
        fluxes(plate(equation, constants={"k": STEP}))
