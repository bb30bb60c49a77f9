"""The cores, the memory and the BLAS threads that a run may use."""

import os
import threading
from types import SimpleNamespace

import psutil
import pytest
from support import DECAY
from threadpoolctl import ThreadpoolController

import pinnlm
from pinnlm.studies.local import share_cores
from pinnlm.support import linalg, resources

GB = 10**9
V2 = "0::{path}\n", "30 24 0:26 {root} {top} rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate\n"
V1 = (
    "4:memory:{path}\n2:cpu,cpuacct:{path}\n1:cpuset:/other\n0::/\n",
    "31 24 0:27 {root} {top}/cpu rw - cgroup cgroup rw,cpu,cpuacct\n"
    "32 24 0:28 {root} {top}/memory rw - cgroup cgroup rw,memory\n",
)
V1_LIMITS = {"cpu/cpu.cfs_quota_us": 300000, "cpu/cpu.cfs_period_us": 100000, "memory/memory.limit_in_bytes": 2 * GB}  # fmt: skip


@pytest.fixture
def contain(tmp_path, monkeypatch):
    """Stand in for the files of Linux, on a machine of 64 cores and 512 GB."""
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(total=512 * GB))
    monkeypatch.setattr(resources, "_PROCESS", tmp_path)

    def contain(version, path, root, limits):
        for name, text in zip(("cgroup", "mountinfo"), version, strict=False):
            (tmp_path / name).write_text(text.format(path=path, root=root, top=tmp_path / "top"))
        for name, value in limits.items():
            (tmp_path / "top" / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / "top" / name).write_text(f"{value}\n")

    return contain


@pytest.mark.parametrize(
    ("version", "path", "root", "limits", "cores", "gigabytes"),
    [
        ((), "", "", {}, 64, 512),
        (V2, "/", "/", {"cpu.max": "max 100000", "memory.max": "max"}, 64, 512),
        (V2, "/", "/", {"cpu.max": "150000 100000", "memory.max": 4 * GB}, 2, 4),
        (V2, "/job/step", "/", {"job/memory.max": 8 * GB, "job/step/memory.max": "max", "job/step/cpu.max": "50000 100000", "other/memory.max": GB}, 1, 8),
        (V1, "/docker/abc", "/docker/abc", V1_LIMITS, 3, 2),
        (V1, "/", "/", V1_LIMITS | {"cpu/cpu.cfs_quota_us": -1, "memory/memory.limit_in_bytes": 2**63 - 4096}, 64, 512),
    ],
)  # fmt: skip
def test_limits_of_control_groups(contain, version, path, root, limits, cores, gigabytes):
    contain(version, path, root, limits)
    assert (resources.available_cores(), resources.available_memory()) == (cores, gigabytes * GB)


def test_a_run_keeps_to_its_container(contain):
    contain(V2, "/", "/", {"cpu.max": "100000 100000", "memory.max": GB})
    assert pinnlm.solve(DECAY).environment["threads"] == 1
    with pytest.raises(pinnlm.InputError, match=r"1\.0 GB are available"):
        pinnlm.solve(DECAY | {"network": {"hidden": [70, 70]}, "optimizer": {"max_iterations": 0}})


class PerThreadBlas(threading.local):
    """Keeps its limit as MKL does under threadpoolctl, which calls MKL_Set_Num_Threads_Local."""

    user_api, internal_api, prefix, filepath, num_threads = "blas", "mkl", "libmkl_rt", "mkl", 8

    def get_num_threads(self):
        return self.num_threads

    def set_num_threads(self, count):
        self.num_threads = count

    def info(self, **options):
        keys = "user_api", "internal_api", "prefix", "filepath", "num_threads"
        return {key: getattr(self, key) for key in keys}


def test_the_blas_limit_reaches_every_thread_of_a_team(monkeypatch):
    pools, blas, together = ThreadpoolController(), PerThreadBlas(), threading.Barrier(3)
    pools.lib_controllers = [blas]
    monkeypatch.setattr(linalg, "_blas_pools", lambda: pools)
    with linalg.own_threads(3) as team:
        assert team.map(lambda _: (together.wait(), blas.num_threads)[1], range(3)) == [1, 1, 1]
    assert blas.num_threads == 8


def test_a_blas_that_is_already_held_stays_so_until_the_outer_team_ends(monkeypatch):
    pools, blas = ThreadpoolController(), PerThreadBlas()
    pools.lib_controllers = [blas]
    monkeypatch.setattr(linalg, "_blas_pools", lambda: pools)
    with pytest.raises(ZeroDivisionError), linalg.own_threads(1):
        with linalg.own_threads(1):
            pass
        assert blas.num_threads == 1
        raise ZeroDivisionError
    assert blas.num_threads == 8


@pytest.mark.parametrize(
    ("value", "threads"),
    [("3", 3), (" 4 , 2", 4), ("100", 64), *((junk, 64) for junk in ("", "0", "-2", "2.5", "all", ",2"))],
)  # fmt: skip
def test_omp_num_threads_sets_the_default(contain, monkeypatch, value, threads):
    monkeypatch.setenv("OMP_NUM_THREADS", value)
    with linalg.own_threads() as default, linalg.own_threads(5) as given:
        assert (default.threads, given.threads) == (threads, 5)


def test_runs_and_sweeps_keep_to_omp_num_threads(contain, monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "3")
    assert pinnlm.solve(DECAY | {"optimizer": {"max_iterations": 0}}).environment["threads"] == 3
    shares = [share_cores(8, *asked) for asked in ((1, None), (4, None), (2, 6))]
    assert shares == [(1, 3), (4, 2), (2, 6)]
