"""How long the command line takes to answer."""

import os
import subprocess
import sys
import tempfile
import time

from benchmarks.common import ROOT, spread, table


def _until_first_line(arguments: list[str], *empty_caches: str) -> float:
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        with subprocess.Popen(
            [sys.executable, "-m", "pinnlm", *arguments],
            cwd=folder,
            env=os.environ | dict.fromkeys(empty_caches, folder),
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
        ) as process:
            assert process.stdout is not None
            process.stdout.readline()
            elapsed = time.perf_counter() - start
            process.kill()
    return elapsed


def measure() -> str:
    run = ["run", str(ROOT / "configs" / "burgers.yaml")]
    _until_first_line(run)
    cold = _until_first_line(run, "NUMBA_CACHE_DIR", "PINNLM_CACHE")
    rows = [
        ("`pinnlm --help`", spread([_until_first_line(["--help"]) for _ in range(5)], ".2f")),
        ("start to the first iteration's end", spread([_until_first_line(run) for _ in range(5)])),
        ("the same the first time, compiling the kernels and solving the reference", f"{cold:.1f}"),
    ]
    return table(["", "seconds"], rows)
