"""The long runs behind docs/performance.md: `make accuracy`. Each prints what it measured."""

import statistics

import numpy as np
import pytest
import scipy.io
from bounds import ERROR, OPTIMISM, promised
from support import CONFIGS, DECAY, ROOT, write_table

import pinnlm
from pinnlm.patches.assembly.model import PatchModel

pytestmark = pytest.mark.accuracy


def solved(path, seeds=(0, 1, 2), **overrides):
    runs = []
    for seed in seeds:
        runs.append(pinnlm.solve(pinnlm.load(path, {"seed": seed, **overrides})))
        if isinstance(runs[-1].model, PatchModel):  # patches draw no random points
            break
    for run in runs:
        result = run.result
        errors = [f"{name} {error:.1e}" for name, error in result.errors.items()]
        errors += [f"all {result.error:.1e}"] if len(errors) > 1 else []
        errors += [
            f"{name} {e}" + (f" ({e.error_percent:.2g}%)" if e.truth else "")
            for name, e in result.unknowns.items()
        ]
        print(
            f"\n{run.config.name} seed {run.config.seed}: {run.model} {result.iterations} iterations, "
            f"{result.seconds:.0f} s, {result.stop_reason}, estimate {result.estimated_error:.0e}; "
            + ", ".join(errors),
            end=" ",
        )
    assert all(run.result.converged for run in runs)
    return runs


def public_burgers_errors(runs, shared):
    data = scipy.io.loadmat(shared / "data" / "burgers_shock.mat")
    misses = [run.evaluate("u", x=data["x"], t=data["t"].T) - data["usol"] for run in runs]
    errors = [np.linalg.norm(miss) / np.linalg.norm(data["usol"]) for miss in misses]
    print("\non the public data:", *(f"{error:.1e}" for error in errors), end=" ")
    return errors


@pytest.mark.parametrize(
    ("name", "seeds", "median", "worst"),
    [("burgers", 5, 6e-6, 1.5e-5), ("burgers_precise", 3, 5e-9, 1e-8)],
)
def test_burgers(shared, name, seeds, median, worst):
    runs = solved(CONFIGS / f"{name}.yaml", range(seeds))
    for errors in ([run.result.error for run in runs], public_burgers_errors(runs, shared)):
        assert statistics.median(errors) <= median and max(errors) <= worst


def test_schrodinger():
    (run,) = solved(CONFIGS / "schrodinger.yaml", [0])
    assert run.model.size == 1552 and run.result.error <= 2.1e-5


def test_a_network_too_small_for_schrodinger_says_so():
    config = pinnlm.load(CONFIGS / "schrodinger.yaml", {"network.hidden": [10, 10]})
    result = pinnlm.solve(config).result
    print(f"\nerror {result.error:.1e}, estimate {result.estimated_error:.1e}", end=" ")
    assert result.error < OPTIMISM * result.estimated_error


@pytest.mark.parametrize(
    ("name", "parameters", "percents", "spread"),
    [("allen_cahn", 754, [0.05, 0.001, 0.001], 1), ("bratu", 778, [0.0041, 0.0401], 1.5)],
)
def test_identification(name, parameters, percents, spread):
    """The median meets the target, and each seed comes within `spread` times it.

    Bratu's target is the paper's result. An exact fit to its second-order reference is already off
    by 0.0039% and 0.030%, so rounding decides on which side of the target one seed lands.
    """
    runs = solved(CONFIGS / f"{name}.yaml")
    ratios = [[e.error_percent for e in run.result.unknowns.values()] for run in runs]
    ratios = np.divide(ratios, percents)
    assert all(run.model.size == parameters for run in runs)
    assert (np.median(ratios, axis=0) <= 1).all() and (ratios <= spread).all()


@pytest.mark.parametrize(
    ("name", "percents"), [("allen_cahn", [45, 0.5, 0.29]), ("bratu", [0.6, 8.8])]
)
def test_identification_with_noise(name, percents):
    """The bounds are the paper's worst errors over its noise levels, which are one draw each.

    Its 168% for Allen-Cahn's first coefficient would pass the first guess, so that bound is about
    three standard errors.
    """
    runs = solved(CONFIGS / f"{name}.yaml", **{"observations.noise": 0.1})
    errors = [[e.error_percent for e in run.result.unknowns.values()] for run in runs]
    assert np.less_equal(np.median(errors, axis=0), percents).all()


QUICK = ["wave", "beam", "robin_heat", "steady/outflow_1d", "steady/spike"]
# The error that a case may have for a cause other than its tolerance.
LIMITED = {
    "plate_with_holes": 2e-4,  # the reference is from finite elements
    "unknown_potential": 5e-5,  # the potential is a second derivative of what the data give
}


@pytest.mark.parametrize(
    ("case", "tolerance"),
    [
        *((case, tolerance) for case in QUICK for tolerance in (None, 1e-11)),
        *((case, None) for case in ("annulus", "kovasznay", "kdv", *LIMITED)),
        *((f"steady/{case}", None) for case in ("corner_layer", "outflow_2d", "ten_waves", "peaks")),
        ("evolving/burgers", 1e-10),
        ("evolving/slug", None),
        ("evolving/wave_packet", None),
        ("evolving/kuramoto", 3e-7),
        ("evolving/long_wave", 1e-5),
    ],
)  # fmt: skip
def test_cases(shared, case, tolerance):
    asked = {"tolerance": tolerance} if tolerance else {}
    for run in solved(shared / "cases" / f"{case}.yaml", **asked):
        assert max(run.result.errors.values()) <= LIMITED.get(case, promised(tolerance))


def test_a_single_network_in_five_coordinates(shared):
    assert all(run.result.error <= 3e-8 for run in solved(shared / "cases" / "poisson_5d.yaml"))


def test_arrhenius(shared):
    for run in solved(shared / "cases" / "arrhenius.yaml"):
        assert run.result.unknowns["A"].error_percent <= 100 * ERROR


def test_sphere_in_water(shared):
    closed_form = {"omega": (4.7783, 0.0069), "zeta": (0.1110, 0.0013), "rest": (215.59, 0.12)}
    for run in solved(shared / "cases" / "sphere_in_water.yaml"):
        for name, (value, error) in closed_form.items():
            assert run.result.unknowns[name].value == pytest.approx(value, abs=error)
            assert run.result.unknowns[name].standard_error == pytest.approx(error, rel=0.3)


@pytest.mark.parametrize(
    "path", sorted((ROOT / "tests" / "problems").glob("*.yaml")), ids=lambda p: p.stem
)
def test_hard_problems_with_the_defaults(path):
    for run in solved(path):
        errors = [estimate.error_percent / 100 for estimate in run.result.unknowns.values()]
        assert max([run.result.error, *errors]) <= ERROR


def test_intervals_cover_the_truth(tmp_path):
    t, covered = np.linspace(0.05, 2, 30), np.zeros(2, dtype=int)
    data = DECAY | {"equations": ["u_t = -k*(u - c)"], "reference": None, "optimizer": {}}
    data["unknowns"] = {"k": {"initial": 1}, "c": {"initial": 0}}
    for seed in range(100):
        u = 0.2 + 0.8 * np.exp(-1.5 * t) + 0.02 * np.random.default_rng(seed).normal(size=len(t))
        source = {"file": write_table(tmp_path / "u.csv", t=t, u=u)}
        k, c = pinnlm.solve(data | {"observations": source, "seed": seed}).result.unknowns.values()
        covered += [k.low <= 1.5 <= k.high, c.low <= 0.2 <= c.high]
    print("\nintervals that cover, of 100:", *covered, end=" ")
    assert ((covered >= 90) & (covered <= 99)).all()
