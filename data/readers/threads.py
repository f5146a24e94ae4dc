"""Work on the batches of a file side by side."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from gridkeeper.machine import usable_cores

Job = TypeVar("Job")
Answer = TypeVar("Answer")

_MAX_THREADS = 8


def map_ahead(function: Callable[[Job], Answer], jobs: Iterable[Job]) -> Iterator[Answer]:
    """Answers in the order of the jobs. Only a few are under way at once, which bounds memory."""
    threads = min(usable_cores(), _MAX_THREADS)
    with ThreadPoolExecutor(threads) as pool:
        pending: deque[Future[Answer]] = deque()
        for job in jobs:
            pending.append(pool.submit(function, job))
            if len(pending) > threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
