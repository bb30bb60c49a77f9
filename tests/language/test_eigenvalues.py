"""Eigenvalues and modes, held against closed forms."""

import math

import numpy as np
import pytest
from bounds import ERROR, near
from scipy import special
from solutions import example, solved
from support import CONFIGS, config_of

import pinnlm

SPECTRA = {
    "repeated, and zero": (
        "{x: [0, pi], y: [0, pi]}",
        "laplacian(u) + E*u = 0",
        "{boundary: u_n = 0}",
        "",
        [0, 1, 1, 2, 4, 4],
    ),
    "negative, and unbounded": (
        "{r: [0, inf]}",
        "-u_rr/2 - u/r = E*u",
        "{boundary: u = 0}",
        "",
        [-1 / 2, -1 / 8],
    ),
    "falling": ("{x: [0, pi]}", "u_xx = E*u", "{boundary: u = 0}", "", [-1, -4, -9]),
    "near one of them": (
        "{x: [0, pi]}",
        "-u_xx = E*u",
        "{boundary: u = 0}",
        ", near: 400",
        [361, 400, 441],
    ),
    "buckling": (
        "{x: [0, pi]}",
        "u_xxxx + E*u_xx = 0",
        "{boundary: [u = 0, u_xx = 0]}",
        "",
        [1, 4],
    ),
    "bound by a boundary": (
        "{x: [0, 1]}",
        "-u_xx = E*u",
        "{x = 0: u = 0, x = 1: u_n = 500*u}",
        "",
        [-250_000],
    ),
}


@pytest.mark.parametrize(
    ("domain", "equation", "conditions", "near", "expected"), SPECTRA.values(), ids=SPECTRA
)
def test_eigenvalues(domain, equation, conditions, near, expected):
    asked = f"{{name: E, count: {len(expected)}{near}}}"
    run = solved(
        f"{{domain: {domain}, fields: [u], eigenvalues: {asked}, equations: [{equation}], conditions: {conditions}}}"
    )
    assert run.eigenvalues == pytest.approx(expected, rel=ERROR, abs=ERROR)


def test_the_modes_of_a_disc_are_orthonormal():
    run = example("membrane")
    zeros = [special.jn_zeros(order, 1)[0] for order in (0, 1, 1)]
    assert run.eigenvalues == pytest.approx(np.square(zeros), rel=ERROR)
    assert run.evaluate("u", x=0, y=0) == pytest.approx(
        1 / (math.sqrt(math.pi) * special.j1(zeros[0])), rel=ERROR
    )
    nodes, weights = special.roots_sh_legendre(20)
    radii, angles = nodes[:, None], np.linspace(0, 2 * np.pi, 32, endpoint=False)
    one, other = (
        run.mode(k).evaluate("u", x=radii * np.cos(angles), y=radii * np.sin(angles))
        for k in (2, 3)
    )
    products = [
        weights @ (f * radii).mean(axis=1) * 2 * np.pi for f in (one**2, other**2, one * other)
    ]
    assert products == near([1, 1, 0], 2 * ERROR)  # each of two factors has its error


def test_complex_eigenvalues_are_not_converged():
    text = "{domain: {x: [0, 1]}, periodic: [x], fields: [u], eigenvalues: {name: E, count: 3}, equations: [-u_xx + 9*u_x = E*u]}"
    result = pinnlm.solve(config_of(text), threads=1).result
    assert not result.converged and "complex" in result.warnings[0]


def test_a_tolerance_near_rounding_on_cut_patches_brings_no_spurious_mode():
    """Once the modes are found, further vectors are all rounding, and must not join the basis."""
    asked = {"tolerance": 1e-9, "optimizer.max_iterations": 2}
    run = pinnlm.solve(pinnlm.load(CONFIGS / "examples" / "membrane.yaml", asked), threads=1)
    assert run.result.estimated_error < 1e-4  # a spurious mode in the check makes it one
