import threading
from contextlib import ExitStack

import pandas as pd
import pytest
from distributed import Client

import gridkeeper
from gridkeeper.data.catalog import result_tables
from gridkeeper.data.example.writing import write_example
from tests.flows.services import free_port, service
from tests.support import run_steps

pytestmark = pytest.mark.slow


def test_a_cluster_that_loses_a_worker_gives_the_local_results(tmp_path):
    local, shared = (write_example(tmp_path / name, 40).root for name in ("local", "shared"))
    run_steps(local, name="study")
    port = free_port()
    address = f"tcp://127.0.0.1:{port}"
    on_loopback = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    with ExitStack() as stack:
        stack.enter_context(service("dask", "scheduler", "--port", port, *on_loopback, log=tmp_path / "scheduler.log"))
        alone = ("worker", address, "--nthreads", 1, "--no-nanny", *on_loopback)
        workers = {
            name: stack.enter_context(service("dask", *alone, "--name", name, log=tmp_path / f"{name}.log"))
            for name in ("one", "two")
        }
        watcher = stack.enter_context(Client(address, timeout=120, set_as_default=False))
        watcher.wait_for_workers(2, timeout=120)
        names = {where: worker["name"] for where, worker in watcher.scheduler_info()["workers"].items()}

        def kill_a_busy_worker():
            while not ended.wait(0.05):
                for where, tasks in watcher.processing().items():
                    if tasks:
                        return workers[names[where]].kill()
            return None

        ended = threading.Event()
        stack.callback(ended.set)
        threading.Thread(target=kill_a_busy_worker, daemon=True).start()
        gridkeeper.run(shared, name="study", overrides={"operation.dask_address": address})
        assert len(watcher.scheduler_info()["workers"]) == 1

    here, there = (gridkeeper.open_results(folder, "study") for folder in (local, shared))
    assert here.tables == there.tables
    for table in set(here.tables) & set(result_tables()) - {"run_info"}:
        pd.testing.assert_frame_equal(here[table], there[table], check_exact=True, obj=table)
