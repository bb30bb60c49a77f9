"""`max_seconds` counts training, and only ever shortens it."""

import time

import numba
import pytest
from support import DECAY, ON_PATCHES

import pinnlm
from pinnlm.support.linalg import Team


@pytest.mark.parametrize("data", [DECAY, ON_PATCHES], ids=["single", "patches"])
def test_a_limit_that_is_not_reached_changes_nothing(data):
    free = pinnlm.solve(data | {"optimizer": {}})

    def watch(progress):
        assert progress.iteration <= free.result.iterations

    limited = pinnlm.solve(data | {"optimizer": {"max_seconds": 1e6}}, on_progress=watch)
    assert limited.parameters.tobytes() == free.parameters.tobytes()


@pytest.mark.parametrize("data", [DECAY, ON_PATCHES], ids=["single", "patches"])
def test_compiling_is_not_counted(monkeypatch, data):
    """The clock is ours: it stands still, but for an hour that passes while Numba compiles."""
    now, reports = [0.0], []

    class Slow(numba.core.event.Listener):
        def on_start(self, event):
            now[0] += 3600

        def on_end(self, event):
            pass

    def map_and_compile(team, *arguments, real=Team.map):
        if reports and now[0] < 3600:
            with numba.core.event.install_listener("numba:compile", Slow()):
                numba.njit(lambda: 0)()
        return real(team, *arguments)

    monkeypatch.setattr(time, "perf_counter", lambda: now[0])
    monkeypatch.setattr(Team, "map", map_and_compile)
    limited = data | {"optimizer": {"max_seconds": 1}}
    result = pinnlm.solve(limited, threads=1, on_progress=reports.append).result
    assert (
        now[0] == 3600
        and result.stop_reason != "max_seconds"
        and result.seconds == pytest.approx(0, abs=1e-9)
    )
