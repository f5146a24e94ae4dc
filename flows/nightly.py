"""The nightly flow."""

from collections.abc import Callable
from typing import Any, TypeVar

from prefect import flow, task
from prefect.cache_policies import NO_CACHE

from gridkeeper.report.summary import RunSummary
from gridkeeper.tasks.runtime.planning import INGEST, PUBLISH
from gridkeeper.tasks.runtime.run import RunRequest, open_run

Result = TypeVar("Result")


def _as_task(name: str, step: Callable[[], Result]) -> Result:
    # Prefect's cache would hash paths, not content; stages have a cache of their own.
    return task(name=name, task_run_name=name, cache_policy=NO_CACHE, persist_result=False)(lambda: step())()


@flow(name="nightly", persist_result=False)
def nightly(
    workspace: str,
    name: str | None = None,
    only: list[str] | None = None,
    overrides: dict[str, Any] | None = None,
    force: bool = False,
) -> RunSummary:
    """Plan one workspace and publish the results; with a name, store them as a what-if."""
    with open_run(RunRequest(workspace, name, only or (), overrides or {}, force)) as run:
        _as_task(INGEST, run.ingest)
        for stage in run.stages:
            _as_task(stage.name, lambda stage=stage: run.execute(stage))  # type: ignore[misc]
        return _as_task(PUBLISH, run.publish)
