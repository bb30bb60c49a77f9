import copy
from dataclasses import replace

import numpy as np
import pytest
from bounds import ROUNDING
from numpy.testing import assert_allclose

import pinnlm
from pinnlm.cli import main
from pinnlm.config.loading import from_data
from pinnlm.problem.problem import Problem
from pinnlm.reports.figures import Drawing, plot_runs
from pinnlm.reports.series import MOST, series_of
from pinnlm.reports.style import colour_of, styled
from pinnlm.reports.subjects import request_suffix, stem_of, subjects_of
from pinnlm.runs.runfile import save_run
from pinnlm.support.errors import InputError
from pinnlm.support.stops import Stop

SMALL = {
    "network": {"hidden": [5]},
    "collocation": {"points": 80},
    "optimizer": {"max_iterations": 3},
}
HEAT = {
    "name": "heat",
    "domain": {"x": [0, 1], "t": [0, 2]},
    "fields": {"u": {"trial": "sin(pi*x) + net*t*x*(1 - x)"}},
    "equations": ["u_t = k*u_xx/pi**2"],
    "unknowns": {"k": {"initial": 0.5, "truth": 1}},
    "observations": [{"from": "reference", "points": 200}],
    "reference": {"exact": {"u": "sin(pi*x)*exp(-t)"}},
}
DECAY = {
    "name": "decay",
    "domain": {"t": [0, 1]},
    "constants": {"k": 1},
    "fields": {"y": {"trial": "1 + t*net"}},
    "equations": ["y_t + k*y = 0"],
}


def solve(config, **changes):
    return pinnlm.solve(SMALL | config | changes, threads=1)


def varied(run, result=None, **settings):
    """Return a copy of a run, as if it had had other settings or results."""
    problem = Problem(from_data(run.config.to_data() | settings))
    result = run.result.model_copy(update={"converged": True, **(result or {})})
    return replace(run, model=replace(run.model, problem=problem), result=result)


def draw(runs, quantities=(), at=()):
    (subject,) = subjects_of(runs)
    with styled():
        return dict(Drawing(subject, quantities, at).figures())


def line(axes, label):
    (found,) = [entry for entry in axes.lines if entry.get_label().startswith(label)]
    return found.get_data()


def titles(figure):
    return [axes.get_title() for axes in figure.axes]


def mesh(axes):
    """Return a map's cell centres across and up, and its values."""
    corners = axes.collections[0].get_coordinates()
    centres = np.asarray(corners[1:, 1:] + corners[:-1, :-1]) / 2
    return centres[..., 0], centres[..., 1], axes.collections[0].get_array()


@pytest.fixture(scope="module")
def heat():
    adam = {"method": "adam", "max_iterations": 5}
    return solve(HEAT), solve(HEAT, optimizer=adam)


@pytest.fixture(scope="module")
def figures(heat):
    return draw(heat)


@pytest.fixture(scope="module")
def decay():
    return solve(DECAY)


def test_slices_and_errors_overlay_the_methods(heat, figures):
    kinds = ["loss", "unknowns", "solution", "slices", "uncertainty", "errors", "misfit"]
    assert list(figures) == kinds
    assert titles(figures["slices"]) == ["t = 0.5", "t = 1", "t = 1.5"]
    values, errors = figures["slices"].axes[1], figures["errors"].axes[1]
    x, exact = line(values, "reference")
    assert_allclose(exact, np.sin(np.pi * x) / np.e, atol=ROUNDING)
    for run in heat:
        u = run.evaluate("u", x=x, t=1)
        assert_allclose(line(values, run.result.method)[1], u, atol=ROUNDING)
        assert_allclose(line(errors, run.result.method)[1], np.abs(u - exact), atol=ROUNDING)
    assert errors.get_yscale() == "log"


def test_the_map_is_the_best_run_with_time_across_and_observations_on_top(heat, figures):
    best = min(heat, key=lambda run: run.result.error)
    solution, _, error = figures["solution"].axes
    t, x, u = mesh(solution)
    assert (solution.get_xlabel(), solution.get_ylabel()) == ("t", "x")
    assert_allclose(u, best.evaluate("u", x=x, t=t), atol=1e-12)
    assert_allclose(mesh(error)[2].max(), np.abs(u - np.sin(np.pi * x) * np.exp(-t)).max())
    t, x = solution.collections[1].get_offsets().T
    assert len(t) == 200
    assert_allclose(solution.collections[1].get_array(), np.sin(np.pi * x) * np.exp(-t))


def test_histories_and_colours(heat, figures):
    for run in heat:
        method, history = run.result.method, run.history
        by_time, by_iteration = figures["loss"].axes
        assert_allclose(line(by_time, method), [history.seconds, history.loss])
        assert_allclose(line(by_iteration, method)[0], range(run.result.iterations + 1))
        assert_allclose(line(figures["unknowns"].axes[0], method)[1], history.unknowns[:, 0])
        lines = [entry for f in figures.values() for axes in f.axes for entry in axes.lines]
        colours = {entry.get_color() for entry in lines if entry.get_label().startswith(method)}
        assert colours == {colour_of(method)}
    assert_allclose(line(figures["unknowns"].axes[0], "true value")[1], 1)


def test_a_derivative_at_a_chosen_place_has_its_own_reference(heat):
    (axes,) = draw(heat[:1], ["u_x"], ["x=1/3"])["slices"].axes
    t, slope = line(axes, "reference")
    assert axes.get_xlabel() == "t"
    assert_allclose(slope, np.pi / 2 * np.exp(-t))
    assert_allclose(line(axes, "lm")[1], heat[0].evaluate("u_x", x=1 / 3, t=t))


def test_cuts_move_onto_a_stored_reference(heat):
    run = varied(heat[0], reference={"solver": "finite_difference"})
    run.reference = run.reference.thinned(3000)
    x, t = run.reference.axes
    (axes,) = draw([run], ["u**2"], [f"t={t[7] + 1e-3}"])["slices"].axes
    assert axes.get_title() == f"t = {t[7]:.6g}"
    assert_allclose(line(axes, "reference"), [x, (np.sin(np.pi * x) * np.exp(-t[7])) ** 2])
    assert "errors" not in draw([run], ["u_x"], ["t=1"])


def test_a_scattered_reference_is_scored_at_its_own_points(heat):
    run = varied(heat[0], reference={"file": "gone.csv"})
    points, values = run.reference.take(
        np.random.default_rng(0).permutation(len(run.reference))[:500]
    )
    run.reference = type(run.reference)(values, points=points)
    figures = draw([run])
    miss = run.evaluate("u", x=points[0], t=points[1]) - values["u"]
    dots = figures["solution"].axes[1].collections[0]
    t, x = dots.get_offsets().T
    assert len(t) == 500
    assert_allclose(dots.get_array(), np.sin(np.pi * x) * np.exp(-t))
    assert_allclose(line(figures["misfit"].axes[0], "lm"), [values["u"], miss], atol=ROUNDING)


def test_one_coordinate_without_a_reference_gets_curves_and_the_residual(decay):
    figures = draw([varied(decay, {"stop_reason": Stop.CHECKPOINT})])
    assert list(figures) == ["loss", "solution", "residual"]
    t, residual = line(figures["residual"].axes[0], "lm (partial)")
    assert_allclose(residual, np.abs(decay.evaluate("y_t + y", t=t)), atol=ROUNDING)


def test_a_ball_is_masked_in_planes_and_a_field_of_one_coordinate_is_a_curve():
    ball = {
        "domain": {"x": [-1, 1], "y": [-1, 1], "z": [-1, 1]},
        "region": {"skin": "x**2 + y**2 + z**2 < 1"},
        "fields": {"u": {}, "q": {"of": ["z"]}},
        "equations": ["laplacian(u) = q", "q = z"],
        "conditions": {"skin": "u = 0"},
    }
    run = solve(ball)
    figures = draw([run], at=["z=0.6"])
    assert titles(figures["solution"]) == ["u, z = 0.6", "|residual|, z = 0.6"]
    x, y, u = mesh(figures["solution"].axes[0])
    clear = np.abs(np.hypot(x, y) - 0.8) > 1e-6
    assert np.array_equal(np.ma.getmaskarray(u)[clear], np.hypot(x, y)[clear] > 0.8)
    along_x, along_y, along_z = figures["slices"].axes
    assert (along_x.get_title(), along_y.get_title()) == ("y = 0, z = 0.6", "x = 0, z = 0.6")
    z, q = line(along_z, "lm")
    assert_allclose(q, run.evaluate("q", x=0, y=0, z=z))


def test_a_complex_field_shows_its_size_and_parts():
    wave = {
        "fields": {"y": {"trial": "1 + t*net", "complex": True}},
        "equations": ["y_t = i*y"],
        "reference": {"exact": {"y": "exp(i*t)"}},
    }
    panels = draw([solve(DECAY | wave)])["solution"].axes
    assert [axes.get_ylabel() for axes in panels] == ["abs(y)", "re(y)", "im(y)"]
    for axes, part in zip(panels, (np.ones_like, np.cos, np.sin), strict=True):
        t, values = line(axes, "reference")
        assert_allclose(values, part(t), atol=ROUNDING)


def test_many_runs_stay_apart_and_seeds_share_a_line(heat):
    def noisy(noise, seed):
        observations = [{"from": "reference", "noise": noise}]
        return varied(heat[0], {"error": [3, 1, 2][seed]}, observations=observations, seed=seed)

    series = series_of([noisy(n / 100, seed) for n in range(11) for seed in range(3)])
    assert series[10].name == "lm, noise = 0.1 (median of 3 seeds)"
    assert len({entry.colour for entry in series}) == len(series) == 11
    assert {entry.run.result.error for entry in series} == {2}
    assert len(series_of([noisy(n / 100, 0) for n in range(MOST + 2)])) == MOST


def test_problems_with_one_name_keep_their_own_files(decay, tmp_path):
    other = varied(decay, constants={"k": 2})
    assert [stem_of(s, tmp_path, "loss") for s in subjects_of([decay, other])] == [
        "decay-k=1",
        "decay-k=2",
    ]
    first = plot_runs([decay], tmp_path, ["png", "pdf", "svg"])
    starts = {path.suffix: path.read_bytes()[:4] for path in first}
    assert starts == {".png": b"\x89PNG", ".pdf": b"%PDF", ".svg": b"<?xm"}
    assert stem_of(subjects_of([decay])[0], tmp_path, "loss") == "decay"
    assert stem_of(subjects_of([other])[0], tmp_path, "loss").startswith("decay~")
    assert len({request_suffix([text]) for text in ("u*v", "u/v", "u_v", "U_v")}) == 4


def test_the_command_survives_odd_names_and_an_overflow(decay, tmp_path, capsys):
    run = varied(decay, {"converged": False}, name="../$\\nope{$ \x1b 热")
    run.parameters = run.parameters * np.nan
    run.history = replace(run.history, loss=np.array([1e308, np.inf, np.nan, 0.0]))
    save_run(copy.copy(run), tmp_path / "run.h5")
    (tmp_path / "bad.h5").write_text("no run")
    with pytest.raises(SystemExit) as stop:
        main(["plot", str(tmp_path)])
    out, err = capsys.readouterr()
    assert stop.value.code == 0 and "bad.h5" in err
    assert sorted(out.splitlines()) == sorted(map(str, (tmp_path / "figures").iterdir()))
    assert len(out.splitlines()) == 3


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"at": ["t=3"]}, "lies outside"),
        ({"at": ["z=0"]}, "not a coordinate"),
        ({"at": ["0.5"]}, "a coordinate and a value"),
        ({"quantities": ["v"]}, "--quantity"),
        ({"formats": ["gif"]}, "--format"),
    ],
)
def test_a_bad_request_writes_nothing(decay, tmp_path, asked, message):
    with pytest.raises(InputError, match=message):
        plot_runs([decay], tmp_path / "figures", **asked)
    assert not list(tmp_path.iterdir())
