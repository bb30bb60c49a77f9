"""The cores and the memory that this process may use, within a container's or a job's limits."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath

_PROCESS = Path("/proc/self")


def available_cores() -> int:
    """Return the number of cores that this process may run on, and has the time of."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min([cores or 1, *_core_quotas(_PROCESS)])


def default_threads(cores: int | None = None) -> int:
    """Return one thread for each of `cores`, by default all, but no more than OMP_NUM_THREADS.

    Of a list, which is for nested loops, the first entry counts. As in OpenMP's own libraries, a
    value that is no positive number is ignored.
    """
    cores = cores or available_cores()
    with suppress(ValueError):
        if (asked := int(os.environ.get("OMP_NUM_THREADS", "").partition(",")[0])) > 0:
            return min(asked, cores)
    return cores


def available_memory() -> int:
    """Return the bytes that this process may use in all, whatever is in use just now."""
    return _memory_limit(_PROCESS)


# The limits are read once, as their files take longer to read than a small problem to solve.
@cache
def _core_quotas(process: Path) -> list[int]:
    quotas = []
    for group in _control_groups(process, "cpu"):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            match _numbers(group, *names):
                case [quota, period] if quota > 0 and period > 0:
                    quotas.append(math.ceil(quota / period))
    return quotas


@cache
def _memory_limit(process: Path) -> int:
    import psutil

    limits = [psutil.virtual_memory().total]
    for group in _control_groups(process, "memory"):
        limits += _numbers(group, "memory.max") + _numbers(group, "memory.limit_in_bytes")
    return min(limit for limit in limits if limit > 0)


def _numbers(group: Path, *names: str) -> list[int]:
    """Return the numbers in a group's files; none if they are absent, or say "max"."""
    try:
        return [int(word) for name in names for word in (group / name).read_text().split()]
    except (OSError, ValueError):
        return []


def _control_groups(process: Path, controller: str) -> Iterator[Path]:
    """Yield the folders of a process's Linux control group and of those above it.

    Version 2 has one tree, and version 1 has one for each controller. Any level may set a limit.
    """
    with suppress(OSError, ValueError):
        groups = {}
        for line in (process / "cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                groups["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
        for line in (process / "mountinfo").read_text(errors="replace").splitlines():
            words = line.split()
            root, mount, kind, options = words[3], words[4], words[-3], words[-1].split(",")
            if kind in groups and (kind == "cgroup2" or controller in options):
                # A container mounts its own group as the top, and may not be told its path.
                inside = groups[kind].is_relative_to(root) and ".." not in groups[kind].parts
                below = groups[kind].relative_to(root) if inside else PurePosixPath()
                yield from (Path(mount, level) for level in (below, *below.parents))
