"""A stage's chunks and replications: on local threads, or as Prefect tasks on Dask."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

from prefect import task
from prefect.cache_policies import NO_CACHE
from prefect.task_runners import TaskRunner

from gridkeeper.data.problems import GridkeeperError, InputError
from gridkeeper.models.mapping import Mapper, map_on_threads
from gridkeeper.tasks.runtime.keys import software_versions


@contextmanager
def open_mapper(stage: str, dask_address: str | None) -> Iterator[Mapper]:
    if dask_address is None:
        # As tasks, the hundreds of parts would cost seconds, and keep a server's SQLite locked against the next flow.
        yield map_on_threads
        return
    try:
        from prefect_dask.task_runners import DaskTaskRunner
    except ImportError:
        raise InputError("operation.dask_address needs the extra: pip install 'gridkeeper[dask]'") from None
    with DaskTaskRunner(address=dask_address) as cluster:
        try:
            cluster.client.wait_for_workers(1, timeout=120)
        except (OSError, ValueError) as error:
            raise GridkeeperError(f"the Dask cluster at {dask_address} is not ready: {error}") from None
        yield partial(_map_as_tasks, cluster, stage)


def _map_as_tasks(
    runner: TaskRunner[Any], stage: str, function: Callable[[Any], Any], jobs: Sequence[Any]
) -> list[Any]:
    source = software_versions()["source"]
    part = _part.with_options(name=f"{stage} part")
    # Inside a partial, a job's arrays are hidden from Prefect, which would walk through them.
    futures = [runner.submit(part, {"work": partial(function, job), "source": source}) for job in jobs]
    return [future.result() for future in futures]


@task(cache_policy=NO_CACHE, persist_result=False)
def _part(work: Callable[[], Any], source: str) -> Any:
    if software_versions()["source"] != source:
        raise GridkeeperError("a worker runs other gridkeeper code than this run; install one version everywhere")
    return work()
