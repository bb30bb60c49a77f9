"""The classical solvers against closed forms and public data, and their refusals."""

import numpy as np
import pytest
import scipy.io
from support import CONFIGS, problem_of

import pinnlm
from pinnlm.problem.problem import Problem
from pinnlm.references import bratu, cache, cole_hopf, finite_difference, spectral
from pinnlm.references.evolution import Evolution
from pinnlm.references.sources import load_reference
from pinnlm.support.errors import InputError


def shipped(name, **overrides):
    return Problem(pinnlm.load(CONFIGS / f"{name}.yaml", overrides))


def evolution(equation, initial, ends=None, **changes):
    conditions = {"t = 0": f"u = {initial}"} | (ends or {})
    data = {"domain": {"x": [0, 2], "t": [0, 1]}, "fields": ["u"], "equations": [equation]}
    return problem_of(
        data | {"conditions": conditions, "periodic": [] if ends else ["x"]} | changes
    )


def test_cole_hopf_matches_a_closed_form():
    problem = evolution(
        "u_t + u*u_x = 0.1*u_xx", "0.2*pi*sin(pi*x)/(2 + cos(pi*x))", {"boundary": "u = 0"}
    )
    (x, t), (u,) = cole_hopf.solve(problem)
    decay = np.exp(-0.1 * np.pi**2 * t)
    x = x[:, None]
    exact = 0.2 * np.pi * decay * np.sin(np.pi * x) / (2 + decay * np.cos(np.pi * x))
    np.testing.assert_allclose(u, exact, atol=1e-11)


def test_cole_hopf_and_spectral_agree_on_a_moving_wave():
    problem = evolution("2*u_t + diff(u**2, x) = 0.1*u_xx", "0.5 + sin(pi*x)")
    (x, _), (u,) = cole_hopf.solve(problem)
    (nodes, _), (other,) = spectral.solve(problem)
    np.testing.assert_allclose(x[:-1:125], nodes[::64], atol=1e-15)
    np.testing.assert_allclose(u[:-1:125], other[::64], atol=1e-8)


def test_burgers_reference_matches_public_data(shared):
    reference = load_reference(shipped("burgers"), [])
    data = scipy.io.loadmat(shared / "data" / "burgers_shock.mat")
    assert reference.values["u"].shape == (1001, 1001)
    # The two grids share every 200th and every 51st node.
    np.testing.assert_allclose(
        reference.values["u"][::200, :1000:10], data["usol"][::51], atol=1e-11
    )


def test_spectral_is_of_fourth_order_in_time():
    wave = evolution(
        "i*u_t + u_xx/2 + abs(u)**2*u = 0",
        "4*sech(4*x)",
        domain={"x": [-8, 8], "t": [0, 2]},
        fields={"u": {"complex": True}},
    )
    x = np.linspace(-8, 8, 512, endpoint=False)
    errors = []
    for substeps in (1, 2):
        real, imaginary = spectral.integrate(Evolution(wave), 512, substeps)[:, -1]
        errors.append(np.abs(real + 1j * imaginary - 4 / np.cosh(4 * x) * np.exp(16j)).max())
    assert np.log2(errors[0] / errors[1]) == pytest.approx(4, abs=0.3)
    assert errors[1] < 1e-6


def test_spectral_matches_public_schrodinger_data(shared):
    overrides = {"fields.v.trial": "net*t + 2*sech(x)"}
    data = scipy.io.loadmat(shared / "data" / "NLS.mat")
    v, w = spectral.integrate(Evolution(shipped("schrodinger", **overrides)), 256, 1)[:, ::5]
    assert np.linalg.norm((v + 1j * w).T - data["uu"]) < 1e-4 * np.linalg.norm(data["uu"])


def test_finite_differences_are_of_second_order():
    front = "1/(1 + exp(({x} - 5*t/sqrt(6))/sqrt(6)))**2"  # Fisher's travelling wave
    ends = {f"x = {end}": "u = " + front.format(x=end) for end in (0, 2)}
    problem = evolution("u_t = u_xx + u*(1 - u)", front.format(x="x"), ends)
    errors = []
    for cells in (10, 20):
        (x, t), (u,) = finite_difference.solve(problem, cells)
        errors.append(np.abs(u - (1 + np.exp((x[:, None] - 5 * t / 6**0.5) / 6**0.5)) ** -2).max())
    assert np.log2(errors[0] / errors[1]) == pytest.approx(2, abs=0.1)


def test_bratu_is_of_second_order_and_has_the_published_maximum():
    coarse, middle, fine = (bratu.solve(shipped("bratu"), cells)[1].max() for cells in (20, 40, 80))
    assert np.log2((coarse - middle) / (middle - fine)) == pytest.approx(2, abs=0.02)
    at_300 = fine + (fine - middle) / 3 * (1 - (80 / 300) ** 2)
    assert at_300 == pytest.approx(0.1224233, abs=1e-7)


def test_bratu_matches_the_closed_form_in_one_dimension():
    data = {"domain": {"x": [0, 1]}, "fields": ["u"], "equations": ["-u_xx = exp(u)"]}
    problem = problem_of(
        data | {"conditions": {"boundary": "u = 0"}, "reference": {"solver": "bratu"}}
    )
    reference, theta = load_reference(problem, []), 1.5171645990507543
    exact = -2 * np.log(np.cosh((reference.axes[0] - 0.5) * theta / 2) / np.cosh(theta / 4))
    np.testing.assert_allclose(reference.values["u"], exact, atol=1e-6)


@pytest.mark.parametrize(
    ("name", "overrides", "cause"),
    [
        ("burgers", {"equations": ["u_t + 2*u*u_x = nu*u_xx"]}, "no other equation"),
        ("burgers", {"equations": ["u_t + u*u_x = nu*u_xx + 1e-6*t"]}, "no other equation"),
        ("burgers", {"constants.nu": "0.01*(1 + x**2)"}, "constant nu"),
        ("burgers", {"fields.u.trial": "net*(1 - x**2)*t + cos(pi*x)"}, "u = 0 at both ends"),
        ("burgers", {"fields.u.trial": "net*t - sin(pi*x)"}, "needs the value of u at x = -1"),
        ("burgers", {"conditions": {"x = 1": "u_x = 0"}}, "can't impose"),
        ("burgers", {"conditions": {"t = 0": "u = x"}}, "disagree"),
        ("burgers", {"reference.solver": "spectral"}, "periodic"),
        ("schrodinger", {"equations": ["v_tt = v_xx", "w_t = v"]}, "first derivative in t"),
        ("allen_cahn", {"unknowns.lambda1.truth": None}, "needs a 'truth' for the unknown 'lambda1'"),
        ("bratu", {"equations": ["laplacian(u) + x*lambda1*exp(lambda2*u)"]}, "solves laplacian"),
        ("bratu", {"fields.u.trial": "net*(x - x**2)*(y - y**2)*(z - z**2) + x"}, "u = 0 on every side"),
    ],
)  # fmt: skip
def test_a_solver_refuses_what_it_does_not_fit(name, overrides, cause):
    with pytest.raises(
        InputError, match=f"reference.solver: .* does not fit this problem: .*{cause}"
    ):
        load_reference(shipped(name, **overrides), [])


def test_the_cache_follows_the_mathematics_and_mends_itself(tmp_path, monkeypatch):
    monkeypatch.setenv("PINNLM_CACHE", str(tmp_path))
    solved, solve = [], bratu.solve
    monkeypatch.setattr(bratu, "solve", lambda problem: solved.append(1) or solve(problem, 10))

    def peak(**overrides):
        return load_reference(shipped("bratu", **overrides), []).values["u"].max()

    first = peak()
    assert (peak(seed=3, **{"unknowns.lambda1.initial": 1}), len(solved)) == (first, 1)
    (stored,) = cache.cache_folder().iterdir()
    content = bytearray(stored.read_bytes())
    content[len(content) // 4] ^= 0xFF
    stored.write_bytes(content)
    assert (peak(), len(solved)) == (first, 2)
    assert peak(**{"unknowns.lambda1.truth": 2.1}) > first
