"""Eigenvalue problems in weak rows, held against closed forms."""

import math

import numpy as np
import pytest
from bounds import OPTIMISM, UNSEEN, promised
from scipy import special
from solutions import solved
from support import config_of

import pinnlm
from pinnlm.support.errors import InputError

WEAK = {"network": {"rows": "weak"}, "optimizer": {"max_seconds": 120}}
SQUARE = "domain: {x: [0, pi], y: [0, pi]}"
DISC = "domain: {x: [-1, 1], y: [-1, 1]}, region: {rim: x**2 + y**2 < 1}"
MEMBRANE = "fields: [u], equations: [-laplacian(u) = E*u]"
DRUM = (
    "domain: {x: [-1, 1], y: [-1, 1]}, region: {notch: x < 0 or y < 0}, "
    f"{MEMBRANE}, conditions: {{boundary: u = 0}}"
)
STRIP = (
    "domain: {x: [0, 1000], y: [0, 1]}, fields: [u, v], "
    "constants: {sx: (u_x + 0.3*v_y)/0.91, sy: (v_y + 0.3*u_x)/0.91, sxy: (u_y + v_x)/2.6}, "
    "equations: ['-diff(sx, x) - diff(sxy, y) = E*u', '-diff(sxy, x) - diff(sy, y) = E*v']"
)
SIDES = "x = 1000: [sx = 0, sxy = 0], y = 0: [sy = 0, sxy = 0], y = 1: [sy = 0, sxy = 0]"
# The problem, the tolerance and the eigenvalues.
SPECTRA = {
    "a re-entrant corner": (DRUM, 1e-4, [9.6397238440219, 15.197251926454]),
    "in a condition": (
        f"{DISC}, fields: [u], equations: [laplacian(u) = 0], conditions: {{rim: u_n = E*u}}",
        None,
        [0, 1, 1, 2, 2],
    ),
    "in a flux": (
        f"{SQUARE}, fields: [u], equations: [-laplacian(u) - 8*u = -E*laplacian(u)], "
        "conditions: {boundary: u = 0}",
        1e-5,
        [-3],
    ),
    "fields in other units": (
        f"{SQUARE}, fields: [u, v], conditions: {{boundary: [u = 0, v = 0]}}, "
        "equations: [-laplacian(u) + 1e-6*v = E*u, -laplacian(v) + 1e6*u = E*v]",
        1e-5,
        [1, 3],
    ),
    "a field that no mode moves": (
        f"{SQUARE}, fields: [u, v], conditions: {{boundary: [u = 0, v = 0]}}, "
        "equations: [-laplacian(u) = E*u, -100*laplacian(v) = E*v]",
        1e-5,
        [2],
    ),
    "a pressure": (
        f"{DISC}, fields: [u, v, p], conditions: {{rim: [u = 0, v = 0], 'x = 0, y = 0': p = 0}}, "
        "equations: [-laplacian(u) + p_x = E*u, -laplacian(v) + p_y = E*v, u_x + v_y = 0]",
        1e-3,
        special.jn_zeros(1, 1) ** 2,
    ),
    "three coordinates, and one of a repeated value": (
        f"domain: {{x: [0, pi], y: [0, pi], z: [0, pi]}}, {MEMBRANE}, "
        "conditions: {boundary: u = 0}",
        1e-2,
        [3, 6],
    ),
}


def modes_of(text, tolerance=None, **asked):
    return solved(f"{{{text}}}", eigenvalues={"name": "E"} | asked, tolerance=tolerance, **WEAK)


@pytest.mark.parametrize(("text", "tolerance", "expected"), SPECTRA.values(), ids=SPECTRA)
def test_the_estimate_holds_for_each_eigenvalue(text, tolerance, expected):
    run = modes_of(text, tolerance, count=len(expected))
    within = OPTIMISM * run.result.estimated_error + UNSEEN
    assert run.eigenvalues == pytest.approx(expected, rel=within, abs=within)


def test_a_mode_near_a_value_is_normalised_and_as_good_as_its_estimate():
    run = modes_of(f"{SQUARE}, {MEMBRANE}, conditions: {{boundary: u = 0}}", 1e-5, near=18.2)
    x, y = np.random.default_rng(0).uniform(0, math.pi, (2, 200))
    exact, found = 2 / math.pi * np.sin(3 * x) * np.sin(3 * y), run.evaluate("u", x=x, y=y)
    error = np.linalg.norm(np.abs(found) - np.abs(exact)) / np.linalg.norm(exact)
    assert error <= OPTIMISM * run.result.estimated_error


@pytest.mark.parametrize(
    ("root", "roots"),
    [("[u = 0, v = 0]", [1.875104, 4.694091]), ("[sx = 0, sxy = 0]", [0, 0, 0, 4.730041])],
    ids=["clamped", "free"],
)
def test_a_strip_of_aspect_1000_bends_as_a_beam(root, roots):
    run = modes_of(f"{STRIP}, conditions: {{x = 0: {root}, {SIDES}}}", 1e-4, count=len(roots))
    within, found = promised(1e-4), 12 * 1000**4 * np.array(run.eigenvalues)
    assert found == pytest.approx(np.power(roots, 4), rel=within, abs=within)


def test_a_condition_that_selects_among_the_modes_needs_least_squares():
    with pytest.raises(InputError, match="least squares"):
        modes_of(f"{SQUARE}, {MEMBRANE}, conditions: {{boundary: u_n = 0, 'x = 0, y = 0': u = 0}}")


def test_a_resumed_run_repeats_bit_for_bit(tmp_path):
    config = config_of(f"{{{DRUM}, eigenvalues: {{name: E, count: 1}}, tolerance: 1e-3}}") | WEAK
    short = config | {"optimizer": WEAK["optimizer"] | {"max_iterations": 1}}
    assert not pinnlm.solve(short, tmp_path / "drum.npz", threads=1).result.converged
    resumed = pinnlm.solve(config, tmp_path / "drum.npz", resume=True, threads=1)
    whole = pinnlm.solve(config, threads=1)
    assert list(resumed.eigenvalues) == list(whole.eigenvalues)
    assert resumed.result.estimated_error == whole.result.estimated_error
