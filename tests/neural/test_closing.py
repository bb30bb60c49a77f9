"""The closing steps of `lm`, on more points."""

import numpy as np
from support import problem_of, trainer_of

import pinnlm
from pinnlm.neural.training import closing, defaults
from pinnlm.support.stops import Stop

# A front that steepens, on a network too small to hold it exactly.
FRONT = {
    "domain": {"x": [-1, 1], "t": [0, 1]},
    "fields": ["u"],
    "equations": ["u_t + u*u_x = 0.05*u_xx"],
    "conditions": {"t = 0": "u = -sin(pi*x)", "boundary": "u = 0"},
    "network": {"hidden": [13, 13]},
    "collocation": {"points": 400},
}


def test_closing_steps_lower_the_residual_and_leave_the_run_extendable(tmp_path):
    def solved(iterations, path=None, **stage):
        data = FRONT | {"optimizer": {"max_iterations": iterations, **stage}}
        return pinnlm.solve(data, path, resume=path is not None, threads=1)

    def residual(run):
        x, t = np.random.default_rng(1).random((2, 20_000))
        left, right = FRONT["equations"][0].split("=")
        return np.abs(run.evaluate(f"{left} - ({right})", x=2 * x - 1, t=t)).mean()

    plain, closed = solved(110, closing_steps=0), solved(110, tmp_path / "run.h5")
    assert residual(closed) < residual(plain)  # by how much is chance
    np.testing.assert_array_equal(closed.history.loss, plain.history.loss)
    assert closed.result.seconds > closed.history.seconds[-1]
    extended = solved(120, tmp_path / "run.h5")
    assert extended.parameters.tobytes() == solved(120).parameters.tobytes()


def test_a_limit_on_time_or_loss_and_a_partial_run_get_no_closing_steps():
    trainer = trainer_of(FRONT | {"optimizer": {"max_iterations": 110}})
    list(trainer.steps())
    closes = {stop for stop in Stop if closing.step_count(trainer.fit, trainer.kept(), stop)}
    assert closes == {Stop.MAX_ITERATIONS, Stop.STALLED, Stop.SETTLED}


def test_the_memory_estimate_counts_the_closing_steps_points():
    def needed(points, **stage):
        return defaults.memory_needed(problem_of(FRONT | {"optimizer": stage}), 235, points, 1)

    assert needed([400, 50, 50]) == needed([1600, 200, 200], closing_steps=0)
    assert needed([4000, 50, 50]) == needed([4000, 50, 50], closing_steps=0)  # ample, so none
