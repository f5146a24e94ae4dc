"""The Prefect tasks of a run. Each takes the run's key and the records of the stages whose tables it reads.

Prefect draws an edge where an argument holds a task's result, or an object directly within it. Records share such
objects as their date, so each task returns its record in a list, which keeps false edges out of the graph.
"""

import logging
from typing import Any

from prefect import get_run_logger, task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State
from prefect.states import Completed

from gridkeeper.data.problems import SourceUnavailableError
from gridkeeper.data.store.manifest import StageRecord
from gridkeeper.flows.fan_out import open_mapper
from gridkeeper.report.summary import RunSummary, describe_stage
from gridkeeper.tasks.runtime.planning import INGEST, PUBLISH, is_optimising
from gridkeeper.tasks.runtime.run import Run
from gridkeeper.tasks.runtime.side_by_side import run_side_by_side
from gridkeeper.tasks.runtime.stage import Stage


def read_inputs(run: Run) -> list[StageRecord]:
    """Tries again while a source is unavailable, but not when the input is bad."""
    retrying = _ingest.with_options(
        retries=run.settings.operation.source_retries,
        retry_delay_seconds=run.settings.operation.source_retry_delay_s,
        retry_condition_fn=lambda _task, _run, state: isinstance(state.data, SourceUnavailableError),
    )
    return retrying(run.key)


def run_stages(run: Run, finished: list[StageRecord], *, optimising: bool) -> list[StageRecord]:
    def as_task(stage: Stage, upstream: list[StageRecord]) -> StageRecord:
        state: State[Any] = _stage.with_options(name=stage.name)(run.key, stage.name, upstream, return_state=True)
        records: list[StageRecord] = state.result()
        return records[0]

    stages = [each for each in run.stages if is_optimising(each) == optimising]
    return run_side_by_side(stages, finished, as_task, run.stages_at_once)


# Prefect's cache would hash these arguments, and not the tables behind them; stages have a cache of their own.
@task(name=INGEST, task_run_name=INGEST, cache_policy=NO_CACHE, persist_result=False)
def _ingest(run_key: str) -> list[StageRecord]:
    run = Run.find(run_key)
    record = run.ingest()
    get_run_logger().info(record.note)
    for problem in run.inputs.problems:
        get_run_logger().log(logging.INFO if problem.severity == "info" else logging.WARNING, str(problem))
    return [record]


@task(task_run_name="{stage}", cache_policy=NO_CACHE, persist_result=False)
def _stage(run_key: str, stage: str, upstream: list[StageRecord]) -> State[list[StageRecord]]:
    run = Run.find(run_key)
    declared = next(each for each in run.stages if each.name == stage)
    with open_mapper(stage, run.settings.operation.dask_address) as mapper:
        record = run.execute(declared, upstream, mapper)
    message = describe_stage(record, run.as_of)
    get_run_logger().info(message)
    return Completed(
        name="Completed" if record.status == "ran" else record.status.title(), message=message, data=[record]
    )


@task(name=PUBLISH, task_run_name=PUBLISH, cache_policy=NO_CACHE, persist_result=False)
def publish_results(run_key: str, finished: list[StageRecord]) -> RunSummary:
    return Run.find(run_key).publish(finished)
