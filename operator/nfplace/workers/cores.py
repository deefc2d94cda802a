"""Decide how many workers may run at once."""

import os
from contextlib import suppress
from pathlib import Path

# Without a CPU limit a pod sees every core of its node, and each worker costs memory.
MAX_WITHOUT_LIMIT = 4


def visible_cores() -> int:
    """Return the number of cores that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def worker_count(cgroup: Path = Path("/sys/fs/cgroup")) -> int:
    """Return the whole cores in the container's CPU limit, and at least one."""
    limit = _cpu_limit(cgroup)
    return max(1, min(visible_cores(), MAX_WITHOUT_LIMIT if limit is None else limit))


def _cpu_limit(cgroup: Path) -> int | None:
    for files in (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]):  # of cgroup version 2, and 1
        with suppress(OSError):
            quota, period = " ".join((cgroup / file).read_text() for file in files).split()
            return int(quota) // int(period) if quota.isdecimal() else None
    return None
