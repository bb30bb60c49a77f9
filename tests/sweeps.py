"""What the tests of local sweeps and of Dask sweeps share."""

import time
from pathlib import Path

import pytest
from support import SWEEP_BASE

from pinnlm import open_run, solve
from pinnlm.cli import main
from pinnlm.studies import load_study
from pinnlm.studies.work import Silent

BASE = f"""{SWEEP_BASE}reference: {{exact: {{u: exp(-k*t)}}}}
optimizer: {{method: adam, max_iterations: 20}}
"""


def study(text, overrides=None):
    Path("s.yaml").write_text(f"base: decay.yaml\n{text}")
    return load_study("s.yaml", overrides)


def sweep(*arguments):
    with pytest.raises(SystemExit) as exit:
        main(["sweep", "s.yaml", "-o", "out", "--threads", "1", *arguments])
    return exit.value.code


def assert_same(one, other):
    assert one.parameters.tobytes() == other.parameters.tobytes()
    assert one.history.loss.tobytes() == other.history.loss.tobytes()
    assert one.result.errors == other.result.errors
    assert one.config.to_data() == other.config.to_data()


def assert_as_unbroken(file):
    run = open_run(file)
    assert not run.result.stop_reason.is_partial
    assert_same(run, solve(run.config, threads=1))


class OnFirstProgress(Silent):
    def __init__(self, action):
        self.actions = [action]

    def advanced(self, entry, progress):
        if self.actions:
            self.actions.pop()()


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)
