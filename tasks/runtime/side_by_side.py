"""Running stages that do not depend on each other at the same time."""

import ctypes
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextvars import copy_context

from gridkeeper.data.store.manifest import StageRecord
from gridkeeper.tasks.runtime.planning import feeders
from gridkeeper.tasks.runtime.stage import Stage

Step = Callable[[Stage, list[StageRecord]], StageRecord]
"""Executes a stage, given the records of those that feed it."""


def run_side_by_side(
    stages: Sequence[Stage], finished: Sequence[StageRecord], step: Step, at_once: int
) -> list[StageRecord]:
    """The finished records, then those of the stages in their order. After an error, no further stage begins."""
    records, waiting = {record.name: record for record in finished}, list(stages)
    running: set[Future[StageRecord]] = set()
    threads: list[int] = []
    with ThreadPoolExecutor(at_once, "stage", lambda: threads.append(threading.get_ident())) as pool:
        try:
            while waiting or running:
                ready = [stage for stage in waiting if all(feeder.name in records for feeder in feeders(stage))]
                for stage in ready[: at_once - len(running)]:
                    waiting.remove(stage)
                    upstream = [records[feeder.name] for feeder in feeders(stage)]
                    running.add(pool.submit(copy_context().run, step, stage, upstream))
                done, running = wait(running, return_when=FIRST_COMPLETED)
                records |= {each.result().name: each.result() for each in done}
        except BaseException as error:
            if not isinstance(error, Exception):
                _interrupt(threads)
            raise
    return [*finished, *(records[stage.name] for stage in stages)]


def _interrupt(threads: Sequence[int]) -> None:
    """Ctrl-C and a cancelled flow reach only the main thread, which would then wait for the stages to end."""
    for thread in threads:
        ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread), ctypes.py_object(KeyboardInterrupt))
