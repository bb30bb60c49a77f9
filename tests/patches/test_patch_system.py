"""The block-sparse Jacobian against finite differences."""

from dataclasses import replace

import numpy as np
import pytest
from support import problem_of

from pinnlm.patches.space import Space
from pinnlm.patches.work import Meter
from pinnlm.solving.starts import prepare
from pinnlm.support.linalg import Team

PROBLEMS = {
    "a system on a region": {
        "domain": {"x": [0, 1], "y": [0, 2]},
        "region": {"hole": "(x - 0.4)**2 + (y - 1.1)**2 > 0.04"},
        "fields": {"u": {"trial": "x*net + y"}, "v": {}, "q": {"of": ["x"]}},
        "equations": ["laplacian(u) + u*v_x = q", "v_yy + sin(u) = u_xy"],
        "conditions": {"hole": ["u_n = u**2", "v = 1"], "x = 1, y < 0.7": "q = v"},
    },
    "complex and periodic": {
        "domain": {"x": [0, 1], "t": [0, 1]},
        "periodic": ["x"],
        "fields": {"h": {"complex": True}},
        "equations": ["i*h_t + h_xxx + abs(h)**2*h = 0"],
        "conditions": {"t = 1": "h = 1"},
    },
    "a flux, unknowns and data": {
        "domain": {"x": [0, 1]},
        "fields": ["u"],
        "unknowns": {"a": {"initial": 2, "scale": "log"}, "b": {"initial": 1}},
        "equations": ["diff((1 + a*heaviside(x - 0.3))*u*u_x, x) = b"],
        "observations": {"from": "reference", "points": 9},
        "reference": {"exact": {"u": "x"}},
    },
    "three coordinates": {
        "domain": {"x": [0, 1], "y": [0, 1], "z": [0, 1]},
        "fields": ["u"],
        "equations": ["laplacian(u) = u**2"],
        "conditions": {"boundary": "u = z"},
    },
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_jacobian_matches_finite_differences(name):
    space, rng = (
        Space(prepare(problem_of(PROBLEMS[name]), [])[0], Team(2), Meter()),
        np.random.default_rng(0),
    )
    first = space.layout.first()
    model, _ = space.blank(space.layout.halved(first, np.ones(first.low.shape, dtype=bool)))
    # A fit's own statement holds its unknowns, which would leave their columns out of the gradient.
    system = space.system(model, replace(space.statement, holds_unknowns=False))
    parameters, direction = 0.1 * rng.normal(size=(2, model.size))
    local = system.rescale(parameters)
    ahead, behind = (system.residual(parameters + step * direction) for step in (1e-6, -1e-6))
    pushed = local.push(direction)
    assert np.abs((ahead - behind) / 2e-6 - pushed).max() < 1e-8 * np.abs(pushed).max()
    assert local.gradient @ direction == pytest.approx(local.residual @ pushed, rel=1e-11)
    (_, solve), right = next(local.factors([1e-3])), local.pull(pushed) + 1e-3 * direction
    assert np.abs(solve(right) - direction).max() < 1e-6
