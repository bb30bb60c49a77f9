"""What is remembered between solves saves time, and changes no result."""

import numpy as np
import pytest

import pinnlm
from pinnlm.patches.assembly import discretization
from pinnlm.patches.basis import networks
from pinnlm.support.recent import Recent

LINE = {
    "domain": {"x": [0, 1]},
    "fields": ["u"],
    "equations": ["u_xx = 9*u + 1"],
    "conditions": {"x = 0": "u = 1", "x = 1": "u = 0"},
    "tolerance": 1e-3,
}
SQUARE = LINE | {
    "domain": {"x": [0, 1], "y": [0, 1]},
    "equations": ["laplacian(u) = u + x"],
    "conditions": {"boundary": "u_n = 0"},
    "optimizer": {"max_iterations": 1},
}
FIT = LINE | {"unknowns": {"k": {"initial": 8}}, "equations": ["u_xx = k*u"]}
# Each pair starts on the same patches, and differs in one thing that places its rows.
PAIRS = {
    "place": (LINE, LINE | {"conditions": {"x = 0": "u = 1", "x = 0.75": "u = 0"}}),
    "terms": (LINE, LINE | {"conditions": {"x = 0": ["u = 1", "u_x = 0"]}}),
    "period": (LINE | {"conditions": {}, "periodic": ["x"]}, LINE | {"conditions": {}}),
    "region": tuple(SQUARE | {"region": {"edge": f"x + y < {c}"}} for c in (1.7, 1.8)),
    "data": tuple(FIT | {"observations": {"data": {"x": [x], "u": [0.3]}}} for x in (0.3, 0.4)),
}


@pytest.mark.parametrize("name", PAIRS)
def test_a_run_does_not_depend_on_the_one_before(monkeypatch, name):
    found = []
    for largest, configs in ((0, PAIRS[name][1:]), (10**6, PAIRS[name])):
        for module in (discretization, networks):
            monkeypatch.setattr(module, "_recent", Recent(module._recent.size, largest))
        found.append([pinnlm.solve(config) for config in configs][-1].parameters)
    np.testing.assert_array_equal(*found)


def test_only_the_last_small_results_are_kept():
    recent, made = Recent(len, largest=3, count=2), []
    for key in ("a", "b", "a", "long", "long", "c", "a", "b"):
        assert recent.get(key, lambda key=key: made.append(key) or key) == key
    assert made == ["a", "b", "long", "long", "c", "b"]
