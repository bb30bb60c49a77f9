"""Each oversized input is refused quickly, in a process with little time and memory."""

import subprocess
import sys

import pytest
import yaml
from support import DECAY

resource = pytest.importorskip("resource", reason="the caps need POSIX")


def config(**changes):
    return yaml.safe_dump(DECAY | {"reference": None} | changes)


def doubling(form, count):
    constants = {f"c{k + 1}": form.replace("c", f"c{k}") for k in range(count)}
    return config(constants={"c0": "t + 2"} | constants, equations=[f"u_t = c{count}"])


ALIASES = "a0: &a0 [1, 1]\n" + "".join(f"a{k + 1}: &a{k + 1} [*a{k}, *a{k}]\n" for k in range(60))
MERGES = "a0: &a0 {x: 1}\n" + "".join(
    f"a{k + 1}: &a{k + 1} {{<<: [*a{k}, *a{k}]}}\n" for k in range(60)
)
AXES = {f"x{k}": [0, 1] for k in range(12)}
CASES = {
    "size": ("#" * 2_000_000, "larger than"),
    "aliases": (ALIASES, "expand too far"),
    "merges": (MERGES, "expand too far"),
    "nesting": ("a: " + "[" * 100_000, "nested"),
    "cycle": ("extends: a.yaml", "cycle"),
    "constants": (doubling("sin(c) + c**2", 60), "grows past"),
    "chain": (doubling("sin(c)", 3000), "grows past"),
    "squares": (doubling("c*c", 60), "exponent"),
    "tower": (config(equations=["u_t = 9^9^9^9^9"]), "too large"),
    "derivatives": (config(equations=["diff(" + "tanh(t*" * 12 + "u" + ")" * 12 + ", t, 8)"]), "grows past"),
    "laplacians": (config(domain=AXES, conditions={}, equations=["laplacian(" * 4 + "u" + ")" * 4]), "grows past"),
    "network": (config(network={"hidden": [10**6, 10**6]}), "GB of memory"),
    "points": (config(collocation={"points": 10**12}), "GB of memory"),
    "synthetic": (config(reference={"exact": {"u": "exp(-t)"}}, observations={"from": "reference", "points": 10**12}), "has only"),
}  # fmt: skip


def capped():
    resource.setrlimit(resource.RLIMIT_CPU, (30, 30))
    resource.setrlimit(resource.RLIMIT_DATA, (1 << 30, 1 << 30))


@pytest.mark.parametrize("name", CASES)
def test_refusal_under_a_cap(tmp_path, name):
    text, cause = CASES[name]
    (tmp_path / "a.yaml").write_text(text)
    command = [sys.executable, "-m", "pinnlm", "check", "a.yaml"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, preexec_fn=capped)
    assert done.returncode == 2 and cause in done.stderr and done.stderr.count("\n") == 1
