"""Store a finished run and, if it is a nightly one, swap it in for the published results."""

import shutil
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from gridkeeper.data.catalog import all_tables
from gridkeeper.data.contract import Table
from gridkeeper.data.problems import GridkeeperError, Problem
from gridkeeper.data.store.cache import Outcome
from gridkeeper.data.store.database import add_views, copy_tables, write_ahead_log
from gridkeeper.data.store.files import draft_of, flush, link_or_copy, remove, replacing
from gridkeeper.data.store.manifest import MANIFEST_FILE, Manifest
from gridkeeper.data.store.parquet import Rows, read_table, to_frame, write_result
from gridkeeper.data.store.runs import StoredRun, latest_table, write_pointer
from gridkeeper.data.tables.run import DATA_ISSUES, KPI_HISTORY, KPIS, RUN_INFO, RUN_STAGES
from gridkeeper.data.workspace import Workspace
from gridkeeper.report.summary import RunSummary
from gridkeeper.tasks.guards import jumps, new_first
from gridkeeper.tasks.runtime.context import Tables
from gridkeeper.tasks.runtime.planning import INGEST


def publish(
    workspace: Workspace,
    manifest: Manifest,
    tables: Tables,
    outcomes: Mapping[str, Outcome],
    input_problems: Sequence[Problem],
    previous: StoredRun | None,
) -> RunSummary:
    found = {INGEST: input_problems, **{stage: outcome.problems for stage, outcome in outcomes.items()}}
    kpis = [{"stage": stage, **asdict(kpi)} for stage, outcome in outcomes.items() for kpi in outcome.kpis]
    problems = [(stage, each) for stage, own in found.items() for each in own]
    problems = new_first(previous, [*problems, *jumps(previous, manifest, kpis)])
    about_the_run: Sequence[tuple[Table, Rows]] = (
        (KPIS, kpis),
        (DATA_ISSUES, [{"stage": stage, **asdict(each)} for stage, each in problems]),
        (KPI_HISTORY, _history(workspace, manifest, kpis, previous)),
        (RUN_INFO, [_run_info(manifest)]),
        (RUN_STAGES, _run_stages(manifest)),
    )
    run = StoredRun(workspace.runs / manifest.run_id, manifest)
    with ExitStack() as stack:
        database = None if manifest.what_if else stack.enter_context(draft_of(workspace.results_file))
        with replacing(run.folder) as draft, ThreadPoolExecutor(1) as beside:
            draft.mkdir()
            _gather(tables, draft)
            for table, rows in about_the_run:
                write_result(table, rows, draft / f"{table.name}.parquet")
            (draft / MANIFEST_FILE).write_text(manifest.model_dump_json(indent=1), encoding="utf-8")
            drafted = StoredRun(draft, manifest)
            copying = database and beside.submit(copy_tables, drafted, database)
            drafted.report_file.write_text(_report(drafted, previous), encoding="utf-8")
            if copying:
                copying.result()
        if database:
            _swap_in_results(workspace, run, database)
    return RunSummary(
        manifest=manifest,
        folder=run.folder,
        results_file=None if manifest.what_if else workspace.results_file,
        report_file=run.report_file if manifest.what_if else workspace.report_file,
        kpis=kpis,
        problems=[problem for _, problem in problems],
    )


def _report(run: StoredRun, previous: StoredRun | None) -> str:
    # Imported here, as `check` needs neither.
    from gridkeeper.report.page import render_report
    from gridkeeper.tasks.failure_curves import failure_curves

    return render_report(run, previous, partial(failure_curves, run))


def _gather(tables: Tables, folder: Path) -> None:
    for name, partitions in tables.items():
        if all_tables()[name].streamed:
            for number, partition in enumerate(partitions):
                link_or_copy(partition.path, folder / name / f"part-{number:05}.parquet")
        else:
            # A link would let damage to the cache reach the stored run.
            shutil.copyfile(partitions[0].path, folder / f"{name}.parquet")


def _history(
    workspace: Workspace, manifest: Manifest, kpis: list[dict[str, Any]], previous: StoredRun | None
) -> pd.DataFrame:
    """The KPIs of all nightly runs so far. Each run stores them all, so that they outlive pruning."""
    tonight = pd.DataFrame([] if manifest.what_if else kpis).assign(
        run_id=manifest.run_id, as_of=pd.Timestamp(manifest.as_of), started_at=manifest.started_at
    )
    earlier = latest_table(workspace, previous, KPI_HISTORY.name)
    return pd.concat([to_frame(read_table(KPI_HISTORY, earlier)), tonight], ignore_index=True)


def _run_info(manifest: Manifest) -> dict[str, Any]:
    own = manifest.model_dump(include={"run_id", "what_if", "title", "as_of", "started_at", "format_version"})
    return {**own, "currency": manifest.settings["currency"], "gridkeeper_version": manifest.versions["gridkeeper"]}


def _run_stages(manifest: Manifest) -> Rows:
    shown = set(RUN_STAGES.column_names)
    return [{"stage": stage.name, **stage.model_dump(include=shown)} for stage in manifest.stages]


def _swap_in_results(workspace: Workspace, run: StoredRun, database: Path) -> None:
    """Replace the database, the pointer and the report. All are written first, so a full disk changes nothing."""
    with draft_of(workspace.published_file) as pointer, draft_of(workspace.report_file) as report:
        try:
            add_views(run, database)
            write_pointer(run, pointer)
            shutil.copyfile(run.report_file, report)
            for draft in (database, pointer, report):
                flush(draft)
        except BaseException:
            remove(run.folder)
            raise
        try:
            # An analyst's unsaved changes to the old file must not be replayed into the new one.
            remove(write_ahead_log(workspace.results_file))
            database.replace(workspace.results_file)
        except PermissionError:
            raise _held_open(workspace.results_file, run, "was not published") from None
        pointer.replace(workspace.published_file)
        try:
            report.replace(workspace.report_file)
        except PermissionError:
            raise _held_open(workspace.report_file, run, "was published without its report") from None


def _held_open(file: Path, run: StoredRun, consequence: str) -> GridkeeperError:
    run_id = run.manifest.run_id
    return GridkeeperError(
        f"{file.name} cannot be replaced, as another program holds it open, so run {run_id} {consequence}. "
        f"The run is kept in {run.folder}: read it with `--run {run_id}`, or close that program and run again."
    )
