"""The nightly flow."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from functools import partial
from typing import Any, TypeVar, cast

from prefect import flow, get_run_logger, task
from prefect.artifacts import create_markdown_artifact, create_table_artifact
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State
from prefect.states import Completed
from prefect.task_runners import TaskRunner

from gridkeeper.data.problems import SourceUnavailableError
from gridkeeper.flows.fan_out import map_as_tasks, task_runner
from gridkeeper.report.summary import RunSummary, describe_stage
from gridkeeper.tasks.runtime.planning import INGEST, PUBLISH
from gridkeeper.tasks.runtime.run import Run, RunRequest, open_run
from gridkeeper.tasks.runtime.stage import Stage

Result = TypeVar("Result")

# Prefect sends the running flow and task to Dask with every part, so neither may hold the run itself.
_step: ContextVar[Callable[[], Any]] = ContextVar("step")
_opened: ContextVar[Run | None] = ContextVar("opened", default=None)


@flow(name="nightly", persist_result=False)
def nightly(
    workspace: str,
    name: str | None = None,
    only: list[str] | None = None,
    overrides: dict[str, Any] | None = None,
    force: bool = False,
) -> RunSummary:
    """Plan one workspace and publish the results; with a name, store them as a what-if."""
    return _run_steps(RunRequest(workspace, name, only or (), overrides or {}, force))


def _run_steps(request: RunRequest) -> RunSummary:
    opened = _opened.get()
    with nullcontext(opened) if opened else open_run(request) as run:
        operation = run.settings.operation
        _as_task(
            INGEST,
            run.ingest,
            retries=operation.source_retries,
            retry_delay_seconds=operation.source_retry_delay_s,
            retry_condition_fn=lambda _task, _run, state: isinstance(state.data, SourceUnavailableError),
        )
        with task_runner(operation.dask_address) as runner:
            for stage in run.stages:
                _as_task(stage.name, partial(_execute, run, stage, runner))
        summary = _as_task(PUBLISH, run.publish)
    create_table_artifact(summary.kpis, key="kpis", description=f"KPIs of run {summary.manifest.run_id}")
    create_markdown_artifact("\n".join(f"    {line}" for line in str(summary).splitlines()), key="summary")
    return summary


def resuming(run: Run) -> AbstractContextManager[None]:
    """Let the flow go on with a run that is already open."""
    return _holding(_opened, run)


@contextmanager
def _holding(variable: ContextVar[Any], value: object) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


def _as_task(name: str, step: Callable[[], Result], **options: Any) -> Result:
    # Prefect's cache would hash paths, not content; stages have a cache of their own.
    declare = task(name=name, task_run_name=name, cache_policy=NO_CACHE, persist_result=False, **options)
    with _holding(_step, step):
        return cast(Result, declare(_take_step)())


def _take_step() -> Any:
    return _step.get()()


def _execute(run: Run, stage: Stage, runner: TaskRunner[Any]) -> State[None]:
    record = run.execute(stage, partial(map_as_tasks, runner, stage.name))
    message = describe_stage(record, run.as_of)
    get_run_logger().info(message)
    return Completed(name="Completed" if record.status == "ran" else record.status.title(), message=message)
