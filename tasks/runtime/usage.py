"""The time and memory that a step takes."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import psutil

_SAMPLE_INTERVAL_S = 0.05


@dataclass
class Usage:
    seconds: float = 0
    peak_memory_mb: float = 0
    """Of this whole process, sampled."""


@contextmanager
def measuring() -> Iterator[Usage]:
    usage, process, ended = Usage(), psutil.Process(), threading.Event()

    def sample() -> None:
        while True:
            usage.peak_memory_mb = max(usage.peak_memory_mb, round(process.memory_info().rss / 2**20))
            if ended.wait(_SAMPLE_INTERVAL_S):
                return

    sampler = threading.Thread(target=sample, daemon=True)
    began = time.perf_counter()
    sampler.start()
    try:
        yield usage
    finally:
        ended.set()
        sampler.join()
        usage.seconds = round(time.perf_counter() - began, 3)
