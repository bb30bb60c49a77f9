"""`run --strict` tells a script whether the run converged."""

import json

from support import LAYER, write_config

import pinnlm


def test_only_a_strict_run_that_did_not_converge_exits_with_3(cli):
    write_config("layer.yaml", LAYER | {"constants": {"eps": 1e-3}})
    short = "run", "layer.yaml", "-o", "short.h5", "--set", "optimizer.max_iterations=1"
    status, output, _ = cli(*short, "--strict", "--json")
    assert (status, json.loads(output)["converged"]) == (3, False)
    assert pinnlm.open_run("short.h5").result.converged is False
    status, output, _ = cli(*short, "--strict")
    assert status == 3 and "NOT CONVERGED" in output
    assert cli(*short)[0] == 0
    assert cli("run", "layer.yaml", "--strict")[0] == 0
