"""Timing and peak memory."""

import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path


def timed(function, *arguments, repeats=1, **options):
    """The function's answer, and the least of its times in seconds."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        answer = function(*arguments, **options)
        times.append(time.perf_counter() - began)
    return answer, min(times)


def isolated(function, *arguments):
    """The answer, seconds and peak memory in MB of a module-level function, run in a new process (Linux)."""
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measured, function, *arguments).result()


def _measured(function, *arguments):
    answer, seconds = timed(function, *arguments)
    # getrusage would report the parent's peak if that was higher.
    peak = next(line for line in Path("/proc/self/status").read_text().splitlines() if line.startswith("VmHWM"))
    return answer, seconds, int(peak.split()[1]) / 1024
