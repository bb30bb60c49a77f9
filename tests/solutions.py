"""Solves that must converge, for the tests that hold the language against closed forms."""

from bounds import assert_as_promised
from support import CONFIGS, config_of

import pinnlm


def solved(text, **more):
    run = pinnlm.solve(config_of(text) | more, threads=1)
    assert run.result.converged, run.result.warnings
    return run


def example(name, **overrides):
    run = pinnlm.solve(pinnlm.load(CONFIGS / "examples" / f"{name}.yaml", overrides), threads=1)
    assert run.result.converged and not run.result.warnings
    return run


def outputs(run):
    return {name: output.value for name, output in run.result.outputs.items()}


def assert_accurate(text):
    assert_as_promised(solved(text).result)
