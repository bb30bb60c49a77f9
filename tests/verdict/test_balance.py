"""A flux that least squares lets leak is never called converged, and a sound one is left alone."""

import pytest
from bounds import OPTIMISM
from support import strip

import pinnlm
from pinnlm.patches import balance

LEAST_SQUARES = {"network": {"rows": "strong"}}  # the keys that keep a run on the strong form

SQUARE = {"x": [0, 1], "y": [0, 1]}
LAPLACE = {"domain": SQUARE, "fields": ["u"], "equations": ["laplacian(u) = 0"]}


def solved(config, iterations=None):
    limit = {"optimizer": [{"method": "lm", "max_iterations": iterations}]} if iterations else {}
    return pinnlm.solve(config | limit | LEAST_SQUARES, threads=1).result


@pytest.fixture
def checks(monkeypatch):
    """The share that is lost, the error without it, and the doubts, of each check."""
    leak, found = balance.leak, []

    def watched(richer, error, bound):
        share, doubts = leak(richer, error, bound)
        found.append((share, error, doubts))
        return share, doubts

    monkeypatch.setattr(balance, "leak", watched)
    return found


LAYERS = {"parts": {"below": "y < 5e-5", "above": "y > 5e-5"}}


@pytest.mark.parametrize(
    "config",
    [strip(1e-4, "-1"), strip(2e-3, "-cos(2*pi*x)"), strip(1e-4, "-1", **LAYERS)],
    ids=["even load", "no net force", "parts"],
)
def test_a_slender_strip_that_sheds_its_load_is_doubted(config, checks):
    assert not solved(config, iterations=2).converged
    share, _, (doubt,) = checks[-1]  # the deflection is wrong by its whole size
    assert OPTIMISM * share > 1 and "equations[1]" in doubt and "out of balance" in doubt


def test_a_point_cannot_take_what_the_boundary_leaves_over():
    conditions = {
        "x = 0": "u_n = 1",
        "x = 1": "u_n = -0.98",
        "y = 0": "u_n = 0",
        "y = 1": "u_n = 0",
    }
    result = solved(LAPLACE | {"conditions": conditions | {"x = 1, y = 1": "u = 0"}})
    assert not result.converged
    assert "0.02 in all" in result.warnings[0] and "So there is no solution" in result.warnings[0]


def test_a_point_cannot_overrule_the_boundary():
    conditions = {"boundary": "u = x", "x = 0.5, y = 0.5": "u = 0.8"}
    result = solved(LAPLACE | {"conditions": conditions, "tolerance": 1e-2}, iterations=5)
    assert not result.converged and "So there is no solution" in result.warnings[0]


SOUND = {
    "constant": {"conditions": {"boundary": "u = 300"}},
    "nearly constant": {"conditions": {"boundary": "u = 300 + 1e-9*abs(x - y)"}},
    "zero": {"conditions": {"boundary": "u = 0"}},
    "free constant": {
        "equations": ["laplacian(u) = cos(pi*x)"],
        "conditions": {"boundary": "u_n = 0", "x = 0.3, y = 0.5": "u = 1"},
    },
    "lid": {
        "conditions": {"y = 1": "u = 1", "y = 0": "u = 0", "x = 0": "u = 0", "x = 1": "u = 0"},
        "tolerance": 1e-4,
    },
    "crack": {
        "conditions": {
            "y = 0, x < 0.5": "u = 0",
            "y = 0, x > 0.5": "u_n = 0",
            "x = 1": "u = 500",
            "x = 0": "u_n = 0",
            "y = 1": "u_n = 0",
        },
        "tolerance": 1e-3,
    },
    "layer": {
        "equations": ["1e-3*laplacian(u) - u_x = -1"],
        "periodic": ["y"],
        "conditions": {"boundary": "u = 0"},
    },
    "parts in other units": {
        "parts": {"a": "x < 0.4", "b": "x > 0.4"},
        "equations": {
            "a": ["diff(u_x, x) + diff(u_y, y) = -1"],
            "b": ["7*diff(3*u_x, x) + 7*diff(3*u_y, y) = -7"],
        },
        "conditions": {"boundary": "u = 0"},
        "tolerance": 1e-3,
    },
    "equilibrium": {
        "domain": {"x": ["-inf", "inf"]},
        "equations": ["diff(x*u, x) + u_xx/2 = 0"],
        "conditions": {"boundary": "u = 0", "overall": "integral(u) = 1"},
    },
    "plate": {
        "equations": ["laplacian(laplacian(u)) = 1"],
        "conditions": {"boundary": ["u = 0", "u_n = 0"]},
        "tolerance": 1e-3,
    },
}


@pytest.mark.parametrize("name", SOUND)
def test_a_sound_solution_keeps_its_estimate(name, checks):
    assert solved(LAPLACE | SOUND[name]).converged
    share, error, _ = checks[-1]
    assert share < 5 * error
