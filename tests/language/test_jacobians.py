"""Each kind of row that reads a site or a table, against finite differences."""

from dataclasses import replace

import numpy as np
import pytest
from support import config_of, problem_of

from pinnlm.patches.space import Space
from pinnlm.patches.work import Meter
from pinnlm.problem.task import Task
from pinnlm.sparse import coupled
from pinnlm.support.linalg import Team

LINE, PLANE = "domain: {t: [0, 2]}", "domain: {x: [0, 1], y: [0, 1]}"
DISC = f"{PLANE}, region: {{rim: (x - 0.5)**2 + (y - 0.5)**2 < 0.2}}"
PARTS = f"{PLANE}, parts: {{a: x**2 + y**2 < 0.5, b: x**2 + y**2 > 0.5}}, constants: {{k: {{a: 1, b: 7*c}}}}"
ROWS = {
    "a value elsewhere": f"{PLANE}, equations: ['u_xx + c*u*u_y(x=1 - y, y=x)**2']",
    "a delay": f"{LINE}, equations: ['u_t + sin(u(t=t - 0.7))'], conditions: {{history: u = c*t}}",
    "a delay that the solution sets": f"{LINE}, equations: ['u_t + u(t=t - c - u**2/9)**2'], conditions: {{history: u = c + t}}",
    "a place that is itself elsewhere": f"{LINE}, equations: ['u_t + c*u(t=1 + u(t=t/2)/9)']",
    "a memory": f"{LINE}, equations: ['u_t + integral(exp(c*(s - t))*u(t=s)**2*u, s, 0, t)']",
    "nested integrals": f"{LINE}, equations: ['u_t + integral(u(t=s)*integral(c*u(t=r)**2, r, 0, s), s, 0, t)']",
    "a region and its rim": f"{DISC}, equations: ['u_xx*integral(u**2) + c'], conditions: {{overall: 'integral(u*u_n*c, on=rim)'}}",
    "one coordinate": f"{DISC}, equations: ['u_yy + integral(c*u**2, x)**2']",
    "an implied interface": f"{PARTS}, equations: ['diff(k*(2 + u)*u_x, x) + diff(k*u_y, y)']",
    "a stated interface": f"{PARTS}, equations: [laplacian(u)], conditions: {{a | b: [a(u)*b(k*u_n) - c, 'a(u_n) = b(u(x=1))']}}",
    "a table": f"{LINE}, functions: {{f: {{of: [u, t], data: {{u: [0, 0, 1, 1, 0.4], t: [0, 2, 0, 2, 1], f: [1, 2, 4, 3, 0]}}}}}}, equations: ['u_t + f(c*u, t)']",
    "a moving end": "domain: {x: [0, c + t], t: [0, 1]}, equations: ['u_t - u_xx + u(x=0.2)']",
}


def linearized(text, degree=4):
    problem = problem_of(config_of(f"{{fields: [u], unknowns: {{c: {{initial: 0.6}}}}, {text}}}"))
    space = Space(Task(problem, []), Team(1), Meter())
    partition = space.layout.first()
    partition = space.layout.halved(partition, np.ones(partition.low.shape, dtype=bool))
    model = space.blank(replace(partition, degrees=0 * partition.degrees + degree)).model
    system, rng = space.system(model), np.random.default_rng(1)
    parameters = 0.1 * rng.normal(size=model.size)
    return system, system.rescale(parameters), parameters, rng


@pytest.mark.parametrize("text", ROWS.values(), ids=ROWS)
def test_rows_match_finite_differences(text):
    system, local, parameters, rng = linearized(text)
    change, step = rng.normal(size=len(parameters)), 1e-7
    ahead, behind = (system.residual(parameters + sign * step * change) for sign in (1, -1))
    pushed = local.push(change)
    assert np.abs(pushed - (ahead - behind) / (2 * step)).max() < 1e-7 * np.abs(pushed).max()
    assert change @ local.pull(local.residual) == pytest.approx(pushed @ local.residual, rel=1e-10)


@pytest.mark.parametrize("small", [0, 10**6], ids=["iterative", "dense"])
@pytest.mark.parametrize(
    "name", ["a value elsewhere", "a region and its rim", "a stated interface"]
)
def test_the_solver_inverts_the_whole_jacobian(name, small, monkeypatch):
    monkeypatch.setattr(coupled, "_SMALL", small)
    monkeypatch.setattr(coupled, "_MOST_DENSE", small)
    _, local, parameters, rng = linearized(ROWS[name])
    change, (damping, solve) = rng.normal(size=len(parameters)), next(local.factors([1e-4]))
    assert solve(local.pull(local.push(change)) + damping * change) == pytest.approx(
        change, abs=1e-4
    )
