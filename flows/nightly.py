"""The nightly flow, and the four subflows that it consists of."""

from contextlib import ExitStack
from typing import Any

from prefect import flow
from prefect.artifacts import create_markdown_artifact, create_table_artifact

from gridkeeper.data.store.manifest import StageRecord
from gridkeeper.flows.steps import publish_results, read_inputs, run_stages
from gridkeeper.report.summary import RunSummary
from gridkeeper.tasks.runtime.run import Run, RunRequest, open_run


@flow(name="nightly", persist_result=False)
def nightly(
    workspace: str,
    name: str | None = None,
    only: list[str] | None = None,
    overrides: dict[str, Any] | None = None,
    force: bool = False,
    accept_changes: bool = False,
) -> RunSummary:
    """Plan one workspace and publish the results; with a name, store them as a what-if."""
    with open_run(RunRequest(workspace, name, only or (), overrides or {}, force, accept_changes)) as run:
        inputs = ingest(workspace, run.key)
        estimates = estimate(run.key, inputs)
        plans = optimise(run.key, estimates)
        summary = publish(run.key, plans)
    create_table_artifact(summary.kpis, key="kpis", description=f"KPIs of run {summary.manifest.run_id}")
    create_markdown_artifact("\n".join(f"    {line}" for line in str(summary).splitlines()), key="summary")
    return summary


@flow(name="ingest", flow_run_name="ingest", persist_result=False)
def ingest(workspace: str, run_key: str | None = None) -> list[StageRecord]:
    """Load and validate the inputs. Without the key of a nightly run it runs alone, and publishes nothing."""
    with ExitStack() as stack:
        run = Run.find(run_key) if run_key else stack.enter_context(open_run(RunRequest(workspace)))
        return read_inputs(run)


@flow(name="estimate", flow_run_name="estimate", persist_result=False)
def estimate(run_key: str, finished: list[StageRecord]) -> list[StageRecord]:
    """Estimate ageing, hazards, consequences and risk. Returns the records of all stages so far."""
    return run_stages(Run.find(run_key), finished, optimising=False)


@flow(name="optimise", flow_run_name="optimise", persist_result=False)
def optimise(run_key: str, finished: list[StageRecord]) -> list[StageRecord]:
    """Decide on replacements, maintenance, spares and crews. Returns the records of all stages so far."""
    return run_stages(Run.find(run_key), finished, optimising=True)


@flow(name="publish", flow_run_name="publish", persist_result=False)
def publish(run_key: str, finished: list[StageRecord]) -> RunSummary:
    """Store the run with its report and, unless it is a what-if, replace the published results."""
    return publish_results(run_key, finished)
