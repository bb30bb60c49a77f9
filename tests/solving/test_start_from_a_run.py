"""`start_from` takes a run that is in memory."""

import gc
import pickle
import weakref

import numpy as np
import pytest
from support import DECAY, interrupt_at, write_config

import pinnlm
from pinnlm.config.loading import from_data
from pinnlm.reports.page.recipe import recipe_of
from pinnlm.solving.solve import Interrupted

# It has two solutions, u = ±1, and the start decides which one is found.
TWO_WELLS = {
    "domain": {"x": [0, 1]},
    "constants": {"k": 1},
    "fields": ["u"],
    "equations": ["u_xx = u**2 - k**2"],
    "conditions": {"x = 0": "u_x = 0", "x = 1": "u_x = 0"},
}
LAYER = TWO_WELLS | {
    "equations": ["u_xx = k**2*u"],
    "conditions": {"x = 0": "u = 1", "x = 1": "u = exp(-k)"},
}


def constant(value):
    return pinnlm.solve(TWO_WELLS | {"equations": [f"u_xx = u - ({value})"]})


@pytest.mark.parametrize("sign", [1, -1])
def test_a_loop_follows_its_branch_and_keeps_no_earlier_run(sign):
    run, earlier = constant(sign), []
    for k in np.arange(1, 4):
        earlier += [weakref.ref(run), weakref.ref(run.parameters)]
        run = pinnlm.solve(TWO_WELLS | {"constants": {"k": k}, "start_from": run})
        assert run.evaluate("u", x=0.3) == pytest.approx(sign * k, rel=1e-7)
    gc.collect()
    assert [alive() for alive in earlier] == [None] * 6


def test_each_way_to_give_the_run_has_the_result_of_its_file(tmp_path):
    first = pinnlm.solve(TWO_WELLS | {"equations": ["u_xx = u + 2"]}, tmp_path / "first.h5")
    expected = pinnlm.solve(TWO_WELLS | {"start_from": first.file})
    first.file.unlink()
    for config in (
        pinnlm.Config(**TWO_WELLS, start_from=first),
        from_data(TWO_WELLS).model_copy(update={"start_from": first}),
        pinnlm.load(write_config(tmp_path / "wells.yaml", TWO_WELLS), {"start_from": first}),
    ):
        run = pinnlm.solve(config)
        np.testing.assert_array_equal(run.parameters, expected.parameters)
        assert run.config.start_from == config.to_data()["start_from"] == str(first.file)


@pytest.mark.parametrize(
    ("before", "after"),
    [(LAYER, LAYER | {"constants": {"k": 300}}), (DECAY, DECAY | {"network": None})],
    ids=["patches", "single"],
)
def test_the_new_run_is_saved_pickled_and_resumed(tmp_path, before, after):
    first, path = pinnlm.solve(before, threads=1), tmp_path / "run.h5"
    config = after | {"start_from": first}
    whole = pinnlm.solve(config, threads=1)
    for with_the_run in (True, False):
        with pytest.raises(Interrupted) as caught:
            pinnlm.solve(config, path, threads=1, on_progress=interrupt_at(1))
        assert caught.value.run.result.iterations < whole.result.iterations
        stored = pickle.loads(pickle.dumps(pinnlm.open_run(path))).config
        resumed = pinnlm.solve(config if with_the_run else stored, path, resume=True, threads=1)
        np.testing.assert_array_equal(resumed.parameters, whole.parameters)
    assert recipe_of(stored).files == []
    with pytest.raises(pinnlm.InputError, match="start_from: names a run that had no file"):
        pinnlm.solve(stored)
    with pytest.raises(pinnlm.InputError, match="config has changed: start_from"):
        pinnlm.solve(config | {"start_from": whole}, path, resume=True)


def test_mistakes_are_named():
    other = {"fields": ["v"], "equations": ["v = 1"], "conditions": None}
    with pytest.raises(pinnlm.InputError, match="start_from: the run has other fields: u"):
        pinnlm.solve(TWO_WELLS | other | {"start_from": (run := constant(1))})
    with pytest.raises(pinnlm.InputError, match="start_from: must be the name of a run file, or a"):
        pinnlm.solve(TWO_WELLS | {"start_from": run.parameters})
