import os
import signal
import threading
import time

import pytest

from gridkeeper.data.store.manifest import StageRecord
from gridkeeper.tasks.runtime.planning import all_stages, feeders
from gridkeeper.tasks.runtime.side_by_side import run_side_by_side


def ran(stage):
    return StageRecord(name=stage.name, status="ran")


def test_independent_stages_overlap_and_each_gets_the_records_that_feed_it():
    together = threading.Barrier(2, timeout=30)

    def step(stage, upstream):
        assert [each.name for each in upstream] == [each.name for each in feeders(stage)]
        if stage.name in ("policy", "schedule"):
            together.wait()
        return ran(stage)

    records = run_side_by_side(all_stages(), [], step, 2)
    assert [each.name for each in records] == [each.name for each in all_stages()]


def test_after_an_error_no_further_stage_begins():
    begun = []

    def step(stage, _):
        begun.append(stage.name)
        if stage.name == "hazard":
            raise ValueError("no fit")
        return ran(stage)

    with pytest.raises(ValueError, match="no fit"):
        run_side_by_side(all_stages(), [], step, 2)
    assert {"hazard", "risk"} & {*begun} == {"hazard"}


@pytest.mark.skipif(os.name != "posix", reason="sends a signal")
def test_ctrl_c_reaches_the_running_stage():
    interrupted = []

    def step(*_):
        try:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
            for _ in range(3000):
                time.sleep(0.01)
        except KeyboardInterrupt:
            interrupted.append(True)
            raise

    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            run_side_by_side(all_stages(), [], lambda *_: time.sleep(0.2) or step(), 1)
    finally:
        signal.signal(signal.SIGINT, handler)
    assert interrupted
