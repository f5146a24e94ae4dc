"""The cores and memory that this process may use, which in a container are fewer than the machine's."""

import ctypes
import gc
import math
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

import psutil

_CONTROL_GROUPS = Path("/sys/fs/cgroup")
_WORTH_GIVING_BACK_BYTES = 2 * 2**30
_MEMBERSHIP = Path("/proc/self/cgroup")


@cache
def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    quotas = [*_limits("", "cpu.max"), *_limits("cpu", "cpu.cfs_quota_us", "cpu.cfs_period_us")]
    return min([cores, *(math.ceil(quota / period) for quota, period in quotas if quota > 0)])


def free_memory_bytes() -> int:
    limits = [*_limits("", "memory.max"), *_limits("memory", "memory.limit_in_bytes")]
    # A group's own figure of use includes the page cache, which the system would free.
    used = int(psutil.Process().memory_info().rss)
    return max(min([int(psutil.virtual_memory().available), *(limit - used for (limit,) in limits)]), 0)


def give_back_memory() -> None:
    """Allocators keep what was freed for their own later use, so the peaks of successive steps would add up."""
    import pyarrow as pa

    if psutil.Process().memory_info().rss < _WORTH_GIVING_BACK_BYTES:
        return
    gc.collect()
    pa.default_memory_pool().release_unused()
    if trim := sys.platform == "linux" and getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)


def _limits(controller: str, *files: str) -> Iterator[list[int]]:
    """The numbers in these files of the process's control group and of each above it, where they set a limit.

    Version 2 of control groups has no name for its controller.
    """
    own = Path()
    with suppress(OSError):
        for _, controllers, path in (line.split(":", 2) for line in _MEMBERSHIP.read_text("utf-8").splitlines()):
            own = Path(path.lstrip("/")) if controller in controllers.split(",") else own
    for group in (own, *own.parents):
        with suppress(OSError, ValueError):
            folder = _CONTROL_GROUPS / controller / group
            yield [int(word) for file in files for word in (folder / file).read_text("utf-8").split()]
