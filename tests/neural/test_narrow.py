"""The narrow start of `lm`."""

import signal
from itertools import islice

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import DECAY, RATE, trainer_of

import pinnlm
from pinnlm.geometry.places import Points
from pinnlm.neural.assembly.model import evaluate
from pinnlm.solving.solve import Interrupted

WIDE = DECAY | {"network": {"hidden": [25, 25]}, "collocation": {"points": 200}}


def widths_on_the_way(data, iterations):
    trainer = trainer_of(data)
    seen = [trainer.state.design.hidden for _ in islice(trainer.steps(), iterations)]
    return [widths[0] for widths in dict.fromkeys(seen)]


def test_the_network_widens_in_two_steps_once_the_shape_is_found():
    assert widths_on_the_way(WIDE, 20) == [16, 20, 25]


def test_a_shape_that_is_never_found_gets_the_whole_network_in_time():
    hard = WIDE | {"equations": ["u_t = -u + 50*cos(300*t)"], "reference": None}
    assert widths_on_the_way(hard | {"optimizer": {"narrow_iterations": 30}}, 29) == [16, 20]
    assert widths_on_the_way(hard | {"optimizer": {"narrow_iterations": 30}}, 30) == [16, 20, 25]


@pytest.mark.parametrize(
    "changes",
    [
        {"optimizer": {"narrow_iterations": 0}},
        {"optimizer": "lm-classic"},
        {"collocation": {"points": 200, "sampler": "sobol"}},
        {key: RATE[key] for key in ("unknowns", "equations", "reference", "observations")},
    ],
)
def test_runs_that_start_whole(changes):
    assert widths_on_the_way(WIDE | changes, 2) == [25]


@settings(max_examples=8)
@given(
    st.lists(st.integers(22, 30), min_size=2, max_size=3),
    st.sampled_from(["tanh", "sin"]),
    st.integers(0, 1000),
)
def test_a_run_that_ends_narrow_gives_the_same_fields_on_the_whole_network(hidden, kind, seed):
    data = WIDE | {"network": {"hidden": hidden, "activation": kind}, "seed": seed}
    data |= {"fields": ["u", "v"], "equations": ["u_t = -k*v", "v_t = u"], "reference": None}
    data |= {"unknowns": {"k": {"initial": 2}}}
    data["conditions"] = {"t = 0": ["u = 1", "v = 0"], "t = 2": "u = 0"}
    trainer = trainer_of(data)
    next(trainer.steps())
    fit, state, kept = trainer.fit, trainer.state, trainer.kept()
    assert state.design.hidden < kept.design.hidden == tuple(hidden)
    quantity, at = fit.task.problem.quantity("k*u_tt + v"), Points(np.linspace(0, 2, 9)[None])
    np.testing.assert_allclose(
        evaluate(fit.model_of(kept.design), quantity, at, kept.parameters, fit.team),
        evaluate(fit.model, quantity, at, state.parameters, fit.team),
        atol=1e-11,
    )


def test_a_next_stage_gets_the_whole_network_and_all_points():
    stages = [{"max_iterations": 3}, {"method": "bfgs", "max_iterations": 1}]
    trainer = trainer_of(WIDE | {"optimizer": stages, "collocation": {"points": 1500}})
    counts = [len(trainer.state.collocation.points[0]) for _ in trainer.steps()]
    assert counts[0] < counts[-1] == 1500 and trainer.state.design.hidden == (25, 25)


def test_resuming_holds_through_the_narrow_start(tmp_path):
    data, path = WIDE | {"optimizer": {"max_iterations": 24}}, tmp_path / "run.h5"
    for last in (4, 10, 15):
        with pytest.raises(Interrupted):
            pinnlm.solve(
                data,
                path,
                resume=True,
                on_progress=lambda p, last=last: (
                    p.iteration == last and signal.raise_signal(signal.SIGINT)
                ),
            )
        assert str(pinnlm.open_run(path).model) == "NN(1,25,25,1)"
    resumed = pinnlm.solve(data, path, resume=True)
    assert resumed.parameters.tobytes() == pinnlm.solve(data).parameters.tobytes()
